"""The three pages: runs, a form, and an index of runs."""

from collections.abc import Mapping, Sequence

from drs.forms import Form
from drs.forms.codepages import find_codepage
from drs.report.page.cast import Cast, actor_of
from drs.report.page.document import Data, document
from drs.report.page.figures import figures
from drs.report.page.geography import chart
from drs.report.page.recording import TRAFFIC, Recording
from drs.report.page.sequence import sequence
from drs.report.page.stepping import MOST_STEPS, form_in_run, form_on_data
from drs.report.traffic import bits_of
from ncp_sim.trace import Event

_STEPS_A_RUN = 12_000
_CHANGES = ("line-down", "line-up", "line-noise", "imp-down", "imp-up", "host-down", "host-up")


def run_page(recordings: Sequence[Recording], index: str | None = None) -> bytes:
    """A page that replays these runs. `index` is the name of a page beside it to link back to."""
    titles = ", ".join(each.scenario["title"] for each in recordings)
    return document(titles, {"runs": [_run(each) for each in recordings], "index": index})


def form_page(name: str, form: Form, data: bytes) -> bytes:
    """A page that steps through a form as it reads this data."""
    return document(f"Form {name}", {"form": form_on_data(name, form, data)})


def index_page(title: str, recordings: Mapping[str, Recording]) -> bytes:
    """A page that links to runs' pages, which are keyed by their names in the same folder."""
    cards = []
    for file, recording in recordings.items():
        cast = Cast(recording)
        forms = [
            {key: run.start[key] for key in ("name", "reads")} for run in recording.forms.values()
        ]
        drawn = {"figures": figures(recording, cast)[0], "lanes": cast.lanes, "forms": forms}
        cards.append(_heading(recording) | drawn | {"file": file})
    return document(title, {"title": title, "cards": cards})


def _heading(recording: Recording) -> Data:
    scenario, outcome = recording.scenario, recording.outcome
    return {key: scenario[key] for key in ("name", "title", "story")} | {
        "ok": outcome["ok"],
        "met": outcome["met"],
        "duration": outcome["t"],
    }


def _run(recording: Recording) -> Data:
    cast, events = Cast(recording), recording.events
    drawn, undrawn = figures(recording, cast)
    steps = min(MOST_STEPS, _STEPS_A_RUN // max(1, len(recording.forms)))
    left_out = [
        f"{count:,} {sort} from {recording.full_at[sort]:.3f} s on"
        for sort, count in recording.left_out.items()
    ]
    return {
        **_heading(recording),
        **sequence(recording, cast),
        "lanes": cast.lanes,
        "seed": recording.start["seed"],
        "events": recording.count,
        "ebcdic": find_codepage(recording.scenario["codepage"]).characters,
        "figures": drawn,
        "map": chart(recording.start),
        "changes": [event for event in events if event["event"] in _CHANGES],
        "terminals": _terminals(events),
        "forms": [form_in_run(run, steps) for run in recording.forms.values()],
        "expectations": [event for event in events if event["event"] == "expect"],
        "leftOut": left_out + [f"{undrawn:,} figures of connections"] * bool(undrawn),
        "trafficEnds": recording.full_at.get(TRAFFIC),
    }


def _terminals(events: list[Event]) -> list[Data]:
    """What was typed and printed on each connection that a person reads."""
    sheets: dict[str, list[list[str]]] = {}
    for event in events:
        match event["layer"], event["event"]:
            case "drs", "typed":
                sheets.setdefault(event["who"], []).append(["typed", event["text"] + "\n"])
            case "drs", "received":
                text = bits_of(event).to_bytes().decode("latin-1")
                sheets.setdefault(event["who"], []).append(["printed", text])
            case "drs", "closed" if event["who"] in sheets:
                sheets[event["who"]].append(["closed", event["cause"] or "connection closed"])
    return [{"who": who, "actor": actor_of(who), "pieces": each} for who, each in sheets.items()]
