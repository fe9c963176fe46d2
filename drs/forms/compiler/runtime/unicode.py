"""Routines for UTF-8, and for the CSV fields that are written in it."""

from drs.forms.compiler.layout import (
    END,
    FROM_UTF8,
    NO,
    TO_ASCII,
    TO_UTF8,
    UNDECIDED,
    short_of_input,
    utf8_hash,
)
from drs.forms.compiler.routines import Routine
from drs.forms.compiler.runtime.bits import (
    copy,
    copy_bits,
    count_bits,
    look_up,
    low_bits,
    short_number,
    to_ebcdic,
)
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
from drs.forms.datatypes import MAX_CHARACTERS
from drs.forms.errors import FormFailure

QUOTE = ord('"')


def byte_at(position: Word) -> Word:
    return short_number(0, position >> 3, position & 7, 8)


def _width(first: Word) -> Word:
    """The bytes in a character that starts with this byte, and is not ASCII."""
    return (first >= 0xE0) + 2 + (first >= 0xF0)


def _special_bytes(vector: Word) -> Word:
    """A bit for each byte that a CSV field can hold only in quotes."""
    comma, quote, cr, lf = (lanes("eq", vector, splat(byte)) for byte in b',"\r\n')
    return top_bits(comma | quote | cr | lf)


@Routine
def count_characters(at: Word, count: Word) -> Word:
    """The characters in so many bytes. All but the first byte of each lie from 80 to BF."""
    characters = count
    for done in range(0, count, 16):
        later = top_bits(lanes("lt_s", VECTOR[at + done], splat(0xC0)))
        characters -= count_bits(low_bits(later, least(count - done, 16)))
    return characters


@Routine
def match_character(position: Word) -> Word:
    if position + 8 > WORD[END]:
        return short_of_input()
    first = byte_at(position)
    if first < 0x80:
        return position + 8
    if first < 0xC2 or first > 0xF4:
        return NO
    # The second byte is what rules out overlong forms, surrogates, and codes past 10FFFF.
    low = 0xA0 if first == 0xE0 else 0x90 if first == 0xF0 else 0x80
    high = 0x9F if first == 0xED else 0x8F if first == 0xF4 else 0xBF
    for at in range(position + 8, position + 8 * _width(first), 8):
        if at + 8 > WORD[END]:
            return short_of_input()
        if byte_at(at) < low or byte_at(at) > high:
            return NO
        low = 0x80
        high = 0xBF
    return position + 8 * _width(first)


@Routine
def match_characters(position: Word, count: Word) -> Word:
    while count and position >= 0:
        plain = 0
        if position & 7 == 0:
            plain = first_set(top_bits(VECTOR[position >> 3]) | 1 << 16)
            plain = least(plain, least(count, WORD[END] - position >> 3))
        position = position + 8 * plain if plain else match_character(position)
        count -= plain if plain else 1
    return position


@Routine
def count_valid(start: Word, count: Word) -> Word:
    """The bytes in the whole, valid characters that start within so many bytes."""
    position = start
    while position < start + 8 * count:
        plain = first_set(top_bits(VECTOR[position >> 3]) | 1 << 16)
        after = (
            least(position + 8 * plain, start + 8 * count) if plain else match_character(position)
        )
        if after < 0:
            break
        position = after
    return position - start >> 3


@Routine
def match_csv(position: Word) -> Word:
    quoted = position + 8 <= WORD[END] and byte_at(position) == QUOTE
    position += 8 * quoted
    count = 0
    if position & 7 == 0:
        count = first_set(
            _special_bytes(VECTOR[position >> 3]) | top_bits(VECTOR[position >> 3]) | 1 << 16
        )
        count = least(count, WORD[END] - position >> 3)
        position += 8 * count
    while count <= MAX_CHARACTERS:
        if position + 8 > WORD[END]:
            return position if not quoted and short_of_input() == NO else short_of_input()
        byte = byte_at(position)
        if quoted and byte == QUOTE:
            position += 8
            if position + 8 > WORD[END]:
                return position if short_of_input() == NO else UNDECIDED
            if byte_at(position) != QUOTE:
                return position
        elif not quoted and (byte == ord(",") or byte == ord("\r") or byte == ord("\n")):
            return position
        position = position + 8 if byte < 0x80 else match_character(position)
        if position < 0:
            return position
        count += 1
    raise FormFailure


