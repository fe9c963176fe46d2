"""A scenario's steps, and the interface that every kind of action, fault and expectation has."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from drs.scenario.model import ConnectionRef, Setup
from drs.scenario.runtime import Runtime
from drs.scenario.symbols import SymbolTable
from drs.scenario.tables import ScenarioError, Table, suggest
from drs.text import printable


class Playable(Protocol):
    """An action, a fault or an expectation, which has been checked and is ready to play.

    One that acts on an actor's connection keeps that connection in an attribute named `who`.
    """

    async def play(self, runtime: Runtime) -> None:
        """Carry it out, or raise `StepFailed`."""


PartReader = Callable[[Table, SymbolTable], Playable]
"""Checks a part in a step's table, or raises `ScenarioError`. Most are the part's own class."""


class PartSyntax(NamedTuple):
    """The syntax of an action or a fault: its reader, and the other keys that its step may have."""

    read: PartReader
    options: tuple[str, ...] = ()


@dataclass(frozen=True)
class Part:
    """One action, fault or expectation of a step, under its `key` in the file."""

    key: str
    playable: Playable
    checks: tuple[str, ...]
    """The key of each expectation that it decides, in order. An action has `reply` or `fails`."""
    uses_connection: bool


@dataclass(frozen=True)
class Step:
    """One `[[steps]]` table: a sentence to say, which may be empty, and the parts to play.

    A table whose `who` stands for several like actors gives a step for each, all of one `number`.
    """

    table: Table
    say: str
    parts: tuple[Part, ...]
    number: int
    who: ConnectionRef | None
    """Its connection, or None if it is about the network or the time alone."""
    together: bool
    """Whether it starts with the step before, and does not wait for that to finish."""
    at: float | None
    """The time at which it starts, if it has one of its own."""

    @property
    def line(self) -> int:
        """The line of the file on which the step starts."""
        return self.table.line

    def parts_to_play(self, programs: Collection[str]) -> tuple[Part, ...]:
        """The parts that are left when programs stand in for the actors of these names.

        A program is given its connections and then acts by itself. So the parts that would use such
        a connection are left out, and so is any expectation of when they came true.
        """
        if self.who is None or self.who.actor.name not in programs:
            return self.parts
        unused = [
            part
            for part in self.parts
            if part.uses_connection and part.key not in ("call", "listen", "ping")
        ]
        timed = ("expect_time", "expect_duration") if unused else ()
        return tuple(part for part in self.parts if part not in unused and part.key not in timed)


@dataclass
class Scenario(Setup):
    """A scenario file that has been read and checked: its `Setup`, and the steps to play on it."""

    steps: list[Step] = field(default_factory=list)

    def require_form(self, name: str) -> None:
        """Raise `ScenarioError` unless a `define` step types the form of this name."""
        defining = (step.table for step in self.steps if "define" in step.table)
        names = dict.fromkeys(table.get("define", str).strip().upper() for table in defining)
        if name.upper() not in names:
            cause = f'no step of {self.name} has define = "{name}"{suggest(name, names)}'
            raise ScenarioError(printable(cause))
