"""`drs run` and `drs demo`."""

import os
import sys
from collections.abc import Sequence

import click

from drs.cli.errors import InputError
from drs.cli.run_outputs import reporting, reporting_in_folder, story_printer, tracing
from drs.cli.writing import print_lines
from drs.report.story import Story
from drs.scenario import Scenario, ScenarioError, load, play, shipped_names
from drs.text import printable
from ncp_sim.trace import Observer

_FIGURES = ("figure1", "figure2", "figure3", "figure4")

_verbose = click.option(
    "-v",
    "--verbose",
    count=True,
    help="Add the protocol traffic. Twice, add the IMPs' messages and packets.",
)


@click.command()
@click.option("--report", metavar="DIR", help="Write a page that replays each, and an index.")
@_verbose
def demo(report: str | None, verbose: int) -> None:
    """Run the four figures of RFC 166, and tell the story of each."""
    scenarios = _load_all(_FIGURES)
    with reporting_in_folder(report, scenarios) as recordings:
        failures = _play_all(scenarios, None, None, verbose, recordings)
    _exit(failures)


@click.command()
@click.argument("scenarios", nargs=-1, metavar="SCENARIO...")
@click.option("--list", "listing", is_flag=True, help="List the shipped scenarios.")
@click.option("--show", is_flag=True, help="Print a scenario's file, to start your own from.")
@click.option("--seed", type=int, metavar="N", help="Use this seed in place of the scenario's.")
@click.option("--trace", metavar="FILE", help="Write every event, as JSON Lines.")
@click.option("--report", metavar="FILE", help="Write a page that replays the run, as HTML.")
@_verbose
def run(
    scenarios: tuple[str, ...],
    listing: bool,
    show: bool,
    seed: int | None,
    trace: str | None,
    report: str | None,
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
    elif trace and report and os.path.realpath(trace) == os.path.realpath(report):
        raise click.UsageError("--trace and --report name the same file; give each its own")
    else:
        loaded = _load_all(scenarios)
        with reporting(report, loaded) as recordings:
            # With a trace or a page on standard output, there is no room there for the story.
            quiet = "-" in (trace, report)
            failures = _play_all(loaded, seed, trace, verbose, recordings, quiet)
        _exit(failures)


def _load_all(names: Sequence[str]) -> list[Scenario]:
    try:
        return [load(name) for name in names]
    except ScenarioError as error:
        raise InputError(str(error)) from None


def _play_all(
    scenarios: list[Scenario],
    seed: int | None,
    trace: str | None,
    verbose: int,
    recordings: Sequence[Observer],
    quiet: bool = False,
) -> list[str]:
    """Play the scenarios, and return a line for each failure.

    `recordings` has one observer for each scenario, or is empty if no page was asked for.
    """
    failures = []
    with tracing(trace, scenarios) as tracers:
        print_story = story_printer(quiet)
        for number, scenario in enumerate(scenarios):
            if number:
                print_story("\n")
            observers: list[Observer] = [Story(print_story, verbose), *tracers]
            observers += recordings[number : number + 1]
            try:
                outcome = play(scenario, seed, observers)
            except ScenarioError as error:
                raise InputError(str(error)) from None
            if outcome.failure is not None:
                failures.append(f"{scenario.path}: {outcome.failure}")
    return failures


def _exit(failures: list[str]) -> None:
    for failure in failures:
        click.echo(printable(failure), err=True)
    sys.exit(1 if failures else 0)
