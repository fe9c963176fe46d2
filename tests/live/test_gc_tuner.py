"""When a live server collects its garbage, and what it freezes."""

import gc
import weakref
from itertools import count

import pytest

from drs.live.gc_tuner import ClassGcTuner, GcTuner
from ncp_sim import Clock


class Cycle:
    def __init__(self):
        self.itself = self


@pytest.fixture(autouse=True)
def restore_the_collector():
    callbacks, thresholds = gc.callbacks[:], gc.get_threshold()
    yield
    gc.callbacks[:] = callbacks
    gc.set_threshold(*thresholds)
    gc.unfreeze()


def test_a_frozen_cycle_is_freed_once_the_server_is_idle(monkeypatch):
    monkeypatch.setattr("drs.live.gc_tuner._LONG_COLLECTION", -1)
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


@pytest.mark.parametrize(("load", "seconds"), [(0.1, 10), (0.9, 60)])
def test_a_class_that_is_never_idle_is_collected_sooner_under_a_light_load(
    monkeypatch, load, seconds
):
    clock, readings = Clock(), count(0, load)
    monkeypatch.setattr("time.process_time", lambda: next(readings))
    ClassGcTuner(clock, lambda: False).start()
    for _ in range(2):
        cycle = Cycle()
        alive = weakref.ref(cycle)
        gc.collect()
        del cycle
        # Left to itself, Python would do a full collection while so many objects were made.
        others = [[] for _ in range(100_000)]
        clock.advance(seconds - 1)
        assert alive() is not None
        clock.advance(1)
        assert alive() is None
        del others


@pytest.mark.parametrize(("held", "is_frozen"), [(150_000, False), (250_000, True)])
def test_in_a_class_only_more_than_the_students_hold_is_frozen(held, is_frozen):
    clock = Clock()
    ClassGcTuner(clock, lambda: False).start()
    at_the_start, objects = gc.get_freeze_count(), [[] for _ in range(held)]
    clock.advance(60)
    assert (gc.get_freeze_count() - at_the_start > len(objects) / 2) == is_frozen
