"""How a form is divided: into steps, which slices count, and into functions, which are compiled.

Slices decide simulated timing, so they must not depend on which machine does the work. A slice
can therefore end only before a *step*, and the cost of a step follows from the form's text alone.
A step is a rule, or a part of a long rule.
"""

from collections.abc import Iterator

from drs.forms.compiler.shapes import find_shapes, whole_bytes
from drs.forms.datatypes import MAX_FIELD_BITS, DataType
from drs.forms.syntax import (
    Arithmetic,
    Assignment,
    Comparison,
    Concatenation,
    Descriptor,
    Expression,
    Program,
    Reference,
    Rule,
    Transfer,
)

Place = tuple[int, int]
"""The index of a rule, and that of a term in it."""

FUNCTION_SIZE = 64
"""So many terms and operands take about 10 ms to compile."""
FUNCTION_BITS = 8
"""A term's number is the index of its function, and then this many bits for its place there."""

_STEP_TICKS = 64
_SCAN_TICKS = 32
_BITS_READ_PER_TICK = 2048
_BITS_WRITTEN_PER_TICK = 32_768
_LONGEST_VALUE = 8 * 2 * 1025
"""A CSV field, in bits, is at most this long."""


class Plan:
    """The steps and the functions of one form."""

    def __init__(self, program: Program) -> None:
        self.costs: dict[Place, int] = {}
        """The ticks that each step costs, by its first term."""
        self.functions: list[list[Place]] = [[]]
        self.numbers: dict[Place, int] = {}
        self.step_output = 0
        """The most bits that one step can emit."""
        self.shapes = find_shapes(program)
        self.aligned = whole_bytes(program, self.shapes)
        self._size = self._parts = 0
        for index, rule in enumerate(program.rules):
            self._add_rule(program, index, rule)
        self._add((len(program.rules), 0))
        self.modules = len(self.functions) + self._parts
        """The most modules that the form can need."""
        self.translations = {
            index: types
            for index in range(len(program.rules))
            if (types := _translation(program, index))
        }

    def place(self, number: int) -> Place:
        function, index = divmod(number, 1 << FUNCTION_BITS)
        return self.functions[function][index]

    def _add_rule(self, program: Program, rule_index: int, rule: Rule) -> None:
        step, output = (rule_index, 0), 0
        self.costs[step] = 0 if rule.terms else 1
        for index in range(len(rule.terms) or 1):
            if self.costs[step] >= _STEP_TICKS:
                step, output = (rule_index, index), 0
                self.costs[step] = 0
            self._add((rule_index, index))
            size = 1
            if rule.terms:
                size = _size(program, rule, index)
                self.costs[step] += size + _extra_ticks(program, rule, index)
                if index >= rule.inputs:
                    output += most_bits(program, rule.terms[index].action)
                    self.step_output = max(self.step_output, output)
            self._size += size
            self._parts += size // FUNCTION_SIZE

    def _add(self, place: Place) -> None:
        if self._size >= FUNCTION_SIZE:
            self.functions.append([])
            self._size = 0
        self.numbers[place] = (len(self.functions) - 1 << FUNCTION_BITS) + len(self.functions[-1])
        self.functions[-1].append(place)


def most_bits(program: Program, action: object) -> int:
    """A bound on the size of the field that a term stands for."""
    if not isinstance(action, Descriptor):
        return _LONGEST_VALUE if isinstance(action, Reference) else 0
    count, length = action.replication, action.length
    if count is None:
        return _LONGEST_VALUE
    if not isinstance(count, int) or program.dialect == 138:
        return MAX_FIELD_BITS
    # A unit of UTF-8 can take 32 bits.
    return min(count * 32 * (length if isinstance(length, int) else 256), MAX_FIELD_BITS)


def _size(program: Program, rule: Rule, index: int) -> int:
    """One for a term, and one for each operator that it has to work out."""
    term = rule.terms[index]
    transfers = [each.where for each in (term.on_success, term.on_failure) if each]
    expressions = [*_expressions(term.action), *transfers]
    if isinstance(term.action, Descriptor) and term.action.indefinite:
        expressions += _expressions(program.terminator(rule, index))
    return 1 + sum(map(_operators, expressions))


def _expressions(action: object) -> Iterator[Expression | None]:
    match action:
        case Descriptor():
            yield from (action.replication, action.value, action.length)
        case Comparison(left, _, right):
            yield from (left, right)
        case Assignment(_, value):
            yield value


def _operators(expression: Expression | None) -> int:
    if isinstance(expression, Concatenation):
        return len(expression.parts) - 1 + sum(map(_operators, expression.parts))
    return len(expression.rest) if isinstance(expression, Arithmetic) else 0


def _extra_ticks(program: Program, rule: Rule, index: int) -> int:
    """The cost of the data that a term may have to go through."""
    action = rule.terms[index].action
    if index >= rule.inputs:
        return most_bits(program, action) // _BITS_WRITTEN_PER_TICK
    ticks = _reading_ticks(program, action)
    if isinstance(action, Descriptor) and action.indefinite:
        ticks += _SCAN_TICKS + 256 * _reading_ticks(program, program.terminator(rule, index))
    return ticks


def _reading_ticks(program: Program, action: object) -> int:
    if not isinstance(action, Descriptor) or action.replication is None:
        return 0
    if action.value is None and isinstance(action.type, DataType) and action.type.unit < 8:
        return 0  # Any bits will do, so none is looked at.
    return most_bits(program, action) // _BITS_READ_PER_TICK


def _translation(program: Program, index: int) -> tuple[DataType, DataType] | None:
    """The two types, if a rule only copies or translates one character, and then starts again."""
    rule = program.rules[index]
    if rule.inputs != 1 or len(rule.terms) != 2:
        return None
    read, write = rule.terms
    repeats = Transfer(rule.label, False) if rule.label is not None else None
    if read.on_success or not (
        write.on_success == repeats if write.on_success else len(program.rules) == 1
    ):
        return None
    match read.action, write.action:
        case Descriptor(name, None, DataType() as source, None, int(length), False), output if (
            length * source.unit == 8 and write.reads == {name}
        ):
            if isinstance(output, Reference) and source.name in ("A", "E", "B", "X"):
                return source, source
            match output:
                case Descriptor(None, None, DataType() as kind, str(), None | 1) if {
                    source.name,
                    kind.name,
                } <= {"A", "E", "EN", "U"}:
                    return source, kind
    return None
