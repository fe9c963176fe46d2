"""The link between a host and its IMP, as SIMH's H316 emulator carries it over UDP.

Each datagram has a sequence number, the state of its sender's ready line, and perhaps a piece of a
message. A flag marks the last piece. Nothing is sent again, so a gap in the numbers is a loss, and
a return to 0 means that the other end has restarted.
"""

from collections.abc import Callable
from contextlib import suppress

from twisted.internet.interfaces import IReactorTime, IUDPTransport
from twisted.internet.protocol import DatagramProtocol
from twisted.logger import Logger

from ncp_sim.wire import Datagram, Leader, MessageType, WireError
from ncp_sim.wire.long_leader import LeaderFormat, LongLeader, has_long_leader
from ncp_sim.wire.message import is_whole

# Only this many bytes of a message are kept. That is more than any IMP takes, with the longest
# leader and padding, so a message that has been cut to this length is still refused as too long.
_LONGEST_KEPT = 1100
# A datagram with a number lower than expected is dropped as a late one. If the numbers stay low for
# this many seconds, the other end has restarted, and its datagram 0 was lost.
_ASSUME_RESTART_AFTER = 10.0

_log = Logger()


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
        self.peer_name = f"{peer[0]} port {peer[1]}"
        """What the log calls the other end."""
        self.format = LeaderFormat()
        """The format of the leaders that this end sends."""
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
        self._reported: set[str] = set()

    # For a subclass to fill in.

    def start(self) -> None:
        """Raise the ready line and greet the other end. Call this once the port is open."""

    def message_arrived(self, message: bytes) -> None:
        """A whole message has come, filled to a whole word."""

    def ready_changed(self, ready: bool) -> None:
        """The other end's ready line has changed, or is seen for the first time."""

    def peer_restarted(self) -> None:
        """The other end has begun its numbering again, or has raised a line that we thought up."""

    def peer_was_running(self) -> None:
        """The first datagram heard is not number 0, so the other end started before this one."""

    def datagrams_lost(self) -> None:
        """The numbers have a gap. What comes next is still passed on, if it is whole."""

    # The log.

    def report(self, news: str, once: str | None = None) -> None:
        """Log a line about the other end. Of all the lines with one `once`, only the first is."""
        if once not in self._reported:
            _log.warn("{name} {news}", name=self.peer_name, news=news)
        if once is not None:
            self._reported.add(once)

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

    def send_leader(self, leader: Leader) -> None:
        """Send a message that is a leader alone."""
        self.send_piece(self.format.convert(leader.encode()))

    def send_nops(self) -> None:
        """Send the three NOPs with which either end greets the other when the link comes up."""
        for _ in range(3):
            self.send_leader(Leader(MessageType.NOP))

    # Receiving.

    def datagramReceived(self, datagram: bytes, addr: tuple[str, int]) -> None:
        if addr[:2] != self.peer:
            self.report(
                f"is expected at {self.peer[0]} port {self.peer[1]}, so datagrams from {addr[0]} "
                f"port {addr[1]} are dropped; if they are its own, give that address in its place",
                once="stranger",
            )
            return
        try:
            piece = Datagram.decode(datagram)
        except WireError as error:
            self.report(
                f"sent a datagram that cannot be read ({error}); is its IMP interface set to "
                "NCP over UDP, as SIMH's H316 speaks it?",
                once="datagram",
            )
            return
        if self.tap is not None:
            self.tap(False, datagram)
        if not self._in_sequence(piece.sequence):
            return
        if self.peer_ready and piece.ready and not (piece.payload or piece.last or self._pieces):
            # SIMH's PDP-10 sends this whenever its host raises the ready line, and never says that
            # the line has dropped. It is the only sign of a reboot in an emulator that runs on.
            self._note_restart()
        if piece.ready != self.peer_ready:
            if piece.ready or self.peer_ready:
                self.report("is up" if piece.ready else "went down")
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
                self.report(
                    f"sent datagram {number} when {expected} was due; if it has restarted, it is "
                    f"heard again in {_ASSUME_RESTART_AFTER:.0f} seconds",
                    once="sequence",
                )
            if self.clock.seconds() - self._behind_since < _ASSUME_RESTART_AFTER:
                return False
        self._behind_since = None
        self._expected = number + 1
        if number != expected:
            self._pieces = b""
            self._start_may_be_lost = number != 0
            if behind:
                self._note_restart()
            elif expected is not None:
                self.datagrams_lost()
            elif number != 0:
                self.peer_was_running()
        return True

    def _note_restart(self) -> None:
        self.report("restarted")
        self.peer_ready = None
        self.peer_restarted()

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
    if len(message) < Leader.SIZE:
        return False
    is_long = has_long_leader(message)
    leader = LongLeader.decode(message) if is_long else Leader.decode(message)
    if leader.type != MessageType.REGULAR:
        # Some hosts send their own words, and so fill, after a long leader.
        return is_long or len(message) == Leader.SIZE
    if len(message) == _LONGEST_KEPT:
        return True
    return is_whole(bytes(Leader.SIZE) + LeaderFormat().body(message) if is_long else message)
