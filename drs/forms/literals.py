"""The value of a literal such as ``X"0D0A"`` or ``E"TOTAL"``."""

import re

from bitstring import Bits

from drs.forms.codepages import CodePage
from drs.forms.datatypes import DataType
from drs.forms.lexer import Source, Token
from drs.forms.values import Value
from drs.text import DOUBLE_QUOTES

_DIGITS = {1: "0 or 1", 3: "0 to 7", 4: "0 to 9 or A to F"}
_ESCAPE = re.compile(r"\\(?:[nrtf0]|x[0-9A-Fa-f]{2})")
_ESCAPES = re.compile(f"(?:{_ESCAPE.pattern}){{1,4}}")  # One term of type X holds four bytes.


def read_literal(kind: DataType, string: Token, source: Source, page: CodePage) -> Value:
    size = len(string.text) * kind.unit
    if size > kind.limit:
        raise source.error(
            string.start,
            f"this literal has {kind.describe(size)}; "
            f"type {kind.name} holds at most {kind.describe(kind.limit)}",
        )
    units = []
    offset = string.start + 1
    quote = '"' if source.text[string.start] in '"' + DOUBLE_QUOTES else "'"
    for character in string.text:
        unit = _unit(kind, character, page)
        if unit is None:
            raise source.error(
                offset,
                f"{character!a} cannot stand in a literal of type {kind.name}; "
                f"expected {_expected(kind, page)}",
            )
        units.append(unit)
        offset += 2 if character == quote else 1
    if kind.alphabet:
        _warn_of_escape(kind, string, source, page)
        data = string.text.encode() if kind.alphabet == "utf8" else bytes(units)
        return Value(kind, Bits.from_bytes(data))
    return Value.of(kind, int(string.text or "0", 1 << kind.unit), size)


def _warn_of_escape(kind: DataType, string: Token, source: Source, page: CodePage) -> None:
    """The language has no escapes, though most others do."""
    if escapes := _ESCAPES.search(string.text):
        digits = ""
        for escape in _ESCAPE.findall(escapes[0]):
            code = ord(escape.encode().decode("unicode_escape"))
            if kind.alphabet == "ebcdic" and escape[1] != "x":
                code = page.from_ascii[code]
            digits += f"{code:02X}"
        source.warn(
            string.start,
            f"a backslash is an ordinary character, so {escapes[0]} is {len(escapes[0])} "
            f'characters; for the code, write a term of its own: (,X,X"{digits}",{len(digits)})',
        )


def _unit(kind: DataType, character: str, page: CodePage) -> int | None:
    if not kind.alphabet:
        digit = "0123456789abcdef".find(character.lower())
        return digit if 0 <= digit < 1 << kind.unit else None
    if kind.alphabet == "utf8":
        return None if "\ud800" <= character <= "\udfff" else ord(character)
    code = page.encode(character) if kind.alphabet == "ebcdic" else ord(character)
    return code if code is not None and code < 256 and code in kind.valid else None


def _expected(kind: DataType, page: CodePage) -> str:
    if kind.name == "A":
        return "an ASCII character"
    if kind.name == "U":
        return "a Unicode character"
    if kind.name == "E":
        return f"a character of code page {page.name}"
    return "a digit, a blank, + or -" if kind.alphabet else _DIGITS[kind.unit]
