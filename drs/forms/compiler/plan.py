"""How a form is divided: into steps, which slices count, and into functions, which are compiled.

Slices decide simulated timing, so they must not depend on which machine does the work. A slice
can therefore end only before a *step*, whose cost follows from the form's text alone. A step is a
rule, or a part of a long rule. The weights keep a compiled tick to about a tenth of a microsecond.
"""

from functools import cached_property

from drs.forms import syntax
from drs.forms.compiler.layout import FUNCTION_BITS
from drs.forms.compiler.shapes import Shapes
from drs.forms.datatypes import EXTENDED, MAX_FIELD_BITS, DataType
from drs.forms.runs import translation

Place = tuple[int, int]
"""The index of a rule, and that of a term in it."""

FUNCTION_SIZE = 128
"""The terms and operators in one function. Time to compile grows faster than a function does."""
_STEP_TICKS, _SCAN_TICKS, _EXTENDED_TICKS = 64, 32, 8
_BITS_READ_PER_TICK, _BITS_WRITTEN_PER_TICK = 2048, 32_768
_LONGEST_VALUE = 8 * 2 * 1025  # This is a CSV field of 1,024 bytes, were they all quotes.


class Plan:
    """The steps and the functions of one form."""

    def __init__(self, program: syntax.Program) -> None:
        self._program = program
        self.shapes = Shapes(program)
        self.translations = [translation(program, rule) for rule in program.rules]
        self.costs: dict[Place, int] = {}  # These are the ticks for each step, by its first term.
        self.step_output = 0  # This is the most bits that one step can emit.
        sizes: dict[Place, int] = {}
        for rule_index, rule in enumerate(program.rules):
            step, output = (rule_index, 0), 0
            self.costs[step], sizes[step] = int(not rule.terms), 1
            for index, term in enumerate(rule.terms):
                if self.costs[step] >= _STEP_TICKS:
                    step, output = (rule_index, index), 0
                sizes[rule_index, index], ticks = _weigh(program, rule, index)
                self.costs[step] = self.costs.get(step, 0) + ticks
                output += most_bits(program, term.action) * (index >= rule.inputs)
                self.step_output = max(self.step_output, output)
        self.size = sum(sizes.values())
        self.functions: list[list[Place]] = []
        self.numbers: dict[Place, int] = {}
        room = 0
        for place, size in (*sizes.items(), ((len(program.rules), 0), 0)):
            if room <= 0:
                self.functions.append([])
                room = FUNCTION_SIZE
            first = len(self.functions) - 1 << FUNCTION_BITS
            self.numbers[place] = first + len(self.functions[-1])
            self.functions[-1].append(place)
            room -= size
        self.places = {number: place for place, number in self.numbers.items()}

    @cached_property
    def label_table(self) -> bytes:
        """A word for each label up to the highest: the number of its rule's first term, or -1."""
        labels = self._program.labels
        numbers = [-1] * (max(labels, default=0) + 1)
        for label, rule in labels.items():
            numbers[label] = self.numbers[rule, 0]
        return b"".join(number.to_bytes(8, "little", signed=True) for number in numbers)


def most_bits(program: syntax.Program, action: syntax.Action) -> int:
    """A bound on the size of the field that a term stands for."""
    if not isinstance(action, syntax.Descriptor) or action.replication is None:
        return _LONGEST_VALUE
    if not isinstance(action.replication, int) or program.dialect == 138:
        return MAX_FIELD_BITS
    length = action.length if isinstance(action.length, int) else 256
    return min(action.replication * length * 32, MAX_FIELD_BITS)  # UTF-8 can take 32 bits a unit.


def _weigh(program: syntax.Program, rule: syntax.Rule, index: int) -> tuple[int, int]:
    """How much code a term needs, and the ticks that it costs."""
    term, action = rule.terms[index], rule.terms[index].action
    size = 1 + _operators((action, term.on_success, term.on_failure))
    if not isinstance(action, syntax.Descriptor):
        return size, size
    ticks = _EXTENDED_TICKS * (program.dialect == EXTENDED)
    if index >= rule.inputs:
        return size, size + ticks + most_bits(program, action) // _BITS_WRITTEN_PER_TICK
    ticks += _reading_ticks(program, action)
    if action.indefinite:
        terminator = program.terminator(rule, index)
        size += _operators(terminator)
        ticks += _SCAN_TICKS + 256 * _reading_ticks(program, terminator)
    return size, size + ticks


def _operators(node: object) -> int:
    if isinstance(node, syntax.Arithmetic):
        return len(node.rest)
    own = len(node.parts) - 1 if isinstance(node, syntax.Concatenation) else 0
    return own + sum(map(_operators, node)) if isinstance(node, tuple) else 0


def _reading_ticks(program: syntax.Program, action: syntax.Action) -> int:
    if not isinstance(action, syntax.Descriptor) or action.replication is None:
        return 0
    if action.value is None and isinstance(action.type, DataType) and action.type.unit < 8:
        return 0  # Any bits will do, so none is looked at.
    weight = _EXTENDED_TICKS if program.dialect == EXTENDED else 1
    return weight * most_bits(program, action) // _BITS_READ_PER_TICK
