"""`drs serve` and `drs console` as commands: options, files, signals and exit status."""

import json
import os
import signal

import pytest
from click.testing import CliRunner

from drs.cli import main
from drs.service import FormStore
from tests.live.harness import DRS, Harness, Reader, eventually, port_of

SCENARIO = """\
format = 1

[actors.parrot]
kind = "echo"
host = "SDC-75"
listen = "61"

[[steps]]
wait = 1
"""


@pytest.fixture
def harness(tmp_path):
    with Harness(tmp_path) as harness:
        yield harness


@pytest.fixture
def refusal(tmp_path, monkeypatch):
    """The one line with which a command gives up."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("drs.live.run", lambda *_: pytest.fail("the server started"))

    def refuse(options, command="serve"):
        result = CliRunner().invoke(main, [command, "--store", "forms.db", *options.split()])
        assert (result.exit_code, result.stdout) == (2, "")
        [line] = result.stderr.splitlines()
        return line

    return refuse


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--gateway 7000", "--gateway 7000: write PORT=SITE:SOCKET"),
        ("--gateway 70000=41:7", "a port is a decimal number"),
        ("--gateway 0=41:8", "an ICP socket is odd: use 9"),
        ("--gateway 0=134:7", "decimal 134 is 86"),
        ("--gateway 0=3F:7", "IMP 63, which is not on the map"),
        ("--gateway 0=65:7", "decimal 65 is 41, UCLA-91"),
        ("--site 71", "decimal 71 is 47, RAND-10"),
        ("--host-port 71=5:127.0.0.1:6", "decimal 71 is 47"),
        ("--control 0x10", "--control: a port is a decimal number from 0 to 65535"),
        ("--class --quota rate 300", "write rate=N"),
        ("2323", "a port needs its option: --control 2323"),
        ("--expose UCLA:7=127.0.0.1:80", "did you mean UCLA-7 or UCLA-91?"),
        ("--expose 41:7=8000", "write SITE:SOCKET=HOST:PORT"),
        ("--expose 03:501=127.0.0.1:80", "something else listens on 03:501"),
        ("--expose 41:51=127.0.0.1:80 --expose 41:51=127.0.0.1:81", "something else listens"),
        ("--expose 41:51=127.0.0.1:80 --imp 5:127.0.0.1:6", "the only host here is at site 03"),
        ("--expose 02:51=127.0.0.1:80 --host-port 02=5:127.0.0.1:6", "not simulated"),
        ("--host-port 02=5", "write SITE=LOCAL:HOST:REMOTE"),
        ("--host-port 40=5:127.0.0.1:6", "IMP 0, which is not on the map"),
        ("--host-port 02=5:127.0.0.1:6 --host-port 02=7:127.0.0.1:8", "given twice"),
        ("--host-port 02=5:127.0.0.1:6 --imp 7:127.0.0.1:8", "give only one"),
        ("--imp 5:127.0.0.1:5", "different ports"),
        ("--imp 5:[::1]:6", "not a known IPv4 address"),
        ("--bind a..b", "--bind a..b: 'a..b' is not a known address"),
        ("--site 3F", "IMP 63"),
        ("--speed fast", "write max, or a number"),
        ("--speed nan", "write max, or a number"),
        ("--store .", "is a folder: name a file (--store FILE chooses another)"),
        ("--trace no/trace", "--trace no/trace: No such file or directory"),
        ("--trace .", "it is a folder; name a file"),
        ("--trace forms.db", "that is the form store"),
        ("--store log.2 --pcap log", "its old file log.2 is the form store"),
        ("--trace log --capture log", "that is the file of --trace"),
        ("missing.toml", "missing.toml"),
    ],
)
def test_a_bad_option_gets_one_line(refusal, options, cause):
    assert cause in refusal(options)


def test_a_misspelt_console_host_gets_one_line(refusal):
    assert "did you mean SAIL-10?" in refusal("--host SAIL", "console")


def test_a_port_in_use_gets_one_line_and_the_files_are_left_alone(refusal, harness, tmp_path):
    tcp, udp = port_of(harness.listener()), port_of(harness.udp())
    (tmp_path / "trace").write_text("another server's")
    assert f"--control: TCP port {tcp} is in use" in refusal(f"--control {tcp} --trace trace")
    assert f"--imp: UDP port {udp} is in use" in refusal(f"--imp {udp}:127.0.0.1:9")
    assert (tmp_path / "trace").read_text() == "another server's"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_ends_jobs_connections_the_trace_and_the_store(harness, tmp_path, number):
    server = harness.serve("--control", 0, "--trace", "trace.jsonl", speed="10")
    user, dummy = harness.user(server.ports[0]), harness.call(server.ports[0])
    for line in ("DEFFORM(KEPT)", "C(,A,,1) : C;", "E(KEPT)"):
        user.ask(line)
    user.ask(f"DUP({dummy.greeting()}, C, 41, 7, I, KEPT, KEPT)")
    trace = tmp_path / "trace.jsonl"
    eventually(lambda: "ACK job" in trace.read_text())
    server.send_signal(number)
    user.until(b", -2\r\n")
    server.send_signal(number)  # as an impatient operator does
    assert user.rest().count(b", -2\r\n") == 1
    assert dummy.rest() == b""
    assert (server.wait(30), server.stderr.read()) == (0, b"")
    events = [json.loads(line) for line in trace.read_text().splitlines()]
    assert events[0]["event"] == "start"
    assert {"imp", "ncp", "icp", "drs", "form"} <= {event["layer"] for event in events}
    [path] = tmp_path.rglob("forms.sqlite*")
    with FormStore(path) as store:
        assert store.load("ANN", "KEPT") == "C(,A,,1) : C;"


def test_a_server_runs_on_with_no_reader_and_queries_a_decimal_socket(harness, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    server = harness.start(*DRS, "serve", "--gateway", "0=03:1281", "--trace", "t", stdout=writer)
    os.close(writer)
    trace = tmp_path / "t"
    eventually(lambda: trace.exists() and trace.read_text())  # which a running reactor flushes
    server.terminate()
    assert server.wait(30) == 0
    [warning] = server.stderr.read().splitlines()
    assert warning.endswith(b"sockets are hexadecimal: decimal 1281 is 501")


def test_the_console_reads_a_file_of_commands_on_a_scenarios_network(harness, tmp_path):
    (tmp_path / "class.toml").write_text(SCENARIO)
    (tmp_path / "typed").write_text("@open parrot\npolly\n")
    with (tmp_path / "typed").open() as typed:
        console = harness.start(*DRS, "console", "class.toml", "--host", "MIT-645", stdin=typed)
    assert Reader(console.stdout).rest().decode().splitlines()[1:] == [
        "[1 open: SDC-75 08:100; you are site 06, receive socket 102]",
        "polly",
        "[1 closed]",
    ]
    assert (console.wait(30), console.stderr.read()) == (0, b"")
