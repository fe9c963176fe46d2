"""A page depends on its events' types and fields, and not on the wording of their text."""

import json

import pytest

from drs.report.page import Recording
from drs.report.page.pages import run_view
from drs.scenario import load, play

SCENARIO = """
[actors.ann]
host = "RAND-10"
[actors.mirror]
kind = "echo"
host = "BBN-10A"
listen = "7"
[[steps]]
who = "ann"
call = "BBN-10A:7"
[[steps]]
send = "hello"
expect = "hello"
[[steps]]
wait = 2
[[steps]]
cut = ["RAND", "BBN"]
"""


@pytest.fixture(scope="module")
def trace_lines(tmp_path_factory):
    path = tmp_path_factory.mktemp("events") / "steps.toml"
    path.write_text(SCENARIO)
    lines = []
    play(load(str(path)), observers=[lambda event: lines.append(json.dumps(event))])
    return lines


@pytest.fixture
def trace(trace_lines):
    """The run's events, as if read from a file. A test may change them."""
    return [json.loads(line) for line in trace_lines]


def named(trace, name):
    return [event for event in trace if event["event"] == name]


def record(trace):
    recording = Recording()
    for event in trace:
        recording(event)
    return recording


def story(trace):
    return [row for row in run_view(record(trace)).rows if row.layer == "story"]


@pytest.mark.parametrize(
    "wording", [None, "something else", "calls x", "3 s later", "sends 1 a: b"]
)
def test_rewording_the_steps_changes_the_kind_of_no_row(trace, wording):
    for event in named(trace, "act"):
        event["text"] = wording or event["text"]
    rows = story(trace)
    assert [row.kind for row in rows] == ["ICP", "act", "direct", "direct", "pause", "fault"]
    assert rows[1].text == "sends 5 bytes"


def test_steps_without_an_action_are_still_drawn(trace):
    for event in named(trace, "act"):
        del event["action"]
        event.pop("bits", None)
    assert [(row.kind, row.text) for row in story(trace) if row.kind not in ("ICP", "direct")] == [
        ("act", named(trace, "act")[0]["text"]),
        ("act", 'sends 5 bytes: ASCII "hello"'),
        ("step", "2 s later"),
        ("fault", "the line from RAND to BBN is cut"),
    ]


def test_a_data_message_shows_the_allocation_that_the_trace_gives(trace):
    for event in named(trace, "data"):
        event.update(messages=77, bits=1234 if event["direction"] == "send" else 0)
    shown = [row.connection for row in story(trace) if row.kind == "direct"]
    assert [(each.messages, each.bits) for each in shown] == [(77, 1234)] * 2


def test_events_and_fields_that_are_not_known_are_passed_over(trace):
    expected = [(row.kind, row.text) for row in story(trace)]
    later = [event | {"colour": "red"} for event in trace]
    later.insert(5, {"t": 0.0, "layer": "drs", "host": "03", "event": "unheard-of"})
    assert [(row.kind, row.text) for row in story(later)] == expected


def test_a_recording_gives_its_events_as_mappings_too(trace):
    recording = record(trace)
    assert [recording.start, recording.scenario, *recording.events, recording.outcome] == [
        event for event in trace if event["event"] != "received"
    ]


def test_a_scenario_without_its_end_has_no_verdict(trace):
    assert (run_view(record(trace)).ok, run_view(record(trace[:-1])).ok) == (True, None)
