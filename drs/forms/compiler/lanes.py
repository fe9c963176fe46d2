"""Recognises a loop over records of one size, by following one trip round it with symbols.

A lane is up to 8 bits of a value that depend on at most 8 bits of the record, by way of a table.
Slicing, translation, padding and arithmetic on a small field all keep that property. A loop
qualifies if all its output is lanes, and all its tests are tests of single lanes.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from bitstring import Bits

from drs.forms import scope as fields
from drs.forms import syntax, values
from drs.forms.compiler.code import Unsupported
from drs.forms.datatypes import INTEGER, DataType, declared
from drs.forms.errors import FormFailure
from drs.forms.syntax import Assignment, Comparison, Descriptor, Program, Reference, Rule
from drs.forms.tasks import complete
from drs.forms.values import Value

IDENTITY = bytes(range(256))
MAX_LOOP_TERMS = 400

# The search gives up after about 10 ms of effort, which is counted in lanes.
_MAX_EFFORT = 3000
_TERM_EFFORT = 4
_TABLE_EFFORT = 32


class Lane(NamedTuple):
    offset: int | None
    """The bit of the record where the table's 8-bit index starts, or None for a constant."""
    table: bytes
    size: int
    kept: bytes | None = None
    """If given, a table that holds 0 for each index at which the lane is not emitted at all."""


class Symbol(NamedTuple):
    type: DataType
    lanes: Sequence[Lane]

    @property
    def size(self) -> int:
        return sum(lane.size for lane in self.lanes)


class Tabulated(NamedTuple):
    """A number for each of the 256 indexes at an offset, or a single number for no offset."""

    offset: int | None
    numbers: Sequence[int]

    def require(self) -> int:
        if self.offset is not None:
            raise Unsupported
        return self.numbers[0]


@dataclass
class Loop:
    """One trip round, unrolled until it reads and writes whole bytes."""

    size: int = 0
    """Bits of input."""
    output: list[Lane] = field(default_factory=list)
    tests: list[tuple[int, bytes]] = field(default_factory=list)
    """Offsets, each with a table that holds 1 for every index that leaves the loop."""
    losses: list[tuple[int, bytes]] = field(default_factory=list)
    """Offsets of characters that go to ASCII, each with a table like ``CodePage.marked``."""


def find_loop(program: Program, rule: int) -> Loop | None:
    """The usual way from the start of a rule back to it, if that is a loop over records."""
    # A test that few values pass may be the exception, such as a terminator, or else the rule.
    trip = _Trip(program, follow_majority=True, effort=0)
    with suppress(Unsupported, FormFailure):
        return trip.follow(rule)
    with suppress(Unsupported, FormFailure):
        return _Trip(program, follow_majority=False, effort=trip.effort).follow(rule)
    return None


