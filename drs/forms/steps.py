"""A run as a series of records, for tracing a form and for stepping through it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from bitstring import Bits

from drs.forms.interpreter import Interpreter
from drs.forms.streams import Piece
from drs.forms.syntax import Program, Rule, Span
from drs.forms.values import NO_BITS

Destination = Literal["term", "rule", "transfer", "top", "end"]


@dataclass(frozen=True, slots=True)
class Binding:
    """The value that a term gave to a name."""

    name: str
    type: str
    """``B``, ``E`` and so on, or ``integer``."""
    length: int
    """In units of the type."""
    bits: Bits
    text: str
    """Fit to print: quoted characters with escapes, a decimal number, or ``blank``."""


@dataclass(frozen=True, slots=True)
class LookAhead:
    """A record of where a ``#`` looked ahead, and why it stopped."""

    span: Span | None
    """The term that it looked ahead to, or None if it did not look ahead."""
    peeks: range
    """The input positions at which that term was tried."""
    size: int
    """The bits that the term needs at each of them."""
    stopped_by: str
    """``next term``, ``no match`` or ``limit``."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Step:
    """One term applied, or the form's ending. Positions count bits, and indexes count from 0."""

    side: Literal["input", "output", "end"]
    rule: int | None = None
    label: int | None = None
    term: int | None = None
    """The index within the rule, over both sides."""
    span: Span | None = None
    succeeded: bool

    rule_start: int
    """Where the rule's input starts."""
    before: int
    after: int
    """How far the rule had matched, before the term and after it."""
    resume: int
    """Where the next step reads. It is less than ``after`` when the rule backs up."""
    bits_read: int
    """The input pointer, after the term and its control."""

    output: Bits = NO_BITS
    output_pointer: int
    """The length of all output, this step's included."""
    bound: Binding | None = None
    look_ahead: LookAhead | None = None

    next: Destination = "end"
    """Where control goes: the next term, the next rule, a label, round to the top, or nowhere."""
    next_rule: int | None = None

    code: int | None = None
    error: str | None = None
    returned: bool = False
    """These three are set in the last step only."""
    substitutions: int
    overflows: int = 0
    """The counts so far."""

    @property
    def backed_up(self) -> bool:
        """Whether input that the rule had matched is given back."""
        return self.resume < self.after


def iterate_steps(program: Program, data: Piece, ended: bool) -> Iterator[Step]:
    """Apply a form to some data, one term for each step asked for."""
    state = Interpreter(program)
    state.input.append(data)
    state.input.ended = ended
    _reach_term(state)
    while state.code is None:
        if state.rule == len(program.rules) or (step := _step(state)) is None:
            return
        yield step
        state.output.release(state.output.size)
    yield Step(
        side="end",
        succeeded=state.error is None,
        rule_start=state.pointer,
        before=state.pointer,
        after=state.pointer,
        resume=state.pointer,
        bits_read=state.pointer,
        output_pointer=state.output.size,
        code=state.code,
        error=state.error,
        returned=state.returned,
        substitutions=state.substitutions,
        overflows=state.overflows,
    )


def _step(state: Interpreter) -> Step | None:
    """Apply the current term, or give None if that has to wait for input."""
    rule_index, index = state.rule, state.term
    rule = state.program.rules[rule_index]
    term = rule.terms[index]
    origin, before, emitted = state.origin, state.cursor, state.output.size

    if not _advance(state):
        return None
    succeeded, after = state.succeeded, state.matched
    bound = _binding(state, term.binds) if succeeded and term.binds else None
    look_ahead = _look_ahead(state, rule, index)
    transfer = term.on_success if succeeded else term.on_failure
    following: Destination = "transfer" if transfer else "term" if state.term else "rule"
    if _reach_term(state):
        following = "top"

    # A form that waits after its last rule will go round if it has consumed input, and else end.
    waiting = state.rule == len(state.program.rules)
    running = state.code is None and (not waiting or state.pointer > state.top)
    return Step(
        side="input" if index < rule.inputs else "output",
        rule=rule_index,
        label=rule.label,
        term=index,
        span=term.span,
        succeeded=succeeded,
        rule_start=origin,
        before=before,
        after=after,
        resume=state.cursor if running else state.pointer,
        bits_read=state.pointer,
        output=state.output.read(emitted, state.output.size),
        output_pointer=state.output.size,
        bound=bound,
        look_ahead=look_ahead,
        next=following if running else "end",
        next_rule=(0 if waiting else state.rule) if running else None,
        substitutions=state.substitutions,
        overflows=state.overflows,
    )


def _advance(state: Interpreter) -> bool:
    """Move on by one term, and say whether the input so far was enough for that."""
    return all(ticks is not None for ticks in state.advance())


def _reach_term(state: Interpreter) -> bool:
    """Pass over empty rules and the end of the form, and say whether that went round to the top."""
    rules = state.program.rules
    went_round = False
    while state.code is None and (state.rule == len(rules) or not rules[state.rule].terms):
        went_round |= state.rule == len(rules)
        if not _advance(state):
            break
    return went_round


def _binding(state: Interpreter, name: str) -> Binding:
    value = state.scope.names[name]
    text = value.text(state.program.page)
    shown = repr(text) if value.type.alphabet else text or "blank"
    return Binding(name, value.type.name, value.length, value.bits, shown)


def _look_ahead(state: Interpreter, rule: Rule, index: int) -> LookAhead | None:
    if state.scan is None:
        return None
    start, unit, terminator, run = state.scan
    if terminator is None:
        return LookAhead(None, range(0), 0, run.reason)
    # A range cannot list characters of several sizes, so for UTF-8 it lists their bytes.
    stride = 8 if unit.type.alphabet == "utf8" else unit.size
    peeks = range(start, run.end + (run.reason != "limit"), stride)
    return LookAhead(rule.terms[index + 1].span, peeks, terminator.size, run.reason)
