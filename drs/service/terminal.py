"""The control dialogue for a person at a terminal, on the old and the new TELNET's sockets.

Such a terminal may send each key as it is pressed, and expect the server to echo it. So the service
is a server TELNET here: it negotiates, echoes and edits, and the dialogue gets finished lines.

That goes on when method C takes the connection. The terminal knows nothing of the CONNECT, so it
still sends its options and a bare CR, and still shows only what we echo. The job's form therefore
reads the finished lines too, each with CR LF at its end.
"""

import re
import sys
from collections.abc import Callable, Iterator
from functools import partial

from bitstring import Bits
from twisted.conch.telnet import ECHO, IAC, SGA

from drs.protocol.editing import COMMAND_KEYS, TERMINAL_KEYS, LineEditor
from drs.protocol.form_text import SUB
from drs.protocol.requests import MAX_LINE
from drs.service.control import ControlConnection, SessionInterface
from drs.service.framing import FramedPair, Framing
from ncp_sim import Address, Host
from ncp_sim.bits import BitQueue
from ncp_sim.direct import Pair
from ncp_sim.ncp import Sender
from ncp_sim.telnet import Signal, TooLong
from ncp_sim.telnet.new_telnet import NewTelnet, TelnetCommand, escape_iac

_HIGH_BYTE = re.compile(rb"([\x80-\xff])")


class ServerTelnet:
    """The server's side of TELNET for one terminal: keys in, and lines and their echo out.

    It echoes only if the terminal asks, since both protocols begin with the user's site echoing.
    One that begins with the old protocol changes to the new at the first IAC, because some user
    programs speak the new one on either socket.
    """

    def __init__(self, write: Callable[[bytes], None], new: bool) -> None:
        self.write = write
        """Where the echo and the answers to the terminal's requests go."""
        self.editor = LineEditor(MAX_LINE, TERMINAL_KEYS)
        self.editor.echo = self._echo
        self.new = new
        """Whether the protocol is the new TELNET."""
        self._telnet = NewTelnet(lambda data: self.write(data), local=(ECHO, SGA), remote=(SGA,))
        self._old_echo = False

    @property
    def echoing(self) -> bool:
        return self._telnet.we_perform(ECHO) or self._old_echo

    def feed(self, data: bytes) -> Iterator[bytes | TooLong]:
        if not self.new:
            old, iac, rest = data.partition(IAC)
            yield from self._feed_old(old)
            data, self.new = iac + rest, bool(iac)
        for item in self._telnet.decode(data):
            if isinstance(item, bytes):
                yield from self.editor.feed(item)
            elif item is TelnetCommand.AYT:
                self.write(b"\a")
            else:
                yield from self.editor.feed(COMMAND_KEYS.get(item, b""))

    def encode(self, text: bytes) -> bytes:
        return escape_iac(text) if self.new else text

    def _feed_old(self, data: bytes) -> Iterator[bytes | TooLong]:
        for piece in filter(None, _HIGH_BYTE.split(data)):
            if piece.isascii():
                yield from self.editor.feed(piece)
            # Only a change is confirmed, or two ends that both confirm would never stop.
            elif piece[0] == (Signal.NO_ECHO if self._old_echo else Signal.ECHO):
                self._old_echo = not self._old_echo
                self.write(piece)

    def _echo(self, text: bytes) -> None:
        if text and self.echoing:
            self.write(self.encode(text))


class TerminalConnection(ControlConnection):
    """A control connection whose lines come through a `ServerTelnet`."""

    def __init__(
        self,
        host: Host,
        registry: dict[Address, ControlConnection],
        make_session: Callable[[ControlConnection], SessionInterface],
        *,
        new: bool,
    ) -> None:
        super().__init__(host, registry, make_session)
        self._telnet = ServerTelnet(self._write_in_turn, new)

    def dataReceived(self, data: bytes) -> None:
        if self.takes_commands:
            for line in self._telnet.feed(data):
                # The dialogue refuses a line with a SUB, and says which character was not ASCII.
                text = line if isinstance(line, TooLong) else _HIGH_BYTE.sub(SUB.encode(), line)
                self.enqueue(text)
            self.advance()

    def send_text(self, text: bytes) -> None:
        # A TERMINATE can come while a line is being typed. That line is then typed again below it.
        if self.is_idle and self._telnet.echoing and (typed := self._telnet.editor.echoed):
            text = b"\r\n" + text + self._telnet.encode(typed)
        self.transport.write(text)

    def detach(self) -> Pair:
        pair = super().detach()
        assert pair.sender is not None
        return FramedPair(pair.receiver, pair.sender, _TerminalFraming(self._telnet, pair.sender))

    def _write_in_turn(self, data: bytes) -> None:
        """Write after the replies that are due, so that a paste looks as it would if typed."""
        if self.is_idle:
            self.transport.write(data)
        else:
            self.enqueue(partial(self.transport.write, data))


class _TerminalFraming(Framing):
    """The `ServerTelnet` of a dummy connection, which goes on working for the job."""

    def __init__(self, telnet: ServerTelnet, sender: Sender) -> None:
        self._telnet = telnet
        self._sender = sender
        self._input = BitQueue()
        self._begun = Bits()
        """The bits that have been sent of a byte that the form has not finished."""
        telnet.write = self._write
        # No data may be refused, so `decode` passes a long line on in pieces.
        telnet.editor.limit = sys.maxsize

    def decode(self, bits: Bits) -> Bits:
        self._input.put(bits)
        data = self._input.take(len(self._input) // 8 * 8).to_bytes()
        lines = [line + b"\r\n" for line in self._telnet.feed(data) if isinstance(line, bytes)]
        if self._telnet.editor.length > MAX_LINE:
            lines.append(self._telnet.editor.take_unfinished())
        return Bits.from_bytes(b"".join(lines))

    def flush(self) -> Bits:
        return Bits.from_bytes(self._telnet.editor.take_unfinished())

    def encode(self, bits: Bits) -> Bits:
        sent, bits = len(self._begun), self._begun + bits
        whole = len(bits) // 8 * 8
        self._begun = bits[whole:]
        return (Bits.from_bytes(self._telnet.encode(bits[:whole].to_bytes())) + self._begun)[sent:]

    def _write(self, data: bytes) -> None:
        # The echo is left out if the terminal is not reading, since it would pile up without limit.
        # It is also left out in the middle of a byte, where it would shift the form's output.
        if not self._sender.full and not len(self._begun):
            self._sender.write(Bits.from_bytes(data))
