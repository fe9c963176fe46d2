"""Routines that test the input, as ``drs.forms.matching`` does.

A field is its type, its size, and the size and address of the bits that it has to start with.
"""

from drs.forms.compiler.layout import (
    DECIMAL,
    END,
    NO,
    QUOTED,
    RESTRICTED,
    SCRATCH,
    TEXT,
    UNDECIDED,
    UTF8,
    ceiling_of,
    is_plain_text,
    is_valid,
    short_of_input,
)
from drs.forms.compiler.routines import Routine
from drs.forms.compiler.runtime import decimals, unicode
from drs.forms.compiler.runtime.bits import copy_bits, count_same
from drs.forms.compiler.wasm import (
    BYTE,
    VECTOR,
    WORD,
    Word,
    first_set,
    lanes,
    least,
    splat,
    top_bits,
)


def invalid_bytes(kind: Word, vector: Word) -> Word:
    """A bit for each byte that is not a character of a type, which must not be RESTRICTED."""
    return top_bits(lanes("ge_u", vector, splat(ceiling_of(kind))))


@Routine
def count_until(kind: Word, at: Word, count: Word, stop: Word) -> Word:
    """How many characters come before an invalid one, or before the byte ``stop``."""
    for done in range(0, count, 16):
        given = VECTOR[at + done]
        found = invalid_bytes(kind, given) | top_bits(lanes("eq", given, splat(stop)))
        if found:
            return least(done + first_set(found), count)
    return count


@Routine
def count_run(kind: Word, at: Word, count: Word, byte: Word) -> Word:
    """How many times a character comes before any other."""
    if byte >= ceiling_of(kind):
        return 0
    for done in range(0, count, 16):
        found = top_bits(lanes("ne", VECTOR[at + done], splat(byte)))
        if found:
            return least(done + first_set(found), count)
    return count


@Routine
def is_text(kind: Word, at: Word, size: Word) -> Word:
    """Whether some bits are valid characters, of which the last may be incomplete."""
    count = size >> 3
    if kind & RESTRICTED:
        for index in range(count):
            if not is_valid(kind, BYTE[at + index]):
                return 0
    elif count_until(kind, at, count, 0xFF) < count:
        return 0
    if size & 7 == 0:
        return 1
    first = BYTE[at + count] & 0xFF00 >> (size & 7)
    for byte in range(first, first + (256 >> (size & 7))):
        if is_valid(kind, byte):
            return 1
    return 0


@Routine
def match(position: Word, kind: Word, size: Word, given: Word, wanted: Word) -> Word:
    if kind & (DECIMAL | UTF8) and size and not given:
        if kind & DECIMAL:
            return decimals.match_decimal(position, kind, size)
        if kind & QUOTED:
            return unicode.match_csv(position)
        return unicode.match_characters(position, size >> 3)
    present = least(size, WORD[END] - position)
    at = position >> 3
    if position & 7 and (given or kind & TEXT):
        copy_bits(8 * SCRATCH, position, present)
        at = SCRATCH
    if given:
        given = least(given, present)
        whole = given >> 3
        if count_same(at, wanted, whole) < whole:
            return NO
        if (BYTE[at + whole] ^ BYTE[wanted + whole]) & 0xFF00 >> (given & 7):
            return NO
    if kind & (TEXT | UTF8) == TEXT and not is_text(kind, at, present):
        return NO
    return position + size if present == size else short_of_input()


@Routine
def scan(
    position: Word,
    room: Word,
    kind: Word,
    size: Word,
    given: Word,
    wanted: Word,
    next_kind: Word,
    next_size: Word,
    next_given: Word,
    next_wanted: Word,
) -> Word:
    """What ``#`` does: take units that fit in some room, until the next field would match."""
    by_bytes = size == 8 and position & 7 == 0 and is_plain_text(kind)
    # The room for UTF-8 counts 8 for each character, however many bytes it has.
    each = 8 * unicode.count_characters(wanted, size >> 3) if given and kind & UTF8 else size
    while size and each <= room:
        if by_bytes and not given and next_given >= 8:
            # The next field can start only where its first byte stands.
            count = least(room - 8, WORD[END] - position) >> 3
            count = count_until(kind, position >> 3, count, BYTE[next_wanted])
            position += 8 * count
            room -= 8 * count
        stops = match(position, next_kind, next_size, next_given, next_wanted) if next_size else NO
        if stops >= 0:
            break
        fits = match(position, kind, size, given, wanted)
        if fits == NO:
            break
        if fits == UNDECIDED or stops == UNDECIDED:
            return UNDECIDED
        position = fits
        room -= each
    return position
