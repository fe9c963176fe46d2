"""The observer that hands each event of a trace to the flow or the line that it concerns."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass

from drs.events import ScenarioStarted
from drs.stats.flows import FlowMeter, FlowStatistics, ends_of
from drs.stats.lines import LineMeter, LineStatistics
from drs.stats.names import NAMING_EVENTS, Names
from drs.stats.series import interval_for
from ncp_sim import events
from ncp_sim.address import Address
from ncp_sim.event_format import EventMapping, TraceEvent, from_mapping
from ncp_sim.subnet.map import Imp
from ncp_sim.wire import ALL, RET

MAX_FLOWS = 2000
"""How many flows have figures of their own. Later ones are only counted."""

# A link is named by the sending site, the receiving site and its number.
_Link = tuple[int, int, int]


@dataclass(frozen=True)
class Summary:
    """The statistics of one run."""

    name: str
    """The scenario's name, which is empty if the trace is not a scenario's."""
    seconds: float
    """The time of the last event."""
    interval: float
    """The seconds that each value of a series stands for. The first begins at time 0."""
    flows: list[FlowStatistics]
    """In the order of their first messages."""
    lines: list[LineStatistics]
    """Each direction of a line that was given a packet."""
    flows_left_out: int

    def flow(self, source: str, destination: str | None = None) -> FlowStatistics:
        """The first flow from one name, or between two. Raises `KeyError` if there is none."""
        for flow in self.flows:
            if flow.source == source and destination in (None, flow.destination):
                return flow
        raise KeyError(f"no data flowed from {source} to {destination or 'anyone'}")

    def line(self, source: str, destination: str) -> LineStatistics:
        """A line from one IMP to another, by name. Raises `KeyError` if it had no packet."""
        for line in self.lines:
            if (line.source, line.destination) == (source.upper(), destination.upper()):
                return line
        raise KeyError(f"no packet took a line from {source} to {destination}")


class Statistics:
    """An observer that measures one run. A `start` event makes it begin afresh."""

    _names: Names
    _now: float

    def __init__(self) -> None:
        self._begin(events.Start(0, format=1, seed=0, imps=[], lines=[], hosts={}))

    def __call__(self, mapping: EventMapping) -> None:
        if event := from_mapping(mapping):
            self.add(event)

    def add(self, event: TraceEvent) -> None:
        """Take an event that is already typed."""
        self._now = max(self._now, event.t)
        match event:
            case events.Hop():
                if line := self._lines.get(event.imps):
                    line.hop(event)
            case events.MessageSent() | events.MessageAnswered():
                self._message_event(event)
            case events.ConnectionEvent():
                self._connection_event(event)
            case events.ControlCommand():
                self._control_command(event)
            case events.LineDown():
                self._stop_lines(event.t, {*event.imps})
            case events.ImpDown():
                self._stop_lines(event.t, {event.imp})
            case events.IcpAnswered():
                contact = Address(event.host, event.contact_socket)
                self._icp_users[contact] = Address(event.peer, event.user_socket)
            case events.Start():
                self._begin(event)
            case _ if isinstance(event, NAMING_EVENTS):
                self._names.learn(event, self._open.values())
                if isinstance(event, ScenarioStarted):
                    self._name = event.name

    def summary(self) -> Summary:
        """The figures so far. It may be asked for at any time, and any number of times."""
        now = self._now
        return Summary(
            name=self._name,
            seconds=now,
            interval=interval_for(now),
            flows=[flow.statistics(self._names.of(flow), now) for flow in self._flows],
            lines=[line.statistics(self._began, now) for line in self._lines.values() if line.used],
            flows_left_out=self._flows_left_out,
        )

    def flow_between(self, source: Address, destination: Address) -> FlowStatistics | None:
        """The figures so far of the latest flow between two sockets, if there has been one."""
        for flow in reversed(self._flows):
            if flow.source == source and flow.destination == destination:
                return flow.statistics(self._names.of(flow), self._now)
        return None

    def _begin(self, start: events.Start) -> None:
        self._name = ""
        self._began = start.t
        self._now = start.t
        self._names = Names(start.hosts)
        self._open: dict[_Link, FlowMeter] = {}
        self._flows: list[FlowMeter] = []
        self._flows_left_out = 0
        self._icp_users: dict[Address, Address] = {}
        """For each socket that is called by ICP, the user that it answered last."""
        self._lines: dict[tuple[int, int], LineMeter] = {}
        imps = {imp.number: Imp(**asdict(imp)) for imp in start.imps}
        for line in start.lines:
            if line.speed > 0 and all(number in imps for number in line.imps):
                one, other = (imps[number] for number in line.imps)
                delay = one.seconds_to(other) if line.delay is None else line.delay
                for a, b in ((one, other), (other, one)):
                    ends = a.number, b.number
                    self._lines[ends] = LineMeter(ends, (a.name, b.name), line.speed, delay)

    def _stop_lines(self, time: float, imps: set[int]) -> None:
        """Stop each line that has all these IMPs among its ends."""
        for ends, line in self._lines.items():
            if imps.issubset(ends):
                line.stop(time)

    def _connection_event(self, event: events.ConnectionEvent) -> None:
        source, destination = ends_of(event)
        link, local = (source.site, destination.site, event.link), Address(event.host, event.local)
        flow = self._open.get(link)
        if flow is not None and (flow.source, flow.destination) != (source, destination):
            flow = None
        match event:
            case events.ConnectionOpened():
                if flow is None or local in flow.traced:
                    flow = self._open[link] = FlowMeter(event)
                flow.add_end(local)
            case events.ConnectionData():
                if flow is None:  # The trace began after the connection had opened.
                    flow = self._open[link] = FlowMeter(event)
                flow.add_end(local)
                was_idle = flow.start is None
                flow.data(event)
                self._list_if_started(flow, was_idle)
            case events.ConnectionClosed() if flow:
                flow.close(event.t, broken=event.cause is not None)
                flow.closed_ends.add(local)
                if flow.closed_ends >= flow.traced:
                    del self._open[link]

    def _message_event(self, event: events.MessageSent | events.MessageAnswered) -> None:
        if flow := self._open.get((event.host, event.peer, event.link)):
            if isinstance(event, events.MessageSent):
                was_idle = flow.start is None
                flow.message_sent(event)
                self._list_if_started(flow, was_idle)
            else:
                flow.message_answered(event)

    def _control_command(self, event: events.ControlCommand) -> None:
        """Follow the allocation as the sender counts it: ALL adds to it, and RET takes from it."""
        match event.direction, event.command:
            case ("receive", ALL() as command) | ("send", RET() as command):
                sign = 1 if isinstance(command, ALL) else -1
                if flow := self._open.get((event.host, event.peer, command.link)):
                    flow.allocate(event.t, sign * command.messages, sign * command.bits)

    def _list_if_started(self, flow: FlowMeter, was_idle: bool) -> None:
        """List a connection at its first message, unless it only carries the socket of an ICP."""
        if not was_idle or flow.start is None:
            return
        if self._icp_users.get(flow.source) == flow.destination:
            del self._icp_users[flow.source]
        elif len(self._flows) < MAX_FLOWS:
            self._flows.append(flow)
        else:
            self._flows_left_out += 1


def summarize(trace: Iterable[EventMapping]) -> list[Summary]:
    """The statistics of each run in a trace. Raises `TraceError` for a damaged event."""
    runs: list[Statistics] = []
    for mapping in trace:
        if event := from_mapping(mapping):
            if isinstance(event, events.Start) or not runs:
                runs.append(Statistics())
            runs[-1].add(event)
    return [run.summary() for run in runs]
