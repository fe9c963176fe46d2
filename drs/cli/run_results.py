"""The file that `drs run --results` writes."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from drs.cli.run_answers import AnswerError, Answers
from drs.cli.run_outputs import input_files
from drs.cli.writing import open_output
from drs.scenario import Expectation, Outcome, Scenario
from drs.scenario.schedule import plan_expectations

FORMAT = 1

_EXPECTATION_KEYS = ("step", "line", "who", "key", "status", "time", "wanted", "got", "notes")


@dataclass(frozen=True)
class Run:
    """A scenario and what came of it. It was not played if an answer's file was `unusable`."""

    scenario: Scenario
    outcome: Outcome
    unusable: bool = False

    @classmethod
    def not_played(cls, scenario: Scenario, answers: Answers, cause: str) -> "Run":
        programs = {actor.name for name in answers.actors for actor in scenario.actors_named(name)}
        plans = (plan_expectations(step, programs) for step in scenario.steps)
        expectations = [each for plan in plans for part in plan for each in part]
        return cls(scenario, Outcome(0, cause, [], expectations), unusable=True)

    @property
    def status(self) -> str:
        if self.unusable:
            return "unusable"
        return "passed" if self.outcome.failure is None else "failed"


@contextmanager
def recording_results(
    path: str | None, scenarios: list[Scenario], seed: int | None, answers: Answers
) -> Iterator[list[Run]]:
    """Yield a list for the block to fill, and afterwards write it to `path`, if there is one.

    An `AnswerError` is written too, and then raised again, so that every answer has its results.
    """
    runs: list[Run] = []
    if path is None:
        yield runs
        return
    unusable = None
    with open_output(path, input_files(scenarios)) as output:
        try:
            yield runs
        except AnswerError as error:
            unusable = error
            runs = [Run.not_played(scenario, answers, error.message) for scenario in scenarios]
        output.write(_to_json(runs, seed, answers).encode("ascii"))
    if unusable is not None:
        raise unusable


def _to_json(runs: Sequence[Run], seed: int | None, answers: Answers) -> str:
    described = [
        {
            "scenario": run.scenario.name,
            "seed": run.scenario.seed if seed is None else seed,
            "forms": answers.forms,
            "actors": answers.actors,
            "status": run.status,
            "failure": run.outcome.failure,
            "met": run.outcome.met,
            "total": len(run.outcome.expectations),
            "seconds": run.outcome.seconds,
            "unsent": run.outcome.unsent,
            "expectations": [_as_mapping(each) for each in run.outcome.expectations],
        }
        for run in runs
    ]
    return json.dumps({"format": FORMAT, "runs": described}, indent=2) + "\n"


def _as_mapping(expectation: Expectation) -> dict[str, object]:
    return {key: getattr(expectation, key) for key in _EXPECTATION_KEYS}
