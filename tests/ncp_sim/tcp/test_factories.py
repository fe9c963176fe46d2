"""What factories and callers are told. Every test runs on TCP and on our network."""

import pytest
from twisted.internet import error, interfaces
from twisted.internet.protocol import Factory
from zope.interface.verify import verifyObject

from tests.ncp_sim.support import outcomes
from tests.ncp_sim.tcp.steps import Conversation, Side


class Logging(Factory):
    """A factory of one `Side`, in whose log it notes its own calls. `failing` names one to fail."""

    def __init__(self, failing=None, builds=True):
        self.side = Side(False)
        self.log = self.side.log
        self._failing, self._builds = failing, builds

    def startFactory(self):
        self._note("start")

    def stopFactory(self):
        self._note("stop")

    def buildProtocol(self, addr):
        self._note("build")
        return self.side if self._builds else None

    def _note(self, event):
        self.log.append(event)
        if event == self._failing:
            raise KeyError(event)


def call(stack, factory):
    """Call, and note the result in the factory's log."""
    calling = stack.connect(factory)
    calling.addCallbacks(lambda _: "connected", lambda failure: failure.value)
    return calling.addCallback(factory.log.append)


def stop(stack, port):
    stopped = outcomes([port.stopListening()])
    assert stack.settle(lambda: stopped)
    return stopped[0]


def test_a_client_factory_runs_from_the_call_to_the_end_of_the_connection(stack):
    server, client = Logging(), Logging()
    port = stack.listen(server)
    call(stack, client)
    assert (server.log, client.log) == (["start"], ["start"])
    assert stack.settle(lambda: server.side.connected and client.side.connected)
    stop(stack, port)
    client.side.act("write 5, close")
    assert stack.settle(lambda: server.side.ended and client.side.ended)
    assert client.log == ["start", "build", "connected", "done", "stop"]
    assert server.log == ["start", "build", "stop", 5, "done"]


def test_a_port_that_has_stopped_refuses(stack):
    client = Logging()
    with stack.reserving_port(stack.listen(Logging())):
        call(stack, client)
        assert stack.settle(lambda: "stop" in client.log)
    assert isinstance(client.log.pop(1), error.ConnectionRefusedError)
    assert client.log == ["start", "stop"]


def test_a_cancelled_call_says_where_it_was_going(stack):
    server, client = Logging(), Logging()
    port = stack.listen(server)
    call(stack, client).cancel()
    start, cancelled, stopped = client.log
    assert (start, stopped) == ("start", "stop")
    assert isinstance(cancelled, error.ConnectingCancelledError)
    assert cancelled.address.port == port.getHost().port
    assert stack.settle(lambda: server.log == ["start"])


@pytest.mark.parametrize(
    ("options", "raised"), [({"builds": False}, error.NoProtocol), ({"failing": "build"}, KeyError)]
)
def test_a_client_that_builds_no_protocol_fails_and_closes(stack, options, raised):
    server, client = Logging(), Logging(**options)
    stack.listen(server)
    call(stack, client)
    assert stack.settle(lambda: server.side.ended and "stop" in client.log)
    assert isinstance(client.log.pop(2), raised)
    assert (client.log, server.log) == (["start", "build", "stop"], ["start", "build", "done"])


@pytest.mark.parametrize("options", [{"builds": False}, {"failing": "build"}])
def test_a_server_that_builds_no_protocol_closes_and_listens_on(stack, logged, options):
    server = Logging(**options)
    stack.listen(server)
    for _ in range(2):
        client = Logging()
        call(stack, client)
        assert stack.settle(lambda log=client.log: "build" in log and server.log[-1] == "build")
        if "failing" in options:
            assert stack.settle(lambda: logged)
            assert logged.pop().args == ("build",)
            if stack.name == "tcp":
                continue  # Twisted leaves this socket for the garbage collector to close.
        assert stack.settle(lambda side=client.side: side.ended)
        assert client.log == ["start", "build", "connected", "done", "stop"]


def test_a_client_factory_that_fails_to_start_makes_no_call(stack):
    server, client = Logging(), Logging(failing="start")
    stack.listen(server)
    call(stack, client)
    assert [type(each) for each in client.log] == [str, KeyError]
    assert stack.settle(lambda: server.log == ["start"])


def test_a_server_factory_that_fails_to_start_does_not_keep_the_socket(stack):
    assert isinstance(stack.listen(Logging(failing="start")), KeyError)
    assert interfaces.IListeningPort.providedBy(stack.listen(Logging()))
    assert isinstance(stack.listen(Logging()), error.CannotListenError)


def test_a_failure_to_stop_is_the_result_of_stopping(stack):
    assert isinstance(stop(stack, stack.listen(Logging(failing="stop"))), KeyError)


def test_a_transport_has_the_options_of_tcp(stack):
    with Conversation(stack) as talk:
        transport = talk.a.transport
        assert verifyObject(interfaces.ITCPTransport, transport)
        assert verifyObject(interfaces.ITLSTransport, transport)
        assert not interfaces.ISSLTransport.providedBy(transport)
        assert (transport.getTcpNoDelay(), transport.getTcpKeepAlive()) == (True, False)
        transport.setTcpNoDelay(False)
        transport.setTcpKeepAlive(1)
        assert (transport.getTcpNoDelay(), transport.getTcpKeepAlive()) == (False, True)
