"""Code that matches fields in the input: ``data`` holds ``n`` whole bytes of it."""

import re
from collections.abc import Callable

from drs.forms.compiler.code import (
    Cursor,
    Number,
    Operand,
    Text,
    Unsupported,
    Word,
    Writer,
    unsigned,
    word,
)
from drs.forms.compiler.fields import Field
from drs.forms.datatypes import A, DataType, E
from drs.forms.tasks import ticks_for


class Reader:
    """Moves a cursor through one rule's input."""

    def __init__(self, writer: Writer, cursor: Cursor, fail: Callable[[], None]) -> None:
        self._writer = writer
        self._fail = fail
        self.cursor = cursor
        self.least = 0
        """The fewest bits that the rule can have matched so far."""

    def match(self, field: Field) -> Operand | None:
        """Match a field, and give its bits, unless they cannot be held in a name."""
        size = field.size
        if size == 0:
            empty = self._writer.literal(field.type, b"")
            return empty if field.type.alphabet else word(empty)
        # Reading emits nothing, so only its time counts, and that is small.
        self._writer.ticks += ticks_for(field.copies.high * field.unit) // 4
        aligned = self.cursor.bits % 8 == 0
        if size is None and field.unit % 8:
            field = self._in_bytes(field)
        if size is None and not field.type.alphabet and field.content is None:
            self._skip(field.length)
            return None
        whole_bytes = size is None or (size > 8 and size % 8 == 0)
        if aligned and whole_bytes and (field.type.alphabet or field.is_filled):
            return self._match_text(field)
        if size is None:
            raise Unsupported
        return self._match_word(field, size)

    def take_run(self, unit: Field, stopper: Field | None) -> Text:
        """What ``#`` does, for a unit of one character."""
        writer, kind = self._writer, unit.type
        if self.cursor.bits % 8 or not kind.alphabet or unit.size != 8:
            raise Unsupported
        stop = self._stop_text(stopper) if stopper and stopper.size != 0 else None
        start = writer.let(self.cursor.byte())
        end, text = writer.temporary(), writer.temporary()
        room = kind.limit // 8
        writer.ticks += 1
        if stop and unit.content is None:
            # Usually the stopper is near, with nothing invalid before it.
            reach = f"{start} + ({stop.length} + {room})"
            needle = f"{stop.known[0]:d}" if stop.known and len(stop.known) == 1 else stop.code
            writer.line(f"{end} = data.find({needle}, {start}, {reach})")
            if kind is E and stop.known == b"\xff":
                # That is the only invalid byte, so there can be none before it.
                with writer.under(f"if {end} < 0"):
                    self._find_end(unit, stop, start, end)
                text = f"data[{start}:{end}]"
            else:
                invalid = self._invalid(kind, f"({text} := data[{start}:{end}])")
                with writer.under(f"if {end} < 0 or {invalid}"):
                    self._find_end(unit, stop, start, end)
                    writer.line(f"{text} = data[{start}:{end}]")
        else:
            self._find_end(unit, stop, start, end)
            text = f"data[{start}:{end}]"
        self.cursor = Cursor(end, 0)
        return Text(kind, text, Number(f"({end} - {start})", 0, room))

    def _stop_text(self, stopper: Field) -> Text:
        if stopper.content is None or not stopper.is_filled or not _is_sure(stopper.type):
            raise Unsupported
        text = self._writer.text(stopper.content)
        length = self._writer.at_least(text.length, 1)
        self._writer.ticks += length.high // 8
        return text._replace(code=self._writer.let(text.code), length=length)

    def _find_end(self, unit: Field, stop: Text | None, start: str, end: str) -> None:
        writer, kind = self._writer, unit.type
        last = f"{start} + {kind.limit // 8}"
        if unit.content is None:
            run = writer.constant(re.compile(b"[%b]*" % re.escape(kind.valid)))
            writer.line(f"{end} = {run}.match(data, {start}, {last}).end()")
        elif _is_sure(kind):
            window = writer.let(f"data[{start}:{last}]")
            rest = f"{window}.lstrip({writer.text(unit.content).code})"
            writer.line(f"{end} = {start} + len({window}) - len({rest})")
        else:
            raise Unsupported
        exhausted = f"{end} == n and n < {last}"
        if stop is None:
            writer.wait_if(exhausted)
            return
        found = writer.let(f"data.find({stop.code}, {start}, {end} + {stop.length})")
        with writer.under(f"if {found} >= 0"):
            writer.line(f"{end} = {found}")
        with writer.under("else"):
            writer.wait_if(exhausted)
            if stop.length.high > 1:
                # The input may end part of the way through the stopper.
                writer.stop_if(f"{end} + {stop.length} - 1 > n")

    def _in_bytes(self, field: Field) -> Field:
        """Go on only if a run of bits comes to whole bytes, which keeps the alignment known."""
        if field.content is not None:
            raise Unsupported
        bits = self._writer.let(f"{field.copies} * {field.unit:d}")
        self._writer.stop_if(f"{bits} & 7")
        count = Number(f"({bits} >> 3)", 0, field.copies.high * field.unit // 8)
        return Field(field.type, count, 8, None)

    def _skip(self, length: Number) -> None:
        end = self._writer.let(self.cursor.byte(length))
        spare = self.cursor.bits % 8
        self._writer.wait_if(f"{end} {'>=' if spare else '>'} n")
        self.cursor = Cursor(end, spare)
        self.least += 8 * length.low

    def _match_text(self, field: Field) -> Operand:
        writer, kind, length = self._writer, field.type, field.length
        start, end = self.cursor.byte(), self.cursor.byte(length)
        if length.known is None:
            end = writer.let(end)
        text = None
        if field.content is not None:
            wanted = writer.text(field.content)
            text = writer.let(wanted.code)
            with writer.under(f"if not data.startswith({text}, {start})"):
                pause = writer.wait_if if _is_sure(kind) else writer.stop_if
                pause(
                    f"{self.cursor.byte(wanted.length)} > n and {text}.startswith(data[{start}:])"
                )
                self._fail()
        if text is None or not field.is_filled or not _is_sure(kind):
            text = writer.let(f"data[{start}:{end}]")
            self._fail_if(self._invalid(kind, text))
            writer.wait_if(f"{end} > n")
        self.least += 8 * length.low
        if length.known is None:
            self.cursor = Cursor(end, 0)
        else:
            self.cursor = self.cursor._replace(bits=self.cursor.bits + 8 * length.known)
        return field.content if field.content and not kind.alphabet else Text(kind, text, length)

    def _match_word(self, field: Field, size: int) -> Operand | None:
        writer, kind, content = self._writer, field.type, field.content
        offset = self.cursor.bits % 8
        count = (offset + size + 7) // 8
        short = f"{self.cursor.byte(count - 1)} >= n"
        # Part of a field may be enough to rule it out, which is for the bitstring machine to see.
        anything = content is None and not kind.alphabet
        (writer.wait_if if anything or count == 1 else writer.stop_if)(short)
        number = self._read(offset, size, count)
        self.cursor = self.cursor._replace(bits=self.cursor.bits + size)
        self.least += size
        if anything:
            return Word(kind, size, number) if size <= kind.limit else None
        number = writer.hold(number) if kind.alphabet or not field.is_filled else number
        result: Operand = Word(kind, size, number)
        faults = []
        if content is not None:
            rest = size - word(content).size
            faults.append(f"{number}{f' >> {rest:d}' if rest else ''} != {unsigned(content)}")
        if kind.alphabet and size > 8:
            text = writer.text(result)
            result = text = text._replace(code=writer.let(text.code))
            faults.append(self._invalid(kind, text.code))
        elif kind.alphabet and not (field.is_filled and _is_sure(kind)):
            faults.append(self._invalid_code(kind, number))
        self._fail_if(" or ".join(faults))
        return result

    def _read(self, offset: int, size: int, count: int) -> Number:
        byte = self.cursor.byte
        if count == 1:
            code = f"data[{byte()}]"
        elif count == 2:
            code = f"(data[{byte()}] << 8 | data[{byte(1)}])"
        else:
            code = f"from_bytes(data[{byte()}:{byte(count)}])"
            self._writer.ticks += count // 32
        if shift := 8 * count - offset - size:
            code = f"({code} >> {shift:d})"
        mask = (1 << size) - 1
        return Number(f"({code} & {mask:#x})" if offset else code, 0, mask)

    def _invalid(self, kind: DataType, text: str) -> str:
        if kind is A:
            return f"not {text}.isascii()"
        if kind is E:
            return f"255 in {text}"
        self._writer.ticks += 1
        return f"{text}.translate(None, {self._writer.constant(kind.valid)})"

    def _invalid_code(self, kind: DataType, number: Number) -> str:
        if _is_sure(kind):
            return f"{number} > {kind.valid[-1]:d}"
        return f"{number} not in {self._writer.constant(frozenset(kind.valid))}"

    def _fail_if(self, condition: str) -> None:
        with self._writer.under(f"if {condition}"):
            self._fail()


def _is_sure(kind: DataType) -> bool:
    """Whether every value of a type is valid input. Conversion can put letters in a decimal one."""
    return kind in (A, E) or not kind.alphabet
