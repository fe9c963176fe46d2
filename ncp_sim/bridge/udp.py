"""Our subnet as the IMP of an outside host, and one of our hosts on an outside IMP.

The host-host protocol has no sequence numbers, because it trusts the subnet to report every loss.
So when the link loses a datagram, every connection that it may have belonged to is broken.
"""

from collections import Counter, deque
from collections.abc import Callable, Iterator

from twisted.internet.interfaces import IReactorTime
from twisted.logger import Logger

from ncp_sim import events
from ncp_sim.bridge.diagnosis import find_fault, unknown_type
from ncp_sim.bridge.link import HostImpLink
from ncp_sim.bridge.search import HostSearch
from ncp_sim.host import Host
from ncp_sim.network import Network
from ncp_sim.subnet import Map
from ncp_sim.subnet.messages import UNANSWERED_TYPES
from ncp_sim.trace import Trace
from ncp_sim.wire import CONTROL_LINK, ECO, MAX_TEXT, RST, Leader, Message, MessageType, WireError
from ncp_sim.wire.addressing import format_site
from ncp_sim.wire.long_leader import LeaderFormat, LongLeader, has_long_leader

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
# The subtype of error in leader for a type that no host may send.
_UNKNOWN_TYPE = 2
# Messages that were under way when a host went down are never answered. They count against
# `_IN_SUBNET` for this many seconds more, so that a host cannot flood the subnet by restarting.
_DRAINED_AFTER = 2.0
# Under SIMH, BBN's program refuses a message that has more than `MAX_TEXT` octets after its header,
# and it counts the fill. This allocation, in bits, leaves room for a host to fill its last word.
_OUTSIDE_IMP_ALLOCATION = 8 * (MAX_TEXT - 5)

_log = Logger()


