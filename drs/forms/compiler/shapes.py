"""What is known of each name's value before the form runs, wherever in the form it is read."""

from collections import defaultdict
from typing import NamedTuple

from drs.forms.compiler.layout import BYTES, kind_word
from drs.forms.datatypes import DataType, unquoted
from drs.forms.syntax import (
    Action,
    Assignment,
    Comparison,
    Concatenation,
    Descriptor,
    Program,
    Reference,
    Trim,
)
from drs.forms.values import Value


class Shape(NamedTuple):
    """A value's type and size, each None if it can vary."""

    kind: int | None
    size: int | None
    numeric: bool
    """Whether it is always a bit string or an integer."""

    @classmethod
    def of(cls, kind: DataType, size: int | None) -> "Shape":
        return cls(kind_word(kind), size, not kind_word(kind) & BYTES)

    def __or__(self, other: "Shape") -> "Shape":
        return Shape(
            self.kind if self.kind == other.kind else None,
            self.size if self.size == other.size else None,
            self.numeric and other.numeric,
        )


ANYTHING = Shape(None, None, False)


def find_shapes(program: Program) -> dict[str, Shape]:
    """For each name, a shape that covers all that any term can bind it to."""
    shapes: dict[str, Shape] = {}
    copies: dict[str, set[str]] = defaultdict(set)
    pending: list[tuple[str, Shape]] = []
    terms = [term for rule in program.rules for term in rule.terms if term.binds]
    for term in terms:
        assert term.binds
        if isinstance(term.action, Assignment) and isinstance(term.action.value, str):
            copies[term.action.value].add(term.binds)
        else:
            pending.append((term.binds, _shape(program, term.action)))
    while pending:
        name, shape = pending.pop()
        wider = shapes.get(name, shape) | shape
        if wider != shapes.get(name):
            shapes[name] = wider
            pending += [(copy, wider) for copy in copies[name]]
    # A name that is only ever copied from names like itself never has a value.
    return {term.binds: shapes.get(term.binds, ANYTHING) for term in terms if term.binds}


def _shape(program: Program, action: Action) -> Shape:
    match action:
        case Descriptor(type=DataType() as kind):
            return Shape.of(unquoted(kind), constant_size(action))
        case Assignment(value=Value() as literal):
            return Shape.of(literal.type, len(literal.bits))
        case Assignment(value=value) if not isinstance(value, Concatenation | Trim):
            return Shape.of(program.integer, program.integer.limit)
    return ANYTHING


def constant_size(term: Descriptor) -> int | None:
    """The size of a descriptor's field, if its text alone plainly decides that."""
    length = 1 if term.length is None and term.value is None else term.length
    if term.indefinite or term.replication is not None or not isinstance(length, int):
        return None
    if not isinstance(term.type, DataType) or term.type.alphabet == "utf8":
        return None
    return length * term.type.unit


def whole_bytes(program: Program, shapes: dict[str, Shape]) -> tuple[bool, bool]:
    """Whether every rule is sure to start on a byte of the input, and on one of the output."""
    aligned = [True, True]
    for rule in program.rules:
        spare = [0, 0]
        for index, term in enumerate(rule.terms):
            side = int(index >= rule.inputs)
            bits = spare_bits(program, shapes, term.action)
            spare[side] += bits or 0
            may_leave = term.on_success or isinstance(term.action, Comparison)
            if bits is None or (spare[side] % 8 and side and may_leave):
                aligned[side] = False
        aligned = [was and not bits % 8 for was, bits in zip(aligned, spare, strict=True)]
    return aligned[0], aligned[1]


def spare_bits(program: Program, shapes: dict[str, Shape], action: Action) -> int | None:
    """The size of a term's field, modulo 8, if that is always the same."""
    if isinstance(action, Reference):
        kind, size, _ = shapes[action.name]
        return 0 if kind and kind & BYTES else size and size % 8
    if not isinstance(action, Descriptor):
        return 0
    if not isinstance(action.type, DataType):
        return None
    if action.type.unit == 8:
        return 0
    unit = constant_size(action._replace(replication=None, indefinite=False))
    if action.length is None and isinstance(action.value, Value):
        unit = -(-len(action.value.bits) // action.type.unit) * action.type.unit
    if unit is None:
        return None
    if action.replication is None and not action.indefinite:
        return unit % 8
    return None if unit % 8 or (action.indefinite and program.dialect == 138) else 0
