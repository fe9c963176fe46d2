"""What lies where in a machine's memory, and how a value is held there.

A *position* is an address counted in bits. A value is three words: its type, its size in bits, and
its *data*, which is the number of a bit string or an integer, or else the address of the bytes.
"""

import struct
from enum import IntEnum
from functools import cache
from itertools import count

from drs.forms.codepages import CodePage
from drs.forms.compiler.wasm import BYTE, WORD, Word, choose
from drs.forms.datatypes import MAX_FIELD_BITS, TYPES_64, DataType, declared, unquoted

PAGE = 65_536
SLACK = 64
"""Bytes move 16 at a time, so every buffer needs some room past its end."""

# The registers, which the runner sets before a call and reads after it.
REGISTERS = struct.Struct("<17q")
(
    AT,  # The number of the term to run; see `Plan`.
    ORIGIN,  # These seven are the interpreter's attributes of the same names.
    CURSOR,
    TOP,
    IDLE_RULES,
    IDLE_FROM,
    SUBSTITUTIONS,
    OVERFLOWS,
    OUT,  # The position where the next output goes.
    TICKS,  # What is left of the slice.
    OUT_STOP,  # The slice also ends once the output has reached this position.
    START,  # The input in memory lies between these two positions.
    END,
    ENDED,  # Whether the stream ends at END.
    NAMES,  # How many slots there are.
    FAILED,  # Whether a routine has raised a failure.
    STATUS,
) = range(0, REGISTERS.size, 8)


class Status(IntEnum):
    """Why compiled code has stopped at a term."""

    JUMP = 0
    """The term is in another function."""
    PAUSE = 1
    """The slice is over."""
    WAIT = 2
    """The term needs input past END."""
    APPLY = 3
    """The bitstring machine has to apply the term, which is likely to end the form."""
    FOLLOW = 4
    """The term has succeeded, and the bitstring machine has to follow its control."""


NO, UNDECIDED = -1, -2
"""What a routine that tests the input gives in place of the position after a field."""

_free = REGISTERS.size


def _reserve(size: int) -> int:
    global _free
    _free += size + SLACK
    return _free - size - SLACK


TO_ASCII = _reserve(256)
"""``CodePage.marked``, in which 80 stands for a character that ASCII lacks."""
TO_EBCDIC = _reserve(256)
VALID = _reserve(256 * 17)
"""For each type's code, a table of the bytes that may stand in the input."""
TO_UTF8 = _reserve(8 * 256)
"""For each EBCDIC code: four bytes of UTF-8, how many of them count, and 1 for a substitution."""
FROM_UTF8 = _reserve(8 * (512 + 256))
"""A hash table whose words each hold an EBCDIC code, and then the UTF-8 of its character."""
TABLES_END = _free

DIGITS = _reserve(2 * 320) + 320
"""The middle of a buffer for decimal digits, which may grow either way."""
VALUES = (_reserve(1024), _reserve(1024))
"""What an expression builds. A term can need two such values at once."""
FIELDS = (_reserve(MAX_FIELD_BITS // 8), _reserve(MAX_FIELD_BITS // 8))
"""What a descriptor builds. The second is for the term that a ``#`` looks ahead to."""
SCRATCH = _reserve(MAX_FIELD_BITS // 8)
"""For use within one routine."""

SLOTS = _free
"""A slot for each name. The form's constants, the output and the input follow."""
SLOT = struct.Struct("<4q")
KIND, SIZE, DATA, STORAGE = range(0, SLOT.size, 8)
"""A slot holds a value, of type 0 until the name is bound, and the address of room for bytes."""
LEAST_PAGES = (SLOTS + 256 * SLOT.size) // PAGE + 1

# A type is one word: its unit, its code, these flags, its places and its limit.
TEXT, EBCDIC, UTF8, RESTRICTED, SIGNED, IS_INTEGER = (1 << bit for bit in range(9, 15))
DECIMAL, PACKED, BLANKABLE, ZERO_FILL, NEWLINE, QUOTED = (1 << bit for bit in range(15, 21))
BYTES = TEXT | DECIMAL
"""The types whose data is an address."""

KINDS: dict[int, DataType] = {}
"""The type that each word stands for."""


@cache
def kind_word(kind: DataType) -> int:
    flags = {
        TEXT: kind.alphabet,
        EBCDIC: kind.alphabet == "ebcdic",
        SIGNED: kind.signed,
        IS_INTEGER: declared(kind) is not kind,
        RESTRICTED: len(kind.valid) < 128,
        UTF8: kind.alphabet == "utf8",
        DECIMAL: kind.decimal,
        PACKED: kind.decimal == "packed",
        BLANKABLE: kind.blankable,
        ZERO_FILL: kind.zero_fill,
        NEWLINE: kind.zos_newline,
        QUOTED: kind.quoted,
    }
    word = kind.unit | kind.code << 4 | sum(flag for flag in flags if flags[flag])
    word |= (0 if kind.places is None else kind.places + 1) << 24 | kind.limit << 32
    KINDS[word] = kind
    for other in {declared(kind), unquoted(kind)} - {kind}:
        kind_word(other)  # Compiled code can give a name this type too.
    return word


def unit_of(kind: Word) -> Word:
    return kind & 15


def code_of(kind: Word) -> Word:
    return kind >> 4 & 31


def places_of(kind: Word) -> Word:
    """The digits after the decimal point, or -1 if the type does not say."""
    return (kind >> 24 & 63) - 1


def limit_of(kind: Word) -> Word:
    return kind >> 32


def declared_of(kind: Word) -> Word:
    return choose(kind & IS_INTEGER, kind & ~(IS_INTEGER | SIGNED), kind)


def blank_of(kind: Word) -> Word:
    return choose(kind & EBCDIC, 0x40, 0x20)


def ceiling_of(kind: Word) -> Word:
    """The first byte that is not a character, for a type that is not RESTRICTED."""
    return choose(kind & EBCDIC, 0xFF, 0x80)


def is_valid(kind: Word, byte: Word) -> Word:
    return BYTE[VALID + 256 * code_of(kind) + byte]


def is_plain_text(kind: Word) -> Word:
    """Whether a type's characters are all the single bytes below its ceiling."""
    return kind & (TEXT | UTF8 | RESTRICTED) == TEXT


def utf8_hash(key: Word) -> Word:
    return key * 0x61C8_8647 >> 23 & 511


def short_of_input() -> Word:
    return choose(WORD[ENDED], NO, UNDECIDED)


@cache
def tables(page: CodePage) -> bytes:
    """The start of a machine's memory."""
    image = bytearray(TABLES_END)
    image[TO_ASCII : TO_ASCII + 256] = page.marked
    image[TO_EBCDIC : TO_EBCDIC + 256] = page.from_ascii
    for kind in TYPES_64.values():
        for byte in kind.valid:
            image[VALID + 256 * kind.code + byte] = 1
    for code, character in enumerate(page.characters):
        is_lost = character == "\ufffd"
        data = b"?" if is_lost else character.encode()
        struct.pack_into("<4sBB", image, TO_UTF8 + 8 * code, data, len(data), is_lost)
    taken: set[int] = set()
    for character in sorted({*page.characters, "\x85"}):
        if not character.isascii() and (found := page.encode(character)) is not None:
            key = int.from_bytes(character.encode(), "little")
            index = next(index for index in count(utf8_hash(key)) if index not in taken)
            taken.add(index)
            struct.pack_into("<q", image, FROM_UTF8 + 8 * index, key << 8 | found)
    return bytes(image)
