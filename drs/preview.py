"""A glimpse of some data, in whichever of ASCII, EBCDIC, hexadecimal or bits reads best."""

import re

from bitstring import Bits

from drs.forms.codepages import find_codepage

_TEXT = re.compile(r"[ -~\t\n\f\r]+")
_ESCAPES = str.maketrans(
    {"\t": r"\t", "\n": r"\n", "\f": r"\f", "\r": r"\r", "\\": r"\\", '"': r"\""}
)


def quote(text: str) -> str:
    return '"' + text.translate(_ESCAPES) + '"'


def counted(count: int, noun: str) -> str:
    """A number of things: "1 byte", "1,024 bytes"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def amount(bits: int) -> str:
    return counted(bits, "bit") if bits % 8 else counted(bits // 8, "byte")


def as_digits(data: Bits, most: int) -> str:
    """At most so many bytes: in hexadecimal, or in binary if they are no whole hex digits."""
    if len(data) % 4 and len(data) <= 8 * most:
        return f"bits {data.bin}"
    digits = data[: 8 * most].hex.upper()
    more = " ..." if len(data) > 8 * most else ""
    return f"hex {' '.join(re.findall('..?', digits))}{more}"


def as_text(data: Bits, codepage: str, most: int) -> str | None:
    """At most so many characters, if they read as text in either code."""
    octets = data[: 8 * most].to_bytes()
    if len(data) % 8:
        return None
    readings = {
        "ASCII": octets.decode("latin-1"),
        "EBCDIC": octets.translate(find_codepage(codepage).marked).decode("latin-1"),
    }
    # Blanks and punctuation are printable in both codes, so let the plainer reading win.
    codes = [code for code, text in readings.items() if _TEXT.fullmatch(text)]
    if not codes:
        return None
    code = max(codes, key=lambda code: sum(c.isalnum() or c == " " for c in readings[code]))
    return f"{code} {quote(readings[code])}" + (" ..." if len(data) > 8 * most else "")


def preview(data: Bits, codepage: str, *, digits: bool = False) -> str:
    """The data as text where it is text, and otherwise, or with `digits` as well, as numbers."""
    if not len(data):
        return "nothing"
    text = as_text(data, codepage, 40)
    if text is None:
        return as_digits(data, 18)
    return f"{text} = {as_digits(data, 12)}" if digits else text
