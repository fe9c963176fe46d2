"""The outputs of `drs run` and `drs demo`: the story, the trace, the statistics and the pages."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager

import click

from drs.cli.errors import InputError
from drs.cli.trace_file import open_trace
from drs.cli.writing import open_output, print_lines
from drs.events import ScenarioEnded
from drs.scenario import Scenario
from drs.text import printable
from ncp_sim.event_format import EventMapping, from_mapping
from ncp_sim.trace import Observer

_INDEX = "index.html"


def check_distinct(outputs: Mapping[str, str | None]) -> None:
    """Refuse two options that name one file. `outputs` has each option's path, if it was given."""
    options: dict[str, str] = {}
    for option, path in outputs.items():
        if path and (other := options.setdefault(os.path.realpath(path), option)) != option:
            raise click.UsageError(f"{other} and {option} name the same file; give each its own")


def story_printer(quiet: bool) -> Callable[[str], None]:
    """A function that prints one line of the story, in colour if the output is a terminal."""
    coloured = sys.stdout is not None and sys.stdout.isatty() and not os.environ.get("NO_COLOR")

    def print_story(line: str) -> None:
        nonlocal quiet
        if not quiet:
            try:
                print_lines([line if coloured else click.unstyle(line)])
            except click.exceptions.Exit:
                quiet = True  # The reader has gone, but the exit status and the trace still count.

    return print_story


@contextmanager
def tracing(path: str | None, scenarios: list[Scenario]) -> Iterator[list[Observer]]:
    """Yield an observer for each scenario. All of them write to the one trace."""
    if path is None:
        yield []
        return
    with open_trace(path, input_files(scenarios)) as record:
        yield [record] * len(scenarios)


@contextmanager
def capturing(path: str | None, scenarios: list[Scenario]) -> Iterator[list[Observer]]:
    """Yield an observer for each scenario. All of them write to the one pcap file."""
    if path is None:
        yield []
        return
    from drs.capture import pcap, recorder  # Only a run with a capture pays for this.

    with open_output(path, input_files(scenarios)) as output:
        output.write(pcap.FILE_HEADER)
        yield [recorder.Recorder(output.write)] * len(scenarios)


@contextmanager
def measuring(
    show: Callable[[str], None] | None,
    csv_path: str | None,
    json_path: str | None,
    scenarios: list[Scenario],
) -> Iterator[list[Observer]]:
    """Yield an observer for each scenario, and afterwards write the statistics of them all.

    `show` is given each scenario's tables as soon as it ends, so that they follow its story.
    """
    if show is None and csv_path is None and json_path is None:
        yield []
        return
    from drs import stats  # Only a run with statistics pays for this.

    statistics, summaries = stats.Statistics(), []

    def observe(mapping: EventMapping) -> None:
        if event := from_mapping(mapping):
            statistics.add(event)
        if isinstance(event, ScenarioEnded):
            summaries.append(statistics.summary())
            if show is not None:
                show(f"\n{stats.to_text(summaries[-1])}")

    with ExitStack() as stack:
        files = [
            (stack.enter_context(open_output(path, input_files(scenarios))), to_format)
            for path, to_format in ((csv_path, stats.to_csv), (json_path, stats.to_json))
            if path is not None
        ]
        yield [observe] * len(scenarios)
        for output, to_format in files:
            text = to_format(summaries)
            # Excel reads a file as UTF-8 only if it begins with a byte-order mark.
            output.write(text.encode("ascii" if text.isascii() else "utf-8-sig"))


@contextmanager
def reporting(path: str | None, scenarios: list[Scenario]) -> Iterator[Sequence[Observer]]:
    """Yield an observer for each scenario, and afterwards write one page from them all.

    The file is opened first, so that a long run is not wasted on one that cannot be written.
    """
    if path is None:
        yield []
        return
    from drs.report.page import Recording, run_page  # Only a run with a page pays for this.

    recordings = [Recording() for _ in scenarios]
    with open_output(path, input_files(scenarios)) as output:
        yield recordings
        output.write(run_page(recordings))


@contextmanager
def reporting_in_folder(
    folder: str | None, scenarios: list[Scenario]
) -> Iterator[Sequence[Observer]]:
    """Yield an observer for each scenario, and afterwards write a page for each and an index."""
    if folder is None:
        yield []
        return
    from drs.report.page import Recording, index_page, run_page

    try:
        os.makedirs(folder, exist_ok=True)
    except OSError as error:
        taken = isinstance(error, FileExistsError)
        cause = "a file has that name; choose another" if taken else error.strerror
        raise InputError(printable(f"cannot make the folder {folder}: {cause}")) from None
    recordings = {f"{each.name}.html": Recording() for each in scenarios}
    yield list(recordings.values())
    pages = {name: run_page([each], _INDEX) for name, each in recordings.items()}
    pages[_INDEX] = index_page("The Data Reconfiguration Service of RFC 166", recordings)
    for name, page in pages.items():
        with open_output(os.path.join(folder, name), {}) as output:
            output.write(page)
    click.echo(printable(f"Open {os.path.join(folder, _INDEX)} in a browser."), err=True)


def input_files(scenarios: list[Scenario]) -> dict[str, os.stat_result | None]:
    """The scenarios' own files, which no output may overwrite."""
    return {
        f"{each.name}'s {printable(file.name)}": os.stat(file) if os.path.exists(file) else None
        for each in scenarios
        for file in each.files
    }
