"""Code for a descriptor's field: its size, and its value converted and replicated."""

from typing import NamedTuple

from drs.forms import values
from drs.forms.compiler.code import (
    MAX_FIELD_BYTES,
    Number,
    Operand,
    Text,
    Unsupported,
    Word,
    fixed,
    last_bits,
    product,
    unsigned,
    word,
)
from drs.forms.compiler.expressions import Expressions, as_number
from drs.forms.datatypes import INTEGER, A, DataType
from drs.forms.scope import Scope
from drs.forms.syntax import Descriptor, Reference
from drs.forms.tasks import complete
from drs.forms.values import Value

_ONE = fixed(1)


class Field(NamedTuple):
    """A stretch of either stream, whose size is ``copies`` times ``unit`` bits."""

    type: DataType
    copies: Number
    unit: int
    content: Operand | None
    """All of an output field; what an input field has to start with."""

    @property
    def size(self) -> int | None:
        """In bits, if it is known before run time."""
        return None if self.copies.known is None else self.copies.known * self.unit

    @property
    def length(self) -> Number:
        """In bytes."""
        if self.size is not None and self.size % 8 == 0:
            return fixed(self.size // 8)
        if self.unit % 8:
            raise Unsupported
        return product(self.copies, fixed(self.unit // 8))

    @property
    def is_filled(self) -> bool:
        """Whether the content is sure to be the whole field."""
        if isinstance(self.content, Word):
            return self.content.size == self.size
        return self.content is not None and str(self.content.length) == str(self.length)


def field_of(operand: Operand) -> Field:
    if isinstance(operand, Word):
        return Field(operand.type, _ONE, operand.size, operand)
    return Field(operand.type, operand.length, 8, operand)


class Fields:
    """Writes the code for fields. Every check that can stop comes before any side effect."""

    def __init__(self, expressions: Expressions) -> None:
        self._expressions = expressions
        self._writer = expressions.writer
        self._program = expressions.program

    def field(self, term: Reference | Descriptor, reads: frozenset[str], is_input: bool) -> Field:
        """As ``Scope.field``."""
        if isinstance(term, Reference):
            return field_of(self._expressions.lookup(term.name))
        if not reads:
            return self._constant(term, is_input)
        number = self._expressions.number
        count = _ONE if term.replication is None else number(term.replication)
        kind = self._expressions.type(term.type)
        value = None if term.value is None else self._expressions.value(term.value)
        length = None if term.length is None else self._not_negative(number(term.length))
        if length is not None:
            length = self._writer.at_most(length, kind.limit // kind.unit)
        most = kind.limit if term.name else 8 * MAX_FIELD_BYTES
        if self._program.dialect == 138 and term.indefinite:
            raise Unsupported
        if self._program.dialect == 138 and length is not None:
            return self._fill(self._writer.at_least(count, 1), kind, value, length, is_input)
        count = self._not_negative(count)
        if value is not None:
            return field_of(self._replicate(count, kind, value, length, most, is_input))
        units = self._writer.at_most(product(count, length or _ONE), most // kind.unit)
        if length is not None and length.known and length.known * kind.unit % 8 == 0:
            unit = length.known * kind.unit
            return self._blank(
                kind, count._replace(high=min(count.high, most // unit)), unit, is_input
            )
        return self._blank(kind, units, kind.unit, is_input)

    def _constant(self, term: Descriptor, is_input: bool) -> Field:
        kind, size, bits, lost = complete(Scope(self._program).field(term, is_input))
        if size > 8 * MAX_FIELD_BYTES:
            raise Unsupported
        content = self._writer.operand(Value(kind, bits)) if bits or not size else None
        if lost and not is_input:
            self._writer.line(f"lost += {lost:d}")
        return Field(kind, _ONE, size, content)

    def _blank(self, kind: DataType, count: Number, unit: int, is_input: bool) -> Field:
        """A field with no value."""
        count = self._writer.hold(count)
        if is_input:
            return Field(kind, count, unit, None)
        one = self._writer.operand(Value(kind, values.padding(kind, unit)))
        return field_of(self._repeat(one, count))

    def _replicate(
        self,
        count: Number,
        kind: DataType,
        value: Operand,
        length: Number | None,
        most: int,
        is_input: bool,
    ) -> Operand:
        """RFC 166: the length is that of the unit value, which is then replicated."""
        if length is None and kind.alphabet and not value.type.alphabet:
            value = self._digits(value, kind)
        if length is None:
            length = self._writer.at_most(
                self._natural_length(value, kind), kind.limit // kind.unit
            )
        if length.known:
            count = self._writer.at_most(count, most // (length.known * kind.unit))
        else:
            self._writer.at_most(product(count, length), most // kind.unit)
        unit = self._convert(value, kind, length, None if is_input else count)
        whole = self._repeat(unit, count)
        if isinstance(whole, Text):
            return whole._replace(
                length=whole.length._replace(high=min(whole.length.high, most // 8))
            )
        return whole

    def _fill(
        self, count: Number, kind: DataType, value: Operand | None, length: Number, is_input: bool
    ) -> Field:
        """RFC 138: the length measures all the copies together."""
        if value is None:
            return self._blank(kind, length, kind.unit, is_input)
        if count.known != 1:
            if not (kind.alphabet and value.type.alphabet):
                raise Unsupported
            self._writer.at_most(product(count, self._natural_length(value, kind)), MAX_FIELD_BYTES)
            value = self._repeat(value, count)
        if not is_input:
            return field_of(self._convert(value, kind, length, _ONE))
        if kind.alphabet and not value.type.alphabet:
            raise Unsupported
        natural = self._natural_length(value, kind)
        low, high = min(natural.low, length.low), min(natural.high, length.high)
        start = self._writer.hold(Number(f"min({natural}, {length})", low, high))
        return Field(kind, length, kind.unit, self._convert(value, kind, start, None))

    def _not_negative(self, number: Number) -> Number:
        number = self._writer.hold(number)
        if number.low >= 0:
            return number
        clamped = Number(f"{number} if {number} > 0 else 0", 0, max(number.high, 0))
        return self._writer.hold(clamped)

    def _natural_length(self, value: Operand, kind: DataType) -> Number:
        if kind.alphabet:
            return value.length if isinstance(value, Text) else _ONE
        return fixed(-(-word(value).size // kind.unit))

    def _repeat(self, unit: Operand, count: Number) -> Operand:
        if count.known == 1:
            return unit
        if isinstance(unit, Word) and not unit.type.alphabet and count.known is not None:
            size = unit.size * count.known
            if size <= 32:
                ones = sum(1 << unit.size * copy for copy in range(count.known * bool(size)))
                return Word(unit.type, size, product(unit.number, fixed(ones)))
        text = self._writer.text(unit)
        return Text(unit.type, f"({text.code} * {count})", product(text.length, count))

    def _convert(
        self, value: Operand, kind: DataType, length: Number, copies: Number | None
    ) -> Operand:
        """As ``values.convert``. Substitutions are counted ``copies`` times, or not at all."""
        if not kind.alphabet:
            size = length.require() * kind.unit
            extends = value.type.signed and value.type is not INTEGER
            if value.type is INTEGER:
                return Word(kind, size, last_bits(as_number(value), min(size, 32)))
            return Word(
                kind, size, last_bits(as_number(value) if extends else unsigned(value), size)
            )
        if not value.type.alphabet:
            digits = self._writer.let(f'b"%*d" % ({length}, {as_number(value)})')
            cut = f"-{length}" if length.low > 0 else f"len({digits}) - {length}"
            return self._translate(Text(A, f"{digits}[{cut}:]", length), kind, None)
        if isinstance(value, Word) and length.known == 1:
            return self._translate(value, kind, copies)
        text = self._writer.text(value)
        code = text.code
        if str(text.length) != str(length):
            if text.length.high > length.low:
                code += f"[:{length}]"
            if text.length.low < length.high:
                code += f".ljust({length}, {self._writer.constant(text.type.blank)})"
        return self._translate(Text(text.type, code, length), kind, copies)

    def _digits(self, value: Operand, kind: DataType) -> Operand:
        digits = self._writer.let(f'b"%d" % {as_number(value)}')
        length = Number(f"len({digits})", 1, len(str(-(2**31))))
        return self._translate(Text(A, digits, length), kind, None)

    def _translate(self, value: Operand, kind: DataType, copies: Number | None) -> Operand:
        writer, page = self._writer, self._program.page
        if value.type.alphabet == kind.alphabet:
            return value._replace(type=kind)
        table = page.to_ascii if kind.alphabet == "ascii" else page.from_ascii
        counted = copies if kind.alphabet == "ascii" else None
        if isinstance(value, Word):
            number = writer.hold(value.number)
            if counted:
                with writer.under(f"if {writer.constant(page.marked)}[{number}] > 127"):
                    writer.line(f"lost += {counted}")
            return Word(kind, 8, Number(f"{writer.constant(table)}[{number}]", 0, 255))
        if not counted:
            return Text(kind, f"{value.code}.translate({writer.constant(table)})", value.length)
        text = writer.let(f"{value.code}.translate({writer.constant(page.marked)})")
        with writer.under(f"if not {text}.isascii()"):
            writer.line(f"lost += {product(Number(f'{text}.count(128)', 0, 256), counted)}")
            writer.line(f'{text} = {text}.replace(b"\\x80", b"?")')
        return Text(kind, text, value.length)