class HostPort(HostImpLink):
    """The IMP's end of the link to an outside host, which replaces any simulated host at the site.

    It answers in the leader format that the host last used, and the subnet sees only short leaders.
    A host that has never been heard is searched for before the subnet reports it dead.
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
        self.peer_name = f"site {format_site(self.site)}"
        self._network = network
        self._port = network.attach(host, self, text_limit=text_limit)
        self._port.set_ready(False)
        self._port.hold = self._hold
        self._search = HostSearch(network.clock, self._probe, self._not_found)
        self._waiting: deque[bytes] = deque()
        self._unanswered = self._draining = 0
        self._uncontrolled: Counter[tuple[int, int, int]] = Counter()
        """The answers that the host does not want, by site, link and message id."""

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
        leader = Leader.decode(message)
        if leader.type == MessageType.REGULAR:
            self._send_in_pieces(self.format.convert(message))
            return
        if (about := (leader.site, leader.link, leader.id)) in self._uncontrolled:
            self._uncontrolled -= Counter([about])
        else:
            self.send_leader(leader)
        self._unanswered -= 1
        self._submit()

    def _send_in_pieces(self, message: bytes) -> None:
        self.send_piece(message[:_FIRST_PIECE], last=False)
        for start in range(_FIRST_PIECE, len(message), _LATER_PIECE):
            self.send_piece(message[start : start + _LATER_PIECE], last=False)
        self.send_piece(b"")

    # Finding a host that has not been heard.

    def _hold(self, source: int, deliver: Callable[[], None]) -> bool:
        if self.peer_ready is not None and not self._search.running:
            return False
        self._search.hold(source, deliver)
        return True

    def _probe(self, source: int, format: LeaderFormat) -> None:
        # Some hosts ignore ECO, but all answer RST. It is also true that a simulated host has none
        # of the connections that the outside host may remember. Another outside host may have.
        simulated = any(host.site == source for host in self._network.hosts)
        for command in (RST(), ECO(0)) if simulated else (ECO(0),):
            text = command.encode()
            message = Message(Leader(MessageType.REGULAR, source, CONTROL_LINK), 8, len(text), text)
            self._send_in_pieces(format.convert(message.encode()))

    def _not_found(self) -> None:
        if self.peer_ready is None:
            self.report(f"has not answered yet at {self.peer[0]} port {self.peer[1]}", "silent")

    def peer_was_running(self) -> None:
        for host in self._network.hosts:
            host.ncp.suspect_old_connections(self.site)

    # From the outside host.

    def message_arrived(self, message: bytes) -> None:
        self._follow_format(message)
        uncontrolled = False
        if has_long_leader(message):
            long = LongLeader.decode(message)
            if self._refuse(long):
                return
            message, uncontrolled = self.format.shorten(message), long.uncontrolled
        leader = Leader.decode(message.ljust(Leader.SIZE, b"\0"))
        if leader.type in UNANSWERED_TYPES:
            return
        if fault := find_fault(message):
            self.report(fault.news, once=fault.kind)
        if len(self._waiting) < _WAITING:
            if uncontrolled:
                self._uncontrolled[leader.site, leader.link, leader.id] += 1
            self._waiting.append(message)
            self._submit()
        elif not uncontrolled:
            kind = MessageType.INCOMPLETE_TRANSMISSION
            self.send_leader(Leader(kind, leader.site, leader.link, _NO_RESOURCES, leader.id))
            self._break(f"{self.peer_name} sent more than its IMP could hold")

    def _follow_format(self, message: bytes) -> None:
        was_long = self.format.long
        if not self.format.learn(message):
            return
        if self.format.long and not was_long:
            self.report(f"uses {self.format}", once="long leaders")
            self.send_nops()
        self._search.end()

    def _refuse(self, leader: LongLeader) -> bool:
        """Deal with a long leader that the subnet has no short one for, and say if this is one."""
        if leader.type in UNANSWERED_TYPES:
            return True
        if leader.type != MessageType.REGULAR:
            fault = unknown_type(leader.type)
            self.report(fault.news, once=fault.kind)
            self.send_leader(Leader(MessageType.ERROR_IN_LEADER, subtype=_UNKNOWN_TYPE))
        elif leader.site is not None:
            return False
        elif not leader.uncontrolled:
            # Subtype 1 says that the host is down, and 0 that its IMP cannot be reached.
            subtype = int(leader.imp in self._network.map.imps)
            address = leader.host, leader.imp, leader.link
            dead = LongLeader(MessageType.DESTINATION_DEAD, *address, subtype, leader.id)
            self.send_piece(dead.encode())
        return True

    def ready_changed(self, ready: bool) -> None:
        self._network.trace.record(events.UdpLinkChanged(self.site, "up" if ready else "down"))
        if ready:
            self._port.set_ready(True)
        else:
            self._host_gone(f"{self.peer_name} went down")
            self._reset_interface()

    def peer_restarted(self) -> None:
        self._network.trace.record(events.UdpLinkChanged(self.site, "restart"))
        self.format.padding_stated = False
        self._host_gone(f"{self.peer_name} restarted")

    def datagrams_lost(self) -> None:
        self._network.trace.record(events.UdpLinkChanged(self.site, "gap"))
        self._break(f"a datagram from {self.peer_name} was lost")

    def send_nops(self) -> None:
        # A long NOP tells the host its own address (RFC 704, point 8).
        for _ in range(3):
            self.send_leader(Leader(MessageType.NOP, self.site if self.format.long else 0))

    def _submit(self) -> None:
        while self._waiting and self._unanswered + self._draining < _IN_SUBNET:
            self._unanswered += 1
            self._port.send(self._waiting.popleft())

    def _reset_interface(self) -> None:
        self.send_nops()
        self.send_leader(Leader(MessageType.INTERFACE_RESET))

    def _host_gone(self, cause: str) -> None:
        self._port.set_ready(False)
        self._forget_unanswered()
        # An RST sent now could reach the host while it is starting, before it reads any messages.
        for host in self._connected_hosts(cause):
            host.ncp.mark_unreachable(self.site, cause)

    def _forget_unanswered(self) -> None:
        self._waiting.clear()
        self._uncontrolled.clear()
        count, self._unanswered = self._unanswered, 0
        if count:
            self._draining += count
            self.clock.callLater(_DRAINED_AFTER, self._drained, count)

    def _drained(self, count: int) -> None:
        self._draining -= count
        self._submit()

    def _break(self, cause: str) -> None:
        for host in self._connected_hosts(cause):
            host.ncp.reset(self.site, cause)

    def _connected_hosts(self, cause: str) -> Iterator[Host]:
        """Each simulated host that has connections with the site, which are about to be broken."""
        for host in self._network.hosts:
            if any(end.foreign.site == self.site for end in host.ncp.connections):
                _log.warn("{cause}: {name} broke its connections", cause=cause, name=host.name)
                yield host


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

        self.peer_name = f"the IMP of site {format_site(site)}"
        limits = limit, lambda _: _OUTSIDE_IMP_ALLOCATION
        self.host = Host(site, map, clock, Trace(clock), lambda _: self, *limits)

    def start(self) -> None:
        self._announce()

    def send(self, message: bytes) -> None:
        self.send_piece(message)

    def message_arrived(self, message: bytes) -> None:
        # An emulated IMP that is set to convert leaders sends long ones, and still takes short.
        try:
            message = self.format.shorten(message)
        except WireError as error:
            self.report(f"sent a long leader that cannot be used: {error}", once="long leader")
            return
        if fault := find_fault(message, to_host=True):
            self.report(fault.news, once=fault.kind)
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
