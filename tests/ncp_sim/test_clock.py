from fractions import Fraction
from random import Random

import pytest
from twisted.internet import task
from twisted.internet.error import AlreadyCalled, AlreadyCancelled
from twisted.internet.interfaces import IDelayedCall, IReactorTime
from twisted.internet.selectreactor import SelectReactor
from zope.interface.verify import verifyObject

from ncp_sim import Clock, Network, Stuck
from tests.ncp_sim.support import MIT, UCLA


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


def test_a_call_shows_what_a_real_reactors_call_shows():
    def history(clock, run):
        start, seen = clock.seconds(), []

        def look(call):
            names = "func", "args", "kw"
            state = bool(call.called), bool(call.cancelled), call.active()
            seen.append([*state, call.getTime() - start, *(getattr(call, n, "") for n in names)])

        fired, moved, cancelled = (clock.callLater(2, dict, [], b=n) for n in range(3))
        inside = clock.callLater(1, lambda: look(inside) or seen[-1].pop(4))
        look(fired)
        moved.delay(3)
        look(moved)
        moved.reset(1.5)
        cancelled.cancel()
        run(10)
        for call in fired, moved, cancelled:
            look(call)
        return seen

    # The real reactor's loop is turned by hand, on a time that we set.
    reactor, now = SelectReactor(), [0]
    reactor.seconds = lambda: now[0]
    real = history(reactor, lambda seconds: now.insert(0, seconds) or reactor.runUntilCurrent())
    reactor.waker.connectionLost(None)
    clock = Clock()
    assert history(clock, clock.advance) == real


@pytest.mark.parametrize(("interval", "seconds", "ticks"), [(0.1, 10, 101), (0.1, 0.3, 4)])
def test_a_looping_call_ticks_at_both_ends_of_a_span(interval, seconds, ticks):
    clock, fired = Clock(), []
    loop = task.LoopingCall(fired.append, None)
    loop.clock = clock
    loop.start(interval)
    clock.advance(seconds)
    assert len(fired) == ticks


@pytest.mark.parametrize("counting", [False, True])
def test_a_looping_call_ticks_once_in_each_interval_from_any_start(counting):
    random = Random(1)
    for _ in range(100):
        digits = random.choice([1, 2, 3, 17])
        interval = round(10 ** random.uniform(-1, 1), digits) * random.choice([1e-4, 1, 1, 3600])
        start = random.choice([0, round(random.random(), digits), 10 ** random.uniform(-3, 7)])
        # On any reactor, Twisted's own rounding may drop a counting loop's call at its start.
        clock, ticks, at_once = Clock(), [], not counting and random.random() < 0.5

        def tick(count=1, clock=clock, ticks=ticks):
            ticks.append((clock.seconds(), count))

        loop = task.LoopingCall.withCount(tick) if counting else task.LoopingCall(tick)
        loop.clock = clock
        clock.advance(start)
        loop.start(interval, now=at_once)
        clock.advance(60.5 * interval)
        exact = [Fraction(start) + n * Fraction(interval) for n in range(0 if at_once else 1, 61)]
        times, counts = zip(*ticks, strict=True)
        assert times == pytest.approx(list(map(float, exact)), rel=1e-15, abs=0), (start, interval)
        assert set(counts) == {1}, (start, interval)


def test_a_slow_looping_call_skips_the_ticks_that_it_missed():
    clock, times = Clock(), []
    loop = task.LoopingCall(lambda: times.append(clock.seconds()) or task.deferLater(clock, 0.25))
    loop.clock = clock
    loop.start(0.1)
    clock.advance(1)
    assert times == pytest.approx([0, 0.3, 0.6, 0.9])


def chain(clock, turns, delay=0):
    if turns:
        clock.callLater(delay, chain, clock, turns - 1, delay)


def test_short_chains_of_calls_with_no_delay_take_no_time_however_many_there_are():
    clock = Clock()
    for _ in range(3):
        chain(clock, 1000)
    clock.run()
    chain(clock, 1000)
    clock.run()
    assert clock.seconds() == 0


@pytest.mark.parametrize("delay", [0, 1e-8])
def test_a_long_chain_takes_about_the_time_of_a_real_reactor(delay):
    clock = Clock()
    chain(clock, 11_000, delay)
    clock.run()
    assert 10_000 * 10e-6 < clock.seconds() < 10_000 * 20e-6


def test_calls_with_no_delay_keep_their_order_beside_a_loop():
    clock, made, fired = Clock(), [], []

    def soon(again):
        made.append(len(made))
        clock.callLater(0, lambda n=made[-1]: fired.append(n) or (again and soon(again - 1)))

    soon(2000)
    for number in range(500):
        clock.callLater(number * 7e-6, soon, 0)
    clock.run()
    assert fired == made


def test_the_network_goes_on_while_a_loop_polls_it(net):
    async def poll():
        ping = net.host(MIT).ping(UCLA)
        while not ping.called:
            await task.deferLater(net.clock, 0)
        return await ping

    unpolled = Network(seed=1)
    wanted = unpolled.run(unpolled.host(MIT).ping(UCLA))
    assert net.run(poll()) == pytest.approx(wanted)
    assert net.clock.seconds() == pytest.approx(wanted, abs=1e-4)


def test_a_loop_that_never_ends_meets_the_timeout(net):
    def spin():
        net.clock.callLater(0, spin)

    spin()
    with pytest.raises(Stuck, match=r"(?s)timeout of 0.5 seconds.*spin is due at 0\.500 s"):
        net.run(timeout=0.5)
