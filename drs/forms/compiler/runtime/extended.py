"""Routines for the values and fields of dialect 64, as in ``drs.forms.extended``."""

from drs.forms.compiler.layout import (
    BLANKABLE,
    BYTES,
    DECIMAL,
    DIGITS,
    EBCDIC,
    NEWLINE,
    SIGNED,
    TEXT,
    UTF8,
    ZERO_FILL,
    blank_of,
    kind_word,
    limit_of,
    places_of,
    unit_of,
)
from drs.forms.compiler.routines import Routine
from drs.forms.compiler.runtime import decimals, unicode, values
from drs.forms.compiler.runtime.bits import copy, fill, read_number, repeat, write_number
from drs.forms.compiler.runtime.values import INDEFINITE, NAMED, OMITTED, OUTPUT
from drs.forms.compiler.wasm import (
    VECTOR,
    Word,
    both,
    choose,
    either,
    instruction,
    lanes,
    least,
    most,
    negate,
    shift_down,
    splat,
)
from drs.forms.datatypes import MAX_FIELD_BITS, MAX_INTEGER_64, A
from drs.forms.errors import FormFailure

LEAST_INTEGER = -MAX_INTEGER_64 - 1


def is_huge(source: Word, number: Word) -> Word:
    """Whether a number that looks negative is in truth an unsigned one of 64 bits."""
    return both(negate(source & (SIGNED | DECIMAL)), number < 0)


def misfits(kind: Word, source: Word, number: Word, size: Word) -> Word:
    """Whether a number does not fit in a bit string of 1 to 64 bits."""
    high = instruction("i64.shl", number, 64 - size)
    signed = either(is_huge(source, number), high >> 64 - size != number)
    negative = both(source & (SIGNED | DECIMAL), number < 0)
    return choose(kind & SIGNED, signed, either(negative, shift_down(high, 64 - size) != number))


