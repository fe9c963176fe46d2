"""`drs run` with a student's form or protocol, and the results that it writes."""

import json
import subprocess
import sys

import pytest
from click.testing import CliRunner

from drs.cli import main
from drs.scenario import load

EXERCISE = """
steps = [
    { who = "client", call = "UCLA-91:301" },
    { type = "hello" },
    { who = "server", expect = "hello\\r\\n" },
    { send = "HELLO\\r\\n" },
    { who = "client", expect = "HELLO\\r\\n" },
    { close = true, expect_close = true },
]
[actors.client]
host = "RAND-10"
[actors.server]
host = "UCLA-91"
listen = "301"
"""
ANSWER = """\
import sys, time
from twisted.internet import defer, protocol, reactor
class Answer(protocol.Protocol):
    def dataReceived(self, data):
        {}
"""
RIGHT = ANSWER.format("self.transport.write(data.upper())")


@pytest.fixture
def mark(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "exercise.toml").write_text(EXERCISE)

    def mark(source, *words, option="--actor=server=ann.py:Answer", scenario="exercise.toml"):
        (tmp_path / "ann.py").write_text(source)
        command = ["run", scenario, option, "--results", "-", *words]
        result = CliRunner().invoke(main, command, catch_exceptions=False)
        return result, json.loads(result.stdout)["runs"][0] if result.stdout else None

    return mark


def statuses(run):
    return [
        (each["step"], each["line"], each["key"], each["status"]) for each in run["expectations"]
    ]


@pytest.mark.parametrize(
    "body",
    [
        "print('debugging'); self.transport.write(data.upper())",
        "reactor.callLater(100, self.transport.write, data.upper())",
    ],
)
def test_a_right_answer_passes(mark, body):
    result, run = mark(ANSWER.format(body), "--report", "page.html")
    assert (result.exit_code, run["status"], run["met"], run["total"]) == (0, "passed", 2, 2)
    assert statuses(run) == [(5, 7, "expect", "met"), (6, 8, "expect_close", "met")]


def test_a_wrong_answer_has_every_expectation(mark):
    result, run = mark(ANSWER.format("self.transport.write(data)"))
    assert (result.exit_code, run["status"], run["met"]) == (1, "failed", 0)
    assert statuses(run) == [(5, 7, "expect", "failed"), (6, 8, "expect_close", "not reached")]
    assert 'ASCII "hello' in run["expectations"][0]["got"]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("1 / 0", "ZeroDivisionError: division by zero (ann.py, line 5, in dataReceived)"),
        ("sys.exit(0)", "SystemExit: 0 (ann.py, line 5"),
        ("self.dataReceived(data)", "RecursionError"),
        ("reactor.callLater(1, lambda: [][0])", "IndexError: list index out of range (ann.py"),
        ("reactor.callLater(1, self.transport.write, 'text')", "TypeError"),
        ("defer.succeed(0).addCallback(lambda n: 1 / n)", "ZeroDivisionError"),
        ("pass\n    def __init__(self, size): pass", "missing 1 required positional argument"),
        ("pass", "no data has moved for 300 seconds"),
        (
            "self.transport.write(data.upper())\n    def connectionLost(self): pass",
            "connectionLost() takes 1 positional argument",
        ),
    ],
)
def test_an_answer_that_raises_or_says_nothing_fails_with_the_cause(mark, body, cause):
    result, run = mark(ANSWER.format(body))
    assert (result.exit_code, run["status"], run["total"]) == (1, "failed", 2)
    assert cause in run["failure"]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("while True: pass", "ann.py, line 5, in dataReceived"),
        ("while True:\n            try: time.sleep(9)\n            except: pass", "ann.py, line 6"),
        ("defer.succeed(9).addCallback(lambda n: time.sleep(n)).addErrback(id)", "ann.py, line 5"),
    ],
)
def test_an_answer_that_hangs_is_stopped(mark, body, cause):
    mark(RIGHT)  # The first run imports modules, which must not count against the limit.
    result, run = mark(ANSWER.format(body), "--time-limit", "0.5")
    assert (result.exit_code, run["status"]) == (1, "failed")
    assert "an end within 0.5 seconds of real time" in run["failure"]
    assert cause in run["failure"]


