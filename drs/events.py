"""The events of the trace's `drs` and `form` layers, one type for each.

docs/trace.md says what each means. `ncp_sim.event_format` turns them into the mappings that
observers get, and its `from_mapping` turns those back into these types.
"""

from dataclasses import KW_ONLY, dataclass
from typing import Literal

from bitstring import Bits

from ncp_sim.event_format import Site, Socket, TraceEvent, event
from ncp_sim.events import Bytes, Direction

Role = Literal["user", "server"]
"""One of the two parties that a job joins."""


def _bits(data: bytes, length: int) -> Bits:
    """The first `length` bits of the data, which leaves out the zeros that fill its last octet."""
    return Bits.from_bytes(data)[:length]


# Layer drs: the service.


@event("drs", "line")
class ControlLine(TraceEvent):
    """A line that the DRS sends or receives on a control connection, without its line end."""

    peer: Site
    local: Socket
    foreign: Socket
    direction: Direction
    text: str


@dataclass
class JobIssuer:
    """The user who asked for a job, named by the receive socket of their control connection."""

    site: Site
    socket: Socket


@dataclass
class JobConnection:
    """The sockets of one simplex connection of a job, as the DRS's host sees them."""

    local: Socket
    foreign: Socket


@dataclass
class JobParty:
    """One party to a job: how the CONNECT named it, and the connections that reach it."""

    site: Site
    socket: Socket
    method: str
    connections: list[JobConnection]


@event("drs", "job")
class JobStarted(TraceEvent):
    """A CONNECT has joined its two parties."""

    job: int
    uid: str
    duplex: bool
    control: JobIssuer
    user: JobParty
    server: JobParty


# Layer drs: a scenario.


@dataclass
class ScenarioEvent(TraceEvent):
    """Something that happens in one step of a scenario."""

    step: int
    """Counted from 1. It is 0 before the first step."""
    who: str | None
    """An actor's connection, such as `ann` or `ann.dummy`, or None for the run as a whole."""

    @property
    def actor(self) -> str | None:
        """The name of the actor whose connection `who` is."""
        return self.who and self.who.partition(".")[0]


@dataclass
class ScenarioActor:
    """An actor, as `ScenarioStarted` lists it."""

    name: str
    kind: str
    site: Site
    code: str
    listens: Socket | None
    method: str | None
    program: str | None = None
    """The name of the user's class that stands in for it, if one does."""


@event("drs", "scenario")
class ScenarioStarted(ScenarioEvent):
    """A run begins. The DRS listens at `host` and `socket`."""

    name: str
    title: str
    story: str
    socket: Socket
    codepage: str
    actors: list[ScenarioActor]


@event("drs", "say")
class Narration(ScenarioEvent):
    """The sentence with which a scenario's author introduces a step."""

    text: str


@event("drs", "act")
class StepAction(ScenarioEvent):
    """An actor does something, a fault is made, or time has passed.

    `text` is only for people to read. Code tells the kinds of step apart by `action`.
    """

    text: str
    action: str | None = None
    """The step's key in the scenario file, such as `call`, `send`, `wait` or `cut`, or else
    `signal_received`. Not every trace has it."""
    bits: int | None = None
    """For `send`, the length of the data."""


@event("drs", "typed")
class LineTyped(ScenarioEvent):
    """An actor types a line."""

    text: str


@event("drs", "opened")
class ActorConnected(ScenarioEvent):
    """An actor has a connection."""

    local: Socket
    peer: Site
    foreign: Socket


@event("drs", "received")
class ActorReceived(ScenarioEvent):
    """Data reaches an actor. `printed` says whether it is for a person to read."""

    data: Bytes
    bits: int
    printed: bool

    def to_bits(self) -> Bits:
        return _bits(self.data, self.bits)


@event("drs", "closed")
class ActorDisconnected(ScenarioEvent):
    """An actor's connection has ended. `cause` is None for a clean close."""

    cause: str | None


@event("drs", "expect")
class ExpectationDecided(ScenarioEvent):
    """An expectation is met, or has failed. Only a failure has `line`, `got` and `notes`."""

    ok: bool
    _: KW_ONLY
    line: int | None = None
    """The step's line in the scenario file."""
    wanted: str
    got: str | None = None
    notes: list[str] | None = None
    since: float | None = None
    """When a met expectation came true, which may be before the step came to check it."""


@event("drs", "unsent")
class DataUnsent(ScenarioEvent):
    """The run ends, and a connection has not sent `bits` of the `total` that steps gave it."""

    bits: int
    total: int


@event("drs", "outcome")
class ScenarioEnded(ScenarioEvent):
    """The run is over, with `met` expectations met."""

    ok: bool
    met: int


# Layer form.


@dataclass
class FormEvent(TraceEvent):
    """Something that happens to one of a job's forms."""

    job: int
    reads: Role
    """The party whose data goes into the form."""

    @property
    def form(self) -> tuple[int, Role]:
        """What tells this form from every other in the trace."""
        return self.job, self.reads


@event("form", "start")
class FormStarted(FormEvent):
    """The form is set to run."""

    name: str
    source: str
    codepage: str


@dataclass
class FormData(FormEvent):
    """Some bits on their way into a form or out of it."""

    data: Bytes
    bits: int

    def to_bits(self) -> Bits:
        return _bits(self.data, self.bits)


@event("form", "input")
class FormInput(FormData):
    """Data goes into the form."""


@event("form", "output")
class FormOutput(FormData):
    """Data comes out of the form."""


@event("form", "input-end")
class FormInputEnded(FormEvent):
    """The party that the form reads has closed its connection."""


@event("form", "end")
class FormEnded(FormEvent):
    """The form is over, with the return code that its TERMINATE carries."""

    code: int
    reason: str | None
    substitutions: int
    """How many characters had no ASCII equivalent, and went out as `?`."""
