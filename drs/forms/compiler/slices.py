"""How much each slice of a machine's work may do.

Nothing here asks whether the form has been compiled, so a run is the same with or without wasmtime.
"""

from typing import NamedTuple

from drs.forms.compiler.plan import Plan
from drs.forms.tasks import SLICE

TICKS_PER_BYTE = 128
MOST_TICKS = 100_000
MOST_BITS = 8 * 64 * 1024

_FREE_MODULES = 3
_LONG_INPUT = 128


class Allowance(NamedTuple):
    """A slice ends before the first step at which it has used up either of these."""

    ticks: int
    output_bits: int


class Slices:
    """The series of one machine's slices."""

    def __init__(self, plan: Plan) -> None:
        self._translates = 0 in plan.translations
        self._setup = plan.modules - _FREE_MODULES
        self._has_paused = False

    def allow(self, waiting: int) -> Allowance | None:
        """The next slice, with so many bytes of input waiting. None is a slice for compiling."""
        if self._setup > 0:
            self._setup -= 1
            return None
        # A form that loops without reading gets short slices, and one with input to read long ones.
        ticks = min(SLICE + TICKS_PER_BYTE * waiting, MOST_TICKS)
        if waiting < _LONG_INPUT or self._has_paused:
            return Allowance(ticks, MOST_BITS)
        # The first long input costs one more slice, in which a form that only translates does all
        # but a byte. The traces of the first release depend on this.
        self._has_paused = True
        return Allowance(ticks, min(8 * (waiting - 1), MOST_BITS)) if self._translates else None
