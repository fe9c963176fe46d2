"""An NCP's tables for one foreign host, and keeping them in step with that host's own."""

from ncp_sim.clock import Timer
from ncp_sim.errors import HostDead, TimedOut, Unavailable
from ncp_sim.ncp.connection import RESPONSE_TIMEOUT, Connection, State
from ncp_sim.ncp.context import Context
from ncp_sim.ncp.echo import EchoQueue
from ncp_sim.ncp.outbox import Outbox
from ncp_sim.ncp.receiver import Receiver
from ncp_sim.ncp.sender import Sender
from ncp_sim.ncp.sockets import SocketTable
from ncp_sim.wire import CLS, LINKS, RRP, RST, Command, Leader, MessageType

LIVENESS_INTERVAL = RESPONSE_TIMEOUT / 2


class Peer:
    """Whenever the two hosts may disagree about their connections, RST settles it."""

    def __init__(self, context: Context, sockets: SocketTable, site: int) -> None:
        self.context = context
        self.sockets = sockets
        self.site = site
        self.connections: dict[tuple[int, int], Connection] = {}
        """By local and foreign socket."""
        self.senders: dict[int, Sender] = {}
        self.receivers: dict[int, Receiver] = {}
        """By link. Each direction has its own 70."""
        self.outbox = Outbox(context, site, self.senders)
        self.echoes = EchoQueue(context.clock, self.command, self._no_answer)
        self.heard_at: float | None = None
        self._owed_reset = False
        self._rrp_timer = Timer(context.clock)
        self._liveness_timer = Timer(context.background)

    # The tables.

    def free_link(self) -> int:
        # The lowest, since linux-ncp counts up from 42 and confuses equal numbers.
        for link in LINKS:
            if link not in self.receivers:
                return link
        raise Unavailable(
            f"all {len(LINKS)} links from site {self.site:02X} "
            f"to site {self.context.site:02X} are in use"
        )

    def add(self, connection: Connection) -> None:
        self.connections[connection.local.socket, connection.foreign.socket] = connection
        self._update_liveness_timer()

    def unqueue(self, connection: Connection) -> None:
        self.sockets.unqueue(connection)

    def remove(self, connection: Connection) -> None:
        del self.connections[connection.local.socket, connection.foreign.socket]
        links = self.senders if isinstance(connection, Sender) else self.receivers
        links.pop(connection.link, None)
        self.sockets.release(connection)
        self._update_liveness_timer()

    # To the IMP, and its answers.

    def command(self, command: Command) -> None:
        self.send_owed_reset()
        self.outbox.put(command)
        self._update_liveness_timer()

    def wake(self, link: int) -> None:
        self.outbox.wake(link)

    def answered(self, answer: Leader) -> None:
        """The IMP has answered the message in transit on a link."""
        sent = self.outbox.answered(answer.link)
        if sent is None:
            return
        delivered = answer.type == MessageType.RFNM
        if delivered and self.heard_at is None:
            self.heard_at = self.context.clock.seconds()
        if answer.type == MessageType.DESTINATION_DEAD:
            why = "is down" if answer.subtype else "cannot be reached"
            self.mark_unreachable(HostDead(f"site {self.site:02X} {why}"), sent.commands)
        elif sent.sender is not None:
            sent.sender.message_answered(delivered)
        elif not delivered:
            self.reset(Unavailable(f"a control message to site {self.site:02X} was lost"))
            if RRP() in sent.commands:
                # Our RST does not answer the host's, and it heeds nothing until it is answered.
                self.command(RRP())
        self._update_liveness_timer()

    # Reinitialization.

    def synchronized(self) -> bool:
        """Whether to heed the host. Until it answers RST, it speaks of forgotten connections."""
        self.send_owed_reset()
        return not self.outbox.held

    def reset(self, error: Exception) -> None:
        """Forget all connections with the host, and tell it to do the same."""
        self._send_reset()
        self._purge(error)

    def mark_unreachable(self, error: Exception, discarded: tuple[Command, ...] = ()) -> None:
        """Forget all connections with a host that cannot be told until it is next heard of."""
        undelivered = {*discarded, *self.outbox.commands, *self.outbox.resets}
        if self.heard_at is not None and self._may_remember(undelivered):
            self._owed_reset = True
        self._owed_reset |= self.outbox.held
        self.outbox.held = False
        self.outbox.resets.clear()
        self._rrp_timer.stop()
        self._purge(error)

    def imp_lost(self, error: Exception) -> None:
        """Our own IMP is gone, and with it the answers to whatever is in transit."""
        self._owed_reset |= self.heard_at is not None or bool(self.outbox.in_transit)
        self.outbox.in_transit.clear()
        self.mark_unreachable(error)

    def send_owed_reset(self) -> None:
        if self._owed_reset:
            self._send_reset()

    def rst_received(self) -> None:
        self._owed_reset = False
        self.command(RRP())
        # If our own RST is unanswered, the tables hold only what the host has yet to hear of.
        if not self.outbox.held:
            self._purge(Unavailable(f"site {self.site:02X} reset its connections"))

    def rrp_received(self) -> None:
        if RST() not in self.outbox.resets:
            self._rrp_timer.stop()
            self.outbox.held = False
            self.outbox.send_soon()

    def _may_remember(self, undelivered: set[Command]) -> bool:
        """Whether the host may hold entries. A needless RST would break its next call to us."""
        return any(isinstance(command, CLS | RST | RRP) for command in undelivered) or any(
            each.state is not State.REQUESTED or each.request_command() not in undelivered
            for each in self.connections.values()
        )

    def _send_reset(self) -> None:
        self._owed_reset = False
        self.outbox.held = True
        self.command(RST())
        self._rrp_timer.start(RESPONSE_TIMEOUT, self._no_answer)

    def _purge(self, error: Exception) -> None:
        # Forget them all before telling any process, which may well touch the others.
        connections = list(self.connections.values())
        pings = self.echoes.abandon()
        self.outbox.clear()
        for connection in connections:
            connection.forget(error)
        self._update_liveness_timer()
        for connection in connections:
            connection.report()
        for ping in pings:
            ping.errback(error)

    # A host that only receives would never learn that its sender has died, so silence is probed.

    def _update_liveness_timer(self) -> None:
        outbox = self.outbox
        if not (self.connections or outbox.in_transit or outbox.commands or outbox.resets):
            self._liveness_timer.stop()
        elif not self._liveness_timer.running:
            self._liveness_timer.start(LIVENESS_INTERVAL, self._check_liveness)

    def _check_liveness(self) -> None:
        long_ago = self.context.clock.seconds() - RESPONSE_TIMEOUT
        if any(sent.time <= long_ago for sent in self.outbox.in_transit.values()):
            self._imp_silent()
        elif self.heard_at is not None and self.heard_at <= long_ago and not self.echoes.waiting:
            # A failure has already broken the connections, which is all that the probe is for.
            self.echoes.ping().addErrback(lambda _: None)
        self._update_liveness_timer()

    def _imp_silent(self) -> None:
        error = TimedOut(
            f"no RFNM came from site {self.site:02X} in {RESPONSE_TIMEOUT:.0f} seconds"
        )
        was_resetting = self.outbox.held
        self.imp_lost(error)
        if not was_resetting:
            self.send_owed_reset()

    def _no_answer(self) -> None:
        self.mark_unreachable(
            TimedOut(f"site {self.site:02X} gave no answer in {RESPONSE_TIMEOUT:.0f} seconds")
        )
