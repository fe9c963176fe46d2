"""A run's events as the rows of a sequence diagram."""

from dataclasses import dataclass
from math import inf

from drs import events
from drs.preview import amount, preview, quote
from drs.report.page.dialogue import kind_of_line, with_summaries
from drs.report.page.icp import IcpExchanges
from drs.report.page.lanes import Lanes, foreign_end, local_end
from drs.report.page.messages import MessageDetail, MessageRows, PacketHop
from drs.report.page.recording import Category, Recording
from drs.report.page.rows import Row, Rows
from drs.report.page.streams import Streams
from drs.report.traffic import describe_party
from ncp_sim import Address
from ncp_sim import events as net_events
from ncp_sim.event_format import TraceEvent
from ncp_sim.wire.addressing import format_site

_MOST_TELNET_BYTES_SHOWN = 120
_FAULTS = {
    "line-down": "the line from {} to {} is cut",
    "line-up": "the line from {} to {} is restored",
    "line-noise": "the line from {} to {} damages {event.rate:.0%} of its packets",
    "imp-down": "the IMP at {} stops",
    "imp-up": "the IMP at {} starts",
    "host-down": "{host} crashes",
    "host-up": "{host} restarts",
    "slow-reader": "{host} changes the speed at which it reads",
    "cable": "the host-IMP link of {host}: {event.state}",
}


@dataclass
class SequenceDiagram:
    """The diagram's rows, the messages that they refer to by id, and each packet's hops."""

    rows: list[Row]
    messages: dict[int, MessageDetail]
    hops: list[PacketHop]
    streams: Streams


