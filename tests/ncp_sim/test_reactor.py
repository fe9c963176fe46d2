"""A host's reactor, beside Twisted's own on loopback TCP where both can run the same code."""

import socket
from errno import EADDRINUSE, EADDRNOTAVAIL

import pytest
from twisted.application.internet import ClientService
from twisted.internet import error, interfaces, task
from twisted.internet.address import IPv4Address
from twisted.internet.defer import Deferred, DeferredQueue
from twisted.internet.endpoints import (
    HostnameEndpoint,
    clientFromString,
    connectProtocol,
    serverFromString,
)
from twisted.internet.protocol import ClientFactory, Factory, Protocol
from twisted.internet.selectreactor import SelectReactor
from twisted.protocols.policies import WrappingFactory
from twisted.protocols.portforward import ProxyFactory
from twisted.protocols.wire import Echo
from zope.interface.verify import verifyObject

from ncp_sim import socket_of_port
from ncp_sim.services import service
from tests.ncp_sim.support import assert_nothing_left

ECHO = Factory.forProtocol(Echo)


@pytest.fixture
def ucla(net, monkeypatch):
    """The server's reactor. A test that has it fails if it opens a socket or asks the DNS."""
    for name in "socket", "getaddrinfo", "gethostbyname", "getnameinfo":
        monkeypatch.setattr(socket, name, lambda *_, name=name: pytest.fail(f"{name} was called"))
    return net.host("UCLA-91").reactor


@pytest.fixture
def mit(net):
    return net.host("MIT-645").reactor


class Asker(Protocol):
    def __init__(self):
        self.answers = DeferredQueue()

    def dataReceived(self, data):
        self.answers.put(data)


async def ask(endpoint):
    asker = await connectProtocol(endpoint, Asker())
    asker.transport.write(b"hello")
    answer = await asker.answers.get()
    asker.transport.loseConnection()
    return answer


class Witness(ClientFactory):
    """A factory that notes each call on it and its protocol, and acts at the one that is named."""

    def __init__(self, **actions):
        self.actions, self.seen, self.stopped = actions, [], Deferred()

    def note(self, call, reason=None):
        self.seen.append((call, self.connector.state, reason and twisted_type(reason.type)))
        return self.actions.pop(call, lambda _: True)(self.connector)

    def startFactory(self):
        self.seen.append("start")

    def stopFactory(self):
        self.stopped.callback(self.seen)

    def startedConnecting(self, connector):
        self.connector = connector
        self.note("connecting")

    def buildProtocol(self, addr):
        assert addr == self.connector.getDestination()
        protocol = Protocol()
        protocol.connectionMade = lambda: self.note("made") and protocol.transport.loseConnection()
        protocol.connectionLost = lambda reason: self.note("protocol_lost", reason)
        return self.note("build") and protocol

    def clientConnectionFailed(self, connector, reason):
        self.note("failed", reason)

    def clientConnectionLost(self, connector, reason):
        self.note("lost", reason)


def divide_by_zero(connector):
    return 1 / 0


def twisted_type(kind):
    return next(base for base in kind.__mro__ if base.__module__ == error.__name__)


@pytest.mark.parametrize(
    ("listening", "actions"),
    [
        (True, {}),
        (True, {"connecting": lambda connector: connector.stopConnecting()}),
        (True, {"build": lambda connector: None}),
        (True, {"build": divide_by_zero}),
        (True, {"made": lambda connector: connector.disconnect()}),
        (True, {"made": lambda connector: connector.transport.abortConnection()}),
        (True, {"lost": lambda connector: connector.connect()}),
        (False, {}),
        (False, {"failed": lambda connector: connector.connect()}),
    ],
)
def test_a_client_factory_sees_what_it_sees_on_tcp(net, logged, listening, actions):
    async def story(reactor):
        port = reactor.listenTCP(0, ECHO, interface="127.0.0.1")
        number, witness = port.getHost().port, Witness(**actions)
        if not listening:
            await port.stopListening()
        reactor.connectTCP("127.0.0.1", number, witness)
        seen = await witness.stopped
        if listening:
            await port.stopListening()
        return seen

    real, results = SelectReactor(), []
    Deferred.fromCoroutine(story(real)).addBoth(results.append)
    for _ in range(1000):
        if not results:
            real.iterate(0.01)
    real.disconnectAll()
    real.waker.connectionLost(None)
    assert [net.run(story(net.host("UCLA-91").reactor))] == results
    if actions.get("build") is divide_by_zero:
        assert [type(logged.pop()) for _ in range(2)] == [ZeroDivisionError] * 2  # One for each.
    assert_nothing_left(net)


def test_it_has_twisteds_interfaces(ucla):
    for name in "Time", "TCP", "SSL", "PluggableResolver", "PluggableNameResolver":
        assert verifyObject(getattr(interfaces, f"IReactor{name}"), ucla)
    assert verifyObject(interfaces.IListeningPort, ucla.listenTCP(80, ECHO))


@pytest.mark.parametrize("port", [0, 7, 80, 443, 8080, 65535])
def test_any_port_listens_and_is_refused_when_it_does_not(net, ucla, mit, port):
    listener = net.run(serverFromString(ucla, f"tcp:{port}").listen(ECHO))
    number = listener.getHost().port
    assert number == (port or 49152)
    endpoint = clientFromString(mit, f"tcp:UCLA-91:{number}")
    assert net.run(ask(endpoint)) == b"hello"
    assert net.run(ask(net.host("MIT-645").client_endpoint("UCLA-91", socket_of_port(number))))
    listener.stopListening()
    with pytest.raises(error.ConnectionRefusedError):
        net.run(ask(endpoint))
    with pytest.raises(error.ConnectionRefusedError):
        net.run(ask(clientFromString(mit, f"tcp:SRI-10NI:{number}")))
    assert_nothing_left(net)


