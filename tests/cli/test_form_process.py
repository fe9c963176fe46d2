"""`drs form apply` as a process among pipes, terminals and signals."""

import os
import pty
import select
import signal
import subprocess
import sys
from contextlib import ExitStack
from subprocess import PIPE

import pytest

# The limit would cut short any bytecode that Python tried to cache.
LITTLE_ROOM = """import resource, sys
sys.dont_write_bytecode = True
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"""


@pytest.fixture
def apply(tmp_path):
    """Starts the command after some lines of Python, and sees that it is gone afterwards."""
    with ExitStack() as stack:

        def start(*arguments, prelude="", **options):
            program = f"{prelude}\nfrom drs.cli import main\nmain()"
            command = [sys.executable, "-c", program, "form", "apply", *arguments]
            options = {"stdin": PIPE, "stdout": PIPE, "stderr": PIPE} | options
            process = subprocess.Popen(command, cwd=tmp_path, bufsize=0, **options)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield start


@pytest.fixture
def terminal():
    screen, device = pty.openpty()
    yield screen, device
    os.close(screen)
    os.close(device)


def read_until(descriptor, wanted):
    data = b""
    while wanted not in data:
        assert select.select([descriptor], [], [], 30)[0], data
        piece = os.read(descriptor, 4096)
        assert piece, data
        data += piece
    return data


def test_a_slow_pipe_is_answered_at_once_and_without_twisted_or_rich(apply):
    prelude = "import os, sys; sys.modules.update(twisted=None, rich=None); os.set_blocking(0, 0)"
    process = apply("NUMBER", prelude=prelude)
    for number in (1, 2):
        process.stdin.write(b"line\n")
        assert read_until(process.stdout.fileno(), b"\n") == b"%6d\tline\n" % number
    assert (process.communicate(timeout=30), process.returncode) == ((b"", b""), 0)


def test_output_streams_from_little_input_and_a_closed_pipe_ends_it_quietly(apply, tmp_path):
    # The one piece of input stands for 32 GiB, far more than the process may hold.
    (tmp_path / "flood.form").write_text('(,B,,1) : (256,A,A"x",256);')
    (tmp_path / "in").write_bytes(bytes(65536))
    prelude = "import resource; resource.setrlimit(resource.RLIMIT_DATA, (1 << 28, 1 << 28))"
    process = apply("flood.form", "in", prelude=prelude)
    read_until(process.stdout.fileno(), b"x")
    process.stdout.close()
    assert (process.wait(30), process.stderr.read()) == (0, b"")


def test_a_form_that_returns_does_not_wait_for_more_input(apply):
    process = apply("UNRJS")
    process.stdin.write(b"?")
    assert process.wait(30) == 1
    assert b"returned 3" in process.stderr.read()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_the_old_file_and_no_draft(apply, tmp_path, number):
    (tmp_path / "old").write_text("old")
    prelude = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    process = apply("COPY", "-o", "old", prelude=prelude)
    # More than a pipe holds, so the command is at work by the time that this returns.
    process.stdin.write(bytes(100_000))
    assert len(os.listdir(tmp_path)) == 2
    process.send_signal(number)
    assert (process.wait(30), process.stderr.read()) == (-number, b"")
    assert (os.listdir(tmp_path), (tmp_path / "old").read_text()) == (["old"], "old")


def test_running_out_of_room_leaves_the_old_file(apply, tmp_path):
    (tmp_path / "old").write_text("old")
    process = apply("UNPACK", "-o", "old", prelude=LITTLE_ROOM)
    _, errors = process.communicate(b"\xffx", timeout=30)
    assert (process.returncode, errors) == (2, b"Error: cannot write old: File too large\n")
    assert (os.listdir(tmp_path), (tmp_path / "old").read_text()) == (["old"], "old")


def test_standard_output_may_not_append_to_standard_input(apply, tmp_path):
    path = tmp_path / "data"
    path.write_text("abc")
    with path.open("rb") as source, path.open("ab") as sink:
        process = apply("COPY", stdin=source, stdout=sink, prelude=LITTLE_ROOM)
    assert (process.wait(30), path.read_text()) == (2, "abc")


def test_naming_the_file_behind_standard_output_does_not_replace_it(apply, tmp_path):
    path = tmp_path / "log"
    path.write_text("old ")
    with path.open("ab") as sink:
        apply("COPY", "-o", "log", stdout=sink).communicate(b"new", timeout=30)
    assert path.read_text() == "old new"


def test_a_terminal_is_shown_escapes_for_bytes_that_would_garble_it(apply, terminal):
    screen, device = terminal
    apply("COPY", stdout=device).communicate(b"a\x1b[2J\xc1", timeout=30)
    assert read_until(screen, b"\n") == b"a\\x1B[2J\\xC1\r\n"


def test_a_long_file_gets_a_progress_bar_on_a_terminal(apply, terminal, tmp_path):
    screen, device = terminal
    (tmp_path / "[bold]in").write_bytes(b"abc")
    prelude = "from drs.cli import progress; progress._SHOW_AFTER = 0"
    environment = os.environ | {"TERM": "xterm"}
    process = apply("COPY", "[bold]in", stderr=device, prelude=prelude, env=environment)
    assert b"[bold]in" in read_until(screen, b"3/3 bytes")
    assert process.communicate(timeout=30)[0] == b"abc"
