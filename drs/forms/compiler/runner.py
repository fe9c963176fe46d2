"""Moves a running form from the bitstring machine to compiled code, and back."""

import struct
import threading
from collections.abc import Callable
from contextlib import suppress
from enum import IntEnum
from functools import cached_property
from queue import SimpleQueue

from bitstring import Bits

from drs.forms.compiler import layout
from drs.forms.compiler.engine import Engine, Instance, Module
from drs.forms.compiler.plan import Plan
from drs.forms.compiler.rules import Writer
from drs.forms.compiler.wasm import signed
from drs.forms.interpreter import Interpreter
from drs.forms.runs import can_translate
from drs.forms.syntax import Program
from drs.forms.tasks import BYTES_PER_TICK
from drs.forms.values import Value

# Compiling starts once the bitstring machine has worked, or is about to, for as long as that takes.
LOAD_TICKS = 400_000
COMPILE_TICKS_PER_TERM = 1000
# In the same way, each machine must have work enough to pay for an instance of its own.
INSTANCE_TICKS = 2000
_TICKS_PER_BYTE = 8

WINDOW = 128 * 1024  # The code gets this much input at a time, and a slice ends at this output.
_REGISTERS = struct.Struct(f"<{len(layout.REGISTERS)}q")


class Loader:
    """The loader of the process's one engine. It decides in which thread forms are compiled."""

    def __init__(self) -> None:
        self.ticks = 0  # This counts the bitstring machine's work in place of compiled code.
        self.real_time = False
        self._jobs: SimpleQueue[Callable[[], None]] = SimpleQueue()

    @cached_property
    def engine(self) -> Engine | None:
        self.ticks = LOAD_TICKS
        with suppress(Exception):  # Without a build for this computer, even the import can fail.
            return Engine()
        return None

    def load(self) -> Engine | None:
        """Load the engine now, without waiting for a form that is worth compiling."""
        return self.engine

    def use_real_time(self) -> None:
        """Compile in a thread from now on, and keep the bitstring machine's slices short.

        This is for a live server, which must not stall. Runs then differ in their slices.
        """
        if not self.real_time:
            self.real_time = True
            threading.Thread(target=self._serve, name="compiler", daemon=True).start()

    def start(self, job: Callable[[], None]) -> None:
        self._jobs.put(job) if self.real_time else job()

    def _serve(self) -> None:
        while True:
            self._jobs.get()()


LOADER = Loader()


class Compiled:
    """The code that all the machines of one form share. It is made when it is first needed."""

    def __init__(self, program: Program) -> None:
        self.program, self.plan = program, Plan(program)
        self.ticks = 0  # This counts the bitstring machine's work for this form.
        self.spares: list[Instance] = []
        """The instance of a machine that has ended, which saves the next one making its own."""
        self.modules: list[Module] = []

    def make(self, engine: Engine) -> None:
        writer = Writer(self.program, self.plan)
        modules = [engine.compile(*each) for each in enumerate(writer.functions())]
        self.slots, self.image, self.modules = writer.slots, writer.image, modules


class Next(IntEnum):
    """The thing that a machine has to do after compiled code has run."""

    RESUME = layout.PAUSE  # End the slice, and go on in the next one.
    WAIT = layout.WAIT
    APPLY = layout.APPLY  # Interpret the current term, which is likely to end the form.
    FOLLOW = layout.FOLLOW  # Interpret the control of the current term, which has succeeded.


