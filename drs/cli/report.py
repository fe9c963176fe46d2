"""`drs report`: the page of a trace file."""

from math import inf
from pathlib import Path

import click

from drs.cli.errors import InputError
from drs.cli.gzip_input import uncompressed
from drs.cli.progress import progress_bar
from drs.cli.reading import open_input
from drs.cli.writing import open_output
from drs.events import ScenarioEnded, ScenarioStarted
from drs.report.page import Recording, run_page
from drs.report.trace_reader import DamagedTrace, TraceReader
from drs.text import printable
from ncp_sim.events import Start

_SECONDS = click.FloatRange(0)


@click.command()
@click.argument("trace")
@click.option("-o", "--output", required=True, metavar="FILE", help="The page to write, as HTML.")
@click.option(
    "--from", "first", type=_SECONDS, default=0, metavar="SECONDS", help="Begin at this time."
)
@click.option(
    "--to", "last", type=_SECONDS, default=inf, metavar="SECONDS", help="End at this time."
)
@click.option("--partial", is_flag=True, help="Use a damaged or cut-off trace as far as it goes.")
def report(trace: str, output: str, first: float, last: float, partial: bool) -> None:
    """Make the page that replays a trace.

    TRACE, or - for standard input, is what --trace wrote for `drs run`, `drs serve`, `drs console`
    or `drs soak`, or what `json_lines` wrote for a Python program.
    """
    if not first <= last:
        raise click.UsageError("--from must not be later than --to")
    with open_input(trace) as source, open_output(output, {"the trace": source.file}) as page:
        with progress_bar(source.name, source.file and source.file.st_size) as advance:
            reader = TraceReader(uncompressed(source, advance), needs_start=not partial)
            recordings, damage = _record(reader, Path(source.name).name, first, last)
        if damage:
            words = printable(f"{source.name}:{damage.line}: {damage}")
            if not (partial and recordings):
                cure = "" if partial or not reader.saw_event else "; --partial uses what there is"
                raise InputError(words + cure)
            click.echo(words, err=True)
            recordings[-1].cut_off = f"line {damage.line:,} of the trace: {damage}"
        if not recordings:
            raise InputError(f"{source.name} is empty; --trace FILE records a trace")
        if (first, last) != (0, inf) and all(each.first_time is None for each in recordings):
            raise InputError(f"{source.name} has no event in the time that --from and --to give")
        page.write(run_page(recordings))


def _record(
    reader: TraceReader, title: str, first: float, last: float
) -> tuple[list[Recording], DamagedTrace | None]:
    """A recording of each run between two times, and the damage that ended the reading, if any."""
    recordings: list[Recording] = []
    try:
        for event in reader:
            if isinstance(event, Start) or not recordings:
                recordings.append(Recording(title=title))
            describes_run = isinstance(event, Start | ScenarioStarted | ScenarioEnded)
            if event is None or describes_run or first <= event.t <= last:
                recordings[-1].add(event)
    except DamagedTrace as damage:
        return recordings, damage
    return recordings, None