class _Trip:
    def __init__(self, program: Program, follow_majority: bool, effort: int) -> None:
        self._program = program
        self._follow_majority = follow_majority
        self._loop = Loop()
        self._names: dict[str, Symbol] = {}
        self._cursor = self._furthest = self._written = 0
        self._terms = 0
        self.effort = effort

    def follow(self, start: int) -> Loop:
        loop, rules = self._loop, self._program.rules
        index, top = start, 0
        while True:
            index = self._rule(rules[index], index)
            if index == len(rules):
                if loop.size == top:
                    raise Unsupported
                index, top = 0, loop.size
            if index == start and loop.size and loop.size % 8 == self._written % 8 == 0:
                if self._furthest > loop.size:
                    raise Unsupported
                return loop

    def _rule(self, rule: Rule, index: int) -> int:
        """Follow a rule, and give the index of the next."""
        self._cursor = self._loop.size
        self._terms += len(rule.terms) or 1
        if self._terms > MAX_LOOP_TERMS:
            raise Unsupported
        for position, term in enumerate(rule.terms):
            self._spend(_TERM_EFFORT)
            succeeded = self._apply(term, position < rule.inputs)
            if succeeded and self._program.completes(rule, position):
                self._loop.size = self._cursor
            if transfer := term.on_success if succeeded else term.on_failure:
                label = None if transfer.returns else self._number(transfer.where).require()
                if label is None or label not in self._program.labels:
                    raise Unsupported
                return self._program.labels[label]
            if not succeeded:
                break
        return index + 1

    def _spend(self, effort: int) -> None:
        self.effort += effort
        if self.effort > _MAX_EFFORT:
            raise Unsupported

    def _apply(self, term: syntax.Term, is_input: bool) -> bool:
        result = None
        match action := term.action:
            case Comparison(left, connective, right):
                return self._compare(self._value(left), connective, self._value(right))
            case Assignment(_, expression):
                result = self._value(expression)
            case Reference() | Descriptor() if not is_input:
                result = self._output(action, bool(term.reads))
                self._spend(len(result.lanes))
                self._loop.output += result.lanes
                self._written += result.size
            case Descriptor(indefinite=False) if not term.reads:
                result = self._match(complete(fields.Scope(self._program).field(action, True)))
                if result is None:
                    return False
            case Reference() | Descriptor():
                raise Unsupported
        if result is not None and term.binds:
            self._names[term.binds] = result
        return True

    # Input

    def _match(self, wanted: fields.Field) -> Symbol | None:
        kind, size, bits, _ = wanted
        self._spend((size + len(bits)) // 16)
        start, self._cursor = self._cursor, self._cursor + size
        self._furthest = max(self._furthest, self._cursor)
        lanes = [Lane(start + at, IDENTITY, 8) for at in range(0, size - 7, 8)]
        if spare := size % 8:
            lanes.append(Lane(self._cursor - spare, _first_bits(spare), spare))
        fixed = _constant(kind, bits).lanes
        tables = [_misfits(kind, lane.table[0], lane.size) for lane in fixed]
        if kind.alphabet:
            tables += [_invalid(kind)] * (len(lanes) - len(fixed))
        tests = [(start + 8 * index, table) for index, table in enumerate(tables)]
        if len(tests) == 1:
            return Symbol(kind, lanes) if self._branch(*tests[0]) else None
        self._loop.tests += tests
        return Symbol(kind, lanes)

    def _compare(self, left: Symbol, connective: str, right: Symbol) -> bool:
        alike = left.type is right.type and left.size == right.size <= 32
        if not alike and not values.by_number(left.type, right.type):
            raise Unsupported
        holds = values.CONNECTIVES[connective]
        offset, pairs = self._pair(self._tabulate(left), self._tabulate(right))
        fails = bytes(not holds(a, b) for a, b in pairs)
        return not fails[0] if offset is None else self._branch(offset, fails)

    def _branch(self, offset: int, fails: bytes) -> bool:
        """Choose the outcome of a test, and let through only records that have it."""
        succeeds = not self._follow_majority or fails.count(1) <= 128
        self._loop.tests.append((offset, fails if succeeds else bytes(1 - bit for bit in fails)))
        return succeeds

    # Output

    def _output(self, term: Reference | Descriptor, varies: bool) -> Symbol:
        if isinstance(term, Reference):
            return self._value(term.name)
        if not varies:
            kind, _, bits, lost = complete(fields.Scope(self._program).field(term, False))
            if lost:
                raise Unsupported
            return _constant(kind, bits)
        if term.value is None or not isinstance(term.type, DataType):
            raise Unsupported
        kind, value = term.type, self._value(term.value)
        count = self._number(1 if term.replication is None else term.replication)
        if term.length is not None:
            length = self._number(term.length).require()
        elif kind.alphabet and not value.type.alphabet:
            raise Unsupported
        else:
            length = -(-value.size // kind.unit)
        # With at most one copy, RFC 138's length means the same as RFC 166's.
        most = 1 if self._program.dialect == 138 or term.name else _MAX_EFFORT // max(length, 1)
        if not 0 < length * kind.unit <= kind.limit or max(count.numbers) > most:
            raise Unsupported
        losses = len(self._loop.losses)
        lanes = self._convert(value, kind, length)
        if count.offset is None:
            self._loop.losses[losses:] *= count.require()
            return Symbol(kind, lanes * count.require())
        # A byte that is emitted once or not at all, as its own source decides.
        plain = len(self._loop.losses) == losses and not term.name and self._written % 8 == 0
        if not plain or max(count.numbers) > 1 or length * kind.unit != 8:
            raise Unsupported
        byte = self._tabulate(Symbol(declared(INTEGER), lanes))
        offset, pairs = self._pair(count, byte)
        table, kept = bytes(code for _, code in pairs), bytes(copies > 0 for copies, _ in pairs)
        return Symbol(kind, [Lane(offset, table, 8, kept)])

    def _convert(self, value: Symbol, kind: DataType, length: int) -> list[Lane]:
        page = self._program.page
        if not kind.alphabet:
            if declared(value.type).signed:
                raise Unsupported
            return _fit(value.lanes, length * kind.unit)
        if value.type.alphabet:
            blanks = [Lane(None, value.type.blank * 256, 8)] * (length - len(value.lanes))
            lanes = [*value.lanes[:length], *blanks]
        else:
            offset, numbers = self._tabulate(value)
            self._spend(_TABLE_EFFORT)
            digits = b"".join((b"%*d" % (length, number))[-length:] for number in numbers)
            lanes = [_lane(offset, digits[at::length], 8) for at in range(length)]
        if kind.alphabet == (value.type.alphabet or "ascii"):
            return lanes
        if kind.alphabet == "ascii":
            for lane in lanes:
                marked = lane.table.translate(page.marked)
                if lane.offset is not None:
                    self._loop.losses.append((lane.offset, marked))
                elif not marked.isascii():
                    raise Unsupported
        table = page.to_ascii if kind.alphabet == "ascii" else page.from_ascii
        return [Lane(lane.offset, lane.table.translate(table), 8) for lane in lanes]

    # Expressions

    def _value(self, expression: syntax.Expression) -> Symbol:
        if isinstance(expression, Value):
            self._spend(len(expression.bits) // 16)
            return _constant(expression.type, expression.bits)
        if isinstance(expression, str) and expression in self._names:
            return self._names[expression]
        if isinstance(expression, str | syntax.Concatenation):
            raise Unsupported
        offset, numbers = self._number(expression)  # type: ignore[arg-type]
        self._spend(1 if offset is None else _TABLE_EFFORT)
        data = b"".join(number.to_bytes(4, signed=True) for number in numbers)
        return Symbol(INTEGER, [_lane(offset, data[at::4], 8) for at in range(4)])

    def _number(self, expression: syntax.Number) -> Tabulated:
        match expression:
            case int():
                return Tabulated(None, [expression])
            case str():
                return self._tabulate(self._value(expression))
            case syntax.Builtin("L", name):
                named = self._value(name)
                return Tabulated(None, [named.size // named.type.unit])
            case syntax.Arithmetic(first, rest):
                total = self._number(first)
                for operator, operand in rest:
                    offset, pairs = self._pair(total, self._number(operand))
                    operate = values.OPERATORS[operator]
                    total = Tabulated(offset, [values.wrap(operate(a, b)) for a, b in pairs])
                return total
        raise Unsupported

    def _tabulate(self, value: Symbol) -> Tabulated:
        """A value as an operand."""
        offsets = {lane.offset for lane in value.lanes} - {None}
        if len(offsets) > 1 or value.size > 32:
            raise Unsupported
        self._spend(_TABLE_EFFORT * len(value.lanes) // 4 if offsets else 1)
        numbers = [0] * (256 if offsets else 1)
        for lane in value.lanes:
            numbers = [
                (n << lane.size) | bits for n, bits in zip(numbers, lane.table, strict=False)
            ]
        if value.type.signed and value.size:
            half = 1 << (value.size - 1)
            numbers = [(number ^ half) - half for number in numbers]
        return Tabulated(offsets.pop() if offsets else None, numbers)

    def _pair(self, left: Tabulated, right: Tabulated) -> tuple[int | None, list[tuple[int, int]]]:
        """Line up two numbers that depend on the same bits."""
        offsets = {left.offset, right.offset} - {None}
        if len(offsets) > 1:
            raise Unsupported
        self._spend(_TABLE_EFFORT if offsets else 1)
        count = max(len(left.numbers), len(right.numbers))
        first, second = (
            list(side.numbers) * (count // len(side.numbers)) for side in (left, right)
        )
        return offsets.pop() if offsets else None, list(zip(first, second, strict=True))


@cache
def shifted(left: int, size: int) -> bytes:
    """A table that shifts left, or right for a negative count, and keeps the last few bits."""
    return bytes(((code << (8 + left)) >> 8) % (1 << size) for code in range(256))


def _first_bits(count: int) -> bytes:
    return shifted(count - 8, 8)


def _misfits(kind: DataType, prefix: int, size: int) -> bytes:
    """A test for a valid unit that starts with ``size`` given bits."""
    low, high = prefix << (8 - size), (prefix + 1) << (8 - size)
    return b"\1" * low + _invalid(kind)[low:high] + b"\1" * (256 - high)


@cache
def _invalid(kind: DataType) -> bytes:
    return bytes(code not in kind.valid for code in range(256))


def _lane(offset: int | None, table: bytes, size: int) -> Lane:
    """A lane from a table of 256 entries, or of one for a constant."""
    return Lane(offset, table * (256 // len(table)), size)


def _constant(kind: DataType, bits: Bits) -> Symbol:
    if len(bits) > 8 * _MAX_EFFORT:
        raise Unsupported
    lanes = [_lane(None, bytes([code]), 8) for code in bits.to_bytes()]
    if spare := len(bits) % 8:
        lanes[-1] = Lane(None, lanes[-1].table.translate(_first_bits(spare)), spare)
    return Symbol(kind, lanes)


def _fit(lanes: Iterable[Lane], size: int) -> list[Lane]:
    """Right-justify, dropping high bits or supplying zeros."""
    fitted: list[Lane] = []
    for lane in reversed([*[Lane(None, bytes(256), 8)] * 4, *lanes]):
        if size > 0:
            width = min(lane.size, size)
            fitted.append(Lane(lane.offset, lane.table.translate(shifted(0, width)), width))
            size -= width
    return fitted[::-1]
