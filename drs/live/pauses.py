"""Keeping Python's own pauses short, so that one user's large form holds up nobody else."""

import gc
import sys
import time
from collections.abc import Callable

from twisted.internet.interfaces import IReactorTime

# Python takes the processor back from a thread that is parsing only this often, and a reply needs
# it back dozens of times. The default is 5 ms.
_SWITCH_INTERVAL = 0.0002
# Full collections come sooner than by default, while there is little to look through.
_THRESHOLDS = (700, 10, 2)
_OLDEST_GENERATION = 2
_LONG_COLLECTION = 0.005
_LOOK_EVERY = 60.0


class ShortPauses:
    """A full garbage collection stops every thread, for some 40 ms for each large form in memory.

    So what survives a long one is frozen, and later ones pass it by. Frozen objects are still freed
    when nothing refers to them. Only cycles must wait, until the server is `idle`.
    """

    def __init__(self, clock: IReactorTime, idle: Callable[[], bool]) -> None:
        self._clock = clock
        self._idle = idle
        self._began = 0.0
        self._owed = False

    def start(self) -> None:
        sys.setswitchinterval(_SWITCH_INTERVAL)
        gc.set_threshold(*_THRESHOLDS)
        gc.freeze()
        gc.callbacks.append(self._collecting)
        self._clock.callLater(_LOOK_EVERY, self._look)

    def _collecting(self, phase: str, details: dict[str, int]) -> None:
        if details["generation"] != _OLDEST_GENERATION:
            return
        if phase == "start":
            self._began = time.thread_time()
        elif time.thread_time() - self._began > _LONG_COLLECTION:
            gc.freeze()
            self._owed = True

    def _look(self) -> None:
        if self._owed and self._idle():
            gc.unfreeze()
            gc.collect()
            gc.freeze()
            self._owed = False
        self._clock.callLater(_LOOK_EVERY, self._look)