@Routine
def check_product(left: Word, right: Word) -> None:
    if (left == -1 and right == LEAST_INTEGER) or (left and left * right // left != right):
        raise FormFailure


@Routine
def binary(kind: Word, size: Word, data: Word) -> Word:
    if kind & DECIMAL:
        sign, start, end, _ = decimals.digits_of(kind, size, data, -1)
        return decimals.to_integer(sign, start, end)
    if size > 64:
        raise FormFailure
    return read_number(0, 8 * data, size) if kind & TEXT else data


@Routine
def operand(kind: Word, size: Word, data: Word) -> Word:
    number = binary(kind, size, data)
    if is_huge(kind, number):
        raise FormFailure
    return number


@Routine
def numeric_value(kind: Word, size: Word, data: Word) -> Word:
    if not kind & TEXT:
        return operand(kind, size, data)
    sign, start, end, _ = decimals.digits_of(kind, size, data, most(places_of(kind), 0))
    if sign == decimals.BLANK:
        raise FormFailure
    return decimals.to_integer(sign, start, end)


@Routine
def order(
    kind: Word, size: Word, data: Word, other: Word, other_size: Word, other_data: Word
) -> Word:
    if kind & other & TEXT and not (kind ^ other) & EBCDIC:
        return values.order_text(kind, size, data, other_size, other_data)
    if (kind | other) & TEXT:
        raise FormFailure
    if kind & DECIMAL and other & DECIMAL and places_of(kind) != places_of(other):
        raise FormFailure
    left = binary(kind, size, data)
    right = binary(other, other_size, other_data)
    if is_huge(kind, left) != is_huge(other, right):
        return 1 if is_huge(kind, left) else -1
    return (left > right) - (left < right)


@Routine
def trim(
    to: Word, kind: Word, size: Word, data: Word, left: Word, right: Word
) -> tuple[Word, Word, Word]:
    if kind & TEXT:
        size, data = values.trim(kind, size, data, left, right)
        return kind, size, data
    sign, start, end, places = decimals.digits_of(kind, size, data, -1)
    start, end = decimals.to_text(sign, start, end, places, 0)
    copy(to, start, end - start)
    return kind_word(A), 8 * (end - start), to


@Routine
def _checked(kind: Word, length: Word, natural: Word) -> Word:
    """The length of a field, which must keep to the limit for one value."""
    length = natural if length == OMITTED else length
    if length * unit_of(kind) > limit_of(kind):
        raise FormFailure
    return length


@Routine
def fit_text(
    to: Word, kind: Word, length: Word, source: Word, count: Word, at: Word
) -> tuple[Word, Word]:
    """Translate characters, and cut or pad them. Gives the bytes written and the substitutions."""
    lost = 0
    if kind & UTF8 and source & EBCDIC:
        characters = least(count, length)
        count, lost = unicode.ebcdic_to_utf8(to, at, characters)
    elif kind & UTF8:
        count, characters = unicode.cut_utf8(at, count, length)
        copy(to, at, count)
    elif source & UTF8:
        characters, lost = unicode.from_utf8(to, kind & EBCDIC, at, count, length)
        count = characters
    else:
        lost = values.fit_text(to, kind, length, source, count, at)
        characters = length
        count = length
    fill(to + count, blank_of(kind), length - characters)
    count += length - characters
    if kind & NEWLINE:
        for done in range(0, count, 16):
            given = VECTOR[to + done]
            VECTOR[to + done] = given ^ lanes("eq", given, splat(0x25)) & splat(0x25 ^ 0x15)
    return count, lost


@Routine
def convert(
    to: Word, kind: Word, length: Word, source: Word, size: Word, data: Word
) -> tuple[Word, Word, Word]:
    """Write one copy of a value. Gives its length, its size and its substitutions."""
    if not kind & BYTES:
        size_needed = 64 if source & DECIMAL else size
        length = _checked(kind, length, (size_needed + unit_of(kind) - 1) // unit_of(kind))
        number = binary(source, size, data)
        if length and misfits(kind, source, number, length * unit_of(kind)):
            raise FormFailure
        write_number(8 * to, number, length * unit_of(kind))
        return length, length * unit_of(kind), 0
    if kind & source & TEXT and not kind & ZERO_FILL:
        length = _checked(kind, length, values.length_of(source, size, data))
        count, lost = fit_text(to, kind, length, source, size >> 3, data)
        return length, 8 * count, lost
    sign, start, end, places = decimals.digits_of(source, size, data, places_of(kind))
    if kind & DECIMAL:
        length = _checked(kind, length, decimals.least_length(kind, end - start))
        decimals.encode(to, kind, length, sign, start, end)
        return length, 8 * length, 0
    width = _checked(kind, length, 0) if kind & ZERO_FILL else 0
    start, end = decimals.to_text(sign, start, end, places, width)
    length = _checked(kind, length, end - start)
    if end - start > length:
        raise FormFailure
    values.fit_digits(to, kind, length, end - start, end)
    return length, 8 * length, 0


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
    """As ``values.build``. There is never an overflow to count, since one fails the form."""
    if count <= 0 or length == 0:
        return 0, 0, 0, 0
    if kind & DECIMAL and (count > 1 or options & INDEFINITE):
        raise FormFailure
    if not source:
        size, given, _, _ = values.build(to, options, count, kind, length, 0, 0, 0)
        if kind & DECIMAL and options & OUTPUT:
            sign = decimals.BLANK if kind & BLANKABLE else decimals.PLUS
            decimals.encode(to, kind, size >> 3, sign, DIGITS, DIGITS)
        return size, given, 0, 0
    length, size, lost = convert(to, kind, length, source, size, data)
    if count > 1:
        if count * size > MAX_FIELD_BITS:
            raise FormFailure
        if options & NAMED and count * length * unit_of(kind) > limit_of(kind):
            raise FormFailure
        repeat(to, size, count * size)
    return count * size, count * size, count * lost, 0
