"""Routines for the values and fields of the RFCs' dialects, as in ``drs.forms.values`` and
``drs.forms.scope``."""

from drs.forms.compiler.layout import (
    BYTES,
    DECIMAL,
    DIGITS,
    EBCDIC,
    IS_INTEGER,
    SCRATCH,
    SIGNED,
    TEXT,
    TO_ASCII,
    UTF8,
    blank_of,
    declared_of,
    limit_of,
    unit_of,
)
from drs.forms.compiler.routines import Routine
from drs.forms.compiler.runtime.bits import (
    copy,
    copy_bits,
    count_same,
    fill,
    low_bits,
    read_number,
    repeat,
    to_ascii,
    to_ebcdic,
    write_number,
)
from drs.forms.compiler.runtime.unicode import count_characters
from drs.forms.compiler.wasm import BYTE, Word, both, choose, either, instruction, least, negate
from drs.forms.datatypes import MAX_FIELD_BITS, MAX_INTEGER
from drs.forms.errors import FormFailure

OUTPUT, NAMED, INDEFINITE = 1, 2, 4
"""What ``build`` has to know of a term."""
OMITTED = -1
"""The length of a descriptor that gives none."""
LENIENT, EQUALITY = 1, 2
"""What ``order`` has to know: that the dialect is 194, and that only equality matters."""


def is_cut(kind: Word, source: Word, number: Word, size: Word) -> Word:
    """Whether a number overflows a bit string of 1 to 62 bits."""
    top = 1 << size - choose(both(source & IS_INTEGER, kind & SIGNED), 1, 0)
    return either(number >= top, number < -(1 << size - 1))


