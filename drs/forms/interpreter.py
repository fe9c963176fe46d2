"""The bitstring machine: the definition of the language, one term at a time."""

from typing import NamedTuple

from drs.forms import extended
from drs.forms.datatypes import RUNAWAY_BITS, RUNAWAY_RULES, unquoted
from drs.forms.errors import FormFailure
from drs.forms.failures import name_input, name_term
from drs.forms.matching import FieldMatcher, ScanEnd, decide, new_matcher, take_units
from drs.forms.scope import Field, new_scope
from drs.forms.streams import Stream
from drs.forms.syntax import Assignment, Comparison, Descriptor, Program, Reference, Rule, Transfer
from drs.forms.tasks import TERM_TICKS, Task
from drs.forms.values import Value

FAILED = -1

_SPARE_REPLAY_TERMS = 5000
"""How many terms a replay may apply, beyond one for each term of the form."""


class Scan(NamedTuple):
    """A record of the units that one ``#`` took, which ``steps`` shows."""

    start: int
    unit: Field
    terminator: Field | None
    run: ScanEnd


class Mismatch(NamedTuple):
    """An input term that failed, with no term applied since."""

    rule: int
    term: int
    position: int
    matcher: FieldMatcher | None
    """None for a comparison."""

    def reach(self, stream: Stream) -> tuple[int, int]:
        """How far the rule got: the offset of the byte that stopped it, then the term's start."""
        if self.matcher is None:
            return (self.position - 1) // 8, self.position
        bad_bit = self.matcher.first_mismatch()
        return (stream.size if bad_bit is None else bad_bit) // 8, self.position


