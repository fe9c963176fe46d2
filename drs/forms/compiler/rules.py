"""Writes a form as calls of the routines in ``runtime``, for ``translator`` to specialise.

Only numbers and this package's own words go into that code. A name becomes the address of its
slot, and a literal becomes a number or the address of its bytes.
"""

import ast
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from drs.forms import syntax
from drs.forms.compiler import layout
from drs.forms.compiler.plan import FUNCTION_SIZE, Place, Plan, most_bits
from drs.forms.compiler.shapes import Shape
from drs.forms.compiler.translator import Function, Translator
from drs.forms.datatypes import RUNAWAY_BITS, DataType
from drs.forms.errors import FormFailure
from drs.forms.scope import new_scope
from drs.forms.syntax import Descriptor, Reference, Rule
from drs.forms.tasks import complete
from drs.forms.values import Value

_CACHED = ("AT", "ORIGIN", "CURSOR", "END", "OUT", "IDLE_RULES", "TICKS")
_STOPS = {"Jump": "JUMP", "Pause": "PAUSE", "Wait": "WAIT", "Failure": "APPLY", "Follow": "FOLLOW"}
_CONNECTIVES = {".EQ.": "==", ".NE.": "!=", ".LT.": "<", ".LE.": "<=", ".GT.": ">", ".GE.": ">="}
_OPERATORS = {"+": "'+'", "-": "'-'", "*": "'*'", "/": "'/'"}
_NO_FIELD = "(0, 0, 0, BUILT, 0)"
_LONGEST_CONSTANT = 32  # A field that is padded to more units is made as the form runs.


