"""The language's data types, and its limits."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

EXTENDED = 64
"""The number of our own dialect, after the width of its values. The others have their RFC's."""

MAX_SOURCE = 256 * 1024
MAX_NAME_LENGTH, MAX_NAME_LENGTH_64 = 4, 31
MAX_NAMES, MAX_NAMES_64 = 256, 4096
MAX_LABEL = 9999
MAX_INTEGER, MAX_INTEGER_64 = 2**31 - 1, 2**63 - 1
MAX_DIGITS = 31
MAX_CHARACTERS = 256
MAX_FIELD_BITS = 65_536 * 8
RUNAWAY_RULES = 100_000
RUNAWAY_BITS = 2**20 * 8


@dataclass(frozen=True, slots=True, eq=False)
class DataType:
    """A kind of bit string, character string or decimal number.

    There is one instance of each, so types are compared with ``is``.
    """

    name: str
    code: int
    """What ``T()`` gives (RFC 194, figure 5)."""
    unit: int
    """Bits in one unit of length. A UTF-8 character counts as 8, and may take up to 32."""
    alphabet: Literal["ascii", "ebcdic", "utf8"] | None = None
    valid: bytes = bytes(range(256))
    """The characters that may stand in the input."""
    signed: bool = False
    limit: int = 32
    """The most that one value may hold, as its length times ``unit``."""

    # The rest belong to dialect 64.
    decimal: Literal["packed", "zoned"] | None = None
    places: int | None = None
    """How many digits follow the decimal point, as in ``SP.2``."""
    blankable: bool = False
    """Whether a decimal field may be blank, as in ``SP.2?``."""
    zero_fill: bool = False
    """Whether characters of this type spell a number with leading zeros."""
    zos_newline: bool = False
    """Whether a line feed is written as NL (15), not as LF (25)."""
    quoted: bool = False
    """Whether the text stands in the stream as a CSV field."""

    @property
    def blank(self) -> bytes:
        return b"\x40" if self.alphabet == "ebcdic" else b" "

    @property
    def is_numeric_text(self) -> bool:
        """Whether this is a type of characters that is meant for numbers, as ``AD`` and ``A.2``."""
        return bool(self.alphabet) and (len(self.valid) < 128 or self.places is not None)

    def describe(self, bits: int) -> str:
        """A size, in the words that suit this type."""
        if self.decimal:
            return f"{bits // 8:,} bytes"
        return f"{bits // 8:,} characters" if self.alphabet else f"{bits:,} bits"


def _by_name(*kinds: DataType) -> dict[str, DataType]:
    return {kind.name: kind for kind in kinds}


_TEXT_LIMIT = 8 * MAX_CHARACTERS
_DECIMAL = "0123456789 +-"

B = DataType("B", 1, 1)
E = DataType("E", 4, 8, "ebcdic", bytes(range(0xFF)), limit=_TEXT_LIMIT)
A = DataType("A", 5, 8, "ascii", bytes(range(0x80)), limit=_TEXT_LIMIT)
INTEGER = DataType("integer", B.code, 1, signed=True)

TYPES_166 = _by_name(B, DataType("O", 2, 3), DataType("X", 3, 4), E, A)
TYPES_194 = TYPES_166 | _by_name(
    # These thirteen characters have the same codes in every EBCDIC page, and so has the point.
    replace(E, name="ED", code=6, valid=_DECIMAL.encode("cp037")),
    replace(A, name="AD", code=7, valid=_DECIMAL.encode("ascii")),
    DataType("SB", 8, 1, signed=True),
)

INTEGER_64 = replace(INTEGER, limit=64)
U = DataType("U", 9, 8, "utf8", limit=_TEXT_LIMIT)
_PACKED = DataType("P", 13, 8, limit=8 * (MAX_DIGITS + 1) // 2, decimal="packed", places=0)
_ZONED = DataType("Z", 15, 8, limit=8 * MAX_DIGITS, decimal="zoned", places=0)

TYPES_64 = _by_name(
    *(kind if kind.alphabet else replace(kind, limit=64) for kind in TYPES_194.values()),
    U,
    replace(E, name="EN", code=10, zos_newline=True),
    replace(A, name="A0", code=11, valid=f"{_DECIMAL}.".encode("ascii"), zero_fill=True),
    replace(E, name="E0", code=12, valid=f"{_DECIMAL}.".encode("cp037"), zero_fill=True),
    _PACKED,
    replace(_PACKED, name="SP", code=14, signed=True),
    _ZONED,
    replace(_ZONED, name="SZ", code=16, signed=True),
    replace(U, name="CSV", quoted=True),
)


def variant(base: DataType, places: int | None, blankable: bool) -> DataType:
    """A type of dialect 64 with a decimal point, or that may be blank, or both."""
    places = base.places if places is None else places
    suffix = ("" if places == base.places else f".{places}") + "?" * blankable
    return _named_variant(base, suffix, places, blankable) if suffix else base


@cache
def _named_variant(base: DataType, suffix: str, places: int | None, blankable: bool) -> DataType:
    return replace(base, name=base.name + suffix, places=places, blankable=blankable)


def declared(kind: DataType) -> DataType:
    """The type that a value has in a descriptor: an integer acts as ``B``."""
    return B if kind is INTEGER else TYPES_64["B"] if kind is INTEGER_64 else kind


def unquoted(kind: DataType) -> DataType:
    """The type that a field gives to its name: a CSV field gives its text, as ``U``."""
    return variant(U, kind.places, False) if kind.quoted else kind
