"""Lends a machine's state to compiled code, and takes it back."""

import sys
from contextlib import suppress
from enum import Enum, auto
from functools import cached_property
from typing import Any

from bitstring import Bits

from drs.forms.compiler.bulk import Batch, Plan
from drs.forms.compiler.code import Point, Shape, Unsupported
from drs.forms.compiler.lanes import MAX_LOOP_TERMS, find_loop
from drs.forms.compiler.rules import Function, compile_form
from drs.forms.datatypes import EXTENDED, INTEGER, RUNAWAY_BITS, RUNAWAY_RULES
from drs.forms.interpreter import Interpreter
from drs.forms.syntax import Program
from drs.forms.tasks import SLICE, ticks_for
from drs.forms.values import Value

_MAX_TERMS = 400
_MAX_TOKENS = 6000

_WINDOW = 32 * 1024
"""The most bytes of input that one call of the compiled function sees."""
_CALL_TICKS = 20
_NAME_TICKS = 12
_WORTHWHILE_TICKS = 200
"""A call that stops sooner, with no input consumed, was not worth making."""
_MAX_REST = 32
"""The most rules to interpret before calling again."""

_MIN_BULK_BITS = 8 * 128
_SHORT_BATCH = 64
"""So few records barely repay the setting up of a batch."""
_TICKS_PAST_EXCEPTION = 60


def is_compilable(program: Program) -> bool:
    """Whether a form is small enough that analysing it will not hold up a server."""
    is_small = program.tokens <= _MAX_TOKENS and program.size <= _MAX_TERMS
    return is_small and program.dialect != EXTENDED


