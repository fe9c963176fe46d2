"""The console on a pseudo-terminal, and under a real `telnet`."""

import os
import pty
import shutil
import signal
import termios

import pytest

from tests.live.harness import DRS, LOOPBACK, Harness, Reader, eventually

UP, LEFT = b"\x1b[A", b"\x1b[D"
needs_telnet = pytest.mark.skipif(not shutil.which("telnet"), reason="telnet is not installed")


class Person(Reader):
    """Someone who runs a program on a terminal."""

    def __init__(self, harness, *command):
        keys, self.device = pty.openpty()
        super().__init__(keys)
        harness.callback(os.close, keys)
        harness.callback(os.close, self.device)
        self.first_modes = termios.tcgetattr(self.device)
        ends = dict.fromkeys(("stdin", "stdout", "stderr"), self.device)
        self.process = harness.start("env", "TERM=xterm", *command, **ends)

    @property
    def echoes(self):
        return bool(termios.tcgetattr(self.device)[3] & termios.ECHO)

    def type(self, keys, until):
        os.write(self.source, keys)
        return self.until(until)


@pytest.fixture(scope="module")
def ports(tmp_path_factory):
    with Harness(tmp_path_factory.mktemp("terminals")) as harness:
        yield harness.serve("--control", 0, "--terminal", 0).ports


def test_the_console_edits_recalls_logs_in_and_restores_the_terminal(harness):
    user = Person(harness, *DRS, "console", "--speed", "max")
    user.until(b"you are at")
    eventually(lambda: not user.echoes)
    user.type(b"@rute 3" + LEFT * 5 + b"o\r", until=b"[to UCSB-75")
    user.type(UP + b"\x7f1\r", until=b"[to UCLA-7,")
    user.type(b"@open 3 17\r", until=b"escapes to a command]")
    # Only the far host can have echoed Ctrl-G in this way, and it did so before any Enter.
    user.type(b"\a", until=b"^G")
    user.type(b"\x1d", until=b"type one command")
    user.type(b"hex off\r", until=b"escapes to a command]")
    user.process.send_signal(signal.SIGTERM)
    assert user.process.wait(30) == 0
    assert termios.tcgetattr(user.device) == user.first_modes


@needs_telnet
def test_telnet_goes_to_keys_for_a_login_and_back_and_ctrl_d_leaves(harness, ports):
    user = Person(harness, "telnet", LOOPBACK, ports[1])
    user.until(b"you are at")
    user.type(b"@open 3 17\r", until=b"escapes to a command]")
    eventually(lambda: not user.echoes)
    user.type(b"\a", until=b"^G")
    user.type(b"\x7fANN\r", until=b"ACK")
    user.type(b"\x1e", until=b"type one command")
    eventually(lambda: user.echoes)
    user.type(b"close\r", until=b"[1 closed]")
    eventually(lambda: user.echoes)
    user.type(b"\x04", until=b"closed by foreign host")


@needs_telnet
def test_ctrl_d_leaves_the_control_port_though_a_job_is_running(harness, ports):
    user = Person(harness, "telnet", LOOPBACK, ports[0])
    user.until(b"USER ID?")
    user.type(b"EOF\rDUP(41,7,I,41,7,I,COPY,COPY)\r", until=b"ACK job")
    user.type(b"\x04", until=b"closed by foreign host")
    assert harness.user(ports[0], "EOF").ask("JOBS")[0].startswith(" job ")
