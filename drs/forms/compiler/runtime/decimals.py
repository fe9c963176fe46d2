"""Routines for decimal numbers, as in ``drs.forms.decimals``.

A number is a sign, and ASCII digits with no leading zero that lie between two addresses in the
buffer DIGITS. Zero has no digits.
"""

from drs.forms.compiler.layout import (
    BLANKABLE,
    DECIMAL,
    DIGITS,
    END,
    NO,
    PACKED,
    SIGNED,
    TEXT,
    places_of,
    short_of_input,
)
from drs.forms.compiler.routines import Routine
from drs.forms.compiler.runtime.bits import fill
from drs.forms.compiler.runtime.unicode import byte_at
from drs.forms.compiler.runtime.values import ascii_at, spell_unsigned, trim
from drs.forms.compiler.wasm import BYTE, WORD, Word, both, choose, most
from drs.forms.errors import FormFailure

PLUS, MINUS, BLANK = 0, 1, 2
ZERO = ord("0")


def _is_pair(kind: Word, byte: Word, is_last: Word) -> Word:
    """Whether a byte can stand at its place in a field."""
    high, low = byte >> 4, byte & 15
    packed = both(high <= 9, (low > 9) == is_last)
    return choose(kind & PACKED, packed, both(low <= 9, high >= choose(is_last, 10, 15)))


@Routine
def match_decimal(position: Word, kind: Word, size: Word) -> Word:
    filler = byte_at(position)
    blank = kind & BLANKABLE and (filler == 0x40 or filler == 0)
    number = 1
    for at in range(position, position + size, 8):
        if at + 8 > WORD[END]:
            return short_of_input()
        byte = BYTE[at >> 3] if at & 7 == 0 else byte_at(at)
        blank &= byte == filler
        number &= _is_pair(kind, byte, at + 8 == position + size)
        if not blank | number:
            return NO
    return position + size


@Routine
def _decode(kind: Word, data: Word, count: Word) -> tuple[Word, Word]:
    """The sign of a valid field, and the end of its digits."""
    last = BYTE[data + count - 1]
    sign = last & 15 if kind & PACKED else last >> 4
    if not count or sign < 10:
        return BLANK, DIGITS
    if kind & PACKED:
        for index in range(count):
            byte = BYTE[data + index]
            WORD[DIGITS + 2 * index] = byte >> 4 | (byte & 15) << 8 | ZERO * 0x101
        count += count - 1
    else:
        for index in range(count):
            BYTE[DIGITS + index] = BYTE[data + index] & 15 | ZERO
    return sign == 0xB or sign == 0xD, DIGITS + count


@Routine
def _parse(kind: Word, size: Word, data: Word) -> tuple[Word, Word, Word]:
    """The sign that characters spell, the end of their digits, and their places."""
    size, data = trim(kind, size, data, 1, 1)
    if not size:
        return BLANK, DIGITS, 0
    sign = ascii_at(kind, data) == ord("-")
    end = DIGITS
    point = 0
    for at in range(data + (sign or ascii_at(kind, data) == ord("+")), data + (size >> 3)):
        character = ascii_at(kind, at)
        if character >= ZERO and character <= ord("9"):
            BYTE[end] = character
            end += 1
        elif character == ord(".") and not point:
            point = end
        else:
            raise FormFailure
    if end == DIGITS:
        raise FormFailure
    return sign, end, end - point if point else 0


@Routine
def digits_of(kind: Word, size: Word, data: Word, places: Word) -> tuple[Word, Word, Word, Word]:
    """A value's sign, digits and places. It keeps its own places if those asked for are -1."""
    start = DIGITS
    if kind & TEXT:
        sign, end, own = _parse(kind, size, data)
    elif kind & DECIMAL:
        sign, end = _decode(kind, data, size >> 3)
        own = places_of(kind)
    else:
        sign = kind & SIGNED and data < 0
        end = DIGITS
        start = spell_unsigned(end, -data if sign else data)
        own = most(places, 0)
    while start < end and BYTE[start] == ZERO:
        start += 1
    places = own if places < 0 else places
    if start == end:
        return sign & BLANK, start, end, places
    if places > own:
        fill(end, ZERO, places - own)
    for at in range(most(start, end + places - own), end):
        if BYTE[at] != ZERO:
            raise FormFailure
    return sign, start, end + places - own, places


@Routine
def to_integer(sign: Word, start: Word, end: Word) -> Word:
    number = 0
    for at in range(start, end):
        number = 10 * number + BYTE[at] - ZERO
    # Nineteen digits fit in 64 bits without a sign, so a number that is too large looks negative.
    if end - start > 19 or (number - (sign == MINUS) < 0):
        raise FormFailure
    return -number if sign == MINUS else number


@Routine
def to_text(sign: Word, start: Word, end: Word, places: Word, width: Word) -> tuple[Word, Word]:
    """Make the digits into text, with zeros to fill a width. Gives its start and its end."""
    if sign == BLANK:
        return end, end
    while end - start < most(places + 1, width - sign - (places > 0)):
        start -= 1
        BYTE[start] = ZERO
    if places:
        for moved in range(places):
            BYTE[end - moved] = BYTE[end - moved - 1]
        BYTE[end - places] = ord(".")
        end += 1
    BYTE[start - 1] = ord("-")
    return start - sign, end


def least_length(kind: Word, digits: Word) -> Word:
    return choose(kind & PACKED, (digits >> 1) + 1, most(digits, 1))


@Routine
def encode(to: Word, kind: Word, length: Word, sign: Word, start: Word, end: Word) -> None:
    if sign == BLANK and kind & BLANKABLE:
        fill(to, 0x40, length)
        return
    room = 2 * length - 1 if kind & PACKED else length
    if sign == BLANK or (sign and not kind & SIGNED) or end - start > room:
        raise FormFailure
    for at in range(end - room, start):
        BYTE[at] = ZERO
    start = end - room
    mark = 0xD if sign else 0xC if kind & SIGNED else 0xF
    if kind & PACKED:
        BYTE[end] = mark
        for index in range(length):
            BYTE[to + index] = BYTE[start + 2 * index] << 4 | BYTE[start + 2 * index + 1] & 15
    else:
        for index in range(length):
            BYTE[to + index] = BYTE[start + index] | 0xF0
        BYTE[to + length - 1] = BYTE[end - 1] & 15 | mark << 4
