"""Forms as WebAssembly, which does what the bitstring machine would. See docs/compiler.md.

``plan`` divides a form into steps and functions, and ``shapes`` finds what is constant about its
names. ``rules`` writes it as calls of the routines in ``runtime/``, and ``translator`` turns both
into WebAssembly, with the expressions of ``wasm``. ``layout`` maps a machine's memory. ``engine``
runs the code on wasmtime, and ``runner`` moves a machine's state into that memory and back.
"""

from drs.forms.compiler.runner import Compiled, Next, Runner
from drs.forms.syntax import Program

__all__ = ["Compiled", "Next", "Runner", "is_compilable"]


def is_compilable(program: Program) -> bool:
    """Every form is. The name is kept for programs written against the first release."""
    return True
