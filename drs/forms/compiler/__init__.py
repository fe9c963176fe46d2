"""Forms as WebAssembly, which does what the bitstring machine would.

``plan`` divides a form into steps and functions, and ``shapes`` finds what is constant about its
names. ``rules`` writes the functions, with the help of ``terms``, ``fields`` and ``expressions``,
in the vocabulary of ``wasm``. They call the routines of ``runtime``, which ``routines`` translates
from Python. ``layout`` maps a machine's memory, and ``linker`` adds a form's own part of it.
``engine`` loads wasmtime, ``runner`` lends it a machine's state, and ``slices`` measures the work.
"""

from drs.forms.compiler.engine import LOADER
from drs.forms.compiler.runner import Compiled, Next, Runner
from drs.forms.syntax import Program

__all__ = ["Compiled", "Next", "Runner", "is_compilable"]


def use_real_time() -> None:
    """Keep every slice short from now on, though runs may then differ in their slices."""
    LOADER.real_time = True


def is_compilable(program: Program) -> bool:
    """Every form is. The name is kept for programs written against the first release."""
    return True
