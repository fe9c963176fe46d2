"""The use of wasmtime, which no other module imports.

Loading it takes a fifth of a second, so that is put off until the bitstring machine has worked for
about as long. Where it is missing or does not work, the bitstring machine goes on alone.
"""

import atexit
import ctypes
import re
import threading
from contextlib import suppress
from typing import Any, NamedTuple

from drs.forms.compiler.layout import LEAST_PAGES, PAGE
from drs.forms.compiler.routines import ROUTINES

LOAD_TICKS = 100_000

_SHARED = f'(import "" "memory" (memory {LEAST_PAGES})) (import "" "table" (table 1 funcref))'


class EngineError(Exception):
    """Wasmtime could not do something, as when the process has no address space left."""


class Module(NamedTuple):
    """A compiled function of a form, and the routines that it imports."""

    code: Any
    routines: list[str]


class Engine:
    """Wasmtime, with the runtime compiled."""

    def __init__(self) -> None:
        import wasmtime

        # The library's finalizers print errors if they run while Python is shutting down.
        atexit.register(setattr, wasmtime._managed.Managed, "__del__", lambda self: None)
        config = wasmtime.Config()
        # By default each memory reserves 4 GiB, so that a signal can catch an access outside it.
        # Ours test each access instead, and take only the address space that they use.
        config.signals_based_traps = False
        config.memory_reservation = config.memory_reservation_for_growth = 0
        config.memory_guard_size = 0
        config.parallel_compilation = False
        self.wasmtime = wasmtime
        self.engine = wasmtime.Engine(config)
        functions = "\n".join(routine.text for routine in ROUTINES.values())
        exports = " ".join(f'(export "{name}" (func ${name}))' for name in ROUTINES)
        self.runtime = wasmtime.Module(self.engine, f"(module {_SHARED} {functions} {exports})")

    def compile(self, index: int, function: str) -> Module:
        """Make a module that puts a function in the table."""
        called = sorted(set(re.findall(r"\(call \$([\w.]+)", function)))
        imports = " ".join(
            f'(import "" "" (func ${name} {ROUTINES[name].type}))' for name in called
        )
        text = f"(module {_SHARED} {imports} {function} (elem (i32.const {index:d}) $form))"
        try:
            return Module(self.wasmtime.Module(self.engine, text), called)
        except self.wasmtime.WasmtimeError as error:
            raise EngineError(error) from error


class Instance:
    """One machine's memory, with the runtime and the form's functions linked to it."""

    def __init__(self, engine: Engine, functions: int) -> None:
        wasmtime = self._wasmtime = engine.wasmtime
        store = self._store = wasmtime.Store(engine.engine)
        try:
            pages, entries = wasmtime.Limits(LEAST_PAGES, None), wasmtime.Limits(functions, None)
            self._memory = wasmtime.Memory(store, wasmtime.MemoryType(pages))
            table = wasmtime.Table(
                store, wasmtime.TableType(wasmtime.ValType.funcref(), entries), None
            )
            self._shared = [self._memory, table]
            self._exports = wasmtime.Instance(store, engine.runtime, self._shared).exports(store)
        except wasmtime.WasmtimeError as error:
            raise EngineError(error) from error
        self.memory = memoryview(b"")
        self.reserve(0)
        # The library's own way to call a function takes longer than a form does over a message.
        self._trap = ctypes.POINTER(wasmtime._ffi.wasm_trap_t)()
        function = ctypes.byref(self._exports["control.run"]._func)
        self._call = wasmtime._ffi.wasmtime_func_call
        self._arguments = store._context(), function, None, 0, None, 0, ctypes.byref(self._trap)

    def link(self, module: Module) -> None:
        imports = self._shared + [self._exports[name] for name in module.routines]
        try:
            self._wasmtime.Instance(self._store, module.code, imports)
        except self._wasmtime.WasmtimeError as error:
            raise EngineError(error) from error

    def reserve(self, size: int) -> None:
        """Make the memory at least this large. That can move it, and so replace ``memory``."""
        missing = size - self._memory.data_len(self._store)
        try:
            self._memory.grow(self._store, max(0, -(-missing // PAGE)))
        except self._wasmtime.WasmtimeError as error:
            raise EngineError(error) from error
        self.memory = memoryview(self._memory.get_buffer_ptr(self._store)).cast("B")

    def run(self) -> None:
        if error := self._call(*self._arguments):
            raise self._wasmtime.WasmtimeError._from_ptr(error)
        if self._trap:
            raise self._wasmtime.Trap._from_ptr(self._trap)


class Loader:
    """Decides when to load the engine, once for the whole process."""

    def __init__(self) -> None:
        self.engine: Engine | None = None
        self.real_time = False
        """Set by a live server, which must not stall and does not repeat exactly. The engine then
        loads in a thread, and until it has, machines run the bitstring machine's short slices."""
        self.ticks = 0
        """The work that the bitstring machine has done in place of compiled code."""
        self._untried = threading.Lock()

    def load_if_due(self, expected_ticks: int) -> Engine | None:
        if self.ticks + expected_ticks >= LOAD_TICKS and self._untried.acquire(blocking=False):
            threading.Thread(target=self._load).start() if self.real_time else self._load()
        return self.engine

    def _load(self) -> None:
        # The import alone can fail in several ways, where there is no build for this computer.
        with suppress(Exception):
            self.engine = Engine()


LOADER = Loader()
