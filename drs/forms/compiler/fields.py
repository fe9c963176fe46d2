"""Writes the code that works out a term's field, as ``Scope.field`` does.

The runtime's ``build`` can make any field. The common kinds get shorter code of their own.
"""

from typing import NamedTuple

from drs.forms.compiler.expressions import Expressions, Operand
from drs.forms.compiler.layout import (
    BYTES,
    DECIMAL,
    EBCDIC,
    FIELDS,
    NEWLINE,
    SIGNED,
    TEXT,
    UTF8,
    ZERO_FILL,
    declared_of,
    kind_word,
    limit_of,
    unit_of,
)
from drs.forms.compiler.runtime import bits, extended, values
from drs.forms.compiler.wasm import (
    Word,
    both,
    choose,
    is_always,
    is_known,
    least,
    most,
)
from drs.forms.datatypes import EXTENDED, MAX_FIELD_BITS, DataType
from drs.forms.errors import FormFailure
from drs.forms.scope import new_scope
from drs.forms.syntax import Descriptor, Number, Reference
from drs.forms.tasks import complete
from drs.forms.values import Value

_LONGEST_CONSTANT = 32
"""A field that is padded or replicated to more units than this is made as the form runs."""
_BUILDERS = {138: values.build_138, EXTENDED: extended.build}


def _is_bytewise(kind: int, source: Word) -> bool:
    """Whether a conversion is sure to be the translation of one byte after another."""
    special = kind & (UTF8 | ZERO_FILL | NEWLINE) | source & UTF8
    return is_always(special, 0) and bool(kind & source & TEXT)


class Field(NamedTuple):
    """An evaluated descriptor, as the code holds it. Sizes are in bits."""

    kind: Word
    size: Word
    given: Word = 0
    """The size of all of an output field, or of what an input field has to start with."""
    address: Word = None
    """Where those bits are, if they are in memory."""
    number: Word = None
    """The same bits as the end of a number, if they are at hand as one. They are then valid."""
    substitutions: Word = 0