class Writer:
    """A writer of one form's functions, and of the ``image`` of its memory from SLOTS on."""

    def __init__(self, program: syntax.Program, plan: Plan) -> None:
        self._program, self._plan, names = program, plan, plan.shapes.names
        self.slots = {name: layout.SLOTS + i * layout.SLOT.size for i, name in enumerate(names)}
        self.image = bytearray(len(self.slots) * layout.SLOT.size)
        for name, (kind, size) in names.items():
            storage = layout.SLOTS + len(self.image)
            layout.SLOT.pack_into(self.image, self.slots[name] - layout.SLOTS, 0, 0, 0, storage)
            if kind is None or kind.unit == 8:
                self.image += bytes(min(1024, (size or 8192) // 8) + layout.SLACK)
        self._addresses = {b"": 0}
        self._constants = {"DIALECT": program.dialect}
        self._parts: list[tuple[Sequence[Any], str]] = []
        self._lines: list[str] = []
        self._indent = ""
        self._start_rule()

    def _start_rule(self) -> None:
        """Forget what the terms so far have settled about names, alignments and the pointers."""
        self._bound: dict[str, Shape] = {}
        self._skips = [0 if aligned else None for aligned in self._plan.shapes.aligned]
        self._has_moved, self._most_output = "CURSOR > ORIGIN", 0

    def functions(self) -> Iterator[Function]:
        """The functions of the rules, and then those for the parts of long expressions."""
        for places in self._plan.functions:
            [definition] = ast.parse(self.source(places)).body
            yield Translator(self._constants, _CACHED).function(definition)
        for items, buffer in self._parts:
            self._lines, self._bound = [], {}
            with self._under("def form(kind, size, data, overflow)"):
                total = self._steps("(kind, size, data)" if buffer else "data", items, buffer)
                self._line(f"return {'*' if buffer else '0, 0, '}{total}, overflow")
            yield Translator(self._constants).function(*ast.parse("\n".join(self._lines)).body)

    def source(self, places: list[Place]) -> str:
        """A function for some terms. It has a numbered case for each at which it can start."""
        self._lines, first = [], self._plan.numbers[places[0]]
        with self._under("def form()"):
            with self._under("try"), self._under("match AT"):
                for number, place in enumerate(places, first):
                    is_entry = number == first or self._is_entry(*place)
                    with self._under(f"case {number if is_entry else '_'}"):
                        self._line(f"AT, overflow = {number}, 0")
                        self._place(*place)
                if places is not self._plan.functions[-1]:
                    self._line(f"case _: goto({first + (1 << layout.FUNCTION_BITS)})")
            for stop, status in _STOPS.items():
                self._line(f"except {stop}: STATUS, FAILED = {status}, 0")
        return "\n".join(self._lines)

    def _line(self, line: str) -> None:
        self._lines.append(self._indent + line)

    @contextmanager
    def _under(self, heading: str) -> Iterator[None]:
        self._line(f"{heading}:")
        self._indent += "    "
        yield
        self._indent = self._indent[:-4]

    def _let(self, code: str, also: str = "") -> str:
        self._line(f"{(name := f'v{len(self._lines)}')}{also} = {code}")
        return name

    def _address(self, data: bytes) -> int:
        if data not in self._addresses:
            self._addresses[data] = layout.SLOTS + len(self.image)
            self.image += data
        return self._addresses[data]

    def _type(self, kind: DataType) -> str:
        name = kind.name.upper().replace("?", "_BLANK").replace(".", "_")
        self._constants[name] = layout.kind_word(kind)
        return name

    def _is_entry(self, rule_index: int, index: int) -> bool:
        """Whether the code can be sent to a term, or can stop before it to pause or to wait."""
        if index == 0 or (rule_index, index) in self._plan.costs:
            return True
        rule = self._program.rules[rule_index]
        return index < rule.inputs and isinstance(rule.terms[index].action, Reference | Descriptor)

    def _place(self, rule_index: int, index: int) -> None:
        if index == 0:
            self._start_rule()
        if cost := self._plan.costs.get((rule_index, index)):
            if types := self._plan.translations[rule_index]:
                self._line(f"translate_many({cost}, {', '.join(map(self._type, types))})")
            self._line(f"step({cost})")
        if rule_index == len(self._program.rules):
            self._line("go_round()")
        elif self._program.rules[rule_index].terms:
            self._term(rule_index, self._program.rules[rule_index], index)
        else:
            self._leave(rule_index, None, False, "0")

    def _term(self, rule_index: int, rule: Rule, index: int) -> None:
        term, is_input, has_read = rule.terms[index], index < rule.inputs, index >= rule.inputs > 0
        known = self._skips[not is_input]
        skip = f"{'CURSOR' if is_input else 'OUT'} & 7" if known is None else str(known)
        size, spare = self._plan.shapes.field_size(term.action)
        if test := self._act(rule, index, skip):
            self._line(f"try: {test}")
            with self._under("except Mismatch"):
                self._leave(rule_index, term.on_failure, has_read, "overflow")
        if is_input and isinstance(term.action, Reference | Descriptor):
            if term.binds:
                self._line(f"bind_input({self.slots[term.binds]}, {skip}, field, {size or 'size'})")
            self._line(f"CURSOR += {size or 'size'}")
            self._has_moved = "True" if size else self._has_moved
        self._skips[not is_input] = None if known is None or spare is None else (known + spare) % 8
        if term.binds:
            self._bound[term.binds] = self._plan.shapes.bound_by(term.action)
        self._line("count_overflow(overflow)")
        if completes := self._program.completes(rule, index):
            self._line(f"consume({self._has_moved})")
        if term.on_success or index + 1 == len(rule.terms):
            with self._under("try"):
                self._leave(rule_index, term.on_success, completes or has_read, "0")
            self._line("except Failure: raise Follow")

    def _act(self, rule: Rule, index: int, skip: str) -> str | None:
        """Write a term's action, but give back any last statement by which the term can fail."""
        term, action = rule.terms[index], rule.terms[index].action
        if isinstance(action, syntax.Assignment):
            self._line(f"assign({self.slots[action.name]}, *{self._value(action.value, 'VALUE')})")
        elif isinstance(action, syntax.Comparison):
            left, right = self._value(action.left, "VALUE"), self._value(action.right, "NEXT_VALUE")
            sign = _CONNECTIVES[action.connective]
            self._line(f"left, right = comparable({sign in ('==', '!=')}, *{left}, *{right})")
            return f"insist(left {sign} right)"
        elif action and index >= rule.inputs:
            is_csv = getattr(getattr(action, "type", None), "quoted", False)
            to = "OUT >> 3" if skip == "0" and not is_csv else "FIELD"
            self._line(f"field, lost = {self._field(action, 'OUTPUT', to, 'VALUE')}")
            self._most_output += most_bits(self._program, action)
            is_safe = self._has_moved == "True" and self._most_output < RUNAWAY_BITS
            self._line(f"emit({skip}, {not is_safe}, field, lost)")
            if term.binds:
                self._line(f"bind_output({self.slots[term.binds]}, field)")
        elif action:
            self._line(f"field, _ = {self._field(action, 'INPUT', 'FIELD', 'VALUE')}")
            if isinstance(action, Descriptor) and action.indefinite:
                return f"size = scan({skip}, field, {self._terminator(rule, index)})"
            return f"size = take({skip}, field)"
        return None

    def _terminator(self, rule: Rule, index: int) -> str:
        """The field that ``#`` looks ahead to. It is empty if working it out would fail."""
        if (term := self._program.terminator(rule, index)) is None:
            return _NO_FIELD
        if constant := self._constant(term, "INPUT"):
            return f"({constant})[0]"
        kept = self._let("overflow")
        with self._under("try"):
            self._line(f"following, _ = {self._field(term, 'INPUT', 'NEXT_FIELD', 'NEXT_VALUE')}")
        self._line(f"except Failure: following, FAILED = {_NO_FIELD}, 0")
        self._line(f"overflow = {kept}")
        return "following"

    def _leave(self, rule: int, to: syntax.Transfer | None, has_read: bool, overflow: str) -> None:
        labels, numbers = self._program.labels, self._plan.numbers
        if to is None:
            target = str(numbers[rule + 1, 0])
        elif to.returns:
            return self._line("raise Failure")  # The bitstring machine ends every form.
        elif isinstance(to.where, int) and to.where in labels:
            target = str(numbers[labels[to.where], 0])
        else:
            overflow = self._let(overflow)  # A transfer's own arithmetic does not count.
            table, label = self._plan.label_table, self._number(to.where)
            target = f"find_label({self._address(table)}, {len(table) // 8}, {label})"
        return self._line(f"leave({has_read and self._has_moved}, {target}, {overflow})")

    def _field(self, term: Reference | Descriptor, side: str, to: str, buffer: str) -> str:
        """Code for a term's field, which is built at ``to`` if need be, and its substitutions."""
        if isinstance(term, Reference):
            return f"field_of(*{self._name(term.name)}), 0"
        if constant := self._constant(term, side):
            return constant
        count = "1" if term.replication is None else f"amount({self._number(term.replication)})"
        if isinstance(term.type, DataType):
            kind = self._type(term.type)
        else:
            kind = f"declared({self._name(term.type.name)}[0])"
        value = "(0, 0, 0)" if term.value is None else self._value(term.value, buffer)
        length = "OMITTED" if term.length is None else f"amount({self._number(term.length)})"
        options = side + " | NAMED" * bool(term.name) + " | INDEFINITE" * term.indefinite
        built = self._let(f"build({to}, {options}, {count}, {kind}, {length}, *{value})")
        self._line(f"overflow |= {built}[6]")
        return f"{built}[:5], {built}[5]"

    def _constant(self, term: Reference | Descriptor, side: str) -> str | None:
        """Have the bitstring machine work out a short field that is always the same."""
        match term:
            case Descriptor(_, None, DataType(), Value() | int() | None, None | int() as length):
                scope = new_scope(self._program)
                with suppress(FormFailure):
                    kind, size, bits, lost = complete(scope.field(term, side == "INPUT"))
                    if (length or 0) <= _LONGEST_CONSTANT and not scope.overflowed:
                        is_valid = not (kind.quoted or bits.to_bytes().translate(None, kind.valid))
                        data = f"ELSEWHERE, {self._address(bits.to_bytes())}"
                        if is_valid and 0 < size == len(bits) <= 64:
                            data = f"NUMBER, {bits.u:#x}"
                        return f"({self._type(kind)}, {size}, {len(bits)}, {data}), {lost}"
        return None

    def _name(self, name: str) -> str:
        if name not in self._bound:
            self._line(f"require({self.slots[name]})")
        kind, size = self._bound.get(name, self._plan.shapes.names[name])
        shape = f"{self._type(kind) if kind else 'VARIES'}, {'VARIES' if size is None else size}"
        return f"name({self.slots[name]}, {shape})"

    def _value(self, expression: syntax.Expression, buffer: str) -> str:
        """Code for a value, which is built in ``buffer`` if need be."""
        match expression:
            case Value(kind, bits):
                data = self._address(bits.to_bytes()) if kind.unit == 8 else expression.number
                return f"({self._type(kind)}, {len(bits)}, {data:d})"
            case str():
                return self._name(expression)
            case syntax.Trim(name, left, right):
                return self._let(f"trim({buffer}, {left:d}, {right:d}, *{self._name(name)})")
            case syntax.Concatenation(parts):
                if sum(isinstance(part, syntax.Arithmetic) for part in parts) > 1:
                    self._line("raise Failure")  # Two integers pass the limit for one value.
                    return "(0, 0, 0)"
                return self._fold(self._value(parts[0], buffer), parts[1:], buffer)
        integer = self._program.integer
        return f"({self._type(integer)}, {integer.limit}, {self._number(expression)})"

    def _number(self, expression: syntax.Number) -> str:
        match expression:
            case int():
                return f"{expression:d}"
            case str():
                return f"operand(*{self._name(expression)})"
            case syntax.Arithmetic(first, rest):
                return self._fold(self._number(first), rest, "")
            case syntax.Builtin("V", name):
                return self._let(f"numeric_value(*{self._name(name)}, overflow)", ", overflow")
            case syntax.Builtin("L", name):
                return f"length_of(*{self._name(name)})"
        return f"code_of({self._name(expression.name)}[0])"

    def _fold(self, total: str, items: Sequence[Any], buffer: str) -> str:
        """As ``_steps``, but most of a long expression goes in functions of its own."""
        first, inline = len(self._plan.functions) + len(self._parts), len(items) % FUNCTION_SIZE
        if starts := range(0, len(items) - inline, FUNCTION_SIZE):
            self._parts += [(items[at : at + FUNCTION_SIZE], buffer) for at in starts]
            words = f"*{total}" if buffer else f"0, 0, {total}"
            result = self._let(f"run_parts({first}, {first + len(starts)}, {words}, overflow)")
            self._line(f"overflow = {result}[3]")
            total = f"{result}[:3]" if buffer else f"{result}[2]"
        return self._steps(total, items[len(items) - inline :], buffer)

    def _steps(self, total: str, items: Sequence[Any], buffer: str) -> str:
        """Join each item to a value in a buffer, or with no buffer apply it as arithmetic."""
        for item in items:
            if buffer:
                part = self._value(item, "SCRATCH")
                total = self._let(f"concatenate({buffer}, *{total}, *{part})")
            else:
                sign, right = _OPERATORS[item[0]], self._number(item[1])
                total = self._let(f"calculate({total}, {sign}, {right}, overflow)", ", overflow")
        return total
