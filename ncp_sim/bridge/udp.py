"""Our subnet as the IMP of an outside host, and one of our hosts on an outside IMP.

The host-host protocol has no sequence numbers, because it trusts the subnet to report every loss.
So when the link loses a datagram, every connection that it may have belonged to is broken.
"""

from collections import deque

from twisted.internet.interfaces import IReactorTime
from twisted.logger import Logger

from ncp_sim import events
from ncp_sim.bridge.link import HostImpLink
from ncp_sim.host import Host
from ncp_sim.network import Network
from ncp_sim.subnet import Map
from ncp_sim.subnet.messages import UNANSWERED_TYPES
from ncp_sim.trace import Trace
from ncp_sim.wire import MAX_TEXT, Leader, Message, MessageType
from ncp_sim.wire.addressing import format_site

TEXT_LIMIT = 190
"""The most octets of text in a message to an outside host.

It is this low because linux-ncp allocates more than its buffer has room for.
"""

# The sizes, in bytes, of the pieces in which BBN's IMP program hands a message to its host.
_FIRST_PIECE, _LATER_PIECE = 130, 126
# A real IMP stops taking bits from a host that sends too fast, which UDP cannot do. So a few
# messages go into the subnet at a time, more wait here, and the rest are refused.
_IN_SUBNET, _WAITING = 8, 512
# The subtype of incomplete transmission with which such a message is refused.
_NO_RESOURCES = 4
# Messages that were under way when a host went down are never answered. They count against
# `_IN_SUBNET` for this many seconds more, so that a host cannot flood the subnet by restarting.
_DRAINED_AFTER = 2.0

_log = Logger()


class HostPort(HostImpLink):
    """The IMP's end of the link to an outside host, which replaces any simulated host at the site.

    The subnet reports the site dead until that host raises its ready line.
    """

    def __init__(
        self,
        network: Network,
        host: str | int,
        peer: tuple[str, int],
        text_limit: int = TEXT_LIMIT,
    ) -> None:
        super().__init__(network.clock, peer)
        self.site = network.map.site(host)
        self._network = network
        longest = 8 * (Message.HEADER_SIZE + MAX_TEXT)
        self._port = network.attach(host, self, text_limit=text_limit, longest=longest)
        self._port.set_ready(False)
        self._waiting: deque[bytes] = deque()
        self._unanswered = self._draining = 0

    def start(self) -> None:
        self.set_ready(False)
        self.imp_ready(True)

    # From the subnet.

    def imp_ready(self, ready: bool) -> None:
        self._forget_unanswered()
        self.set_ready(ready)
        if ready:
            self._reset_interface()

    def message_received(self, message: bytes) -> None:
        if Leader.decode(message).type != MessageType.REGULAR:
            self.send_piece(message)
            self._unanswered -= 1
            self._submit()
            return
        self.send_piece(message[:_FIRST_PIECE], last=False)
        for start in range(_FIRST_PIECE, len(message), _LATER_PIECE):
            self.send_piece(message[start : start + _LATER_PIECE], last=False)
        self.send_piece(b"")

    # From the outside host.

    def message_arrived(self, message: bytes) -> None:
        leader = Leader.decode(message.ljust(Leader.SIZE, b"\0"))
        if leader.type in UNANSWERED_TYPES:
            return
        if len(self._waiting) < _WAITING:
            self._waiting.append(message)
            self._submit()
            return
        kind = MessageType.INCOMPLETE_TRANSMISSION
        self.send_piece(Leader(kind, leader.site, leader.link, _NO_RESOURCES, leader.id).encode())
        self._break(f"site {format_site(self.site)} sent more than its IMP could hold")

    def ready_changed(self, ready: bool) -> None:
        self._network.trace.record(events.UdpLinkChanged(self.site, "up" if ready else "down"))
        if ready:
            self._port.set_ready(True)
        else:
            self._host_gone(f"site {format_site(self.site)} went down")
            self._reset_interface()

    def peer_restarted(self) -> None:
        self._network.trace.record(events.UdpLinkChanged(self.site, "restart"))
        self._host_gone(f"site {format_site(self.site)} restarted")

    def datagrams_lost(self) -> None:
        self._network.trace.record(events.UdpLinkChanged(self.site, "gap"))
        self._break(f"a datagram from site {format_site(self.site)} was lost")

    def _submit(self) -> None:
        while self._waiting and self._unanswered + self._draining < _IN_SUBNET:
            self._unanswered += 1
            self._port.send(self._waiting.popleft())

    def _reset_interface(self) -> None:
        self.send_nops()
        self.send_piece(Leader(MessageType.INTERFACE_RESET).encode())

    def _host_gone(self, cause: str) -> None:
        self._port.set_ready(False)
        self._forget_unanswered()
        self._break(cause)

    def _forget_unanswered(self) -> None:
        self._waiting.clear()
        count, self._unanswered = self._unanswered, 0
        if count:
            self._draining += count
            self.clock.callLater(_DRAINED_AFTER, self._drained, count)

    def _drained(self, count: int) -> None:
        self._draining -= count
        self._submit()

    def _break(self, cause: str) -> None:
        for host in self._network.hosts:
            if any(end.foreign.site == self.site for end in host.ncp.connections):
                _log.warn("{cause}: {name} broke its connections", cause=cause, name=host.name)
                host.ncp.reset(self.site, cause)


class ImpPort(HostImpLink):
    """The host's end of the link to an outside IMP. It makes that host, which is `self.host`.

    `site` must be the site that the IMP has given to this link. An IMP does not greet a host that
    comes up, so the IMP is taken to be ready until it says otherwise.
    """

    def __init__(
        self,
        site: int,
        map: Map,
        clock: IReactorTime,
        peer: tuple[str, int],
        text_limit: int = TEXT_LIMIT,
    ) -> None:
        super().__init__(clock, peer)

        def limit(to: int) -> int:
            return MAX_TEXT if to == site else text_limit

        self.host = Host(site, map, clock, Trace(clock), lambda _: self, limit)

    def start(self) -> None:
        self._announce()

    def send(self, message: bytes) -> None:
        self.send_piece(message)

    def message_arrived(self, message: bytes) -> None:
        self.host.message_received(message)

    def ready_changed(self, ready: bool) -> None:
        self.host.trace.record(events.UdpLinkChanged(self.host.site, "up" if ready else "down"))
        if ready:
            # An IMP that started after us has missed our first greeting.
            self._announce()
        self.host.imp_ready(ready)

    def peer_restarted(self) -> None:
        self.host.trace.record(events.UdpLinkChanged(self.host.site, "restart"))
        self.host.imp_ready(False)

    def datagrams_lost(self) -> None:
        self.host.trace.record(events.UdpLinkChanged(self.host.site, "gap"))
        ncp = self.host.ncp
        if ncp.connections:
            cause = f"a datagram to site {format_site(self.host.site)} was lost"
            _log.warn("{cause}: {name} broke its connections", cause=cause, name=self.host.name)
            ncp.stop(cause)
            ncp.start()

    def _announce(self) -> None:
        self.set_ready(True)
        self.send_nops()
