"""The Network Control Program: the host-host protocol of RFC 6529.

An `Ncp` takes messages from its IMP as bytes, and gives it bytes. Processes see simplex
connections: a `Sender` on an odd socket, or a `Receiver` on an even one. This package uses neither
the operating system's sockets nor the global reactor, and imports nothing of the subnet.

    ncp         `Ncp`: the system calls of processes, and the entry for the IMP's messages
    inbox       checks each message from a foreign host, and dispatches its commands
    peer        the tables for one foreign host; resets, and noticing that the host has died
    outbox      what waits to go to one foreign host, one message a link at a time
    echo        ECO and ERP with one foreign host
    sockets     the host's own sockets: those in use, their listeners, and queued requests
    sender      the sending end of a connection, which spends allocation
    receiver    the receiving end, which grants it; explains flow control
    connection  what both ends share: opening, closing and errors
    states      the states of a connection and their legal changes; start reading here
    notice      the ERR that tells a broken connection from a closed one
    context     what all these parts of one NCP share
"""

from ncp_sim.ncp.connection import Connection
from ncp_sim.ncp.context import RESPONSE_TIMEOUT
from ncp_sim.ncp.ncp import Ncp
from ncp_sim.ncp.notice import Cause
from ncp_sim.ncp.receiver import Receiver
from ncp_sim.ncp.sender import Sender
from ncp_sim.ncp.states import State

PATIENCE = RESPONSE_TIMEOUT  # The name under which it was released.

__all__ = [
    "PATIENCE",
    "RESPONSE_TIMEOUT",
    "Cause",
    "Connection",
    "Ncp",
    "Receiver",
    "Sender",
    "State",
]
