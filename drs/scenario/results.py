"""What came of a run: the result of each expectation, and the outcome of the whole."""

from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Literal

from drs.scenario.model import ConnectionRef
from drs.scenario.tables import Table


class StepFailed(Exception):
    """The error that ends a run because an expectation was not met or an action was not possible.

    `wanted` and `got` are phrases that follow those two words in the message.
    """

    def __init__(
        self, who: ConnectionRef | None, wanted: str, got: str, notes: list[str] | None = None
    ) -> None:
        self.who = who
        self.wanted = wanted
        self.got = got
        self.notes = notes or []


@dataclass
class Expectation:
    """One thing that a step checks, and what came of it."""

    step: int
    who: str | None
    key: str
    """The step's key in the file, such as `expect_line` or `reply`."""
    _table: Table = field(repr=False, compare=False)
    status: Literal["met", "failed", "not reached"] = "not reached"
    time: float | None = None
    """When it came true, or when it failed."""
    wanted: str | None = None
    got: str | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def line(self) -> int:
        """The line of the file on which its step starts."""
        return self._table.line


@dataclass(frozen=True)
class Outcome:
    """The result of playing a scenario."""

    met: int
    """How many expectations were met."""
    failure: str | None
    """What the step that failed wanted and what came, or None if all passed."""
    in_use: list[str]
    """The connections that were still open at the end."""
    expectations: list[Expectation] = field(default_factory=list)
    """Every expectation of the scenario, in the file's order, whether or not it was reached."""
    unsent: dict[str, int] = field(default_factory=dict)
    """The bits that steps gave to each connection and that it never sent, by its name."""
    seconds: float = 0.0
    """The simulated time at which the run ended."""


@dataclass
class StepProgress:
    """The state of a step while it plays."""

    number: int
    table: Table
    who: ConnectionRef | None
    started: float
    undecided: list[Expectation]
    """The expectations that the part which is playing has yet to decide."""
    done_at: float | None = None
    """The time by which the parts played so far had all come true, or None before the first."""


playing: ContextVar[StepProgress | None] = ContextVar("playing", default=None)
"""The step that the running coroutine plays. Steps that run at once each see their own."""
