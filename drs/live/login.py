"""A console's connections to the two TELNET sockets, where a host expects a user to log in."""

from twisted.conch.telnet import ECHO, SGA

from drs.live.connection import ConsoleConnection
from ncp_sim.telnet import Nvt, Signal
from ncp_sim.telnet.new_telnet import NEW_TELNET_SOCKET, OLD_TELNET_SOCKET, NewTelnet


class OldTelnetLogin(ConsoleConnection):
    """A connection to socket 1, which obeys the signals about echo.

    Other connections only show those signals, since on them the same bytes may be a form's output.

    Two RFCs read the signals in opposite ways. In RFC 318 a server says what it does itself, and
    never sends NO ECHO unasked. In RFC 158 it says what the user is to do. So a server that opens
    with NO ECHO, as ITS does, follows RFC 158, and is going to echo.
    """

    _follows_rfc_158: bool | None = None

    def ask_for_echo(self, remote: bool) -> None:
        # A server need not confirm the change, so we do not wait for that.
        super().ask_for_echo(remote)
        self._follows_rfc_158 = bool(self._follows_rfc_158)
        self.send_signal(Signal.ECHO if remote else Signal.NO_ECHO)

    def signal_received(self, signal: Signal) -> None:
        if signal is Signal.HIDE_INPUT:
            # Only a server that does not echo sends this, and it ends it with NO ECHO (RFC 318).
            self._follows_rfc_158 = False
            self.note_echo(False, hides_input=True)
        elif signal in (Signal.ECHO, Signal.NO_ECHO):
            if self._follows_rfc_158 is None:
                self._follows_rfc_158 = signal is Signal.NO_ECHO
            self.note_echo((signal is Signal.ECHO) != self._follows_rfc_158)
        elif signal in (Signal.DATA_MARK, Signal.NOP):
            Nvt.signal_received(self, signal)  # These mean nothing to a person, so none is shown.
        else:
            super().signal_received(signal)


class NewTelnetLogin(ConsoleConnection):
    """A connection to socket 17, which speaks the TELNET of RFC 854 and asks the server to echo."""

    def connectionMade(self) -> None:
        self._telnet = NewTelnet(self.transport.write, local=[SGA], blocked=lambda: self.full)
        self._telnet.request_remote(SGA, True)
        self._telnet.request_remote(ECHO, True)
        super().connectionMade()

    def ask_for_echo(self, remote: bool) -> None:
        self._telnet.request_remote(ECHO, remote)

    def decode(self, data: bytes) -> None:
        for item in self._telnet.decode(data):
            self.note_echo(self._telnet.they_perform(ECHO))
            if isinstance(item, bytes):
                self.text_received(item)
        self.note_echo(self._telnet.they_perform(ECHO))


def connection_class(socket: int | None) -> type[ConsoleConnection]:
    """The kind of connection for a call to this socket, or with None for a call that we take."""
    if socket == OLD_TELNET_SOCKET:
        return OldTelnetLogin
    return NewTelnetLogin if socket == NEW_TELNET_SOCKET else ConsoleConnection
