"""Keeping garbage collections short, so that one user's large forms delay nobody else."""

import gc
import time
from collections.abc import Callable

from twisted.internet.interfaces import IReactorTime

# The last is 10 by default. At 2, full collections come sooner, so each has fewer new objects.
_THRESHOLDS = (700, 10, 2)
_OLDEST_GENERATION = 2
# Seconds of processor time. A class is never idle, so what its students leave behind must not have
# been frozen. A collection of all that 200 of them hold takes less than the second figure.
_LONG_COLLECTION = 0.005
_LONG_IN_A_CLASS = 0.1
_IDLE_CHECK_INTERVAL = 60.0


class GcTuner:
    """A tuner of Python's garbage collector, which freezes what survives a long collection.

    A full collection stops every thread while it visits every object. The service keeps up to 32
    parsed forms, and one of the largest size adds tens of milliseconds to each collection. Without
    this class, a user who defines a few such forms makes every other user's replies stall
    noticeably. docs/benchmarks.md has the figures.

    Later collections skip frozen objects. These are still freed when nothing refers to them, unless
    they are in a cycle. To free the cycles, everything is unfrozen and collected once `idle` says
    that nobody would notice the pause.
    """

    def __init__(
        self, clock: IReactorTime, idle: Callable[[], bool], classroom: bool = False
    ) -> None:
        self._long = _LONG_IN_A_CLASS if classroom else _LONG_COLLECTION
        self._clock = clock
        self._idle = idle
        self._began = 0.0
        self._froze_objects = False

    def start(self) -> None:
        gc.set_threshold(*_THRESHOLDS)
        gc.freeze()
        gc.callbacks.append(self._on_collection)
        self._clock.callLater(_IDLE_CHECK_INTERVAL, self._collect_if_idle)

    def _on_collection(self, phase: str, details: dict[str, int]) -> None:
        if details["generation"] != _OLDEST_GENERATION:
            return
        if phase == "start":
            self._began = time.thread_time()
        elif time.thread_time() - self._began > self._long:
            gc.freeze()
            self._froze_objects = True

    def _collect_if_idle(self) -> None:
        if self._froze_objects and self._idle():
            gc.unfreeze()
            gc.collect()
            gc.freeze()
            self._froze_objects = False
        self._clock.callLater(_IDLE_CHECK_INTERVAL, self._collect_if_idle)
