"""The IPv4 addresses and TCP ports that stand for sites and sockets, for code written for TCP.

No IP or TCP is spoken: these are only other names for hosts and for ICP sockets.
"""

from ipaddress import IPv4Address as IpNumber
from ipaddress import ip_address

from twisted.internet.abstract import isIPAddress, isIPv6Address
from twisted.internet.address import IPv4Address
from twisted.internet.defer import Deferred
from twisted.internet.error import DNSLookupError
from twisted.internet.interfaces import IReactorTime, IResolverSimple
from twisted.internet.task import deferLater
from zope.interface import implementer

from ncp_sim.address import Address
from ncp_sim.errors import HostDead
from ncp_sim.ncp.sockets import PORT_SOCKETS
from ncp_sim.subnet.map import Map, imp_of
from ncp_sim.wire.addressing import is_send_socket

LOOPBACK = "127.0.0.1"
LISTENING_PORTS = range(49152, 65536)
"""The ports from which one is chosen for a listener that asks for port 0."""
_CALLING_PORTS = range(32768, 49152)
_WELL_KNOWN = 256  # The ports below this number are well known.
_SOCKETS_A_CALL = 4  # An ICP takes the caller's sockets U to U+3.


def socket_of_port(port: int) -> int:
    """The ICP socket on which a TCP-style port listens.

    An odd port below 256 is the well-known socket of the same number, such as 7 for echo. An ICP
    socket cannot be even, so the other ports have a block of odd sockets to themselves.
    """
    if not isinstance(port, int) or not 0 <= port <= 65535:
        raise ValueError(f"a port is a number from 0 to 65535, not {port!r}")
    return port if port < _WELL_KNOWN and is_send_socket(port) else PORT_SOCKETS[port]


def ip_of_site(site: int) -> str:
    """A site's address: 10, the host's number on its IMP, 0, and the IMP's number."""
    return f"10.{site >> 6}.0.{imp_of(site)}"


def site_of_ip(ip: str, own_site: int) -> int:
    """The site at an address, as seen from another. Raises `HostDead` if there can be none."""
    address = ip_address(ip)
    if address.is_loopback or address.is_unspecified:
        return own_site
    if isinstance(address, IpNumber):
        network, host, zero, imp = address.packed
        if network == 10 and host < 4 and zero == 0 and imp < 64:
            return host << 6 | imp
    raise HostDead(f"{ip} is not on this network, whose addresses are 10.HOST.0.IMP")


def tcp_addresses(caller: Address, site: int, port: int) -> tuple[IPv4Address, IPv4Address]:
    """The addresses of the caller and the server, given the caller's receive socket.

    Both ends know that socket, and so agree on the port that is made up for it.
    """
    hosts = [LOOPBACK] * 2 if caller.site == site else [ip_of_site(caller.site), ip_of_site(site)]
    calling_port = _CALLING_PORTS[caller.socket // _SOCKETS_A_CALL % len(_CALLING_PORTS)]
    return IPv4Address("TCP", hosts[0], calling_port), IPv4Address("TCP", hosts[1], port)


@implementer(IResolverSimple)
class MapResolver:
    """A resolver that knows the names on a map, and `localhost`. It never asks the DNS."""

    def __init__(self, map: Map, clock: IReactorTime) -> None:
        self._map = map
        self._clock = clock

    def getHostByName(self, name: str, timeout: object = ()) -> Deferred[str]:
        # As on a real reactor, the answer comes on a later turn.
        return deferLater(self._clock, 0, self._look_up, name)

    def _look_up(self, name: str) -> str:
        if isIPAddress(name) or isIPv6Address(name):
            return name
        name = name.removesuffix(".")
        if name.lower() == "localhost":
            return LOOPBACK
        try:
            return ip_of_site(self._map.site(name))
        except ValueError as error:
            raise DNSLookupError(str(error)) from None
