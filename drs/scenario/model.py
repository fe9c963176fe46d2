"""What a scenario is, once it has been read."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from twisted.internet.interfaces import IStreamClientEndpoint, IStreamServerEndpoint

from drs.scenario.document import Table
from ncp_sim import Host, Map

if TYPE_CHECKING:
    from drs.scenario.stage import Stage

WAY_KEYS = ("method", "simplex", "byte_size")


@dataclass(frozen=True)
class Way:
    """How an actor listens on a socket, or calls one."""

    socket: int
    method: str = "I"
    simplex: bool = False
    byte_size: int = 8

    @classmethod
    def read(cls, table: Table, key: str, socket: int) -> "Way":
        simplex = table.get("simplex", bool, False)
        method = table.choice("method", ("I", "D"), "D" if simplex else "I")
        if simplex and method == "I":
            raise table.error("method", 'ICP always makes a pair; simplex needs method = "D"')
        if method == "I" and not socket & 1:
            advice = f'use "{socket + 1:X}", or add method = "D" or simplex = true'
            raise table.error(key, f"a socket for ICP is odd: {advice}")
        if method == "D" and not simplex and socket & 1:
            advice = f'use "{socket - 1:X}", or add simplex = true'
            raise table.error(key, f"a duplex is named by its even receive socket: {advice}")
        return cls(socket, method, simplex, table.whole("byte_size", 1, 255, 8))

    @property
    def sockets(self) -> tuple[int, ...]:
        """Those that a listener holds."""
        duplex = self.method == "D" and not self.simplex
        return (self.socket, self.socket + 1) if duplex else (self.socket,)

    def server(self, host: Host) -> IStreamServerEndpoint:
        if self.method == "I":
            return host.server_endpoint(self.socket, byte_size=self.byte_size)
        make = host.simplex_server_endpoint if self.simplex else host.duplex_server_endpoint
        return make(self.socket, byte_size=self.byte_size)

    def client(self, host: Host, site: int) -> IStreamClientEndpoint:
        if self.method == "I":
            return host.client_endpoint(site, self.socket, byte_size=self.byte_size)
        make = host.simplex_client_endpoint if self.simplex else host.duplex_client_endpoint
        return make(site, self.socket, byte_size=self.byte_size)

    def __str__(self) -> str:
        if self.method == "I":
            return "by ICP"
        return "directly, " + ("simplex" if self.simplex else "duplex")


@dataclass(frozen=True)
class Actor:
    name: str
    kind: str
    site: int
    code: str
    listens: Way | None

    @property
    def is_scripted(self) -> bool:
        """Whether steps say what it does. The other kinds are services, which run themselves."""
        return self.kind in ("process", "telnet")


@dataclass(frozen=True)
class Who:
    """One connection of one actor: `ann`, or for any further ones `ann.dummy` and the like."""

    name: str
    actor: Actor


class Part(Protocol):
    """An action, a mishap or an expectation."""

    async def play(self, stage: "Stage") -> None: ...


@dataclass(frozen=True)
class Step:
    table: Table
    say: str
    parts: tuple[Part, ...]

    @property
    def line(self) -> int:
        return self.table.document.line(self.table.path)


@dataclass
class Scenario:
    name: str
    path: Path
    text: str
    files: list[Path]
    """The scenario's own file, and each that it names."""
    title: str
    story: str
    seed: int
    patience: float
    map: Map
    drs_site: int
    codepage: str
    store: Path | None
    forms: dict[str, list[str]] = field(default_factory=dict)
    actors: dict[str, Actor] = field(default_factory=dict)
    steps: list[Step] = field(default_factory=list)
