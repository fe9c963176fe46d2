"""Virtual time.

Twisted's own `task.Clock` sorts all its calls at every step. This one keeps them on a heap, and
fires calls of equal time in the order that they were made, which is what makes a run repeatable.
"""

from collections.abc import Callable, Sequence
from heapq import heapify, heappop, heappush
from math import inf
from typing import Any

from twisted.internet.error import AlreadyCalled, AlreadyCancelled
from twisted.internet.interfaces import IDelayedCall, IReactorTime
from zope.interface import implementer

# A cancelled call stays on the heap until it comes due. If cancelled calls outnumber the others by
# this many, they are all removed at once.
_SWEEP_AFTER = 512


@implementer(IDelayedCall)
class _DelayedCall:
    """A call that waits on a `Clock`.

    `Clock.callLater` sets its attributes directly, because a constructor would slow every call.
    """

    __slots__ = ("_clock", "args", "background", "entry", "function", "kwargs")

    _clock: "Clock"
    function: Callable[..., Any]
    args: Any
    """None once the call is cancelled."""
    kwargs: Any
    background: bool
    entry: "_Entry | None"

    def getTime(self) -> float:
        return self.entry[0] if self.entry else self._clock.seconds()

    def active(self) -> bool:
        return self.entry is not None

    def cancel(self) -> None:
        self._withdraw()
        self.args = self.kwargs = None

    def reset(self, secondsFromNow: float) -> None:
        self._move(self._clock.seconds() + secondsFromNow)

    def delay(self, secondsLater: float) -> None:
        self._move(self.getTime() + secondsLater)

    def _move(self, time: float) -> None:
        self._withdraw()
        self._clock._push(self, time)

    def _withdraw(self) -> None:
        if self.entry is None:
            raise AlreadyCancelled() if self.args is None else AlreadyCalled()
        self.entry = None
        self._clock._withdrawn(self)

    def __repr__(self) -> str:
        name = getattr(self.function, "__qualname__", self.function)
        return f"<call of {name} at {self.getTime():.3f}>"


# An entry on the heap is a time, a serial number that breaks ties, and a call. It is stale, and is
# skipped, once its call has been moved to another entry or cancelled.
_Entry = tuple[float, int, _DelayedCall]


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
        self.background: IReactorTime = _Background(self)
        """The same clock, for housekeeping: its calls fire on time but never keep `run` going."""

    def seconds(self) -> float:
        return self._now

    def callLater(
        self, delay: float, callable: Callable[..., Any], *args: Any, **kwargs: Any
    ) -> _DelayedCall:
        if not delay >= 0.0:
            raise ValueError(f"a delay is zero or more seconds, not {delay}")
        call = _DelayedCall()
        call._clock = self
        call.function = callable
        call.args = args
        call.kwargs = kwargs
        call.background = False
        self._order += 1
        call.entry = entry = (self._now + delay, self._order, call)
        heappush(self._heap, entry)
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
        self._fire(deadline, until_idle=False)
        if not self._stopped:
            self._now = deadline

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
            time, _, call = entry = heappop(heap)
            if call.entry is not entry:
                self._stale -= 1
                continue
            if time > deadline or call.background:
                if time > deadline or (until_idle and len(heap) < self._stale + self._background):
                    heappush(heap, entry)
                    return
                self._background -= 1
            call.entry = None
            self._now = time
            if call.kwargs:
                call.function(*call.args, **call.kwargs)
            else:
                call.function(*call.args)

    def _push(self, call: _DelayedCall, time: float) -> None:
        self._order += 1
        call.entry = (max(time, self._now), self._order, call)
        heappush(self._heap, call.entry)
        self._background += call.background

    def _withdrawn(self, call: _DelayedCall) -> None:
        self._background -= call.background
        self._stale += 1
        if 2 * self._stale > len(self._heap) + _SWEEP_AFTER:
            self._heap[:] = [entry for entry in self._heap if entry[2].entry is entry]
            heapify(self._heap)
            self._stale = 0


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
        call = self._clock.callLater(delay, callable, *args, **kwargs)
        call.background = True
        self._clock._background += 1
        return call

    def getDelayedCalls(self) -> Sequence[IDelayedCall]:
        return self._clock.getDelayedCalls()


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
