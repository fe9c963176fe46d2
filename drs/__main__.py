"""`python -m drs` is the `drs` command."""

from drs.cli import main

main(prog_name="drs")
