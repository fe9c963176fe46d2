"""The outputs of `drs run` and `drs demo`: the story, the trace and the pages."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import click

from drs.cli.errors import InputError
from drs.cli.trace_file import open_trace
from drs.cli.writing import open_output, print_lines
from drs.scenario import Scenario
from drs.text import printable
from ncp_sim.trace import Observer

_INDEX = "index.html"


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
    """Yield the observer that writes the trace, in a list that is empty if there is no path."""
    if path is None:
        yield []
        return
    with open_trace(path, _inputs(scenarios)) as record:
        yield [record]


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
    with open_output(path, _inputs(scenarios)) as output:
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


def _inputs(scenarios: list[Scenario]) -> dict[str, os.stat_result | None]:
    """The scenarios' own files, which no output may overwrite."""
    return {
        f"{each.name}'s {printable(file.name)}": file.stat() if file.exists() else None
        for each in scenarios
        for file in each.files
    }
