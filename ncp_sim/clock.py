"""Virtual time: `Clock`, and a one-shot `Timer` that works on it or on a real reactor.

Twisted's own `task.Clock` sorts all its calls at every step. This one keeps them on a heap, and
fires calls of equal time in the order that they were made, which is what makes a run repeatable.

Code written for a real reactor relies on two things that a clock which only jumps would lack:

- A real timer is always a little late. `LoopingCall` counts on that, and ticks twice if rounding
  makes a tick early. So this clock works out the time of each tick itself.
- Each turn of a real reactor takes time, so a loop of calls with no delay cannot starve the other
  timers. Here a short chain of such calls takes no time, and a long one takes more and more.
"""

from collections.abc import Callable, Sequence
from heapq import heapify, heappop, heappush
from math import inf, nextafter, ulp
from typing import Any

from twisted.internet.error import AlreadyCalled, AlreadyCancelled
from twisted.internet.interfaces import IDelayedCall, IReactorTime
from twisted.internet.task import LoopingCall
from zope.interface import implementer

# A cancelled call stays on the heap until it comes due. If cancelled calls outnumber the others by
# this many, they are all removed at once.
_SWEEP_AFTER = 512

# A delay below this means "on the next turn". Twisted's Cooperator asks for 1e-8 seconds.
_NEXT_TURN = 1e-6
# A chain of next-turn calls, each made by the one before, takes no time for this many turns.
_FREE_TURNS = 1000
# After that a turn takes about as long as a real one. Its length keeps doubling, up to a limit, so
# that a loop which never ends reaches a time-out of a day in about a million turns.
_SHORTEST_TURN, _LONGEST_TURN = 1e-5, 0.1
_TURNS_TO_DOUBLE = 20_000


@implementer(IDelayedCall)
class _DelayedCall:
    """A call that waits on a `Clock`, with the attributes of Twisted's `DelayedCall`.

    `Clock.callLater` sets them directly, because a constructor would slow every call. As in
    Twisted, a cancelled call has no `func`, `args` or `kw`.
    """

    __slots__ = ("_clock", "args", "entry", "func", "kw", "time")

    background = False

    _clock: "Clock"
    time: float
    func: Callable[..., Any]
    args: Sequence[Any]
    kw: dict[str, Any]
    entry: "_Entry | None"

    @property
    def cancelled(self) -> bool:
        return not hasattr(self, "func")

    @property
    def called(self) -> bool:
        return self.entry is None and not self.cancelled

    def seconds(self) -> float:
        return self._clock.seconds()

    def getTime(self) -> float:
        return self.time

    def active(self) -> bool:
        return self.entry is not None

    def cancel(self) -> None:
        self._withdraw()
        del self.func, self.args, self.kw

    def reset(self, secondsFromNow: float) -> None:
        self._withdraw()
        self._clock._push(self, self.seconds() + secondsFromNow)

    def delay(self, secondsLater: float) -> None:
        self._withdraw()
        self._clock._push(self, self.time + secondsLater)

    def _withdraw(self) -> None:
        if self.entry is None:
            raise AlreadyCancelled() if self.cancelled else AlreadyCalled()
        self.entry = None
        self._clock._withdrawn(self)

    def __repr__(self) -> str:
        what = "cancelled call" if self.cancelled else f"call of {function_name(self.func)}"
        return f"<{what} at {self.time:.3f}>"


class _BackgroundCall(_DelayedCall):
    """A call that does not keep `Clock.run` going."""

    __slots__ = ()

    background = True


# An entry on the heap is a time, a serial number that breaks ties, a call and a turn. The turn is
# the call's place in a chain of next-turn calls. Any other call has 0 there if it is a background
# call, and otherwise None. So `Clock._fire` finds the calls for its fast path by testing for None.
# An entry is stale, and is skipped, once its call has been moved to another entry or cancelled.
_Entry = tuple[float, int, _DelayedCall, int | None]


