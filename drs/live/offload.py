"""Running the DRS's parsing and disk access in threads, so that they do not block the reactor."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

from twisted.internet.defer import Deferred
from twisted.internet.threads import deferToThreadPool

from ncp_sim.clock import Timer

_T = TypeVar("_T")

_SLEEP_EVERY = 0.001
_SLEEP_FOR = 0.0001


class ThreadRunner:
    """A service's `offload`, which runs a function in the reactor's pool and returns a Deferred.

    While any function is pending, it makes the reactor sleep for 0.1 ms each millisecond. A busy
    reactor releases Python's global lock at every poll, but takes it back before a thread on
    another core has woken. The thread demands the lock only after it has been held for a whole
    switch interval, which then never happens. So without the sleep, a form with endless output can
    delay another user's LISTNAMES by hundreds of milliseconds.

    The short switch interval that `process.run` sets also prevents this, but a `Server` on another
    program's reactor does not have it. docs/benchmarks.md has the figures.
    """

    def __init__(self, reactor: Any) -> None:
        self._reactor = reactor
        self._timer = Timer(reactor)
        self._pending = 0

    def __call__(self, function: Callable[[], _T]) -> Deferred[_T]:
        self._pending += 1
        if not self._timer.running:
            self._timer.start(_SLEEP_EVERY, self._sleep)
        work = deferToThreadPool(self._reactor, self._reactor.getThreadPool(), function)
        return work.addBoth(self._finished)

    def _finished(self, result: _T) -> _T:
        self._pending -= 1
        if not self._pending:
            self._timer.stop()
        return result

    def _sleep(self) -> None:
        time.sleep(_SLEEP_FOR)
        self._timer.start(_SLEEP_EVERY, self._sleep)
