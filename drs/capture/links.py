"""The host-IMP links in a capture: the addresses that we give them, and how others' are found."""

from functools import cache
from ipaddress import IPv4Address

from drs.capture.pcap import Endpoint, UdpPacket
from ncp_sim.inet import ip_of_site
from ncp_sim.subnet.map import imp_of
from ncp_sim.wire import Datagram, Leader, MessageType, WireError
from ncp_sim.wire.addressing import format_site
from ncp_sim.wire.long_leader import LongLeader, has_long_leader

# dissector.lua has these three too.
_IMP_PORT, _HOST_PORT = 22001, 22002
_IMP_NETWORK = IPv4Address("10.255.0.0")
_SENT_ONLY_BY_AN_IMP = {
    MessageType.BLOCKED_LINK,
    MessageType.RFNM,
    MessageType.LINK_TABLE_FULL,
    MessageType.DESTINATION_DEAD,
    MessageType.INCOMPLETE_TRANSMISSION,
    MessageType.INTERFACE_RESET,
}
_FLAGS = slice(10, 12)
_ALL_FLAGS = 3


@cache
def endpoints_of(site: int) -> tuple[Endpoint, Endpoint]:
    """The host's end and the IMP's end of a site's link, in the captures that we write."""
    host = IPv4Address(ip_of_site(site))
    return (host, _HOST_PORT), (_IMP_NETWORK + imp_of(site), _IMP_PORT)


def label_of(host: str, to_imp: bool) -> str:
    """One direction of a host's link, as `--capture` and `drs decode` write it."""
    return f"{host}>imp" if to_imp else f"imp>{host}"


class Links:
    """The host-IMP links among the UDP packets that `note` has been given.

    Nothing in a datagram says which end sent it. In another program's capture, the IMP is the end
    that sends a message, such as a RFNM, that no host would.
    """

    def __init__(self) -> None:
        self._sites = {endpoints_of(site): site for site in range(256)}
        self._host_then_imp = set(self._sites)
        self._lines: set[frozenset[Endpoint]] = set()
        """The lines between IMPs. Their datagrams start alike, but have data in place of flags."""

    def note(self, packet: UdpPacket) -> None:
        if not _is_from_simh(packet):
            return
        if int.from_bytes(packet.payload[_FLAGS]) > _ALL_FLAGS:
            self._lines.add(frozenset((packet.source, packet.destination)))
        elif _is_from_an_imp(packet.payload):
            self._host_then_imp.add((packet.destination, packet.source))

    def is_ours(self, packet: UdpPacket) -> bool:
        """Whether `--pcap` wrote this packet, so that its time counts from the start of a run."""
        ends = packet.source, packet.destination
        return ends in self._sites or ends[::-1] in self._sites

    def carry(self, packet: UdpPacket) -> bool:
        """Whether a packet is a datagram on one of the links."""
        ends = frozenset((packet.source, packet.destination))
        return _is_from_simh(packet) and ends not in self._lines

    def direction(self, packet: UdpPacket) -> tuple[str, bool | None]:
        """A label for a packet's way, and whether that is to the host, or None if not known."""
        ends = packet.source, packet.destination
        for (host, imp), to_imp in (ends, True), (ends[::-1], False):
            if (host, imp) in self._host_then_imp:
                site = self._sites.get((host, imp))
                name = _name(host) if site is None else format_site(site)
                return label_of(name, to_imp), not to_imp
        return ">".join(map(_name, ends)), None


def _is_from_simh(packet: UdpPacket) -> bool:
    return packet.payload.startswith(b"H316")


def _is_from_an_imp(data: bytes) -> bool:
    try:
        datagram = Datagram.decode(data)
        kind = LongLeader if has_long_leader(datagram.payload) else Leader
        alone = datagram.last and len(datagram.payload) == kind.SIZE
        return alone and kind.decode(datagram.payload).type in _SENT_ONLY_BY_AN_IMP
    except WireError:
        return False


def _name(endpoint: Endpoint) -> str:
    address, port = endpoint
    if address.is_loopback:
        return str(port)
    return f"{address}:{port}" if address.version == 4 else f"[{address}]:{port}"
