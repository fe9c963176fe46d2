"""Freezing what survives a long garbage collection."""

import gc
import weakref

from drs.live.gc_tuner import GcTuner
from ncp_sim import Clock


class Cycle:
    def __init__(self):
        self.itself = self


def test_a_frozen_cycle_is_freed_once_the_server_is_idle(monkeypatch, request):
    monkeypatch.setattr("drs.live.gc_tuner._LONG_COLLECTION", -1)
    callbacks, thresholds = gc.callbacks[:], gc.get_threshold()

    def restore():
        gc.callbacks[:] = callbacks
        gc.set_threshold(*thresholds)
        gc.unfreeze()

    request.addfinalizer(restore)
    clock, users = Clock(), ["ANN"]
    GcTuner(clock, lambda: not users).start()
    cycle = Cycle()
    alive = weakref.ref(cycle)
    gc.collect()
    del cycle
    gc.collect()
    clock.advance(600)
    assert alive() is not None
    users.clear()
    clock.advance(60)
    assert alive() is None
