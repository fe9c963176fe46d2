"""As much of a run's trace as a page can hold, however long the run."""

from collections import Counter
from dataclasses import dataclass, field

from bitstring import Bits

from drs.report.traffic import bits_of
from ncp_sim.trace import Event

STREAM_BYTES = 16_384
MOST_FORMS = 40
TRAFFIC = "protocol events"
# Each sort of event has its own room, so that a flood of one cannot crowd out the story.
ROOM = {
    TRAFFIC: 20_000,
    "openings and closings of connections": 6_000,
    "faults": 1_000,
    "lines of narration": 2_000,
    "expectations that were met": 2_000,
    "lines of DRS dialogue": 3_000,
    "pieces of terminal text": 4_000,
}
# An event takes one place, and one more for each so many characters of its text.
_CHARACTERS_A_PLACE = 250
_PIECES_A_STEP = 3
_FAULTS = ("line-", "imp-", "host-", "slow-")


@dataclass
class Stream:
    """The start of some data, and the length of all of it."""

    head: Bits = field(default_factory=Bits)
    bits: int = 0

    def add(self, event: Event) -> None:
        self.bits += event["bits"]
        if room := 8 * STREAM_BYTES - len(self.head):
            self.head += bits_of(event)[:room]


@dataclass
class FormRun:
    """One form of one job."""

    start: Event
    input: Stream = field(default_factory=Stream)
    output: Stream = field(default_factory=Stream)
    input_ended: bool = False
    end: Event | None = None


class Recording:
    """An observer of one scenario's trace. Of each sort of event it keeps the first."""

    def __init__(self) -> None:
        self.start: Event = {}
        self.scenario: Event = {}
        self.outcome: Event = {}
        self.events: list[Event] = []
        self.forms: dict[tuple[int, str], FormRun] = {}
        self.count = 0
        self.left_out: Counter[str] = Counter()
        self.full_at: dict[str, float] = {}
        """When each sort ran out of room."""
        self._used: Counter[str] = Counter()
        self._step = 0
        self._pieces: Counter[object] = Counter()

    def __call__(self, event: Event) -> None:
        self.count += 1
        match event["layer"], event["event"]:
            case "imp", "start":
                self.start = event
            case "drs", "scenario":
                self.scenario = event
            case "drs", "outcome":
                self.outcome = event
            case "drs", "expect" if not event["ok"]:
                self.events.append(event)
            case "drs", "received" if not event["printed"]:
                pass  # The messages that carried it show the same data.
            case "form", _:
                self._form(event)
            case layer, name:
                if event.get("step", self._step) != self._step:
                    self._step = event["step"]
                    self._pieces.clear()
                self._keep(_sort(layer, name), event)

    def _keep(self, sort: str, event: Event) -> None:
        if sort not in self.full_at:
            text = event.get("text") or event.get("bytes") or ""
            self._used[sort] += 1 + len(text) // _CHARACTERS_A_PLACE
            if self._used[sort] <= ROOM[sort]:
                self.events.append(event)
                return
        self._leave_out(sort, event)

    def _leave_out(self, sort: str, event: Event) -> None:
        self.full_at.setdefault(sort, event["t"])
        self.left_out[sort] += 1

    def _form(self, event: Event) -> None:
        key, name = (event["job"], event["reads"]), event["event"]
        if name == "start" and len(self.forms) < MOST_FORMS:
            self.forms[key] = FormRun(event)
        elif name == "start":
            self._leave_out("forms", event)
        elif run := self.forms.get(key):
            if name == "input":
                run.input.add(event)
            elif name == "output":
                run.output.add(event)
                self._pieces[key] += 1
                if self._pieces[key] <= _PIECES_A_STEP:
                    self._keep("lines of narration", event)
            elif name == "input-end":
                run.input_ended = True
            elif name == "end":
                run.end = event
                self.events.append(event)


def _sort(layer: str, name: str) -> str:
    match layer, name:
        case ("icp", _) | ("ncp", "open" | "closed") | ("drs", "opened" | "closed" | "job"):
            return "openings and closings of connections"
        case "imp", _ if name.startswith(_FAULTS):
            return "faults"
        case "drs", "expect":
            return "expectations that were met"
        case "drs", "line":
            return "lines of DRS dialogue"
        case "drs", "typed" | "received":
            return "pieces of terminal text"
        case "drs", _:
            return "lines of narration"
    return TRAFFIC
