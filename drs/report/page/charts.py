"""A run's statistics, for its charts and for the loads on its map. `drs.stats` works them out."""

from dataclasses import dataclass, replace

from drs.stats import FlowStatistics, LineStatistics, Statistics
from ncp_sim.event_format import TraceEvent
from ncp_sim.events import Hop

MOST_FLOWS = 60


@dataclass
class Charts:
    """The statistics of a whole run, whose times and series are counted from `origin`."""

    origin: float
    seconds: float
    interval: float
    flows: list[FlowStatistics]
    """Those that carried the most, in order of their first messages."""
    flows_left_out: int
    lines: list[LineStatistics]


class ChartRecorder:
    """A taker of a run's statistics, which counts time from the first event that it is given.

    A series has a fixed number of intervals from time 0. Without a later origin, the last minute of
    a server that has run all day would fall into one of them.
    """

    def __init__(self) -> None:
        self._statistics = Statistics()
        self._origin: float | None = None

    def describe_run(self, event: TraceEvent) -> None:
        """Take an event that names the run's parts, and whose time says nothing of the rest."""
        if self._origin is None:
            self._statistics.add(replace(event, t=0.0))

    def add(self, event: TraceEvent) -> None:
        if self._origin is None:
            self._origin = event.t
        if origin := self._origin:
            event = replace(event, t=event.t - origin)
            if isinstance(event, Hop):
                event.start -= origin
                event.end -= origin
        self._statistics.add(event)

    def charts(self) -> Charts:
        summary = self._statistics.summary()
        largest = sorted(summary.flows, key=lambda flow: -flow.bytes_sent)[:MOST_FLOWS]
        return Charts(
            self._origin or 0.0,
            summary.seconds,
            summary.interval,
            sorted(largest, key=lambda flow: flow.start),
            summary.flows_left_out + len(summary.flows) - len(largest),
            summary.lines,
        )
