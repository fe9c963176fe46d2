"""What the functions of one form share: its names' slots, its constants and its table."""

from collections import deque
from collections.abc import Callable
from functools import cached_property

from drs.forms.compiler.layout import SLACK, SLOT, SLOTS
from drs.forms.compiler.plan import Plan
from drs.forms.compiler.shapes import Shape
from drs.forms.syntax import Program


class Linker:
    """Gives out addresses and table indexes, and gathers the memory that a machine starts with."""

    def __init__(self, program: Program, plan: Plan) -> None:
        self.program = program
        self.plan = plan
        self.slots = {name: SLOTS + index * SLOT.size for index, name in enumerate(plan.shapes)}
        self.storage: dict[str, int] = {}
        self.image = bytearray(len(self.slots) * SLOT.size)
        """The memory from SLOTS on."""
        self.parts: deque[tuple[int, Callable[[], str]]] = deque()
        """Functions that are still to be written, each with its index in the table."""
        self._functions = len(plan.functions)
        self._constants: dict[bytes, int] = {}
        for name, shape in plan.shapes.items():
            self.storage[name] = self._append(bytes(_storage_size(shape)))
            SLOT.pack_into(self.image, self.slots[name] - SLOTS, 0, 0, 0, self.storage[name])

    def constant(self, data: bytes) -> int:
        """The address of some bytes. This is how a form's literals reach its code."""
        if data not in self._constants:
            self._constants[data] = self._append(data)
        return self._constants[data]

    def add_parts(self, writers: list[Callable[[], str]]) -> range:
        """Queue some functions to be written, and give their indexes in the table."""
        indexes = range(self._functions, self._functions + len(writers))
        self._functions = indexes.stop
        self.parts += zip(indexes, writers, strict=True)
        return indexes

    @cached_property
    def labels(self) -> int:
        """The address of a word for each label: the number of its rule's first term, or -1."""
        labels, numbers = self.program.labels, self.plan.numbers
        words = (
            numbers[labels[label], 0] if label in labels else -1
            for label in range(max(labels, default=0) + 1)
        )
        return self.constant(b"".join(word.to_bytes(8, "little", signed=True) for word in words))

    def _append(self, data: bytes) -> int:
        self.image += data
        return SLOTS + len(self.image) - len(data)


def _storage_size(shape: Shape) -> int:
    if shape.numeric:
        return 0
    return (1024 if shape.size is None else min(shape.size // 8, 1024)) + SLACK