def length_of(kind: Word, size: Word, data: Word) -> Word:
    """What ``L()`` gives."""
    return choose(kind & UTF8, count_characters(data, size >> 3), size // unit_of(kind))


@Routine
def operand(kind: Word, size: Word, data: Word) -> Word:
    if not kind & BYTES:
        return data
    return read_number(0, 8 * data + size - least(size, 32), least(size, 32))


@Routine
def spell_unsigned(end: Word, number: Word) -> Word:
    """Write ASCII digits that stop before an address, and give the address of the first."""
    while True:
        tens = instruction("i64.div_u", number, 10)
        end -= 1
        BYTE[end] = ord("0") + number - 10 * tens
        if not tens:
            return end
        number = tens


@Routine
def spell(number: Word) -> Word:
    """Write a number so that it stops at DIGITS, and give the count of its characters."""
    at = spell_unsigned(DIGITS, -number if number < 0 else number)
    BYTE[at - 1] = ord("-")
    return DIGITS - at + (number < 0)


def ascii_at(kind: Word, at: Word) -> Word:
    return choose(kind & EBCDIC, BYTE[TO_ASCII + BYTE[at]], BYTE[at])


@Routine
def trim(kind: Word, size: Word, data: Word, left: Word, right: Word) -> tuple[Word, Word]:
    """The size and the data of characters without the blanks at one end or both."""
    end = data + (size >> 3)
    blank = blank_of(kind)
    while right and end > data and BYTE[end - 1] == blank:
        end -= 1
    while left and data < end and BYTE[data] == blank:
        data += 1
    return 8 * (end - data), data


@Routine
def numeric_value(kind: Word, size: Word, data: Word) -> Word:
    """What ``V()`` gives, before it is wrapped."""
    if not kind & BYTES:
        return data
    size, data = trim(kind, size, data, 1, 1)
    negative = ascii_at(kind, data) == ord("-")
    first = data + (negative or ascii_at(kind, data) == ord("+"))
    if first >= data + (size >> 3):
        raise FormFailure
    number = 0
    for at in range(first, data + (size >> 3)):
        digit = ascii_at(kind, at) - ord("0")
        number = 10 * number + digit
        if digit < 0 or digit > 9 or number > MAX_INTEGER + negative:
            raise FormFailure
    return -number if negative else number


@Routine
def concatenate(
    to: Word, kind: Word, size: Word, data: Word, other: Word, other_size: Word, other_data: Word
) -> tuple[Word, Word, Word]:
    kind = declared_of(kind)
    total = size + other_size
    length = length_of(kind, size, data) + length_of(other, other_size, other_data)
    if kind != declared_of(other) or kind & DECIMAL or length * unit_of(kind) > limit_of(kind):
        raise FormFailure
    if kind & BYTES:
        copy(to, data, size >> 3)
        copy(to + (size >> 3), other_data, other_size >> 3)
        return kind, total, to
    write_number(8 * to, data, size)
    write_number(8 * to + size, other_data, other_size)
    return kind, total, read_number(kind, 8 * to, total)


@Routine
def order_text(kind: Word, size: Word, data: Word, other_size: Word, other_data: Word) -> Word:
    """Less than, equal to or more than 0, as the first string is. The shorter is padded."""
    count = size >> 3
    other_count = other_size >> 3
    index = count_same(data, other_data, least(count, other_count))
    while index < count or index < other_count:
        byte = BYTE[data + index] if index < count else blank_of(kind)
        other_byte = BYTE[other_data + index] if index < other_count else blank_of(kind)
        if byte != other_byte:
            return byte - other_byte
        index += 1
    return 0


@Routine
def order(
    options: Word,
    kind: Word,
    size: Word,
    data: Word,
    other: Word,
    other_size: Word,
    other_data: Word,
) -> Word:
    if (kind | other) & (IS_INTEGER | TEXT) != IS_INTEGER and (kind != other or size != other_size):
        if options == LENIENT | EQUALITY:
            return 1
        if kind != other or not options & LENIENT:
            raise FormFailure
    return (
        order_text(kind, size, data, other_size, other_data) if kind & TEXT else data - other_data
    )


@Routine
def natural_length(kind: Word, source: Word, size: Word, data: Word) -> Word:
    if kind & TEXT:
        return size >> 3 if source & TEXT else spell(data)
    return (size + unit_of(kind) - 1) // unit_of(kind)


@Routine
def fit_text(to: Word, kind: Word, length: Word, source: Word, count: Word, at: Word) -> Word:
    """Translate characters, and cut or pad them on the right. Gives the substitutions."""
    count = least(count, length)
    lost = 0
    if not (kind ^ source) & EBCDIC:
        copy(to, at, count)
    elif kind & EBCDIC:
        to_ebcdic(to, at, count)
    else:
        lost = to_ascii(to, at, count)
    if count < length:
        fill(to + count, blank_of(kind), length - count)
    return lost


@Routine
def fit_digits(to: Word, kind: Word, length: Word, count: Word, end: Word) -> None:
    """Translate the ASCII that stops before ``end``, and cut or pad it on the left."""
    count = least(count, length)
    fill(to, blank_of(kind), length - count)
    if kind & EBCDIC:
        to_ebcdic(to + length - count, end - count, count)
    else:
        copy(to + length - count, end - count, count)


@Routine
def overflows(kind: Word, length: Word, source: Word, data: Word) -> Word:
    if source & TEXT:
        return 0
    if kind & TEXT:
        return spell(data) > length
    return is_cut(kind, source, data, least(length * unit_of(kind), 62))


def _too_large(kind: Word, total: Word, single: Word) -> Word:
    return total > choose(single, limit_of(kind), MAX_FIELD_BITS)


@Routine
def pad(to: Word, options: Word, kind: Word, total: Word) -> Word:
    """Give a field with no value its blanks or zeros, if it is output. Gives their size."""
    if not options & OUTPUT:
        return 0
    fill(to, blank_of(kind) if kind & TEXT else 0, total + 7 >> 3)
    return total


@Routine
def build(
    to: Word,
    options: Word,
    count: Word,
    kind: Word,
    length: Word,
    source: Word,
    size: Word,
    data: Word,
) -> tuple[Word, Word, Word, Word]:
    """Write the field of a descriptor, whose value has the type ``source``, or 0 if it has none.

    Gives the field's size, the size of what was written, the substitutions, and any overflow.
    """
    if count <= 0:
        return 0, 0, 0, 0
    digits = spell(data) if kind & TEXT and source and not source & TEXT else 0
    if length == OMITTED:
        length = digits if digits else natural_length(kind, source, size, data) if source else 1
    unit = length * unit_of(kind)
    total = count * unit
    if unit > limit_of(kind) or _too_large(kind, total, options & NAMED):
        raise FormFailure
    if not source or not total:
        return total, pad(to, options, kind, total), 0, 0
    lost = 0
    cut = digits > length
    if digits:
        fit_digits(to, kind, length, digits, DIGITS)
    elif kind & TEXT:
        lost = fit_text(to, kind, length, source, size >> 3, data)
    else:
        write_number(8 * to, operand(source, size, data), unit)
        cut = overflows(kind, length, source, data)
    if count > 1:
        repeat(to, unit, total)
    return total, total, lost * count, cut


@Routine
def build_138(
    to: Word,
    options: Word,
    count: Word,
    kind: Word,
    length: Word,
    source: Word,
    size: Word,
    data: Word,
) -> tuple[Word, Word, Word, Word]:
    """As ``build``, but the length measures a row of all the copies together."""
    if count <= 0 or length == 0:
        return 0, 0, 0, 0
    each = natural_length(kind, source, size, data) if source else negate(options & INDEFINITE)
    filled = count * each
    if length == OMITTED:
        length = filled
    total = length * unit_of(kind)
    if _too_large(kind, total, options & (NAMED | INDEFINITE) or count == 1):
        raise FormFailure
    if not options & OUTPUT:
        length = least(length, filled)
    if not source or not length:
        return total, pad(to, options, kind, total), 0, 0
    row = filled * unit_of(kind)
    if row > MAX_FIELD_BITS:
        raise FormFailure

    one = each * unit_of(kind)
    if source & TEXT:
        BYTE[SCRATCH] = 0
        copy_bits(8 * SCRATCH + one - size, 8 * data, size)
    elif kind & TEXT:
        copy(SCRATCH, DIGITS - each, each)
    else:
        write_number(8 * SCRATCH, low_bits(data, size), one)
    repeat(SCRATCH, one, row)

    lost = 0
    given = length * unit_of(kind)
    if kind & source & TEXT:
        lost = fit_text(to, kind, length, source, filled, SCRATCH)
    elif kind & TEXT:
        fit_digits(to, kind, length, filled, SCRATCH + filled)
    else:
        kept = least(row, given)
        fill(to, 0, given + 7 >> 3)
        copy_bits(8 * to + given - kept, 8 * SCRATCH + row - kept, kept)
    return total, given, lost, overflows(kind, length, source, data)
