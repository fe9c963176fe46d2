"""Sites and sockets, which are written in hexadecimal everywhere."""

import re
from dataclasses import dataclass

from twisted.internet.interfaces import IAddress
from zope.interface import implementer

from ncp_sim.wire.addressing import format_site, format_socket

_SOCKET = re.compile(r"(?:0[xX])?([0-9A-Fa-f]{1,8})")


@implementer(IAddress)
@dataclass(frozen=True, slots=True)
class Address:
    """One socket of one host. An odd socket sends, and an even one receives."""

    site: int
    socket: int

    # Code written for TCP, twisted.web for one, expects these two names on any address.
    @property
    def host(self) -> str:
        return format_site(self.site)

    @property
    def port(self) -> int:
        return self.socket

    def __str__(self) -> str:
        return f"{format_site(self.site)}:{format_socket(self.socket)}"


def parse_socket(socket: int | str) -> int:
    """A socket number from a number or from hexadecimal digits. Raises `ValueError`."""
    if isinstance(socket, int):
        if not 0 <= socket < 1 << 32:
            raise ValueError(f"a socket is 0 to FFFFFFFF, not {socket:X}")
        return socket
    match = _SOCKET.fullmatch(socket.strip())
    if not match:
        raise ValueError(f"a socket is 1 to 8 hexadecimal digits, not {socket!r}")
    return int(match[1], 16)
