"""Each message that a host gave its IMP: its bytes, its route, and its rows in the diagram.

A message gets one row in the IMP layer, and above that a row for each command in it, or one for
its data. Lines of text have rows too, but their events do not name a message, so `link_text`
matches them up with the data messages of their connection.

A host on an outside IMP records no messages. Its rows are made from its NCP's events instead.
"""

from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Literal, NamedTuple

from bitstring import Bits

from drs.events import ControlLine
from drs.preview import amount, as_digits, as_text, counted
from drs.report.page import message_parts
from drs.report.page.connections import Connections, ConnectionState
from drs.report.page.icp import IcpExchange, IcpExchanges
from drs.report.page.lanes import Lanes, local_end, other_of_pair
from drs.report.page.message_parts import Part
from drs.report.page.recording import Recording
from drs.report.page.rows import Layer, Row, Rows
from drs.report.page.streams import Streams
from drs.report.traffic import answer_name
from ncp_sim import Address, events
from ncp_sim.subnet.map import imp_of
from ncp_sim.wire import (
    ALL,
    CLS,
    CONTROL_LINK,
    GVB,
    INR,
    RTS,
    STR,
    BadCommand,
    Command,
    Leader,
    Message,
    MessageType,
    WireError,
    decode_commands,
)
from ncp_sim.wire.addressing import format_socket, is_receive_socket

# In each step, the story shows only so many data messages of a connection, and counts the rest.
# The NCP layer shows them all.
_MESSAGES_A_STEP = 3
# A run that is no scenario has no steps. There the count starts again after a pause of this length.
_PAUSE = 1.0

_PacketKind = Literal["control", "data", "answer", "damaged"]


@dataclass
class MessageDetail:
    """The details of a message that the page shows when one of its rows is selected."""

    sent: float
    link: int
    parts: list[Part]
    route: list[int]
    """The IMPs that its first packet passed through."""
    packets: int | None = None
    arrived: float | None = None
    answer: Part | None = None
    """The leader with which the IMP answered it."""
    fate: str | None = None
    """What went wrong with it, in words."""


class PacketHop(NamedTuple):
    """One packet's crossing of one line, which the map animates."""

    start: float
    end: float
    from_imp: int
    to_imp: int
    kind: _PacketKind


class _Transmission(NamedTuple):
    """A command or data between two sites, with its message's id if the trace has the message."""

    source: int
    destination: int
    link: int
    id: int | None = None


@dataclass
class _Delivery:
    """The effect of a message on a connection when it arrives: it brings either an ALL or data."""

    row: Row
    connection: ConnectionState
    allocation: ALL | None = None
    charged: int | None = None
    """For data from an outside host, the bits that we took from its allocation."""


@dataclass
class _StoryCount:
    """A count of one connection's data messages in this step, and the row for those not shown."""

    messages: int = 0
    more: Row | None = None
    latest: float = 0.0


@dataclass
class _TextQueue:
    """The rows of text that wait for a data message to carry them, on one connection."""

    by_layer: defaultdict[Layer, deque[tuple[Row, int]]] = field(
        default_factory=lambda: defaultdict(deque)
    )
    """Each row is paired with the number of its bytes that have not left yet."""

    def take(self, carrier: Row, length: int) -> None:
        """Link the rows whose text starts in the next `length` bytes to their data message."""
        for waiting in self.by_layer.values():
            room = length
            while waiting and room > 0:
                row, unsent = waiting.popleft()
                if row.message is None:
                    row.link_to(carrier, move=row.layer == "telnet")
                if unsent > room:
                    waiting.appendleft((row, unsent - room))
                room -= unsent


