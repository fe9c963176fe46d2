"""The three kinds of page and their data: runs, a form, and an index of runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from drs.events import (
    ActorDisconnected,
    ActorReceived,
    ExpectationDecided,
    LineTyped,
    Role,
    ScenarioEnded,
    ScenarioEvent,
    ScenarioStarted,
)
from drs.forms import Form
from drs.forms.codepages import find_codepage
from drs.report.page.document import document
from drs.report.page.figures import MOST_FIGURES, Figure, FigureBuilder
from drs.report.page.form_steps import MOST_STEPS, FormView, form_in_job, form_on_data
from drs.report.page.lanes import Lane, Lanes
from drs.report.page.map_layout import MapLayout, lay_out_map
from drs.report.page.messages import MessageDetail, PacketHop
from drs.report.page.recording import Category, Recording
from drs.report.page.rows import Row
from drs.report.page.sequence import SequenceBuilder
from ncp_sim.events import FaultEvent, SlowReader, Start

# The forms of one run share this many steps between them.
_STEPS_A_RUN = 12_000


class TerminalText(NamedTuple):
    """A piece of text on a terminal. One that is `closed` says how the connection ended."""

    kind: Literal["typed", "printed", "closed"]
    text: str


@dataclass
class Terminal:
    """What was typed and printed on one connection that a person reads."""

    who: str
    actor: str
    pieces: list[TerminalText]


@dataclass
class RunSummary:
    """What a run's own page and its card in an index both show."""

    name: str
    title: str
    story: str
    ok: bool
    met: int
    duration: float
    lanes: list[Lane]
    figures: list[Figure]


@dataclass
class RunView(RunSummary):
    """All that the page of a run draws."""

    seed: int
    events: int
    """How many events the whole trace has."""
    ebcdic: str
    """The character for each of the code page's 256 bytes."""
    rows: list[Row]
    messages: dict[int, MessageDetail]
    hops: list[PacketHop]
    map: MapLayout
    faults: list[FaultEvent]
    """The faults and repairs that the map shows."""
    terminals: list[Terminal]
    forms: list[FormView]
    expectations: list[ExpectationDecided]
    left_out: list[str]
    """What the page had no room for, in words."""
    traffic_ends: float | None
    """The time from which messages and packets are left out."""


@dataclass
class FormLabel:
    """As much of a form as a figure needs."""

    name: str
    reads: Role


@dataclass
class IndexCard(RunSummary):
    """A run's entry in an index, which links to its page `file`."""

    forms: list[FormLabel]
    file: str


@dataclass
class RunsPage:
    """The data of a page that replays runs."""

    runs: list[RunView]
    index: str | None


@dataclass
class FormPage:
    """The data of a page that steps through one form."""

    form: FormView


@dataclass
class IndexPage:
    """The data of a page that links to the pages of runs."""

    title: str
    cards: list[IndexCard]


def run_page(recordings: Sequence[Recording], index: str | None = None) -> bytes:
    """A page that replays these runs. `index` is the name of a page beside it to link back to."""
    runs = [run_view(recording) for recording in recordings]
    return document(", ".join(run.title for run in runs), RunsPage(runs, index))


def form_page(name: str, form: Form, data: bytes) -> bytes:
    """A page that steps through a form as it reads this data."""
    return document(f"Form {name}", FormPage(form_on_data(name, form, data)))


def index_page(title: str, recordings: Mapping[str, Recording]) -> bytes:
    """A page that links to runs' pages. The keys are their file names, in the same folder."""
    cards = [_index_card(recording, file) for file, recording in recordings.items()]
    return document(title, IndexPage(title, cards))


def run_view(recording: Recording) -> RunView:
    """The data for the page of one run."""
    start, scenario, end = _start_and_end(recording)
    lanes = Lanes(recording, scenario, start.hosts)
    figures = FigureBuilder(recording, lanes).build()
    diagram = SequenceBuilder(recording, lanes, scenario.codepage).build()
    most_steps = min(MOST_STEPS, _STEPS_A_RUN // max(1, len(recording.forms)))
    left_out = [
        f"{count:,} {category} from {recording.full_at[category]:.3f} s on"
        for category, count in recording.left_out.items()
    ]
    if len(figures) > MOST_FIGURES:
        left_out.append(f"{len(figures) - MOST_FIGURES:,} figures of connections")
    return RunView(
        *(scenario.name, scenario.title, scenario.story, end.ok, end.met, end.t),
        lanes=lanes.in_order(),
        figures=figures[:MOST_FIGURES],
        seed=start.seed,
        events=recording.count,
        ebcdic=find_codepage(scenario.codepage).characters,
        rows=diagram.rows,
        messages=diagram.messages,
        hops=diagram.hops,
        map=lay_out_map(start),
        faults=[each for each in recording.of_type(FaultEvent) if not isinstance(each, SlowReader)],
        terminals=_terminals(recording),
        forms=[form_in_job(form, most_steps) for form in recording.forms.values()],
        expectations=list(recording.of_type(ExpectationDecided)),
        left_out=left_out,
        traffic_ends=recording.full_at.get(Category.TRAFFIC),
    )


def _index_card(recording: Recording, file: str) -> IndexCard:
    start, scenario, end = _start_and_end(recording)
    lanes = Lanes(recording, scenario, start.hosts)
    return IndexCard(
        *(scenario.name, scenario.title, scenario.story, end.ok, end.met, end.t),
        figures=FigureBuilder(recording, lanes).build()[:MOST_FIGURES],
        lanes=lanes.in_order(),
        forms=[FormLabel(form.start.name, form.start.reads) for form in recording.forms.values()],
        file=file,
    )


def _start_and_end(
    recording: Recording,
) -> tuple[Start, ScenarioStarted, ScenarioEnded]:
    if not (recording.network_start and recording.scenario_start and recording.scenario_end):
        raise ValueError("a page needs the whole trace of a scenario, from `start` to `outcome`")
    return recording.network_start, recording.scenario_start, recording.scenario_end


def _terminals(recording: Recording) -> list[Terminal]:
    terminals: dict[str, Terminal] = {}
    for event in recording.of_type(ScenarioEvent):
        match event:
            case LineTyped():
                piece = TerminalText("typed", event.text + "\n")
            case ActorReceived():
                piece = TerminalText("printed", event.data.decode("latin-1"))
            case ActorDisconnected() if event.who in terminals:
                piece = TerminalText("closed", event.cause or "connection closed")
            case _:
                continue
        who, actor = event.who or "", event.actor or ""
        terminals.setdefault(who, Terminal(who, actor, [])).pieces.append(piece)
    return list(terminals.values())
