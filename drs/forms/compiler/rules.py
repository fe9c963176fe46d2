"""A whole form as one Python function, with a block for each version of each rule.

The function's variables:

========  =====================================================================
block     the block to run next
data, n   some whole bytes of input, and their number
p         the index in ``data`` of the byte where the current rule's input starts
out       the output
ticks     what is left of the slice; it is tested only on transfers backward
top       ``Interpreter.top``, in bytes from the start of ``data``
idle      ``Interpreter.idle_rules``
mark      ``Interpreter.idle_from``, in bytes from the start of ``out``
lost      ``Interpreter.substitutions``
v0, v1    the form's names
========  =====================================================================

``top`` and ``mark`` may hold eighths, which are exact in a float. That spares the usual, aligned,
case a multiplication in every rule.

It returns the index of the point where it stopped, or None at the start of a block when the slice
is over, together with its local variables.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from drs.forms.compiler.code import Cursor, Operand, Point, Shape, Text, Unsupported, Writer, fixed
from drs.forms.compiler.expressions import Expressions, likely_shape
from drs.forms.compiler.fields import Field, Fields
from drs.forms.compiler.liveness import Liveness
from drs.forms.compiler.reading import Reader
from drs.forms.compiler.writing import emit
from drs.forms.errors import FormFailure
from drs.forms.syntax import (
    Assignment,
    Comparison,
    Descriptor,
    Program,
    Reference,
    Term,
    Transfer,
)

_MAX_EFFORT = 18_000
"""This much ``Writer.effort`` takes about 20 ms. Rules that do not fit are not specialised."""
_MAX_COMPUTED_LABELS = 32


@dataclass(frozen=True, slots=True)
class Function:
    run: Callable[..., tuple[int | None, dict[str, Any]]]
    source: str
    blocks: list[Point]
    entries: Mapping[tuple[int, int, int], list[int]]
    """The blocks for a rule, an input alignment and an output alignment."""
    exits: list[Point]
    variables: Mapping[str, str]
    liveness: Liveness
    overshoot: int
    """The most ticks that can pass between two tests of ``ticks``."""
    unsupported: frozenset[tuple[int, int]]
    """The rules and terms that were, in some version, left to the bitstring machine."""


def compile_form(program: Program) -> Function:
    return _Form(program).function()


class _Form:
    """Finds the versions of rules that can be reached, and puts their blocks together."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.writer = Writer()
        self.liveness = Liveness(program)
        self._binders = {t.binds: t.action for rule in program.rules for t in rule.terms if t.binds}
        self.variables = {name: f"v{index}" for index, name in enumerate(self._binders)}
        self.unsupported: set[tuple[int, int]] = set()
        self._blocks: list[Point] = []
        self._versions: dict[tuple[int, int, int], list[int]] = {}

    @property
    def is_full(self) -> bool:
        return self.writer.effort + 60 * len(self._blocks) > _MAX_EFFORT

    def block_for(self, rule: int, origin: int, spare: int, shapes: dict[str, Shape]) -> int:
        versions = self._versions.setdefault((rule, origin, spare), [])
        if len(versions) > 1 and all(self._blocks[block].shapes != shapes for block in versions):
            # Without this, a string that grows in a loop would get a version for each length.
            shapes = {
                name: shape if shape.is_word else Shape(shape.type, None)
                for name, shape in shapes.items()
            }
        for block in versions:
            if self._blocks[block].shapes == shapes:
                return block
        versions.append(len(self._blocks))
        self._blocks.append(Point(rule, 0, origin, Cursor("p", origin), spare, shapes))
        return versions[-1]

    def function(self) -> Function:
        writer = self.writer
        # A name that may be read before it is bound starts as None, with the shape it is likely to
        # get. Otherwise every rule would need versions with and without it.
        early = sorted(self.liveness.before(0))
        self.block_for(0, 0, 0, {name: likely_shape(self._binders[name]) for name in early})
        bodies, overshoot = [], 0
        for block, start in enumerate(self._blocks):  # The list grows as rules are written.
            writer.begin_block()
            if self.is_full:
                self.unsupported.add((start.rule, 0))
                self._versions[start.rule, start.origin, start.spare].remove(block)
                writer.stop(start)
            else:
                _Rule(self, start, block).write()
            bodies.append([f"ticks -= {writer.ticks + 1:d}", *writer.lines])
            overshoot += writer.ticks + 1
        names = "".join(f", {variable}=None" for variable in self.variables.values())
        source = "\n".join(
            [
                f"def run(block, data, n, p, out, ticks, top, idle, mark, lost{names}):",
                "    while True:",
                *_dispatch(bodies, 0, len(bodies), "        "),
            ]
        )
        namespace: dict[str, Any] = writer.namespace
        exec(compile(source, "<compiled form>", "exec"), namespace)
        return Function(
            namespace["run"],
            source,
            self._blocks,
            self._versions,
            writer.exits,
            self.variables,
            self.liveness,
            overshoot,
            frozenset(self.unsupported),
        )