class SequenceBuilder:
    """A builder of one run's sequence diagram, which reads the recorded events in order."""

    def __init__(self, recording: Recording, lanes: Lanes) -> None:
        self._recording = recording
        self._lanes = lanes
        self._codepage = recording.codepage
        self._rows = Rows()
        self._icps = IcpExchanges(recording, lanes, self._rows)
        self._messages = MessageRows(recording, lanes, self._rows, self._icps)
        self._has_messages = any(recording.of_type(net_events.MessageEvent))
        self._our_sites = {event.host for event in recording.of_type(net_events.ControlCommand)}
        self._traffic_ends = recording.full_at.get(Category.TRAFFIC, inf)
        self._past_traffic = False
        self._step = 0
        self._call_row: Row | None = None
        """The row of the latest `call` step."""
        self._unknown_row: Row | None = None
        """The row of the latest step that has neither an actor nor an `action`."""

    def build(self) -> SequenceDiagram:
        for position, event in enumerate(self._recording.kept):
            if event.t >= self._traffic_ends and not self._past_traffic:
                self._past_traffic = True
                self._rows.move_to(self._traffic_ends, position)
                words = "From here on, messages and packets are left out."
                self._rows.add(Row("story", "gap", words))
            self._rows.move_to(event.t, position)
            self._add_event(event)
        rows = with_summaries(self._rows.in_order())
        messages = self._messages
        return SequenceDiagram(rows, messages.details, sorted(messages.hops), messages.streams)

    def _add_event(self, event: TraceEvent) -> None:
        match event:
            case net_events.MessageEvent() | net_events.Hop():
                self._messages.add_event(event)
            case net_events.ConnectionData() | net_events.ControlCommand():
                self._ncp_event(event)
            case net_events.FaultEvent() if self._unknown_row and self._unknown_row.t == event.t:
                self._unknown_row.kind = "fault"
            case net_events.FaultEvent() | net_events.UdpLinkChanged():
                if self._recording.scenario_start is None:  # A scenario's own step has the row.
                    self._rows.add(Row("story", "fault", self._fault_words(event)))
            case net_events.IcpEvent():
                if isinstance(event, net_events.IcpCalled):
                    # The ICP's own row says who calls whom, so the step's row would repeat it.
                    self._rows.remove_if_last(self._call_row)
                self._icps.add_event(event)
            case net_events.TelnetSignal():
                self._text(
                    event, Row("telnet", "signal", f"signal {event.signal}", tag="TELNET"), 1
                )
            case net_events.TelnetText():
                text = quote(event.data[:_MOST_TELNET_BYTES_SHOWN].decode("latin-1"))
                text += " …" * (len(event.data) > _MOST_TELNET_BYTES_SHOWN)
                self._text(event, Row("telnet", "text", text, tag="TELNET"), len(event.data))
            case events.ControlLine():
                length = len(event.text + "\r\n")
                self._text(event, Row("drs", kind_of_line(event), event.text), length)
            case events.JobStarted():
                self._job(event)
            case events.FormOutput() | events.FormEnded():
                self._form_event(event)
            case events.ScenarioEvent():
                self._scenario_event(event)

    def _fault_words(self, event: net_events.FaultEvent | net_events.UdpLinkChanged) -> str:
        start = self._recording.network_start
        names = {imp.number: imp.name for imp in start.imps} if start else {}
        imps = [names.get(imp, f"IMP {imp}") for imp in getattr(event, "imps", [event.host])]
        host = (start and start.hosts.get(event.host)) or f"site {format_site(event.host)}"
        return _FAULTS[event.event].format(*imps, host=host, event=event)

    def _ncp_event(self, event: net_events.ConnectionData | net_events.ControlCommand) -> None:
        if isinstance(event, net_events.ConnectionData):
            self._messages.connections.data_recorded(event)
        # What goes between two of our own hosts is recorded at both ends, and gets one row.
        is_first_record = event.direction == "send" or event.peer not in self._our_sites
        if is_first_record and not self._has_messages:
            self._messages.add_ncp_event(event)

    def _scenario_event(self, event: events.ScenarioEvent) -> None:
        if event.step > self._step:
            self._step = event.step
            self._messages.begin_step()
        lane = self._lanes.of_actor(event) if event.actor else None
        match event:
            case events.Narration():
                self._rows.add(Row("story", "say", " ".join(event.text.split())))
            case events.StepAction():
                self._action(event, lane)
            case events.ActorDisconnected() if event.cause:
                text = f"is cut off: {event.cause}"
                self._rows.add(Row("story", "broken", text, lane, tag=event.who, bad=True))
            case events.ActorDisconnected():
                self._rows.add(Row("story", "closed", "is disconnected", lane, tag=event.who))
            case events.DataUnsent():
                text = f"has left {amount(event.bits)} unsent, of {amount(event.total)}"
                self._rows.add(Row("story", "unsent", text, lane, tag=event.who, bad=True))
            case events.ExpectationDecided(ok=False):
                text = f"Failed: {event.who or 'the step'} wanted {event.wanted}"
                facts = [("Wanted", event.wanted), ("Got", event.got or "")]
                facts += [("Note", note) for note in event.notes or []]
                self._rows.add(Row("story", "failed", text, facts=facts, bad=True))

    def _action(self, event: events.StepAction, lane: int | None) -> None:
        if lane is not None:
            # A `send` gives only its length here, because the arrows that follow show the data.
            text = event.text if event.bits is None else f"sends {amount(event.bits)}"
            row = self._rows.add(Row("story", "act", text, lane, tag=event.who, whole=event.text))
            if event.action == "call":
                self._call_row = row
        elif event.action is None:
            # The trace does not say whether this is a wait or a fault. It is drawn as a plain
            # step, unless the network records a fault next.
            self._unknown_row = self._rows.add(Row("story", "step", event.text))
        else:
            self._rows.add(Row("story", "pause" if event.action == "wait" else "fault", event.text))

    def _job(self, event: events.JobStarted) -> None:
        facts = []
        for party, role in ((event.user, "UC"), (event.server, "SC")):
            facts.append((role, describe_party(party)))
            for connection in party.connections:
                self._messages.roles[Address(event.host, connection.local)] = role
        text = f"job {event.job} starts, {'duplex' if event.duplex else 'simplex'}"
        self._rows.add(Row("story", "job", text, self._lanes.of_drs(event.host), facts=facts))

    def _text(
        self, event: net_events.TelnetEvent | events.ControlLine, row: Row, length: int
    ) -> None:
        """Add the row of some text, which takes `length` bytes on its connection."""
        sending = event.direction == "send"
        here, there = local_end(event), foreign_end(event)
        source, destination = (here, there) if sending else (there, here)
        row.from_lane, row.to_lane = map(self._lanes.of_socket, (source, destination))
        self._rows.add(row)
        if not self._past_traffic:
            self._messages.link_text(row, length, source, destination, sending)

    def _form_event(self, event: events.FormOutput | events.FormEnded) -> None:
        form = self._recording.forms.get(event.form)
        if isinstance(event, events.FormOutput):
            row = Row("story", "output", f"writes {amount(event.bits)}")
            row.facts = [("Data", preview(event.to_bits(), self._codepage))]
        else:
            reason = f": {event.reason}" if event.reason else ""
            row = Row("story", "end", f"ends with code {event.code}{reason}", bad=event.code < 0)
            if form:
                read, written = amount(form.input.bits), amount(form.output.bits)
                row.facts = [("Read", read), ("Written", written)]
        row.from_lane = self._lanes.of_drs(event.host)
        row.tag = form.start.name if form else f"job {event.job}’s form"
        row.form = list(self._recording.forms).index(event.form) if form else None
        self._rows.add(row)
