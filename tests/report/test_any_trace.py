"""`drs report`, and pages from events that are not the whole of a scenario."""

import gzip
import json
import random
import re
from pathlib import Path
from unittest.mock import patch

import pytest

from drs.lab import Lab
from drs.report.page import events_page
from drs.service import Service
from ncp_sim import Network
from tests.live.harness import Harness

RELEASED = Path(__file__).with_name("figure3-1.0.0.jsonl.gz")


@pytest.fixture(scope="module")
def program():
    """The events of a Python program, in which a job echoes 3,000 bytes. RAND is site 47."""
    net, events = Network(), []
    net.observe(events.append)
    lab = Lab(net, Service(net.host("UCSB-75")))
    user, server = lab.dummy(), lab.listen("UCLA-91", 0x51)
    job = lab.duplex(user, server, "A2E", "E2A")
    user.send(b"abcdefghij" * 300)
    lab.run()
    net.faults.cut("RAND", "BBN")
    user.close()
    lab.codes(job)
    return events


@pytest.fixture(scope="module")
def clean(drs, tmp_path_factory):
    """A scenario's trace as text, and the page that the run itself wrote."""
    folder = tmp_path_factory.mktemp("clean")
    drs("run", "method-d", "--trace", folder / "t.jsonl", "--report", folder / "t.html")
    return (folder / "t.jsonl").read_text(), (folder / "t.html").read_bytes()


@pytest.fixture
def report(drs, tmp_path):
    """Runs `drs report` on some bytes, and gives its messages and its page, if it wrote one."""

    def run(content, *options, status=0):
        trace, page = tmp_path / "t.jsonl", tmp_path / "t.html"
        trace.write_bytes(content.encode() if isinstance(content, str) else content)
        page.unlink(missing_ok=True)
        result = drs("report", trace, "-o", page, *options, status=status)
        return result.stderr, page.read_bytes() if page.exists() else None

    return run


def runs_in(page):
    return json.loads(re.search(rb'id="data">(.*?)</script>', page)[1])["runs"]


def run_of(events):
    with patch("drs.report.page.pages.MOST_STEPS", 10):  # A form's steps only cost time here.
        [run] = runs_in(events_page(events))
    return run


def story(run):
    return [(row["kind"], row["text"]) for row in run["rows"] if row["layer"] == "story"]


def allocations(run, sender):
    ends = [row.get("connection", {}) for row in run["rows"] if row.get("tag") in ("data", "UC")]
    return [(end["messages"], end["bits"]) for end in ends if end.get("sender", "")[:2] == sender]


def without_host(events, site):
    """The trace as it would be if this site were an outside host, which records nothing."""
    return [event for event in events if event["layer"] == "imp" or event["host"] != site]


@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig") + b"\x1a",
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r").rstrip().encode(),
        lambda text: ("\n" + text.replace("\n", " \n\n")).encode() + bytes(100),
        lambda text: gzip.compress(text[:999].encode()) + gzip.compress(text[999:].encode()),
    ],
)
def test_a_trace_however_saved_gives_the_page_of_its_run(clean, report, save):
    assert report(save(clean[0])) == ("", clean[1])


def test_joined_traces_from_standard_input_are_runs_of_one_page(drs, clean):
    page = drs("report", "-", "-o", "-", input=clean[0].encode("utf-8-sig") * 2).stdout_bytes
    assert runs_in(page) == runs_in(clean[1]) * 2


def test_a_trace_of_version_1_0_0_opens_whole(report):
    [run] = runs_in(report(RELEASED.read_bytes())[1])
    events = [json.loads(line) for line in gzip.decompress(RELEASED.read_bytes()).splitlines()]
    assert (run["ok"], run["events"], run["left_out"]) == (True, len(events), [])
    assert len(run["messages"]) == sum(event["event"] == "send" for event in events)
    assert [spoke["role"] for spoke in run["figures"][0]["left"]] == ["CC", "UC"]
    assert "MIT-645 IS SITE 06".encode("cp037").hex() in run["forms"][1]["input"]["hex"]


