"""Writes a form's rules as functions, with the control that leads from term to term.

A function is a loop around a jump to the term ``$at``. It has a label for each term at which it
can start, and goes straight to one that lies ahead. Its other variables hold the registers of the
same names, which it loads when it starts and stores when it stops.
"""

from collections.abc import Iterator

from drs.forms.compiler import layout, terms
from drs.forms.compiler.expressions import Expressions
from drs.forms.compiler.layout import Status, kind_word
from drs.forms.compiler.linker import Linker
from drs.forms.compiler.plan import FUNCTION_BITS, Place, most_bits
from drs.forms.compiler.runtime import control
from drs.forms.compiler.shapes import Shape, spare_bits
from drs.forms.compiler.terms import CURSOR, END, OUT
from drs.forms.compiler.wasm import (
    WORD,
    Body,
    Word,
    code,
    either,
    is_always,
    least,
    local,
    narrow,
    negate,
)
from drs.forms.datatypes import RUNAWAY_BITS, RUNAWAY_RULES, DataType
from drs.forms.syntax import Assignment, Comparison, Descriptor, Reference, Term, Transfer

AT, ORIGIN, IDLE, TICKS = local("at"), local("origin"), local("idle"), local("ticks")
_REGISTERS = {
    "at": layout.AT,
    "origin": layout.ORIGIN,
    "cursor": layout.CURSOR,
    "out": layout.OUT,
    "idle": layout.IDLE_RULES,
    "ticks": layout.TICKS,
}
_EXITS = {
    "jump": Status.JUMP,
    "pause": Status.PAUSE,
    "wait": Status.WAIT,
    "failed": Status.APPLY,
    "follow": Status.FOLLOW,
}


def write_functions(linker: Linker) -> Iterator[tuple[int, str]]:
    """Each function of a form, with its index in the table. Each is written when asked for."""
    writer = _Writer(linker)
    for index, places in enumerate(linker.plan.functions):
        yield index, writer.function(places)
    while linker.parts:
        index, write = linker.parts.popleft()
        yield index, write()


