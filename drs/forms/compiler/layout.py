"""What lies where in a machine's memory, and the other constants that routines can name.

A *position* is an address counted in bits. A value is three words: its type, its size in bits, and
its *data*, which is the number of a bit string or an integer, or else the address of the bytes.
"""

import struct
from functools import cache
from itertools import count

from drs.forms.codepages import CodePage
from drs.forms.datatypes import MAX_FIELD_BITS, TYPES_64, A, DataType, declared, unquoted

REGISTERS = (
    "AT",  # The number of the term to run, which `Plan` gives.
    # These are the interpreter's attributes of the same names.
    *("ORIGIN", "CURSOR", "TOP", "IDLE_RULES", "IDLE_FROM", "SUBSTITUTIONS", "OVERFLOWS"),
    "OUT",  # The position for the next output.
    *("TICKS", "OUT_STOP"),  # The slice ends when the ticks run out, or the output gets here.
    *("END", "ENDED"),  # Where the input in memory ends, and whether the stream does too.
    *("INPUT_SHIFT", "OUTPUT_SHIFT"),  # These turn a position in a stream into one in memory.
    *("NAMES", "DIALECT"),
    "FAILED",  # Set by a routine that raises Failure, for its caller to see.
    "STATUS",  # Why the code has stopped at the term AT: one of the next five.
)
"""The first words of memory. The runner sets them before each call, and reads them after it."""
JUMP, PAUSE, WAIT, APPLY, FOLLOW = range(5)
"""JUMP means that the term is in another function. ``runner.Next`` explains the others."""
FUNCTION_BITS = 8
"""A term's number is the index of its function, and then this many bits for its place there."""

SLACK = 64
"""Bytes move 16 at a time, so every buffer has some room past its end."""
_free = 8 * len(REGISTERS)


def _reserve(size: int) -> int:
    global _free
    _free += size + SLACK
    return _free - size - SLACK


HASH_SIZE = 509
TO_ASCII, TO_EBCDIC = _reserve(256), _reserve(256)  # A substituted `?` has its top bit set.
VALID = _reserve(256 * 17)  # For each type's code, the bytes that may stand in the input.
TO_UTF8 = _reserve(8 * 256)  # For each code: 4 bytes, how many count, and 1 for a substitution.
FROM_UTF8 = _reserve(8 * (HASH_SIZE + 256))  # A hash table of UTF-8 bytes above an EBCDIC code.
_TABLES_END = _free
DIGITS = _reserve(640) + 320  # Decimal digits may grow either way from here.
VALUE, NEXT_VALUE = _reserve(1024), _reserve(1024)  # A term can need two computed values at once.
# The second of these is for the term that a `#` looks ahead to.
FIELD, NEXT_FIELD, SCRATCH = (_reserve(MAX_FIELD_BITS // 8) for _ in range(3))
SLOTS = _free  # A slot for each name. The form's constants, the output and the input follow.
SLOT, SLOT_SIZE = struct.Struct("<4q"), 32
# A slot holds a value, of type 0 until the name is bound, and the address of room for its bytes.
KIND, SIZE, DATA, STORAGE = range(0, SLOT_SIZE, 8)

# A type is one word: its unit, its code, these flags, its places, and its limit.
TEXT, EBCDIC, UTF8, RESTRICTED, SIGNED, IS_INTEGER = (1 << bit for bit in range(9, 15))
DECIMAL, PACKED, BLANKABLE, ZERO_FILL, NEWLINE, QUOTED = (1 << bit for bit in range(15, 21))
CODE_SHIFT, PLACES_SHIFT, LIMIT_SHIFT = 4, 24, 32
BYTES = TEXT | DECIMAL  # The types whose data is an address.

NO, UNDECIDED = -1, -2
NUMBER, BUILT, ELSEWHERE = range(3)
PLUS, MINUS, BLANK = range(3)
INPUT, OUTPUT, NAMED, INDEFINITE = 0, 1, 2, 4
OMITTED = VARIES = -1

KINDS: dict[int, DataType] = {}  # This gives the type that each word stands for.


@cache
def kind_word(kind: DataType) -> int:
    flags = {
        TEXT: kind.alphabet,
        EBCDIC: kind.alphabet == "ebcdic",
        UTF8: kind.alphabet == "utf8",
        RESTRICTED: len(kind.valid) < 128,
        SIGNED: kind.signed,
        IS_INTEGER: declared(kind) is not kind,
        DECIMAL: kind.decimal,
        PACKED: kind.decimal == "packed",
        BLANKABLE: kind.blankable,
        ZERO_FILL: kind.zero_fill,
        NEWLINE: kind.zos_newline,
        QUOTED: kind.quoted,
    }
    word = kind.unit | kind.code << CODE_SHIFT | sum(flag for flag in flags if flags[flag])
    word |= (0 if kind.places is None else kind.places + 1) << PLACES_SHIFT
    word |= kind.limit << LIMIT_SHIFT
    KINDS[word] = kind
    for other in {declared(kind), unquoted(kind)} - {kind}:
        kind_word(other)  # Compiled code can give a name this type too.
    return word


PLAIN_ASCII = kind_word(A)


@cache
def tables(page: CodePage) -> bytes:
    """The start of a machine's memory."""
    image = bytearray(_TABLES_END)
    image[TO_ASCII : TO_ASCII + 256] = page.marked.replace(b"\x80", b"\xbf")
    image[TO_EBCDIC : TO_EBCDIC + 256] = page.from_ascii
    for kind in TYPES_64.values():
        for byte in kind.valid:
            image[VALID + 256 * kind.code + byte] = 1
    for code, character in enumerate(page.characters):
        data = character.replace("\ufffd", "?").encode()
        struct.pack_into("<4sBB", image, TO_UTF8 + 8 * code, data, len(data), character == "\ufffd")
    for character in sorted({*page.characters, "\x85"}):
        if not character.isascii() and (found := page.encode(character)) is not None:
            key = int.from_bytes(character.encode(), "little")
            free = next(at for at in count(FROM_UTF8 + key % HASH_SIZE * 8, 8) if not image[at + 1])
            struct.pack_into("<q", image, free, key << 8 | found)
    return bytes(image)
