"""What the pages hold, and the commands that write them. No browser is needed."""

import json
import subprocess
import sys
from itertools import combinations
from math import dist

import pytest

from drs.report.page import recording
from drs.scenario import shipped_names
from ncp_sim.events import MessageLost

TRAFFIC = recording.Category.TRAFFIC
JOB = """
[actors.ann]
kind = "telnet"
host = "RAND-10"
[actors.source]
host = "{source}"
listen = "201"
simplex = true
[actors.sink]
host = "UCLA-91"
listen = "300"
simplex = true
[forms]
F = '''{form}'''
[[steps]]
who = "ann"
call = "DRS"
[[steps]]
command = "ANN"
[[steps]]
define = "F"
[[steps]]
command = "SIMPLEXCONNECT ({{source.site}}, 201, D, 41, 300, D, F)"
[[steps]]
who = "source"
send = {data}
[[steps]]
who = "sink"
expect = {wanted}
"""
PING = """
[network]
imps = [{imps}]
lines = [{{ between = ["A", "B"] }}, {{ between = ["B", "C"] }}]
hosts = {{ NEAR = "01", FAR = "03" }}
[actors.operator]
host = "NEAR"
[[steps]]
who = "operator"
ping = "FAR"
"""


@pytest.fixture(scope="module")
def shipped(drs, page_data, tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "all.html"
    drs("run", *shipped_names(), "--report", path)
    return {run["name"]: run for run in page_data(path)["runs"]}


@pytest.fixture
def run_of(drs, page_data, tmp_path):
    def run(text, status=0):
        (tmp_path / "own.toml").write_text(text)
        drs("run", tmp_path / "own.toml", "--report", tmp_path / "own.html", status=status)
        return page_data(tmp_path / "own.html")["runs"][0]

    return run


def job(data, wanted=None, form="C(,B,,8) : C;", source="UCLA-7"):
    return JOB.format(data=data, wanted=wanted or data, form=form, source=source)


def ends(run, row):
    return [run["lanes"][row[end]]["name"] for end in ("from_lane", "to_lane")]


def rows(run, kind):
    return [row for row in run["rows"] if row["kind"] == kind]


def test_a_figure_has_the_parties_sockets_and_methods(shipped):
    run = shipped["figure3"]
    [figure] = run["figures"]
    assert [
        (spoke["role"], spoke["how"], run["lanes"][spoke["lane"]]["name"], spoke["far"])
        for spoke in figure["left"] + figure["right"]
    ] == [
        ("CC", "ICP", "ann", ["47:102", "47:103"]),
        ("UC", "method C", "ann", ["47:106", "47:107"]),
        ("SC", "method I", "directory", ["41:100", "41:101"]),
    ]


def test_each_job_has_its_own_figure_and_forms(shipped):
    figures = shipped["crash"]["figures"]
    assert [(each["title"], each["forms"]) for each in figures] == [
        ("Job 1", [0, 1]),
        ("Job 2", [2, 3]),
    ]
    assert figures[0]["right"][0]["closed"] <= figures[1]["t"]


def test_a_run_without_the_drs_does_not_draw_it(shipped):
    run = shipped["reroute"]
    assert [lane["name"] for lane in run["lanes"]] == ["sender", "receiver"]
    assert [run["lanes"][figure["hub"]]["name"] for figure in run["figures"]] == ["receiver"]


def test_two_icps_at_once_stay_two_groups_in_the_order_of_rfc_165(shipped):
    run = shipped["method-i"]
    for group in (2, 3):
        places = [i for i, row in enumerate(run["rows"]) if row.get("group") == group]
        assert places == list(range(places[0], places[-1] + 1))
        kinds = [run["rows"][i]["kind"] for i in places if run["rows"][i]["layer"] == "icp"]
        assert kinds[:6] == ["RTS", "STR", "ALL", "S", "RTS", "STR"]
        assert kinds[6:] == ["CLS", "CLS", "switch", "RTS", "STR"]


def test_fields_and_allocations_agree_with_the_trace(drs, page_data, tmp_path):
    trace, page = tmp_path / "t.jsonl", tmp_path / "t.html"
    drs("run", "flow-control", "--trace", trace, "--report", page)
    events = [json.loads(line) for line in trace.read_text().splitlines()]
    [run] = page_data(page)["runs"]

    sent = {str(e["id"]): e["bytes"] for e in events if e["event"] == "send"}
    assert sent.keys() == run["messages"].keys()
    for number, message in run["messages"].items():
        pieces = [
            part.get("hex") or "".join(digits for _, digits, _ in part["fields"])
            for part in message["parts"]
        ]
        assert "".join(pieces) == sent[number][: 2 * (9 + 144)]

    data = [e for e in events if e["event"] == "data" and e["direction"] == "send"]
    carriers = [row for row in rows(run, "message") if run["messages"][str(row["message"])]["link"]]
    shown = [(row["connection"]["messages"], row["connection"]["bits"]) for row in carriers]
    assert shown == [(e["messages"], e["bits"]) for e in data]


def test_each_line_of_dialogue_points_at_the_message_that_carried_it(shipped):
    run = shipped["figure2"]
    lines = [row for kind in ("command", "ACK", "NAK") for row in rows(run, kind)]
    assert len(lines) > 20
    for row in lines:
        text = run["messages"][str(row["message"])]["parts"][-1]
        if text["bits"] == 4 * len(text["hex"]):
            assert row["text"].encode() in bytes.fromhex(text["hex"])


def test_a_call_that_nobody_takes_goes_to_no_actor(shipped):
    run = shipped["refused"]
    called = [ends(run, row)[1] for row in rows(run, "ICP")[2:]]
    assert called == ["doorman", "UCLA-91", "site C1", "mirror"]


def test_routes_follow_the_cut(shipped):
    run = shipped["reroute"]
    routes = [tuple(run["messages"][str(row["message"])]["route"]) for row in rows(run, "direct")]
    assert routes[0] == (1, 7, 5)
    assert routes[-1] == (1, 2, 4, 12, 6, 30, 5)


def test_every_shipped_form_steps_to_the_output_that_it_sent(shipped):
    forms = [form for run in shipped.values() for form in run["forms"]]
    assert len(forms) > 15
    for form in forms:
        assert form["sent"]["hex"].startswith(form["output"]["hex"][:-2])
        if "holds" not in (form["cut"] or ""):
            assert form["output"] == form["sent"]


def test_a_form_still_waiting_is_not_shown_to_meet_the_end_of_its_input(run_of):
    run = run_of(job('"abc"', '"ba"', form="X(,A,,1), Y(,A,,1) : Y, X;"))
    [form] = run["forms"]
    assert [step.get("ok") for step in form["steps"][1:]] == [True] * 5
    assert "had not ended" in form["cut"]


@pytest.mark.parametrize("host", ["UCLA-91", "UCSB-75"])
def test_actors_that_share_a_host_keep_their_own_lanes(run_of, host):
    run = run_of(job('"abc"', source=host))
    assert [ends(run, row) for row in rows(run, "UC") + rows(run, "SC")] == [
        ["source", "DRS"],
        ["DRS", "sink"],
    ]


@pytest.mark.parametrize(
    "places",
    [
        ["", "", ""],
        [", latitude = 51.5, longitude = -0.1", "", ", latitude = 59.9, longitude = 10.7"],
        [", latitude = 34.0, longitude = -118.4"] * 3,
    ],
)
def test_an_own_map_keeps_its_imps_apart_and_in_the_drawing(run_of, places):
    imps = [f'{{ number = {i + 1}, name = "{"ABC"[i]}"{at} }}' for i, at in enumerate(places)]
    run = run_of(PING.format(imps=", ".join(imps)))
    points = [(imp["x"], imp["y"]) for imp in run["map"]["imps"]]
    assert min(dist(*pair) for pair in combinations(points, 2)) > 40
    assert all(0 < x < run["map"]["width"] and 0 < y < run["map"]["height"] for x, y in points)
    assert [ends(run, row) for row in rows(run, "ECO")] == [["operator", "FAR"]]


def test_a_long_run_keeps_its_failure_and_says_what_is_left_out(run_of, monkeypatch):
    monkeypatch.setitem(recording.LIMITS, TRAFFIC, 400)
    data = '{ ascii = "0123456789", repeat = 2000 }'
    run = run_of(job(data, f'[{data}, "!"]'), status=1)
    assert len(run["hops"]) < 400
    assert [words.split()[1] for words in run["left_out"]] == ["protocol"]
    assert len(rows(run, "gap")) == 1
    assert run["rows"][-1]["kind"] == "failed"
    [form] = run["forms"]
    assert (form["input"]["held"], form["input"]["bits"]) == (8 * 16_384, 8 * 20_000)
    assert "first 5,000" in form["cut"]
    assert [flow["bytes"] for flow in run["charts"]["flows"] if flow["bytes"] > 999] == [20_000] * 2


def test_a_failed_form_gives_its_own_reason(run_of):
    run = run_of(job('"b"', form='(,A,A"a",1);'), status=1)
    assert "no rule matches at input offset 0" in run["expectations"][-1]["notes"][0]
    assert "no rule matches at input offset 0" in dict(rows(run, "failed")[0]["facts"])["Note"]


def test_a_recording_stops_growing():
    observer = recording.Recording()
    for number in range(3 * recording.LIMITS[TRAFFIC]):
        observer(MessageLost(3, number, peer=1, link=0, t=number).to_mapping())
    assert len(observer.kept) == recording.LIMITS[TRAFFIC]
    assert observer.left_out.total() == 2 * len(observer.kept)


def test_the_same_seed_gives_the_same_bytes_in_another_process(drs, tmp_path):
    drs("run", "crash", "--seed", 5, "--report", tmp_path / "here.html")
    command = [sys.executable, "-m", "drs", "run", "crash", "--seed", "5", "--report", "-"]
    there = subprocess.run(command, capture_output=True, check=True).stdout
    assert there == (tmp_path / "here.html").read_bytes()


def test_a_page_never_replaces_an_input(drs, tmp_path):
    scenario, data = tmp_path / "own.toml", tmp_path / "data"
    scenario.write_text(job('"abc"'))
    data.write_text("abc")
    assert "same file" in drs("run", scenario, "--report", scenario, status=2).stderr
    assert "same file" in drs("form", "trace", "COPY", data, "--report", data, status=2).stderr
    assert "same file" in drs("run", scenario, "--trace", data, "--report", data, status=2).stderr
    assert (scenario.read_text(), data.read_text()) == (job('"abc"'), "abc")


def test_a_place_that_cannot_be_written_is_refused_before_the_run(drs, tmp_path):
    (tmp_path / "file").touch()
    result = drs("run", "figure1", "--report", tmp_path / "no" / "page.html", status=2)
    assert (result.stdout, "folder does not exist" in result.stderr) == ("", True)
    result = drs("demo", "--report", tmp_path / "file", status=2)
    assert (result.stdout, "cannot make the folder" in result.stderr) == ("", True)


def test_a_form_that_fails_past_the_end_of_its_page_still_fails(drs, page_data, tmp_path):
    (tmp_path / "f").write_text('(,A,A"a",1);')
    page = tmp_path / "f.html"
    drs("form", "trace", tmp_path / "f", "--report", page, input=b"a" * 6000 + b"b", status=1)
    assert "first 5,000" in page_data(page)["form"]["cut"]