class Fields:
    """Writes the code for one field. Any bytes that it has to make go to the address ``to``."""

    def __init__(self, expressions: Expressions, is_input: bool, to: Word = None) -> None:
        self._expressions = expressions
        self._body = expressions.body
        self._program = expressions.linker.program
        self._is_input = is_input
        self._to = FIELDS[expressions.side] if to is None else to

    def field(self, term: Reference | Descriptor) -> Field:
        if isinstance(term, Reference):
            return self._whole(self._expressions.lookup(term.name))
        return self.constant(term) or self._computed(term)

    def in_memory(self, field: Field) -> tuple[Word, Word, Word, Word]:
        """A field as the runtime's ``match`` takes it."""
        if field.address is None and field.number is not None:
            self._body.run(bits.write_number(8 * self._to, field.number, field.size))
        return *field[:3], self._to if field.address is None else field.address

    def _whole(self, value: Operand) -> Field:
        kind, size, data = value.words
        if value.numeric:
            return Field(kind, size, size, number=data)
        with self._body.when(kind & BYTES == 0):
            self._body.run(bits.write_number(8 * self._to, data, size))
        return Field(kind, size, size, choose(kind & BYTES, data, self._to))

    def constant(self, term: Descriptor) -> Field | None:
        """Let the bitstring machine work out a short field that is always the same."""
        count, length = (1 if part is None else part for part in (term.replication, term.length))
        if not (
            isinstance(term.type, DataType)
            and isinstance(term.value, Value | int | None)
            and isinstance(count, int)
            and isinstance(length, int)
            and count * length <= _LONGEST_CONSTANT
            and (count == 1 or term.length is not None)
        ):
            return None
        scope = new_scope(self._program)
        try:
            kind, size, made, substitutions = complete(scope.field(term, self._is_input))
        except FormFailure:
            return None
        self._expressions.overflow = int(scope.overflowed)
        data, number = made.to_bytes(), None
        if 0 < size == len(made) <= bits.SHORT and not data.translate(None, kind.valid):
            number = made.u
        address = self._expressions.linker.constant(data)
        return Field(kind_word(kind), size, len(made), address, number, substitutions)

    def _computed(self, term: Descriptor) -> Field:
        expressions, let = self._expressions, self._body.let
        count = 1 if term.replication is None else self._amount(term.replication)
        if isinstance(term.type, DataType):
            kind = kind_word(term.type)
        else:
            kind = let(declared_of(expressions.lookup(term.type.name).kind))
        value = None if term.value is None else expressions.value(term.value)
        length = None if term.length is None else self._amount(term.length)

        # Dialect 138 reads a descriptor as the others do if it has no copies to measure.
        plain = is_always(count, 1) and not (self._is_input and (value or term.indefinite))
        if is_known(kind) and (self._program.dialect != 138 or plain):
            field = None
            if value is None and self._is_input and not kind & DECIMAL:
                field = self._any_content(term, count, kind, 1 if length is None else length)
            elif value and _is_bytewise(kind, value.kind) and is_always(count, 1):
                field = self._text(kind, value, length)
            elif value and not kind & BYTES and value.numeric and is_known(length):
                field = self._number(term, count, kind, value, length * unit_of(kind))
            if field:
                return field
        return self._built(term, count, kind, value, length)

    def _amount(self, expression: Number) -> Word:
        """A replication or a length. One that passes every limit is kept from overflowing."""
        number = self._expressions.number(expression)
        return self._body.let(least(most(number, 0), 2 * MAX_FIELD_BITS))

    def _built(
        self, term: Descriptor, count: Word, kind: Word, value: Operand | None, length: Word
    ) -> Field:
        build = _BUILDERS.get(self._program.dialect, values.build)
        options = (
            values.OUTPUT * (not self._is_input)
            | values.NAMED * (term.name is not None)
            | values.INDEFINITE * term.indefinite
        )
        length = values.OMITTED if length is None else length
        call = build(self._to, options, count, kind, length, *(value.words if value else (0, 0, 0)))
        size, given, substitutions, cut = self._body.let_all(4, call)
        self._note_cut(cut)
        return Field(kind, size, given, self._to, None, substitutions)

    def _total(self, term: Descriptor, count: Word, kind: int, unit: Word) -> Word:
        """The size of all the copies of a unit, which must keep to the limits."""
        self._body.branch("failed", both(count > 0, unit > limit_of(kind)))
        if is_always(count, 1):
            return unit
        size = self._body.let(count * unit)
        self._body.branch("failed", size > (limit_of(kind) if term.name else MAX_FIELD_BITS))
        return size

    def _any_content(self, term: Descriptor, count: Word, kind: int, length: Word) -> Field:
        return Field(kind, self._total(term, count, kind, self._body.let(length * unit_of(kind))))

    def _text(self, kind: int, value: Operand, length: Word) -> Field:
        """One copy of some characters."""
        body, to, count = self._body, self._to, value.size >> 3
        substitutions, size = 0, value.size
        if length is not None and not is_always(length - count, 0):
            size = body.let(8 * length)
            body.branch("failed", size > limit_of(kind))
            substitutions = body.let(
                values.fit_text(to, kind, length, value.kind, count, value.data)
            )
        elif not (kind ^ value.kind) & EBCDIC:
            to = value.data
        elif kind & EBCDIC:
            body.run(bits.to_ebcdic(to, value.data, count))
        else:
            substitutions = body.let(bits.to_ascii(to, value.data, count))
        return Field(kind, size, size, to, None, substitutions)

    def _number(
        self, term: Descriptor, count: Word, kind: int, value: Operand, unit: int
    ) -> Field | None:
        """One copy of a number, or any number of copies of a byte."""
        if not 0 < unit <= limit_of(kind) or not (is_always(count, 1) or unit == 8):
            return None
        size = self._total(term, count, kind, unit)
        if is_always((value.kind | kind) & SIGNED, 0) and is_always(value.size <= unit, 1):
            pass  # Every number of this size fits.
        elif self._expressions.is_extended:
            misfits = extended.misfits(kind, value.kind, value.data, unit)
            self._body.branch("failed", both(count > 0, misfits))
        else:
            self._note_cut(both(count > 0, values.is_cut(kind, value.kind, value.data, unit)))
        if is_always(count, 1):
            return Field(kind, size, size, number=value.data)
        self._body.run(bits.fill(self._to, value.data, size >> 3))
        return Field(kind, size, size, self._to)

    def _note_cut(self, cut: Word) -> None:
        if not self._is_input:
            self._expressions.overflow = self._body.let(self._expressions.overflow | cut)
