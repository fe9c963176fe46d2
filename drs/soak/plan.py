"""All that one seed will do, drawn before anything runs."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from itertools import count
from random import Random

from drs.soak.mishaps import Mishap, draw_mishaps
from drs.soak.recipes import Recipe, draw_recipe
from ncp_sim import ARPANET_1971

_EMPTY_SITE = 0xC1
_FAULT_FREE = 0.3

# Lines that change nothing, and whether each deserves an ACK.
_CHATTER = [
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


class Leaving(Enum):
    """What a party or a user does when it has no more to send."""

    HALF_CLOSE = "half close"
    HANG_UP = "full close"
    ABORT = "abort"
    WAIT = "wait for the other end"


@dataclass(frozen=True)
class Step:
    """After a pause: write some bits, stop reading for some seconds, or else interrupt."""

    pause: float
    write: str = ""
    stall: float = 0


@dataclass(frozen=True, eq=False)
class Party:
    site: int
    socket: int
    """For method C, only its gender counts."""
    method: str
    sends: int
    receives: int
    """The two byte sizes."""
    steps: list[Step]
    leaving: Leaving
    impatient: bool
    """Whether it hangs up as soon as its input ends."""
    absent: bool


@dataclass(frozen=True)
class Flow:
    source: Party
    sink: Party
    form: Recipe


@dataclass(frozen=True)
class Abort:
    after: float
    party: Party
    by: str
    """`issuer`, after the ACK; or after the CONNECT, a `colleague` of that UID or a `stranger`."""


@dataclass(frozen=True, eq=False)
class Job:
    at: float
    parties: list[Party]
    flows: list[Flow]
    abort: Abort | None

    @property
    def duplex(self) -> bool:
        return len(self.flows) == 2


@dataclass(frozen=True)
class User:
    site: int
    uid: str
    jobs: list[Job]
    chatter: list[tuple[float, bytes, bool]]
    leaving: Leaving
    leaves_at: float


@dataclass(frozen=True)
class Plan:
    seed: int
    service: int
    users: list[User]
    mishaps: list[Mishap]

    def endangers(self, *sites: int) -> bool:
        """Whether a fault may break the connections between the DRS and any of these sites."""
        return any(site in mishap.endangers for mishap in self.mishaps for site in sites)

    def describe(self) -> Iterator[str]:
        yield f"seed {self.seed}: the DRS is at site {self.service:02X}"
        for user in self.users:
            yield f"user {user.uid} at site {user.site:02X}: {user.leaving.value}"
            for job in user.jobs:
                forms = " and ".join(f"{flow.form.name} ({flow.form.kind})" for flow in job.flows)
                abort = f", ABORT by the {job.abort.by}" if job.abort else ""
                yield f"  at {job.at:.3f} s: {forms}{abort}"
                for party in job.parties:
                    bits = sum(len(step.write) for step in party.steps)
                    does = "absent" if party.absent else f"{bits} bits, {party.leaving.value}"
                    yield f"    site {party.site:02X} by method {party.method}: {does}"
        for mishap in self.mishaps:
            yield from (f"{mishap.kind} {call}" for call in mishap.calls)


def draw_plan(seed: int) -> Plan:
    return _Drawing(seed).plan()


def _in_west(site: int) -> bool:
    return ARPANET_1971.imp(site % 64).longitude < -100


class _Drawing:
    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._random = random = Random(seed)
        everywhere = list(ARPANET_1971.hosts.values())
        self._service = random.choice(everywhere)
        # Long ways cost the most time and matter only to timing, so most seeds keep to one coast.
        if random.random() < 0.75:
            everywhere = [site for site in everywhere if _in_west(site) == _in_west(self._service)]
        # Few sites, so that connections share links and tables.
        self._sites = random.sample(everywhere, random.randint(1, 4))
        if random.random() < 0.1:
            self._sites.append(self._service)
        self._sockets = count(0x1000, 0x10)
        self._names = (f"F{number}" for number in count(1))

    def plan(self) -> Plan:
        random = self._random
        users = [self._user(f"U{number}") for number in range(1 + (random.random() < 0.15))]
        jobs = [job for user in users for job in user.jobs]
        sites = [user.site for user in users]
        sites += [party.site for job in jobs for party in job.parties if not party.absent]
        mishaps = []
        if random.random() >= _FAULT_FREE:
            mishaps = draw_mishaps(random, self._service, sites, [job.at for job in jobs])
        return Plan(self._seed, self._service, users, mishaps)

    def _user(self, uid: str) -> User:
        random = self._random
        jobs = [self._job() for _ in range(random.choices([1, 2, 4], [15, 4, 1])[0])]
        chatter = [
            (8 * random.random(), *random.choice(_CHATTER)) for _ in range(random.randrange(4))
        ]
        leaving = random.choices(list(Leaving), [2, 1, 1, 12])[0]
        leaves_at = max(job.at for job in jobs) + 5 * random.random()
        return User(random.choice(self._sites), uid, jobs, chatter, leaving, leaves_at)

    def _job(self) -> Job:
        random = self._random
        duplex = random.random() < 0.6
        sending = [True, True] if duplex else random.sample([True, False], 2)
        parties, forms = zip(*(self._party(duplex, sends) for sends in sending), strict=True)
        flows = [
            Flow(source, sink, form)
            for source, sink, form in zip(parties, parties[::-1], forms, strict=True)
            if form is not None
        ]
        abort = None
        if random.random() < 0.15:
            by = random.choice(["issuer", "issuer", "colleague", "colleague", "stranger"])
            abort = Abort(3 * random.random() ** 2, random.choice(parties), by)
        at = 1 + random.choice([0, 1, 5, 5, 100]) * random.random()
        return Job(at, list(parties), flows, abort)

    def _party(self, duplex: bool, sending: bool) -> tuple[Party, Recipe | None]:
        random = self._random
        method = random.choice("CID" if duplex else "CD")
        socket = next(self._sockets) + (method == "I" if duplex else sending)
        # A dummy begins as a TELNET connection, and keeps that byte size.
        sends, receives = (8, 8) if method == "C" else (self._byte_size(), self._byte_size())
        form, stream = draw_recipe(random, next(self._names), sends) if sending else (None, "")
        absent = method != "C" and random.random() < 0.03
        site = random.choice([*self._sites, _EMPTY_SITE] if absent else self._sites)
        leaving = random.choices(list(Leaving), [12, 3 if sending else 1, 1, 4])[0]
        steps, impatient = self._steps(stream), random.random() < 0.15
        party = Party(site, socket, method, sends, receives, steps, leaving, impatient, absent)
        return party, form

    def _byte_size(self) -> int:
        return self._random.choice([8, 8, 8, 8, 1, 32, 36, 255, self._random.randint(2, 253)])

    def _steps(self, stream: str) -> list[Step]:
        random = self._random
        cuts = sorted(random.randint(0, len(stream)) for _ in range(random.randrange(5)))
        steps = [
            Step(self._pause(), write=stream[start:end])
            for start, end in zip([0, *cuts], [*cuts, len(stream)], strict=True)
            if start < end
        ]
        if random.random() < 0.25:
            stall = Step(self._pause(), stall=random.choice([1, 20, 150]) * random.random())
            steps.insert(random.choice([0, random.randint(0, len(steps))]), stall)
        if random.random() < 0.3:
            steps.append(Step(self._pause()))
        return steps

    def _pause(self) -> float:
        return self._random.choices([0, 0.3, 2, 100], [10, 10, 8, 1])[0] * self._random.random()
