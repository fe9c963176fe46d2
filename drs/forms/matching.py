"""Testing fields against input that may not all have come."""

import re
from abc import ABC, abstractmethod
from bisect import bisect_left
from functools import cache
from typing import NamedTuple

from bitstring import Bits

from drs.forms import decimals
from drs.forms.datatypes import MAX_CHARACTERS, DataType
from drs.forms.errors import FormFailure
from drs.forms.scope import Field
from drs.forms.streams import Stream
from drs.forms.tasks import MATCH_TICKS, Task, ticks_for

_QUOTED_FIELD = re.compile(r'"((?:[^"]|"")*+)("?)')
_PLAIN_FIELD = re.compile(r"[^,\r\n]*")
_LONGEST_CHARACTER = 4


class FieldMatcher(ABC):
    """A test of one field against the input at one position.

    The caller asks for the verdict again whenever more input has arrived.
    """

    def __init__(self, field: Field, stream: Stream, start: int) -> None:
        self._field = field
        self._stream = stream
        self._start = start
        self.end = start + field.size
        """Where the field ends, once it has matched."""
        self.ticks = 0
        """What the last verdict cost."""

    @abstractmethod
    def verdict(self) -> bool | None:
        """True or False, or None while the input so far leaves it open."""

    @abstractmethod
    def first_mismatch(self) -> int | None:
        """The position of the first bit that rules the field out, or None if the input ran out."""

    def content(self) -> Bits:
        """The value of the field that has matched."""
        return self._stream.read(self._start, self.end)


def new_matcher(field: Field, stream: Stream, start: int) -> FieldMatcher:
    """The matcher that suits a field."""
    kind = field.type
    if field.bits or not field.size or not (kind.decimal or kind.alphabet == "utf8"):
        return _BitMatcher(field, stream, start)
    if kind.decimal:
        return _DecimalMatcher(field, stream, start)
    return (_CsvMatcher if kind.quoted else _Utf8Matcher)(field, stream, start)


class _BitMatcher(FieldMatcher):
    """A matcher for a field of known size, which a single bit can rule out."""

    _checked = 0
    """How many bits have passed already, and need not be tested again."""

    def verdict(self) -> bool | None:
        size = min(self._field.size, self._stream.size - self._start)
        self.ticks = MATCH_TICKS + ticks_for(size - self._checked)
        if not self._admits(size):
            return False
        self._checked = size - size % 8
        if size == self._field.size:
            return True
        return False if self._stream.ended else None

    def first_mismatch(self) -> int | None:
        size = min(self._field.size, self._stream.size - self._start)
        sizes = range(self._checked + 1, size + 1)
        index = bisect_left(sizes, True, key=lambda bits: not self._admits(bits))
        return self._start + sizes[index] - 1 if index < len(sizes) else None

    def _admits(self, size: int) -> bool:
        """Whether the first ``size`` bits of the input can begin the field."""
        kind, _, wanted, _ = self._field
        if not kind.alphabet and not wanted:
            return True
        given = self._stream.read(self._start + self._checked, self._start + size)
        if wanted:
            wanted = wanted[self._checked : size]
            if given[: len(wanted)] != wanted:
                return False
        if not kind.alphabet:
            return True
        text = given.to_bytes()
        if spare := size % 8:
            if text[-1] not in _beginnings(kind, spare):
                return False
            text = text[:-1]
        return not text.translate(None, kind.valid)


@cache
def _beginnings(kind: DataType, bits: int) -> frozenset[int]:
    """The first few bits of each valid character, filled with zeros."""
    return frozenset(code >> (8 - bits) << (8 - bits) for code in kind.valid)


