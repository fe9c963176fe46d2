"""What is known of types, sizes and alignments before a form runs."""

from collections import defaultdict

from drs.forms import syntax
from drs.forms.datatypes import DataType, unquoted
from drs.forms.values import Value

Shape = tuple[DataType | None, int | None]
"""A value's type and its size in bits, each None if it can vary."""


class Shapes:
    """The shapes of one form's names and fields, which hold wherever in the form they are used."""

    def __init__(self, program: syntax.Program) -> None:
        self._program = program
        self.names: dict[str, Shape] = {}
        terms = [term for rule in program.rules for term in rule.terms]
        pending, copies = [], defaultdict(set)
        for name, action in ((term.binds, term.action) for term in terms if term.binds):
            if isinstance(action, syntax.Assignment) and isinstance(action.value, str):
                copies[action.value].add(name)
            else:
                pending.append((name, self.bound_by(action)))
        while pending:
            name, (kind, size) = pending.pop()
            old_kind, old_size = self.names.get(name, (kind, size))
            wider = kind if kind is old_kind else None, size if size == old_size else None
            if wider != self.names.get(name):
                self.names[name] = wider
                pending += [(copy, wider) for copy in copies[name]]
        self.names = {t.binds: self.names.get(t.binds, (None, None)) for t in terms if t.binds}

        self.aligned = [True, True]
        """Whether every rule is sure to start on a byte of the input, and on one of the output."""
        for rule in program.rules:
            spare = [0, 0]
            for index, term in enumerate(rule.terms):
                is_output, (_, bits) = index >= rule.inputs, self.field_size(term.action)
                spare[is_output] = (spare[is_output] + (bits or 0)) % 8
                may_leave = term.on_success or isinstance(term.action, syntax.Comparison)
                is_last = index + 1 in (rule.inputs, len(rule.terms)) or (is_output and may_leave)
                self.aligned[is_output] &= bits is not None and not (is_last and spare[is_output])

    def bound_by(self, action: syntax.Action) -> Shape:
        match action:
            case syntax.Descriptor(type=DataType() as kind):
                return unquoted(kind), self.field_size(action)[0]
            case syntax.Assignment(value=Value(kind, bits)):
                return kind, len(bits)
            case syntax.Assignment(value=str(name)):
                return self.names[name]
            case syntax.Assignment(value=int() | syntax.Builtin() | syntax.Arithmetic()):
                return self._program.integer, self._program.integer.limit
        return None, None

    def field_size(self, action: syntax.Action) -> tuple[int | None, int | None]:
        """The size of a term's field, and that size modulo 8. Each is None if it can vary."""
        if isinstance(action, syntax.Reference):
            kind, size = self.names[action.name]
            return size, 0 if kind and kind.unit == 8 else size and size % 8
        if not isinstance(action, syntax.Descriptor):
            return 0, 0
        if not isinstance(action.type, DataType):
            return None, None
        kind, value, length = action.type, action.value, action.length
        if length is None and isinstance(value, Value | None) and (value is None or kind.unit < 8):
            length = 1 if value is None else -(-len(value.bits) // kind.unit)
        unit = length * kind.unit if isinstance(length, int) and kind.alphabet != "utf8" else None
        if unit is not None and action.replication is None and not action.indefinite:
            return unit, unit % 8
        by_units = action.indefinite and self._program.dialect == 138
        return None, 0 if kind.unit == 8 or (unit and not (unit % 8 or by_units)) else None
