"""A form, ready to be applied."""

from collections.abc import Iterator
from dataclasses import dataclass

from drs.forms.codepages import find_codepage
from drs.forms.compiler import Compiled
from drs.forms.errors import FormWarning
from drs.forms.machine import Machine
from drs.forms.parser import parse
from drs.forms.steps import Step, iterate_steps
from drs.forms.streams import Piece


@dataclass(frozen=True, slots=True)
class Result:
    """The result of applying a form to the whole of some data."""

    output: bytes
    code: int
    """The return code; -1 if the form failed."""
    error: str | None
    substitutions: int
    """How many characters had no twin in the output's alphabet, and were emitted as ``?``."""
    overflows: int = 0
    """How many terms wrapped their arithmetic or cut a number, as the RFCs' dialects do."""


class Form:
    """A parsed form. It never changes, and any number of machines can run it at once.

    The dialect is 138, 166, 194 or 64; by default the opening comment decides, and failing that it
    is 166. Raises FormSyntaxError if the source is not a form, and ValueError for an unknown
    dialect or code page.
    """

    def __init__(self, source: str, *, dialect: int | None = None, codepage: str = "037") -> None:
        self._program, warnings = parse(source, dialect, find_codepage(codepage))
        self._compiled = Compiled(self._program)
        self.source = source
        self.dialect = self._program.dialect
        self.codepage = self._program.page.name
        self.warnings: tuple[FormWarning, ...] = warnings

    def apply(self, data: Piece) -> Result:
        """Run the form over the whole of some data."""
        machine = self.machine()
        output = machine.feed(data) + machine.finish()
        assert machine.code is not None
        return Result(output, machine.code, machine.error, machine.substitutions, machine.overflows)

    def machine(self, compiled: bool = True) -> Machine:
        """Start the form on a new stream. Without ``compiled``, only the bitstring machine runs."""
        return Machine(self._program, self._compiled if compiled else None)

    def steps(self, data: Piece, *, ended: bool = True) -> Iterator[Step]:
        """Run the form lazily on the bitstring machine: a step for each term, then the ending.

        Without ``ended``, the data is only the input so far, and the steps stop where a machine
        would wait for more.
        """
        return iterate_steps(self._program, data, ended)
