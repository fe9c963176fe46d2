"""Testing fields against input that may not all have come."""

from bisect import bisect_left
from functools import cache
from typing import NamedTuple

from drs.forms.datatypes import DataType
from drs.forms.scope import Field
from drs.forms.streams import Stream
from drs.forms.tasks import MATCH_TICKS, Task, ticks_for


class FieldMatcher:
    """A test of one field against the input at one position.

    The caller asks again as more input arrives, and bytes that have passed are not tested again.
    """

    __slots__ = ("_checked", "_field", "_start", "_stream", "ticks")

    def __init__(self, field: Field, stream: Stream, start: int) -> None:
        self._field = field
        self._stream = stream
        self._start = start
        self._checked = 0
        self.ticks = 0
        """What the last verdict cost."""

    def verdict(self) -> bool | None:
        """True or False, or None while the input so far leaves it open."""
        size = min(self._field.size, self._stream.size - self._start)
        self.ticks = MATCH_TICKS + ticks_for(size - self._checked)
        if not self._admits(size):
            return False
        self._checked = size - size % 8
        if size == self._field.size:
            return True
        return False if self._stream.ended else None

    def first_mismatch(self) -> int | None:
        """The position of the first bit that rules the field out, if any does."""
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
    unit: Field, terminator: Field | None, stream: Stream, position: int, limit: int
) -> Task[ScanEnd]:
    """Take units up to the position ``limit``, but not where the terminator would match."""
    while position + unit.size <= limit:
        here = FieldMatcher(unit, stream, position)
        ahead = FieldMatcher(terminator, stream, position) if terminator else None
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
        position += unit.size
    return ScanEnd(position, "limit")
