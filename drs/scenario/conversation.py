"""One connection of a scripted actor: what it has yet to send, and what it has not yet read."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal

from bitstring import Bits
from twisted.internet.error import ConnectionDone
from twisted.internet.protocol import Protocol, connectionDone
from twisted.python.failure import Failure

from drs.scenario.model import Who
from drs.scenario.unread import Unread
from ncp_sim import NcpTransport
from ncp_sim.telnet import TelnetConnection

Emit = Callable[..., None]
Changed = Callable[["Conversation"], None]

MOST_UNREAD = 8 * 16 * 2**20
"""In bits. With this much unread an actor stops reading, so that memory stays bounded."""


class Conversation:
    """`emit` takes an event and its fields. `changed` is called when a waiting step should look."""

    def __init__(self, who: Who, emit: Emit, changed: Changed) -> None:
        self.who = who
        self.transport: NcpTransport | None = None
        self.telnet: TelnetConnection | None = None
        self.with_drs = False
        self.unread = Unread()
        self.closing: Literal["send", "both"] | None = None
        """What a step has asked to close, which may have to wait behind data."""
        self.closed = False
        self.error: BaseException | None = None
        self._received = 0
        self._replies_due = 0
        self._line_start = b""
        self._emit = emit
        self._changed = partial(changed, self)
        self._unsent: deque[Iterator[Bits] | Callable[[], None]] = deque()
        self._paused = self._held = False
        self._reading = True

    @property
    def printed(self) -> bool:
        """Whether what comes is lines for a person, and not data for a program."""
        return self.telnet is not None or self.with_drs

    @property
    def progress(self) -> int:
        """The bits that have moved so far, in either direction."""
        sender = self.transport and self.transport.pair.sender
        return self._received + (sender.delivered if sender else 0)

    @property
    def all_written(self) -> bool:
        return not self._unsent

    @property
    def all_answered(self) -> bool:
        """Whether the DRS has replied to every line that was sent to it."""
        return not self.with_drs or (self.all_written and self._replies_due <= 0)

    @property
    def full(self) -> bool:
        return len(self.unread) >= MOST_UNREAD

    @property
    def over(self) -> bool:
        """Whether the connection has closed, or is on its way to that."""
        disconnecting = self.transport is not None and self.transport.disconnecting
        return self.closed or disconnecting or self.closing == "both"

    def send(self, data: Iterator[Bits]) -> None:
        self._unsent.append(data)
        self._pump()

    def close(self, what: Literal["send", "both"]) -> None:
        """Close once all the data before is written."""
        transport = self.transport
        assert transport is not None
        if self.closing != "both":
            self.closing = what
        close = transport.loseConnection if what == "both" else transport.loseWriteConnection
        self._unsent.append(close)
        self._pump()

    def set_reading(self, reading: bool) -> None:
        self._reading = reading
        self.regulate()

    def regulate(self) -> None:
        """Read on if the steps allow that and there is room, and otherwise do not."""
        held = self.full or not self._reading
        if self.transport is not None and held != self._held:
            self._held = held
            (self.transport.pauseProducing if held else self.transport.resumeProducing)()

    # From the protocol.

    def opened(self, transport: NcpTransport, telnet: TelnetConnection | None = None) -> None:
        self.transport, self.telnet = transport, telnet
        transport.registerProducer(self, True)
        here, there = transport.getHost(), transport.getPeer()
        self._emit(
            "opened", local=f"{here.socket:08X}", peer=there.host, foreign=f"{there.socket:08X}"
        )
        self._changed()

    def received(self, bits: Bits) -> None:
        self._received += len(bits)
        self.unread.put(bits)
        self.regulate()
        if self.with_drs:
            *lines, rest = (self._line_start + bits.to_bytes()).split(b"\n")
            self._replies_due -= sum(line.startswith((b"ACK", b"NAK")) for line in lines)
            self._line_start = rest[:3]
        self._emit("received", bytes=bits.to_bytes().hex(), bits=len(bits), printed=self.printed)
        self._changed()

    def ended(self, error: BaseException | None) -> None:
        self.closed, self.error = True, error
        self._emit("closed", cause=None if error is None else str(error))
        self._changed()

    # From the transport, to its producer.

    def pauseProducing(self) -> None:
        self._paused = True

    def resumeProducing(self) -> None:
        self._paused = False
        self._pump()

    def stopProducing(self) -> None:
        # Drop the data but not a close, which still has the other direction to end.
        self._unsent = deque(work for work in self._unsent if callable(work))
        self.resumeProducing()

    def _pump(self) -> None:
        while self._unsent and not self._paused:
            work = self._unsent[0]
            if callable(work):
                self._unsent.popleft()
                work()
            elif (bits := next(work, None)) is None:
                self._unsent.popleft()
            else:
                self._write(bits)
        if not self._unsent:
            self._changed()

    def _write(self, bits: Bits) -> None:
        assert self.transport is not None
        octets = bits.to_bytes()
        self._replies_due += octets.count(b"\n")
        if self.telnet is not None and not len(bits) % 8 and octets.isascii():
            self.telnet.send_text(octets)
        else:
            self.transport.write_bits(bits)


class Process(Protocol):
    """A plain program's end of a connection."""

    transport: NcpTransport

    def __init__(self, conversation: Conversation) -> None:
        self._conversation = conversation

    def connectionMade(self) -> None:
        self._conversation.opened(self.transport)

    def bits_received(self, bits: Bits) -> None:
        self._conversation.received(bits)

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self._conversation.ended(None if reason.check(ConnectionDone) else reason.value)
