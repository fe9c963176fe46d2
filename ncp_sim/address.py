"""`Address`, which names one socket of one host, and the parsing of a socket's number.

Sites and sockets are written in hexadecimal, unless marked as decimal (`23.`) or octal (`0o27`).
"""

from dataclasses import dataclass

from twisted.internet.interfaces import IAddress
from zope.interface import implementer

from ncp_sim.wire.addressing import format_site, format_socket, parse_number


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
    """A socket from a number, or from text as `parse_number` reads it. Raises `ValueError`."""
    number = socket if isinstance(socket, int) else parse_number(socket)
    if number is None:
        raise ValueError(
            f"a socket is 1 to 8 hexadecimal digits, not {socket!r}; "
            "write decimal as 23. and octal as 0o27"
        )
    if not 0 <= number < 1 << 32:
        raise ValueError(f"a socket is 0 to FFFFFFFF, not {number:X}")
    return number
