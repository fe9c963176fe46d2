"""Actors, endpoints and settings: all that a scenario file says apart from its steps."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from twisted.internet.interfaces import IStreamClientEndpoint, IStreamServerEndpoint

from drs.scenario.tables import ScenarioError, Table, suggest
from drs.text import printable
from ncp_sim import Host, Map
from ncp_sim.wire.addressing import is_receive_socket, is_send_socket, other_socket_of

NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]*")
"""The name of an actor, or of one of its connections."""

ENDPOINT_KEYS = ("method", "simplex", "byte_size")
"""The keys that may go with `listen` or `call`."""


@dataclass(frozen=True)
class EndpointSpec:
    """A description of a socket to listen on or to call, from which endpoints are made.

    `method` is "I" for a pair of connections made by ICP, or "D" for connections made directly.
    """

    socket: int
    method: str = "I"
    simplex: bool = False
    byte_size: int = 8

    @classmethod
    def read(cls, table: Table, key: str, socket: int) -> "EndpointSpec":
        """Read the `ENDPOINT_KEYS` of a table. A socket that does not suit is an error at `key`."""
        simplex = table.get("simplex", bool, False)
        method = table.choice("method", ("I", "D"), "D" if simplex else "I")
        if simplex and method == "I":
            raise table.error("method", 'ICP always makes a pair; simplex needs method = "D"')
        if method == "I" and is_receive_socket(socket):
            advice = f'use "{other_socket_of(socket):X}", or add method = "D" or simplex = true'
            raise table.error(key, f"a socket for ICP is odd: {advice}")
        if method == "D" and not simplex and is_send_socket(socket):
            advice = f'use "{other_socket_of(socket):X}", or add simplex = true'
            raise table.error(key, f"a duplex is named by its even receive socket: {advice}")
        return cls(socket, method, simplex, table.integer("byte_size", 1, 255, 8))

    @property
    def sockets(self) -> tuple[int, ...]:
        """The sockets that a listener holds."""
        duplex = self.method == "D" and not self.simplex
        return (self.socket, other_socket_of(self.socket)) if duplex else (self.socket,)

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
    """A user or a program on one host, as an `[actors.NAME]` table describes it."""

    name: str
    kind: str
    site: int
    code: str
    """The character code of its plain text: "ascii" or "ebcdic"."""
    listens: EndpointSpec | None
    """Where it listens from the start of the run, if anywhere."""
    group: str | None = None
    """For one of several like actors, such as `user3`, the name of their table: `user`."""

    @property
    def is_scripted(self) -> bool:
        """Whether steps say what it does. The other kinds are services, which run themselves."""
        return self.kind in ("process", "telnet")


@dataclass(frozen=True)
class ConnectionRef:
    """The name by which steps refer to a connection, with the actor that it belongs to.

    An actor's first connection has the actor's own name, such as `ann`. Any further one has a name
    such as `ann.dummy`.
    """

    name: str
    actor: Actor


@dataclass
class Setup:
    """A scenario's settings, network, forms and actors, which is all that its steps depend on."""

    name: str
    path: Path
    text: str
    files: list[Path]
    """The scenario's own file, and each that it names."""
    title: str
    story: str
    seed: int
    patience: float
    """The simulated seconds for which a step waits while no data moves."""
    map: Map
    drs_site: int
    codepage: str
    store: Path | None
    """The file of the form store, or None for a temporary store."""
    forms: dict[str, list[str]] = field(default_factory=dict)
    """The lines of each form, by its name in capitals."""
    actors: dict[str, Actor] = field(default_factory=dict)
    like_actors: dict[str, list[Actor]] = field(default_factory=dict, kw_only=True)
    """The actors that each table with a `count` has made, by the table's name."""
    needs_statistics: bool = field(default=False, kw_only=True)
    """Whether a step expects a rate."""

    def actors_named(self, name: str) -> list[Actor]:
        """The one actor of this name, or all the like actors. Raises `ScenarioError`."""
        if name in self.actors:
            return [self.actors[name]]
        if name not in self.like_actors:
            advice = suggest(name, [*self.like_actors, *self.actors])
            raise ScenarioError(printable(f'{self.name} has no actor "{name}"{advice}'))
        return self.like_actors[name]


def read_host(table: Table, key: str, map: Map) -> int:
    """Read the site of a host that can be simulated, which is one whose IMP is on the map."""
    site = table.hexadecimal(key, map.site)
    with table.errors_at(key):
        map.require_imp(site)
    return site
