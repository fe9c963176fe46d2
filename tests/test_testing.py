"""The fixtures, as another project meets them."""

import subprocess
import sys

from bitstring import Bits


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
