"""The TELNET of RFC 854, with IAC and options, on Twisted's own implementation. No I/O."""

from collections import deque
from collections.abc import Callable, Collection, Iterator
from enum import IntEnum
from typing import Any

from twisted.conch import telnet
from twisted.conch.telnet import IAC

OLD_TELNET_SOCKET, NEW_TELNET_SOCKET = 0x01, 0x17

_PARSED_BY_TWISTED = {
    *(IAC, telnet.SB, telnet.WILL, telnet.WONT, telnet.DO, telnet.DONT),
    *(telnet.NOP, telnet.DM, telnet.BRK, telnet.IP, telnet.AO, telnet.AYT),
    *(telnet.EC, telnet.EL, telnet.GA),
}


class TelnetCommand(IntEnum):
    """A command that has no option after it. Today's `telnet` sends the first four as well."""

    EOF = 236
    SUSP = 237
    ABORT = 238
    EOR = 239
    SE = 240
    NOP = 241
    DM = 242
    BRK = 243
    IP = 244
    AO = 245
    AYT = 246
    EC = 247
    EL = 248
    GA = 249


class NewTelnet(telnet.Telnet):
    """One end of a connection in the new TELNET, as a decoder that also negotiates options.

    It sends its side of each negotiation through `write`. It agrees to perform the options in
    `local`, lets the other end perform those in `remote`, and refuses all others. While `blocked`
    says that the other end is not reading, it drops its answers, which would otherwise pile up.

    Twisted parses the commands and keeps the options' states. Text goes around its parser, which
    would rewrite line ends, and would hold a bare CR back until the next key was pressed.
    """

    def __init__(
        self,
        write: Callable[[bytes], None],
        local: Collection[bytes] = (),
        remote: Collection[bytes] = (),
        blocked: Callable[[], bool] = lambda: False,
    ) -> None:
        telnet.Telnet.__init__(self)
        self.spoken = False
        """Whether the other end has sent any command, and so is known to speak this protocol."""
        self._local, self._remote = set(local), set(remote)
        self.transport: Any = _Writer(self._send)
        self._write_out, self._blocked = write, blocked
        self._requesting = False
        self._decoded: deque[bytes | TelnetCommand] = deque()

    def decode(self, data: bytes) -> Iterator[bytes | TelnetCommand]:
        """The text and the commands in `data`. Each option changes as the iteration passes it."""
        start = 0
        while start < len(data):
            if self.state == "data" and data[start] != IAC[0]:
                end = data.find(IAC, start)
                end = len(data) if end < 0 else end
                yield data[start:end]
                start = end
            else:
                self._parse(data[start : start + 1])
                start += 1
                while self._decoded:
                    yield self._decoded.popleft()

    def we_perform(self, option: bytes) -> bool:
        return bool(telnet.Telnet.getOptionState(self, option).us.state == "yes")

    def they_perform(self, option: bytes) -> bool:
        return bool(telnet.Telnet.getOptionState(self, option).him.state == "yes")

    def request_local(self, option: bytes, wanted: bool) -> None:
        """Offer to perform an option, or stop performing it."""
        (self._local.add if wanted else self._local.discard)(option)
        self._negotiate(option, self._local, self.we_perform, self.will, self.wont)

    def request_remote(self, option: bytes, wanted: bool) -> None:
        """Ask the other end to perform an option, or to stop."""
        (self._remote.add if wanted else self._remote.discard)(option)
        self._negotiate(option, self._remote, self.they_perform, self.do, self.dont)

    def _negotiate(
        self,
        option: bytes,
        wanted: set[bytes],
        is_on: Callable[[bytes], bool],
        turn_on: Callable[[bytes], Any],
        turn_off: Callable[[bytes], Any],
    ) -> None:
        # Twisted allows one request at a time, and fails any other. So when a request is granted,
        # we look whether our wish has changed in the meantime.
        if is_on(option) != (option in wanted):
            self._requesting = True
            request = turn_on(option) if option in wanted else turn_off(option)
            self._requesting = False
            request.addCallbacks(
                lambda _: self._negotiate(option, wanted, is_on, turn_on, turn_off), lambda _: None
            )

    def _send(self, data: bytes) -> None:
        if self._requesting or not self._blocked():
            self._write_out(data)

    def _parse(self, byte: bytes) -> None:
        if self.state != "escaped" or byte in _PARSED_BY_TWISTED:
            self.spoken |= self.state == "escaped" and byte != IAC
            telnet.Telnet.dataReceived(self, byte)
        elif byte[0] >= TelnetCommand.EOF:
            # Twisted raises an exception at a command that it does not know. A NOP in its place
            # takes the parser back to text.
            self._parse(telnet.NOP)
            self._decoded[-1] = TelnetCommand(byte[0])
        else:
            # An IAC that no command follows is text, as from a program that knows no TELNET.
            telnet.Telnet.dataReceived(self, IAC)
            self._decoded.append(byte)

    # Twisted's parser calls these.

    def applicationDataReceived(self, data: bytes) -> None:
        self._decoded.append(data)

    def unhandledCommand(self, command: bytes, argument: bytes | None) -> None:
        self._decoded.append(TelnetCommand(command[0]))

    def negotiate(self, data: list[bytes]) -> None:
        """Ignore a subnegotiation, since no option that we agree to has any."""

    # Twisted fails an assertion if an option is asked for while we are turning it off.

    def telnet_WILL(self, option: bytes) -> None:
        if not self.they_perform(option):
            telnet.Telnet.telnet_WILL(self, option)

    def telnet_DO(self, option: bytes) -> None:
        if not self.we_perform(option):
            telnet.Telnet.telnet_DO(self, option)

    def enableLocal(self, option: bytes) -> bool:
        return option in self._local or self.we_perform(option)

    def enableRemote(self, option: bytes) -> bool:
        return option in self._remote or self.they_perform(option)

    def disableLocal(self, option: bytes) -> None:
        """There is nothing to undo, because users of this class ask `we_perform` each time."""

    def disableRemote(self, option: bytes) -> None:
        """There is nothing to undo, because users of this class ask `they_perform` each time."""


class _Writer:
    """A stand-in for a transport, with only the parts that Twisted's `Telnet` uses."""

    # Twisted keeps only the start of a long subnegotiation, and hangs up unless this is set.
    disconnecting = True

    def __init__(self, write: Callable[[bytes], None]) -> None:
        self.write = write


def escape_iac(text: bytes) -> bytes:
    """Text as the new TELNET sends it, with each byte FF doubled."""
    return text.replace(IAC, IAC + IAC)
