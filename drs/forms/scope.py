"""The names of a running form, and the evaluation of expressions and descriptors with them."""

from typing import NamedTuple

from bitstring import Bits

from drs.forms import extended, values
from drs.forms.datatypes import EXTENDED, MAX_FIELD_BITS, DataType, declared
from drs.forms.errors import FormFailure
from drs.forms.syntax import (
    Arithmetic,
    Builtin,
    Comparison,
    Concatenation,
    Descriptor,
    Expression,
    Number,
    Primary,
    Program,
    Reference,
    Trim,
)
from drs.forms.tasks import OPERAND_TICKS, Task, ticks_for
from drs.forms.values import NO_BITS, Value, check_limit


class Field(NamedTuple):
    """An evaluated descriptor: the part of a stream that one term matches or emits."""

    type: DataType
    size: int
    """In bits. UTF-8 input with no value counts 8 for each character, and may take more."""
    bits: Bits = NO_BITS
    """All of an output field; what an input field has to start with."""
    substitutions: int = 0


class Scope:
    """The names of a running form, and what can be worked out from them in the RFCs' dialects."""

    __slots__ = ("_program", "names", "overflowed")

    def __init__(self, program: Program) -> None:
        self._program = program
        self.names: dict[str, Value] = {}
        self.overflowed = False
        """Set when arithmetic wraps or a number is cut. The interpreter clears it for each term."""

    def value(self, expression: Expression) -> Task[Value]:
        match expression:
            case Value():
                return expression
            case str():
                return self._lookup(expression)
            case Trim(name, left, right):
                return extended.trim(self._lookup(name), left, right, self._program.page)
            case Concatenation(parts):
                joined = yield from self.value(parts[0])
                for part in parts[1:]:
                    joined = values.concatenate(joined, (yield from self.value(part)))
                    yield 2 * OPERAND_TICKS
                return joined
            case _:
                integer = self._program.integer
                return Value.of(integer, (yield from self.number(expression)), integer.limit)

    def number(self, expression: Number) -> Task[int]:
        if not isinstance(expression, Arithmetic):
            return self._primary(expression)
        total = self._primary(expression.first)
        for operator, operand in expression.rest:
            total = self._integer(values.OPERATORS[operator](total, self._primary(operand)))
            # One expression may be as long as the whole form.
            yield OPERAND_TICKS
        return total

    def holds(self, comparison: Comparison) -> Task[bool]:
        left = yield from self.value(comparison.left)
        right = yield from self.value(comparison.right)
        return self._compare(left, comparison.connective, right)

    def field(self, term: Reference | Descriptor, is_input: bool) -> Task[Field]:
        """The field that a term matches or emits.

        For a term with ``#`` this is the unit that repeats. In dialect 138 it is instead the
        value that must come before the repeated units.
        """
        if isinstance(term, Reference):
            named = self._lookup(term.name)
            return Field(named.type, len(named.bits), named.bits)
        count = 1 if term.replication is None else (yield from self.number(term.replication))
        kind = term.type
        if isinstance(kind, Builtin):
            kind = declared(self._lookup(kind.name).type)
        value = None if term.value is None else (yield from self.value(term.value))
        length = None if term.length is None else (yield from self.number(term.length))
        if count <= 0 or (length is not None and length <= 0):
            return Field(kind, 0)
        field = self._build(term, count, kind, value, length, is_input)
        if cost := ticks_for(field.size):
            yield cost
        return field

    def _build(
        self,
        term: Descriptor,
        count: int,
        kind: DataType,
        value: Value | None,
        length: int | None,
        is_input: bool,
    ) -> Field:
        """The field of a descriptor whose parts have been evaluated, and that is not empty."""
        if self._program.dialect == 138:
            field = self._fill(term, count, kind, value, length, is_input)
        else:
            field = self._replicate(term, count, kind, value, length)
        if is_input:
            return field
        if value is None:
            return Field(kind, field.size, values.padding(kind, field.size))
        if length is not None and values.is_cut(value, kind, length):
            self.overflowed = True
        return field

    def _replicate(
        self, term: Descriptor, count: int, kind: DataType, value: Value | None, length: int | None
    ) -> Field:
        """RFC 166: the length is that of the unit value, which is then replicated."""
        if length is None:
            length = 1 if value is None else values.natural_length(value, kind)
        check_limit(kind, length * kind.unit)
        size = count * length * kind.unit
        _check_field(kind, size, single=term.name is not None)
        if value is None or size == 0:
            return Field(kind, size)
        unit, lost = values.convert(value, kind, length, self._program.page)
        return Field(kind, size, unit if count == 1 else unit * count, lost * count)

    def _fill(
        self,
        term: Descriptor,
        count: int,
        kind: DataType,
        value: Value | None,
        length: int | None,
        is_input: bool,
    ) -> Field:
        """RFC 138: the length measures all the copies together."""
        if value is None:
            filled = 0 if term.indefinite else count
        else:
            filled = count * values.natural_length(value, kind)
        length = filled if length is None else length
        size = length * kind.unit
        _check_field(kind, size, single=term.name is not None or term.indefinite or count == 1)
        if is_input:
            length = min(length, filled)
        if value is None or length == 0:
            return Field(kind, size)
        _check_field(kind, filled * kind.unit, single=False)
        copies = count if filled else 1
        return Field(kind, size, *values.convert(value, kind, length, self._program.page, copies))

    def _primary(self, primary: Primary) -> int:
        if isinstance(primary, int):
            return primary
        if isinstance(primary, str):
            return self._operand(self._lookup(primary))
        value = self._lookup(primary.name)
        if primary.function == "V":
            return self._numeric_value(value)
        return value.length if primary.function == "L" else value.type.code

    def _integer(self, exact: int) -> int:
        """The integer for the exact result of one step of arithmetic."""
        wrapped = values.wrap(exact)
        self.overflowed |= wrapped != exact
        return wrapped

    def _operand(self, value: Value) -> int:
        return value.number

    def _numeric_value(self, value: Value) -> int:
        if value.type.alphabet:
            return values.numeric_value(value, self._program.page)
        return self._integer(value.number)

    def _compare(self, left: Value, connective: str, right: Value) -> bool:
        return values.compare(left, connective, right, self._program.dialect)

    def _lookup(self, name: str) -> Value:
        if name not in self.names:
            raise FormFailure(f"{name} has no value yet")
        return self.names[name]