class Interpreter:
    """The bitstring machine for one stream, with the whole state of the running form.

    Compiled code reads and updates the same state between terms.
    """

    def __init__(self, program: Program) -> None:
        self.program = program
        self.scope = new_scope(program)
        self.input = Stream()
        self.output = Stream()

        self.rule = 0
        """The index of the current rule; one past the last when control has run off the end."""
        self.term = 0
        self.origin = 0
        """Where the current rule's input starts."""
        self.cursor = 0
        """How far the rule's terms have matched."""
        self.pointer = 0
        """The input pointer: the origin until the input side is complete, then the cursor."""
        self.top = 0
        """The input pointer when the form last started from the top."""

        self.idle_rules = 0
        """Rules applied since input was last consumed."""
        self.idle_from = 0
        """The output pointer when input was last consumed."""
        self.substitutions = 0
        self.overflows = 0
        self.mismatch: Mismatch | None = None
        self.scan: Scan | None = None
        self.succeeded = False
        self.matched = 0
        """The outcome of the latest term, and the cursor before its control could back up."""

        self.code: int | None = None
        self.error: str | None = None
        self.returned = False

    def advance(self, applied: bool = False) -> Task[None]:
        """Apply the current term and follow its control, or go round after the last rule.

        With ``applied``, compiled code has already applied the term, and it succeeded.
        """
        if self.rule == len(self.program.rules):
            yield from self._go_round()
            return
        rule = self.program.rules[self.rule]
        try:
            if rule.terms:
                self.scope.overflowed = False
                self.succeeded = applied or (yield from self._apply(rule))
                self.overflows += self.scope.overflowed
                yield from self._follow(rule)
            else:
                self._leave(self.rule + 1)
        except FormFailure as failure:
            place = name_term(self.program, self.rule, self.term)
            self._fail(f"{failure}: {place}, {name_input(self.input, self.origin, self.cursor)}")

    # Terms

    def _apply(self, rule: Rule) -> Task[bool]:
        self.mismatch = self.scan = None
        self.succeeded, self.matched = False, self.cursor
        is_input = self.term < rule.inputs
        match action := rule.terms[self.term].action:
            case Reference() | Descriptor():
                if is_input:
                    return (yield from self._match(rule, action))
                yield from self._emit(action)
            case Assignment(name, expression):
                self.scope.names[name] = yield from self.scope.value(expression)
            case Comparison():
                holds = yield from self.scope.holds(action)
                if is_input and not holds:
                    self.mismatch = Mismatch(self.rule, self.term, self.cursor, None)
                return holds
        return True

    def _match(self, rule: Rule, term: Reference | Descriptor) -> Task[bool]:
        field = yield from self.scope.field(term, is_input=True)
        start = self.cursor
        indefinite = isinstance(term, Descriptor) and term.indefinite
        if indefinite and self.program.dialect != 138:
            end = yield from self._scan(rule, field, start, field.type.limit)
            content = self.input.read(start, end)
        else:
            matcher = new_matcher(field, self.input, start)
            if not (yield from decide(matcher)):
                self.mismatch = Mismatch(self.rule, self.term, start, matcher)
                return False
            end, content = matcher.end, matcher.content()
            if indefinite:
                # In RFC 138 single units follow the value, in the room that it has left.
                unit = Field(field.type, field.type.unit)
                end = yield from self._scan(rule, unit, end, field.type.limit - field.size)
                content = self.input.read(start, end)
        self.cursor = self.matched = end
        if isinstance(term, Descriptor) and term.name:
            self.scope.names[term.name] = Value(unquoted(field.type), content)
        return True

    def _scan(self, rule: Rule, unit: Field, start: int, room: int) -> Task[int]:
        """Apply a ``#`` that may take ``room`` bits, and give the position where it stops."""
        if not unit.size:
            return start
        terminator = None
        overflowed = self.scope.overflowed
        if following := self.program.terminator(rule, self.term):
            try:
                field = yield from self.scope.field(following, is_input=True)
                terminator = field if field.size else None
            except FormFailure:
                pass  # That term will fail the form itself, if control reaches it.
        self.scope.overflowed = overflowed
        # The limit of UTF-8 is in characters, so its values are measured by their length.
        size = Value(unit.type, unit.bits).length * unit.type.unit or unit.size
        run = yield from take_units(unit, terminator, self.input, start, room // size)
        self.scan = Scan(start, unit, terminator, run)
        return run.end

    def _emit(self, term: Reference | Descriptor) -> Task[None]:
        field = yield from self.scope.field(term, is_input=False)
        self.output.append(extended.quote(field.bits) if field.type.quoted else field.bits)
        self.substitutions += field.substitutions
        if isinstance(term, Descriptor) and term.name:
            self.scope.names[term.name] = Value(unquoted(field.type), field.bits)
        if self.output.size - self.idle_from >= RUNAWAY_BITS:
            raise FormFailure("runaway form, which emitted 1 MiB without consuming input")

    # Control

    def _follow(self, rule: Rule) -> Task[None]:
        term = rule.terms[self.term]
        completes = self.succeeded and self.program.completes(rule, self.term)
        if completes and self.cursor > self.origin:
            self.pointer = self.cursor
            self.idle_rules, self.idle_from = 0, self.output.size
        if transfer := term.on_success if self.succeeded else term.on_failure:
            yield from self._transfer(transfer)
        elif self.succeeded and self.term + 1 < len(rule.terms):
            self.term += 1
        else:
            self._leave(self.rule + 1)

    def _transfer(self, transfer: Transfer) -> Task[None]:
        where = yield from self.scope.number(transfer.where)
        if transfer.returns:
            self.code, self.returned = where, True
        elif where in self.program.labels:
            self._leave(self.program.labels[where])
        else:
            raise FormFailure(f"no rule has the label {where}")

    def _leave(self, following: int) -> None:
        if self.pointer == self.origin:
            self.idle_rules += 1
            if self.idle_rules >= RUNAWAY_RULES:
                raise FormFailure(
                    f"runaway form, which applied {RUNAWAY_RULES:,} rules without consuming input"
                )
        self.rule, self.term = following, 0
        self.origin = self.cursor = self.pointer

    def _go_round(self) -> Task[None]:
        stream = self.input
        while stream.size == self.pointer and not stream.ended:
            yield None
        if stream.size > self.pointer > self.top:
            self.rule, self.top = 0, self.pointer
            return
        while self._only_padding_left() and not stream.ended:
            yield None
        if self._only_padding_left():
            self.code = 0
        else:
            self._fail((yield from self._explain_no_match()))

    def _only_padding_left(self) -> bool:
        rest = self.input.read(self.pointer, self.pointer + 8)
        return len(rest) < 8 and not rest.any(1)

    def _furthest_mismatch(self) -> Task[Mismatch | None]:
        """Replay the pass through the rules that consumed nothing, and see which got furthest.

        The replay has its own names and output. It saves every form from keeping a record of its
        mismatches while all goes well, which would slow compiled code down.
        """
        replay = Interpreter(self.program)
        replay.input, replay.scope.names = self.input, dict(self.scope.names)
        replay.origin = replay.cursor = replay.pointer = self.pointer
        furthest, reach = None, (-1, -1)
        for _ in range(self.program.size + _SPARE_REPLAY_TERMS):
            at_end = replay.rule == len(self.program.rules) or replay.code is not None
            if at_end or replay.pointer > self.pointer:
                break
            replay.mismatch = None
            yield from replay.advance()
            yield 2 * TERM_TICKS
            if replay.mismatch and (distance := replay.mismatch.reach(self.input)) >= reach:
                furthest, reach = replay.mismatch, distance
        return furthest

    def _explain_no_match(self) -> Task[str]:
        stream, mismatch = self.input, (yield from self._furthest_mismatch())
        bad_bit = mismatch.matcher.first_mismatch() if mismatch and mismatch.matcher else None
        seen = max(self.pointer + 1, mismatch.position if mismatch else 0)
        if mismatch and mismatch.matcher:
            seen = stream.size if bad_bit is None else bad_bit + 1
        # Bytes are quoted whole, so a piece that stopped inside one has to be completed.
        seen += -seen % 8
        while stream.size < seen and not stream.ended:
            yield None
        seen = min(seen, stream.size)

        if mismatch is None:
            last = name_term(self.program, len(self.program.rules) - 1, 0)
            place, outcome = f"the last, {last},", "consumed nothing"
        else:
            place = name_term(self.program, mismatch.rule, mismatch.term)
            outcome = "met the end of the input" if mismatch.matcher else "is false"
            if bad_bit is not None:
                outcome = f"does not accept {name_input(stream, bad_bit - bad_bit % 8, seen)}"
        return f"no rule matches at {name_input(stream, self.pointer, seen)}: {place} {outcome}"

    def _fail(self, error: str) -> None:
        self.code, self.error = FAILED, error
