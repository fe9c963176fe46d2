"""`drs soak` as a command: its summary, its report of a failure, and its trace."""

import json
import os
import subprocess
import sys

import pytest
from click.testing import CliRunner

from drs.cli import main
from drs.service.session import Session


def soak(*arguments):
    return CliRunner().invoke(main, ["soak", *arguments])


def test_a_clean_run_says_what_it_covered():
    result = soak("--seed", "2", "--seeds", "2")
    assert (result.exit_code, result.stderr) == (0, "")
    assert "\nforms " in result.stdout
    assert result.stdout.endswith("seeds 2 to 3: 2 clean, 0 failed\n")


def test_a_failure_names_the_invariant_and_the_command_that_replays_it(monkeypatch):
    monkeypatch.setattr(
        Session, "_terminated", lambda self, _, relay: self._unreported.remove(relay)
    )
    result = soak("--seeds", "3", "--seed", "3")
    assert result.exit_code == 1
    headline, detail, replay = result.stderr.splitlines()[:3]
    assert "breaks the invariant: each ending gets one TERMINATE" in headline
    again = soak(*replay.partition("drs soak ")[2].split())
    assert (again.exit_code, again.stderr.splitlines()) == (1, [headline, detail, replay])
    assert "by method" in again.stdout
    assert " < ACK job 1" in again.stdout


def test_another_process_writes_the_same_trace(tmp_path):
    assert soak("--seed", "2", "--trace", str(tmp_path / "here")).exit_code == 0
    there = subprocess.run(
        [sys.executable, "-m", "drs", "soak", "--seed", "2", "--trace", "-"],
        env={**os.environ, "PYTHONHASHSEED": "1971"},
        capture_output=True,
        check=True,
    ).stdout
    assert there == (tmp_path / "here").read_bytes()
    assert json.loads(there.splitlines()[0])["seed"] == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--seeds 0", "--seeds"),
        ("--seed -1", "--seed"),
        ("--seeds 2 -v", "are for one seed"),
        ("--seed 2 --trace no/such/folder", "its folder does not exist"),
    ],
)
def test_unusable_arguments_are_named(arguments, cause):
    result = soak(*arguments.split())
    assert result.exit_code == 2
    assert cause in result.stderr
