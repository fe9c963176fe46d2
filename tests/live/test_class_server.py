"""A real `drs serve`: its class on TCP, its log, and its limit on open files."""

import os
import re
import socket
import sys
from contextlib import closing
from functools import partial

import pytest
from click.testing import CliRunner

from drs.cli import main
from drs.live.activity_log import ActivityLog
from tests.live.harness import DRS, LOOPBACK, Reader, TcpPeer, eventually
from tests.live.web.client import Refused, WebClient, web_port


def test_figure_3_on_control_with_the_operator_and_the_log(harness):
    server = harness.serve("--class", "--control", 0, "--web", 0)
    assert server.ready.startswith("ready: DRS at 03:501, 01:501, 07:501, 46:501; ")
    user, dummy = harness.user(server.ports[0]), harness.call(server.ports[0])
    connect = f"DUPLEXCONNECT ({dummy.greeting()}, C, 41, 301, I, A2E, E2A)"
    assert user.ask(connect)[-1].endswith("if it is yours, give your user ID on it first")
    assert dummy.ask("ANN") == ["ACK"]
    assert user.ask(connect)[-1].startswith("ACK job 1")
    assert dummy.line().startswith("HOST DIRECTORY")
    assert b" job 1 at site 03 starts: ANN, caller 1, " in Reader(server.stdout).until(b"E2A\n")
    page = harness.enter_context(closing(WebClient(web_port(server))))
    operate = partial(page.post, "operator", key=server.ready.partition("operator#")[2])
    operate(action="announce", text="five minutes")
    assert user.line() == " operator: five minutes"
    dummy.send("mit-645\r\n")
    assert dummy.line().startswith("MIT-645 IS SITE 06")
    operate(action="end caller", number=1)
    assert user.rest() == b" lost the connection to the DRS: ended by the operator\r\n"
    assert dummy.rest() == b""


def test_a_log_that_is_not_read_drops_lines_and_counts_them(monkeypatch):
    reading, writing = os.pipe()
    with open(reading, "rb") as source, open(writing, "w") as sink:
        monkeypatch.setattr("sys.stdout", sink)
        log, reader = ActivityLog(), Reader(source)
        for number in range(5000):  # A pipe holds about 500 of these.
            log(f"line {number}\x1b" + "." * 100)
        first = reader.until(b" line 1900\\x1b")
        log("last")
        text = first + reader.until(b" last\n")
        log.close()
    dropped = sum(map(int, re.findall(rb"not being read: (\d+)", text)))
    assert 0 < dropped == 5000 - text.count(b" line ")


@pytest.mark.parametrize(
    ("encoding", "letters"),
    [("utf-8", b"Jos\xc3\xa9"), ("latin-1", b"Jos\xe9"), ("ascii", rb"Jos\xe9")],
)
def test_the_log_keeps_letters_and_escapes_controls(monkeypatch, tmp_path, encoding, letters):
    with open(tmp_path / "log", "w", encoding=encoding) as sink:
        monkeypatch.setattr("sys.stdout", sink)
        with closing(ActivityLog()) as log:
            log("José\x1b\x9b\u202e\udc80\n")
            eventually((tmp_path / "log").read_bytes)
    assert (tmp_path / "log").read_bytes()[20:] == letters + rb"\x1b\x9b\u202e\udc80\n" + b"\n"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux answers on all of 127/8")
def test_one_address_cannot_take_all_the_open_files(harness):
    server = harness.serve("--class", "--quota", "address-callers=1", "--terminal", 0)

    def call():
        end = socket.create_connection((LOOPBACK, server.ports[0]), source_address=("127.0.0.2", 0))
        return TcpPeer(harness.enter_context(end)).line()

    lines = [call() for _ in range(11)]
    assert lines[0].startswith("[you are at ")
    assert lines[1] == "[quota address-callers=1: your address may have no more callers; close one]"
    assert lines[10] == "[quota address-callers=1: your address has too many connections]"
    assert harness.call(server.ports[0]).line().startswith("[you are at ")


@pytest.mark.parametrize(
    ("setup", "cause"),
    [
        ("resource.setrlimit(resource.RLIMIT_NOFILE, (40, 60))", "ulimit -n allows it 60 open"),
        (
            "from twisted.internet import selectreactor; selectreactor.install();"
            "resource.setrlimit(resource.RLIMIT_NOFILE, (2000, 2000));"
            "[os.dup(0) for _ in range(970)]",
            "the select reactor allows it 1,024 open",
        ),
    ],
    ids=["ulimit", "select"],
)
def test_a_caller_past_the_limit_on_open_files_is_told_and_so_is_the_operator(
    harness, monkeypatch, setup, cause
):
    program = f"import os, resource; {setup}; from drs.cli import main; main()"
    monkeypatch.setattr("tests.live.harness.DRS", [DRS[0], "-c", program])
    server = harness.serve("--control", 0, "--terminal", 0, "--web", 0)
    user = harness.user(server.ports[0])
    callers = [harness.call(server.ports[1]) for _ in range(80)]
    lines = [caller.line() for caller in callers]
    admitted = sum(line.startswith("[you are at ") for line in lines)
    assert 10 < admitted < 45
    assert all(line.startswith(f"[the server is full: {cause}") for line in lines[admitted:])
    assert cause in harness.call(server.ports[0]).line()
    with pytest.raises(Refused, match=f"503 the server is full: {cause}"):
        WebClient(web_port(server)).request("GET", "/")
    assert cause in Reader(server.stderr).line()
    user.send("DEFFORM (A)\nC(,A,,1) : C;\nENDFORM (A)\n")
    assert [user.line() for _ in range(3)] == ["ACK"] * 3
    callers[0].reset()
    user.ask("JOBS")
    assert harness.call(server.ports[1]).line().startswith("[you are at ")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--quota rate=1", "--quota needs --class"),
        ("--class --quota jobs=1", "NAME is one of user-jobs, caller-jobs"),
        ("--class --imp 22004:127.0.0.1:22003", "--class needs a simulated host"),
        ("--class --expose 07:501=127.0.0.1:9", "--class needs 07:501 for the DRS"),
    ],
)
def test_a_class_that_cannot_be_served_is_refused(options, cause):
    result = CliRunner().invoke(main, ["serve", *options.split()])
    assert result.exit_code == 2
    assert cause in result.stderr
