"""A form run as a filter, and the account of how it ended."""

from collections.abc import Callable

import click
from bitstring import Bits

from drs.cli.form_input import InputInspector, inspector_for
from drs.cli.form_source import NamedForm
from drs.cli.progress import progress_bar
from drs.cli.reading import Input, open_input
from drs.cli.writing import Output, open_output
from drs.forms import Machine
from drs.forms.datatypes import EXTENDED
from drs.preview import counted
from drs.text import printable


def run_filter(named: NamedForm, input_path: str, output_path: str, strict: bool) -> None:
    """Apply a form to a file or "-". Raises ClickException if the run is a failure."""
    machine, inspector = named.form.machine(), inspector_for(named.library_name)
    with (
        open_input(input_path) as source,
        open_output(output_path, {"the input": source.file, "the form": named.file}) as sink,
    ):
        # Output to the terminal shows its own progress, and a bar would be drawn through it.
        size = source.file.st_size if source.file and not sink.is_terminal else None
        with progress_bar(source.name, size) as advance:
            _pump(machine, source, inspector, sink, advance)
        sink.finish()
        if source.ended and not source.count:
            click.echo(f"Warning: {source.name} is empty.", err=True)
        _warn_of_losses(named, machine)
        if failure := _failure(named, machine, inspector, source.ended, strict):
            kept = f"\nNothing was written to {printable(output_path)}." if sink.provisional else ""
            raise click.ClickException(failure + kept)
    if machine.code:
        click.echo(named.returned(machine.code), err=True)


def check_ending(named: NamedForm, data: bytes, strict: bool) -> None:
    """Run a form with no output, and raise ClickException wherever `run_filter` would."""
    machine, inspector = named.form.machine(), inspector_for(named.library_name)
    inspector.see(data)
    machine.put(data)
    machine.end()
    while machine.code is None:
        machine.work()
    if failure := _failure(named, machine, inspector, True, strict):
        raise click.ClickException(failure)


def _pump(
    machine: Machine,
    source: Input,
    inspector: InputInspector,
    sink: Output,
    advance: Callable[[int], None],
) -> None:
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
            inspector.see(piece)
            machine.put(piece)
        else:
            machine.end()
    sink.write(spare.to_bytes())


def _failure(
    named: NamedForm, machine: Machine, inspector: InputInspector, ended: bool, strict: bool
) -> str | None:
    """The message if the run is a failure. A lesser fault in the input gets a warning here."""
    diagnosis = inspector.diagnose(ended)
    if machine.error is not None:
        failure = named.failure(machine.error)
    elif machine.code and (strict or named.library_name):
        failure = named.returned(machine.code, offset=machine.bits_read // 8)
    elif diagnosis and diagnosis.is_fatal:
        failure = f"{named.name} would misread this input."
    else:
        if diagnosis:
            click.echo(f"Warning: {diagnosis.message}", err=True)
        return None
    return f"{failure}\n{diagnosis.message}" if diagnosis else failure


def _warn_of_losses(named: NamedForm, machine: Machine) -> None:
    characters, page = counted(machine.substitutions, "character"), named.form.codepage
    if machine.substitutions and named.form.dialect == EXTENDED:
        click.echo(
            f"Warning: {characters} with no twin in the output's alphabet became '?'. "
            f"EBCDIC is code page {page} here; --codepage chooses another.",
            err=True,
        )
    elif machine.substitutions:
        click.echo(
            f"Warning: {characters} with no ASCII twin became '?'. If the input is not EBCDIC in "
            f"code page {page}, use --codepage or another form. The form E2U and the type U of "
            "dialect 64 keep national letters.",
            err=True,
        )
    if machine.overflows:
        click.echo(
            f"Warning: {counted(machine.overflows, 'number')} overflowed, and lost digits to a "
            "field that was too short or to 32-bit arithmetic. With /*dialect 64*/ the form would "
            "have 64 bits, and would fail at the first such term.",
            err=True,
        )
