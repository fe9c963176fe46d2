"""The use of wasmtime, which no other module imports."""

import atexit
import ctypes
import re
from typing import Any

from drs.forms.compiler.layout import SLOTS
from drs.forms.compiler.translator import Function, routines, runtime_function

_PAGE = 65_536
_PAGES = SLOTS // _PAGE + 1
_SHARED = f'(import "" "" (memory {_PAGES})) (import "" "" (table 1 funcref))'
Module = tuple[Any, list[str]]  # A compiled function, and the routines that it imports.


class Engine:
    """The wasmtime engine, with the runtime compiled."""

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
        self.wasmtime, self.engine = wasmtime, wasmtime.Engine(config)
        called = [name for name, routine in routines().items() if routine.returns]
        functions = [f'{runtime_function(n).text} (export "{n}" (func ${n}))' for n in called]
        self.runtime = wasmtime.Module(self.engine, f"(module {_SHARED} {' '.join(functions)})")

    def compile(self, index: int, function: Function) -> Module:
        """Make a module that puts a function in the table."""
        called = sorted(set(re.findall(r"\(call \$(\w+)", function.text)))
        imports = " ".join(f'(import "" "" (func ${n} {runtime_function(n).type}))' for n in called)
        text = f"(module {_SHARED} {imports} {function.text} (elem (i32.const {index:d}) $form))"
        return self.wasmtime.Module(self.engine, text), called


class Instance:
    """One machine's memory, with the runtime and the form's functions linked to it."""

    def __init__(self, engine: Engine, modules: list[Module]) -> None:
        wasmtime = self._wasmtime = engine.wasmtime
        store = self._store = wasmtime.Store(engine.engine)
        self._memory = wasmtime.Memory(store, wasmtime.MemoryType(wasmtime.Limits(_PAGES, None)))
        table = wasmtime.TableType(wasmtime.ValType.funcref(), wasmtime.Limits(len(modules), None))
        shared = [self._memory, wasmtime.Table(store, table, None)]
        exports = wasmtime.Instance(store, engine.runtime, shared).exports(store)
        for code, called in modules:
            wasmtime.Instance(store, code, shared + [exports[name] for name in called])
        self.memory = memoryview(b"")
        # The library's own way to call a function takes longer than a form does over a message.
        self._trap = ctypes.POINTER(wasmtime._ffi.wasm_trap_t)()
        self._call, run = wasmtime._ffi.dll.wasmtime_func_call, ctypes.byref(exports["run"]._func)
        self._arguments = store._context(), run, None, 0, None, 0, ctypes.byref(self._trap)

    def reserve(self, size: int) -> None:
        """Make the memory at least this large. That can move it, and so replace ``memory``."""
        if size > len(self.memory):
            self._memory.grow(self._store, size // _PAGE + 1 - self._memory.size(self._store))
            self.memory = memoryview(self._memory.get_buffer_ptr(self._store)).cast("B")

    def run(self) -> None:
        if error := self._call(*self._arguments):
            raise RuntimeError(self._wasmtime.WasmtimeError._from_ptr(error))
        if self._trap:
            raise self._wasmtime.Trap._from_ptr(self._trap)