class _ByteMatcher(FieldMatcher):
    """A matcher that judges a byte only when all of it has arrived."""

    _bad_byte: int | None = None
    """The position of the byte that has ruled the field out."""

    def first_mismatch(self) -> int | None:
        return None if self._bad_byte is None else self._bad_byte + 7

    def _read(self, start: int, most: int) -> bytes:
        count = min(most, (self._stream.size - start) // 8)
        self.ticks = 2 * MATCH_TICKS + count // 16
        return self._stream.read(start, start + 8 * count).to_bytes()

    def _incomplete(self, start: int, bad_index: int | None) -> bool | None:
        """The verdict on a field that the bytes read from ``start`` do not complete."""
        if bad_index is not None:
            self._bad_byte = start + 8 * bad_index
        return False if bad_index is not None or self._stream.ended else None


class _DecimalMatcher(_ByteMatcher):
    """A matcher for any valid packed or zoned number."""

    def verdict(self) -> bool | None:
        kind, length = self._field.type, self._field.size // 8
        data = self._read(self._start, length)
        if decimals.can_begin(kind, data, length):
            return len(data) == length or self._incomplete(self._start, None)
        bad = next(n for n in range(length) if not decimals.can_begin(kind, data[: n + 1], length))
        return self._incomplete(self._start, bad)


class _Utf8Matcher(_ByteMatcher):
    """A matcher for a number of characters in UTF-8."""

    def __init__(self, field: Field, stream: Stream, start: int) -> None:
        super().__init__(field, stream, start)
        self.end = start
        self._wanted = field.size // 8

    def verdict(self) -> bool | None:
        start = self.end
        text, bad_index = _decode(self._read(start, _LONGEST_CHARACTER * self._wanted))
        taken = text[: self._wanted]
        self._wanted -= len(taken)
        self.end += 8 * len(taken.encode())
        return not self._wanted or self._incomplete(start, bad_index)


class _CsvMatcher(_ByteMatcher):
    """A matcher for one field of a CSV file (RFC 4180), without the comma or line end after it."""

    _text = ""

    def verdict(self) -> bool | None:
        data = self._read(self._start, _LONGEST_CHARACTER * (MAX_CHARACTERS + 2))
        text, bad_index = _decode(data)
        found = _QUOTED_FIELD.match(text) or _PLAIN_FIELD.match(text)
        assert found
        is_quoted = found.re is _QUOTED_FIELD
        self._text = found[1].replace('""', '"') if is_quoted else found[0]
        if len(self._text) > MAX_CHARACTERS:
            raise FormFailure(f"a CSV field passes the limit of {MAX_CHARACTERS} characters")
        size = len(found[0].encode())
        self.end = self._start + 8 * size
        if is_quoted:
            # Until the next byte has come, a closing quote may be the first of a doubled one.
            complete = bool(found[2]) and (size < len(data) or self._stream.ended)
        else:
            complete = found.end() < len(text) or (size == len(data) and self._stream.ended)
        return complete or self._incomplete(self._start, bad_index)

    def content(self) -> Bits:
        return Bits.from_bytes(self._text.encode())


def _decode(data: bytes) -> tuple[str, int | None]:
    """The whole characters that start some UTF-8, and the index of its first impossible byte."""
    try:
        return data.decode(), None
    except UnicodeDecodeError as error:
        bad = {"unexpected end of data": None, "invalid start byte": error.start}
        return data[: error.start].decode(), bad.get(error.reason, error.end)


def decide(matcher: FieldMatcher) -> Task[bool]:
    """Wait for a matcher's verdict."""
    while (verdict := matcher.verdict()) is None:
        yield None
    yield matcher.ticks
    return verdict


class ScanEnd(NamedTuple):
    """The position at which ``#`` stopped taking units, and the reason."""

    end: int
    reason: str
    """``next term``, ``no match`` or ``limit``."""


def take_units(
    unit: Field, terminator: Field | None, stream: Stream, position: int, most: int
) -> Task[ScanEnd]:
    """Take at most so many units, but none where the terminator would match."""
    for _ in range(most):
        here = new_matcher(unit, stream, position)
        ahead = new_matcher(terminator, stream, position) if terminator else None
        while True:
            stops = ahead.verdict() if ahead else False
            fits = here.verdict()
            yield here.ticks + (ahead.ticks if ahead else 0)
            # Either answer can end the run, so neither is waited for once the other has.
            if stops or fits is False:
                return ScanEnd(position, "next term" if stops else "no match")
            if fits and stops is False:
                break
            yield None
        position = here.end
    return ScanEnd(position, "limit")