@Routine
def unquote(storage: Word, position: Word, size: Word) -> tuple[Word, Word]:
    """The size and the data of the text in a CSV field that has matched."""
    if not size or byte_at(position) != QUOTE:
        if position & 7 == 0:
            return size, position >> 3
        copy_bits(8 * storage, position, size)
        return size, storage
    to = storage
    for at in range(position + 8, position + size - 8, 8):
        BYTE[to] = byte_at(at)
        to += 1
        if byte_at(at) == QUOTE:
            at += 8
    return 8 * (to - storage), storage


@Routine
def quote(to: Word, at: Word, count: Word) -> Word:
    """Write text as a CSV field, and give the size of that."""
    special = 0
    for done in range(0, count, 16):
        given = VECTOR[at + done]
        VECTOR[to + done] = given
        special |= low_bits(_special_bytes(given), least(count - done, 16))
    if not special:
        return 8 * count
    BYTE[to] = QUOTE
    end = to + 1
    for index in range(count):
        BYTE[end] = BYTE[at + index]
        BYTE[end + 1] = QUOTE
        end += 1 + (BYTE[at + index] == QUOTE)
    BYTE[end] = QUOTE
    return 8 * (end + 1 - to)


@Routine
def ebcdic_to_utf8(to: Word, at: Word, count: Word) -> tuple[Word, Word]:
    """Gives the bytes written and the substitutions."""
    start = to
    lost = 0
    for done in range(0, count, 16):
        given = VECTOR[at + done]
        marked = look_up(given, TO_ASCII, 256)
        VECTOR[to] = marked
        present = least(count - done, 16)
        plain = least(first_set(top_bits(marked)), present)
        to += plain
        for index in range(at + done + plain, at + done + present):
            entry = WORD[TO_UTF8 + 8 * BYTE[index]]
            WORD[to] = entry
            to += entry >> 32 & 0xFF
            lost += entry >> 40
    return to - start, lost


@Routine
def from_utf8(to: Word, is_ebcdic: Word, at: Word, count: Word, most: Word) -> tuple[Word, Word]:
    """Translate so many bytes, up to the most characters. Gives those, and the substitutions."""
    end = at + count
    done = 0
    lost = 0
    while at < end and done < most:
        plain = first_set(top_bits(VECTOR[at]) | 1 << 16)
        plain = least(plain, least(end - at, most - done))
        if plain:
            if is_ebcdic:
                to_ebcdic(to + done, at, plain)
            else:
                copy(to + done, at, plain)
            done += plain
            at += plain
        else:
            width = _width(BYTE[at])
            key = low_bits(WORD[at], 8 * width)
            index = utf8_hash(key)
            while WORD[FROM_UTF8 + 8 * index] and WORD[FROM_UTF8 + 8 * index] >> 8 != key:
                index += 1
            entry = WORD[FROM_UTF8 + 8 * index] if is_ebcdic else 0
            BYTE[to + done] = entry if entry else 0x6F if is_ebcdic else ord("?")
            lost += not entry
            done += 1
            at += width
    return done, lost


@Routine
def cut_utf8(at: Word, count: Word, most: Word) -> tuple[Word, Word]:
    """The bytes and the characters that are left of some UTF-8, if it is cut to the most."""
    characters = count_characters(at, count)
    while characters > most:
        count -= 1
        characters -= BYTE[at + count] & 0xC0 != 0x80
    return count, characters
