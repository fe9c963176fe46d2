"""Runs a loop over records on many at once, by translation, strided slices and ``struct``."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from struct import Struct
from typing import NamedTuple

from bitstring import Bits

from drs.forms.compiler.code import Unsupported
from drs.forms.compiler.lanes import IDENTITY, Lane, Loop, shifted
from drs.forms.streams import Stream
from drs.forms.tasks import BYTES_PER_TICK

Data = bytes | bytearray

MIN_RECORDS = 16
"""Fewer are quicker one by one."""
_MAX_STRIPS = 256
_NOT_ASCII = bytes(code > 127 for code in range(256))
_UNMARK = IDENTITY.replace(b"\x80", b"?")

# Rough costs in nanoseconds, to choose a method and to measure out a slice.
_PER_BYTE_IN_COLUMNS = 4
_PER_FIELD_IN_ROWS = 100
_PER_BYTE_MERGED = 12


class Strip(NamedTuple):
    """Neighbouring bytes of every record, which all go through one table."""

    offset: int
    """In bits."""
    width: int
    table: bytes


Segment = bytes | Strip | list[Strip]
"""Part of an output record: constant bytes, a strip, or one byte that is the OR of several."""


class Batch(NamedTuple):
    records: int
    output: Data
    substitutions: int
    ticks: int
    interrupted: bool
    """It was cut short by a record that leaves the loop."""


class Plan:
    """How to run one loop in bulk."""

    def __init__(self, loop: Loop) -> None:
        self.record_size = loop.size // 8
        self._tests = _strips(loop.tests)
        self._losses = _strips(loop.losses)
        self._dropped = _spare_code(loop.output)
        self._segments = _segments(_output_bytes(loop.output, self._dropped))
        self._template = b"".join(
            part if isinstance(part, bytes) else bytes(_width(part)) for part in self._segments
        )
        merged = [strip for part in self._segments if isinstance(part, list) for strip in part]
        moved = [part for part in self._segments if isinstance(part, Strip)]
        strips = [*self._tests, *self._losses, *moved, *merged]
        if len(strips) > _MAX_STRIPS:
            raise Unsupported

        columns = sum(_width(part) for part in self._segments if not isinstance(part, bytes))
        by_columns = _PER_BYTE_IN_COLUMNS * columns
        by_rows = _PER_FIELD_IN_ROWS * len(self._segments)
        self._by_columns = by_columns < by_rows
        self._setup_ticks = 20 + 4 * len(strips) + columns * self._by_columns
        passes = len({(strip.offset % 8, strip.table) for strip in strips}) + 1
        nanoseconds = passes * self.record_size + len(self._template) + min(by_columns, by_rows)
        nanoseconds += _PER_BYTE_MERGED * len(merged)
        nanoseconds += sum(self._gathering_cost(strip) for strip in (*self._tests, *self._losses))
        self._ticks_per_record = max(nanoseconds / 1000, len(self._template) / BYTES_PER_TICK)

    def run(self, stream: Stream, start: int, ticks: int, most: int) -> Batch | None:
        """Do all but the last of the records that are at hand and stay in the loop.

        That one is left to the other tiers, so that they set the names and the counters just as if
        they had done every record.
        """
        size = self.record_size
        at_hand = (stream.size - start) // (8 * size)
        count = min(at_hand, most, int(ticks / self._ticks_per_record))
        if count < MIN_RECORDS:
            return None
        spent = self._setup_ticks + int(count * self._ticks_per_record)
        records = _Records(stream, start, size, count)
        count = min((records.passing(test) for test in self._tests), default=count) - 1
        interrupted = count + 1 < records.count
        if count < MIN_RECORDS - 1:
            return Batch(0, b"", 0, spent, interrupted)
        records.keep(count)
        lost = sum(records.lost(strip) for strip in self._losses)
        output = self._assemble(records)
        if self._dropped is not None:
            output = output.translate(None, bytes([self._dropped]))
        return Batch(count, output, lost, spent, interrupted)

    def _gathering_cost(self, strip: Strip) -> int:
        if strip.width == self.record_size:
            return 0
        return _PER_BYTE_IN_COLUMNS if strip.width == 1 else _PER_FIELD_IN_ROWS

    def _assemble(self, records: "_Records") -> Data:
        match self._segments:
            case [Strip() as only] if only.width == self.record_size:
                return records.view(only.offset % 8, only.table)
        return self._in_columns(records) if self._by_columns else self._in_rows(records)

    def _in_columns(self, records: "_Records") -> Data:
        """Copy one byte of every record at a time."""
        output, step = bytearray(self._template) * records.count, len(self._template)
        at = 0
        for part in self._segments:
            if isinstance(part, list):
                output[at::step] = records.merged(part)
            elif isinstance(part, Strip) and part.width == 1:
                output[at::step] = records.column(part)
            elif isinstance(part, Strip):
                view = records.view(part.offset % 8, part.table)
                for byte in range(part.width):
                    output[at + byte :: step] = view[part.offset // 8 + byte :: records.size]
            at += _width(part)
        return output

    def _in_rows(self, records: "_Records") -> Data:
        """Cut one field out of every record at a time."""
        step = len(self._segments)
        pieces = [b""] * (step * records.count)
        for at, part in enumerate(self._segments):
            if isinstance(part, bytes):
                pieces[at::step] = [part] * records.count
            elif isinstance(part, Strip):
                pieces[at::step] = records.cut(records.view(part.offset % 8, part.table), part)
            else:
                pieces[at::step] = _cutter(0, 1, 1, records.count).unpack(records.merged(part))
        return b"".join(pieces)


class _Records:
    """Consecutive records, seen from any bit and through any table."""

    def __init__(self, stream: Stream, start: int, size: int, count: int) -> None:
        self._stream = stream
        self._start = start
        self.size = size
        self.count = count
        self._views: dict[tuple[int, bytes], bytearray] = {}

    def keep(self, count: int) -> None:
        """Drop all but the first few."""
        self.count = count
        for view in self._views.values():
            del view[count * self.size :]

    def view(self, shift: int, table: bytes = IDENTITY) -> bytearray:
        """All the records' bytes, starting ``shift`` bits in."""
        if (shift, table) not in self._views:
            plain = table == IDENTITY
            self._views[shift, table] = (
                self._read(shift) if plain else self.view(shift).translate(table)
            )
        return self._views[shift, table]

    def column(self, strip: Strip) -> Data:
        """A strip that is one byte wide."""
        return self.view(strip.offset % 8)[strip.offset // 8 :: self.size].translate(strip.table)

    def merged(self, strips: list[Strip]) -> bytes:
        total = 0
        for strip in strips:
            total |= int.from_bytes(self.column(strip))
        return total.to_bytes(self.count)

    def cut(self, view: Data, strip: Strip) -> tuple[bytes, ...]:
        return _cutter(strip.offset // 8, strip.width, self.size, self.count).unpack(view)

    def passing(self, test: Strip) -> int:
        """How many records come before the first that fails a test."""
        view = self.view(test.offset % 8)
        # The usual tests are so quick that it pays to try them on whole records first.
        if test.table == _NOT_ASCII and view.isascii():
            return self.count
        if test.table.count(1) == 1 and test.table.index(1) not in view:
            return self.count
        found = self._gather(view, test).translate(test.table).find(1)
        return self.count if found < 0 else found // test.width

    def lost(self, strip: Strip) -> int:
        """How many of a strip's characters have no ASCII twin."""
        shift, finished = strip.offset % 8, strip.table.translate(_UNMARK)
        marked = self.view(shift, strip.table)
        if marked.isascii():
            # With nothing marked this is the finished translation, which need not be made again.
            self._views[shift, finished] = marked
            return 0
        # Counting bits is several times quicker than counting bytes, and "?" has five more than 80.
        before, after = (
            Bits.from_bytes(self._gather(view, strip)).count(1)
            for view in (marked, self.view(shift, finished))
        )
        return (after - before) // 5

    def _gather(self, view: Data, strip: Strip) -> Data:
        if strip.width == self.size:
            return view
        if strip.width == 1:
            return view[strip.offset // 8 :: self.size]
        return b"".join(self.cut(view, strip))

    def _read(self, shift: int) -> bytearray:
        start, length = self._start + shift, self.count * self.size
        first, spare = divmod(start - self._stream.base, 8)
        if not spare:
            view = self._stream.data[first : first + length]
        else:
            view = bytearray(self._stream.read(start, start + 8 * length).to_bytes())
        return view if len(view) == length else view.ljust(length, b"\0")


@lru_cache(maxsize=32)
def _cutter(offset: int, width: int, size: int, count: int) -> Struct:
    return Struct(f"{offset}x{width}s{size - offset - width}x" * count)


def _width(segment: Segment) -> int:
    if isinstance(segment, Strip):
        return segment.width
    return len(segment) if isinstance(segment, bytes) else 1


def _joined(last: Segment | None, strip: Strip) -> Strip | None:
    """Two strips as one, if the second carries on from the first."""
    if isinstance(last, Strip) and (last.offset + 8 * last.width, last.table) == strip[::2]:
        return Strip(last.offset, last.width + strip.width, last.table)
    return None


def _strips(places: Iterable[tuple[int, bytes]]) -> list[Strip]:
    strips: list[Strip] = []
    for offset, table in places:
        strip = Strip(offset, 1, table)
        if strips and (longer := _joined(strips[-1], strip)):
            strips[-1] = longer
        else:
            strips.append(strip)
    return strips


def _spare_code(lanes: Sequence[Lane]) -> int | None:
    """A byte that is never output, to stand for the lanes that are left out, if any can be."""
    if all(lane.kept is None for lane in lanes):
        return None
    if any(lane.size != 8 for lane in lanes):
        raise Unsupported
    unused = IDENTITY
    for table, kept in {(lane.table, lane.kept or b"\1" * 256) for lane in lanes}:
        unused = unused.translate(None, bytes(c for c, k in zip(table, kept, strict=True) if k))
    if not unused:
        raise Unsupported
    return unused[0]


def _output_bytes(lanes: Iterable[Lane], dropped: int | None) -> Iterator[list[Lane]]:
    """For each byte of output, the lanes that reach into it, shifted into place."""
    parts: list[Lane] = []
    room = 8
    for offset, table, size, kept in lanes:
        if kept and dropped is not None:
            table = bytes(c if k else dropped for c, k in zip(table, kept, strict=True))
        room -= size
        parts.append(Lane(offset, table.translate(shifted(room, 8)), 8))
        if room <= 0:
            yield parts
            parts = [Lane(offset, table.translate(shifted(room + 8, 8)), 8)] if room else []
            room += 8


def _segments(output: Iterable[list[Lane]]) -> list[Segment]:
    segments: list[Segment] = []
    for parts in output:
        constant = sum(part.table[0] for part in parts if part.offset is None)
        strips = [Strip(part.offset, 1, part.table) for part in parts if part.offset is not None]
        last = segments[-1] if segments else None
        if strips and constant:
            strips[0] = strips[0]._replace(table=strips[0].table.translate(_with_bits(constant)))
        if len(strips) > 1:
            segments.append(strips)
        elif strips and (longer := _joined(last, strips[0])):
            segments[-1] = longer
        elif not strips and isinstance(last, bytes):
            segments[-1] = last + bytes([constant])
        else:
            segments.append(strips[0] if strips else bytes([constant]))
    return segments


@lru_cache(maxsize=256)
def _with_bits(bits: int) -> bytes:
    return bytes(code | bits for code in range(256))
