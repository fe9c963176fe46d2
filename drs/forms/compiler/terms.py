"""Writes the code for what a term does, apart from its control.

The code leaves by ``$false`` if the term fails, by ``$wait`` if the input so far does not decide
it, and by ``$failed`` if it fails the form. Until then it changes nothing, so that a term that has
to wait, or that is handed to the bitstring machine, can simply be started again.
"""

from drs.forms.compiler.expressions import Expressions, Operand
from drs.forms.compiler.fields import Field, Fields
from drs.forms.compiler.layout import (
    BYTES,
    ENDED,
    FAILED,
    IDLE_FROM,
    NO,
    QUOTED,
    SCRATCH,
    SIGNED,
    SUBSTITUTIONS,
    UNDECIDED,
    UTF8,
    ceiling_of,
    is_plain_text,
    limit_of,
    unit_of,
)
from drs.forms.compiler.runtime import bits, matching, unicode
from drs.forms.compiler.runtime.bits import low_bits
from drs.forms.compiler.wasm import (
    BYTE,
    VECTOR,
    WORD,
    Word,
    is_always,
    is_known,
    least,
    local,
    negate,
)
from drs.forms.datatypes import RUNAWAY_BITS, DataType
from drs.forms.syntax import Assignment, Descriptor, Reference

CURSOR, END, OUT = local("cursor"), local("end"), local("out")


def assign(expressions: Expressions, action: Assignment) -> None:
    value = expressions.value(action.value)
    if not value.numeric and not is_known(value.data):
        storage = expressions.linker.storage[action.name]
        value = value._replace(data=bits.keep(storage, *value.words))
    expressions.bind(action.name, value)


def _is_plain_text(kind: Word) -> bool:
    return is_always(is_plain_text(kind), 1)


class Reader:
    """Writes one input field. The cursor is ``skip`` bits into a byte, if that is known."""

    def __init__(self, expressions: Expressions, skip: int | None) -> None:
        self._expressions = expressions
        self._body = expressions.body
        self._fields = Fields(expressions, is_input=True)
        self._aligned = skip == 0
        self._skip = CURSOR & 7 if skip is None else skip

    def write(self, term: Reference | Descriptor, following: Reference | Descriptor | None) -> Word:
        """Match a term, and give the size of what it took. A ``#`` looks ahead to ``following``."""
        field = self._fields.field(term)
        if not (isinstance(term, Descriptor) and term.indefinite):
            size = self._match(field)
        elif self._expressions.linker.program.dialect == 138:
            unit = Field(field.kind, unit_of(field.kind))
            size = self._scan(self._match(field), unit, following)
        else:
            size = self._scan(0, field, following)
        if isinstance(term, Descriptor) and term.name:
            self._expressions.bind(term.name, self._content(term.name, field.kind, size))
        self._body.set("cursor", CURSOR + size)
        return size

    def _content(self, name: str, kind: Word, size: Word) -> Operand:
        numeric = is_always(kind & BYTES, 0)
        if numeric and is_known(size) and 0 < size <= bits.SHORT:
            return Operand(kind, size, self._number(kind, size), numeric)
        storage = self._expressions.linker.storage[name]
        if is_always(kind & QUOTED, QUOTED):
            return Operand(
                kind - QUOTED, *self._body.let_all(2, unicode.unquote(storage, CURSOR, size))
            )
        if self._aligned and is_known(kind) and not numeric:
            return Operand(kind, size, CURSOR >> 3)
        return Operand(kind, size, bits.hold(storage, kind, CURSOR, size), numeric)

    def _number(self, kind: int, size: int) -> Word:
        """The next few bits."""
        if is_always(self._skip + size <= 8, 1) and not kind & SIGNED:
            return low_bits(BYTE[CURSOR >> 3] >> 8 - self._skip - size, size)
        return bits.short_number(kind, CURSOR >> 3, self._skip, size)

    def _match(self, field: Field) -> Word:
        body = self._body
        if not self._has_quick_test(field):
            verdict = body.let(matching.match(CURSOR, *self._fields.in_memory(field)))
            body.branch("wait", verdict == UNDECIDED)
            body.branch("false", verdict == NO)
            return field.size if is_always(field.kind & UTF8, 0) else body.let(verdict - CURSOR)
        with body.when(CURSOR + field.size > END):
            if is_always(field.given, 0) and not field.kind & BYTES:
                body.branch("wait", negate(WORD[ENDED]))
            else:
                verdict = matching.match(CURSOR, *self._fields.in_memory(field))
                body.branch("wait", verdict == UNDECIDED)
            body.branch("false")
        body.branch("false", self._differs(field))
        return field.size

    def _has_quick_test(self, field: Field) -> bool:
        if not is_known(field.kind):
            return False
        if field.number is not None:
            return is_known(field.size) and 0 < field.size <= bits.SHORT
        if is_always(field.given, 0):
            return not field.kind & BYTES or (self._aligned and _is_plain_text(field.kind))
        return False

    def _differs(self, field: Field) -> Word:
        """Whether input that is all there is not the field."""
        kind, size, at = field.kind, field.size, CURSOR >> 3
        if field.number is not None:
            return self._number(0, size) != low_bits(field.number, size)
        if not kind & BYTES:
            return 0
        if is_always(size, 8):
            return BYTE[at] >= ceiling_of(kind)
        if is_always(size <= 128, 1):
            return low_bits(matching.invalid_bytes(kind, VECTOR[at]), size >> 3)
        return matching.count_until(kind, at, size >> 3, 0xFF) < size >> 3

    def _scan(self, taken: Word, unit: Field, following: Reference | Descriptor | None) -> Word:
        body = self._body
        wanted = self._fields.in_memory(unit)
        terminator = self._terminator(following) if following else Field(0, 0, 0, 0)
        limit, name = CURSOR + limit_of(unit.kind), body.temporary()
        position = body.set(name, CURSOR + taken)
        with body.block("scanned"):
            if self._aligned and is_always(unit.size, 8) and _is_plain_text(unit.kind):
                room = body.let(least(limit, END) - position >> 3)
                if (count := self._quick_scan(unit, terminator, position >> 3, room)) is not None:
                    count = body.let(count)
                    body.set(name, position + 8 * count)
                    body.branch("scanned", count < room)
            body.set(name, matching.scan(position, limit - position, *wanted, *terminator[:4]))
            body.branch("wait", position == UNDECIDED)
        return body.let(position - CURSOR)

    def _quick_scan(self, unit: Field, terminator: Field, at: Word, room: Word) -> Word:
        """How many single characters ``#`` takes, where one look at each byte decides that."""
        if is_always(unit.given, 0) and is_always(terminator.size, 0):
            return matching.count_until(unit.kind, at, room, 0xFF)
        if (
            is_always(unit.given, 0)
            and is_always(terminator.size, 8)
            and is_known(terminator.number)
        ):
            return matching.count_until(unit.kind, at, room, terminator.number)
        if is_always(unit.given, 8) and is_always(terminator.size, 0):
            return matching.count_run(unit.kind, at, room, BYTE[unit.address])
        return None

    def _terminator(self, term: Reference | Descriptor) -> Field:
        """The field that ``#`` looks ahead to. It is empty if working it out would fail."""
        body, outer = self._body, self._expressions
        fields = Fields(Expressions(outer.linker, body, outer.bound, side=1), is_input=True)
        if isinstance(term, Descriptor) and (field := fields.constant(term)):
            return field
        names = [body.temporary() for _ in range(4)]
        body.set(names[1], 0)
        with body.block("failed"):
            for name, word in zip(names, fields.in_memory(fields.field(term)), strict=True):
                body.set(name, word)
        body.store(WORD, FAILED, 0)
        return Field(*map(local, names))