@pytest.mark.parametrize(
    ("event", "old", "new", "cause"),
    [
        ("hop", '"bits"', '"bits', "it is not JSON"),
        ("hop", '"imps":[', '"imps":[4', "no IMP number 4"),
        ("hop", '"end":', '"end":-', "cannot be right"),
        ("send", '"bytes":"', '"bytes":"zz', "the field 'bytes'"),
        ("send", '"t":', '"t":-1,"was":', "cannot have the time"),
        ("data", '"count":', '"count":' + "9" * 400, "cannot be right"),
        ("input", '"bits":', '"bits":9', "do not hold"),
        ("start", '"format":1', '"format":2', "trace format 2"),
        ("start", '"source":"', '"source":"((', "this form cannot have run"),
        ("scenario", '"037"', '"1"', "unknown code page"),
        ("say", "{", "Ready\x1b ", "this is not an event"),
    ],
)
def test_damage_gets_its_line_number_and_no_page(clean, report, event, old, new, cause):
    lines = clean[0].splitlines()
    at = next(i for i, line in enumerate(lines) if f'"event":"{event}"' in line and old in line)
    lines[at] = lines[at].replace(old, new, 1)
    words, page = report("\r\n".join(lines), status=2)
    assert (f"t.jsonl:{at + 1}: " in words, cause in words, page) == (True, True, None)


def test_a_cut_off_trace_gets_its_line_number_and_a_page_only_if_asked(clean, report):
    lines = clean[0].splitlines(keepends=True)
    for content, line in [
        ("".join(lines[:200])[:-9], 200),
        ("".join(lines[:200]), 200),
        ("".join(lines[:200] + lines), 201),
    ]:
        words, page = report(content, status=2)
        assert (bool(re.search(f"t.jsonl:{line}: .*cut off", words)), page) == (True, None)
        [run] = runs_in(report(content, "--partial")[1])
        assert (run["ok"], run["cut_off"].split()[1]) == (None, str(line))
    assert re.search(
        r":\d+: .*cut off", report(gzip.compress(clean[0].encode())[:-99], status=2)[0]
    )
    packed = gzip.compress(clean[0].encode())
    bad_checksum = packed[:-8] + bytes(4) + packed[-4:]
    assert f":{len(lines) + 1}: the compressed file is damaged" in report(bad_checksum, status=2)[0]
    assert ":1: the trace's beginning is cut off" in report("".join(lines[50:]), status=2)[0]
    assert runs_in(report("".join(lines[50:]), "--partial")[1])[0]["events"] == len(lines) - 50


def test_what_is_no_trace_is_refused(drs, clean, report, tmp_path):
    assert "is empty" in report("\n", status=2)[0]
    assert "jq -c" in report(json.dumps(json.loads(clean[0].split("\n")[0]), indent=2), status=2)[0]
    assert ":1: this is not an event" in report(clean[1], "--partial", status=2)[0]
    assert "no event in the time" in report(clean[0], "--from", 999, status=2)[0]
    trace = tmp_path / "t.jsonl"
    assert "same file" in drs("report", trace, "-o", trace, status=2).stderr


def test_from_and_to_choose_a_stretch_of_time(clean, report):
    [run] = runs_in(report(clean[0], "--from", 0.2, "--to", 0.4)[1])
    events = map(json.loads, clean[0].splitlines())
    sent = [e["t"] for e in events if e["event"] == "send" and 0.2 <= e["t"] <= 0.4]
    assert [message["sent"] for message in run["messages"].values()] == sent != []
    assert 0.2 <= run["begins"] < run["duration"] <= 0.4


def test_a_program_has_a_lane_for_each_host_its_job_and_its_dialogue(program):
    run = run_of(program)
    assert (run["ok"], [lane["name"] for lane in run["lanes"]]) == (
        None,
        ["RAND-10", "DRS", "UCLA-91"],
    )
    [figure] = run["figures"]
    spokes = [(spoke["role"], spoke["lane"]) for spoke in figure["left"] + figure["right"]]
    assert spokes == [("CC", 0), ("UC", 0), ("SC", 2)]
    assert ["typed", "TEST\n"] in run["terminals"][0]["pieces"]
    assert ("fault", "the line from BBN to RAND is cut") in story(run)


def test_a_live_servers_trace_has_its_callers_dialogue(report, tmp_path):
    with Harness(tmp_path) as harness:
        server = harness.serve("--control", 0, "--trace", "live.jsonl", speed="100")
        harness.user(server.ports[0], "BEA")
        server.terminate()
        assert server.wait(30) == 0
    [run] = runs_in(report((tmp_path / "live.jsonl").read_bytes())[1])
    assert run["terminals"][0]["pieces"][1:3] == [["typed", "BEA\n"], ["printed", "ACK\n"]]
    assert [spoke["role"] for spoke in run["figures"][0]["left"]] == ["CC"]


