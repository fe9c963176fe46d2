"""The ARPANET of 1971, for Twisted code to run on.

From the bottom up, each part importing only those below it:

    wire        leaders, headers, control commands and datagrams, as bytes and as objects
    subnet      IMPs and lines, which carry messages and answer them
    ncp         simplex connections with flow control, on each host
    direct, icp pairs of connections, made directly or by calling a well-known socket
    transport, endpoints, host
                the same as Twisted's transports and endpoints
    telnet, services
                protocols that run on those
    scripted    a protocol that sends and closes on command, and records what arrives
    network     all of it together, with `faults` to break it

Time comes only from the network's clock and chance only from its seed, so a run in virtual time
repeats to the byte, and the same code runs on the real reactor.
"""

from ncp_sim.address import Address
from ncp_sim.clock import Clock
from ncp_sim.errors import Broken, HostDead, Refused, Stuck, TimedOut, Unavailable
from ncp_sim.faults import Faults
from ncp_sim.host import Host
from ncp_sim.network import Network
from ncp_sim.subnet import ARPANET_1971, Imp, Line, Map
from ncp_sim.trace import json_lines
from ncp_sim.transport import NcpTransport

__all__ = [
    "ARPANET_1971",
    "Address",
    "Broken",
    "Clock",
    "Faults",
    "Host",
    "HostDead",
    "Imp",
    "Line",
    "Map",
    "NcpTransport",
    "Network",
    "Refused",
    "Stuck",
    "TimedOut",
    "Unavailable",
    "json_lines",
]