class _Writer:
    """Writes the terms in order, and keeps what the terms before have settled about a rule."""

    def __init__(self, linker: Linker) -> None:
        self._linker = linker
        self._program = linker.program
        self._plan = linker.plan
        self._body = Body()
        self._place: Place = (0, 0)
        self._start_rule()

    def _start_rule(self) -> None:
        self._bound: dict[str, Shape] = {}
        self._skips = [0 if aligned else None for aligned in self._plan.aligned]
        """How many bits into a byte the input and the output are, where that is known."""
        self._consumes = False
        """Whether the rule's input side is sure to take some input."""
        self._most_output = 0

    def function(self, places: list[Place]) -> str:
        body = self._body = Body()
        for name, register in {**_REGISTERS, "end": layout.END}.items():
            body.set(name, WORD[register])
        entries = [place for place in places if place == places[0] or self._is_entry(place)]
        targets = [self._label(place) if place in entries else "failed" for place in places]
        body.line(" ".join(f"(block ${label}" for label in ["stop", *reversed(_EXITS)]))
        body.line("(loop $dispatch " + " ".join(f"(block ${self._label(p)}" for p in entries[::-1]))
        first = self._plan.numbers[places[0]]
        body.line(f"(br_table ${' $'.join(targets)} $jump {narrow(AT - first)})")
        for self._place in places:
            if self._place in entries:
                body.line(f") ;; {self._label(self._place)}")
            body.free_temporaries()
            self._write_place()
        body.set("at", first + (1 << FUNCTION_BITS))
        body.line(")")
        for label, status in _EXITS.items():
            body.line(f") (local.set $status {code(status)}) (br $stop) ;; {label}")
        body.line(")")
        for name, register in _REGISTERS.items():
            body.store(WORD, register, local(name))
        body.locals["status"] = "i64"
        body.line("(local.get $status)")
        return body.function("form", 1)

    def _label(self, place: Place) -> str:
        rule, term = place
        return "end" if rule == len(self._program.rules) else f"rule{rule + 1:d}.{term + 1:d}"

    def _is_entry(self, place: Place) -> bool:
        """Whether the code can stop before a term, or be sent to it, and go on from there."""
        if place[1] == 0 or place in self._plan.costs:
            return True
        rule = self._program.rules[place[0]]
        action = rule.terms[place[1]].action
        return place[1] < rule.inputs and isinstance(action, Reference | Descriptor)

    def _write_place(self) -> None:
        body, (rule_index, index) = self._body, self._place
        body.set("at", self._plan.numbers[self._place])
        if index == 0:
            self._start_rule()
        if rule_index == len(self._program.rules):
            self._go_round()
            return
        if self._place in self._plan.costs:
            body.branch("pause", either(TICKS <= 0, WORD[layout.OUT_STOP] <= OUT))
            if rule_index in self._plan.translations:
                self._translate_many(*self._plan.translations[rule_index])
            body.set("ticks", TICKS - self._plan.costs[self._place])
        rule = self._program.rules[rule_index]
        if rule.terms:
            self._term(rule.terms[index])
        else:
            self._leave(rule_index + 1, has_read=False)

    # Terms

    def _term(self, term: Term) -> None:
        body, (rule_index, index) = self._body, self._place
        rule = self._program.rules[rule_index]
        expressions = Expressions(self._linker, body, self._bound)
        # A term that fails binds nothing, so its transfer knows only the names from before it.
        before = Expressions(self._linker, body, self._bound.copy()) if term.on_failure else None
        is_field = isinstance(term.action, Reference | Descriptor)
        if isinstance(term.action, Comparison) or (is_field and index < rule.inputs):
            with body.block("true"):
                with body.block("false"):
                    self._act(expressions, term)
                    body.branch("true")
                target = self._target(before, term.on_failure)
                self._leave(target, index >= rule.inputs > 0, expressions.overflow)
        else:
            self._act(expressions, term)
        self._count_overflow(expressions.overflow)

        completes = self._program.completes(rule, index)
        if completes:
            with body.when(self._consumes or CURSOR > ORIGIN):
                body.set("idle", 0)
                body.store(WORD, layout.IDLE_FROM, OUT)
        if term.on_success or index + 1 == len(rule.terms):
            with body.block("failed"):
                target = self._target(expressions, term.on_success)
                self._leave(target, completes or index >= rule.inputs > 0)
            body.branch("follow")

    def _act(self, expressions: Expressions, term: Term) -> None:
        rule_index, index = self._place
        rule = self._program.rules[rule_index]
        side = int(index >= rule.inputs)
        skip = self._skips[side]
        match action := term.action:
            case Assignment():
                terms.assign(expressions, action)
            case Comparison():
                self._body.branch("false", negate(expressions.holds(action)))
            case Reference() | Descriptor() if index < rule.inputs:
                reader = terms.Reader(expressions, skip)
                size = reader.write(action, self._program.terminator(rule, index))
                self._consumes |= is_always(size > 0, 1)
            case Reference() | Descriptor():
                self._most_output += most_bits(self._program, action)
                is_safe = self._consumes and self._most_output < RUNAWAY_BITS
                terms.emit(expressions, action, skip, may_run_away=not is_safe)
        spare = spare_bits(self._program, self._plan.shapes, action)
        self._skips[side] = None if skip is None or spare is None else (skip + spare) % 8

    def _count_overflow(self, overflow: Word) -> None:
        with self._body.when(overflow):
            self._body.store(WORD, layout.OVERFLOWS, WORD[layout.OVERFLOWS] + 1)

    def _translate_many(self, source: DataType, kind: DataType) -> None:
        """Do at once all but the last of the turns of a rule that the slice allows."""
        body, cost = self._body, self._plan.costs[self._place]
        widest = 32 if kind.alphabet == "utf8" else 8
        turns = least(TICKS // cost, (WORD[layout.OUT_STOP] - OUT) // widest)
        call = control.translate_many(OUT, kind_word(kind), CURSOR, kind_word(source), turns)
        turns, read, written = body.let_all(3, call)
        body.set("origin", body.set("cursor", CURSOR + read))
        body.set("out", OUT + written)
        body.set("ticks", TICKS - cost * turns)

    # Control

    def _target(self, expressions: Expressions | None, transfer: Transfer | None) -> Word:
        """The index of the next rule, or else code for the number of its first term."""
        body, labels = self._body, self._program.labels
        if transfer is None or expressions is None:
            return self._place[0] + 1
        if isinstance(transfer.where, int) and transfer.where in labels and not transfer.returns:
            return labels[transfer.where]
        if transfer.returns:
            body.branch("failed")
            return 0
        label = body.let(expressions.number(transfer.where))
        body.branch("failed", either(label < 0, label > max(labels, default=0)))
        number = body.let(WORD[self._linker.labels + 8 * label])
        body.branch("failed", number < 0)
        return number

    def _leave(self, target: Word, has_read: bool, overflow: Word = 0) -> None:
        """End the rule. With ``has_read``, its input side has run to the end."""
        body = self._body
        with body.when(not has_read or (not self._consumes and CURSOR == ORIGIN)):
            body.branch("failed", IDLE >= RUNAWAY_RULES - 1)
            body.set("idle", IDLE + 1)
        self._count_overflow(overflow)
        body.set("origin", CURSOR) if has_read else body.set("cursor", ORIGIN)
        self._go(target)

    def _go(self, target: Word) -> None:
        if isinstance(target, int):
            number, here = self._plan.numbers[target, 0], self._plan.numbers[self._place]
            if number > here and number >> FUNCTION_BITS == here >> FUNCTION_BITS:
                self._body.branch(self._label((target, 0)))
                return
            target = number
        self._body.set("at", target)
        self._body.branch("dispatch")

    def _go_round(self) -> None:
        body = self._body
        with body.when(ORIGIN == END):
            body.branch("failed", WORD[layout.ENDED])
            body.branch("wait")
        body.branch("failed", WORD[layout.TOP] >= ORIGIN)
        body.store(WORD, layout.TOP, ORIGIN)
        self._go(0)
