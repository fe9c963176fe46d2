"""A run's connections, as figures in the manner of RFC 166.

Each job has a figure. The connections that no job took get figures too, grouped by who was called.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from drs.events import ActorConnected, ControlLine, JobParty, JobStarted
from drs.report.page.document import NOT_ON_PAGE
from drs.report.page.lanes import Lanes, foreign_end, icp_ends, local_end, offset, other_of_pair
from drs.report.page.recording import Recording
from drs.stats.flows import ends_of
from ncp_sim import Address
from ncp_sim.events import (
    ConnectionClosed,
    ConnectionEvent,
    ConnectionOpened,
    IcpAnswered,
    IcpCalled,
)
from ncp_sim.wire.addressing import is_send_socket, same_gender

MOST_FIGURES = 60
_MOST_SPOKES = 3

_Role = Literal["CC", "UC", "SC", ""]
_Ends = tuple[Address, Address]
"""The two sockets of a simplex connection, the hub's first."""


@dataclass
class Spoke:
    """A line from a figure's hub to a party. It is one connection, or a pair that run both ways."""

    role: _Role
    """Control, user or server connection, as in RFC 166, or empty if it is none of those."""
    how: str
    """How it was made, in words for its label."""
    lane: int
    """The party's lane."""
    near: list[str]
    """The sockets at the hub."""
    far: list[str]
    """The sockets at the party."""
    inward: bool
    """Whether data can flow toward the hub."""
    outward: bool
    sizes: list[int]
    """Its byte sizes, other than 8."""
    opened: float
    closed: float | None
    first_seen: float = field(metadata=NOT_ON_PAGE)
    """Later than `opened` only for a connection that was open when the trace began."""
    is_new: bool = field(metadata=NOT_ON_PAGE)
    """Whether no earlier figure has it, as one may have a control connection."""
    method: str | None = None
    """For a party to a job, the method of its CONNECT."""


@dataclass
class Figure:
    """One drawing: a hub in the middle, which is the DRS or whoever was called, and its spokes."""

    title: str
    t: float
    """The replay shows this figure from this time on."""
    hub: int
    """The hub's lane."""
    left: list[Spoke]
    right: list[Spoke]
    forms: list[int]
    """The indexes of the job's forms."""


