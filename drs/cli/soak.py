"""`drs soak`."""

import os
import sys
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress

import click

from drs.cli.trace_file import open_trace
from drs.cli.writing import print_lines
from drs.events import ControlLine
from drs.report.traffic import traffic_line
from drs.soak import Outcome, run_seed, run_seeds
from drs.soak.plan import draw_plan
from drs.text import printable
from ncp_sim import Address
from ncp_sim.event_format import EventMapping, from_mapping

_DEFAULT_SEEDS = 100
_WIDTH = 96


@click.command()
@click.option(
    "--seeds",
    type=click.IntRange(1, 1_000_000_000),
    metavar="N",
    help=f"Run this many seeds: {_DEFAULT_SEEDS} by default, or one with --seed.",
)
@click.option("--seed", type=click.IntRange(0), metavar="N", help="Start at this seed, not at 0.")
@click.option(
    "--workers",
    type=click.IntRange(1, 256),
    metavar="N",
    help="Use this many processes: by default, one a processor.",
)
@click.option("--trace", metavar="FILE", help="Write every event of one seed, as JSON Lines.")
@click.option(
    "-v",
    "--verbose",
    count=True,
    help="Show the plan and the traffic of one seed. Twice, add the IMPs' messages and packets.",
)
def soak(
    seeds: int | None, seed: int | None, workers: int | None, trace: str | None, verbose: int
) -> None:
    """Check the stack under random traffic and faults.

    Each failure comes with the command that replays it. The exit status is 0 if every seed is
    clean, and 1 if not.
    """
    first = seed or 0
    chosen = range(first, first + (seeds or (_DEFAULT_SEEDS if seed is None else 1)))
    if trace is None and not verbose:
        outcomes = run_seeds(chosen, workers or os.cpu_count() or 1)
        with closing(outcomes):
            failed, summary = _tally(outcomes, chosen)
    elif len(chosen) == 1:
        failed, summary = _tally([_replay(first, trace, verbose)], chosen)
    else:
        raise click.UsageError("--trace and -v are for one seed; name it with --seed N")
    if trace != "-":
        _show(summary)
    sys.exit(1 if failed else 0)


def _replay(seed: int, trace: str | None, verbose: int) -> Outcome:
    events: list[EventMapping] = []
    outcome = run_seed(seed, [events.append])
    if trace is not None:
        with open_trace(trace, {}) as record:
            for event in events:
                record(event)
    if verbose and trace != "-":
        _show([*draw_plan(seed).describe(), "", *_traffic(events, packets=verbose > 1), ""])
    return outcome


def _traffic(trace: list[EventMapping], packets: bool) -> Iterator[str]:
    for event in filter(None, map(from_mapping, trace)):
        if isinstance(event, ControlLine):
            arrow = "<" if event.direction == "send" else ">"
            line = f"{Address(event.peer, event.foreign)} {arrow} {event.text}"
        else:
            line = traffic_line(event, packets=packets) or ""
        if line:
            yield f"{event.t:8.3f}  {printable(line)}"


def _tally(outcomes: Iterable[Outcome], chosen: range) -> tuple[int, list[str]]:
    """Print each failure as it comes, and return their number and the summary's lines."""
    covered: Counter[tuple[str, str]] = Counter()
    failed = 0
    with click.progressbar(
        outcomes, len(chosen), file=sys.stderr, hidden=len(chosen) == 1 or not sys.stderr.isatty()
    ) as each:
        for outcome in each:
            covered += outcome.covered
            if outcome.violations:
                failed += 1
                _print_failure(outcome)
    which = f"seed {chosen[0]}" if len(chosen) == 1 else f"seeds {chosen[0]} to {chosen[-1]}"
    return failed, [*_coverage(covered), f"{which}: {len(chosen) - failed} clean, {failed} failed"]


def _print_failure(outcome: Outcome) -> None:
    first = outcome.violations[0]
    lines = [
        f"seed {outcome.seed} breaks the invariant: {first.invariant.value}",
        *(f"  {line}" for line in first.detail.splitlines()),
        f"  replay it with: drs soak --seed {outcome.seed} -v",
    ]
    click.echo("\n".join(map(printable, lines)), err=True)


def _coverage(covered: Counter[tuple[str, str]]) -> Iterator[str]:
    topics: dict[str, list[str]] = {}
    for (topic, name), times in sorted(covered.items()):
        # A NUL stands for each blank until the end, so that no name is parted from its count.
        topics.setdefault(topic, []).append(f"{name} {times}".replace(" ", "\0"))
    for topic, counts in topics.items():
        for line in textwrap.wrap(
            ", ".join(counts),
            _WIDTH,
            initial_indent=f"{topic:<12}",
            subsequent_indent=" " * 12,
            break_on_hyphens=False,
        ):
            yield line.replace("\0", " ")


def _show(lines: list[str]) -> None:
    # The reader may have gone, but the exit status still counts.
    with suppress(click.exceptions.Exit):
        print_lines(lines)
