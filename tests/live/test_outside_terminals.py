"""Terminals and TELNET servers on a host outside the simulation, in both leader formats."""

from types import SimpleNamespace

import pytest
from twisted.internet.endpoints import connectProtocol

from drs.lab import Process
from ncp_sim import Host
from ncp_sim.bridge import HostPort
from ncp_sim.scripted import ScriptedProtocol
from ncp_sim.trace import Trace
from tests.live.virtual_console import VirtualConsole
from tests.ncp_sim.bridge.script import PEER, ScriptedHost
from tests.ncp_sim.support import RecordingFactory

SITE = 0x46
ERASED = b"\b \b"


class OutsideHost(ScriptedHost):
    """A scripted host whose messages come from an NCP of its own, so that it can run protocols."""

    def __init__(self, net, padding):
        self.host = None
        super().__init__(net, HostPort(net, SITE, PEER), padding)
        self.boot()
        interface = SimpleNamespace(send=self.put, set_ready=lambda _: None)
        self.host = Host(
            SITE, net.map, net.clock, Trace(net.clock), lambda _: interface, lambda _: 190
        )

    def write(self, data, address):
        super().write(data, address)
        if self.host is not None:
            self.clock.callLater(0, self._deliver)

    def heard(self, wait=1):
        if self.host is None:
            return super().heard(wait)
        heard, self.datagrams = self.datagrams, []
        return [(each[11], each[12:].hex()) for each in heard]

    def _deliver(self):
        for message in self.messages():
            self.host.message_received(message)

    def call(self, socket):
        caller = Process()
        connectProtocol(self.host.client_endpoint(3, socket), caller)
        self.clock.advance(3)
        return caller

    def serve(self, socket):
        factory = RecordingFactory(ScriptedProtocol)
        self.host.server_endpoint(socket).listen(factory)
        return factory.built

    def press(self, protocol, keys):
        """Send each key in a message of its own, and return what comes back."""
        before = len(protocol.received)
        for key in keys:
            protocol.send(bytes([key]))
            self.clock.advance(0.5)
        self.clock.advance(3)
        return protocol.received[before:]


@pytest.fixture
def user():
    user = VirtualConsole()
    user.service.listen_for_terminals()
    return user


@pytest.fixture(params=[None, 5], ids=["short", "long"])
def outside(request, user):
    outside = OutsideHost(user.hosts.network, request.param)
    yield outside
    assert outside.unreadable == []


def test_rubout_erases_on_socket_501_but_not_in_a_literal(user, outside):
    outside.call(0x501).send(b'ANN\r\nDEFFORM(F)\r\nX(,A,,4\x7f5):(,A,A"\x7f",);\r\nE(F)\r\n')
    user.take()
    assert user.service.store.load("ANN", "F") == 'X(,A,,5):(,A,A"\x7f",);'


@pytest.mark.parametrize(
    ("socket", "asked", "agreed"), [(1, b"\x84", b"\x84"), (0x17, b"\xff\xfd\x01", b"\xff\xfb\x01")]
)
def test_a_terminal_logs_in_is_fingered_and_is_the_user_of_figure_3(
    user, outside, socket, asked, agreed
):
    terminal = outside.call(socket)
    assert terminal.received.endswith(b"YOU ARE SITE 46, RECEIVE SOCKET 00000102. USER ID?\r\n")
    assert outside.press(terminal, asked + b"X\x7fA\r") == agreed + b"X" + ERASED + b"A\r\nACK\r\n"
    assert outside.press(outside.call(0x4F), b"\r\n").endswith(b" 46:102\r\n")
    user.type("@open drs", "A", "DUP(46,102,C,41,301,I,A2E,E2A)", seconds=6)
    assert outside.press(terminal, b"BYE\r") == b"BYE\r\nGOODBYE.\r\n"
    assert terminal.closed


def test_the_console_logs_in_by_the_new_telnet(user, outside):
    served = outside.serve(0x17)
    user.type("@open 46 17")
    outside.press(served[0], b"\xff\xfb\x01*")
    assert user.raw
    user.console.typed(b"\x1a")
    assert user.take()[-1] == "*"
    assert served[0].received == b"\xff\xfd\x03\xff\xfd\x01\x1a"


def test_the_console_hides_a_password_by_the_old_telnet(user, outside):
    served = outside.serve(1)
    user.type("@open 46 1")
    outside.press(served[0], b"\x85")
    assert user.raw
    assert user.type("secret") == [""]
    assert served[0].received == b"secret\r\n"


@pytest.mark.parametrize("controls", [b"\x83", b"\xff\xfb\x01\xff\xfd\x03"], ids=["old", "new"])
def test_figure_3_reaches_a_server_that_greets_with_controls(user, outside, controls):
    served = outside.serve(1)
    user.type("@open drs", "A", "@open drs", "@switch 1", "DUP(47,106,C,46,1,I,COPY,TEL2E)")
    user.type("@hex", seconds=6)
    served[0].send(controls + b"ITS")
    assert user.take()[-1] == "C9 E3 E2"
