"""The `drs` command. Each subcommand is a thin module over one of the other packages."""

from importlib import import_module

import click

__all__ = ["main"]

_COMMANDS = {
    "demo": "drs.cli.run",
    "run": "drs.cli.run",
    "soak": "drs.cli.soak",
    "form": "drs.cli.form",
    "console": "drs.cli.console",
    "serve": "drs.cli.serve",
    "decode": "drs.cli.decode",
}


class _LazyGroup(click.Group):
    """Imports a subcommand when it is asked for, so that a filter never pays for Twisted."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = getattr(import_module(_COMMANDS[cmd_name]), cmd_name)
        return command


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="arpanet-drs")
def main() -> None:
    """The Data Reconfiguration Service of RFC 166, on a simulated 1971 ARPANET.

    Start with `drs demo`. Sites and sockets are hexadecimal everywhere.
    """
