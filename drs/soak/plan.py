"""The plan of one seed: all that it will do, drawn before anything runs.

A seed's meaning depends on the order of the draws, here and in `form_generators` and `faults`.
Adding or moving a draw changes every seed, including those that the tests name. Adding a form to
the library changes the seeds that draw from it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from itertools import count
from random import Random

from drs.soak.faults import PlannedFault, draw_faults
from drs.soak.form_generators import ReferenceForm, draw_form
from ncp_sim import ARPANET_1971
from ncp_sim.subnet.map import imp_of

_EMPTY_SITE = 0xC1  # Its IMP is on the map, but no host is attached there.
_FAULT_FREE_SHARE = 0.3

# Control lines that change nothing, each with True if an ACK is due and False if a NAK is.
_EXTRA_LINES = [
    (b"", True),
    (b"JOBS", True),
    (b"l i s t n (public)", True),
    (b"LISTF (COPY)", True),
    (b"\x81\x82HELP\xff", True),
    (b"D", False),
    (b"LIST (X)", False),
    (b"((,)", False),
    (b"\x1b[2J\x07", False),
    (b"JOBS\x1a", False),
    (b"PURGE (COPY)", False),
    (b"ENDFORM (NONE)", False),
    (b"DEFFORM (TOOLONG)", False),
    (b"ABORT (1, FFFF)", False),
    (b"S (1, 200, D, 2, 300, D, COPY)", False),
    (b"S (1, 201, I, 2, 300, D, COPY)", False),
    (b"DU (1, 200, C, 2, 300, D0, COPY, COPY)", False),
    (b"X" * 4097, False),
]


class CloseMode(Enum):
    """The way in which a party or a user closes when it has no more to send."""

    HALF_CLOSE = "half close"
    FULL_CLOSE = "full close"
    ABORT = "abort"
    WAIT = "wait for the other end"


@dataclass(frozen=True)
class PartyStep:
    """One thing that a party does, after a pause of some seconds.

    It writes the bits in `write`, or stops reading for `stall` seconds. If both are empty, it sends
    an interrupt.
    """

    pause: float
    write: str = ""
    stall: float = 0


@dataclass(frozen=True, eq=False)
class PartyPlan:
    """The plan of one party to a job: where it is, what it sends, and how it closes."""

    site: int
    socket: int
    """With method C the NCP chooses the socket, and only this number's gender is used."""
    method: str
    send_byte_size: int
    receive_byte_size: int
    steps: list[PartyStep]
    close_mode: CloseMode
    closes_when_input_ends: bool
    absent: bool
    """Whether nobody listens at its socket, so that the CONNECT must be refused."""


@dataclass(frozen=True)
class FlowPlan:
    """One direction of a job: the party that sends, the party that receives, and the form."""

    source: PartyPlan
    sink: PartyPlan
    form: ReferenceForm


@dataclass(frozen=True)
class AbortPlan:
    """An ABORT that names one party of a job, sent after a delay of some seconds."""

    after: float
    party: PartyPlan
    by: str
    """Who sends it.

    The `issuer` uses the connection that sent the CONNECT, and its delay starts at the ACK. The
    other two log in on a new connection when the CONNECT is sent: a `colleague` with the same user
    ID, and a `stranger` with another, who must get a NAK.
    """


@dataclass(frozen=True, eq=False)
class JobPlan:
    """The plan of one job, which starts `at` seconds after its user has called the DRS."""

    at: float
    parties: list[PartyPlan]
    flows: list[FlowPlan]
    abort: AbortPlan | None

    @property
    def duplex(self) -> bool:
        return len(self.flows) == 2


@dataclass(frozen=True)
class UserPlan:
    """The plan of one user's control connection."""

    site: int
    uid: str
    jobs: list[JobPlan]
    extra_lines: list[tuple[float, bytes, bool]]
    """Lines to send beside the jobs' commands, as (delay, line, whether an ACK is due)."""
    close_mode: CloseMode
    closes_at: float


@dataclass(frozen=True)
class Plan:
    """The plan of one seed: where the DRS is, and all its users and faults."""

    seed: int
    drs_site: int
    users: list[UserPlan]
    faults: list[PlannedFault]

    def may_break(self, *sites: int) -> bool:
        """Whether a fault may break the connections between the DRS and any of these sites."""
        return any(site in fault.sites_at_risk for fault in self.faults for site in sites)

    def describe(self) -> Iterator[str]:
        yield f"seed {self.seed}: the DRS is at site {self.drs_site:02X}"
        for user in self.users:
            yield f"user {user.uid} at site {user.site:02X}: {user.close_mode.value}"
            for job in user.jobs:
                forms = " and ".join(f"{flow.form.name} ({flow.form.kind})" for flow in job.flows)
                abort = f", ABORT by the {job.abort.by}" if job.abort else ""
                yield f"  at {job.at:.3f} s: {forms}{abort}"
                for party in job.parties:
                    bits = sum(len(step.write) for step in party.steps)
                    does = "absent" if party.absent else f"{bits} bits, {party.close_mode.value}"
                    yield f"    site {party.site:02X} by method {party.method}: {does}"
        for fault in self.faults:
            yield from (f"{fault.kind} {action}" for action in fault.actions)


