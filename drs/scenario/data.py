"""The data that a step sends or expects, which is never held in memory all at once."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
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
class _Given:
    """Data that stands in the scenario itself."""

    content: Bits
    repeat: int
    blanks: int = 0
    blank: bytes = b""

    @property
    def bits(self) -> int:
        return (len(self.content) + 8 * self.blanks) * self.repeat

    def chunks(self) -> Iterator[Bits]:
        if not self.bits:
            return
        one = self.content + Bits.from_bytes(self.blank * self.blanks)
        together = max(1, 8 * _CHUNK // len(one))
        for done in range(0, self.repeat, together):
            some = one * min(together, self.repeat - done)
            yield from (some[at : at + 8 * _CHUNK] for at in range(0, len(some), 8 * _CHUNK))


@dataclass(frozen=True)
class _File:
    """`size` is in bytes, as it was when the scenario was read."""

    table: Table
    path: Path
    size: int
    repeat: int

    @property
    def bits(self) -> int:
        return 8 * self.size * self.repeat

    def chunks(self) -> Iterator[Bits]:
        for _ in range(self.repeat if self.size else 0):
            with _reading(self.table, self.path), self.path.open("rb") as file:
                left = self.size
                while (chunk := file.read(_CHUNK)) and len(chunk) <= left:
                    left -= len(chunk)
                    yield Bits.from_bytes(chunk)
                if chunk or left:
                    raise self.table.error("file", f"{self.path} changed size during the run")


@dataclass(frozen=True)
class Data:
    """Reading it raises `ScenarioError` if a file is no longer as it was."""

    pieces: tuple[_Given | _File, ...]

    @cached_property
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
    return text.replace("\r\n", "\n").removesuffix("\n").split("\n")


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


def _read_piece(table: Table, codepage: str) -> _Given | _File:
    table.allow((*_SOURCES, "repeat", "pad"), "data")
    sources = [key for key in table if key in _SOURCES]
    if len(sources) != 1:
        raise table.error(None, f"data takes exactly one of {', '.join(_SOURCES)}")
    (source,) = sources
    repeat = table.whole("repeat", 0, 10**9, 1)
    if source in CODES:
        text = table.get(source, str)
        blanks = max(0, table.whole("pad", 0, 65_536, 0) - len(text))
        with table.blaming(source):
            content = Bits.from_bytes(encode(text, source, codepage))
        return _Given(content, repeat, blanks, encode(" ", source, codepage))
    if "pad" in table:
        raise table.error("pad", '"pad" adds blanks, so it goes with ascii or ebcdic')
    if source in _DIGITS:
        return _Given(read_digits(table, source, source), repeat)
    path = table.file(source)
    with _reading(table, path):
        if path.exists() and not path.is_file():
            raise table.error(source, f"{path} is not an ordinary file")
        path.open("rb").close()
        return _File(table, path, path.stat().st_size, repeat)


@contextmanager
def _reading(table: Table, path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise table.error("file", f"cannot read {path}: {error.strerror}") from None
