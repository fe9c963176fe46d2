"""One connection of an actor that follows the scenario's steps."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal

from bitstring import Bits
from twisted.internet.protocol import connectionDone
from twisted.python.failure import Failure

from drs.events import ActorConnected, ActorDisconnected, ActorReceived
from drs.protocol.replies import Answer, ReplyReader
from drs.scenario.emitter import Emitter
from drs.scenario.model import ConnectionRef
from drs.scenario.receive_buffer import ReceiveBuffer
from drs.scenario.send_queue import SendQueue
from ncp_sim.scripted import ScriptedProtocol
from ncp_sim.telnet import TelnetConnection

OnChange = Callable[["ActorConnection"], None]

MAX_UNREAD_BITS = 8 * 16 * 2**20
"""With this much unread, an actor stops reading, so that memory stays bounded."""


class ActorConnection(ScriptedProtocol):
    """An actor's end of one connection, with a queue to send from and a buffer to read from.

    It is made before the connection opens, so that a step can wait on it. What arrives goes into
    `unread`, from which expectations remove it, and is not kept in `received` as well.

    `on_change` is called whenever something has happened that a step may be waiting for.
    """

    def __init__(self, who: ConnectionRef, emitter: Emitter, on_change: OnChange) -> None:
        super().__init__()
        self.who = who
        self.telnet: TelnetConnection | None = None
        """For an actor at a terminal, the TELNET protocol between this and the transport."""
        self.with_drs = False
        """Whether the actor called the DRS's own socket."""
        self.unread = ReceiveBuffer()
        self.close_requested: Literal["send", "both"] | None = None
        """Which directions a step has asked to close. The close may still wait behind data."""
        self.bits_queued = 0
        """How many bits the steps have given it to send."""
        self.has_data_since = 0.0
        """The latest time at which it was given data while it had none left to send."""
        self.closed_at = 0.0
        self._emitter = emitter
        self._on_change = partial(on_change, self)
        self._send_queue = SendQueue(self._write, self._on_change)
        self._bits_received = 0
        self._answers_due = 0  # The lines sent, less the ACKs and NAKs received.
        self._replies = ReplyReader()
        self._wants_to_read = True
        self._reading_paused = False

    @property
    def receives_text(self) -> bool:
        """Whether what arrives is lines for a person, and not data for a program."""
        return self.telnet is not None or self.with_drs

    @property
    def bits_moved(self) -> int:
        """How many bits have been delivered so far, in the two directions together."""
        sender = self.transport.pair.sender if self.connected else None
        return self._bits_received + (sender.delivered if sender else 0)

    @property
    def bits_unsent(self) -> int:
        """How many of the bits that the steps gave it have not gone to the IMP."""
        sender = self.transport.pair.sender if self.connected else None
        if sender is None:
            return 0
        # A TELNET sends signals as well, so the difference alone could be too small.
        return min(self.bits_queued, max(self.bits_queued - sender.sent, sender.unsent))

    @property
    def all_written(self) -> bool:
        """Whether the transport has been given all that the steps have sent."""
        return self._send_queue.empty

    @property
    def all_answered(self) -> bool:
        """Whether the DRS has replied to every line that was sent to it."""
        return not self.with_drs or (self.all_written and self._answers_due <= 0)

    @property
    def buffer_full(self) -> bool:
        return len(self.unread) >= MAX_UNREAD_BITS

    @property
    def closing_or_closed(self) -> bool:
        disconnecting = bool(self.connected) and self.transport.disconnecting
        return self.closed or disconnecting or self.close_requested == "both"

    def queue_data(self, chunks: Iterator[Bits], bits: int) -> None:
        if not self.bits_unsent:
            self.has_data_since = self._emitter.now
        self.bits_queued += bits
        self._send_queue.put(chunks)

    def queue_close(self, directions: Literal["send", "both"]) -> None:
        """Close once all the data that was queued earlier has been written."""
        if self.close_requested != "both":
            self.close_requested = directions
        self._send_queue.put_close(self.close if directions == "both" else self.finish)

    def set_reading(self, reading: bool) -> None:
        self._wants_to_read = reading
        self.update_reading()

    def update_reading(self) -> None:
        """Pause the transport if the buffer is full or a step has said to stop, or else resume it.

        Whoever takes data out of `unread` must call this.
        """
        paused = self.buffer_full or not self._wants_to_read
        if self.connected and paused != self._reading_paused:
            self._reading_paused = paused
            (self.transport.pauseProducing if paused else self.transport.resumeProducing)()

    # The transport calls these, or for an actor at a terminal its TELNET does.

    def connectionMade(self) -> None:
        super().connectionMade()
        self.transport.registerProducer(self._send_queue, True)
        here, there = self.transport.getHost(), self.transport.getPeer()
        self._emitter.emit(
            self.who, ActorConnected, local=here.socket, peer=there.site, foreign=there.socket
        )
        self._on_change()

    def bits_received(self, bits: Bits) -> None:
        self._bits_received += len(bits)
        self.unread.put(bits, self._emitter.now)
        self.update_reading()
        octets = bits.to_bytes()
        if self.with_drs:
            self._answers_due -= sum(
                isinstance(each, Answer) for each in self._replies.feed(octets)
            )
        self._emitter.emit(
            self.who, ActorReceived, data=octets, bits=len(bits), printed=self.receives_text
        )
        self._on_change()

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        super().connectionLost(reason)
        self.closed_at = self._emitter.now
        cause = None if self.error is None else str(self.error)
        self._emitter.emit(self.who, ActorDisconnected, cause=cause)
        self._on_change()

    def _write(self, bits: Bits) -> None:
        octets = bits.to_bytes()
        self._answers_due += octets.count(b"\n")
        if self.telnet is not None and not len(bits) % 8 and octets.isascii():
            self.telnet.send_text(octets)
        else:
            self.send(bits)
