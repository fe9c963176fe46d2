"""Routines that move bits and bytes. Each may overwrite up to 16 bytes past what it writes."""

from functools import reduce
from operator import or_

from drs.forms.compiler.layout import BYTES, SIGNED, START, TO_ASCII, TO_EBCDIC
from drs.forms.compiler.routines import Routine
from drs.forms.compiler.wasm import (
    BYTE,
    VECTOR,
    WORD,
    Word,
    choose,
    first_set,
    instruction,
    lanes,
    least,
    shift_down,
    splat,
    swap_bytes,
    top_bits,
)

SHORT = 56
"""So many bits lie within one word, wherever in a byte they start."""


def low_bits(number: Word, size: Word) -> Word:
    """The last 0 to 63 bits of a number."""
    return number & (1 << size) - 1


def count_bits(mask: Word) -> Word:
    return instruction("i64.popcnt", mask)


def short_number(kind: Word, address: Word, skip: Word, size: Word) -> Word:
    """The number in 1 to SHORT bits, which start ``skip`` bits into a byte."""
    high = swap_bytes(WORD[address]) << skip
    return choose(kind & SIGNED, high >> 64 - size, shift_down(high, 64 - size))


def merged(address: Word, skip: Word, number: Word, size: Word) -> Word:
    """A word with the first ``skip`` bits of a byte, and then 1 to SHORT bits of a number."""
    kept = choose(skip, BYTE[address] & 0xFF00 >> skip, 0)
    return swap_bytes(shift_down(number << 64 - size, skip)) | kept


@Routine
def read_number(kind: Word, position: Word, size: Word) -> Word:
    if size > SHORT:
        low = short_number(0, position + size - 8 >> 3, position + size & 7, 8)
        return short_number(kind, position >> 3, position & 7, size - 8) << 8 | low
    return short_number(kind, position >> 3, position & 7, size) if size else 0


@Routine
def write_number(position: Word, number: Word, size: Word) -> None:
    if size > SHORT:
        WORD[position >> 3] = merged(position >> 3, position & 7, number >> size - 8, 8)
        position += 8
        size -= 8
    if size:
        WORD[position >> 3] = merged(position >> 3, position & 7, number, size)


@Routine
def fill(to: Word, byte: Word, count: Word) -> None:
    for done in range(0, count, 16):
        VECTOR[to + done] = splat(byte)


@Routine
def copy(to: Word, at: Word, count: Word) -> None:
    for done in range(0, count, 16):
        VECTOR[to + done] = VECTOR[at + done]


@Routine
def copy_bits(to: Word, position: Word, size: Word) -> None:
    if (to | position) & 7 == 0:
        copy(to >> 3, position >> 3, size + 7 >> 3)
        return
    for done in range(0, size, SHORT):
        number = short_number(0, position + done >> 3, position & 7, SHORT)
        WORD[to + done >> 3] = merged(to + done >> 3, to & 7, number, SHORT)


@Routine
def repeat(at: Word, size: Word, total: Word) -> None:
    """Follow some bits with copies of themselves, up to a total size."""
    if size == 8:
        fill(at, BYTE[at], total >> 3)
        return
    while size < total:
        copy_bits(8 * at + size, 8 * at, least(size, total - size))
        size += size


@Routine
def count_same(at: Word, other: Word, count: Word) -> Word:
    """How many bytes come before the first in which two strings differ."""
    for done in range(0, count, 16):
        found = top_bits(lanes("ne", VECTOR[at + done], VECTOR[other + done]))
        if found:
            return least(done + first_set(found), count)
    return count


@Routine
def hold(storage: Word, kind: Word, position: Word, size: Word) -> Word:
    """The data for a name. Bytes of input stay where they are, and others go to its storage."""
    if not kind & BYTES:
        return read_number(kind, position, size)
    if position >= WORD[START] and position & 7 == 0:
        return position >> 3
    copy_bits(8 * storage, position, size)
    return storage


@Routine
def keep(storage: Word, kind: Word, size: Word, data: Word) -> Word:
    """The data for a name that is assigned a value."""
    return hold(storage, kind, 8 * data, size) if kind & BYTES else data


def look_up(vector: Word, table: int, size: int) -> Word:
    """Translate 16 bytes at once. A swizzle looks in one row of 16, and gives 0 outside it."""
    rows = (
        lanes("swizzle", VECTOR[table + row], vector ^ splat(row)) for row in range(0, size, 16)
    )
    return reduce(or_, rows)


@Routine
def to_ebcdic(to: Word, at: Word, count: Word) -> None:
    for done in range(0, count, 16):
        given = VECTOR[at + done]
        VECTOR[to + done] = look_up(given, TO_EBCDIC, 128)


@Routine
def to_ascii(to: Word, at: Word, count: Word) -> Word:
    """Gives the number of characters that became ``?``."""
    lost = 0
    for done in range(0, count, 16):
        given = VECTOR[at + done]
        marked = look_up(given, TO_ASCII, 256)
        VECTOR[to + done] = marked ^ lanes("lt_s", marked, splat(0)) & splat(0x80 ^ ord("?"))
        lost += count_bits(low_bits(top_bits(marked), least(count - done, 16)))
    return lost
