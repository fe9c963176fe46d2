"""The language's data types, and its limits."""

from dataclasses import dataclass
from typing import Literal

MAX_SOURCE = 256 * 1024
MAX_NAME_LENGTH = 4
MAX_NAMES = 256
MAX_LABEL = 9999
MAX_INTEGER = 2**31 - 1
MAX_FIELD_BITS = 65_536 * 8
RUNAWAY_RULES = 100_000
RUNAWAY_BITS = 2**20 * 8


@dataclass(frozen=True, slots=True, eq=False)
class DataType:
    """A kind of bit string or of character string."""

    name: str
    code: int
    """What ``T()`` gives (RFC 194, figure 5)."""
    unit: int
    """Bits in one unit of length."""
    alphabet: Literal["ascii", "ebcdic"] | None = None
    valid: bytes = bytes(range(256))
    """The characters that may stand in the input."""
    signed: bool = False

    @property
    def limit(self) -> int:
        """The most bits that one value may hold."""
        return 256 * 8 if self.alphabet else 32

    @property
    def blank(self) -> bytes:
        return b"\x40" if self.alphabet == "ebcdic" else b" "

    def describe(self, bits: int) -> str:
        """A size, in the words that suit this type."""
        return f"{bits // 8:,} characters" if self.alphabet else f"{bits:,} bits"


_DECIMAL = "0123456789 +-"

B = DataType("B", 1, 1)
E = DataType("E", 4, 8, "ebcdic", bytes(range(0xFF)))
A = DataType("A", 5, 8, "ascii", bytes(range(0x80)))
INTEGER = DataType("integer", B.code, 1, signed=True)

TYPES_166 = {kind.name: kind for kind in (B, DataType("O", 2, 3), DataType("X", 3, 4), E, A)}
TYPES_194 = TYPES_166 | {
    # These thirteen characters have the same codes in every EBCDIC page.
    "ED": DataType("ED", 6, 8, "ebcdic", _DECIMAL.encode("cp037")),
    "AD": DataType("AD", 7, 8, "ascii", _DECIMAL.encode("ascii")),
    "SB": DataType("SB", 8, 1, signed=True),
}


def declared(kind: DataType) -> DataType:
    """The type that a value has in a descriptor: an integer acts as ``B``."""
    return B if kind is INTEGER else kind
