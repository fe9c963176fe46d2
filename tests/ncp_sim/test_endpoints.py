"""What endpoints do that TCP has no part in. The tests in tcp/ have the rest."""

from types import SimpleNamespace

import pytest
from twisted.internet.defer import CancelledError
from twisted.internet.endpoints import connectProtocol

from ncp_sim import Refused, Unavailable
from tests.ncp_sim.support import (
    MIT,
    UCLA,
    UCSB,
    Recorder,
    RecordingFactory,
    assert_nothing_left,
    dial,
    outcomes,
    serve,
)

KINDS = [("", 0x301), ("duplex_", 0x300), ("simplex_", 0x300), ("simplex_", 0x301)]


def listen(net, kind, socket):
    endpoint = getattr(net.host(UCLA), f"{kind}server_endpoint")(socket)
    return net.run(until=endpoint.listen(RecordingFactory()))


def call(net, kind, socket):
    return getattr(net.host(UCSB), f"{kind}client_endpoint")(UCLA, socket).connect(
        RecordingFactory()
    )


@pytest.mark.parametrize(("kind", "socket"), KINDS)
def test_queued_callers_are_refused_when_the_port_stops(net, kind, socket):
    port = listen(net, kind, socket)
    results = outcomes([call(net, kind, socket) for _ in range(8)])
    while not results:
        net.clock.advance(0.01)
    assert net.host(UCLA).ncp.is_wanted(socket)
    port.stopListening()
    net.clock.advance(2)
    assert len(results) == 8
    assert isinstance(results[0], Recorder)
    assert sum(isinstance(each, Refused) for each in results) >= 4
    for each in results:
        if isinstance(each, Recorder):
            each.transport.loseConnection()
    assert_nothing_left(net)


@pytest.mark.parametrize(("kind", "socket"), KINDS)
def test_a_later_caller_is_refused_until_the_port_listens_again(net, kind, socket):
    listen(net, kind, socket).stopListening()
    with pytest.raises(Refused):
        net.run(until=call(net, kind, socket), timeout=2)
    net.run()
    listen(net, kind, socket)
    assert net.run(until=call(net, kind, socket)).connected


def test_the_errors_are_still_the_released_ones(net):
    serve(net, net.host(UCLA).server_endpoint(0x51))
    endpoint = net.host(UCSB).client_endpoint(UCLA, 0x51)
    with pytest.raises(Unavailable, match="the factory built no protocol"):
        dial(net, endpoint, lambda: None)
    calling = endpoint.connect(RecordingFactory())
    net.clock.callLater(0.01, calling.cancel)
    with pytest.raises(CancelledError, match="the call to 01:51 was cancelled"):
        net.run(until=calling)
    assert_nothing_left(net)


def test_a_client_factory_needs_only_to_build(net):
    serve(net, net.host(UCLA).server_endpoint(0x51))
    factory = SimpleNamespace(buildProtocol=lambda _: Recorder())
    user = net.run(until=net.host(UCSB).client_endpoint(UCLA, 0x51).connect(factory))
    user.transport.loseConnection()
    assert_nothing_left(net)
    assert user.closed_cleanly


def test_an_abort_does_not_wait_for_the_other_host(net):
    serve(net, net.host(MIT).server_endpoint(0x51))
    user = dial(net, net.host(UCSB).client_endpoint(MIT, 0x51))
    user.transport.abortConnection()
    assert user.endings == []
    net.clock.advance(0)
    assert len(user.endings) == 1
    assert_nothing_left(net)


def test_a_caller_that_names_its_socket_can_call_again_as_soon_as_it_has_aborted(net):
    class Redialler(Recorder):
        def connectionLost(self, reason):
            self.again = outcomes([connectProtocol(endpoint, Recorder())])

    serve(net, net.host(UCLA).duplex_server_endpoint(0x300))
    endpoint = net.host(UCSB).duplex_client_endpoint(UCLA, 0x300, local=0x200)
    user = dial(net, endpoint, Redialler)
    user.transport.abortConnection()
    net.run()
    assert [type(each) for each in user.again] == [Recorder]
