"""Work that can pause, and the measure that keeps a slice of it short.

Cost is counted in ticks, never timed, so a run is the same on every computer. The weights are set
so that a tick takes a microsecond or less, and emits at most ``BYTES_PER_TICK``.
"""

from collections.abc import Generator
from typing import TypeVar

T = TypeVar("T")

Task = Generator[int | None, None, T]
"""Yields the ticks that it has just spent, or None when it cannot go on without more input."""

SLICE = 3000
BYTES_PER_TICK = 128

TERM_TICKS = 40
OPERAND_TICKS = 12
MATCH_TICKS = 16


def ticks_for(bits: int) -> int:
    """The cost of moving this much data."""
    return bits // (8 * BYTES_PER_TICK)


def complete(task: Task[T]) -> T:
    """Run a task that has all the input it needs."""
    try:
        while True:
            next(task)
    except StopIteration as stop:
        result: T = stop.value
        return result
