"""Moves a running form from the bitstring machine to compiled code, and back."""

import threading
from enum import Enum, auto

from bitstring import Bits

from drs.forms.compiler.engine import LOADER, Engine, EngineError, Instance, Module
from drs.forms.compiler.layout import (
    BYTES,
    KINDS,
    REGISTERS,
    SLACK,
    SLOT,
    SLOTS,
    Status,
    kind_word,
    tables,
)
from drs.forms.compiler.linker import Linker
from drs.forms.compiler.plan import Plan
from drs.forms.compiler.rules import write_functions
from drs.forms.compiler.slices import MOST_BITS
from drs.forms.compiler.wasm import signed
from drs.forms.interpreter import Interpreter
from drs.forms.syntax import Program
from drs.forms.values import Value

COMPILE_TICKS = 5000
"""The bitstring machine does this much in the time that one module takes to compile."""
WINDOW = 64 * 1024
"""Compiled code is given this many bytes of input at a time, beyond those of the current rule."""
_TICKS_PER_BYTE = 8
"""What the bitstring machine can be expected to spend on input that is waiting."""


class Compiled:
    """The code that all the machines of one form share. It is made when it is first needed."""

    def __init__(self, program: Program) -> None:
        self.plan = Plan(program)
        self.ticks = 0
        """The work that the bitstring machine has done for this form."""
        self._program = program
        self._lock = threading.Lock()
        self._start()

    def _start(self) -> None:
        self.linker = Linker(self._program, self.plan)
        self._functions = write_functions(self.linker)
        self._modules: list[Module] = []

    def module(self, engine: Engine, index: int) -> Module | None:
        """One of the modules, or None for an index past the last."""
        with self._lock:
            try:
                while index >= len(self._modules) and (function := next(self._functions, None)):
                    self._modules.append(engine.compile(*function))
            except BaseException:
                self._start()  # Otherwise the next machine would find a function missing.
                raise
            return self._modules[index] if index < len(self._modules) else None


class Next(Enum):
    """What a machine has to do after compiled code has run."""

    RESUME = auto()
    """End the slice, and go on in the next one."""
    WAIT = auto()
    APPLY = auto()
    """Interpret the current term."""
    FOLLOW = auto()
    """Interpret the control of the current term, which has succeeded."""


_NEXT = {
    Status.PAUSE: Next.RESUME,
    Status.WAIT: Next.WAIT,
    Status.APPLY: Next.APPLY,
    Status.FOLLOW: Next.FOLLOW,
}


