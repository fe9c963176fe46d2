"""`drs run` and `drs demo` as commands."""

import json
import os
import subprocess
import sys

import pytest
from click.testing import CliRunner

from drs.cli import main

FAILING = """\
title = "\\u001b[2Jtitle"
[actors.ann]
host = "RAND-10"
kind = "telnet"
[actors.mirror]
host = "UCLA-91"
kind = "echo"
listen = "7"
[[steps]]
say = "\\u001b[2Jsay"
who = "ann"
call = "UCLA-91:7"
[[steps]]
type = "\\u001b[2Jping"
expect = "pong"
"""


@pytest.fixture
def drs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "failing.toml").write_text(FAILING)
    return lambda *words: CliRunner().invoke(main, words, catch_exceptions=False)


def test_the_demo_tells_four_stories(drs):
    result = drs("demo")
    assert result.exit_code == 0
    for number in "1234":
        assert f"figure{number} passed" in result.stdout


def test_the_story_has_the_dialogue_the_data_and_the_results(drs):
    story = drs("run", "figure3").stdout
    assert "> mit-645" in story
    assert "in  hex " + b"mit-645\r".hex(" ").upper() in story
    assert "out hex " + "mit-645\r".encode("cp037").hex(" ").upper() in story
    assert 'ok: a line with "MIT-645 IS SITE 06"' in story
    assert "RTS" not in story


def test_each_v_adds_a_layer(drs):
    once, twice = drs("run", "-v", "crash").stdout, drs("run", "-vv", "crash").stdout
    assert "47 > 03  RTS receive socket 100, send socket 501, link 2" in once
    assert "RFNM" not in once
    assert "RFNM" in twice


def test_a_failed_expectation_exits_1_and_later_scenarios_still_run(drs):
    result = drs("run", "failing.toml", "figure1")
    assert result.exit_code == 1
    assert "FAILED: step 2, on line 13" in result.stdout
    assert 'wanted: ASCII "pong"' in result.stdout
    assert "figure1 passed" in result.stdout
    assert "failing.toml: step 2" in result.stderr
    assert "\x1b" not in result.output


def test_an_unusable_file_exits_2_before_anything_runs(drs):
    result = drs("run", "figure1", "missing.toml")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "missing.toml" in result.stderr


def test_a_shown_scenario_runs_from_a_file(drs, tmp_path):
    assert "figure4" in drs("run", "--list").stdout
    (tmp_path / "mine.toml").write_text(drs("run", "--show", "figure4").stdout)
    assert "mine passed" in drs("run", "mine.toml").stdout


def test_the_trace_has_every_layer_in_time_order(drs, tmp_path):
    assert drs("run", "figure3", "--trace", "t.jsonl").exit_code == 0
    events = [json.loads(line) for line in (tmp_path / "t.jsonl").read_text().splitlines()]
    assert (events[0]["format"], events[-1]["event"]) == (1, "outcome")
    assert {e["layer"] for e in events} == {"imp", "ncp", "icp", "telnet", "drs", "form"}
    assert [e["t"] for e in events] == sorted(e["t"] for e in events)
    assert {len(bytes.fromhex(e["host"])) for e in events} == {1}


def test_the_trace_never_replaces_the_scenario(drs, tmp_path):
    assert drs("run", "failing.toml", "--trace", "failing.toml").exit_code == 2
    assert (tmp_path / "failing.toml").read_text() == FAILING


def test_separate_processes_write_the_same_bytes():
    command = [sys.executable, "-m", "drs", "run", "crash", "figure4", "--trace", "-"]
    first, second = (
        subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in ("1", "2")
    )
    assert first.count(b"\n") > 500
    assert first == second


def test_statistics_follow_each_story_and_go_to_files(drs, tmp_path):
    files = ["--stats-csv", "s.csv", "--stats-json", "s.json"]
    story = drs("run", "reroute", "figure3", "--stats", *files).stdout
    assert (
        story.index("reroute passed") < story.index("sender > receiver") < story.index("Figure 3")
    )
    runs = json.loads((tmp_path / "s.json").read_text())["runs"]
    assert [run["name"] for run in runs] == ["reroute", "figure3"]
    assert runs[0]["flows"][0]["bytes"] == 10_000
    assert "\nreroute,flow,sender,receiver,0x01," in (tmp_path / "s.csv").read_text()


def test_statistics_on_standard_output_replace_the_story(drs):
    assert drs("run", "reroute", "--stats-csv", "-").stdout.startswith("scenario,kind,")
    assert drs("run", "reroute", "--stats-csv", "-", "--stats").exit_code == 2
    assert drs("run", "reroute", "--stats-csv", "x", "--trace", "x").exit_code == 2