def _dispatch(bodies: list[list[str]], first: int, stop: int, indent: str) -> Iterator[str]:
    """A binary search for the block. No body runs off its end, so there is no ``else``."""
    if stop - first == 1:
        yield from (indent + line for line in bodies[first])
        return
    middle = (first + stop) // 2
    yield f"{indent}if block < {middle}:"
    yield from _dispatch(bodies, first, middle, indent + "    ")
    yield from _dispatch(bodies, middle, stop, indent)


class _Rule:
    """Writes one version of one rule: straight code for success, with a branch for each failure."""

    def __init__(self, form: _Form, start: Point, block: int) -> None:
        self._form = form
        self._program = form.program
        self._writer = form.writer
        self._start = start
        self._block = block
        self._rule = form.program.rules[start.rule]
        self._names = Expressions(
            form.writer, form.program, form.variables, start.shapes, form.liveness.before(0)
        )
        self._fields = Fields(self._names)
        self._reader = Reader(form.writer, start.cursor, self._fail)
        self._index = 0
        self._spare = start.spare
        self._committed = False

    @property
    def _term(self) -> Term:
        return self._rule.terms[self._index]

    def write(self) -> None:
        writer, liveness, rule = self._writer, self._form.liveness, self._start.rule
        writer.restartable = True
        for index, term in enumerate(self._rule.terms):
            self._index = index
            writer.ticks += 1
            writer.point = self._point(liveness.before(rule, index))
            if not self._attempt(self._apply):
                self._prepare_successors()
                return
            if term.binds in liveness.before(rule):
                writer.restartable = False
            if transfer := term.on_success:
                writer.point = self._point(liveness.after(rule, index), applied=True)
                self._attempt(partial(self._transfer, transfer, succeeded=True))
                return
            self._commit_if_complete()
        self._go(rule + 1)

    def _point(self, live: frozenset[str], applied: bool = False) -> Point:
        shapes = self._names.shapes(live)
        rule, _, origin, *_ = self._start
        return Point(rule, self._index, origin, self._reader.cursor, self._spare, shapes, applied)

    def _attempt(self, write: Callable[[], None]) -> bool:
        """Write some code, or else a hand-over in its place."""
        kept = len(self._writer.lines)
        try:
            if self._form.is_full:
                raise Unsupported
            write()
        except (Unsupported, FormFailure):
            del self._writer.lines[kept:]
            self._writer.stop()
            self._form.unsupported.add((self._start.rule, self._index))
            return False
        return True

    def _prepare_successors(self) -> None:
        """Guess where the bitstring machine will leave this rule, so that it can come back."""
        if self._form.is_full:
            return
        targets = {(self._start.rule + 1) % len(self._program.rules)}
        for term in self._rule.terms[self._index :]:
            for transfer in (term.on_success, term.on_failure):
                if transfer and (target := self._constant_target(transfer)) is not None:
                    targets.add(target)
        for target in sorted(targets):
            self._block_for(target, self._start.origin)

    # Terms

    def _apply(self) -> None:
        names, action = self._names, self._term.action
        result: Operand | None = None
        match action:
            case Assignment(_, expression):
                result = names.value(expression)
            case Comparison(left, connective, right):
                holds = names.comparison(names.value(left), connective, names.value(right))
                with self._writer.under(f"if not {holds}"):
                    self._fail()
            case Reference() | Descriptor() if self._index < self._rule.inputs:
                result = self._match(action)
            case Reference() | Descriptor():
                result = self._fields.field(action, self._term.reads, is_input=False).content
                assert result is not None
                if self._term.binds and isinstance(result, Text):
                    result = result._replace(code=self._writer.let(result.code))
                self._spare = emit(self._writer, result, self._spare)
        name = self._term.binds
        if name and name in self._form.liveness.after(self._start.rule, self._index):
            if result is None:
                raise Unsupported
            names.bind(name, result)

    def _match(self, term: Reference | Descriptor) -> Operand | None:
        field = self._fields.field(term, self._term.reads, is_input=True)
        if not (isinstance(term, Descriptor) and term.indefinite):
            return self._reader.match(field)
        if self._program.dialect == 138:
            if field.size != 0:
                raise Unsupported
            field = Field(field.type, fixed(1), field.type.unit, None)
        stopper = None
        if following := self._program.terminator(self._rule, self._index):
            reads = self._rule.terms[self._index + 1].reads
            stopper = self._fields.field(following, reads, is_input=True)
        return self._reader.take_run(field, stopper)

    # Control

    def _fail(self) -> None:
        transfer, rules = self._term.on_failure, self._program.rules
        target = self._start.rule + 1 if transfer is None else self._constant_target(transfer)
        ends_form = target is None or not any(rule.terms for rule in rules[target:])
        if ends_form and not self._committed and not (transfer and transfer.returns):
            # If no rule has matched, the bitstring machine must see this term fail, to say why.
            self._writer.stop_if(f"top == {_place('p', self._start.origin)}")
        if transfer is None:
            self._go(self._start.rule + 1)
        else:
            self._transfer(transfer, succeeded=False)

    def _constant_target(self, transfer: Transfer) -> int | None:
        if transfer.returns or not isinstance(transfer.where, int):
            return None
        return self._program.labels.get(transfer.where)

    def _transfer(self, transfer: Transfer, succeeded: bool) -> None:
        writer, labels = self._writer, self._program.labels
        target = self._constant_target(transfer)
        if target is not None:
            if succeeded:
                self._commit_if_complete()
            self._go(target)
        elif transfer.returns or len(labels) > _MAX_COMPUTED_LABELS:
            writer.stop()
        else:
            label = writer.let(str(self._names.number(transfer.where)))
            writer.stop_if(f"{label} not in {writer.constant(frozenset(labels))}")
            if succeeded:
                self._commit_if_complete()
            origin = self._leave()
            blocks = {label: self._block_for(rule, origin) for label, rule in labels.items()}
            writer.line(f"block = {writer.constant(blocks.get)}({label})")
            self._continue(backward=True)

    def _commit_if_complete(self) -> None:
        if not self._program.completes(self._rule, self._index):
            return
        self._committed = True
        if self._reader.cursor == self._start.cursor:
            return
        reset = f"idle, mark = 0, {_place('len(out)', -(-self._spare % 8))}"
        if self._reader.least:
            self._writer.line(reset)
        else:
            with self._writer.under(f"if {self._reader.cursor.byte()} > p"):
                self._writer.line(reset)

    def _leave(self) -> int:
        """Count an idle rule or advance ``p``, and give the alignment of the next rule's input."""
        cursor = self._reader.cursor
        if not self._committed or cursor == self._start.cursor:
            self._writer.line("idle += 1")
            return self._start.origin
        if not self._reader.least:
            self._writer.line(f"idle += {cursor.byte()} == p")
        self._writer.line(f"p = {cursor.byte()}")
        return cursor.bits % 8

    def _go(self, target: int) -> None:
        writer = self._writer
        origin = self._leave()
        if target == len(self._program.rules):
            shapes = self._names.shapes(self._form.liveness.before(0))
            at_end = Point(target, 0, origin, Cursor("p", origin), self._spare, shapes)
            here = _place("p", origin)
            moved = self._committed and self._reader.least
            writer.stop_if("p >= n" if moved else f"p >= n or top == {here}", at_end)
            writer.line(f"top = {here}")
            target = 0
        block = self._block_for(target, origin)
        if block != self._block:
            writer.line(f"block = {block:d}")
        self._continue(backward=target <= self._start.rule)

    def _continue(self, backward: bool) -> None:
        if backward:
            self._writer.line("if ticks <= 0: return None, locals()")
        self._writer.line("continue")

    def _block_for(self, rule: int, origin: int) -> int:
        shapes = self._names.shapes(self._form.liveness.before(rule))
        return self._form.block_for(rule, origin, self._spare, shapes)


def _place(index: str, offset: int) -> str:
    """Code for the place some bits after a byte, counted in bytes."""
    return f"{index} + {offset:d} / 8" if offset else index
