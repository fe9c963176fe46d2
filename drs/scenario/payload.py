"""The data that a step sends or expects, which is never held in memory all at once."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from bitstring import Bits

from drs.forms.codepages import find_codepage
from drs.scenario.tables import Table
from drs.text import plain_text

CODES = ("ascii", "ebcdic")

_CHUNK_BYTES = 4096
_DIGITS = {"hex": ("0-9A-Fa-f", 4), "octal": ("0-7", 3), "bits": ("01", 1)}
"""For each way of writing digits, the characters that it allows and the bits that each gives."""
_SOURCES = (*CODES, *_DIGITS, "file")


@dataclass(frozen=True)
class _Literal:
    """A piece of data that is written out in the scenario file.

    It is `content` followed by `pad_length` copies of `pad_byte`, all of that `repeat` times.
    """

    content: Bits
    repeat: int
    pad_length: int = 0
    pad_byte: bytes = b""

    @property
    def bits(self) -> int:
        return (len(self.content) + 8 * self.pad_length) * self.repeat

    def chunks(self) -> Iterator[Bits]:
        if not self.bits:
            return
        one = self.content + Bits.from_bytes(self.pad_byte * self.pad_length)
        # Short content is repeated within a chunk, and long content is cut into several chunks.
        per_chunk = max(1, 8 * _CHUNK_BYTES // len(one))
        for done in range(0, self.repeat, per_chunk):
            some = one * min(per_chunk, self.repeat - done)
            yield from (
                some[at : at + 8 * _CHUNK_BYTES] for at in range(0, len(some), 8 * _CHUNK_BYTES)
            )


@dataclass(frozen=True)
class _File:
    """A piece of data that is read from a file, `repeat` times, as it is needed.

    `size` is the number of bytes that the file had when the scenario was loaded.
    """

    table: Table
    path: Path
    size: int
    repeat: int

    @property
    def bits(self) -> int:
        return 8 * self.size * self.repeat

    def chunks(self) -> Iterator[Bits]:
        for _ in range(self.repeat if self.size else 0):
            with _file_errors(self.table, self.path), self.path.open("rb") as file:
                left = self.size
                while (chunk := file.read(_CHUNK_BYTES)) and len(chunk) <= left:
                    left -= len(chunk)
                    yield Bits.from_bytes(chunk)
                if chunk or left:
                    raise self.table.error("file", f"{self.path} changed size during the run")


@dataclass(frozen=True)
class Payload:
    """The data of one `send` or `expect`, which is produced a chunk at a time.

    Reading it raises `ScenarioError` if one of its files has vanished or changed size.
    """

    pieces: tuple[_Literal | _File, ...]

    @cached_property
    def bits(self) -> int:
        return sum(piece.bits for piece in self.pieces)

    def chunks(self) -> Iterator[Bits]:
        for piece in self.pieces:
            yield from piece.chunks()

    def head(self) -> Bits:
        """The start of the data, which is enough for a preview."""
        head = Bits()
        for chunk in self.chunks():
            head += chunk
            if len(head) >= 8 * _CHUNK_BYTES:
                break
        return head


def read_payload(step: Table, key: str, code: str, codepage: str) -> Payload:
    """Read text in the actor's code, a table such as `{ hex = "FF" }`, or a list of those."""
    value = step.values[key]
    items = value if isinstance(value, list) else [value]
    pieces = []
    for number, item in enumerate(items):
        path = (*step.path, key, *([number] if items is value else []))
        if not isinstance(item, str | dict):
            advice = 'text in quotes, a table such as { hex = "FF" }, or a list of those'
            raise step.source.error(path, f'"{key}" takes {advice}')
        values = {code: item} if isinstance(item, str) else item
        pieces.append(_read_piece(Table(step.source, path, values), codepage))
    return Payload(tuple(pieces))


def typed_lines(text: str) -> list[str]:
    """Text as the lines that a user types. Raises `ValueError` if TELNET cannot carry it."""
    text = plain_text(text)
    encode(text, "ascii", "037")
    return text.replace("\r\n", "\n").removesuffix("\n").split("\n")


def encode(text: str, code: str, codepage: str) -> bytes:
    """Encode text in one of `CODES`. Raises `ValueError` for a character that the code lacks."""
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
    """Read a string of digits, where `kind` is "hex", "octal" or "bits"."""
    digits, width = _DIGITS[kind]
    text = re.sub(r"[\s_]", "", table.get(key, str))
    if bad := re.search(f"[^{digits}]", text):
        raise table.error(key, f'"{key}" takes the digits {digits[:6]}, not {bad[0]!r}')
    length = width * len(text)
    octets = (int(text or "0", 1 << width) << -length % 8).to_bytes((length + 7) // 8)
    return Bits.from_bytes(octets, length=length)


def _read_piece(table: Table, codepage: str) -> _Literal | _File:
    table.allow((*_SOURCES, "repeat", "pad"), "data")
    sources = [key for key in table if key in _SOURCES]
    if len(sources) != 1:
        raise table.error(None, f"data takes exactly one of {', '.join(_SOURCES)}")
    (source,) = sources
    repeat = table.integer("repeat", 0, 10**9, 1)
    if source in CODES:
        text = table.get(source, str)
        pad_length = max(0, table.integer("pad", 0, 65_536, 0) - len(text))
        with table.errors_at(source):
            content = Bits.from_bytes(encode(text, source, codepage))
        return _Literal(content, repeat, pad_length, encode(" ", source, codepage))
    if "pad" in table:
        raise table.error("pad", '"pad" adds blanks, so it goes with ascii or ebcdic')
    if source in _DIGITS:
        return _Literal(read_digits(table, source, source), repeat)
    path = table.file(source)
    with _file_errors(table, path):
        if path.exists() and not path.is_file():
            raise table.error(source, f"{path} is not an ordinary file")
        path.open("rb").close()
        return _File(table, path, path.stat().st_size, repeat)


@contextmanager
def _file_errors(table: Table, path: Path) -> Iterator[None]:
    """Report an `OSError` from the block as a mistake at the table's `file` key."""
    try:
        yield
    except OSError as error:
        raise table.error("file", f"cannot read {path}: {error.strerror}") from None
