"""The ARPANET of 1971, for Twisted code to run on.

The layers, from the bottom up. Each imports only those before it.

    wire        leaders, headers, control commands and datagrams, as bytes and as objects
    subnet      IMPs and lines, which carry messages and answer them
    ncp         simplex connections with flow control, on each host
    direct      a pair of connections between two processes that know each other's sockets
    icp         a pair of connections made by calling a well-known socket
    transport   a pair as a Twisted transport, made of `transport_reader`, `transport_writer`
                and, after `startTLS`, `tls`
    endpoints   Twisted's client and server endpoints, which make those transports
    inet        the IPv4 addresses and TCP ports that stand for sites and sockets
    reactor     a reactor for one host, whose `listenTCP` and `connectTCP` use ICP
    host        one host: an NCP, and the endpoints and reactor that its processes use
    telnet      the TELNET of 1971
    services    echo, discard and a host directory
    scripted    a protocol that sends, records and closes, for tests and scenarios
    faults      the ways to break a network on purpose
    network     a subnet with all its hosts, and the means to run it
    bridge      the ways in and out of a live network, over TCP and UDP

The layers share these:

    address       `Address`, which is a site and a socket
    bits          a queue of bits
    clock         virtual time
    errors        why a connection failed
    events        a type for each event that the layers record
    event_format  how those events are written to a trace, and read back
    trace         hands each event to the observers

`global_reactor` puts the timers of Twisted's global reactor on the clock while the network runs.

Time comes only from the network's clock and chance only from its seed, so a run in virtual time
repeats to the byte, and the same code runs on the real reactor.
"""

from ncp_sim.address import Address
from ncp_sim.clock import Clock
from ncp_sim.errors import Broken, HostDead, Refused, Stuck, TimedOut, Unavailable
from ncp_sim.faults import Faults
from ncp_sim.host import Host
from ncp_sim.inet import socket_of_port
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
    "socket_of_port",
]
