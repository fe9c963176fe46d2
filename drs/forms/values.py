"""Values and the operations on them: arithmetic, comparison and conversion."""

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from bitstring import Bits

from drs.forms import decimals
from drs.forms.codepages import CodePage
from drs.forms.datatypes import INTEGER, MAX_INTEGER, DataType, declared
from drs.forms.errors import FormFailure

NO_BITS = Bits()

CONNECTIVES: dict[str, Callable[[Any, Any], bool]] = {
    ".EQ.": operator.eq,
    ".NE.": operator.ne,
    ".LT.": operator.lt,
    ".LE.": operator.le,
    ".GT.": operator.gt,
    ".GE.": operator.ge,
}

_DECIMAL = re.compile(rb" *[+-]?[0-9]+ *")


@dataclass(frozen=True, slots=True)
class Value:
    """A string of bits, and the type to read it as."""

    type: DataType
    bits: Bits

    @classmethod
    def of(cls, kind: DataType, number: int, size: int) -> "Value":
        """The last ``size`` bits of a number."""
        data = (number & ((1 << size) - 1)).to_bytes((size + 7) // 8)
        return cls(kind, Bits.from_bytes(data, offset=-size % 8, length=size))

    @property
    def length(self) -> int:
        """In units of the type."""
        if self.type.alphabet == "utf8":
            return len(self.bits.to_bytes().decode())
        return len(self.bits) // self.type.unit

    @property
    def number(self) -> int:
        """The value as an operand. Only the last 32 bits of a character string count."""
        if not self.bits:
            return 0
        if self.type.decimal:
            return decimals.decode(self.type, self.bits.to_bytes()) or 0
        bits = self.bits[-32:] if self.type.alphabet else self.bits
        return int(bits.i if self.type.signed else bits.u)

    def text(self, page: CodePage) -> str:
        """The characters, or the decimal digits of any other value."""
        if self.type.alphabet == "ebcdic":
            return "".join(page.characters[code] for code in self.bits.to_bytes())
        if self.type.decimal:
            number = decimals.decode(self.type, self.bits.to_bytes())
            return decimals.to_text(number, self.type.places or 0)
        return self.bits.to_bytes().decode() if self.type.alphabet else str(self.number)


def wrap(number: int) -> int:
    """Reduce a number to signed 32 bits."""
    return (number + 2**31) % 2**32 - 2**31


def divide(dividend: int, divisor: int) -> int:
    """Divide toward zero."""
    if divisor == 0:
        raise FormFailure("division by zero")
    quotient = abs(dividend) // abs(divisor)
    return quotient if (dividend < 0) == (divisor < 0) else -quotient


OPERATORS: dict[str, Callable[[int, int], int]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": divide,
}


def read_decimal(text: bytes) -> int | None:
    """The integer that ASCII characters spell, if they spell one."""
    if not _DECIMAL.fullmatch(text):
        return None
    number = int(text)
    return number if wrap(number) == number else None


def numeric_value(value: Value, page: CodePage) -> int:
    """What ``V()`` gives for a character string."""
    text = value.bits.to_bytes()
    number = read_decimal(
        text.translate(page.to_ascii) if value.type.alphabet == "ebcdic" else text
    )
    if number is None:
        shown = value.text(page)
        raise FormFailure(
            f"V() needs a decimal number from {-MAX_INTEGER - 1} to {MAX_INTEGER}, "
            f"not {shown[:20]!a}{'...' * (len(shown) > 20)}"
        )
    return number


def check_limit(kind: DataType, size: int) -> None:
    """Fail the form if one value of this type cannot be ``size`` bits long."""
    if size > kind.limit:
        raise FormFailure(
            f"a value of {kind.describe(size)} passes the limit of {kind.describe(kind.limit)}"
        )


def concatenate(left: Value, right: Value) -> Value:
    """What ``||`` gives."""
    kind = declared(left.type)
    if kind is not declared(right.type):
        raise FormFailure(
            f"|| needs values of one type, not {left.type.name} and {right.type.name}"
        )
    if kind.decimal:
        raise FormFailure(f"|| cannot join decimal numbers, such as these of type {kind.name}")
    check_limit(kind, (left.length + right.length) * kind.unit)
    return Value(kind, left.bits + right.bits)


def by_number(left: DataType, right: DataType) -> bool:
    """Whether two types can be compared at any lengths, because one is an integer."""
    return INTEGER in (left, right) and not left.alphabet and not right.alphabet


def compare(left: Value, connective: str, right: Value, dialect: int) -> bool:
    """Whether a comparison is true in one of the RFCs' dialects."""
    holds = CONNECTIVES[connective]
    if by_number(left.type, right.type):
        return holds(left.number, right.number)
    if left.type is not right.type or left.length != right.length:
        if dialect == 194 and connective in (".EQ.", ".NE."):
            return connective == ".NE."
        if dialect != 194 or left.type is not right.type:
            raise FormFailure(
                f"cannot compare {left.type.name} of length {left.length} "
                f"with {right.type.name} of length {right.length}"
            )
    if not left.type.alphabet:
        return holds(left.number, right.number)
    return compare_characters(left, connective, right)


def compare_characters(left: Value, connective: str, right: Value) -> bool:
    """Compare two strings by their codes, with the shorter one padded with blanks."""
    width, blank = max(len(left.bits), len(right.bits)) // 8, left.type.blank
    return CONNECTIVES[connective](
        left.bits.to_bytes().ljust(width, blank), right.bits.to_bytes().ljust(width, blank)
    )


def natural_length(value: Value, kind: DataType) -> int:
    """The units of ``kind`` that a value takes when no length is given."""
    if kind.alphabet and not value.type.alphabet:
        return len(str(value.number))
    return -(-len(value.bits) // kind.unit)


def convert(
    value: Value, kind: DataType, length: int, page: CodePage, copies: int = 1
) -> tuple[Bits, int]:
    """Fit copies of a value into ``length`` units of a type (RFC 166, Restrictions, 2).

    Also gives the number of characters that became ``?``.
    """
    if not kind.alphabet:
        signed = declared(value.type).signed
        one = _fit(value.bits, natural_length(value, kind) * kind.unit, signed)
        return _fit(one * copies, length * kind.unit, signed), 0
    if value.type.alphabet:
        text = (value.bits.to_bytes() * copies)[:length].ljust(length, value.type.blank)
    else:
        text = (b"%d" % value.number * copies)[-length:].rjust(length)
    lost = 0
    if kind.alphabet == "ascii" and value.type.alphabet == "ebcdic":
        lost = text.translate(page.marked).count(0x80)
        text = text.translate(page.to_ascii)
    elif kind.alphabet == "ebcdic" and value.type.alphabet != "ebcdic":
        text = text.translate(page.from_ascii)
    return Bits.from_bytes(text), lost


def is_cut(value: Value, kind: DataType, length: int) -> bool:
    """Whether ``convert`` loses part of a number in fitting it into ``length`` units of a type."""
    if value.type.alphabet:
        return False
    if kind.alphabet:
        return len(str(value.number)) > length
    half = 1 << length * kind.unit - 1
    return not -half <= value.number < (half if kind.signed and value.type is INTEGER else 2 * half)


def padding(kind: DataType, size: int) -> Bits:
    """Blanks or zeros."""
    return Bits.from_bytes(kind.blank * (size // 8)) if kind.alphabet else Bits.from_zeros(size)


def _fit(bits: Bits, size: int, signed: bool) -> Bits:
    """Cut or pad on the left."""
    missing = size - len(bits)
    if missing <= 0:
        return bits[-missing:] if missing else bits
    negative = signed and bits and bits[0]
    return (Bits.from_ones(missing) if negative else Bits.from_zeros(missing)) + bits
