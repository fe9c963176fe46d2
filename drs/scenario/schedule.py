"""Deciding when each step starts, and playing it.

The steps fall into groups. A step with `together` joins the group of the step before it, and any
other step begins a new group. A group starts when all the steps before it have finished, or, if its
first step has `at`, at that time. Its steps then run at once, each in a coroutine of its own. The
one exception is that a step always waits for the earlier steps of its own connection.
"""

from collections.abc import Callable, Collection, Coroutine
from typing import Any

from twisted.internet.defer import ensureDeferred

from drs.events import Narration
from drs.scenario.results import Expectation, StepFailed, StepProgress, playing
from drs.scenario.runtime import Runtime
from drs.scenario.steps import Step
from drs.waiting import Waiters
from ncp_sim.clock import Timer


def plan_expectations(step: Step, programs: Collection[str]) -> list[list[Expectation]]:
    """The expectations of each part of a step that will be played, none of them yet reached.

    `programs` names the actors for which a program stands in.
    """
    who = step.who.name if step.who else None
    return [
        [
            Expectation(step.number, None if key == "expect_route" else who, key, step.table)
            for key in part.checks
        ]
        for part in step.parts_to_play(programs)
    ]


class Schedule:
    """The scheduler of a run's steps. It ends the run at a failure, or after the last step."""

    def __init__(self, runtime: Runtime, steps: list[Step]) -> None:
        self._runtime = runtime
        self._steps = steps
        self._plans = [plan_expectations(step, runtime.programs) for step in steps]
        self._finished = [False] * len(steps)
        self._first_unfinished = 0
        self._waiters = Waiters()
        self._waits_in_progress = 0
        self._wake_timer = Timer(runtime.clock)
        self._groups: list[list[int]] = []
        self._predecessors: dict[int, int] = {}
        """For the index of a step, that of the last earlier step of the same connection."""
        latest: dict[str, int] = {}
        for index, step in enumerate(steps):
            if not (step.together and self._groups):
                self._groups.append([])
            self._groups[-1].append(index)
            if step.who is not None:
                if step.who.name in latest:
                    self._predecessors[index] = latest[step.who.name]
                latest[step.who.name] = index

    @property
    def expectations(self) -> list[Expectation]:
        return [each for plan in self._plans for part in plan for each in part]

    def start(self) -> None:
        self._spawn(self._play_in_order())
        for group in self._groups:
            if (at := self._steps[group[0]].at) is not None:
                delay = max(0.0, at - self._runtime.clock.seconds())
                self._runtime.clock.callLater(delay, self._start_group, group)

    async def _play_in_order(self) -> None:
        """Start each group that has no time of its own, when the steps before it have finished."""
        for group in self._groups:
            if self._steps[group[0]].at is None:
                await self._all_before(group[0])
                if len(group) == 1:
                    await self._play(group[0])
                else:
                    self._start_group(group)
        await self._all_before(len(self._steps))
        self._runtime.finish()

    def _start_group(self, group: list[int]) -> None:
        for index in group:
            self._spawn(self._play(index))

    def _spawn(self, coroutine: Coroutine[Any, Any, None]) -> None:
        ensureDeferred(coroutine).addErrback(self._runtime.finish)

    async def _play(self, index: int) -> None:
        runtime, step = self._runtime, self._steps[index]
        if index in self._predecessors:
            await self._until(lambda: self._finished[self._predecessors[index]])
        if runtime.failure is not None:
            return
        progress = StepProgress(step.number, step.table, step.who, runtime.now, [])
        playing.set(progress)
        runtime.emitter.latest = progress
        if step.say:
            runtime.emit(None, Narration, step.say)
        parts = step.parts_to_play(runtime.programs)
        try:
            for part, expectations in zip(parts, self._plans[index], strict=True):
                progress.undecided = list(expectations)
                await part.playable.play(runtime)
                runtime.raise_input_error()
                if runtime.failure is not None:
                    return
                if not expectations:
                    progress.done_at = runtime.now
        except StepFailed as failed:
            runtime.raise_input_error()
            runtime.fail(failed, progress)
        else:
            self._mark_finished(index)

    def _mark_finished(self, index: int) -> None:
        finished = self._finished
        finished[index] = True
        while self._first_unfinished < len(finished) and finished[self._first_unfinished]:
            self._first_unfinished += 1
        # The next step resumes in a call of its own, or a long chain of them would nest too deeply.
        if self._waits_in_progress:
            self._wake_timer.start(0, self._waiters.wake)

    async def _all_before(self, index: int) -> None:
        await self._until(lambda: self._first_unfinished >= index)

    async def _until(self, condition: Callable[[], bool]) -> None:
        self._waits_in_progress += 1
        await self._waiters.until(condition)
        self._waits_in_progress -= 1
