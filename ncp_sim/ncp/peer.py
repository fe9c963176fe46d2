"""An NCP's tables for one foreign host, and keeping them in agreement with that host's own.

Theory of operation
-------------------

Both hosts hold a table of the connections between them, and commands are not numbered or sent
again. So the tables may differ once a control message is lost, either host crashes, or the subnet
is cut. The only cure is a reset (RFC 6529, Reinitialization): one host sends RST, both drop every
connection between them, and the other answers RRP.

From our RST until its RRP, the other host's messages are about connections that we have dropped, so
we ignore them (see `synchronized`). Our processes may make new requests in that time, and the
outbox holds them back until the RRP. If the two hosts' RSTs cross, each answers the other's and
keeps those new requests, since they have not been sent.

A host that is dead or out of reach cannot be sent RST. We drop its connections all the same, and
note that we owe it a reset. That RST goes out at the next contact: before our next command to the
host, or on its next message to us. A reset is owed only if the host may still hold an entry,
because an RST that it did not need would break its next call to us.

An outside host that was up before we started may hold connections with an earlier run of ours, on
the very sockets and links that we will choose again. It is owed a reset if we are the first to ask
for a connection, or if it sends data. If it asks first, we send no RST, since that would break the
connection that it is asking for.

The subnet reports a dead host only in answer to a message, so a host that only receives would never
learn that its sender has died. While there is anything in the tables, a timer therefore sends ECO
to a host that has been silent for a minute. The same timer notices a RFNM that never comes.

Some hosts never answer ECO. So an ECO that the IMP delivers and the host ignores counts against the
host only if it has answered one before. Otherwise the timer sends NOP from then on, which is enough
to make the subnet say whether the host is dead.
"""

from ncp_sim.clock import Timer
from ncp_sim.errors import HostDead, HostReset, TimedOut, Unavailable
from ncp_sim.ncp.connection import Connection
from ncp_sim.ncp.context import RESPONSE_TIMEOUT, Context
from ncp_sim.ncp.echo import EchoQueue
from ncp_sim.ncp.outbox import Outbox
from ncp_sim.ncp.receiver import Receiver
from ncp_sim.ncp.sender import Sender
from ncp_sim.ncp.sockets import SocketTable
from ncp_sim.ncp.states import State
from ncp_sim.wire import CLS, LINKS, NOP, RRP, RST, Command, Leader, MessageType
from ncp_sim.wire.addressing import format_site

LIVENESS_INTERVAL = RESPONSE_TIMEOUT / 2


