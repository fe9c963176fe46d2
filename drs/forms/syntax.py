"""A parsed form. Nothing here nests without bound, so no walk over it needs deep recursion."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from drs.forms.codepages import CodePage
from drs.forms.datatypes import DataType
from drs.forms.values import Value


@dataclass(frozen=True, slots=True)
class Span:
    """A stretch of a form's source: ``source[start:end]``, which begins at this line and column."""

    start: int
    end: int
    line: int
    column: int


class Call(NamedTuple):
    """``L(name)``, ``V(name)`` or ``T(name)``."""

    function: str
    name: str


Primary = int | str | Call
"""An INTEGER, a name, or a function of a name."""


class Arithmetic(NamedTuple):
    first: Primary
    rest: tuple[tuple[str, Primary], ...]
    """Each operator with its right operand."""


Number = Primary | Arithmetic


class Concatenation(NamedTuple):
    parts: tuple[Number | Value, ...]


Expression = Number | Value | Concatenation


class Reference(NamedTuple):
    """A bare name."""

    name: str


class Descriptor(NamedTuple):
    """``name(replication, type, value, length)``."""

    name: str | None
    replication: Number | None
    type: DataType | Call
    value: Expression | None
    length: Number | None
    indefinite: bool
    """An input term with ``#``, whichever place the dialect gives it."""


class Comparison(NamedTuple):
    left: Expression
    connective: str
    right: Expression


class Assignment(NamedTuple):
    name: str
    value: Expression


Action = Reference | Descriptor | Comparison | Assignment | None
"""What a term does before its control. ``(:U(1))`` does nothing."""


class Transfer(NamedTuple):
    """Control goes to the label ``where``, or the form returns ``where`` as its code."""

    where: Number
    returns: bool


class Term(NamedTuple):
    action: Action
    on_success: Transfer | None
    on_failure: Transfer | None
    span: Span
    reads: frozenset[str]
    """The names that the action mentions."""

    @property
    def binds(self) -> str | None:
        return self.action.name if isinstance(self.action, Descriptor | Assignment) else None


class Rule(NamedTuple):
    label: int | None
    terms: tuple[Term, ...]
    inputs: int
    """How many of the terms are on the input side."""
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class Program:
    """All that a machine needs to know of a form."""

    rules: tuple[Rule, ...]
    labels: Mapping[int, int]
    """The index of the rule that each label names."""
    dialect: int
    page: CodePage
    tokens: int

    @property
    def size(self) -> int:
        """The number of terms, with an empty rule counted as one."""
        return sum(len(rule.terms) or 1 for rule in self.rules)

    def stopper(self, rule: Rule, index: int) -> Reference | Descriptor | None:
        """The term that a ``#`` at this place looks ahead to, if any."""
        if self.dialect == 194 or index + 1 >= rule.inputs:
            return None
        following = rule.terms[index + 1]
        if rule.terms[index].binds in following.reads:
            return None
        action = following.action
        if isinstance(action, Descriptor):
            return None if action.value is None else action
        return action if isinstance(action, Reference) else None

    def completes(self, rule: Rule, index: int) -> bool:
        """Whether the success of the term at this place advances the input pointer."""
        if index + 1 != rule.inputs:
            return False
        if rule.terms[index].on_success is None:
            return True
        # RFC 138's packing example counts on this; RFC 166 rules it out in so many words.
        return self.dialect == 138 and rule.inputs == len(rule.terms)


def names_in(expression: Expression | DataType | None) -> Iterator[str]:
    """The names that an expression reads."""
    match expression:
        case str(name) | Call(name=name):
            yield name
        case Arithmetic(first, rest):
            for operand in (first, *(operand for _, operand in rest)):
                yield from names_in(operand)
        case Concatenation(parts):
            for part in parts:
                yield from names_in(part)
