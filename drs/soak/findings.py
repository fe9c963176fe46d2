"""The invariants, and the record of which ones a run broke and of what it covered."""

from collections import Counter
from dataclasses import dataclass, field
from enum import Enum


class Invariant(Enum):
    """A property that must hold in every run. Its value says it in words, for messages."""

    ALLOCATION = "no sender exceeds its allocation"
    RFNM = "no sender sends before its RFNM"
    PREFIX = "a receiver gets a prefix of what the form makes of the input"
    WHOLE = "a receiver gets all of the output when nothing broke"
    NO_SILENT_GAP = "a stream that is cut short never passes for a whole one"
    NO_SILENT_LOSS = "every bit that reaches the service is delivered, or its loss is told"
    CAUSE = "every party of a broken connection learns of it, with a cause"
    REPLY = "each control line gets one reply"
    TERMINATE = "each ending gets one TERMINATE, with the right code"
    LEFTOVERS = "no socket, link or timer is left over"
    EXCEPTION = "no exception is raised or logged"
    REPEATABLE = "the same seed gives the same trace"


@dataclass(frozen=True)
class Violation:
    """One breach of an invariant, with the details in words."""

    invariant: Invariant
    detail: str


@dataclass
class Findings:
    """The violations and the coverage of one run.

    Checks report here and do not raise an exception, because many are called from inside the stack,
    which would catch it.
    """

    violations: list[Violation] = field(default_factory=list)
    covered: Counter[tuple[str, str]] = field(default_factory=Counter)
    """How often each thing happened, by topic and name."""

    def report(self, invariant: Invariant, detail: str) -> None:
        self.violations.append(Violation(invariant, detail))

    def count(self, topic: str, name: str, times: int = 1) -> None:
        self.covered[topic, name] += times
