"""The NCP as a whole: the system calls of its processes, and its IMP's messages."""

from collections.abc import Callable
from typing import TypeVar

from twisted.internet.defer import Deferred, fail

from ncp_sim.errors import Unavailable
from ncp_sim.ncp import inbox
from ncp_sim.ncp.connection import Connection
from ncp_sim.ncp.context import Context
from ncp_sim.ncp.peer import Peer
from ncp_sim.ncp.receiver import Receiver
from ncp_sim.ncp.sender import Sender
from ncp_sim.ncp.sockets import SocketTable
from ncp_sim.ncp.states import State
from ncp_sim.wire import LINKS, STR, Leader, MessageType
from ncp_sim.wire.addressing import format_site, format_socket

_End = TypeVar("_End", Sender, Receiver)

# The types with which an IMP answers a regular message.
_ANSWERS = (
    MessageType.RFNM,
    MessageType.DESTINATION_DEAD,
    MessageType.INCOMPLETE_TRANSMISSION,
    MessageType.ERROR_IN_DATA,
    MessageType.BLOCKED_LINK,
    MessageType.LINK_TABLE_FULL,
)


class Ncp:
    """The Network Control Program of one host. It keeps a `Peer` for each host that it meets."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self._sockets = SocketTable(context.clock)
        self._peers: dict[int, Peer] = {}
        self._outage: str | None = None
        """Why the NCP is stopped, or None while it runs."""

    # For processes. `send_to` and `receive_from` are RFC 165's Init: each makes a request, or
    # accepts a matching one that is queued. They raise `Unavailable` or `ValueError`.

    def send_to(self, local: int, site: int, foreign: int, byte_size: int = 8) -> Sender:
        STR(local, foreign, byte_size)  # Making the command checks the genders and the size.
        sender = self._claim(Sender, local, site, foreign)
        sender.byte_size = byte_size
        self._request(sender)
        return sender

    def receive_from(self, local: int, site: int, foreign: int) -> Receiver:
        STR(foreign, local, 8)  # Making the command checks the genders.
        receiver = self._claim(Receiver, local, site, foreign)
        peer = self._peer(site)
        receiver.link = peer.free_link()
        peer.receivers[receiver.link] = receiver
        self._request(receiver)
        return receiver

    def listen(
        self, socket: int, answer: Callable[[Connection], None], needs: tuple[int, ...] = ()
    ) -> None:
        """Call `answer` with each request that comes for a socket, one request at a time.

        A request waits until this socket and those in `needs` are free. `answer` accepts it by
        calling `send_to` or `receive_from` before it returns, or else the request is refused.
        """
        self._sockets.listen(socket, answer, needs)

    def stop_listening(self, socket: int) -> None:
        """Stop, and refuse the requests that wait for the listener."""
        self._sockets.stop_listening(socket)

    def is_wanted(self, socket: int) -> bool:
        """Whether a request is queued for one of this host's sockets."""
        return self._sockets.has_queue(socket)

    def fresh_sockets(self) -> int:
        """An even socket that is free, as are the three after it."""
        return self._sockets.fresh()

    def has_free_link(self, site: int) -> bool:
        """Whether there is a link left on which to receive from a site."""
        return len(self._peer(site).receivers) < len(LINKS)

    def links_in_use(self) -> dict[int, int]:
        """The number of links in use with each site that has any, in the busier direction."""
        return {
            site: max(len(peer.senders), len(peer.receivers))
            for site, peer in self._peers.items()
            if peer.senders or peer.receivers
        }

    def require_link(self, site: int) -> None:
        """Raise `Unavailable` if there is no link left on which to receive from a site."""
        self._peer(site).free_link()

    def ping(self, site: int) -> Deferred[float]:
        if self._outage is not None:
            return fail(Unavailable(self._outage))
        return self._peer(site).echoes.ping()

    def reset(self, site: int, cause: str | None = None) -> None:
        """Break every connection with a site, by RST. Our own processes are told the cause."""
        if self._outage is None:
            cause = cause or f"the connections with site {format_site(site)} were reset"
            self._peer(site).reset(Unavailable(cause))

    def mark_unreachable(self, site: int, cause: str) -> None:
        """Break every connection with a site that is down. It gets its RST at the next contact."""
        self._peer(site).mark_unreachable(Unavailable(cause))

    def suspect_old_connections(self, site: int) -> None:
        """Note that a site was up before this NCP, and may hold connections with an earlier one."""
        peer = self._peer(site)
        peer.may_hold_old_connections = not peer.connections

    @property
    def connections(self) -> list[Connection]:
        """Every entry in the tables, whether queued, requested, open or closing."""
        return [each for peer in self._peers.values() for each in peer.connections.values()]

    @property
    def holdings(self) -> list[str]:
        """Each socket and link that is not free. With no `connections`, there should be none."""
        return [f"socket {format_socket(socket)}" for socket in self._sockets.held] + [
            f"link {link} {way} site {format_site(site)}"
            for site, peer in self._peers.items()
            for way, links in (("to", peer.senders), ("from", peer.receivers))
            for link in links
        ]

    @property
    def listening(self) -> list[int]:
        return sorted(self._sockets.listeners)

    # For whatever joins the NCP to its IMP.

    def message_received(self, message: bytes) -> None:
        if self._outage is not None or len(message) < Leader.SIZE:
            return
        leader = Leader.decode(message)
        if leader.type == MessageType.REGULAR:
            inbox.receive(self._peer(leader.site), leader.link, message)
        elif leader.type in _ANSWERS:
            self._peer(leader.site).answered(leader)
        elif leader.type == MessageType.INTERFACE_RESET:
            self.stop("the IMP reset its interface")
            self.start()

    def stop(self, cause: str) -> None:
        """Lose every connection, and make none until `start`. Listeners stay."""
        self._outage = cause
        for peer in list(self._peers.values()):
            peer.imp_lost(Unavailable(cause))

    def start(self) -> None:
        """Come back up, and send RST to each host that may still hold connections with us."""
        self._outage = None
        for peer in self._peers.values():
            peer.send_owed_reset()

    def _peer(self, site: int) -> Peer:
        if site not in self._peers:
            self._peers[site] = Peer(self.context, self._sockets, site)
        return self._peers[site]

    def _claim(self, kind: type[_End], local: int, site: int, foreign: int) -> _End:
        """The connection for a process's request: the one that is queued, or else a new one."""
        if self._outage is not None:
            raise Unavailable(self._outage)
        peer = self._peer(site)
        connection = peer.connections.get((local, foreign)) or kind(peer, local, foreign)
        if local in self._sockets.taken or connection.state not in (State.NEW, State.QUEUED):
            raise Unavailable(f"socket {connection.local} is in use")
        assert isinstance(connection, kind)  # The socket's gender decides the kind.
        return connection

    def _request(self, connection: Connection) -> None:
        self._sockets.taken[connection.local.socket] = connection
        peer = self._peer(connection.foreign.site)
        if peer.may_hold_old_connections:
            peer.owe_reset()
        peer.add(connection)
        connection.request()
