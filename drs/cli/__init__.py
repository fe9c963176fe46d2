"""The `drs` command. Each subcommand is a thin module over one of the other packages.

The subcommands:

- `run` has `drs run` and `drs demo`, and `run_outputs` what they print and write.
  `run_answers` reads the files of `--form` and `--actor`, and `run_results` writes `--results`.
- `form` has `drs form`. `form_source` finds the form, `form_filter` runs data through it, and
  `form_input` looks for signs that a library form has been given the wrong kind of file.
- `serve`, `console`, `soak`, `report`, `decode` and `dissector` each have that subcommand.

What they share:

- `reading` opens an input file or standard input, and `gzip_input` uncompresses one.
- `writing` opens an output file or standard output, and replaces a file whole or not at all.
- `trace_file` writes the file that `--trace` names.
- `progress` shows a progress bar when a job is long.
- `signals` lets a command clean up before a signal ends it.
- `errors` has the exception for input that cannot be used.
"""

import gc
import sys
from difflib import get_close_matches
from importlib import import_module
from types import ModuleType
from typing import Any

import click

from drs.cli.signals import unwinding_on_signals
from drs.text import printable

__all__ = ["main"]

_COMMANDS = {
    "demo": "drs.cli.run",
    "run": "drs.cli.run",
    "report": "drs.cli.report",
    "soak": "drs.cli.soak",
    "form": "drs.cli.form",
    "console": "drs.cli.console",
    "serve": "drs.cli.serve",
    "decode": "drs.cli.decode",
    "dissector": "drs.cli.dissector",
}


def _import_quickly(name: str) -> ModuleType:
    """Import a command's module, and keep the garbage collector off all that the import makes.

    Those classes and functions last until the process ends. Searching them for garbage, during the
    import and again at exit, would take a fifth of a short run's time.
    """
    if name in sys.modules or not gc.isenabled():
        return import_module(name)
    gc.disable()
    try:
        return import_module(name)
    finally:
        gc.freeze()
        gc.enable()


class _LazyGroup(click.Group):
    """A group of commands that imports each one only when it is asked for.

    `drs form` is used as a filter in pipelines, and starts faster for not importing Twisted.
    """

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = getattr(_import_quickly(_COMMANDS[cmd_name]), cmd_name)
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        # click suggests only commands that were added to the group, and this group adds none.
        if args[0] not in _COMMANDS and not ctx.resilient_parsing:
            ctx.fail(f"No such command {args[0]!r}.{self._suggestion(ctx, args[0])}")
        return super().resolve_command(ctx, args)

    def main(self, *args: Any, **kwargs: Any) -> Any:
        # click would answer Ctrl-C with status 1, which here says that something failed.
        with unwinding_on_signals():
            return super().main(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except click.UsageError as error:
            # click repeats a surplus argument unchanged. The shell may have expanded it from `*`
            # into a file's name with control characters, which must not reach the terminal.
            safe = "\n".join(map(printable, error.message.split("\n")))
            if safe == error.message:
                raise
            raise click.UsageError(safe, error.ctx) from None

    def _suggestion(self, ctx: click.Context, word: str) -> str:
        form = self.get_command(ctx, "form")
        assert isinstance(form, click.Group)
        meant = {name: f"form {name}" for name in form.commands} | {x: x for x in _COMMANDS}
        close = get_close_matches(word.lower(), meant, n=1)
        return f" Did you mean {meant[close[0]]!r}?" if close else ""


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="arpanet-drs")
def main() -> None:
    """The Data Reconfiguration Service of RFC 166, on a simulated 1971 ARPANET.

    Start with `drs demo`. Sites and sockets are hexadecimal (7E), unless marked as decimal (126.)
    or octal (0o176).
    """
