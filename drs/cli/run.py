"""`drs run` and `drs demo`."""

import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, redirect_stdout
from dataclasses import dataclass, field

import click

from drs.cli.errors import InputError
from drs.cli.run_answers import Answers
from drs.cli.run_outputs import (
    capturing,
    check_distinct,
    measuring,
    reporting,
    reporting_in_folder,
    story_printer,
    tracing,
)
from drs.cli.run_results import Run, recording_results
from drs.cli.writing import print_lines
from drs.report.story import Story
from drs.scenario import Outcome, Scenario, ScenarioError, load, play, shipped_names
from drs.text import printable
from ncp_sim.trace import Observer

_FIGURES = ("figure1", "figure2", "figure3", "figure4")
_TIME_LIMIT = 30
_LONGEST_TIME_LIMIT = 86_400

_verbose = click.option(
    "-v",
    "--verbose",
    count=True,
    help="Add the protocol traffic. Twice, add the IMPs' messages and packets.",
)


@click.command()
@click.option("--report", metavar="DIR", help="Write a page that replays each, and an index.")
@click.option("--web", is_flag=True, help="Instead, open a live network in your browser.")
@_verbose
def demo(report: str | None, web: bool, verbose: int) -> None:
    """Run the four figures of RFC 166, and tell the story of each."""
    if web:
        if report is not None or verbose:
            raise click.UsageError("--web runs no scenario, so it takes no --report or -v")
        # This is imported here, so that the other commands start sooner.
        from drs.cli.serve import serve_in_browser

        serve_in_browser()
        return
    scenarios = _load_all(_FIGURES)
    with reporting_in_folder(report, scenarios) as recordings:
        runs = _Player(story_printer(quiet=False), verbose).play_all(scenarios, [recordings])
    _exit(runs)


@click.command()
@click.argument("scenarios", nargs=-1, metavar="SCENARIO...")
@click.option("--list", "listing", is_flag=True, help="List the shipped scenarios.")
@click.option("--show", is_flag=True, help="Print a scenario's file, to start your own from.")
@click.option("--seed", type=int, metavar="N", help="Use this seed in place of the scenario's.")
@click.option("--trace", metavar="FILE", help="Write every event, as JSON Lines.")
@click.option("--report", metavar="FILE", help="Write a page that replays the run, as HTML.")
@click.option("--pcap", metavar="FILE", help="Write each host's link to its IMP, for Wireshark.")
@click.option("--stats", is_flag=True, help="Print the statistics of each flow and each line.")
@click.option("--stats-csv", metavar="FILE", help="Write the statistics, as CSV.")
@click.option("--stats-json", metavar="FILE", help="Write them as JSON, with series over time.")
@click.option("--results", metavar="FILE", help="Write the result of every expectation, as JSON.")
@click.option(
    "--form",
    "forms",
    multiple=True,
    metavar="NAME=FILE",
    help="Use this file for a form of the scenario's [forms].",
)
@click.option(
    "--actor",
    "actors",
    multiple=True,
    metavar="NAME=FILE.py:CLASS",
    help="Run this Twisted protocol or factory in place of an actor.",
)
@click.option(
    "--time-limit",
    type=float,
    metavar="SECONDS",
    help=f"Fail a run that takes longer in real time. With --form or --actor, {_TIME_LIMIT}.",
)
@_verbose
def run(
    scenarios: tuple[str, ...],
    listing: bool,
    show: bool,
    seed: int | None,
    trace: str | None,
    report: str | None,
    pcap: str | None,
    stats: bool,
    stats_csv: str | None,
    stats_json: str | None,
    results: str | None,
    forms: tuple[str, ...],
    actors: tuple[str, ...],
    time_limit: float | None,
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
    elif time_limit is not None and not 0 < time_limit <= _LONGEST_TIME_LIMIT:
        raise click.UsageError(f"--time-limit is above 0, and at most {_LONGEST_TIME_LIMIT:,}")
    else:
        outputs = {
            "--trace": trace,
            "--report": report,
            "--pcap": pcap,
            "--stats-csv": stats_csv,
            "--stats-json": stats_json,
            "--results": results,
        }
        check_distinct(outputs)
        answers = Answers.parse(forms, actors)
        loaded = [answers.checked(scenario) for scenario in _load_all(scenarios)]
        # With another output on standard output, there is no room there for the story.
        quiet = "-" in outputs.values()
        if stats and quiet:
            raise click.UsageError("--stats prints on standard output; write the others to files")
        print_story = story_printer(quiet)
        if time_limit is None and (forms or actors):
            time_limit = _TIME_LIMIT
        player = _Player(print_story, verbose, seed, answers, time_limit)
        with recording_results(results, loaded, seed, answers) as runs, ExitStack() as stack:
            observers = [
                stack.enter_context(reporting(report, loaded)),
                stack.enter_context(tracing(trace, loaded)),
                stack.enter_context(capturing(pcap, loaded)),
                stack.enter_context(
                    measuring(print_story if stats else None, stats_csv, stats_json, loaded)
                ),
            ]
            if quiet:  # What a user's program prints must not get into that output either.
                stack.enter_context(redirect_stdout(sys.stderr))
            runs += player.play_all(loaded, observers)
        _exit(runs)


def _load_all(names: Sequence[str]) -> list[Scenario]:
    try:
        return [load(name) for name in names]
    except ScenarioError as error:
        raise InputError(str(error)) from None


@dataclass
class _Player:
    """The player of one command's scenarios, with the options that apply to them all."""

    print_story: Callable[[str], None]
    verbose: int
    seed: int | None = None
    answers: Answers = field(default_factory=lambda: Answers({}, {}))
    time_limit: float | None = None

    def play_all(
        self, scenarios: list[Scenario], outputs: Sequence[Sequence[Observer]]
    ) -> list[Run]:
        """Play the scenarios in order. Raises `AnswerError` before any is played.

        Each of the `outputs` has one observer for each scenario, or none if it was not asked for.
        """
        scenarios = [self.answers.put_forms_into(scenario) for scenario in scenarios]
        programs = self.answers.import_programs(self.time_limit)
        runs = []
        for number, scenario in enumerate(scenarios):
            if number:
                self.print_story("\n")
            observers = [each[number] for each in outputs if each]
            runs.append(Run(scenario, self._play(scenario, programs, observers)))
        return runs

    def _play(
        self, scenario: Scenario, programs: dict[str, type], observers: list[Observer]
    ) -> Outcome:
        story = Story(self.print_story, self.verbose)
        try:
            return play(
                scenario,
                self.seed,
                [story, *observers] if self.verbose else observers,
                actors=programs,
                time_limit=self.time_limit,
                # As a subscriber, the story spares the network from making events that it omits.
                subscribers=[] if self.verbose else [story.add],
            )
        except ScenarioError as error:
            raise InputError(str(error)) from None


def _exit(runs: list[Run]) -> None:
    failed = [run for run in runs if run.outcome.failure is not None]
    for run in failed:
        click.echo(printable(f"{run.scenario.path}: {run.outcome.failure}"), err=True)
    sys.exit(1 if failed else 0)
