"""Words to add to a message when a socket seems to have been typed in decimal."""

from collections.abc import Iterable

from ncp_sim import Address


def socket_hint(target: Address, services: Iterable[Address]) -> str:
    """A hint if the socket's digits, read as decimal, name a service at that site. Else ""."""
    digits = f"{target.socket:X}"
    meant = int(digits) if digits.isdecimal() else target.socket
    if meant == target.socket or Address(target.site, meant) not in services:
        return ""
    return f"; sockets are hexadecimal: decimal {meant} is {meant:X}"
