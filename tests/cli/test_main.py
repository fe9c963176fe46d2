"""What all the commands share: finding one, and Ctrl-C."""

import os
import signal
import sys

import pytest
from click.testing import CliRunner

from drs.cli import main
from tests.live.harness import Harness


@pytest.mark.parametrize(
    ("typed", "ending"),
    [
        ("frm", "No such command 'frm'. Did you mean 'form'?"),
        ("SERVE", "Did you mean 'serve'?"),
        ("aply A2E", "Did you mean 'form apply'?"),
        ("zzz", "No such command 'zzz'."),
        ("form list \x1b[2J", "(\\x1b[2J)"),
    ],
)
def test_a_mistaken_command_is_put_right(typed, ending):
    result = CliRunner().invoke(main, typed.split(), color=True)
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.endswith(ending + "\n")


def test_a_file_in_the_way_of_the_demos_folder_is_named():
    result = CliRunner().invoke(main, ["demo", "--report", __file__])
    assert result.exit_code == 2
    assert "a file has that name" in result.stderr


def test_ctrl_c_does_not_pass_for_a_failed_expectation(tmp_path):
    program = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from drs.cli import main; main()"
    )
    os.mkfifo(tmp_path / "slow")
    with Harness(tmp_path) as harness:
        process = harness.start(sys.executable, "-c", program, "decode", "slow")
        with open(tmp_path / "slow", "w"):
            process.send_signal(signal.SIGINT)
            assert (process.wait(30), process.stderr.read()) == (-signal.SIGINT, b"")
