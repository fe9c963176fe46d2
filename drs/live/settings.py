"""The options of `drs serve`, and the parsers for those that hold addresses.

Each parser raises `ValueError`, which `checking_option` turns into a message for the operator.
"""

import re
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path

from drs.text import printable
from ncp_sim import Address, Map
from ncp_sim.address import parse_socket
from ncp_sim.bridge import TEXT_LIMIT
from ncp_sim.wire.addressing import is_send_socket, send_socket_of

_HOST = r"(\[[^\]]+\]|[^:=\[\]]+)"


class SettingError(Exception):
    """The error of a server that cannot start as asked. Its message is a line for the operator."""


@dataclass(frozen=True)
class Settings:
    """The options of `drs serve`, as they were written: a site may be a name on the map."""

    control: int | None = None
    terminal: int | None = None
    gateway: tuple[str, ...] = ()
    expose: tuple[str, ...] = ()
    host_port: tuple[str, ...] = ()
    imp: str | None = None
    site: str | None = None
    bind: str = "127.0.0.1"
    store: Path | None = None
    speed: float = 1
    text_limit: int = TEXT_LIMIT
    trace: Path | None = None
    capture: Path | None = None
    pcap: Path | None = None
    log_limit: int = 100
    """The MiB that a file of `trace`, `capture` or `pcap` holds before a new one is begun."""
    web: int | None = None
    web_name: tuple[str, ...] = ()
    classroom: bool = False
    """The option `--class`."""
    quota: tuple[str, ...] = ()


@contextmanager
def checking_option(name: str, value: object) -> Iterator[None]:
    """Turn a `ValueError` or `OSError` from the block into a `SettingError` about this option."""
    try:
        yield
    except ValueError as error:
        raise SettingError(printable(f"{name} {value}: {error}")) from None
    except IsADirectoryError:
        raise SettingError(
            printable(f"{name} {value}: it is a folder; name a file in it")
        ) from None
    except OSError as error:
        raise SettingError(printable(f"{name} {value}: {error.strerror or error}")) from None


def parse_gateway(text: str, map: Map) -> tuple[int, Address]:
    """The TCP port to listen on, and the ICP socket that its callers are carried to."""
    port, site, number = _split(
        text, "([^=:]+)=([^=:]+):([^=:]+)", "PORT=SITE:SOCKET, as in 7007=41:7"
    )
    return parse_port(port, lowest=0), _icp_socket(site, number, map)


def parse_expose(text: str, map: Map) -> tuple[Address, tuple[str, int]]:
    """The ICP socket to listen on, and the host and port of the TCP server behind it."""
    usage = "SITE:SOCKET=HOST:PORT, as in 41:51=127.0.0.1:8000"
    site, number, host, port = _split(text, f"([^=:]+):([^=:]+)={_HOST}:([^=:]+)", usage)
    return _icp_socket(site, number, map), (host.strip("[]"), parse_port(port))


def parse_host_port(text: str, map: Map, bind: str) -> tuple[int, int, tuple[str, int]]:
    """The outside host's site, our UDP port, and the host's UDP address."""
    usage = "SITE=LOCAL:HOST:REMOTE, as in 02=22001:127.0.0.1:22002"
    site, ends = _split(text, "([^=:]+)=(.+:.+:.+)", usage)
    return map.site(site), *parse_udp_ends(ends, bind)


def parse_udp_ends(text: str, bind: str) -> tuple[int, tuple[str, int]]:
    """Our UDP port, and the peer's address in the numeric form that its datagrams will carry."""
    usage = "LOCAL:HOST:REMOTE, as in 22004:127.0.0.1:22003"
    local, host, remote = _split(text, f"([^=:]+):{_HOST}:([^=:]+)", usage)
    ports = parse_port(local), parse_port(remote)
    own = ip_address(bind)
    peer = resolve(host.strip("[]"), socket.AF_INET if own.version == 4 else socket.AF_INET6)
    if own.is_loopback and not ip_address(peer).is_loopback:
        raise ValueError(
            f"{host} cannot be reached from {bind}; give --bind an address that it can"
        )
    here = peer == bind or (own.is_unspecified and ip_address(peer).is_loopback)
    if here and ports[0] == ports[1]:
        raise ValueError("the two ends of a UDP link need different ports")
    return ports[0], (peer, ports[1])


def parse_port(text: str, lowest: int = 1) -> int:
    if not re.fullmatch("[0-9]{1,5}", text) or not lowest <= int(text) <= 65535:
        raise ValueError(f"a port is a decimal number from {lowest} to 65535, not {text!r}")
    return int(text)


def resolve(host: str, family: int = socket.AF_UNSPEC) -> str:
    """A host's numeric address, in IPv4 if it has one."""
    try:
        found = socket.getaddrinfo(host, None, family)
    except (OSError, ValueError):
        kinds: dict[int, str] = {socket.AF_INET: "IPv4 ", socket.AF_INET6: "IPv6 "}
        raise ValueError(
            f"{host!r} is not a known {kinds.get(family, '')}address or name"
        ) from None
    return str(min(found, key=lambda each: each[0] != socket.AF_INET)[4][0])


def _split(text: str, pattern: str, usage: str) -> tuple[str, ...]:
    match = re.fullmatch(pattern, text.strip())
    if not match:
        raise ValueError(f"write {usage}")
    return match.groups()


def _icp_socket(site: str, number: str, map: Map) -> Address:
    address = Address(map.site(site), parse_socket(number))
    if not is_send_socket(address.socket):
        odd = send_socket_of(address.socket)
        raise ValueError(f"an ICP socket is odd: use {odd:X}, not {address.socket:X}")
    return address
