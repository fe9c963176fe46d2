"""`drs dissector`: our Wireshark plugin."""

from importlib.resources import files

import click

from drs.cli.writing import print_lines


@click.command()
def dissector() -> None:
    """Print a Lua dissector that teaches Wireshark the ARPANET.

    It reads what --pcap writes, and any capture of SIMH's host interface.

    \b
      drs dissector > arpanet.lua
      drs run figure3 --pcap run.pcap
      wireshark -X lua_script:arpanet.lua run.pcap
    """
    print_lines(files("drs.capture").joinpath("dissector.lua").read_text("ascii").splitlines())
