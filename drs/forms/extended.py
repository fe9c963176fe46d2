"""The operations on values in dialect 64, which fail where the RFCs' would lose part of a number.

``values`` has the same operations for the RFCs' dialects.
"""

from bitstring import Bits

from drs.forms import decimals, values
from drs.forms.codepages import CodePage
from drs.forms.datatypes import MAX_INTEGER_64, A, DataType
from drs.forms.errors import FormFailure
from drs.forms.values import Value

_NEEDS_QUOTES = b',"\r\n'


def checked(number: int) -> int:
    """A number, provided that it fits in the dialect's integer."""
    if not -MAX_INTEGER_64 - 1 <= number <= MAX_INTEGER_64:
        raise FormFailure(f"overflow: {number} does not fit in a signed integer of 64 bits")
    return number


def operand(value: Value) -> int:
    """The number that a value stands for in arithmetic."""
    return checked(_binary(value))


def numeric_value(value: Value, page: CodePage) -> int:
    """What ``V()`` gives."""
    if not value.type.alphabet:
        return operand(value)
    number, _ = _decimal(value, value.type.places or 0, page)
    if number is None:
        raise FormFailure("V() needs a decimal number, not a blank field")
    return checked(number)


def compare(left: Value, connective: str, right: Value) -> bool:
    """Compare two numbers, or two character strings of one code."""
    holds, kinds = values.CONNECTIVES[connective], (left.type, right.type)
    if all(kind.alphabet for kind in kinds) and left.type.blank == right.type.blank:
        return values.compare_characters(left, connective, right)
    same_places = len({kind.places for kind in kinds if kind.decimal}) < 2
    if any(kind.alphabet for kind in kinds) or not same_places:
        raise FormFailure(f"cannot compare {left.type.name} with {right.type.name}")
    return holds(_binary(left), _binary(right))


def trim(value: Value, left: bool, right: bool, page: CodePage) -> Value:
    """Characters without the blanks at one end or both, or the text of a number."""
    if not value.type.alphabet:
        return Value(A, Bits.from_bytes(value.text(page).encode("ascii")))
    data = value.bits.to_bytes()
    data = data.lstrip(value.type.blank) if left else data
    data = data.rstrip(value.type.blank) if right else data
    return Value(value.type, Bits.from_bytes(data))


def quote(text: Bits) -> Bits:
    """UTF-8 text as a CSV field (RFC 4180), which has quotes only if it needs them."""
    data = text.to_bytes()
    if not any(byte in data for byte in _NEEDS_QUOTES):
        return text
    return Bits.from_bytes(b'"' + data.replace(b'"', b'""') + b'"')


def natural_length(value: Value, kind: DataType, page: CodePage) -> int:
    """The units of ``kind`` that a value takes when no length is given."""
    if kind.decimal:
        return decimals.least_length(kind, _decimal(value, kind.places, page)[0])
    if not kind.alphabet:
        return -(-(64 if value.type.decimal else len(value.bits)) // kind.unit)
    if _is_spelled(value, kind):
        return len(decimals.to_text(*_decimal(value, kind.places, page)))
    return value.length


def convert(value: Value, kind: DataType, length: int, page: CodePage) -> tuple[Bits, int]:
    """Fit a value into ``length`` units of a type, and count the characters that became ``?``."""
    if kind.decimal:
        number, _ = _decimal(value, kind.places, page)
        return Bits.from_bytes(decimals.encode(kind, number, length)), 0
    if not kind.alphabet:
        return _to_bit_string(_binary(value), kind, length), 0
    if _is_spelled(value, kind):
        text = decimals.to_text(*_decimal(value, kind.places, page))
        if len(text) > length:
            raise FormFailure(f"{text} does not fit in {kind.name} of length {length}")
        data, lost = _encode(
            text.zfill(length) if kind.zero_fill and text else text.rjust(length), kind, page
        )
    elif value.length > length and (value.type.is_numeric_text or kind.is_numeric_text):
        raise FormFailure(f"{value.text(page)!a} does not fit in {kind.name} of length {length}")
    elif kind.alphabet == value.type.alphabet == "ebcdic":
        data, lost = value.bits.to_bytes()[:length].ljust(length, kind.blank), 0
    else:
        text = value.text(page)[:length].ljust(length)
        if value.type.alphabet == "ebcdic" and kind.alphabet == "utf8":
            # A code that the page leaves undefined is not a character in Unicode either.
            data, lost = text.replace("\ufffd", "?").encode(), text.count("\ufffd")
        else:
            data, lost = _encode(text, kind, page)
    return Bits.from_bytes(data.replace(b"\x25", b"\x15") if kind.zos_newline else data), lost


def padding(kind: DataType, size: int) -> Bits:
    """What an output term with no value emits."""
    if not kind.decimal:
        return values.padding(kind, size)
    return Bits.from_bytes(decimals.encode(kind, None if kind.blankable else 0, size // 8))


def _is_spelled(value: Value, kind: DataType) -> bool:
    """Whether a value goes into a character type as a number, and not as text."""
    return kind.zero_fill or kind.places is not None or not value.type.alphabet


def _binary(value: Value) -> int:
    """A value as a whole number. Only an unsigned 64-bit one can be too large for an integer."""
    if value.type.decimal:
        return checked(value.number)
    if not value.type.alphabet:
        return value.number
    if len(value.bits) > 64:
        raise FormFailure(
            f"{len(value.bits) // 8} bytes of characters are too many for a binary number; "
            "V() reads decimal digits"
        )
    return int.from_bytes(value.bits.to_bytes())


def _decimal(value: Value, places: int | None, page: CodePage) -> tuple[int | None, int]:
    """A value as a decimal number with so many places, or else with its own, and those places."""
    if value.type.alphabet:
        number, own = decimals.from_text(value.text(page))
    elif value.type.decimal:
        number, own = decimals.decode(value.type, value.bits.to_bytes()), value.type.places or 0
    else:
        # A binary number has no point of its own: it counts in the field's last place.
        return value.number, places or 0
    if places is None or number is None:
        return number, own
    return decimals.rescale(number, own, places), places


def _to_bit_string(number: int, kind: DataType, length: int) -> Bits:
    size = length * kind.unit
    least = -(1 << size - 1) if kind.signed else 0
    if not least <= number < least + (1 << size):
        hint = "; type SB has a sign" if number < 0 and not kind.signed else ""
        raise FormFailure(f"{number} does not fit in {kind.name} of length {length}{hint}")
    return Value.of(kind, number, size).bits


def _encode(text: str, kind: DataType, page: CodePage) -> tuple[bytes, int]:
    """Text in a type's alphabet, and how many characters the alphabet lacks."""
    if kind.alphabet == "utf8":
        return text.encode(), 0
    if kind.alphabet == "ascii":
        data = text.encode("ascii", "replace")
        return data, data.count(b"?") - text.count("?")
    codes = [page.encode(character) for character in text]
    question_mark = page.from_ascii[ord("?")]
    return bytes(question_mark if code is None else code for code in codes), codes.count(None)
