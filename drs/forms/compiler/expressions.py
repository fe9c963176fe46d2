"""Code for names, arithmetic, concatenation and comparison.

Each number carries its range, so most need no wrapping to 32 bits and no check for a zero divisor.
"""

from collections.abc import Mapping

from drs.forms import syntax
from drs.forms.compiler.code import (
    Number,
    Operand,
    Shape,
    Text,
    Unsupported,
    Word,
    Writer,
    fixed,
    last_bits,
    product,
    unsigned,
    word,
)
from drs.forms.datatypes import INTEGER, MAX_INTEGER, DataType, declared
from drs.forms.syntax import Arithmetic, Concatenation, Expression, Primary, Program
from drs.forms.values import OPERATORS, Value, by_number, wrap

_MIN_INTEGER = -MAX_INTEGER - 1
_MAX_OPERATORS = 24
_CONNECTIVES = {".EQ.": "==", ".NE.": "!=", ".LT.": "<", ".LE.": "<=", ".GT.": ">", ".GE.": ">="}


class Expressions:
    """The names within one rule, and code that computes with them."""

    def __init__(
        self,
        writer: Writer,
        program: Program,
        variables: Mapping[str, str],
        shapes: Mapping[str, Shape],
        doubtful: frozenset[str],
    ) -> None:
        """``doubtful`` are the names that may not have a value yet, whatever their shapes say."""
        self.writer = writer
        self.program = program
        writer.effort += 4 * len(shapes)
        self._variables = variables
        self._doubtful = set(doubtful)
        self._names = {name: _load(variables[name], shape) for name, shape in shapes.items()}

    def shapes(self, names: frozenset[str]) -> dict[str, Shape]:
        """The shapes of those of some names that are bound."""
        self.writer.effort += 10 + 2 * len(names)
        return {name: _shape(self._names[name]) for name in sorted(names & self._names.keys())}

    def lookup(self, name: str) -> Operand:
        if name not in self._names:
            raise Unsupported
        if name in self._doubtful:
            self.writer.stop_if(f"{self._variables[name]} is None")
        return self._names[name]

    def bind(self, name: str, operand: Operand) -> None:
        variable = self._variables[name]
        self._doubtful.discard(name)
        if not operand.type.alphabet or _shape(operand).is_word:
            held = word(operand)
            self.writer.line(f"{variable} = {held.number}")
            self._names[name] = held._replace(number=held.number._replace(code=variable))
        else:
            text = self.writer.text(operand)
            self.writer.line(f"{variable} = {text.code}")
            length = text.length._replace(code=f"len({variable})")
            self._names[name] = text._replace(code=variable, length=length)

    def type(self, kind: DataType | syntax.Builtin) -> DataType:
        return kind if isinstance(kind, DataType) else declared(self.lookup(kind.name).type)

    def value(self, expression: Expression) -> Operand:
        match expression:
            case Value():
                return self.writer.operand(expression)
            case str():
                return self.lookup(expression)
            case Concatenation(parts):
                if len(parts) > _MAX_OPERATORS:
                    raise Unsupported
                joined = self.value(parts[0])
                for part in parts[1:]:
                    joined = self._concatenate(joined, self.value(part))
                return joined
            case _:
                return Word(INTEGER, 32, self.number(expression))  # type: ignore[arg-type]

    def number(self, expression: syntax.Number) -> Number:
        if not isinstance(expression, Arithmetic):
            return self._primary(expression)
        if len(expression.rest) > _MAX_OPERATORS:
            raise Unsupported
        total = self._primary(expression.first)
        for operator, operand in expression.rest:
            total = self._wrap(self._operate(total, operator, self._primary(operand)))
        self.writer.ticks += len(expression.rest) // 2
        return total

    def comparison(self, left: Operand, connective: str, right: Operand) -> str:
        """Code that is true when a comparison holds."""
        sign = _CONNECTIVES[connective]
        if by_number(left.type, right.type):
            return f"{as_number(left)} {sign} {as_number(right)}"
        lenient = self.program.dialect == 194
        equality = sign in ("==", "!=")
        if left.type.alphabet and left.type is right.type:
            return self._compare_characters(left, sign, right, lenient)
        if _shape(left) == _shape(right) or (lenient and not equality and left.type is right.type):
            return f"{as_number(left)} {sign} {as_number(right)}"
        if lenient and equality:
            return str(sign == "!=")
        raise Unsupported

    def _compare_characters(self, left: Operand, sign: str, right: Operand, lenient: bool) -> str:
        if isinstance(left, Word) and isinstance(right, Word):
            return f"{left.number} {sign} {right.number}"
        first, second = self.writer.text(left), self.writer.text(right)
        padded = ""
        if first.length.known is None or first.length.known != second.length.known:
            if not lenient:
                self.writer.stop_if(f"{first.length} != {second.length}")
            elif sign not in ("==", "!="):
                width = max(first.length.high, second.length.high)
                padded = f".ljust({width:d}, {self.writer.constant(first.type.blank)})"
        return f"{first.code}{padded} {sign} {second.code}{padded}"

    def _concatenate(self, left: Operand, right: Operand) -> Operand:
        kind = declared(left.type)
        if kind is not declared(right.type):
            raise Unsupported
        self.writer.ticks += 1
        if not kind.alphabet:
            shift = word(right).size
            size = word(left).size + shift
            if size > kind.limit:
                raise Unsupported
            code = f"({unsigned(left)} << {shift:d} | {unsigned(right)})"
            return Word(kind, size, Number(code, 0, (1 << size) - 1))
        first, second = self.writer.text(left), self.writer.text(right)
        joined = self.writer.let(f"{first.code} + {second.code}")
        low, high = first.length.low + second.length.low, first.length.high + second.length.high
        length = self.writer.at_most(Number(f"len({joined})", low, high), kind.limit // 8)
        return Text(kind, joined, length)

    def _primary(self, primary: Primary) -> Number:
        if isinstance(primary, int):
            return fixed(primary)
        if isinstance(primary, str):
            return as_number(self.lookup(primary))
        named = self.lookup(primary.name)
        if primary.function == "T":
            return fixed(named.type.code)
        if primary.function == "L":
            return named.length if isinstance(named, Text) else fixed(named.size // named.type.unit)
        if not named.type.alphabet:
            return self._wrap(as_number(named))
        digits = self.writer.text(named).code
        if named.type.alphabet == "ebcdic":
            digits += f".translate({self.writer.constant(self.program.page.to_ascii)})"
        number = self.writer.let(f"read_decimal({digits})")
        self.writer.stop_if(f"{number} is None")
        self.writer.ticks += 4
        return Number(number, _MIN_INTEGER, MAX_INTEGER)

    def _operate(self, left: Number, operator: str, right: Number) -> Number:
        if operator == "+":
            return Number(f"({left} + {right})", left.low + right.low, left.high + right.high)
        if operator == "-":
            return Number(f"({left} - {right})", left.low - right.high, left.high - right.low)
        if operator == "*":
            return product(left, right)
        if left.known is not None and right.known is not None:
            return fixed(OPERATORS[operator](left.known, right.known))
        if right.low <= 0 <= right.high:
            right = self.writer.hold(right)
            self.writer.stop_if(f"{right} == 0")
        if left.low >= 0 and right.low > 0:
            return Number(f"({left} // {right})", left.low // right.high, left.high // right.low)
        most = max(-left.low, left.high)
        if right.low > 0:
            left = self.writer.hold(left)
            code = f"({left} // {right} if {left} >= 0 else divide({left}, {right}))"
            return Number(code, min(left.low, 0), max(left.high, 0))
        return Number(f"divide({left}, {right})", -most, most)

    def _wrap(self, number: Number) -> Number:
        if number.known is not None:
            return fixed(wrap(number.known))
        if number.low >= _MIN_INTEGER and number.high <= MAX_INTEGER:
            return number
        # Testing the range is quicker than wrapping, which is hardly ever needed.
        floor = f"{_MIN_INTEGER} <= " if number.low < _MIN_INTEGER else ""
        ceiling = f" <= {MAX_INTEGER}" if number.high > MAX_INTEGER else ""
        held = self.writer.temporary()
        code = f"{held} if {floor}({held} := {number}){ceiling} else wrap({held})"
        return Number(self.writer.let(code), _MIN_INTEGER, MAX_INTEGER)


def as_number(operand: Operand) -> Number:
    """A value as an operand of arithmetic."""
    if isinstance(operand, Text):
        if operand.length.high > 4 and operand.known is None:
            return Number(f"from_bytes({operand.code}[-4:])", 0, 2**32 - 1)
        return last_bits(unsigned(operand), 32)
    number = operand.number
    if operand.type is INTEGER or not operand.type.signed or not operand.size:
        return number
    half = 1 << (operand.size - 1)
    if number.known is not None:
        return fixed((number.known ^ half) - half)
    return Number(f"(({number} ^ {half:d}) - {half:d})", -half, half - 1)


def likely_shape(term: syntax.Action) -> Shape:
    """A guess at what a term binds. A wrong one costs only a spare version of some rules."""
    if not isinstance(term, syntax.Descriptor) or not isinstance(term.type, DataType):
        return Shape(INTEGER, 32)
    size = term.length * term.type.unit if isinstance(term.length, int) else None
    if size is None or size > term.type.limit or term.indefinite:
        size = None if term.type.alphabet else term.type.unit
    return Shape(term.type, size)


def _shape(operand: Operand) -> Shape:
    if isinstance(operand, Word):
        return Shape(operand.type, operand.size)
    length = operand.length.known
    return Shape(operand.type, None if length is None else 8 * length)


def _load(variable: str, shape: Shape) -> Operand:
    kind, size = shape
    if size is None:
        return Text(kind, variable, Number(f"len({variable})", 0, kind.limit // 8))
    if not shape.is_word:
        return Text(kind, variable, fixed(size // 8))
    low, high = (_MIN_INTEGER, MAX_INTEGER) if kind is INTEGER else (0, (1 << size) - 1)
    return Word(kind, size, Number(variable, low, high))
