"""The start of some data, in whichever of ASCII, EBCDIC, hexadecimal or bits reads best."""

import re

from bitstring import Bits

from drs.forms.codepages import find_codepage
from drs.hexadecimal import hex_preview

_TEXT = re.compile(r"[ -~\t\n\f\r]+")
_ESCAPES = str.maketrans(
    {"\t": r"\t", "\n": r"\n", "\f": r"\f", "\r": r"\r", "\\": r"\\", '"': r"\""}
)


def quote(text: str) -> str:
    """The text in double quotes, with backslash escapes for line ends, tabs and quotes."""
    return '"' + text.translate(_ESCAPES) + '"'


def counted(count: int, noun: str) -> str:
    """A number of things: "1 byte", "1,024 bytes"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def amount(bits: int) -> str:
    """A length of data: in bytes if it is a whole number of them, and otherwise in bits."""
    return counted(bits, "bit") if bits % 8 else counted(bits // 8, "byte")


def as_digits(data: Bits, most: int) -> str:
    """Up to `most` bytes in hexadecimal, or in binary if the data ends inside a hex digit."""
    if len(data) % 4 and len(data) <= 8 * most:
        return f"bits {data.bin}"
    return f"hex {hex_preview(data, most, half_bytes=True)}"


def as_text(data: Bits, codepage: str, most: int) -> str | None:
    """Up to `most` characters, or None if the data is text in neither ASCII nor EBCDIC."""
    octets = data[: 8 * most].to_bytes()
    if len(data) % 8:
        return None
    readings = {
        "ASCII": octets.decode("latin-1"),
        "EBCDIC": octets.translate(find_codepage(codepage).marked).decode("latin-1"),
    }
    # Some bytes are printable in both codes. Choose the code that gives more letters and digits.
    codes = [code for code, text in readings.items() if _TEXT.fullmatch(text)]
    if not codes:
        return None
    code = max(codes, key=lambda code: sum(c.isalnum() or c == " " for c in readings[code]))
    return f"{code} {quote(readings[code])}" + (" ..." if len(data) > 8 * most else "")


def preview(data: Bits, codepage: str, *, digits: bool = False) -> str:
    """The data as text if it is text, and otherwise as digits. `digits` shows text both ways."""
    if not len(data):
        return "nothing"
    text = as_text(data, codepage, 40)
    if text is None:
        return as_digits(data, 18)
    return f"{text} = {as_digits(data, 12)}" if digits else text