class Runner:
    """Runs compiled code for one machine.

    The interpreter's state is up to date after each call, except for the names. Those stay in the
    instance's memory for as long as compiled code is in charge.
    """

    def __init__(self, compiled: Compiled, state: Interpreter) -> None:
        self._compiled = compiled
        self.plan = compiled.plan
        self._state = state
        self._instance: Instance | None = None
        self._linked = 0
        self._ready = self._broken = False
        self.in_charge = False
        self._waiting = False
        self._output = self._input = 0
        """The addresses of the two buffers."""
        self._window = range(0)
        """The positions in the stream of the input that is in memory."""

    def needs_short_slices(self) -> bool:
        """Whether a live server would stall if the bitstring machine had to run whole steps."""
        return LOADER.real_time and (self._broken or not LOADER.load_if_due(self._expected_ticks))

    def note_work(self, ticks: int) -> None:
        """Count work that the bitstring machine has done, toward the time to compile."""
        self._compiled.ticks += ticks
        LOADER.ticks += ticks

    def prepare(self) -> None:
        """Compile and link one more module, if the engine has been loaded."""
        if LOADER.engine is None or self._ready or self._broken:
            return
        try:
            self._instance = self._instance or Instance(LOADER.engine, self.plan.modules)
            if module := self._compiled.module(LOADER.engine, self._linked):
                self._instance.link(module)
                self._linked += 1
            else:
                self._lay_out(self._instance)
        except EngineError:
            self._instance, self._broken = None, True

    def can_take_over(self) -> bool:
        """Whether there is compiled code to run. It is made here once that seems worth while."""
        if not self._ready:
            expected = self._expected_ticks
            cost = COMPILE_TICKS * (self.plan.modules - self._linked)
            if LOADER.load_if_due(expected) and self._compiled.ticks + expected >= cost:
                while not (self._ready or self._broken):
                    self.prepare()
        return self._ready

    def run(self, ticks: int, output_stop: int) -> tuple[int, Next]:
        """Go on with a slice, which ends with these ticks or at this size of the output.

        Gives the ticks that are left, and what the machine has to do next.
        """
        state, stream = self._state, self._state.input
        if not self.in_charge:
            self._store_names()
            self._window, self.in_charge = range(0), True
        while True:
            if self._waiting:
                # The step has been paid for, and the code is about to pay for it again.
                ticks += self.plan.costs.get((state.rule, state.term), 0)
            if self._waiting or not self._window:
                self._load_input()
            ticks, status = self._call(ticks, output_stop)
            self._waiting = status == Status.WAIT
            if not self._waiting or self._window.stop == stream.size:
                break
        if status >= Status.APPLY:
            self.fetch_names()
            self.in_charge = False
        return ticks, _NEXT[status]

    def fetch_names(self) -> None:
        """Bring the interpreter's names up to date."""
        if not (self.in_charge and self._instance):
            return
        memory, names = self._instance.memory, self._state.scope.names
        for name, slot in self._compiled.linker.slots.items():
            kind, size, data, _ = SLOT.unpack_from(memory, slot)
            if kind & BYTES:
                names[name] = Value(
                    KINDS[kind], Bits.from_bytes(bytes(memory[data : data + size // 8]))
                )
            elif kind:
                names[name] = Value.of(KINDS[kind], data, size)

    @property
    def _expected_ticks(self) -> int:
        return _TICKS_PER_BYTE * (self._state.input.size - self._state.pointer) // 8

    def _store_names(self) -> None:
        assert self._instance
        memory, linker = self._instance.memory, self._compiled.linker
        for name, value in self._state.scope.names.items():
            kind, size, storage = kind_word(value.type), len(value.bits), linker.storage[name]
            if kind & BYTES:
                memory[storage : storage + size // 8] = value.bits.to_bytes()
            data = storage if kind & BYTES else signed(value.number)
            SLOT.pack_into(memory, linker.slots[name], kind, size, data, storage)

    def _lay_out(self, instance: Instance) -> None:
        start, image = tables(self._state.program.page), self._compiled.linker.image
        self._output = SLOTS + len(image) + SLACK
        self._input = self._output + (MOST_BITS + self.plan.step_output) // 8 + SLACK
        instance.reserve(self._input + WINDOW + SLACK)
        instance.memory[: len(start)] = start
        instance.memory[SLOTS : SLOTS + len(image)] = image
        self._ready = True

    def _load_input(self) -> None:
        """Copy input to memory, from the start of the current rule."""
        assert self._instance
        stream, start = self._state.input, self._state.origin & ~7
        # A rule that has already run out of this much input gets twice as much.
        wanted = max(8 * WINDOW, 2 * (self._window.stop - start + 7 & ~7))
        self._window = range(start, min(stream.size, start + wanted))
        first, count = (start - stream.base) // 8, (len(self._window) + 7) // 8
        if self._input + count + SLACK > len(self._instance.memory):
            self._instance.reserve(self._input + count + SLACK)
        with memoryview(stream.data) as data:
            self._instance.memory[self._input : self._input + count] = data[first : first + count]

    def _call(self, ticks: int, output_stop: int) -> tuple[int, Status]:
        assert self._instance
        state, memory, output = self._state, self._instance.memory, self._state.output
        # Adding these turns a position in either stream into one in memory.
        to_input = 8 * self._input - self._window.start
        to_output = 8 * self._output - (output.size & ~7)
        if output.size & 7:
            memory[self._output] = output.data.pop()
        REGISTERS.pack_into(
            memory,
            0,
            self.plan.numbers[state.rule, state.term],
            state.origin + to_input,
            state.cursor + to_input,
            state.top + to_input,
            state.idle_rules,
            state.idle_from + to_output,
            state.substitutions,
            state.overflows,
            output.size + to_output,
            ticks,
            output_stop + to_output,
            self._window.start + to_input,
            self._window.stop + to_input,
            state.input.ended and self._window.stop == state.input.size,
            len(self.plan.shapes),
            False,
            0,
        )
        self._instance.run()
        (
            at,
            origin,
            cursor,
            top,
            state.idle_rules,
            idle_from,
            state.substitutions,
            state.overflows,
            out,
            ticks,
            *_,
            status,
        ) = REGISTERS.unpack_from(memory)
        state.rule, state.term = self.plan.place(at)
        state.origin, state.cursor = origin - to_input, cursor - to_input
        state.top, state.idle_from = top - to_input, idle_from - to_output
        has_read = state.term and state.term >= state.program.rules[state.rule].inputs
        state.pointer = state.cursor if has_read else state.origin
        output.data += memory[self._output : (out + 7) // 8]
        output.size = out - to_output
        if out & 7:
            output.data[-1] &= 0xFF00 >> (out & 7)
        return ticks, status
