"""A scenario's steps, and the interface that every kind of action, fault and expectation has."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from drs.scenario.model import Setup
from drs.scenario.runtime import Runtime
from drs.scenario.symbols import SymbolTable
from drs.scenario.tables import Table


class StepPart(Protocol):
    """An action, a fault or an expectation, which has been checked and is ready to play."""

    async def play(self, runtime: Runtime) -> None:
        """Carry the part out, or raise `StepFailed`."""


PartReader = Callable[[Table, SymbolTable], StepPart]
"""Makes a part from a step's table, or raises `ScenarioError`. Most are the part's own class."""


class PartSyntax(NamedTuple):
    """How an action or a fault is written: what reads it, and the keys that may go with its own."""

    read: PartReader
    options: tuple[str, ...] = ()


@dataclass(frozen=True)
class Step:
    """One `[[steps]]` table: a sentence to say, which may be empty, and the parts to play."""

    table: Table
    say: str
    parts: tuple[StepPart, ...]

    @property
    def line(self) -> int:
        """The line of the file on which the step starts."""
        return self.table.source.line(self.table.path)


@dataclass
class Scenario(Setup):
    """A scenario file that has been read and checked: its `Setup`, and the steps to play on it."""

    steps: list[Step] = field(default_factory=list)
