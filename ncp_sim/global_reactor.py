"""Runs the timers of Twisted's global reactor on a virtual clock.

Much Twisted code takes no reactor as an argument, and sets its timers on the global one. Many
modules keep that object from the time they were imported, so putting another in its place would
miss them. Instead a `Redirection` replaces a few methods of the reactor's class, and puts them back
afterwards. This also works before any reactor is installed, and installs none.

Each replacement does what the original does, unless it is called on the global reactor, in a thread
that has entered a `Redirection`. So other threads and private reactors are not affected, and a
bound method that someone has kept is harmless afterwards.

The real reactor may run between two runs of the network, as it does under pytest-twisted. Its own
work stays in real time, and so does whatever its timers and sockets call.
"""

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from inspect import getattr_static
from types import FrameType
from typing import Any

from twisted.internet import task
from twisted.internet.base import BaseConnector, ReactorBase
from twisted.internet.interfaces import IDelayedCall

from ncp_sim.clock import Clock, clock_for, is_housekeeping

# A Cooperator works for 10 ms of real time in each turn, which no two runs would repeat. On a
# virtual clock it does this many units of work instead.
_UNITS_A_TURN = 10
# What these modules ask of the reactor is its own work, for real sockets and real timers.
_REACTOR_MODULES = {f"twisted.internet.{name}" for name in ("base", "posixbase", "tcp", "udp")}
_ABSENT = object()


class _ThreadState(threading.local):
    """The state of one thread. `current` is the innermost redirection that it is in, if any."""

    current: "Redirection | None" = None


_thread = _ThreadState()


class Redirection:
    """The redirection of the global reactor's timers to one network's clock.

    It also holds that network's own copies of two globals that keep timers: Twisted's cooperator
    and treq's pool of connections. If they were shared, work left over on a network that is never
    run again would block their next user.
    """

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.cooperator = task.Cooperator(scheduler=lambda work: self.callLater(0, work))
        self.running = False
        """Whether the network is running, in which case the real reactor is not."""
        self.entered_by_reactor = False
        """Whether the code that entered it was itself called by the real reactor."""
        self._treq_pool: object = None
        self._real_calls: list[IDelayedCall] = []
        self._depth = 0

    @contextmanager
    def entered(self, *, running: bool = False) -> Iterator[None]:
        """Redirect this thread's timers inside the block. Blocks may nest, and the inner wins."""
        outer = _thread.current, self.running, self.entered_by_reactor
        pool = nullcontext() if _thread.current is self else self._own_treq_pool()
        with _replacements.applied(), pool:
            _thread.current = self
            self.running |= running
            self.entered_by_reactor = not self.running and _called_by_reactor()
            self._depth += 1
            try:
                yield
            finally:
                _thread.current, self.running, self.entered_by_reactor = outer
                self._depth -= 1
                while self._real_calls and not self._depth:
                    if (call := self._real_calls.pop()).active():
                        call.cancel()

    def seconds(self) -> float:
        return self.clock.seconds()

    def getDelayedCalls(self) -> Sequence[IDelayedCall]:
        return self.clock.getDelayedCalls()

    def callLater(
        self, delay: float, callable: Callable[..., Any], *args: Any, **kwargs: Any
    ) -> IDelayedCall:
        clock = clock_for(self.clock, callable)
        call = clock.callLater(delay, callable, *args, **kwargs)
        # Between runs, the caller may go on to wait on the real reactor and not on the network.
        # pytest-twisted starts every test in that way. So the real reactor gets a timer too.
        if self._depth and not self.running and clock is self.clock and _installed():
            self._real_calls.append(_installed().callLater(delay, self._fire_in_real_time, call))
        return call

    def _fire_in_real_time(self, call: Any) -> None:
        """Bring the clock up to a call's time, and then make the call from outside the clock.

        The call may be a whole test, which must be free to run the network.
        """
        if not call.active():
            return
        function, args, kwargs = call.func, call.args, call.kw
        call.func, call.args, call.kw = self.clock.stop, (), {}
        try:
            while call.active():
                # A call that is already due may still have to wait for the clock's next turn.
                self.clock.advance(max(call.getTime() - self.clock.seconds(), 0.001))
        finally:
            if not call.cancelled:
                call.func, call.args, call.kw = function, args, kwargs
        if call.called:
            function(*args, **kwargs)

    @contextmanager
    def _own_treq_pool(self) -> Iterator[None]:
        outer = _swap_treq_pool(self._treq_pool)
        try:
            yield
        finally:
            self._treq_pool = _swap_treq_pool(outer)


def real_timers() -> list[Any]:
    """The timers that wait on the global reactor itself, unless it is running and so fires them."""
    reactor = _installed()
    if not isinstance(reactor, ReactorBase) or reactor.running:
        return []
    calls: Sequence[Any] = reactor.getDelayedCalls()
    calls = [call for call in calls if not is_housekeeping(call.func)]
    return [c for c in calls if not isinstance(getattr(c.func, "__self__", None), Redirection)]


