"""Slow work in a thread, which a busy reactor must not starve."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

from twisted.internet.defer import Deferred
from twisted.internet.threads import deferToThreadPool

from ncp_sim.clock import Timer

_T = TypeVar("_T")

_YIELD_EVERY = 0.001
_YIELD_FOR = 0.0001


class Offload:
    """Runs a function in the reactor's thread pool, and gives a Deferred.

    A reactor that is never idle lets go of Python's lock at every poll, and has it back before a
    thread on another core can wake. That thread never waits long enough to demand the lock, and
    so can wait for ever. While work is out, the reactor therefore sleeps a moment now and then.
    """

    def __init__(self, reactor: Any) -> None:
        self._reactor = reactor
        self._timer = Timer(reactor)
        self._out = 0

    def __call__(self, function: Callable[[], _T]) -> Deferred[_T]:
        self._out += 1
        if not self._timer.running:
            self._timer.start(_YIELD_EVERY, self._yield)
        work = deferToThreadPool(self._reactor, self._reactor.getThreadPool(), function)
        return work.addBoth(self._back)

    def _back(self, result: _T) -> _T:
        self._out -= 1
        if not self._out:
            self._timer.stop()
        return result

    def _yield(self) -> None:
        time.sleep(_YIELD_FOR)
        self._timer.start(_YIELD_EVERY, self._yield)
