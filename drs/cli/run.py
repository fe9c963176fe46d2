"""`drs run` and `drs demo`."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from io import StringIO

import click

from drs.cli.errors import Unusable
from drs.cli.signals import unwinding_on_signals
from drs.cli.writing import open_output, print_lines
from drs.report.story import Story
from drs.scenario import Scenario, ScenarioError, load, play, shipped_names
from drs.text import printable
from ncp_sim import json_lines
from ncp_sim.trace import Event, Observer

_FIGURES = ("figure1", "figure2", "figure3", "figure4")
_TRACE_BUFFER = 65_536

_verbose = click.option(
    "-v",
    "--verbose",
    count=True,
    help="Add the protocol traffic. Twice, add the IMPs' messages and packets.",
)


@click.command()
@_verbose
def demo(verbose: int) -> None:
    """Run the four figures of RFC 166, and tell the story of each."""
    _play_all(_load_all(_FIGURES), None, None, verbose)


@click.command()
@click.argument("scenarios", nargs=-1, metavar="SCENARIO...")
@click.option("--list", "listing", is_flag=True, help="List the shipped scenarios.")
@click.option("--show", is_flag=True, help="Print a scenario's file, to start your own from.")
@click.option("--seed", type=int, metavar="N", help="Use this seed in place of the scenario's.")
@click.option("--trace", metavar="FILE", help="Write every event, as JSON Lines.")
@_verbose
def run(
    scenarios: tuple[str, ...],
    listing: bool,
    show: bool,
    seed: int | None,
    trace: str | None,
    verbose: int,
) -> None:
    """Run scenarios in simulated time, and tell what happens.

    Each SCENARIO is a TOML file, or the name of a shipped one such as figure1. The exit status
    is 0 if all pass, 1 if an expectation fails, and 2 if a file cannot be used.
    """
    if listing:
        print_lines(f"{each.name:<16}{each.title}" for each in _load_all(shipped_names()))
    elif not scenarios:
        raise click.UsageError("name a scenario file, or one from `drs run --list`")
    elif show:
        for scenario in _load_all(scenarios):
            print_lines(printable(line.expandtabs()) for line in scenario.text.splitlines())
    else:
        _play_all(_load_all(scenarios), seed, trace, verbose)


def _load_all(names: Sequence[str]) -> list[Scenario]:
    try:
        return [load(name) for name in names]
    except ScenarioError as error:
        raise Unusable(str(error)) from None


def _play_all(scenarios: list[Scenario], seed: int | None, trace: str | None, verbose: int) -> None:
    failures = []
    with unwinding_on_signals(), _tracing(trace, scenarios) as tracers:
        # With the trace on standard output, there is no room there for the story.
        tell = _teller(quiet=trace == "-")
        for number, scenario in enumerate(scenarios):
            if number:
                tell("\n")
            try:
                outcome = play(scenario, seed, [Story(tell, verbose), *tracers])
            except ScenarioError as error:
                raise Unusable(str(error)) from None
            if outcome.failure is not None:
                failures.append(f"{scenario.path}: {outcome.failure}")
    for failure in failures:
        click.echo(printable(failure), err=True)
    sys.exit(1 if failures else 0)


def _teller(quiet: bool) -> Callable[[str], None]:
    coloured = sys.stdout is not None and sys.stdout.isatty() and not os.environ.get("NO_COLOR")

    def tell(line: str) -> None:
        nonlocal quiet
        if not quiet:
            try:
                print_lines([line if coloured else click.unstyle(line)])
            except click.exceptions.Exit:
                quiet = True  # The reader has gone, but the exit status and the trace still count.

    return tell


@contextmanager
def _tracing(path: str | None, scenarios: list[Scenario]) -> Iterator[list[Observer]]:
    if path is None:
        yield []
        return
    inputs = {
        f"{each.name}'s {printable(file.name)}": file.stat() if file.exists() else None
        for each in scenarios
        for file in each.files
    }
    with open_output(path, inputs) as output:
        buffer = StringIO()
        write = json_lines(buffer)

        def flush() -> None:
            output.write(buffer.getvalue().encode("ascii"))
            buffer.seek(0)
            buffer.truncate()

        def record(event: Event) -> None:
            write(event)
            if buffer.tell() > _TRACE_BUFFER:
                flush()

        yield [record]
        flush()
