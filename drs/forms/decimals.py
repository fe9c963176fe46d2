"""Decimal numbers: IBM's packed and zoned formats, and their text.

A number is held as an ``int`` with no decimal point, so 123.45 is 12345 with two places. ``None``
stands for a blank field.

Packed decimal has two digits to a byte, and ends with a half-byte for the sign. Zoned decimal has
one EBCDIC digit to a byte, and the high half of the last byte is the sign. The signs B and D are
minus, and A, C, E and F are plus.
"""

import re

from drs.forms.datatypes import DataType
from drs.forms.errors import FormFailure

_BLANKS = (b"\x40", b"\x00")
"""What fills a field that was never given a number: COBOL's SPACES or LOW-VALUES."""

# These match the hexadecimal of a field's leading bytes, and of its last byte.
_LEADING = {"packed": re.compile("(?:[0-9]{2})*"), "zoned": re.compile("(?:f[0-9])*")}
_LAST = {"packed": re.compile("[0-9][a-f]"), "zoned": re.compile("[a-f][0-9]")}
_TEXT = re.compile(r" *([+-]?)(?=\.?[0-9])([0-9]*)\.?([0-9]*) *")


def can_begin(kind: DataType, data: bytes, length: int) -> bool:
    """Whether these bytes can be the first of a field of ``length`` bytes, or all of it."""
    assert kind.decimal
    if kind.blankable and _is_blank(data):
        return True
    leading, last = data[: length - 1], data[length - 1 :]
    if not _LEADING[kind.decimal].fullmatch(leading.hex()):
        return False
    return not last or bool(_LAST[kind.decimal].fullmatch(last.hex()))


def decode(kind: DataType, data: bytes) -> int | None:
    """The number in a valid field."""
    if _is_blank(data):
        return None
    halves = data.hex()
    if kind.decimal == "packed":
        digits, sign = halves[:-1], halves[-1]
    else:
        digits, sign = halves[1::2], halves[-2]
    return -int(digits) if sign in "bd" else int(digits)


def encode(kind: DataType, number: int | None, length: int) -> bytes:
    """The field of ``length`` bytes that holds a number."""
    if number is None:
        if not kind.blankable:
            raise FormFailure(f"a blank is not a number; type {kind.name}? would take it")
        return _BLANKS[0] * length
    shown = to_text(number, kind.places or 0)
    if number < 0 and not kind.signed:
        raise FormFailure(f"{shown} needs a sign; type S{kind.name} has one")
    room = 2 * length - 1 if kind.decimal == "packed" else length
    digits = str(abs(number)).zfill(room)
    if len(digits) > room:
        raise FormFailure(f"{shown} does not fit in {kind.name} of length {length}")
    sign = "d" if number < 0 else "c" if kind.signed else "f"
    if kind.decimal == "packed":
        return bytes.fromhex(digits + sign)
    return bytes.fromhex("".join(f"f{digit}" for digit in digits[:-1]) + sign + digits[-1])


def least_length(kind: DataType, number: int | None) -> int:
    """The fewest bytes that hold a number."""
    digits = len(str(abs(number or 0)))
    return digits // 2 + 1 if kind.decimal == "packed" else digits


def from_text(text: str) -> tuple[int | None, int]:
    """The number that some characters spell, and how many places it has."""
    if not text.strip(" "):
        return None, 0
    found = _TEXT.fullmatch(text)
    if found is None:
        raise FormFailure(f"{text[:20]!a}{'...' * (len(text) > 20)} is not a decimal number")
    sign, whole, fraction = found.groups()
    return int(sign + whole + fraction), len(fraction)


def to_text(number: int | None, places: int) -> str:
    """A number as people write it. A blank field has no text."""
    if number is None:
        return ""
    digits = str(abs(number)).zfill(places + 1)
    text = f"{digits[:-places]}.{digits[-places:]}" if places else digits
    return f"-{text}" if number < 0 else text


def rescale(number: int, places: int, wanted: int) -> int:
    """The same amount with another number of places. Only zeros may be dropped."""
    if wanted >= places:
        return number * int(10 ** (wanted - places))
    kept, dropped = divmod(number, int(10 ** (places - wanted)))
    if dropped:
        raise FormFailure(
            f"{to_text(number, places)} has too many decimal places for a field with {wanted}"
        )
    return kept


def _is_blank(data: bytes) -> bool:
    return any(not data.strip(blank) for blank in _BLANKS)