class FigureBuilder:
    """A builder of one run's figures."""

    def __init__(self, recording: Recording, lanes: Lanes) -> None:
        self._recording = recording
        self._lanes = lanes
        self._drawn: set[Address] = set()
        self._called: dict[Address, Address] = {}
        """For the receive socket that a caller gets from an ICP, the socket that it called."""
        self._control: dict[Address, Address] = {}
        """For a user's receive socket on a control connection, the DRS's."""
        self._history: defaultdict[_Ends, list[ConnectionEvent]] = defaultdict(list)
        for event in recording.kept:
            match event:
                case ConnectionOpened() | ConnectionClosed():
                    self._history[local_end(event), foreign_end(event)].append(event)
                case IcpCalled() | IcpAnswered():
                    user, contact = icp_ends(event)
                    self._called[offset(user, 2)] = contact
                case ControlLine():
                    self._control[foreign_end(event)] = local_end(event)

    def build(self) -> list[Figure]:
        """All the figures, in order of time. A page has room for the first `MOST_FIGURES`."""
        figures = [self._job_figure(job) for job in self._recording.of_type(JobStarted)]
        figures += self._other_figures()
        return sorted(figures, key=lambda figure: figure.t)

    def _job_figure(self, job: JobStarted) -> Figure:
        user = Address(job.control.site, job.control.socket)
        control = _simplex_ends(self._control[user], user) if user in self._control else []
        left = [self._spoke("CC", "ICP", control, job.t)] if control else []
        left += [self._party_spoke(job, job.user, "UC")] if job.user.connections else []
        right = [self._party_spoke(job, job.server, "SC")] if job.server.connections else []
        start = min((spoke.first_seen for spoke in left + right if spoke.is_new), default=job.t)
        forms = [i for i, (number, _) in enumerate(self._recording.forms) if number == job.job]
        return Figure(f"Job {job.job}", start, self._lanes.of_drs(job.host), left, right, forms)

    def _party_spoke(self, job: JobStarted, party: JobParty, role: _Role) -> Spoke:
        ends = [
            (Address(job.host, each.local), Address(party.site, each.foreign))
            for each in party.connections
        ]
        spoke = self._spoke(role, f"method {party.method}", ends, job.t)
        spoke.method = party.method
        if not job.duplex:
            # A dummy connection is a pair, but a simplex job uses only the half that it names.
            spoke.inward = is_send_socket(party.socket)
            spoke.outward = not spoke.inward
        return spoke

    def _other_figures(self) -> list[Figure]:
        """Figures for the connections that no job's figure has."""
        by_hub: defaultdict[int, list[Spoke]] = defaultdict(list)
        for time, near, far in self._connections():
            if far in self._drawn:
                continue
            if self._lanes.is_drs(far) or (near in self._called and not self._lanes.is_drs(near)):
                near, far = far, near  # The far end was called, so it is the hub.
            called = self._called.get(far)
            is_control = called in self._lanes.listen_sockets or far in self._control
            by_icp = is_control or called or near in self._called
            # Of a connection that opened before the first event, we cannot say how it was made.
            opened = self._history[near, far] + self._history[far, near]
            is_direct = self._recording.scenario_start or ConnectionOpened in map(type, opened)
            how = "ICP" if by_icp else "direct" if is_direct else ""
            spoke = self._spoke("CC" if is_control else "", how, _simplex_ends(near, far), time)
            by_hub[self._lanes.of_socket(near)].append(spoke)
        figures = []
        lanes, uses = self._lanes.in_order(), Counter[str]()
        for hub, spokes in by_hub.items():
            for first in range(0, len(spokes), _MOST_SPOKES):
                left = sorted(spokes[first : first + _MOST_SPOKES], key=lambda spoke: spoke.lane)
                callers = ", ".join(dict.fromkeys(lanes[spoke.lane].name for spoke in left))
                title = f"{callers} to" if len(spokes) > _MOST_SPOKES else "To"
                title += f" {lanes[hub].name}"
                uses[title] += 1
                title += f" ({uses[title]})" if uses[title] > 1 else ""
                figures.append(Figure(title, spokes[first].first_seen, hub, left, [], []))
        return figures

    def _connections(self) -> Iterator[tuple[float, Address, Address]]:
        """The time and two ends of each connection, some more than once. A pair is one of them."""
        if self._recording.scenario_start:
            for actor in self._recording.of_type(ActorConnected):
                yield actor.t, foreign_end(actor), local_end(actor)
            return
        pairs = self._called.keys() | self._control.keys()
        for event in self._recording.of_type(ConnectionEvent):
            sender, receiver = ends_of(event)
            if receiver in pairs or other_of_pair(sender) in pairs:
                yield event.t, receiver, other_of_pair(sender)
            elif offset(receiver, 2) not in self._called:  # That one would only carry an ICP's S.
                yield event.t, receiver, sender

    def _spoke(self, role: _Role, how: str, ends: list[_Ends], now: float) -> Spoke:
        """The spoke for these connections. If their sockets are reused, it is the use at `now`."""
        # If the hub is an outside host, only the other end has recorded anything.
        recorded = (self._history[each] or self._history[each[::-1]] for each in ends)
        history = sorted((event for events in recorded for event in events), key=lambda e: e.t)
        opens = [e for e in history if isinstance(e, ConnectionOpened) and e.t <= now]
        closes = [e.t for e in history if isinstance(e, ConnectionClosed) and e.t >= now]
        near = sorted((near for near, _ in ends), key=lambda address: address.socket)
        far = sorted((far for _, far in ends), key=lambda address: address.socket)
        first_seen = opens[-1].t if opens else now
        is_new = not self._drawn.issuperset(far)
        self._drawn.update(near, far)
        return Spoke(
            role=role,
            how=how,
            lane=self._lanes.of_socket(far[0]),
            near=list(map(str, near)),
            far=list(map(str, far)),
            inward=any(is_send_socket(each.socket) for each in far),
            outward=any(is_send_socket(each.socket) for each in near),
            sizes=sorted({event.size for event in opens[-len(ends) :]} - {8}),
            opened=first_seen if opens or self._recording.scenario_start else 0,
            closed=closes[len(ends) - 1] if len(closes) >= len(ends) else None,
            first_seen=first_seen,
            is_new=is_new,
        )


def _simplex_ends(near: Address, far: Address) -> list[_Ends]:
    """The simplex connections that two sockets stand for.

    Events name a pair of connections by its two receive sockets, and a single one by its own ends.
    """
    if same_gender(near.socket, far.socket):
        return [(near, other_of_pair(far)), (other_of_pair(near), far)]
    return [(near, far)]
