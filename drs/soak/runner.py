"""Running seeds: each one twice, and many on all the processors."""

import gc
import signal
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import zip_longest
from multiprocessing import Pool

from twisted.logger import ILogObserver, LogEvent, globalLogPublisher
from twisted.python.failure import Failure
from zope.interface import provider

from drs.soak import final_checks
from drs.soak.findings import Findings, Invariant, Violation
from drs.soak.plan import Plan, draw_plan
from drs.soak.simulation import Simulation
from ncp_sim import Stuck
from ncp_sim.event_format import EventMapping
from ncp_sim.trace import Observer

_SEEDS_PER_TASK = 10


@dataclass(frozen=True)
class Outcome:
    """The result of one seed."""

    seed: int
    violations: list[Violation]
    """The violations in the order found. The later ones often follow from the first."""
    covered: Counter[tuple[str, str]]
    """How often each thing happened, by topic and name."""


def run_seed(seed: int, observers: Sequence[Observer] = ()) -> Outcome:
    """Play and check one seed, showing its trace to the observers, and play it again to compare."""
    plan, findings = draw_plan(seed), Findings()
    findings.count("seeds", "with faults" if plan.faults else "fault-free")
    for fault in plan.faults:
        findings.count("faults", fault.kind)
    first: list[EventMapping] = []
    second: list[EventMapping] = []
    with _catching_exceptions(findings):
        _play(plan, findings, [first.append], check_jobs=True)
    with _catching_exceptions(Findings()):
        _play(plan, Findings(), [second.append], check_jobs=False)
    if first != second:
        one, other = next(pair for pair in zip_longest(first, second) if pair[0] != pair[1])
        findings.report(Invariant.REPEATABLE, f"one run has {one}, and the next {other}")
    # The observers are called after the runs, so that an exception in one of them is not
    # reported as a violation by the stack.
    for event in first:
        for observer in observers:
            observer(event)
    return Outcome(seed, findings.violations, findings.covered)


def run_seeds(seeds: range, workers: int = 1) -> Generator[Outcome, None, None]:
    """The outcomes in order, whatever the number of worker processes."""
    workers = min(workers, len(seeds) // _SEEDS_PER_TASK)
    if workers < 2:
        yield from map(run_seed, seeds)
        return
    with Pool(workers, _leave_signals_to_parent) as pool:
        yield from pool.imap(run_seed, seeds, _SEEDS_PER_TASK)


def _play(plan: Plan, findings: Findings, observers: list[Observer], check_jobs: bool) -> None:
    simulation = Simulation(plan, findings, observers)
    try:
        simulation.play()
        final_checks.check_nobody_is_stuck(simulation)
        simulation.close_parties()
        if check_jobs:
            final_checks.check_jobs(simulation)
        simulation.quit_users()
        final_checks.check_nothing_left(simulation)
    except Stuck as stuck:
        findings.report(Invariant.LEFTOVERS, str(stuck))
    finally:
        simulation.service.store.close()


@contextmanager
def _catching_exceptions(findings: Findings) -> Iterator[None]:
    """Report as a violation each exception that the block raises or that Twisted logs."""

    @provider(ILogObserver)
    def observe(event: LogEvent) -> None:
        if "log_failure" in event:
            findings.report(Invariant.EXCEPTION, event["log_failure"].getTraceback().rstrip())

    # A Deferred logs an unhandled failure only when it is collected. With the collector held
    # off, all of this run's garbage is in the youngest generation, which is quick to collect.
    collecting = gc.isenabled()
    gc.disable()
    gc.collect(0)
    globalLogPublisher.addObserver(observe)
    try:
        yield
    except Exception:
        observe({"log_failure": Failure()})
    finally:
        gc.collect(0)
        globalLogPublisher.removeObserver(observe)
        if collecting:
            gc.enable()


def _leave_signals_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
