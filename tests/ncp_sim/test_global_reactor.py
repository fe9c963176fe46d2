"""Timers that code sets on Twisted's global reactor."""

import subprocess
import sys
import threading
import time
from itertools import count

import pytest
from twisted.internet import reactor, task
from twisted.internet.base import BaseConnector, ReactorBase
from twisted.internet.defer import Deferred
from twisted.internet.endpoints import HostnameEndpoint
from twisted.internet.protocol import ClientFactory, Factory, Protocol
from twisted.internet.selectreactor import SelectReactor
from twisted.protocols.policies import TimeoutMixin
from twisted.web.resource import Resource
from twisted.web.server import Site

from ncp_sim import Network, Stuck
from tests.ncp_sim.support import MIT, UCLA


def inside(net, function):
    """What a function gives when it is called in a run."""
    return net.run(task.deferLater(net.clock, 0, function))


def is_real(seconds):
    return seconds == pytest.approx(time.time(), abs=60)


def test_an_idle_connection_times_out_in_virtual_time(net):
    lost = Deferred()

    class Impatient(Protocol, TimeoutMixin):
        def connectionMade(self):
            self.made = reactor.seconds()
            self.setTimeout(600)

        def timeoutConnection(self):
            lost.callback(net.clock.seconds() - self.made)

    net.host(UCLA).server_endpoint(0x51).listen(Factory.forProtocol(Impatient))
    net.host(MIT).client_endpoint(UCLA, 0x51).connect(Factory.forProtocol(Protocol))
    assert net.run(lost) == pytest.approx(600)


def test_all_is_put_back_after_an_exception(net):
    def state():
        owners = reactor, type(reactor), ReactorBase, BaseConnector, task, task._Timer
        return [dict(vars(owner)) for owner in owners]

    def interrupt():
        kept.append(reactor.seconds)
        raise KeyboardInterrupt

    before, kept = state(), []
    net.clock.callLater(1, interrupt)
    with pytest.raises(KeyboardInterrupt):
        net.run()
    assert state() == before
    assert is_real(kept[0]())


def test_a_timer_left_over_stays_with_its_network(net):
    fired = []
    call = inside(net, lambda: reactor.callLater(5, fired.append, "late"))
    assert call not in reactor.getDelayedCalls()
    Network().run()
    assert fired == []
    net.run()
    assert (fired, net.clock.seconds()) == (["late"], 5)


def test_the_innermost_network_gets_the_timers(net):
    inner = Network()

    async def story():
        await task.deferLater(reactor, 1)
        inside(inner, lambda: task.deferLater(reactor, 20))
        await task.deferLater(reactor, 300)

    net.run(story())
    assert (net.clock.seconds(), inner.clock.seconds()) == (301, 20)


def test_other_threads_and_private_reactors_keep_real_time(net):
    def look():
        thread = threading.Thread(target=lambda: seen.append(reactor.seconds()))
        thread.start()
        thread.join()
        return private.seconds()

    seen, private = [], SelectReactor()
    private.waker.connectionLost(None)
    assert is_real(inside(net, look))
    assert is_real(seen[0])


def test_work_left_on_one_networks_cooperator_does_not_block_anothers():
    units = count()
    first = Network()
    inside(first, lambda: task.cooperate(units) and None)
    assert inside(Network(), lambda: task.coiterate(iter(range(50))).addCallback(list)) == []
    assert next(units) == 0


@pytest.mark.parametrize("cooperate", [task.cooperate, lambda it: task.Cooperator().cooperate(it)])
def test_a_cooperator_works_ten_units_a_turn_however_slow_they_are(net, cooperate):
    def work():
        net.clock.callLater(0, done.append, "turn")
        for unit in range(12):
            time.sleep(0.002)
            done.append(unit)
            yield

    done = []
    inside(net, lambda: cooperate(work()).whenDone())
    assert done == [*range(10), "turn", 10, 11]


def test_a_web_sites_log_timer_does_not_keep_the_network_busy(net):
    inside(net, lambda: net.host(UCLA).server_endpoint(81).listen(Site(Resource())))
    net.run()
    assert net.clock.seconds() == 0


def test_a_block_redirects_between_runs_and_leaves_nothing_on_the_real_reactor(net):
    before = reactor.getDelayedCalls()
    with net.redirect_timers():
        waiting, _ = task.deferLater(reactor, 7), reactor.callLater(99, int)
        net.run(waiting)
        assert reactor.seconds() == 7
    assert reactor.getDelayedCalls() == before


@pytest.mark.parametrize(
    ("redirecting", "remedy"), [(True, "set it inside `run`"), (False, "`global_timers` is off")]
)
def test_stuck_names_a_timer_that_waits_on_the_real_reactor(redirecting, remedy):
    net = Network(global_timers=redirecting)
    assert is_real(inside(net, lambda: reactor.seconds())) != redirecting
    call = reactor.callLater(1, print)
    with pytest.raises(Stuck, match=f"print waits on the global reactor.*{remedy}"):
        net.run(Deferred())
    call.cancel()


def test_stuck_does_not_blame_the_log_timer_of_a_site_that_listened_before_the_run(net):
    port = net.host(UCLA).reactor.listenTCP(80, Site(Resource()))
    with pytest.raises(Stuck) as stuck:
        net.run(Deferred())
    port.stopListening()
    assert "global reactor" not in str(stuck.value)


@pytest.mark.parametrize(
    "call",
    [
        lambda: reactor.connectTCP("127.0.0.1", 0, ClientFactory()),
        lambda: HostnameEndpoint(reactor, "127.0.0.1", 0),
    ],
)
def test_the_global_reactor_makes_no_real_call_during_a_run(net, call):
    with pytest.raises(RuntimeError, match=r"net\.host\(NAME\)\.reactor"):
        inside(net, call)


def test_a_run_installs_no_reactor_but_serves_one_that_is_installed_in_it():
    program = """if True:
        import sys, time
        from twisted.internet import task
        from ncp_sim import Network

        async def cooperate():
            await task.coiterate(iter(range(50)))

        async def sleep():
            from twisted.internet import reactor
            await task.deferLater(reactor, 3600)

        net = Network()
        net.run(cooperate())
        assert "twisted.internet.reactor" not in sys.modules
        net.run(sleep())
        assert net.clock.seconds() == 3600
        task.react(lambda reactor: task.deferLater(reactor, 0.01, print, "real"))
    """
    assert subprocess.check_output([sys.executable, "-c", program], timeout=60) == b"real\n"