class Runner:
    """A runner of compiled code for one machine.

    The interpreter's state is up to date after each call, except for the names. Those stay in the
    instance's memory for as long as compiled code is ``in_charge``.
    """

    def __init__(self, compiled: Compiled, state: Interpreter) -> None:
        self._compiled, self.plan, self._state = compiled, compiled.plan, state
        self._asked = self._ready = self._waiting = self.in_charge = False
        self._ticks = 0  # This counts the bitstring machine's work for this machine alone.
        self._output = self._input = 0  # These are the addresses of the two buffers.
        self._start = self._stop = 0  # The stream is in memory between these positions.

    def note_work(self, ticks: int) -> None:
        self._ticks += ticks
        self._compiled.ticks += ticks
        LOADER.ticks += ticks

    def can_take_over(self) -> bool:
        """Whether there is compiled code to run. It is asked for once that seems worth while."""
        if not self._asked:
            state = self._state
            waiting = (state.input.size - state.pointer) // 8
            is_quick = can_translate(self.plan.translations[state.rule])
            expected = waiting // BYTES_PER_TICK if is_quick else waiting * _TICKS_PER_BYTE
            compiled = self._compiled
            unpaid = max(
                LOAD_TICKS - LOADER.ticks,
                0 if compiled.modules else COMPILE_TICKS_PER_TERM * self.plan.size - compiled.ticks,
                0 if compiled.spares else INSTANCE_TICKS - self._ticks,
            )
            if expected >= unpaid:
                self._asked = True
                LOADER.start(self._prepare)
        return self._ready

    def _prepare(self) -> None:
        compiled, tables = self._compiled, layout.tables(self._state.program.page)
        if self._state.code is not None or (engine := LOADER.engine) is None:
            return
        with suppress(engine.wasmtime.WasmtimeError):  # There may be no address space left.
            if not compiled.modules:
                compiled.make(engine)
            try:
                self._instance = compiled.spares.pop()
            except IndexError:
                self._instance = Instance(engine, compiled.modules)
            self._output = layout.SLOTS + len(compiled.image) + layout.SLACK
            self._input = self._output + WINDOW + self.plan.step_output // 8 + layout.SLACK
            self._instance.reserve(self._input + WINDOW + layout.SLACK)
            self._instance.memory[: len(tables)] = tables
            self._instance.memory[layout.SLOTS : self._output - layout.SLACK] = compiled.image
            self._ready = True

    def close(self) -> None:
        """Give up the instance, now that the form has ended."""
        if self._ready and not self._compiled.spares:
            self._compiled.spares.append(self._instance)

    def run(self, ticks: int, output_stop: int) -> tuple[int, int]:
        """Go on with a slice that ends with these ticks, or at this size of the output.

        Gives the ticks that are left, and the value of what is ``Next``.
        """
        state = self._state
        if not self.in_charge:
            self._store_names()
            self._stop, self.in_charge = 0, True
        while True:
            if self._waiting or not self._stop:
                self._load_input()
            if self._waiting:
                # The step has been paid for, and the code is about to pay for it again.
                ticks += self.plan.costs.get((state.rule, state.term), 0)
            ticks, status = self._call(ticks, output_stop)
            self._waiting = status == layout.WAIT
            if not self._waiting or self._stop == state.input.size:
                break
        if status >= layout.APPLY:
            self.fetch_names()
            self.in_charge = False
        return ticks, status

    def fetch_names(self) -> None:
        """Bring the interpreter's names up to date."""
        for name, slot in self._compiled.slots.items() if self.in_charge else ():
            word, size, data, _ = layout.SLOT.unpack_from(self._instance.memory, slot)
            if word & layout.BYTES:
                bits = Bits.from_bytes(bytes(self._instance.memory[data : data + size // 8]))
                self._state.scope.names[name] = Value(layout.KINDS[word], bits)
            elif word:
                self._state.scope.names[name] = Value.of(layout.KINDS[word], data, size)

    def _store_names(self) -> None:
        memory = self._instance.memory
        for name, value in self._state.scope.names.items():
            word, size = layout.kind_word(value.type), len(value.bits)
            *_, storage = layout.SLOT.unpack_from(memory, self._compiled.slots[name])
            if word & layout.BYTES:
                memory[storage : storage + size // 8] = value.bits.to_bytes()
            data = storage if word & layout.BYTES else signed(value.number)
            layout.SLOT.pack_into(memory, self._compiled.slots[name], word, size, data, storage)

    def _load_input(self) -> None:
        """Copy input to memory, from the start of the current rule."""
        stream, start = self._state.input, self._state.origin & ~7
        # A rule that has already run through half of the window gets twice as much as it had.
        stop = min(stream.size, start + max(8 * WINDOW, 2 * (self._stop - start + 7 & ~7)))
        first, count = start - stream.base >> 3, stop - start + 7 >> 3
        self._instance.reserve(self._input + count + layout.SLACK)
        part = memoryview(stream.data)[first : first + count]
        self._instance.memory[self._input : self._input + count] = part
        self._start, self._stop = start, stop

    def _call(self, ticks: int, output_stop: int) -> tuple[int, int]:
        state, memory, output = self._state, self._instance.memory, self._state.output
        if output.size & 7:
            memory[self._output] = output.data.pop()
        written = output.size >> 3
        # fmt: off
        _REGISTERS.pack_into(
            memory, 0, self.plan.numbers[state.rule, state.term], state.origin, state.cursor,
            state.top, state.idle_rules, state.idle_from, state.substitutions, state.overflows,
            output.size, ticks, output_stop, self._stop,
            state.input.ended and self._stop == state.input.size,
            8 * self._input - self._start, 8 * (self._output - written),
            len(self._compiled.slots), state.program.dialect, False, 0,
        )
        self._instance.run()
        (
            at, state.origin, state.cursor, state.top, state.idle_rules, state.idle_from,
            state.substitutions, state.overflows, size, ticks, *_, status,
        ) = _REGISTERS.unpack_from(memory)
        # fmt: on
        state.rule, state.term = self.plan.places[at]
        has_read = state.term and state.term >= state.program.rules[state.rule].inputs
        state.pointer = state.cursor if has_read else state.origin
        output.extend(memory[self._output : self._output + (size + 7 >> 3) - written], size)
        return ticks, status