def test_no_two_ports_share_a_socket_and_every_socket_is_odd():
    sockets = set(map(socket_of_port, range(65536)))
    assert (len(sockets), {socket % 2 for socket in sockets}) == (65536, {1})
    assert (socket_of_port(7), socket_of_port(80)) == (7, 0x70000001 + 2 * 80)


def test_a_standard_service_is_on_the_port_of_its_socket(net, ucla, mit):
    net.host("UCLA-91").server_endpoint(7).listen(service("echo", net.map))
    assert net.run(ask(clientFromString(mit, "tcp:UCLA-91:7"))) == b"hello"


@pytest.mark.parametrize("name", ["UCLA-91", "ucla-91.", b"ucla-91", "10.1.0.1"])
def test_a_host_is_found_by_its_name_or_address(net, ucla, mit, name):
    ucla.listenTCP(80, ECHO)
    assert net.run(ask(HostnameEndpoint(mit, name, 80))) == b"hello"


@pytest.mark.parametrize(
    ("name", "failure", "words"),
    [
        ("ucla-19", error.DNSLookupError, "did you mean UCLA-91"),
        ("nowhere.invalid", error.DNSLookupError, "no host is named"),
        ("b\u00fccher.invalid", error.DNSLookupError, "no host is named"),
        ("10.9.9.9", error.NoRouteError, "not on this network"),
        ("10.3.0.1", error.NoRouteError, "site C1"),
    ],
)
def test_a_host_that_is_not_there(net, ucla, name, failure, words):
    with pytest.raises(failure, match=words):
        net.run(ask(clientFromString(ucla, f"tcp:{name}:80")))
    with pytest.raises(failure):
        net.run(ask(HostnameEndpoint(ucla, name, 80)))


def test_both_ends_agree_on_their_addresses(net, ucla, mit):
    servers = [Protocol(), Protocol()]
    ucla.listenTCP(80, Factory.forProtocol(iter(servers).__next__))
    endpoint = clientFromString(mit, "tcp:UCLA-91:80")
    callers = [net.run(connectProtocol(endpoint, Protocol())).transport for _ in servers]
    net.run()
    for caller, server in zip(callers, servers, strict=True):
        assert caller.getPeer() == server.transport.getHost() == IPv4Address("TCP", "10.1.0.1", 80)
        assert caller.getHost() == server.transport.getPeer()
        assert caller.getHost().host == "10.0.0.6"
    assert callers[0].getHost().port != callers[1].getHost().port


def test_a_port_on_loopback_refuses_other_hosts(net, ucla, mit):
    ucla.listenTCP(80, ECHO, interface="127.0.0.1")
    assert net.run(ask(HostnameEndpoint(ucla, "localhost", 80))) == b"hello"
    with pytest.raises(error.ConnectionRefusedError):
        net.run(ask(HostnameEndpoint(mit, "UCLA-91", 80)))


def test_what_cannot_be_listened_on(ucla):
    ucla.listenTCP(49152, ECHO, interface="10.1.0.1")
    assert ucla.listenTCP(0, ECHO).getHost() == IPv4Address("TCP", "0.0.0.0", 49153)
    for interface, code in ("", EADDRINUSE), ("10.0.0.6", EADDRNOTAVAIL):
        with pytest.raises(error.CannotListenError) as refusal:
            ucla.listenTCP(49152, ECHO, interface=interface)
        assert (refusal.value.port, refusal.value.socketError.errno) == (49152, code)
    with pytest.raises(ValueError, match="0 to 65535, not 65536"):
        ucla.listenTCP(65536, ECHO)


@pytest.mark.parametrize("timeout", [0.01, 0.1, 0.2, 0.25])
def test_a_call_that_times_out_at_any_stage_leaves_nothing(net, ucla, mit, timeout):
    port, witness = ucla.listenTCP(80, ECHO), Witness()
    mit.connectTCP("10.1.0.1", 80, witness, timeout)
    assert net.run(witness.stopped)[-1] == ("failed", "disconnected", error.TimeoutError)
    assert net.clock.seconds() == timeout
    net.run()
    port.stopListening()
    assert_nothing_left(net)


@pytest.mark.parametrize("wrappers", [0, 1, 2])
def test_the_port_forwarder_calls_from_its_own_host(net, ucla, mit, wrappers):
    ucla.listenTCP(80, ECHO)
    forwarder = ProxyFactory("UCLA-91", 80)
    for _ in range(wrappers):
        forwarder = WrappingFactory(forwarder)
    net.host("UTAH-10").reactor.listenTCP(8080, forwarder)
    assert net.run(ask(clientFromString(mit, "tcp:UTAH-10:8080"))) == b"hello"
    assert_nothing_left(net)


def test_a_client_service_calls_again_after_a_crash(net, ucla, mit):
    async def story():
        client.startService()
        first = await client.whenConnected()
        net.faults.crash("UCLA-91")
        await task.deferLater(mit, 200, net.faults.restart, "UCLA-91")
        second = await client.whenConnected()
        second.transport.write(b"again")
        assert (second is first, await second.answers.get()) == (False, b"again")
        await client.stopService()

    ucla.listenTCP(80, ECHO)
    client = ClientService(HostnameEndpoint(mit, "UCLA-91", 80), Factory.forProtocol(Asker))
    net.run(story())
    assert_nothing_left(net)