class Compiled:
    """What all the machines of one form share. Each part is made when first needed."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._plans: dict[int, Plan | None] = {}

    @cached_property
    def function(self) -> Function:
        return compile_form(self._program)

    def plan(self, rule: int) -> Plan | None:
        """How to run the loop through a rule in bulk, if it can be."""
        if rule not in self._plans:
            plan = None
            if loop := find_loop(self._program, rule):
                with suppress(Unsupported):
                    plan = Plan(loop)
            self._plans[rule] = plan
        return self._plans[rule]


class Next(Enum):
    """What a machine has to do after compiled code has run."""

    RESUME = auto()
    """Nothing is in the way of more compiled code."""
    WAIT = auto()
    APPLY = auto()
    """Interpret the current term."""
    FOLLOW = auto()
    """Interpret the control of the current term, which has succeeded."""


class Runner:
    """Runs compiled code for one machine."""

    __slots__ = ("_batch_limit", "_compiled", "_planned", "_rest", "_setbacks", "_state")

    def __init__(self, compiled: Compiled, state: Interpreter) -> None:
        self._compiled = compiled
        self._state = state
        self._planned: set[int] = set()
        self._batch_limit = sys.maxsize
        self._setbacks = 0
        self._rest = 0

    def run(self, ticks: int) -> tuple[int, Next]:
        """Go as far as some ticks allow, and say how many were spent."""
        state = self._state
        rules = state.program.rules
        if state.term or state.rule == len(rules) or not rules[state.rule].terms:
            return 0, Next.APPLY
        if self._rest:
            self._rest -= 1
            return 0, Next.APPLY
        # Compiled code only counts toward a runaway, so it must stop well short of one.
        safe = min(
            RUNAWAY_RULES - state.idle_rules,
            ticks_for(RUNAWAY_BITS - state.output.size + state.idle_from),
        )
        spent = 0
        if safe > MAX_LOOP_TERMS and state.input.size - state.pointer >= _MIN_BULK_BITS:
            spent, ticks = self._run_in_bulk(ticks)
            if not ticks:
                return spent, Next.RESUME
        function = self._compiled.function
        ticks = min(ticks, safe - function.overshoot - 1)
        block = self._find_block(function) if ticks > 0 else None
        if block is None:
            return spent, Next.APPLY
        start = state.pointer
        used, following = self._call(function, block, ticks)
        # A call that hands straight back costs more than it saves. Each one in a row earns a longer
        # rest, so that a loop through a term that is not specialised runs no slower than it must.
        futile = following is Next.APPLY and state.pointer == start and used < _WORTHWHILE_TICKS
        self._setbacks = self._setbacks + 1 if futile else 0
        self._rest = min(self._setbacks // 4, _MAX_REST)
        return spent + used, following

    def _run_in_bulk(self, ticks: int) -> tuple[int, int]:
        """Try one batch. Gives the ticks spent, and those to allow record by record after it."""
        state = self._state
        plan = self._compiled.plan(state.rule)
        batch = plan.run(state.input, state.pointer, ticks, self._batch_limit) if plan else None
        if plan and batch:
            self._accept(batch, plan.record_size)
        if state.rule not in self._planned:
            # Making a plan takes the whole slice. That is charged even if another machine has made
            # it, so that runs repeat exactly.
            self._planned.add(state.rule)
            return SLICE, 0
        if batch is None:
            return 0, ticks
        if not batch.interrupted:
            return batch.ticks, 0
        # Get past the exception. Where exceptions come thick and fast, stay out of bulk for longer.
        return batch.ticks, _TICKS_PAST_EXCEPTION if batch.records >= _SHORT_BATCH else ticks

    def _accept(self, batch: Batch, record_size: int) -> None:
        state = self._state
        # Records after an exception were tested in vain, so do not look much further next time.
        longer = 4 * max(batch.records, _SHORT_BATCH)
        self._batch_limit = longer if batch.interrupted else max(longer, self._batch_limit)
        if batch.records:
            state.output.append(batch.output)
            state.substitutions += batch.substitutions
            state.pointer += 8 * record_size * batch.records
            state.origin = state.cursor = state.pointer
            state.idle_rules, state.idle_from = 0, state.output.size

    def _find_block(self, function: Function) -> int | None:
        state = self._state
        names = state.scope.names
        live = function.liveness.before(state.rule)
        key = (state.rule, state.pointer % 8, state.output.size % 8)
        for block in function.entries.get(key, ()):
            shapes = function.blocks[block].shapes
            if all(
                name in shapes and shapes[name].fits(names[name]) for name in live & names.keys()
            ):
                return block
        return None

    def _call(self, function: Function, block: int, ticks: int) -> tuple[int, Next]:
        state = self._state
        stream, output = state.input, state.output
        arguments = {
            function.variables[name]: _unwrap(state.scope.names[name], shape)
            for name, shape in function.blocks[block].shapes.items()
            if name in state.scope.names
        }
        # Compiled code gets whole bytes only, and a copy, as bytes are quicker than a bytearray.
        first = (state.pointer - stream.base) // 8
        last = min((stream.size - stream.base) // 8, first + _WINDOW)
        base = stream.base + 8 * first
        stopped, found = function.run(
            block,
            bytes(memoryview(stream.data)[first:last]),
            last - first,
            0,
            output.data,
            ticks,
            (state.top - base) / 8,
            state.idle_rules,
            (state.idle_from - output.base) / 8,
            state.substitutions,
            **arguments,
        )

        point, following = function.blocks[found["block"]], Next.RESUME
        if stopped is not None:
            may_wait, unseen = (
                function.exits[stopped].may_wait,
                stream.size - stream.base - 8 * last,
            )
            if may_wait and not unseen and not stream.ended:
                following = Next.WAIT
            elif not (may_wait and unseen >= 8 and found["p"]):  # Else only the window ran out.
                point = function.exits[stopped]
                following = Next.FOLLOW if point.applied else Next.APPLY
        self._restore(function, point, found, base)
        names = len(arguments) + len(point.shapes)
        return ticks - found["ticks"] + _CALL_TICKS + _NAME_TICKS * names, following

    def _restore(self, function: Function, point: Point, found: dict[str, Any], base: int) -> None:
        """Put the interpreter where compiled code stopped, given that code's local variables."""
        state = self._state
        output = state.output
        state.rule, state.term = point.rule, point.term
        state.origin = base + 8 * found["p"] + point.origin
        state.cursor = base + 8 * found[point.cursor.variable] + point.cursor.bits
        committed = point.term and point.term >= state.program.rules[point.rule].inputs
        state.pointer = state.cursor if committed else state.origin
        state.top = base + int(8 * found["top"])
        output.size = output.base + 8 * len(output.data) - -point.spare % 8
        state.idle_rules, state.idle_from = found["idle"], output.base + int(8 * found["mark"])
        state.substitutions = found["lost"]
        state.mismatch = None
        for name, shape in point.shapes.items():
            if (held := found[function.variables[name]]) is not None:
                state.scope.names[name] = _wrap(held, shape)


def _unwrap(value: Value, shape: Shape) -> int | bytes:
    if not shape.is_word:
        return value.bits.to_bytes()
    return value.number if shape.type is INTEGER or not shape.size else int(value.bits.u)


def _wrap(held: int | bytes | bytearray, shape: Shape) -> Value:
    if isinstance(held, int):
        return Value.of(shape.type, held, shape.size or 0)
    return Value(shape.type, Bits.from_bytes(held))
