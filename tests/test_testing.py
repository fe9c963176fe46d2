"""The fixtures, as another project meets them."""

import subprocess
import sys
from pathlib import Path

import pytest
from bitstring import Bits
from twisted.internet import reactor, task

from ncp_sim import Network

# Assertion rewriting and these plugins only cost time.
QUICKLY = ["-q", "--assert=plain", "-pno:hypothesispytest", "-pno:xdist", "-pno:cacheprovider"]


def run_pytest(folder, *arguments, command=(sys.executable, "-m", "pytest")):
    command = [*command, *QUICKLY, *arguments]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=100)
    return result.stdout + result.stderr


def test_loading_the_plugin_imports_no_network(tmp_path):
    command = [sys.executable, "-c", "import sys, drs.testing; print(*sys.modules)"]
    modules = subprocess.check_output(command, cwd=tmp_path, text=True).split()
    assert "drs.testing" in modules
    assert not {"twisted", "ncp_sim", "bitstring", "drs.forms"} & set(modules)


def test_a_process_does_in_order_what_it_was_told_before_it_was_connected(drs_lab):
    drs_lab.define("BITS", "BIT(,B,,1) : BIT;")
    source = drs_lab.listen_simplex("MIT-645", 0x601, byte_size=1)
    sink = drs_lab.listen_simplex("UTAH-10", 0x400, byte_size=1)
    source.send(b"\x0f")
    source.send(Bits.from_string("0b101"))
    source.close()
    assert drs_lab.codes(drs_lab.simplex(source, sink, "BITS")) == [0]
    assert (sink.bits, sink.received) == (Bits.from_string("0b00001111101"), b"\x0f\xa0")


def test_global_timers_are_virtual_throughout_a_test(arpanet, drs_lab):
    start = reactor.seconds()
    drs_lab.run(task.deferLater(reactor, 600))
    assert arpanet.clock.seconds() == start + 600


class TestWithItsOwnNetwork:
    @pytest.fixture(params=[True, False])
    def arpanet(self, request):
        self.redirects = request.param
        return Network(seed=7, global_timers=request.param)

    def test_global_timers_are_virtual_unless_turned_off(self, arpanet):
        assert (reactor.seconds() == 0) == self.redirects


@pytest.mark.parametrize(
    "command", [[sys.executable, "-m", "pytest"], [Path(sys.executable).with_name("pytest")]]
)
def test_a_project_may_have_a_drs_py_of_its_own(tmp_path, command):
    (tmp_path / "drs.py").write_text("MINE = 1")
    (tmp_path / "test_it.py").write_text(
        "import drs\ndef test_mine(): assert drs.MINE\ndef test_ours(drs_service): pass"
    )
    output = run_pytest(tmp_path, "-pno:twisted", command=command)
    assert "1 passed, 1 error" in output
    assert "drs.py hides the package drs" in output


@pytest.mark.parametrize(
    "arguments", [[], ["-pdrs"], ["-pdrs.testing"], ["-pno:drs"], ["--disable-plugin-autoload"]]
)
def test_a_project_that_names_the_plugin_gets_each_fixture_once(tmp_path, capsys, arguments):
    (tmp_path / "conftest.py").write_text('pytest_plugins = ["drs.testing"]')
    options = ["-pno:twisted", "--import-mode=importlib", "--fixtures", *QUICKLY, *arguments]
    assert pytest.main([*options, str(tmp_path)]) == 0
    assert capsys.readouterr().out.count("drs_lab --") == 1


@pytest.mark.parametrize("kind", ["default", "asyncio"])
def test_the_fixtures_work_beside_pytest_twisted(tmp_path, kind):
    cases = Path(__file__).with_name("beside_pytest_twisted.py")
    (tmp_path / "test_it.py").write_text(cases.read_text())
    assert "8 passed" in run_pytest(tmp_path, f"--reactor={kind}")
