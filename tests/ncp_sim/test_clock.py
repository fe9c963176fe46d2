from random import Random

import pytest
from twisted.internet import task
from twisted.internet.error import AlreadyCalled, AlreadyCancelled
from twisted.internet.interfaces import IDelayedCall, IReactorTime
from zope.interface.verify import verifyObject

from ncp_sim import Clock


def test_it_has_twisteds_interfaces():
    clock = Clock()
    assert verifyObject(IReactorTime, clock)
    assert verifyObject(IReactorTime, clock.background)
    assert verifyObject(IDelayedCall, clock.callLater(1, print))


def test_calls_fire_in_the_order_that_twisteds_own_clock_gives():
    def play(clock):
        random, fired = Random(1), []
        calls = [clock.callLater(random.random(), fired.append, n) for n in range(300)]
        for call in random.sample(calls, 200):
            change = random.choice([call.reset, call.delay, None])
            change(random.random()) if change else call.cancel()
        clock.advance(3)
        return fired

    assert play(Clock()) == play(task.Clock())


def test_calls_of_equal_time_keep_their_order_and_their_arguments():
    clock, fired = Clock(), []
    for number in range(5):
        clock.callLater(2, lambda a, b: fired.append((a, b, clock.seconds())), number, b=-number)
    clock.run()
    assert fired == [(number, -number, 2) for number in range(5)]


def test_a_call_that_is_over_cannot_be_changed():
    clock = Clock()
    called, cancelled = clock.callLater(1, int), clock.callLater(1, int)
    cancelled.cancel()
    clock.run()
    with pytest.raises(AlreadyCalled):
        called.cancel()
    with pytest.raises(AlreadyCancelled):
        cancelled.reset(1)


def test_background_calls_fire_on_time_but_keep_nothing_running():
    clock, fired = Clock(), []
    clock.background.callLater(1, fired.append, "early")
    clock.background.callLater(9, fired.append, "late")
    clock.callLater(2, fired.append, "work")
    clock.callLater(20, fired.append, "cancelled").cancel()
    clock.run()
    assert (fired, clock.seconds(), clock.idle) == (["early", "work"], 2, True)
    clock.advance(7)
    assert fired[-1] == "late"


def test_a_call_past_the_deadline_is_kept():
    clock, fired = Clock(), []
    clock.callLater(5, fired.append, 1)
    clock.run(4)
    assert (fired, clock.idle) == ([], False)
    clock.run(5)
    assert fired == [1]


def test_cancelled_calls_do_not_pile_up():
    clock = Clock()
    kept = clock.callLater(1, int)
    for _ in range(5000):
        clock.callLater(60, int).cancel()
    assert len(clock._heap) < 600
    assert clock.getDelayedCalls() == [kept]


@pytest.mark.parametrize("seconds", [-1, float("nan")])
def test_time_never_runs_backward(seconds):
    with pytest.raises(ValueError, match="zero or more"):
        Clock().callLater(seconds, int)
    with pytest.raises(ValueError, match="zero or more"):
        Clock().advance(seconds)
