"""Waiting, in a coroutine, for a condition to come true."""

from collections.abc import Callable

from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IReactorTime
from twisted.internet.task import deferLater

Condition = Callable[[], object]


class Waiters:
    """The coroutines that are waiting for some object's state to change.

    The object calls `wake` after each change. To limit a wait, have the condition look at the
    clock, and set a timer that calls `wake`.
    """

    def __init__(self) -> None:
        self._waiting: dict[Deferred[None], Condition] = {}

    async def until(self, condition: Condition) -> None:
        """Return as soon as `condition` is true, or raise what it raises. It can be cancelled."""
        if not condition():
            waiter: Deferred[None] = Deferred(self._forget)
            self._waiting[waiter] = condition
            await waiter

    def wake(self) -> None:
        """Resume each coroutine whose condition holds, in the order that they began to wait."""
        for waiter, condition in list(self._waiting.items()):
            # A coroutine that was resumed earlier in this loop may have woken or cancelled it.
            if waiter not in self._waiting:
                continue
            try:
                holds = condition()
            except Exception:
                self._forget(waiter)
                waiter.errback()
            else:
                if holds:
                    self._forget(waiter)
                    waiter.callback(None)

    def _forget(self, waiter: Deferred[None]) -> None:
        del self._waiting[waiter]


async def poll(clock: IReactorTime, condition: Condition, interval: float, timeout: float) -> None:
    """Wait for a change that nothing announces, by testing `condition` after each `interval`.

    It returns when the condition holds, or when `timeout` seconds have passed.
    """
    deadline = clock.seconds() + timeout
    while True:
        await deferLater(clock, interval)
        if condition() or clock.seconds() > deadline:
            return