def test_an_answer_that_keeps_the_network_busy_is_stopped(mark):
    _, run = mark(
        ANSWER.format("reactor.callLater(1e-6, self.dataReceived, data)"), "--time-limit=.2"
    )
    assert "an end within 0.2 seconds" in run["failure"]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("class Answer(", "ann.py cannot be imported: SyntaxError"),
        ("\nimport no_such_module", "'no_such_module' (ann.py, line 2)"),
        ("raise SystemExit", "SystemExit (ann.py, line 1)"),
        ("while True: pass", "still running after 0.2 seconds (ann.py, line 1)"),
        (RIGHT.replace("Answer", "Anwser"), 'has no class Answer; did you mean "Anwser"?'),
        ("class Answer: pass", "not a subclass of Twisted's Protocol or Factory"),
        ("\0", "binary data"),
    ],
)
def test_an_unusable_answer_still_gets_its_results(mark, source, cause):
    result, run = mark(source, *(["--time-limit=0.2"] if "while" in source else []))
    assert (result.exit_code, run["status"], run["met"]) == (2, "unusable", 0)
    assert statuses(run) == [(5, 7, "expect", "not reached"), (6, 8, "expect_close", "not reached")]
    assert cause in run["failure"]
    assert cause in result.stderr


def test_an_answer_that_runs_the_reactor_as_it_is_imported_is_stopped(mark, tmp_path):
    (tmp_path / "ann.py").write_text(RIGHT + "reactor.run()")
    words = ["run", "exercise.toml", "--actor=server=ann.py:Answer", "--time-limit=1"]
    result = subprocess.run([sys.executable, "-m", "drs", *words], capture_output=True, timeout=60)
    assert result.returncode == 2
    assert b"put any reactor.run() under" in result.stderr
    assert b"Traceback" not in result.stderr


def test_a_factory_stands_in_for_a_caller(mark):
    source = RIGHT + "    def connectionMade(self): self.transport.write(self.factory.word)\n"
    source += "class Maker(protocol.Factory):\n    protocol, word = Answer, b'hello\\r\\n'"
    result, run = mark(source, option="--actor=client=ann.py:Maker")
    assert (result.exit_code, statuses(run)) == (0, [(3, 5, "expect", "met")])
    _, run = mark(
        source + "\n    def buildProtocol(self, _): pass", option="--actor=client=ann.py:Maker"
    )
    assert run["failure"].startswith("step 1, line 3: client wanted a connection")
    _, run = mark(source + "\n    protocol = None", option="--actor=client=ann.py:Maker")
    assert "Maker sets no `protocol` and has no buildProtocol" in run["failure"]


def test_a_form_replaces_the_scenarios_own(mark):
    own = "\n".join(load("check-fields").forms["CHECK"])
    options = {"option": "--form=check=ann.py", "scenario": "check-fields"}
    assert mark(own, **options)[1]["status"] == "passed"
    assert (
        'TERMINATE, 91, 00000107, 3"'
        in mark(own.replace(".<=.1", ".<=.2"), **options)[1]["failure"]
    )
    assert "NAK line 1" in mark("(,Q,,1);", **options)[1]["failure"]
    assert mark("%PDF-", **options)[1]["status"] == "unusable"


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--actor=servr=ann.py:Answer", 'no actor "servr"; did you mean "server"?'),
        ("--actor=server=ann.py", "--actor takes NAME=FILE.py:CLASS"),
        ("--form=SHOUT=ann.py", 'no step of exercise has define = "SHOUT"'),
        ("--form=SHOUT", "--form takes NAME=FILE"),
        ("--time-limit=nan", "--time-limit is above 0"),
    ],
)
def test_a_mistake_on_the_command_line_writes_no_results(mark, option, cause):
    result, run = mark(RIGHT, option=option)
    assert (result.exit_code, run) == (2, None)
    assert cause in result.stderr


def test_no_output_replaces_an_answer(mark, tmp_path):
    assert mark(RIGHT, "--trace", "ann.py")[0].exit_code == 2
    assert (tmp_path / "ann.py").read_text() == RIGHT