def _installed() -> Any:
    """The global reactor, or None if nothing has installed one yet."""
    return sys.modules.get("twisted.internet.reactor")


def _swap_treq_pool(pool: object) -> object:
    """Set treq's global pool, if treq has been imported, and give the pool that it had."""
    treq = sys.modules.get("treq.api")
    if treq is None:
        return None
    previous = treq.get_global_pool()
    treq.set_global_pool(pool)
    return previous


def _current_redirection() -> Redirection | None:
    """The redirection that applies to the code which is running, if any does."""
    current = _thread.current
    if current is None or current.running or current.entered_by_reactor:
        return current
    return None if _called_by_reactor() else current


def _called_by_reactor() -> bool:
    """Whether the real reactor called the running code, other than for a redirected timer."""
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code is not Redirection._fire_in_real_time.__code__:
        if _in_reactor(frame):
            return True
        frame = frame.f_back
    return False


def _in_reactor(frame: FrameType) -> bool:
    module = frame.f_globals.get("__name__")
    return module in _REACTOR_MODULES or module == type(_installed()).__module__


# Each function below takes an attribute's name and its original value, and gives its replacement.


def _redirected(name: str, original: Any) -> Callable[..., Any]:
    """A method of `IReactorTime` that passes the call to the current redirection."""

    def method(reactor: Any, /, *args: Any, **kwargs: Any) -> Any:
        caller = sys._getframe(1)
        wants_real_time = caller.f_globals is globals() or _in_reactor(caller)
        if reactor is _installed() and not wants_real_time and (current := _current_redirection()):
            return getattr(current, name)(*args, **kwargs)
        return original.__get__(reactor)(*args, **kwargs)

    return method


def _refusing_connections(name: str, original: Any) -> Callable[[BaseConnector], None]:
    """A connector's `connect`, which raises while the network runs."""

    def connect(connector: BaseConnector) -> None:
        _refuse_while_running(connector.reactor)
        original(connector)

    return connect


def _refusing_names(name: str, original: Any) -> property:
    """The reactor's `nameResolver`, which raises while the network runs."""

    def name_resolver(reactor: Any) -> Any:
        _refuse_while_running(reactor)
        return original.__get__(reactor)

    return property(name_resolver)


def _refuse_while_running(reactor: object) -> None:
    # A real connection, or a real look-up of a name, could never finish while the network runs.
    if _thread.current is not None and _thread.current.running and reactor is _installed():
        raise RuntimeError(
            "the global reactor cannot call a host or look one up while the network runs: "
            "give this code the reactor of the host that it runs on, net.host(NAME).reactor"
        )


def _counting_units(name: str, original: Any) -> Callable[[Any], bool]:
    """The test that ends a Cooperator's turn, which counts units of work in place of real time."""

    def turn_is_over(timer: Any) -> bool:
        if _current_redirection() is None:
            return bool(original(timer))
        timer.units = getattr(timer, "units", 0) + 1
        return bool(timer.units >= _UNITS_A_TURN)

    return turn_is_over


class _CooperatorSwitch:
    """A stand-in for the cooperator behind `task.cooperate`, which picks the current network's."""

    def __init__(self, name: str, original: task.Cooperator) -> None:
        self._original = original

    def __getattr__(self, name: str) -> Any:
        current = _current_redirection()
        return getattr(self._original if current is None else current.cooperator, name)


class _Replacements:
    """The replaced attributes, which stay in place while any thread is in a `Redirection`."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._saved: dict[tuple[Any, str], object] = {}

    @contextmanager
    def applied(self) -> Iterator[None]:
        reactor_class = ReactorBase if _installed() is None else type(_installed())
        try:
            with self._lock:
                self._users += 1
                for name in ("callLater", "seconds", "getDelayedCalls"):
                    self._replace(reactor_class, name, _redirected)
                self._replace(reactor_class, "nameResolver", _refusing_names)
                self._replace(BaseConnector, "connect", _refusing_connections)
                self._replace(task, "_theCooperator", _CooperatorSwitch)
                self._replace(task._Timer, "__call__", _counting_units)
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._restore()

    def _replace(self, owner: Any, name: str, replacement: Callable[[str, Any], object]) -> None:
        if (owner, name) in self._saved:
            return
        original = getattr_static(owner, name, _ABSENT)
        if original is not _ABSENT:
            self._saved[owner, name] = vars(owner).get(name, _ABSENT)
            setattr(owner, name, replacement(name, original))

    def _restore(self) -> None:
        while self._saved:
            (owner, name), saved = self._saved.popitem()
            if saved is _ABSENT:
                delattr(owner, name)
            else:
                setattr(owner, name, saved)


_replacements = _Replacements()
