"""The fixtures, as another project meets them."""

import os
import re
import subprocess
import sys
from pathlib import Path

from bitstring import Bits

DOCS = Path(__file__).parent.parent / "docs" / "testing.md"


def python(*arguments, folder):
    # Other installed plugins only cost time, but ours must still be found by its entry point.
    environment = {**os.environ, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    command = [sys.executable, *arguments]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_examples_in_the_docs_pass_in_an_empty_project(tmp_path):
    examples = re.findall(r"```python\n(.*?)```", DOCS.read_text(), re.DOTALL)
    for number, example in enumerate(examples):
        (tmp_path / f"test_example_{number}.py").write_text(example)
    assert "3 passed" in python("-m", "pytest", "-q", "-p", "drs", folder=tmp_path)


def test_loading_the_plugin_imports_no_network(tmp_path):
    modules = python("-c", "import sys, drs.testing; print(*sys.modules)", folder=tmp_path).split()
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