def draw_plan(seed: int) -> Plan:
    return _PlanGenerator(seed).plan()


def _in_west(site: int) -> bool:
    return ARPANET_1971.imp(imp_of(site)).longitude < -100


class _PlanGenerator:
    """The generator of one seed's plan, which holds the state that its draws share."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._random = random = Random(seed)
        everywhere = list(ARPANET_1971.hosts.values())
        self._drs_site = random.choice(everywhere)
        # Long routes are the slowest to simulate and change only the timing, so most seeds keep
        # to one coast.
        if random.random() < 0.75:
            everywhere = [site for site in everywhere if _in_west(site) == _in_west(self._drs_site)]
        # A plan uses few sites, so that its connections share links and tables.
        self._sites = random.sample(everywhere, random.randint(1, 4))
        if random.random() < 0.1:
            self._sites.append(self._drs_site)
        self._sockets = count(0x1000, 0x10)
        self._names = (f"F{number}" for number in count(1))

    def plan(self) -> Plan:
        random = self._random
        users = [self._user(f"U{number}") for number in range(1 + (random.random() < 0.15))]
        jobs = [job for user in users for job in user.jobs]
        sites = [user.site for user in users]
        sites += [party.site for job in jobs for party in job.parties if not party.absent]
        faults = []
        if random.random() >= _FAULT_FREE_SHARE:
            faults = draw_faults(random, self._drs_site, sites, [job.at for job in jobs])
        return Plan(self._seed, self._drs_site, users, faults)

    def _user(self, uid: str) -> UserPlan:
        random = self._random
        jobs = [self._job() for _ in range(random.choices([1, 2, 4], [15, 4, 1])[0])]
        extra_lines = [
            (8 * random.random(), *random.choice(_EXTRA_LINES)) for _ in range(random.randrange(4))
        ]
        close_mode = random.choices(list(CloseMode), [2, 1, 1, 12])[0]
        closes_at = max(job.at for job in jobs) + 5 * random.random()
        return UserPlan(random.choice(self._sites), uid, jobs, extra_lines, close_mode, closes_at)

    def _job(self) -> JobPlan:
        random = self._random
        duplex = random.random() < 0.6
        sending = [True, True] if duplex else random.sample([True, False], 2)
        parties, forms = zip(*(self._party(duplex, sends) for sends in sending), strict=True)
        flows = [
            FlowPlan(source, sink, form)
            for source, sink, form in zip(parties, parties[::-1], forms, strict=True)
            if form is not None
        ]
        abort = None
        if random.random() < 0.15:
            by = random.choice(["issuer", "issuer", "colleague", "colleague", "stranger"])
            abort = AbortPlan(3 * random.random() ** 2, random.choice(parties), by)
        at = 1 + random.choice([0, 1, 5, 5, 100]) * random.random()
        return JobPlan(at, list(parties), flows, abort)

    def _party(self, duplex: bool, sending: bool) -> tuple[PartyPlan, ReferenceForm | None]:
        random = self._random
        method = random.choice("CID" if duplex else "CD")
        # The socket is odd for an ICP, and for the party that sends in a simplex job.
        socket = next(self._sockets) + (method == "I" if duplex else sending)
        # A dummy begins as a TELNET connection, and keeps that byte size.
        sends, receives = (8, 8) if method == "C" else (self._byte_size(), self._byte_size())
        form, stream = draw_form(random, next(self._names), sends) if sending else (None, "")
        absent = method != "C" and random.random() < 0.03
        site = random.choice([*self._sites, _EMPTY_SITE] if absent else self._sites)
        close_mode = random.choices(list(CloseMode), [12, 3 if sending else 1, 1, 4])[0]
        steps, closes_when_input_ends = self._steps(stream), random.random() < 0.15
        party = PartyPlan(
            site, socket, method, sends, receives, steps, close_mode, closes_when_input_ends, absent
        )
        return party, form

    def _byte_size(self) -> int:
        return self._random.choice([8, 8, 8, 8, 1, 32, 36, 255, self._random.randint(2, 253)])

    def _steps(self, stream: str) -> list[PartyStep]:
        random = self._random
        cuts = sorted(random.randint(0, len(stream)) for _ in range(random.randrange(5)))
        steps = [
            PartyStep(self._pause(), write=stream[start:end])
            for start, end in zip([0, *cuts], [*cuts, len(stream)], strict=True)
            if start < end
        ]
        if random.random() < 0.25:
            stall = PartyStep(self._pause(), stall=random.choice([1, 20, 150]) * random.random())
            steps.insert(random.choice([0, random.randint(0, len(steps))]), stall)
        if random.random() < 0.3:
            steps.append(PartyStep(self._pause()))
        return steps

    def _pause(self) -> float:
        return self._random.choices([0, 0.3, 2, 100], [10, 10, 8, 1])[0] * self._random.random()
