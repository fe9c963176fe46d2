"""The timing of a subnet that runs at unlimited speed on a real reactor."""

from collections import deque
from collections.abc import Callable
from typing import Any

from twisted.internet.interfaces import IReactorTime

# These take a few milliseconds. The reactor then attends to its sockets before any more are run.
_CALLS_PER_TURN = 200


class InstantClock:
    """The part of a clock that a subnet uses, for one whose delays are all zero.

    A message takes about ten calls to cross the subnet. A reactor would poll all its sockets before
    each of them, which costs more than the call does. This runs them in order, many in one turn.
    """

    def __init__(self, reactor: IReactorTime) -> None:
        self.seconds = reactor.seconds
        self._reactor = reactor
        self._calls: deque[tuple[Callable[..., object], tuple[Any, ...]]] = deque()
        self._is_due = False

    def callLater(self, delay: float, function: Callable[..., object], *arguments: Any) -> None:
        self._calls.append((function, arguments))
        self._run_soon()

    def _run_soon(self) -> None:
        if self._calls and not self._is_due:
            self._is_due = True
            self._reactor.callLater(0, self._run)

    def _run(self) -> None:
        try:
            for _ in range(_CALLS_PER_TURN):
                if not self._calls:
                    break
                function, arguments = self._calls.popleft()
                function(*arguments)
        finally:
            self._is_due = False
            self._run_soon()
