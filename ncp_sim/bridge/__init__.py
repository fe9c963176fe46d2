"""The ways in and out of a network that runs on the real reactor.

    link       `HostImpLink`: either end of the link between a host and its IMP, as SIMH carries
               it over UDP
    udp        its two uses: `HostPort` is the IMP of an outside host, and `ImpPort` joins one of
               our hosts to an outside IMP
    search     how `HostPort` finds a host that was running before it, in either leader format
    diagnosis  what the operator is told about a message that cannot be read
    tcp        TCP connections spliced to pairs of NCP connections, inward and outward
    pool       `HostPool`: chooses the host from which each outside caller makes its calls

This package may import the rest of `ncp_sim`. It opens no port of its own: the program that uses it
listens with these protocols and factories.
"""

from ncp_sim.bridge.link import HostImpLink
from ncp_sim.bridge.pool import HostPool, Lease, Seat
from ncp_sim.bridge.tcp import NcpEnd, ReverseProxyFactory, TcpEnd, TcpGateway
from ncp_sim.bridge.udp import TEXT_LIMIT, HostPort, ImpPort

# The names under which these were released.
Cable = HostImpLink
Caller = TcpGateway
Dialler = HostPool
Exposure = ReverseProxyFactory

__all__ = [
    "TEXT_LIMIT",
    "Cable",
    "Caller",
    "Dialler",
    "Exposure",
    "HostImpLink",
    "HostPool",
    "HostPort",
    "ImpPort",
    "Lease",
    "NcpEnd",
    "ReverseProxyFactory",
    "Seat",
    "TcpEnd",
    "TcpGateway",
]