class ExtendedScope(Scope):
    """A scope for dialect 64, with that dialect's numbers, comparisons and conversions."""

    __slots__ = ()

    def _build(
        self,
        term: Descriptor,
        count: int,
        kind: DataType,
        value: Value | None,
        length: int | None,
        is_input: bool,
    ) -> Field:
        if kind.decimal and (count > 1 or term.indefinite):
            raise FormFailure(f"a field of type {kind.name} cannot be replicated")
        page = self._program.page
        if length is None:
            length = 1 if value is None else extended.natural_length(value, kind, page)
        check_limit(kind, length * kind.unit)
        size = count * length * kind.unit
        _check_field(kind, size, single=term.name is not None)
        if size == 0 or (value is None and is_input):
            return Field(kind, size)
        if value is None:
            return Field(kind, size, extended.padding(kind, size))
        unit, lost = extended.convert(value, kind, length, page)
        # UTF-8 may need more bytes than it has characters.
        _check_field(kind, count * len(unit), single=False)
        return Field(kind, count * len(unit), unit if count == 1 else unit * count, lost * count)

    def _integer(self, exact: int) -> int:
        return extended.checked(exact)

    def _operand(self, value: Value) -> int:
        return extended.operand(value)

    def _numeric_value(self, value: Value) -> int:
        return extended.numeric_value(value, self._program.page)

    def _compare(self, left: Value, connective: str, right: Value) -> bool:
        return extended.compare(left, connective, right)


def new_scope(program: Program) -> Scope:
    """A scope with no names yet, for a program's dialect."""
    return ExtendedScope(program) if program.dialect == EXTENDED else Scope(program)


def _check_field(kind: DataType, size: int, single: bool) -> None:
    """Apply the type's limit to a field that is a single value, and the wider one to any other."""
    if single:
        check_limit(kind, size)
    elif size > MAX_FIELD_BITS:
        raise FormFailure(
            f"a field of {-(-size // 8):,} bytes passes the limit of {MAX_FIELD_BITS // 8:,} bytes"
        )
