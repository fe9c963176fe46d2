"""The timing of a network that runs at unlimited speed on a real reactor."""

from collections import deque
from collections.abc import Callable
from typing import Any

from twisted.internet.interfaces import IReactorTime

# After so many calls or seconds, the reactor attends to its sockets before any more are run. One
# call can deliver a message that is much work, so the count alone does not bound a turn.
_CALLS_PER_TURN = 300
_SECONDS_PER_TURN = 0.001


class _Call:
    """A call with no delay, which has the part of `IDelayedCall` that a `Timer` uses."""

    __slots__ = ("arguments", "function")

    def __init__(self, function: Callable[..., object], arguments: tuple[Any, ...]) -> None:
        self.function: Callable[..., object] | None = function
        self.arguments = arguments

    def active(self) -> bool:
        return self.function is not None

    def cancel(self) -> None:
        self.function = None


class InstantClock:
    """A clock for the subnet and the NCPs, which runs many calls of no delay in one reactor turn.

    A message takes about ten such calls, and an ICP a dozen messages. A reactor would attend to all
    its sockets before each call. That costs more than the call does, and on a busy server it makes
    each ICP so slow that the callers of one socket queue for seconds.
    """

    def __init__(self, reactor: IReactorTime) -> None:
        self.seconds = reactor.seconds
        self._reactor = reactor
        self._calls: deque[_Call] = deque()
        self._is_due = False

    def callLater(self, delay: float, function: Callable[..., object], *arguments: Any) -> object:
        if delay > 0:
            return self._reactor.callLater(delay, function, *arguments)
        call = _Call(function, arguments)
        self._calls.append(call)
        self._run_soon()
        return call

    def _run_soon(self) -> None:
        if not self._is_due and self._calls:
            self._is_due = True
            self._reactor.callLater(0, self._run)

    def _run(self) -> None:
        deadline = self.seconds() + _SECONDS_PER_TURN
        try:
            for _ in range(_CALLS_PER_TURN):
                if not self._calls or self.seconds() > deadline:
                    break
                call = self._calls.popleft()
                function, call.function = call.function, None
                if function is not None:
                    function(*call.arguments)
        finally:
            self._is_due = False
            self._run_soon()
