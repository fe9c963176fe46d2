"""The three kinds of page and their data: runs, a form, and an index of runs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import cast

from drs.events import DataUnsent, ExpectationDecided, Role
from drs.forms import Form
from drs.forms.codepages import find_codepage
from drs.report.page.charts import Charts
from drs.report.page.document import document
from drs.report.page.figures import MOST_FIGURES, Figure, FigureBuilder
from drs.report.page.form_steps import MOST_STEPS, FormView, form_in_job, form_on_data
from drs.report.page.lanes import Lane, Lanes
from drs.report.page.map_layout import MapLayout, lay_out_map
from drs.report.page.messages import MessageDetail, PacketHop
from drs.report.page.recording import Category, Recording
from drs.report.page.rows import Row
from drs.report.page.sequence import SequenceBuilder
from drs.report.page.streams import ConnectionStream
from drs.report.page.terminals import Terminal, terminals
from ncp_sim.event_format import EventMapping, from_mapping
from ncp_sim.events import FaultEvent, Hop, MapImp, MapLine, SlowReader, Start
from ncp_sim.network import start_event
from ncp_sim.subnet import ARPANET_1971
from ncp_sim.subnet.map import imp_of
from ncp_sim.trace import FORMAT

# The forms of one run share this many steps between them.
_STEPS_A_RUN = 12_000


@dataclass
class RunSummary:
    """The facts that a run's own page and its card in an index both show."""

    name: str
    title: str
    story: str
    ok: bool | None
    """None if nothing has judged the run."""
    met: int
    duration: float
    lanes: list[Lane]
    figures: list[Figure]


@dataclass
class RunView(RunSummary):
    """The data that the page of a run draws."""

    seed: int
    begins: float
    """The time of the first event."""
    failure: str | None
    """Why a run that is no scenario has failed."""
    cut_off: str | None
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
    streams: list[ConnectionStream]
    charts: Charts
    expectations: list[ExpectationDecided]
    unsent: list[DataUnsent]
    left_out: list[str]
    """What the page had no room for, in words."""
    traffic_ends: float | None
    """The time from which messages and packets are left out."""


@dataclass
class FormLabel:
    """The parts of a form that a figure needs."""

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


def events_page(
    events: Iterable[EventMapping], title: str = "A trace", failure: str | None = None
) -> bytes:
    """A page that replays any stretch of a trace. `failure` marks it as failed, in those words."""
    recordings: list[Recording] = []
    for event in map(from_mapping, events):
        if not recordings or (isinstance(event, Start) and recordings[-1].network_start):
            recordings.append(Recording(title=title, failure=failure))
        recordings[-1].add(event)
    return run_page(recordings or [Recording(title=title, failure=failure)])


def form_page(name: str, form: Form, data: bytes) -> bytes:
    """A page that steps through a form as it reads this data."""
    return document(f"Form {name}", FormPage(form_on_data(name, form, data)))


def index_page(title: str, recordings: Mapping[str, Recording]) -> bytes:
    """A page that links to runs' pages. The keys are their file names, in the same folder."""
    cards = [_index_card(recording, file) for file, recording in recordings.items()]
    return document(title, IndexPage(title, cards))


def run_view(recording: Recording) -> RunView:
    """The data for the page of one run."""
    start = _network(recording)
    lanes = Lanes(recording, start.hosts)
    figures = FigureBuilder(recording, lanes).build()
    diagram = SequenceBuilder(recording, lanes).build()
    texts = terminals(recording, lanes)
    most_steps = min(MOST_STEPS, _STEPS_A_RUN // max(1, len(recording.forms)))
    left_out = [
        f"{count:,} {category} from {recording.full_at[category]:.3f} s on"
        for category, count in recording.left_out.items()
    ]
    if len(figures) > MOST_FIGURES:
        left_out.append(f"{len(figures) - MOST_FIGURES:,} figures of connections")
    if diagram.streams.left_out:
        left_out.append(f"the data of {len(diagram.streams.left_out):,} connections")
    return RunView(
        *_heading(recording),
        lanes=lanes.in_order(),
        figures=figures[:MOST_FIGURES],
        seed=start.seed,
        begins=recording.first_time or 0.0,
        failure=recording.failure,
        cut_off=recording.cut_off,
        events=recording.count,
        ebcdic=find_codepage(recording.codepage).characters,
        rows=diagram.rows,
        messages=diagram.messages,
        hops=diagram.hops,
        map=lay_out_map(start),
        faults=[each for each in recording.of_type(FaultEvent) if _is_drawn(each, start)],
        terminals=texts,
        forms=[form_in_job(form, most_steps) for form in recording.forms.values()],
        expectations=list(recording.of_type(ExpectationDecided)),
        unsent=list(recording.of_type(DataUnsent)),
        streams=diagram.streams.views(),
        charts=recording.statistics.charts(),
        left_out=left_out,
        traffic_ends=recording.full_at.get(Category.TRAFFIC),
    )


def _index_card(recording: Recording, file: str) -> IndexCard:
    lanes = Lanes(recording, _network(recording).hosts)
    return IndexCard(
        *_heading(recording),
        figures=FigureBuilder(recording, lanes).build()[:MOST_FIGURES],
        lanes=lanes.in_order(),
        forms=[FormLabel(form.start.name, form.start.reads) for form in recording.forms.values()],
        file=file,
    )


def _heading(recording: Recording) -> tuple[str, str, str, bool | None, int, float]:
    """The first fields of a `RunSummary`."""
    scenario, end = recording.scenario_start, recording.scenario_end
    title = recording.title
    names = (scenario.name, scenario.title, scenario.story) if scenario else (title, title, "")
    if end:
        return *names, end.ok, end.met, recording.last_time
    met = [each.ok for each in recording.of_type(ExpectationDecided)]
    failed = recording.failure is not None or not all(met)
    return *names, False if failed else None, sum(met), recording.last_time


def _is_drawn(fault: FaultEvent, start: Start) -> bool:
    imps = getattr(fault, "imps", [imp_of(fault.host)])
    return not isinstance(fault, SlowReader) and {imp.number for imp in start.imps} >= set(imps)


def _network(recording: Recording) -> Start:
    """The trace's `start`. If it has none, the map is that of 1971, or else the lines in use."""
    if recording.network_start:
        return recording.network_start
    used = {(min(hop.imps), max(hop.imps)) for hop in recording.of_type(Hop)}
    if used <= ARPANET_1971.speeds.keys():
        return cast(Start, from_mapping(start_event(0, ARPANET_1971, 0)))
    imps = [MapImp(imp, f"IMP {imp}", 0, 0) for imp in sorted(set().union(*used))]
    return Start(0, FORMAT, 0, imps, [MapLine(ends, 0) for ends in sorted(used)], {})
