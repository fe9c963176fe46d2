"""The ways in and out of a network that runs on the real reactor.

`cable` is the host-IMP cable as SIMH carries it over UDP. On it, `HostPort` is the IMP of an
outside host, and `ImpPort` joins one of our hosts to an outside IMP. `tcp` splices TCP connections
to pairs of NCP connections, and `dialler` finds a host for each TCP caller to call from.

This package may import the rest of `ncp_sim`. It opens no port: its protocols and factories are
for the caller to listen with.
"""

from ncp_sim.bridge.cable import Cable
from ncp_sim.bridge.dialler import Dialler, Seat
from ncp_sim.bridge.tcp import Caller, Exposure, NcpEnd, TcpEnd
from ncp_sim.bridge.udp import TEXT_LIMIT, HostPort, ImpPort

__all__ = [
    "TEXT_LIMIT",
    "Cable",
    "Caller",
    "Dialler",
    "Exposure",
    "HostPort",
    "ImpPort",
    "NcpEnd",
    "Seat",
    "TcpEnd",
]
