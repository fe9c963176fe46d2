import shutil
import subprocess

import pytest
from click.testing import CliRunner

from drs.cli import main


@pytest.fixture(scope="session")
def wireshark_tool():
    """Runs one of Wireshark's programs, and gives what it prints."""
    if not shutil.which("tshark"):
        pytest.skip("Wireshark's tshark is not installed")

    def run(*command, text=None):
        words = list(map(str, command))
        result = subprocess.run(words, input=text, capture_output=True, text=True, check=True)
        assert "Lua" not in result.stderr + result.stdout
        return result.stdout

    return run


@pytest.fixture(scope="session")
def tshark(wireshark_tool, tmp_path_factory):
    """Reads a capture with our dissector, and gives each frame's values of some fields."""
    script = tmp_path_factory.mktemp("plugin") / "arpanet.lua"
    script.write_text(CliRunner().invoke(main, ["dissector"]).stdout)

    def read(path, names, *options):
        fields = [*(x if "." in x else f"arpanet.{x}" for x in names), "_ws.lua.error"]
        command = ["tshark", "-n", "-X", f"lua_script:{script}", "-r", path, "-T", "fields"]
        lines = wireshark_tool(*command, *options, *(f"-e{x}" for x in fields)).splitlines()
        rows = [line.split("\t") for line in lines]
        assert not any(row.pop() for row in rows)
        return [dict(zip(names, row, strict=True)) for row in rows]

    return read
