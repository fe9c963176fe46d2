"""The types of the `drs` and `form` layers' events."""

import json

from drs import events
from drs.scenario import load, play
from ncp_sim.event_format import from_mapping


def test_each_event_of_a_run_is_read_and_written_back_to_the_same_json():
    trace = []
    play(load("figure1"), observers=[trace.append])
    ours = [mapping for mapping in trace if mapping["layer"] in ("drs", "form")]
    assert len({(mapping["layer"], mapping["event"]) for mapping in ours}) == 16
    for mapping in ours:
        assert json.dumps(from_mapping(mapping).to_mapping()) == json.dumps(mapping)


def test_a_failed_expectation_has_the_fields_of_format_1():
    failed = events.ExpectationDecided(0x47, 2, "ann", False, line=9, wanted="a", got="b", notes=[])
    assert json.dumps(failed.to_mapping()) == (
        '{"t": 0.0, "layer": "drs", "host": "47", "event": "expect", "step": 2, "who": "ann", '
        '"ok": false, "line": 9, "wanted": "a", "got": "b", "notes": []}'
    )
