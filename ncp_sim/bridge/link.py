"""The link between a host and its IMP, as SIMH's H316 emulator carries it over UDP.

Each datagram has a sequence number, the state of its sender's ready line, and perhaps a piece of a
message. A flag marks the last piece. Nothing is sent again, so a gap in the numbers is a loss, and
a return to 0 means that the other end has restarted.
"""

from collections.abc import Callable
from contextlib import suppress

from twisted.internet.interfaces import IReactorTime, IUDPTransport
from twisted.internet.protocol import DatagramProtocol

from ncp_sim.wire import Datagram, Leader, Message, MessageType, WireError

# Only this many bytes of a message are kept. That is more than any IMP takes, so a message that
# has been cut to this length is still refused as too long.
_LONGEST_KEPT = 1024
# The most bytes of padding that may follow the text of a whole message.
_MOST_FILL = 8
# A datagram with a number lower than expected is dropped as a late one. If the numbers stay low for
# this many seconds, the other end has restarted, and its datagram 0 was lost.
_ASSUME_RESTART_AFTER = 10.0


class HostImpLink(DatagramProtocol):
    """One end of a host-IMP link over UDP. A subclass plays either the host or the IMP.

    It talks to one address, and drops datagrams from any other. The socket stays unconnected,
    because Twisted closes a connected one when the peer is absent.
    """

    transport: IUDPTransport
    noisy = False

    def __init__(self, clock: IReactorTime, peer: tuple[str, int]) -> None:
        self.clock = clock
        self.peer = peer
        self.peer_ready: bool | None = None
        """The other end's ready line, or None until it has been heard."""
        self.tap: Callable[[bool, bytes], None] | None = None
        """Called as `tap(sent, datagram)` for every datagram, sent or received."""
        self._ready = False
        self._sent = 0
        self._expected: int | None = None
        self._behind_since: float | None = None
        self._pieces = b""
        self._start_may_be_lost = False

    # For a subclass to fill in.

    def start(self) -> None:
        """Raise the ready line and greet the other end. Call this once the port is open."""

    def message_arrived(self, message: bytes) -> None:
        """A whole message has come, filled to a whole word."""

    def ready_changed(self, ready: bool) -> None:
        """The other end's ready line has changed, or is seen for the first time."""

    def peer_restarted(self) -> None:
        """The other end has begun its numbering again."""

    def datagrams_lost(self) -> None:
        """The numbers have a gap. What comes next is still passed on, if it is whole."""

    # Sending.

    def set_ready(self, ready: bool) -> None:
        self._ready = ready
        self.send_piece(b"")

    def send_piece(self, payload: bytes, last: bool = True) -> None:
        if self.transport is None or (payload and not self._ready):
            return
        data = Datagram(self._sent, payload, last, self._ready).encode()
        self._sent = (self._sent + 1) % (1 << 32)
        if self.tap is not None:
            self.tap(True, data)
        # A datagram that the system will not send counts as lost. The other end sees the gap.
        with suppress(OSError):
            self.transport.write(data, self.peer)

    def send_nops(self) -> None:
        """Send the three NOPs with which either end greets the other when the link comes up."""
        for _ in range(3):
            self.send_piece(Leader(MessageType.NOP).encode())

    # Receiving.

    def datagramReceived(self, datagram: bytes, addr: tuple[str, int]) -> None:
        if addr[:2] != self.peer:
            return
        try:
            piece = Datagram.decode(datagram)
        except WireError:
            return
        if self.tap is not None:
            self.tap(False, datagram)
        if not self._in_sequence(piece.sequence):
            return
        if piece.ready != self.peer_ready:
            self.peer_ready = piece.ready
            self._pieces = b""
            self.ready_changed(piece.ready)
        if piece.ready:
            self._assemble(piece)

    def _in_sequence(self, number: int) -> bool:
        """Say whether to accept a datagram, and report any gap or restart that it shows."""
        expected = self._expected
        behind = expected is not None and number < expected
        if behind and number != 0:
            if self._behind_since is None:
                self._behind_since = self.clock.seconds()
            if self.clock.seconds() - self._behind_since < _ASSUME_RESTART_AFTER:
                return False
        self._behind_since = None
        self._expected = number + 1
        if number != expected:
            self._pieces = b""
            self._start_may_be_lost = number != 0
            if behind:
                self.peer_ready = None
                self.peer_restarted()
            elif expected is not None:
                self.datagrams_lost()
        return True

    def _assemble(self, piece: Datagram) -> None:
        self._pieces = (self._pieces + piece.payload)[:_LONGEST_KEPT]
        if piece.last:
            message, self._pieces = self._pieces, b""
            start_may_be_lost, self._start_may_be_lost = self._start_may_be_lost, False
            if message and (not start_may_be_lost or _is_whole(message)):
                self.message_arrived(message)


def _is_whole(message: bytes) -> bool:
    """Whether bytes that follow a gap are a whole message, and not just the tail of one.

    No flag marks a first piece, so the test is whether the length agrees with the header.
    """
    try:
        if Leader.decode(message).type != MessageType.REGULAR:
            return len(message) == Leader.SIZE
        if len(message) == _LONGEST_KEPT:
            return True
        return len(message) - Message.HEADER_SIZE - len(Message.decode(message).text) <= _MOST_FILL
    except WireError:
        return False
