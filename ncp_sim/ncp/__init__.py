"""The Network Control Program: the host-host protocol of RFC 6529.

An `Ncp` takes messages from its IMP as bytes and gives it bytes. Processes see simplex
connections: a `Sender` on an odd socket, a `Receiver` on an even one. There are no sockets of the
operating system here and no global reactor, and nothing of the subnet is imported.
"""

from ncp_sim.ncp.connection import RESPONSE_TIMEOUT, Cause, Connection, State
from ncp_sim.ncp.ncp import Ncp
from ncp_sim.ncp.receiver import Receiver
from ncp_sim.ncp.sender import Sender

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
