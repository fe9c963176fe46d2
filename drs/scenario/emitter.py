"""Putting a scenario's own events into the trace."""

from collections.abc import Callable
from typing import Concatenate, ParamSpec

from drs.events import ScenarioEvent
from drs.scenario.model import ConnectionRef
from drs.scenario.results import StepProgress, playing
from ncp_sim.trace import Trace

_Fields = ParamSpec("_Fields")


class Emitter:
    """The source of a run's events, which fills in the fields that all of them have."""

    def __init__(self, trace: Trace, drs_site: int) -> None:
        self.latest: StepProgress | None = None
        """The step that started last, or that failed. Events outside any step carry its number."""
        self._trace = trace
        self._drs_site = drs_site

    @property
    def now(self) -> float:
        """The time, as the trace gives it."""
        return self._trace.now

    def emit(
        self,
        who: ConnectionRef | None,
        kind: Callable[Concatenate[int, int, str | None, _Fields], ScenarioEvent],
        /,
        *args: _Fields.args,
        **kwargs: _Fields.kwargs,
    ) -> None:
        """Record an event of one of the types in `drs.events`, given that type's own fields.

        An event that concerns no actor, for which `who` is None, is placed at the DRS's site.
        """
        site, name = (self._drs_site, None) if who is None else (who.actor.site, who.name)
        step = playing.get() or self.latest
        self._trace.record(kind(site, step.number if step else 0, name, *args, **kwargs))
