"""One end of a host-IMP cable over UDP: numbering, the ready line, and messages in pieces."""

from collections.abc import Callable
from contextlib import suppress

from twisted.internet.interfaces import IReactorTime, IUDPTransport
from twisted.internet.protocol import DatagramProtocol

from ncp_sim.wire import Datagram, Leader, Message, MessageType, WireError

# More than any IMP takes, so a message that is cut to this length is still too long.
_LONGEST_KEPT = 1024
_MOST_FILL = 8
# Numbers that stay too low for this long mean that the 0 of a restart was itself lost.
_BEHIND_FOR = 10.0


class Cable(DatagramProtocol):
    """Talks to one address, and drops datagrams from any other. A subclass is the host or the IMP.

    The socket stays unconnected, since Twisted closes a connected one when the peer is absent.
    """

    transport: IUDPTransport
    noisy = False

    def __init__(self, clock: IReactorTime, peer: tuple[str, int]) -> None:
        self.clock = clock
        self.peer = peer
        self.peer_ready: bool | None = None
        """The other end's ready line, or None until it has been heard."""
        self.tap: Callable[[bool, bytes], None] | None = None
        """Shown every datagram, after True if it is sent or False if it is received."""
        self._ready = False
        self._sent = 0
        self._expected: int | None = None
        self._behind_since: float | None = None
        self._pieces = b""
        self._head_in_doubt = False

    # For a subclass to fill in.

    def start(self) -> None:
        """Raise the ready line and greet the other end. Call this once the port is open."""

    def message_arrived(self, message: bytes) -> None:
        """A whole message has come, filled to a whole word."""

    def ready_changed(self, ready: bool) -> None:
        """The other end's ready line is not as it was, or is heard for the first time."""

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
        # One that cannot be sent is lost like any other, and leaves its gap in the numbers.
        with suppress(OSError):
            self.transport.write(data, self.peer)

    def send_nops(self) -> None:
        """As both ends do when the link comes up."""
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
        expected = self._expected
        behind = expected is not None and number < expected
        if behind and number != 0:
            if self._behind_since is None:
                self._behind_since = self.clock.seconds()
            if self.clock.seconds() - self._behind_since < _BEHIND_FOR:
                return False
        self._behind_since = None
        self._expected = number + 1
        if number != expected:
            self._pieces = b""
            self._head_in_doubt = number != 0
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
            in_doubt, self._head_in_doubt = self._head_in_doubt, False
            if message and (not in_doubt or _is_whole(message)):
                self.message_arrived(message)


def _is_whole(message: bytes) -> bool:
    """Nothing marks a first piece, so only its shape tells a message from the tail of one."""
    try:
        if Leader.decode(message).type != MessageType.REGULAR:
            return len(message) == Leader.SIZE
        if len(message) == _LONGEST_KEPT:
            return True
        return len(message) - Message.HEADER_SIZE - len(Message.decode(message).text) <= _MOST_FILL
    except WireError:
        return False
