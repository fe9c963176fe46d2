"""A parsed form. Nothing here nests without bound, so no walk over it needs deep recursion."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from drs.forms.codepages import CodePage
from drs.forms.datatypes import EXTENDED, INTEGER, INTEGER_64, DataType
from drs.forms.values import Value


@dataclass(frozen=True, slots=True)
class Span:
    """A stretch of a form's source: ``source[start:end]``, which begins at this line and column."""

    start: int
    end: int
    line: int
    column: int


class Builtin(NamedTuple):
    """A built-in function of a name: ``L(name)``, ``V(name)`` or ``T(name)``."""

    function: str
    name: str


Primary = int | str | Builtin
"""An INTEGER, a name, or a function of a name."""


class Arithmetic(NamedTuple):
    """An expression with ``+``, ``-``, ``*`` and ``/``, which apply from left to right."""

    first: Primary
    rest: tuple[tuple[str, Primary], ...]
    """Each operator with its right operand."""


Number = Primary | Arithmetic


class Trim(NamedTuple):
    """A name's value without its outer blanks: ``TRIM``, ``LTRIM`` or ``RTRIM`` of dialect 64."""

    name: str
    left: bool
    right: bool


class Concatenation(NamedTuple):
    """An expression of values that are joined by ``||``."""

    parts: tuple[Number | Value | Trim, ...]


Expression = Number | Value | Trim | Concatenation


class Reference(NamedTuple):
    """A bare name."""

    name: str


class Descriptor(NamedTuple):
    """A term that describes a field: ``name(replication, type, value, length)``."""

    name: str | None
    replication: Number | None
    type: DataType | Builtin
    value: Expression | None
    length: Number | None
    indefinite: bool
    """An input term with ``#``, whichever place the dialect gives it."""


class Comparison(NamedTuple):
    """A test of two values, such as ``(N .LT. 80)``."""

    left: Expression
    connective: str
    right: Expression


class Assignment(NamedTuple):
    """A term that gives a name a value, such as ``(N .<=. N+1)``."""

    name: str
    value: Expression


Action = Reference | Descriptor | Comparison | Assignment | None
"""What a term does before its control. ``(:U(1))`` does nothing."""


class Transfer(NamedTuple):
    """A jump to the label ``where``, or a return with ``where`` as the code."""

    where: Number
    returns: bool


class Term(NamedTuple):
    """One action of a rule, with the transfers that may follow it."""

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
    """A list of input terms and then output terms, with an optional label."""

    label: int | None
    terms: tuple[Term, ...]
    inputs: int
    """How many of the terms are on the input side."""
    span: Span


@dataclass(frozen=True, slots=True, eq=False)
class Program:
    """A parsed form, with all that a machine needs to run it."""

    rules: tuple[Rule, ...]
    labels: Mapping[int, int]
    """The index of the rule that each label names."""
    dialect: int
    page: CodePage
    tokens: int

    @property
    def integer(self) -> DataType:
        """The type of the result of arithmetic."""
        return INTEGER_64 if self.dialect == EXTENDED else INTEGER

    @property
    def size(self) -> int:
        """The number of terms, with an empty rule counted as one."""
        return sum(len(rule.terms) or 1 for rule in self.rules)

    def terminator(self, rule: Rule, index: int) -> Reference | Descriptor | None:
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
        # RFC 166 says that a transfer from the input side consumes nothing. RFC 138's packing
        # example works only if a transfer from the last term of the whole rule does consume.
        return self.dialect == 138 and rule.inputs == len(rule.terms)


def names_in(expression: Expression | DataType | None) -> Iterator[str]:
    """The names that an expression reads."""
    match expression:
        case str(name) | Builtin(name=name) | Trim(name=name):
            yield name
        case Arithmetic(first, rest):
            for operand in (first, *(operand for _, operand in rest)):
                yield from names_in(operand)
        case Concatenation(parts):
            for part in parts:
                yield from names_in(part)