class MessageRows:
    """The part of the sequence diagram's builder that reads the events of messages and packets."""

    def __init__(self, recording: Recording, lanes: Lanes, rows: Rows, icps: IcpExchanges) -> None:
        self.connections = Connections()
        self.streams = Streams()
        self._on_arrival: dict[int | None, Callable[[], None]] = {}
        self.details: dict[int, MessageDetail] = {}
        self.hops: list[PacketHop] = []
        self.roles: dict[Address, str] = {}
        """UC or SC, for each of the DRS's sockets that a job has taken."""
        self._lanes = lanes
        self._rows = rows
        self._icps = icps
        self._codepage = recording.codepage
        self._has_steps = recording.scenario_start is not None
        self._control_sockets = set(map(local_end, recording.of_type(ControlLine)))
        self._imp_rows: dict[int, Row] = {}
        self._deliveries: defaultdict[int | None, list[_Delivery]] = defaultdict(list)
        self._in_story: dict[object, _StoryCount] = {}
        self._unsent_text: defaultdict[ConnectionState, _TextQueue] = defaultdict(_TextQueue)
        self._last_delivered: dict[ConnectionState, Row] = {}

    def begin_step(self) -> None:
        """Let the story show the next few data messages of each connection."""
        self._in_story.clear()

    def add_event(self, event: events.MessageEvent | events.Hop) -> None:
        if isinstance(event, events.MessageSent):
            self._sent(event)
        elif detail := self.details.get(event.id):
            match event:
                case events.Hop():
                    self._hop(event, detail)
                case events.MessageDelivered():
                    self._delivered(event, detail)
                case events.MessageLost():
                    detail.fate = "lost in the network"
                case events.MessageAnswered():
                    self._answered(event, detail)

    def add_ncp_event(self, event: events.ControlCommand | events.ConnectionData) -> None:
        """Add the row of a command or of data, in a trace that has no messages."""
        sending = event.direction == "send"
        sites = (event.host, event.peer) if sending else (event.peer, event.host)
        if isinstance(event, events.ControlCommand):
            self._command(_Transmission(*sites, CONTROL_LINK), event.command)
        else:
            self._data(_Transmission(*sites, event.link), event.count, event.size, None)
        self._deliver(None)

    def link_text(
        self, row: Row, length: int, source: Address, destination: Address, sending: bool
    ) -> None:
        """Link the row of `length` bytes of text to the data message that carries them.

        The trace records text at one end only. Text that is being sent leaves in one of the next
        messages on its connection, and text that is received came in the last one.
        """
        connection = self.connections.between_pairs(source, destination)
        if connection is None:
            return
        if sending:
            self._unsent_text[connection].by_layer[row.layer].append((row, length))
        elif carrier := self._last_delivered.get(connection):
            row.link_to(carrier, move=True)

    def _sent(self, event: events.MessageSent) -> None:
        parts = [message_parts.leader_part(event.data)]
        self.details[event.id] = MessageDetail(event.t, event.link, parts, [imp_of(event.host)])
        way = _Transmission(event.host, event.peer, event.link, event.id)
        try:
            message = Message.decode(event.data)
        except WireError:
            parts.append(message_parts.raw_part("Malformed", event.data[Leader.SIZE :]))
            contents = []
        else:
            parts.append(message_parts.header_part(message))
            if event.link == CONTROL_LINK:
                contents = [self._command(way, each) for each in decode_commands(message.text)]
            else:
                parts.append(message_parts.text_part(message))
                contents = [self._data(way, message.count, message.byte_size, message.text)]
        text = f"{event.id} on link {event.link}, {amount(8 * len(event.data))}"
        row = Row("imp", "message", text, tag="message", message=event.id)
        if contents:
            first = contents[0]
            row.from_lane, row.to_lane = first.from_lane, first.to_lane
            row.group, row.connection = first.group, first.connection
        else:
            row.from_lane, row.to_lane = self._arrow(way, None)
        self._imp_rows[event.id] = self._rows.add(row)

    def _arrow(
        self, way: _Transmission, connection: ConnectionState | None, from_receiver: bool = False
    ) -> tuple[int, int]:
        """The lanes from and to which a row's arrow is drawn."""
        if connection is None:
            return self._lanes.of_site(way.source), self._lanes.of_site(way.destination)
        ends = self._lanes.of_socket(connection.sender), self._lanes.of_socket(connection.receiver)
        return ends[::-1] if from_receiver else ends

    def _command(self, way: _Transmission, command: Command | BadCommand) -> Row:
        connection = self.connections.command_sent(way.source, way.destination, command)
        if connection and isinstance(command, RTS):
            self._icps.rts_sent(connection)
        # An ICP is made of all the commands about its first connection, and the requests for the
        # pair. The pair's later commands are ordinary traffic.
        icp = None
        if connection and (maker := self._icps.that_made(connection)):
            icp = maker if maker.carries_s(connection) or isinstance(command, RTS | STR) else None
        name = "bad" if isinstance(command, BadCommand) else command.name
        row = Row(
            "icp" if icp else "ncp",
            name,
            _command_label(command, connection, icp),
            *self._arrow(way, connection, _is_from_receiver(command)),
            tag=name,
            message=way.id,
            group=icp.number if icp else None,
            connection=connection.snapshot() if connection else None,
        )
        if way.id is not None:
            parts = self.details[way.id].parts
            row.part = len(parts)
            parts.append(message_parts.command_part(command))
        if connection and isinstance(command, ALL):
            self._deliveries[way.id].append(_Delivery(row, connection, command))
        return self._rows.add(row)

    def _data(self, way: _Transmission, count: int, size: int, text: bytes | None) -> Row:
        connection = self.connections.on_link(way.source, way.destination, way.link)
        words = f"{count:,} × {size} bits on link {way.link}"
        arrow = self._arrow(way, connection)
        row = self._rows.add(Row("ncp", "data", words, *arrow, tag="data", message=way.id))
        label = _data_label(count, size, text, self._codepage)
        key = connection or way[:3]
        add_to_stream = partial(self.streams.add, key, row, text or b"", count, size)
        if connection is None:
            self._add_to_story(row, key, None, label)
            self._on_arrival[way.id] = add_to_stream
            return row
        delivery = _Delivery(row, connection)
        if not connection.sender_records:
            delivery.charged = count * size
            connection.allocate(-1, -delivery.charged)
        row.connection = connection.snapshot()
        self._deliveries[way.id].append(delivery)
        self._unsent_text[connection].take(row, count * size // 8)
        icp = self._icps.that_made(connection)
        role = self.roles.get(connection.sender) or self.roles.get(connection.receiver)
        if icp and icp.carries_s(connection):
            row.layer, row.kind, row.group = "icp", "S", icp.number
            row.text = f"S={format_socket(int.from_bytes(text))}" if text else "S"
        elif role or not self._is_control(connection, icp):
            # This is data between programs. A control connection's lines have rows of their own.
            self._add_to_story(row, key, role, label)
            if not role:
                self._on_arrival[way.id] = add_to_stream
        return row

    def _is_control(self, connection: ConnectionState, icp: IcpExchange | None) -> bool:
        if icp:
            return icp.contact in self._lanes.listen_sockets
        receive_sockets = {connection.receiver, other_of_pair(connection.sender)}
        return not receive_sockets.isdisjoint(self._control_sockets)

    def _add_to_story(self, row: Row, connection: object, role: str | None, label: str) -> None:
        count = self._in_story.get(connection)
        if count is None or (not self._has_steps and row.t - count.latest >= _PAUSE):
            count = self._in_story[connection] = _StoryCount()
        count.messages += 1
        count.latest = row.t
        tag = role or "data"
        if count.messages <= _MESSAGES_A_STEP:
            row.layer, row.kind, row.tag, row.text = "story", role or "direct", tag, label
            return
        if count.more is None:
            more = Row("story", "more", "", row.from_lane, row.to_lane, tag=tag)
            count.more = self._rows.add(more)
        count.more.text = f"… and {counted(count.messages - _MESSAGES_A_STEP, 'more message')}"

    def _hop(self, event: events.Hop, detail: MessageDetail) -> None:
        from_imp, to_imp = event.imps
        kind: _PacketKind = "control" if detail.link == CONTROL_LINK else "data"
        kind = "damaged" if event.damaged else "answer" if event.packet is None else kind
        self.hops.append(PacketHop(event.start, event.end, from_imp, to_imp, kind))
        if event.packet is not None:
            detail.packets = max(detail.packets or 0, event.packet + 1)
        if event.packet == 0 and from_imp in detail.route:
            # If a packet fails to cross a line, the same IMP sends it again, perhaps another way.
            # So this hop replaces whatever the route had after that IMP.
            detail.route[detail.route.index(from_imp) + 1 :] = [to_imp]

    def _delivered(self, event: events.MessageDelivered, detail: MessageDetail) -> None:
        detail.arrived = event.t
        self._deliver(event.id)
        if add_to_stream := self._on_arrival.pop(event.id, None):
            add_to_stream()

    def _deliver(self, message: int | None) -> None:
        for delivery in self._deliveries.pop(message, []):
            if delivery.allocation is None:
                self._last_delivered[delivery.connection] = delivery.row
            else:
                delivery.connection.allocate(delivery.allocation.messages, delivery.allocation.bits)
                delivery.row.connection = delivery.connection.snapshot()

    def _answered(self, event: events.MessageAnswered, detail: MessageDetail) -> None:
        detail.answer = message_parts.leader_part(event.leader.encode())
        text, bad = f"for message {event.id}", event.leader.type != MessageType.RFNM
        if bad:
            detail.fate = event.leader.meaning
            for undelivered in self._deliveries.pop(event.id, []):
                if undelivered.charged is not None:
                    undelivered.connection.allocate(1, undelivered.charged)
            text = f"message {event.id}: {detail.fate}"
        name, sent = answer_name(event), self._imp_rows[event.id]
        row = Row("imp", name, text, sent.to_lane, sent.from_lane, tag=name, bad=bad)
        row.answers, row.group = event.id, sent.group
        self._rows.add(row)


def _is_from_receiver(command: Command | BadCommand) -> bool:
    """Whether a command comes from the receiving end of the connection that it is about."""
    if isinstance(command, CLS):
        return is_receive_socket(command.my_socket)
    return isinstance(command, RTS | ALL | GVB | INR)


def _data_label(count: int, size: int, text: bytes | None, codepage: str) -> str:
    """The start of a message's text, short enough for an arrow."""
    if size % 8 or text is None:
        return f"{count:,} × {size} bits"
    bits = Bits.from_bytes(text)
    return as_text(bits, codepage, 26) or as_digits(bits, 9)


def _command_label(
    command: Command | BadCommand, connection: ConnectionState | None, icp: IcpExchange | None
) -> str:
    """The words on a command's arrow.

    The commonest commands get shorter words than they print for themselves. RTS, STR and CLS each
    name their sockets in a different order, so their arrows all say sender first, then receiver.
    """
    if isinstance(command, BadCommand):
        return command.reason
    if isinstance(command, ALL):
        plural = "" if command.messages == 1 else "s"
        return f"{command.messages} message{plural}, {command.bits:,} bits on link {command.link}"
    if connection is None or not isinstance(command, RTS | STR | CLS):
        return command.describe_fields()
    sender, receiver = (
        icp.socket_name(end) if icp else format_socket(end.socket)
        for end in (connection.sender, connection.receiver)
    )
    words = f"for {sender} → {receiver}"
    if isinstance(command, RTS):
        return f"{words}, link {command.link}"
    return f"{words}, {command.size}-bit bytes" if isinstance(command, STR) else words
