"""Python source under construction, and what is known about the values in it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from drs.forms.datatypes import DataType
from drs.forms.values import Value, divide, read_decimal, wrap

MAX_FIELD_BYTES = 1024
"""Longer fields go to the bitstring machine, whose overhead is small beside them."""


class Unsupported(Exception):
    """This term is left to the bitstring machine."""


class Number(NamedTuple):
    """Code for an int that lies from ``low`` to ``high``. The code binds as tightly as a name."""

    code: str
    low: int
    high: int

    @property
    def known(self) -> int | None:
        return self.low if self.low == self.high else None

    def __str__(self) -> str:
        return self.code if self.known is None else f"{self.low:d}"

    def require(self) -> int:
        """The number, for a use that cannot wait until run time."""
        if self.known is None:
            raise Unsupported
        return self.known


def fixed(number: int) -> Number:
    return Number(f"{number:d}", number, number)


class Word(NamedTuple):
    """A value of known size, held in an int. Only the type INTEGER can make that int negative."""

    type: DataType
    size: int
    number: Number


class Text(NamedTuple):
    """A value of whole bytes, held in a bytes or a bytearray."""

    type: DataType
    code: str
    length: Number
    known: bytes | None = None


Operand = Word | Text


class Shape(NamedTuple):
    """What compiled code assumes about a name."""

    type: DataType
    size: int | None
    """In bits. None stands for a character string of any length."""

    @property
    def is_word(self) -> bool:
        return not self.type.alphabet or self.size == 8

    def fits(self, value: Value) -> bool:
        return value.type is self.type and self.size in (None, len(value.bits))


class Cursor(NamedTuple):
    """A place in the input: so many bits after the byte whose index is in a variable."""

    variable: str
    bits: int

    def byte(self, more: int | Number = 0) -> str:
        """Code for the index of the byte here, or of a later one."""
        if isinstance(more, Number) and more.known is None:
            return f"{self.byte()} + {more}"
        offset = self.bits // 8 + (more.low if isinstance(more, Number) else more)
        return f"{self.variable} + {offset:d}" if offset else self.variable


class Point(NamedTuple):
    """A place in a form, with all that is known there before run time."""

    rule: int
    term: int
    origin: int
    """The bit of the byte ``data[p]`` at which the rule's input starts."""
    cursor: Cursor
    spare: int
    """How many bits of the last byte of output are in use, or 0 for all of them."""
    shapes: Mapping[str, Shape]
    """The names that are bound and may yet be read."""
    applied: bool = False
    """The term has succeeded, and only its control remains."""
    may_wait: bool = False
    """The input so far cannot decide the term, and the rule can start again when more comes."""


class Writer:
    """Collects the lines of one function, its constants, and the points where it can stop."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.namespace: dict[str, object] = {
            "BYTE": [bytes([code]) for code in range(256)],
            "divide": divide,
            "from_bytes": int.from_bytes,
            "read_decimal": read_decimal,
            "wrap": wrap,
        }
        self.exits: list[Point] = []
        self.point = Point(0, 0, 0, Cursor("p", 0), 0, {})
        """Where the bitstring machine takes over if the code being written gives up."""
        self.restartable = True
        self.ticks = 0
        self.effort = 0
        """What writing and compiling has cost so far, in about the time that a character takes."""
        self._constants: dict[object, str] = {}
        self._depth = 0
        self._temporaries = 0

    def begin_block(self) -> None:
        self.lines, self.ticks, self._temporaries = [], 0, 0

    def line(self, code: str) -> None:
        self.effort += 10 + len(code)
        self.lines.append("    " * self._depth + code)

    @contextmanager
    def under(self, header: str) -> Iterator[None]:
        self.line(f"{header}:")
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1

    def constant(self, value: object) -> str:
        """A name for an object that the code needs."""
        name = self._constants.setdefault(value, f"k{len(self._constants)}")
        self.namespace[name] = value
        return name

    def temporary(self) -> str:
        self._temporaries += 1
        return f"t{self._temporaries}"

    def let(self, code: str) -> str:
        """Evaluate code once, and give the variable that holds the result."""
        if code.isidentifier():
            return code
        name = self.temporary()
        self.line(f"{name} = {code}")
        return name

    def hold(self, number: Number) -> Number:
        """A number that is cheap to use more than once."""
        return number if number.known is not None else number._replace(code=self.let(number.code))

    def stop(self, point: Point | None = None) -> None:
        """Hand over to the bitstring machine."""
        self.exits.append(point or self.point)
        self.line(f"return {len(self.exits) - 1}, locals()")

    def stop_if(self, condition: str, point: Point | None = None) -> None:
        with self.under(f"if {condition}"):
            self.stop(point)

    def wait_if(self, condition: str) -> None:
        """Stop where it is certain that only more input can decide the term."""
        self.stop_if(condition, self.point._replace(may_wait=self.restartable))

    def at_least(self, number: Number, low: int) -> Number:
        """Go on only with a number that is not below a bound."""
        if number.high < low:
            raise Unsupported
        if number.low < low:
            number = self.hold(number)
            self.stop_if(f"{number} < {low:d}")
        return number._replace(low=max(low, number.low))

    def at_most(self, number: Number, high: int) -> Number:
        """Go on only with a number that is not above a bound."""
        if number.low > high:
            raise Unsupported
        if number.high > high:
            number = self.hold(number)
            self.stop_if(f"{number} > {high:d}")
        return number._replace(high=min(high, number.high))

    def text(self, operand: Operand) -> Text:
        """The same bits as bytes."""
        if isinstance(operand, Text):
            return operand
        count, spare = divmod(operand.size, 8)
        if spare:
            raise Unsupported
        number = last_bits(operand.number, operand.size)
        if number.known is not None:
            return self.literal(operand.type, number.known.to_bytes(count))
        code = f"BYTE[{number}]" if count == 1 else f"{number}.to_bytes({count:d})"
        return Text(operand.type, code, fixed(count))

    def literal(self, kind: DataType, data: bytes) -> Text:
        return Text(kind, self.constant(data), fixed(len(data)), data)

    def operand(self, value: Value) -> Operand:
        """A value that is known before run time."""
        size = len(value.bits)
        if size > 32 or (value.type.alphabet and size != 8):
            if size % 8:
                raise Unsupported
            return self.literal(value.type, value.bits.to_bytes())
        return Word(value.type, size, fixed(value.bits.u if size else 0))


def word(operand: Operand) -> Word:
    """The same bits as an int."""
    if isinstance(operand, Word):
        return operand
    return Word(operand.type, 8 * operand.length.require(), unsigned(operand))


def unsigned(operand: Operand) -> Number:
    """All the bits of a value, as a number that is not negative."""
    if isinstance(operand, Word):
        return last_bits(operand.number, operand.size)
    if operand.known is not None:
        return fixed(int.from_bytes(operand.known))
    code = f"{operand.code}[0]" if operand.length.known == 1 else f"from_bytes({operand.code})"
    return Number(code, 0, 256**operand.length.high - 1)


def last_bits(number: Number, size: int) -> Number:
    mask = (1 << size) - 1
    if number.low >= 0 and number.high <= mask:
        return number
    if number.known is not None:
        return fixed(number.known & mask)
    return Number(f"({number} & {mask:#x})", 0, mask)


def product(left: Number, right: Number) -> Number:
    if 1 in (left.known, right.known):
        return right if left.known == 1 else left
    ends = [a * b for a in (left.low, left.high) for b in (right.low, right.high)]
    return Number(f"({left} * {right})", min(ends), max(ends))
