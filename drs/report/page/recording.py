"""As much of a run's trace as a page can hold, however long the run."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TypeVar

from bitstring import Bits

from drs import events as drs_events
from drs.report.page.charts import ChartRecorder
from ncp_sim import events as net_events
from ncp_sim.event_format import EventMapping, TraceEvent, from_mapping

_E = TypeVar("_E", bound=TraceEvent)


class Category(StrEnum):
    """A group of events that share a limit. Its value is what the page calls those left out."""

    TRAFFIC = "protocol events"
    CONNECTIONS = "openings and closings of connections"
    FAULTS = "faults"
    NARRATION = "lines of narration"
    EXPECTATIONS = "expectations that were met"
    DIALOGUE = "lines of DRS dialogue"
    TERMINAL_TEXT = "pieces of terminal text"
    FORMS = "forms"


# Each category has a limit of its own, so that a flood of packets cannot crowd out the narration.
LIMITS = {
    Category.TRAFFIC: 20_000,
    Category.CONNECTIONS: 6_000,
    Category.FAULTS: 1_000,
    Category.NARRATION: 2_000,
    Category.EXPECTATIONS: 2_000,
    Category.DIALOGUE: 3_000,
    Category.TERMINAL_TEXT: 4_000,
    Category.FORMS: 40,
}
STREAM_BYTES = 16_384
# An event counts once toward its limit, and once more for each so many characters of its text.
_CHARACTERS_PER_COUNT = 250
# In each step, only a form's first few pieces of output get a row in the sequence diagram.
_OUTPUTS_A_STEP = 3
_ABOUT_THE_RUN = (net_events.Start, drs_events.ScenarioStarted, drs_events.ScenarioEnded)


@dataclass
class RecordedStream:
    """The data of a form or a connection: its start, and the length of all of it."""

    head: Bits = field(default_factory=Bits)
    bits: int = 0

    def add(self, data: bytes, bits: int) -> None:
        self.bits += bits
        if room := min(bits, 8 * STREAM_BYTES - len(self.head)):
            self.head += Bits.from_bytes(data)[:room]


@dataclass
class RecordedForm:
    """One form of one job, with the data that passed through it."""

    start: drs_events.FormStarted
    input: RecordedStream = field(default_factory=RecordedStream)
    output: RecordedStream = field(default_factory=RecordedStream)
    input_ended: bool = False
    end: drs_events.FormEnded | None = None


class Recording:
    """An observer of one run's trace, which keeps the first events of each category.

    It may be given any stretch of the trace. A failed expectation, what was left unsent and the end
    of a recorded form are kept whatever the limits. `title` and `failure` are for a run that is not
    a scenario, and so does not name or judge itself.
    """

    def __init__(self, *, title: str = "A trace", failure: str | None = None) -> None:
        self.title = title
        self.failure = failure
        self.cut_off: str | None = None
        """Where and why the trace ends early, if it does."""
        self.first_time: float | None = None
        """The time of the first event that does not merely describe the run."""
        self.last_time = 0.0
        self.network_start: net_events.Start | None = None
        self.scenario_start: drs_events.ScenarioStarted | None = None
        self.scenario_end: drs_events.ScenarioEnded | None = None
        self.kept: list[TraceEvent] = []
        """The other events that are kept, in the order of the trace."""
        self.forms: dict[tuple[int, drs_events.Role], RecordedForm] = {}
        self.statistics = ChartRecorder()
        """This takes every event, whatever the limits."""
        self.count = 0
        """How many events the whole trace has."""
        self.left_out: Counter[Category] = Counter()
        self.full_at: dict[Category, float] = {}
        """The time at which each category reached its limit."""
        self._used: Counter[Category] = Counter()
        self._step = 0
        self._outputs_in_step: Counter[tuple[int, drs_events.Role]] = Counter()

    def __call__(self, mapping: EventMapping) -> None:
        self.add(from_mapping(mapping))

    def add(self, event: TraceEvent | None) -> None:
        """Take the next event. None stands for one of a type that we do not know."""
        self.count += 1
        if isinstance(event, _ABOUT_THE_RUN):
            self.statistics.describe_run(event)
        elif event is not None:
            self.statistics.add(event)
            self.first_time = event.t if self.first_time is None else self.first_time
            self.last_time = max(self.last_time, event.t)
        match event:
            case net_events.Start():
                self.network_start = event
            case drs_events.ScenarioStarted():
                self.scenario_start = event
            case drs_events.ScenarioEnded():
                self.scenario_end = event
            case drs_events.ExpectationDecided(ok=False) | drs_events.DataUnsent():
                self.kept.append(event)
            case drs_events.ActorReceived(printed=False):
                pass  # The messages that carried the data show it already.
            case drs_events.FormEvent():
                self._form_event(event)
            case TraceEvent():
                if isinstance(event, drs_events.ScenarioEvent) and event.step > self._step:
                    self._step = event.step
                    self._outputs_in_step.clear()
                self._keep(_category(event), event)

    @property
    def codepage(self) -> str:
        """The run's EBCDIC: its scenario's, or else its first form's, or else the default."""
        named = [self.scenario_start, *(form.start for form in self.forms.values())]
        return next((each.codepage for each in named if each), "037")

    def of_type(self, kind: type[_E]) -> Iterator[_E]:
        """The kept events of one type, in order."""
        return (event for event in self.kept if isinstance(event, kind))

    def _keep(self, category: Category, event: TraceEvent) -> None:
        if self._admit(category, event.t, 1 + _text_length(event) // _CHARACTERS_PER_COUNT):
            self.kept.append(event)

    def _admit(self, category: Category, time: float, cost: int) -> bool:
        """Count an event toward its category's limit, and say whether it is within it."""
        self._used[category] += cost
        if self._used[category] <= LIMITS[category]:
            return True
        self.full_at.setdefault(category, time)
        self.left_out[category] += 1
        return False

    def _form_event(self, event: drs_events.FormEvent) -> None:
        if isinstance(event, drs_events.FormStarted) and self._admit(Category.FORMS, event.t, 1):
            self.forms[event.form] = RecordedForm(event)
        form = self.forms.get(event.form)
        if form is None:
            if isinstance(event, drs_events.FormEnded):
                self._keep(Category.NARRATION, event)
            return
        match event:
            case drs_events.FormInput():
                form.input.add(event.data, event.bits)
            case drs_events.FormOutput():
                form.output.add(event.data, event.bits)
                self._outputs_in_step[event.form] += 1
                if self._outputs_in_step[event.form] <= _OUTPUTS_A_STEP:
                    self._keep(Category.NARRATION, event)
            case drs_events.FormInputEnded():
                form.input_ended = True
            case drs_events.FormEnded():
                form.end = event
                self.kept.append(event)

    # Released names, which give the events as mappings.
    start = property(lambda self: _mapping(self.network_start))
    scenario = property(lambda self: _mapping(self.scenario_start))
    outcome = property(lambda self: _mapping(self.scenario_end))
    events = property(lambda self: [event.to_mapping() for event in self.kept])


def _mapping(event: TraceEvent | None) -> EventMapping:
    return {} if event is None else event.to_mapping()


def _category(event: TraceEvent) -> Category:
    match event:
        case net_events.IcpEvent() | net_events.ConnectionOpened() | net_events.ConnectionClosed():
            return Category.CONNECTIONS
        case drs_events.ActorConnected() | drs_events.ActorDisconnected() | drs_events.JobStarted():
            return Category.CONNECTIONS
        case net_events.FaultEvent():
            return Category.FAULTS
        case drs_events.ExpectationDecided():
            return Category.EXPECTATIONS
        case drs_events.ControlLine():
            return Category.DIALOGUE
        case drs_events.LineTyped() | drs_events.ActorReceived():
            return Category.TERMINAL_TEXT
        case drs_events.ScenarioEvent():
            return Category.NARRATION
    return Category.TRAFFIC


def _text_length(event: TraceEvent) -> int:
    """The characters that an event's text takes on a page, where a byte is two hex digits."""
    match event:
        case (
            drs_events.ControlLine()
            | drs_events.Narration()
            | drs_events.StepAction()
            | drs_events.LineTyped()
        ):
            return len(event.text)
        case net_events.MessageSent() | net_events.TelnetText() | drs_events.ActorReceived():
            return 2 * len(event.data)
        case drs_events.FormData():
            return 2 * len(event.data)
    return 0
