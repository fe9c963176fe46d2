"""Words to add to a message when a number seems to have been typed in decimal."""

from collections.abc import Iterable

from ncp_sim import Address, Map


def site_hint(site: int, map: Map) -> str:
    """For a site with no host, whose digits are a host's site in decimal."""
    meant, sites = _as_decimal(site), map.hosts.values()
    if site in sites or meant is None or meant not in sites:
        return ""
    return f"; sites are hexadecimal: decimal {meant} is {meant:02X}, {map.name(meant)}"


def socket_hint(target: Address, services: Iterable[Address]) -> str:
    """For a socket whose digits are, in decimal, that of a service at the same site."""
    meant = _as_decimal(target.socket)
    if meant is None or meant == target.socket or Address(target.site, meant) not in services:
        return ""
    return f"; sockets are hexadecimal: decimal {meant} is {meant:X}"


def _as_decimal(number: int) -> int | None:
    digits = f"{number:X}"
    return int(digits) if digits.isdecimal() else None
