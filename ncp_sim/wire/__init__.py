"""The formats on the wire, as frozen objects that encode, decode and print themselves.

    leader       the 32 bits that open every message between a host and its IMP
    long_leader  the 96 bits that later hosts use in their place, and the conversion between the two
    message      a host-host message: the leader, a header and the text
    commands     the 14 commands that go on the control link
    datagram     the UDP datagram in which SIMH carries the link between a host and its IMP
    addressing   a socket's gender, and how sites and sockets are read and printed
    checks       `WireError`, and the range checks that the formats share

An object that exists is valid: bad fields and bad bytes raise `WireError`. This package does no
I/O and imports nothing from the rest of the project.
"""

from ncp_sim.wire.checks import WireError
from ncp_sim.wire.commands import (
    ALL,
    CLS,
    ECO,
    ERP,
    ERR,
    GVB,
    INR,
    INS,
    LINKS,
    NOP,
    RET,
    RRP,
    RST,
    RTS,
    STR,
    BadCommand,
    Command,
    ErrorCode,
    decode_commands,
)
from ncp_sim.wire.datagram import Datagram
from ncp_sim.wire.leader import Leader, MessageType
from ncp_sim.wire.message import CONTROL_LINK, MAX_CONTROL_TEXT, MAX_TEXT, Message

__all__ = [
    "ALL",
    "CLS",
    "CONTROL_LINK",
    "ECO",
    "ERP",
    "ERR",
    "GVB",
    "INR",
    "INS",
    "LINKS",
    "MAX_CONTROL_TEXT",
    "MAX_TEXT",
    "NOP",
    "RET",
    "RRP",
    "RST",
    "RTS",
    "STR",
    "BadCommand",
    "Command",
    "Datagram",
    "ErrorCode",
    "Leader",
    "Message",
    "MessageType",
    "WireError",
    "decode_commands",
]
