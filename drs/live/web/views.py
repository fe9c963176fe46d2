"""What a visitor's page is told. The scripts read each field by its name here."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from drs.events import JobParty, JobStarted, Role
from ncp_sim import Address
from ncp_sim.events import FaultEvent
from ncp_sim.wire.addressing import is_send_socket, send_socket_of

PacketKind = Literal["control", "data", "answer", "damaged"]
TextKind = Literal["typed", "shown", "notice", "ack", "nak"]


class Piece(NamedTuple):
    """A piece of text on the screen. `end` is the position that follows it."""

    end: int
    kind: TextKind
    text: str


class PacketView(NamedTuple):
    """One packet's crossing of one line, for the map."""

    message: int
    from_imp: int
    to_imp: int
    kind: PacketKind


@dataclass
class ConnectionView:
    """One of the console's connections, with the sockets at each end. The first one receives."""

    number: int
    own: list[str]
    other: list[str]
    open: bool
    to_drs: bool
    """Whether the other end has greeted us as a DRS does."""
    identified: bool
    """Whether it is a control connection on which the DRS has accepted a user ID."""


@dataclass
class PartyView:
    """One party to a job, in the terms of a figure's spoke."""

    name: str
    method: str
    near: list[str]
    """The sockets at the DRS."""
    far: list[str]
    inward: bool
    outward: bool


@dataclass
class JobView:
    """One of the visitor's jobs. Its forms may start before its parties are known."""

    number: int
    site: str
    control: str | None = None
    """The visitor's receive socket on the connection that started it."""
    parties: list[PartyView] = field(default_factory=list)
    """The user, and then the server."""
    forms: dict[Role, str] = field(default_factory=dict)
    """The name of the form that reads each party."""
    running: int = 0
    """How many of its forms have not ended."""

    def note_start(self, job: JobStarted, services: Mapping[str, Address]) -> None:
        self.control = str(Address(job.control.site, job.control.socket))
        self.parties = [_party_view(job, party, services) for party in (job.user, job.server)]


@dataclass
class PageState:
    """The data that the page draws, except the screen's text and the packets."""

    connections: list[ConnectionView]
    current: int | None
    listens: str | None
    """The socket on which the console last listened."""
    jobs: list[JobView]
    faults: list[FaultEvent]
    route: list[str]
    """The IMPs on the way to the current connection's host, or else to the DRS."""
    told: tuple[int, str] | None
    """The latest line from the server or its operator, after its position on the screen."""
    raw: bool
    ended: bool


@dataclass
class News:
    """The answer to a poll. It has a `state` only if the page's version of that is old."""

    pieces: list[Piece]
    packets: list[PacketView]
    version: int
    state: PageState | None = None


@dataclass
class DefineResult:
    """The DRS's last answer to a definition, with any warnings before it."""

    stored: bool
    lines: list[str]


def _party_view(job: JobStarted, party: JobParty, services: Mapping[str, Address]) -> PartyView:
    called = send_socket_of(party.socket) if party.method == "I" else None
    sends = is_send_socket(party.socket)
    near = sorted(each.local for each in party.connections)
    far = sorted(each.foreign for each in party.connections)
    return PartyView(
        name=next((name for name, at in services.items() if at.socket == called), "process"),
        method=party.method,
        near=[str(Address(job.host, socket)) for socket in near],
        far=[str(Address(party.site, socket)) for socket in far],
        inward=job.duplex or sends,
        outward=job.duplex or not sends,
    )
