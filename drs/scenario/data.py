"""The data that a step sends or expects, which is never held in memory all at once."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from bitstring import Bits

from drs.forms.codepages import find_codepage
from drs.scenario.document import Table

CODES = ("ascii", "ebcdic")

_CHUNK = 4096
_DIGITS = {"hex": ("0-9A-Fa-f", 4), "octal": ("0-7", 3), "bits": ("01", 1)}
_SOURCES = (*CODES, *_DIGITS, "file")
# What word processors and web pages put in place of plain characters.
_PLAIN = str.maketrans("“”„‘’\u00a0\u202f", '"""\'\'  ')


@dataclass(frozen=True)
class _Piece:
    content: Bits | Path
    repeat: int = 1

    def chunks(self) -> Iterator[Bits]:
        if isinstance(self.content, Path):
            for _ in range(self.repeat if self.content.stat().st_size else 0):
                with self.content.open("rb") as file:
                    yield from map(Bits.from_bytes, iter(lambda: file.read(_CHUNK), b""))
        elif len(self.content):
            together = max(1, 8 * _CHUNK // len(self.content))
            for done in range(0, self.repeat, together):
                yield self.content * min(together, self.repeat - done)

    @property
    def bits(self) -> int:
        content = self.content
        one = 8 * content.stat().st_size if isinstance(content, Path) else len(content)
        return one * self.repeat


@dataclass(frozen=True)
class Data:
    pieces: tuple[_Piece, ...]

    @property
    def bits(self) -> int:
        return sum(piece.bits for piece in self.pieces)

    def chunks(self) -> Iterator[Bits]:
        for piece in self.pieces:
            yield from piece.chunks()

    def head(self) -> Bits:
        """Enough of the start to show."""
        head = Bits()
        for chunk in self.chunks():
            head += chunk
            if len(head) >= 8 * _CHUNK:
                break
        return head


def read_data(step: Table, key: str, code: str, codepage: str) -> Data:
    """Text in the actor's code, a table such as `{ hex = "FF" }`, or a list of those."""
    value = step.values[key]
    items = value if isinstance(value, list) else [value]
    pieces = []
    for number, item in enumerate(items):
        path = (*step.path, key, *([number] if items is value else []))
        if not isinstance(item, str | dict):
            advice = 'text in quotes, a table such as { hex = "FF" }, or a list of those'
            raise step.document.error(path, f'"{key}" takes {advice}')
        values = {code: item} if isinstance(item, str) else item
        pieces.append(_read_piece(Table(step.document, path, values), codepage))
    return Data(tuple(pieces))


def typed_lines(text: str) -> list[str]:
    """Text as the lines that a user types. Raises `ValueError` if TELNET cannot carry it."""
    text = text.translate(_PLAIN)
    encode(text, "ascii", "037")
    return text.removesuffix("\n").split("\n")


def encode(text: str, code: str, codepage: str) -> bytes:
    page = find_codepage(codepage)
    if text.isascii():
        octets = text.encode("ascii")
        return octets if code == "ascii" else octets.translate(page.from_ascii)
    codes = []
    for character in text:
        if code == "ebcdic" and (byte := page.encode(character)) is not None:
            codes.append(byte)
        elif not character.isascii():
            where = "ASCII" if code == "ascii" else f"code page {page.name}"
            raise ValueError(f"there is no {character!r} (U+{ord(character):04X}) in {where}")
    return bytes(codes)


def read_digits(table: Table, key: str, kind: str) -> Bits:
    digits, width = _DIGITS[kind]
    text = re.sub(r"[\s_]", "", table.get(key, str))
    if bad := re.search(f"[^{digits}]", text):
        raise table.error(key, f'"{key}" takes the digits {digits[:6]}, not {bad[0]!r}')
    length = width * len(text)
    octets = (int(text or "0", 1 << width) << -length % 8).to_bytes((length + 7) // 8)
    return Bits.from_bytes(octets, length=length)


def _read_piece(table: Table, codepage: str) -> _Piece:
    table.allow((*_SOURCES, "repeat", "pad"), "data")
    sources = [key for key in table if key in _SOURCES]
    if len(sources) != 1:
        raise table.error(None, f"data takes exactly one of {', '.join(_SOURCES)}")
    (source,) = sources
    repeat = table.whole("repeat", 0, 10**9, 1)
    if source in CODES:
        text = table.get(source, str).ljust(table.whole("pad", 0, 65_536, 0))
        with table.blaming(source):
            return _Piece(Bits.from_bytes(encode(text, source, codepage)), repeat)
    if "pad" in table:
        raise table.error("pad", '"pad" adds blanks, so it goes with ascii or ebcdic')
    if source in _DIGITS:
        return _Piece(read_digits(table, source, source), repeat)
    path = table.file(source)
    try:
        if path.exists() and not path.is_file():
            raise table.error(source, f"{path} is not an ordinary file")
        path.open("rb").close()
    except OSError as error:
        raise table.error(source, f"cannot read {path}: {error.strerror}") from None
    return _Piece(path, repeat)
