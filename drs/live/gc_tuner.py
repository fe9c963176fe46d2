"""Keeping garbage collections short, so that one user's large forms delay nobody else."""

import gc
import time
from collections.abc import Callable

from twisted.internet.interfaces import IReactorTime

# The last is 10 by default. At 2, full collections come sooner, so each has fewer new objects.
_THRESHOLDS = (700, 10, 2)
_OLDEST_GENERATION = 2
_LONG_COLLECTION = 0.005  # This is in seconds of processor time.
_IDLE_CHECK_INTERVAL = 60.0

_NO_FULL_COLLECTIONS = (700, 10, 2**31 - 1)
# A class is collected after so many seconds at the soonest and the latest. In between, the tuner
# waits for a second in which the server has used less than this share of a processor.
_SOONEST, _LATEST = 10, 60
_LIGHT_LOAD = 0.25
_MOST_OBJECTS = 200_000  # A class of 200 holds about half as many.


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

    def __init__(self, clock: IReactorTime, idle: Callable[[], bool]) -> None:
        self._clock = clock
        self._idle = idle
        self._began = 0.0
        self._froze_objects = False

    def start(self) -> None:
        gc.freeze()
        self._watch_collections()
        self._clock.callLater(_IDLE_CHECK_INTERVAL, self._collect_if_idle)

    def _watch_collections(self) -> None:
        gc.set_threshold(*_THRESHOLDS)
        gc.callbacks.append(self._on_collection)

    def _on_collection(self, phase: str, details: dict[str, int]) -> None:
        if details["generation"] != _OLDEST_GENERATION:
            return
        if phase == "start":
            self._began = time.thread_time()
        elif time.thread_time() - self._began > _LONG_COLLECTION:
            self._freeze()

    def _freeze(self) -> None:
        gc.freeze()
        self._froze_objects = True

    def _collect_if_idle(self) -> None:
        if self._froze_objects and self._idle():
            gc.unfreeze()
            gc.collect()
            gc.freeze()
            self._froze_objects = False
        self._clock.callLater(_IDLE_CHECK_INTERVAL, self._collect_if_idle)


class ClassGcTuner(GcTuner):
    """The tuner for a class, which starts each full collection itself, when the load is light.

    Python would start them when the most objects are being made, which is when replies are slowest
    already. And a class may never be idle, so the cycles that its students leave behind must not
    have been frozen. This tuner freezes only when more survives than the students alone would hold.
    """

    def _watch_collections(self) -> None:
        gc.set_threshold(*_NO_FULL_COLLECTIONS)
        self._each_second(0, time.process_time())

    def _each_second(self, waited: int, used_before: float) -> None:
        is_light = time.process_time() - used_before < _LIGHT_LOAD
        if waited >= (_SOONEST if is_light else _LATEST):
            waited = 0
            gc.collect()
            if len(gc.get_objects()) > _MOST_OBJECTS:
                self._freeze()
        self._clock.callLater(1, self._each_second, waited + 1, time.process_time())