class Peer:
    """An NCP's record of one foreign host: connections, links, and what waits to be sent."""

    def __init__(self, context: Context, sockets: SocketTable, site: int) -> None:
        self.context = context
        self.sockets = sockets
        self.site = site
        self.connections: dict[tuple[int, int], Connection] = {}
        """By local and foreign socket."""
        self.senders: dict[int, Sender] = {}
        self.receivers: dict[int, Receiver] = {}
        """`senders` and `receivers` are by link. Each direction has its own 70 links."""
        self.outbox = Outbox(context, site, self.senders)
        self.echoes = EchoQueue(context.clock, self.command, self._no_erp)
        self.heard_at: float | None = None
        """The time of its latest message to us, or else of its first RFNM, or else None."""
        self.may_hold_old_connections = False
        """Whether the host was up before us, with no connection or reset between us since."""
        self._owed_reset = False
        self._rrp_timer = Timer(context.clock)
        self._liveness_timer = Timer(context.background)

    # The tables.

    def free_link(self) -> int:
        # We choose the lowest. linux-ncp numbers its own links from 42 up, and confuses two
        # connections that use the same number in opposite directions.
        for link in LINKS:
            if link not in self.receivers:
                return link
        raise Unavailable(
            f"all {len(LINKS)} links from site {format_site(self.site)} "
            f"to site {format_site(self.context.site)} are in use"
        )

    def add(self, connection: Connection) -> None:
        self.may_hold_old_connections = False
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
            self.mark_unreachable(HostDead(f"site {format_site(self.site)} {why}"), sent.commands)
        elif sent.sender is not None:
            sent.sender.message_answered(delivered)
        elif not delivered:
            self.reset(Unavailable(f"a control message to site {format_site(self.site)} was lost"))
            if RRP() in sent.commands:
                # The lost message held our answer to the host's own RST. The host ignores us until
                # it has that answer, so it is sent again.
                self.command(RRP())
        self._update_liveness_timer()

    # Reinitialization.

    def synchronized(self) -> bool:
        """Send any RST that we owe, and say whether the host has answered every RST of ours."""
        self.send_owed_reset()
        return not self.outbox.held

    def reset(self, error: Exception) -> None:
        """Forget all connections with the host, and tell it to do the same."""
        self._send_reset()
        self._purge(error)

    def mark_unreachable(self, error: Exception, discarded: tuple[Command, ...] = ()) -> None:
        """Drop all connections with a host that we cannot reach, and owe it an RST if need be.

        `discarded` holds the commands that the subnet has just failed to deliver.
        """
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

    def owe_reset(self) -> None:
        self._owed_reset = True

    def send_owed_reset(self) -> None:
        if self._owed_reset:
            self._send_reset()

    def rst_received(self) -> None:
        self._owed_reset = self.may_hold_old_connections = False
        self.command(RRP())
        # If our own RST is unanswered, the tables hold only new requests that have not been sent.
        # The host's RST cannot be about those, so they stay.
        if not self.outbox.held:
            error = HostReset(f"site {format_site(self.site)} reset its connections")
            self._purge(error, keep_pings=True)

    def rrp_received(self) -> None:
        # If an RST of ours has yet to go, this RRP answers an earlier one, and we go on waiting.
        if RST() not in self.outbox.resets:
            self._rrp_timer.stop()
            self.outbox.held = False
            self.outbox.send_soon()

    def _may_remember(self, undelivered: set[Command]) -> bool:
        """Whether the host may still hold an entry for a connection with us.

        It holds none if all that we had were requests which never reached it.
        """
        return any(isinstance(command, CLS | RST | RRP) for command in undelivered) or any(
            each.state is not State.REQUESTED or each.request_command() not in undelivered
            for each in self.connections.values()
        )

    def _send_reset(self) -> None:
        self._owed_reset = self.may_hold_old_connections = False
        self.outbox.held = True
        self.command(RST())
        self._rrp_timer.start(RESPONSE_TIMEOUT, self._no_rrp)

    def _purge(self, error: Exception, keep_pings: bool = False) -> None:
        # Every connection is dropped before any process is told, because a process that hears of
        # one may at once use another. In order of socket, each pair's receiver is told first,
        # whichever was asked for first, so that the data which has come precedes the break.
        connections = [self.connections[sockets] for sockets in sorted(self.connections)]
        pings = [] if keep_pings else self.echoes.abandon()
        self.outbox.clear()
        self.echoes.send_again()
        for connection in connections:
            connection.forget(error)
        self._update_liveness_timer()
        for connection in connections:
            connection.report()
        for ping in pings:
            ping.errback(error)

    # Noticing that the host, or our own IMP, has gone silent.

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
            if self.echoes.host_answers is False:
                self.command(NOP())
            else:
                # The error is ignored, because whatever fails the ping also deals with the tables.
                self.echoes.ping().addErrback(lambda _: None)
        self._update_liveness_timer()

    def _imp_silent(self) -> None:
        error = TimedOut(
            f"no RFNM came from site {format_site(self.site)} in {RESPONSE_TIMEOUT:.0f} seconds"
        )
        was_resetting = self.outbox.held
        self.imp_lost(error)
        if not was_resetting:
            self.send_owed_reset()

    def _no_rrp(self) -> None:
        self.mark_unreachable(self._no_answer())

    def _no_erp(self) -> None:
        long_ago = self.context.clock.seconds() - RESPONSE_TIMEOUT
        if self.echoes.host_answers and (self.heard_at or 0) <= long_ago:
            self.mark_unreachable(self._no_answer())
            return
        self.echoes.host_answers = self.echoes.host_answers or False
        for ping in self.echoes.abandon():
            ping.errback(self._no_answer())

    def _no_answer(self) -> TimedOut:
        site = format_site(self.site)
        return TimedOut(f"site {site} gave no answer in {RESPONSE_TIMEOUT:.0f} seconds")
