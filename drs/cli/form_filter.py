"""A form run as a filter, and the account of how it ended."""

from collections.abc import Callable

import click
from bitstring import Bits

from drs.cli.form_source import NamedForm
from drs.cli.progress import progress_bar
from drs.cli.reading import Input, open_input
from drs.cli.writing import Output, open_output
from drs.forms import Machine
from drs.preview import counted
from drs.text import printable


def run_filter(named: NamedForm, input_path: str, output_path: str) -> None:
    """Apply a form to a file or "-". Raises ClickException if the form fails."""
    machine = named.form.machine()
    with (
        open_input(input_path) as source,
        open_output(output_path, {"the input": source.file, "the form": named.file}) as sink,
    ):
        # Output to the terminal shows its own progress, and a bar would be drawn through it.
        size = source.file.st_size if source.file and not sink.is_terminal else None
        with progress_bar(source.name, size) as advance:
            _pump(machine, source, sink, advance)
        sink.finish()
        if machine.error is not None:
            _report_doubts(named, machine, source)
            kept = f"\nNothing was written to {printable(output_path)}." if sink.provisional else ""
            raise click.ClickException(named.failure(machine.error) + kept)
    _report_doubts(named, machine, source)
    if machine.code:
        click.echo(named.returned(machine.code), err=True)


def _pump(machine: Machine, source: Input, sink: Output, advance: Callable[[int], None]) -> None:
    # A slice at a time, because one piece of input can stand for any amount of output.
    spare = Bits()
    while machine.code is None:
        if machine.busy:
            bits = spare + machine.work() if spare else machine.work()
            whole = len(bits) - len(bits) % 8
            sink.write(bits[:whole].to_bytes())
            spare = bits[whole:]
            advance(machine.bits_read // 8)
        elif piece := source.read():
            machine.put(piece)
        else:
            machine.end()
    sink.write(spare.to_bytes())


def _report_doubts(named: NamedForm, machine: Machine, source: Input) -> None:
    if source.ended and not source.count:
        click.echo(f"Warning: {source.name} is empty.", err=True)
    if machine.substitutions:
        click.echo(
            f"Warning: {counted(machine.substitutions, 'character')} with no ASCII twin became "
            f"'?'. If the input is not EBCDIC in code page {named.form.codepage}, "
            "use --codepage or another form.",
            err=True,
        )
