"""`drs run` and `drs demo`."""

import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack

import click

from drs.cli.errors import InputError
from drs.cli.run_outputs import (
    check_distinct,
    measuring,
    reporting,
    reporting_in_folder,
    story_printer,
    tracing,
)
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
        failures = _play_all(scenarios, None, story_printer(quiet=False), verbose, [recordings])
    _exit(failures)


@click.command()
@click.argument("scenarios", nargs=-1, metavar="SCENARIO...")
@click.option("--list", "listing", is_flag=True, help="List the shipped scenarios.")
@click.option("--show", is_flag=True, help="Print a scenario's file, to start your own from.")
@click.option("--seed", type=int, metavar="N", help="Use this seed in place of the scenario's.")
@click.option("--trace", metavar="FILE", help="Write every event, as JSON Lines.")
@click.option("--report", metavar="FILE", help="Write a page that replays the run, as HTML.")
@click.option("--stats", is_flag=True, help="Print the statistics of each flow and each line.")
@click.option("--stats-csv", metavar="FILE", help="Write the statistics, as CSV.")
@click.option("--stats-json", metavar="FILE", help="Write them as JSON, with series over time.")
@_verbose
def run(
    scenarios: tuple[str, ...],
    listing: bool,
    show: bool,
    seed: int | None,
    trace: str | None,
    report: str | None,
    stats: bool,
    stats_csv: str | None,
    stats_json: str | None,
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
        outputs = {
            "--trace": trace,
            "--report": report,
            "--stats-csv": stats_csv,
            "--stats-json": stats_json,
        }
        check_distinct(outputs)
        loaded = _load_all(scenarios)
        # With another output on standard output, there is no room there for the story.
        quiet = "-" in outputs.values()
        if stats and quiet:
            raise click.UsageError("--stats prints on standard output; write the others to files")
        print_story = story_printer(quiet)
        with ExitStack() as stack:
            observers = [
                stack.enter_context(reporting(report, loaded)),
                stack.enter_context(tracing(trace, loaded)),
                stack.enter_context(
                    measuring(print_story if stats else None, stats_csv, stats_json, loaded)
                ),
            ]
            failures = _play_all(loaded, seed, print_story, verbose, observers)
        _exit(failures)


def _load_all(names: Sequence[str]) -> list[Scenario]:
    try:
        return [load(name) for name in names]
    except ScenarioError as error:
        raise InputError(str(error)) from None


def _play_all(
    scenarios: list[Scenario],
    seed: int | None,
    print_story: Callable[[str], None],
    verbose: int,
    outputs: Sequence[Sequence[Observer]],
) -> list[str]:
    """Play the scenarios, and return a line for each failure.

    Each of the `outputs` has one observer for each scenario, or is empty if it was not asked for.
    """
    failures = []
    for number, scenario in enumerate(scenarios):
        if number:
            print_story("\n")
        observers: list[Observer] = [Story(print_story, verbose)]
        observers += [each[number] for each in outputs if each]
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
