"""A project's tests that use both our fixtures and pytest-twisted. test_testing.py runs them."""

import time

import pytest
import pytest_twisted
from twisted.internet import reactor, task
from twisted.internet.defer import Deferred
from twisted.internet.endpoints import TCP4ClientEndpoint, connectProtocol
from twisted.internet.protocol import Factory, Protocol


@pytest.fixture(scope="module", autouse=True)
def heartbeats():
    """A real timer that runs through all the tests."""
    beats = []
    loop = task.LoopingCall(lambda: beats.append(reactor.seconds()))
    loop.start(0.002)
    yield beats
    loop.stop()


@pytest_twisted.async_yield_fixture
async def slow_fixture(arpanet):
    await task.deferLater(reactor, 0.01)
    yield
    await task.deferLater(reactor, 0.01)


def test_a_plain_test_has_virtual_time(arpanet):
    arpanet.run(task.deferLater(reactor, 3600))
    assert reactor.seconds() == 3600


def test_a_test_may_return_a_deferred(arpanet):
    return task.deferLater(reactor, 0.01)


def test_a_fixture_may_wait(slow_fixture, arpanet):
    assert arpanet.clock.seconds() == 0.01


@pytest_twisted.ensureDeferred
async def test_a_test_may_wait_and_then_run_the_network(drs_lab):
    start, real_start = reactor.seconds(), time.time()
    await task.deferLater(reactor, 0.05)
    assert time.time() - real_start >= 0.05
    drs_lab.run(task.deferLater(reactor, 3600))
    assert reactor.seconds() - start == pytest.approx(3600.05)


@pytest_twisted.ensureDeferred
async def test_a_test_may_use_a_real_socket(arpanet):
    heard = Deferred()

    class Listener(Protocol):
        def dataReceived(self, data):
            heard.callback(data)

    port = reactor.listenTCP(0, Factory.forProtocol(Listener), interface="127.0.0.1")
    endpoint = TCP4ClientEndpoint(reactor, "127.0.0.1", port.getHost().port)
    caller = await connectProtocol(endpoint, Protocol())
    caller.transport.write(b"x")
    arpanet.run(arpanet.sleep(3600))
    assert await heard == b"x"
    caller.transport.loseConnection()
    await port.stopListening()


@pytest_twisted.ensureDeferred
async def test_a_test_may_wait_for_the_cooperator(arpanet):
    assert list(await task.coiterate(iter(range(100)))) == []


@pytest_twisted.ensureDeferred
async def test_a_test_without_our_fixtures_has_real_time():
    await task.deferLater(reactor, 0.01)
    assert reactor.seconds() == pytest.approx(time.time(), abs=1)


@pytest_twisted.ensureDeferred
async def test_a_real_timer_went_on_in_real_time_all_along(heartbeats):
    before = len(heartbeats)
    await task.deferLater(reactor, 0.02)
    assert len(heartbeats) > before
    assert min(heartbeats) > time.time() - 600