def emit(
    expressions: Expressions, term: Reference | Descriptor, skip: int | None, may_run_away: bool
) -> None:
    """Write one output field. The output ends ``skip`` bits into a byte, if that is known."""
    body, at = expressions.body, OUT >> 3
    is_csv = isinstance(term, Descriptor) and isinstance(term.type, DataType) and term.type.quoted
    to = at if skip == 0 and not is_csv else None
    text = field = Fields(expressions, is_input=False, to=to).field(term)
    if is_csv:
        to = at if skip == 0 else SCRATCH
        field = Field(text.kind - QUOTED, unicode.quote(to, text.address, text.size >> 3), 0, to)
    size = body.let(field.size)
    if may_run_away:
        body.branch("failed", OUT + size - WORD[IDLE_FROM] >= RUNAWAY_BITS)

    if field.number is not None and skip == 0 and is_always(size, 8):
        body.store(BYTE, at, field.number)
    elif field.number is not None and is_known(size) and 0 < size <= bits.SHORT:
        body.store(WORD, at, bits.merged(at, OUT & 7 if skip is None else skip, field.number, size))
    elif field.number is not None:
        body.run(bits.write_number(OUT, field.number, size))
    elif skip != 0:
        body.run(bits.copy_bits(OUT, 8 * field.address, size))
    elif field.address is at:
        pass  # The field was made in its place.
    elif is_always(size <= 512, 1):
        for done in range(0, size // 8 + bool(size % 8), 16):
            body.store(VECTOR, at + done, VECTOR[field.address + done])
    else:
        body.run(bits.copy(at, field.address, size + 7 >> 3))

    if not is_always(text.substitutions, 0):
        body.store(WORD, SUBSTITUTIONS, WORD[SUBSTITUTIONS] + text.substitutions)
    if isinstance(term, Descriptor) and term.name:
        position, bound = (8 * text.address, text.size) if is_csv else (OUT, size)
        data = bits.hold(expressions.linker.storage[term.name], field.kind, position, bound)
        expressions.bind(
            term.name, Operand(field.kind, bound, data, is_always(field.kind & BYTES, 0))
        )
    body.set("out", OUT + size)