@implementer(IReactorTime)
class Clock:
    """An `IReactorTime` that jumps from one call to the next."""

    def __init__(self) -> None:
        self._now = 0.0
        self._heap: list[_Entry] = []
        self._order = 0
        self._stale = 0
        self._background = 0
        self._stopped = False
        self._turn = 0  # The turn of the call that is running.
        self._next_turn_at = 0.0
        self.background: IReactorTime = _Background(self)
        """The same clock, for housekeeping: its calls fire on time but never keep `run` going."""

    def seconds(self) -> float:
        return self._now

    def callLater(
        self, delay: float, callable: Callable[..., Any], *args: Any, **kwargs: Any
    ) -> _DelayedCall:
        call = _DelayedCall()
        call._clock = self
        call.func = callable
        call.args = args
        call.kw = kwargs
        # The ordinary case of `_schedule` is written out here, for speed.
        if delay >= _NEXT_TURN and (args or not isinstance(callable, LoopingCall)):
            self._order = order = self._order + 1
            call.time = time = self._now + delay
            call.entry = entry = (time, order, call, None)
            heappush(self._heap, entry)
        else:
            self._schedule(call, delay)
        return call

    def getDelayedCalls(self) -> Sequence[IDelayedCall]:
        return [entry[2] for entry in sorted(self._heap) if entry[2].entry is entry]

    @property
    def idle(self) -> bool:
        """Whether nothing but background calls is left."""
        return len(self._heap) == self._stale + self._background

    def run(self, deadline: float = inf) -> None:
        """Fire calls until the clock is idle or stopped, or the next is past the deadline."""
        self._fire(deadline, until_idle=True)

    def advance(self, seconds: float) -> None:
        """Let this much time pass, or less if the clock is stopped."""
        if not 0 <= seconds < inf:
            raise ValueError(f"time advances by zero or more seconds, not {seconds}")
        deadline = self._now + seconds
        # A call that only rounding puts past the deadline, as 3 * 0.1 is past 0.3, is due too.
        self._fire(deadline + 4 * ulp(deadline), until_idle=False)
        if not self._stopped:
            self._now = max(self._now, deadline)

    def stop(self) -> None:
        """Make the `run` or `advance` in progress return after the current call."""
        self._stopped = True

    def _fire(self, deadline: float, until_idle: bool) -> None:
        heap = self._heap
        self._stopped = False
        # This is `while True` for speed: Python 3.11 specialises the code of a running loop only if
        # the loop jumps back without a condition.
        while True:
            if self._stopped or not heap:
                return
            time, _, call, turn = entry = heappop(heap)
            if call.entry is not entry:
                self._stale -= 1
                continue
            if time > deadline or turn is not None:
                if time > deadline or (until_idle and len(heap) < self._stale + self._background):
                    heappush(heap, entry)
                    return
                self._fire_in_turn(call, time, turn or 0)
                continue
            call.entry = None
            self._now = time
            if call.kw:
                call.func(*call.args, **call.kw)
            else:
                call.func(*call.args)

    def _fire_in_turn(self, call: _DelayedCall, time: float, turn: int) -> None:
        """Fire a next-turn or background call, so that the calls it makes can see its turn."""
        self._background -= call.background
        call.entry = None
        self._now, self._turn = time, turn
        try:
            call.func(*call.args, **call.kw)
        finally:
            self._turn = 0

    def _schedule(self, call: _DelayedCall, delay: float) -> None:
        if not delay >= 0.0:
            raise ValueError(f"a delay is zero or more seconds, not {delay}")
        tick = _next_tick(call.func, self._now) if isinstance(call.func, LoopingCall) else None
        self._push(call, self._now + delay if tick is None else tick)

    def _push(self, call: _DelayedCall, time: float) -> None:
        call.time = time
        turn = 0 if call.background else None
        if not time - self._now >= _NEXT_TURN:
            turn = self._turn + 1
            if turn > _FREE_TURNS:
                self._next_turn_at = max(self._next_turn_at, self._now + _turn_length(turn))
            # While one chain waits for its next turn, all next-turn calls wait with it, so that
            # they still fire in the order that they were made.
            time = max(self._now, self._next_turn_at, time)
        self._order += 1
        call.entry = (time, self._order, call, turn)
        heappush(self._heap, call.entry)
        self._background += call.background

    def _withdrawn(self, call: _DelayedCall) -> None:
        self._background -= call.background
        self._stale += 1
        if 2 * self._stale > len(self._heap) + _SWEEP_AFTER:
            self._heap[:] = [entry for entry in self._heap if entry[2].entry is entry]
            heapify(self._heap)
            self._stale = 0


def _turn_length(turn: int) -> float:
    doublings = min(turn / _TURNS_TO_DOUBLE, 64)  # The bound only keeps the power from overflowing.
    return min(_SHORTEST_TURN * 2**doublings, _LONGEST_TURN)


def _next_tick(loop: LoopingCall, now: float) -> float | None:
    """When a loop ticks next. None if it is not running, or ticks on every turn or never."""
    start, interval = loop.starttime, loop.interval
    if not loop.running or start is None or interval is None or not _NEXT_TURN <= interval < inf:
        return None
    # `LoopingCall.withCount` numbers the ticks by this division, so the time must satisfy it.
    number = int((now - start) / interval) + 1
    time = start + number * interval
    while (time - start) / interval < number:
        time = nextafter(time, inf)
    return time


def function_name(function: object) -> str:
    """The name of a timer's function, or of the function that a `LoopingCall` calls."""
    if isinstance(function, LoopingCall):
        return f"LoopingCall({function_name(function.f)})"
    return getattr(function, "__qualname__", None) or repr(function)


@implementer(IReactorTime)
class _Background:
    """A view of a `Clock` whose calls do not keep `Clock.run` going."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock

    def seconds(self) -> float:
        return self._clock.seconds()

    def callLater(
        self, delay: float, callable: Callable[..., Any], *args: Any, **kwargs: Any
    ) -> IDelayedCall:
        call = _BackgroundCall()
        call._clock, call.func, call.args, call.kw = self._clock, callable, args, kwargs
        self._clock._schedule(call, delay)
        return call

    def getDelayedCalls(self) -> Sequence[IDelayedCall]:
        return self._clock.getDelayedCalls()


def is_housekeeping(function: object) -> bool:
    """Whether a timer's function is one of Twisted's that never ends, and that nothing waits for.

    A listening web site notes the time for its log every second, and so would never go quiet.
    """
    return getattr(function, "__name__", "") == "_updateLogDateTime"


def clock_for(clock: IReactorTime, function: object) -> IReactorTime:
    """The clock, or its background if the function is housekeeping."""
    return clock.background if isinstance(clock, Clock) and is_housekeeping(function) else clock


class Timer:
    """A timer on any `IReactorTime`. It holds one call at most, and is always safe to stop."""

    __slots__ = ("_call", "_clock")

    def __init__(self, clock: IReactorTime) -> None:
        self._clock = clock
        self._call: IDelayedCall | None = None

    @property
    def running(self) -> bool:
        return self._call is not None and self._call.active()

    def start(self, delay: float, function: Callable[..., object], *args: object) -> None:
        """Set the timer, in place of any earlier setting."""
        self.stop()
        self._call = self._clock.callLater(delay, function, *args)

    def stop(self) -> None:
        if self._call is not None and self._call.active():
            self._call.cancel()
        self._call = None