@pytest.mark.parametrize("site", ["47", "03"])
def test_an_outside_host_is_shown_with_the_allocation_that_it_has(program, site):
    whole, outside = run_of(program), run_of(without_host(program, site))
    recorded = [
        (event["messages"], event["bits"])
        for event in program
        if (event["event"], event["host"], event.get("direction")) == ("data", site, "send")
    ]
    carriers = [row for row in outside["rows"] if row["kind"] == "message" and "connection" in row]
    data = [
        row["connection"] for row in carriers if outside["messages"][str(row["message"])]["link"]
    ]
    assert [(e["messages"], e["bits"]) for e in data if e["sender"][:2] == site] == recorded

    def icps(run):
        return [(row["kind"], row["group"]) for row in run["rows"] if row["layer"] == "icp"]

    assert icps(outside) == [
        row for row in icps(whole) if row[0] != "switch" or row in icps(outside)
    ]


def test_a_host_on_an_outside_imp_has_its_commands_and_data_without_messages(program):
    ours = [program[0]] + [e for e in program if e["layer"] != "imp" and e["host"] == "03"]
    run = run_of(ours)
    assert run["messages"] == {}
    for name in ("RTS", "STR", "ALL", "CLS"):
        drawn = [row for row in run["rows"] if row["kind"] == name]
        assert len(drawn) == sum(event["event"] == name for event in ours) > 0
    assert [kind for kind, _ in story(run)].count("ICP") == 3
    assert "SC" in dict(story(run))


def test_a_window_that_begins_in_mid_connection_learns_its_sockets(program):
    data = [i for i, e in enumerate(program) if e["event"] == "data" and e["count"] > 100]
    window = program[data[1] :]
    run = run_of(window)
    assert run["begins"] == window[0]["t"]
    assert len(run["map"]["imps"]) == len(program[0]["imps"])
    spokes = [each for figure in run["figures"] for each in figure["left"] + figure["right"]]
    assert {each["opened"] < run["begins"] for each in spokes} == {True}
    sent = [e for e in window if e["event"] == "data" and e["direction"] == "send"]
    assert allocations(run, "47") == [(e["messages"], e["bits"]) for e in sent if e["host"] == "47"]
    assert [text for kind, text in story(run) if kind == "end"] == ["ends with code 0"] * 2
    assert set(allocations(run_of(without_host(window, "47")), "47")) == {(None, None)}


def test_a_late_window_is_charted_in_as_much_detail_as_an_early_one(program):
    def day_later(event):
        return event | {key: event[key] + 86_400 for key in ("t", "start", "end") if key in event}

    early = run_of(program)["charts"]
    late = run_of([program[0], *map(day_later, program[1:])])["charts"]
    assert (late["origin"], late["interval"]) == (86_400, early["interval"])
    for kind, name in (("flows", "rfnm_wait"), ("lines", "use")):
        for one, other in zip(early[kind], late[kind], strict=True):
            assert other["series"][name] == pytest.approx(one["series"][name], abs=1e-3)


def test_any_part_of_a_trace_makes_a_page(program, clean):
    chance = random.Random(1)
    for events in [program, list(map(json.loads, clean[0].splitlines()))] * 3:
        first, share = chance.randrange(len(events)) * chance.randrange(2), chance.random()
        kept = [event for event in events[first:] if chance.random() < 0.4 + share]
        run = run_of(kept)
        assert run["events"] == len(kept)
        lanes = {row.get(end, 0) for row in run["rows"] for end in ("from_lane", "to_lane")}
        assert max(lanes, default=0) < max(1, len(run["lanes"]))


def test_a_failed_test_leaves_a_page_of_its_network(tmp_path, capsys):
    (tmp_path / "test_mine.py").write_text(
        "def test_good(drs_lab): pass\n"
        "def test_plain(): assert False\n"
        "def test_bad(drs_lab): drs_lab.define('F', 'A(,B,,8) : A;'); raise KeyError('<b>')\n"
    )
    options = ["-pno:twisted", "-pno:cacheprovider", "--import-mode=importlib", "--assert=plain"]
    assert pytest.main([*options, f"--drs-report={tmp_path / 'pages'}", str(tmp_path)]) == 1
    [page] = (tmp_path / "pages").iterdir()
    assert f"Open {page} in a browser" in capsys.readouterr().out
    [run] = runs_in(page.read_bytes())
    assert (run["title"].endswith("test_mine.py::test_bad"), run["ok"]) == (True, False)
    assert run["failure"] == "KeyError: '<b>'"
    assert ["typed", "DEFFORM (F)\n"] in run["terminals"][0]["pieces"]
