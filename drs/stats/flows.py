"""The figures of one flow, which is a simplex connection that carries data.

A link may have one message in transit, and a sender may not pass its allocation. So a flow is at
each moment waiting for a RFNM, or else waiting for allocation, or else free to send.

A trace does not show whether a sender has data ready. A time without allocation therefore counts as
a wait only if more data follows it, or if the flow is still without allocation when it breaks or
when the trace ends.

A host that is attached from outside records no events of its own. If it is the sender, the IMP's
events tell what it sent, and its allocation is unknown. If it is the receiver, a message counts as
received when its RFNM comes back.
"""

from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from math import inf

from drs.stats.series import Series
from ncp_sim import events
from ncp_sim.address import Address
from ncp_sim.wire import Message, MessageType, WireError
from ncp_sim.wire.addressing import is_send_socket


@dataclass(frozen=True)
class FlowSeries:
    """A flow over time, as a mean for each of the run's intervals.

    `throughput` is in bits a second, with each message spread over its round trip. The waits are
    shares of the interval, from 0 to 1.
    """

    throughput: list[float]
    rfnm_wait: list[float]
    allocation_wait: list[float]


@dataclass(frozen=True)
class FlowStatistics:
    """The figures of what one flow carried and waited for. docs/statistics.md defines each."""

    source: str
    destination: str
    source_site: int
    source_socket: int
    destination_site: int
    destination_socket: int
    link: int
    byte_size: int
    messages: int
    bytes_sent: float
    bytes: float
    opened: float | None
    start: float
    end: float | None
    closed: float | None
    seconds: float | None
    throughput: float | None
    round_trips: int
    round_trip_min: float | None
    round_trip_mean: float | None
    round_trip_max: float | None
    rfnm_wait: float
    allocation_wait: float | None
    series: FlowSeries


def ends_of(event: events.ConnectionEvent) -> tuple[Address, Address]:
    """The sending and the receiving end of the connection that an event is about."""
    local, foreign = Address(event.host, event.local), Address(event.peer, event.foreign)
    return (local, foreign) if is_send_socket(event.local) else (foreign, local)


class FlowMeter:
    """The running totals of one simplex connection, made from its first event in the trace."""

    def __init__(self, event: events.ConnectionEvent) -> None:
        self.source, self.destination = ends_of(event)
        self.names: dict[Address, str] = {}
        """What to call each end, where the trace has told."""
        self.traced: set[Address] = set()
        """The ends whose hosts record their events."""
        self.closed_ends: set[Address] = set()
        self.start: float | None = None
        """When the first message was sent."""
        self._first_event = event
        self._end: float | None = None
        self._closed: float | None = None
        self._messages = self._bits_sent = self._bits_received = 0
        self._in_transit: tuple[events.MessageSent, int] | None = None
        self._round_trips, self._round_trip_sum = 0, 0.0
        self._shortest_trip, self._longest_trip = inf, 0.0
        self._messages_allowed = self._bits_allowed = 0
        self._blocked_at: float | None = None
        self._unblocked_at: float | None = None
        self._rfnm_wait = self._allocation_wait = 0.0
        self._throughput, self._rfnm_waits, self._allocation_waits = Series(), Series(), Series()

    def add_end(self, end: Address) -> None:
        """Note that this end's host records its events, which take the place of the IMP's."""
        if end == self.destination and end not in self.traced:
            self._bits_received, self._end = 0, None
        self.traced.add(end)

    def data(self, event: events.ConnectionData) -> None:
        """One of the two NCPs has sent or accepted a message."""
        if event.direction == "send":
            self._count_sent(event.t, event.count * event.size)
            self._messages_allowed, self._bits_allowed = event.messages, event.bits
        else:
            self._count_received(event.t, event.count * event.size)

    def message_sent(self, event: events.MessageSent) -> None:
        with suppress(WireError):  # A malformed message carries no data.
            bits = Message.decode(event.data).bits
            self._in_transit = event, bits
            if self.source not in self.traced:
                self._count_sent(event.t, bits)

    def message_answered(self, event: events.MessageAnswered) -> None:
        if self._in_transit is None or self._in_transit[0].id != event.id:
            return
        sent, bits = self._in_transit
        self._end_rfnm_wait(event.t)
        if event.leader.type != MessageType.RFNM:
            return
        seconds = event.t - sent.t
        self._round_trips += 1
        self._round_trip_sum += seconds
        self._shortest_trip = min(self._shortest_trip, seconds)
        self._longest_trip = max(self._longest_trip, seconds)
        self._throughput.add(sent.t, event.t, bits / (seconds or inf))
        if self.destination not in self.traced:
            self._count_received(event.t, bits)
        self.allocate(event.t, 0, 0)

    def allocate(self, time: float, messages: int, bits: int) -> None:
        """Add to the sender's allocation, and note whether the lack of it now holds the flow."""
        self._messages_allowed += messages
        self._bits_allowed += bits
        if self.start is None or self._in_transit or self.source not in self.traced:
            return
        if self._messages_allowed > 0 and self._bits_allowed >= self._first_event.size:
            if self._blocked_at is not None and self._unblocked_at is None:
                self._unblocked_at = time
        elif self._blocked_at is None:
            self._blocked_at = time

    def close(self, time: float, broken: bool) -> None:
        """The connection has left the tables of one of its hosts."""
        self._closed = time
        self._end_rfnm_wait(time)
        if broken and self._unblocked_at is None:
            self._end_allocation_wait(time)
        self._blocked_at = self._unblocked_at = None

    def statistics(self, names: tuple[str, str], now: float) -> FlowStatistics:
        """The figures up to `now`. The flow must have started."""
        assert self.start is not None
        meter = deepcopy(self)  # The run may go on, so this meter must keep its unfinished waits.
        meter.close(now, broken=True)
        seconds = None if self._end is None else round(self._end - self.start, 6)
        trips = self._round_trips
        return FlowStatistics(
            *names,
            source_site=self.source.site,
            source_socket=self.source.socket,
            destination_site=self.destination.site,
            destination_socket=self.destination.socket,
            link=self._first_event.link,
            byte_size=self._first_event.size,
            messages=self._messages,
            bytes_sent=_octets(self._bits_sent),
            bytes=_octets(self._bits_received),
            opened=self._first_event.t
            if isinstance(self._first_event, events.ConnectionOpened)
            else None,
            start=self.start,
            end=self._end,
            closed=self._closed,
            seconds=seconds,
            throughput=round(self._bits_received / seconds, 1) if seconds else None,
            round_trips=trips,
            round_trip_min=round(self._shortest_trip, 6) if trips else None,
            round_trip_mean=round(self._round_trip_sum / trips, 6) if trips else None,
            round_trip_max=round(self._longest_trip, 6) if trips else None,
            rfnm_wait=round(meter._rfnm_wait, 6),
            allocation_wait=(
                round(meter._allocation_wait, 6) if self.source in self.traced else None
            ),
            series=FlowSeries(
                meter._throughput.means(now),
                meter._rfnm_waits.means(now),
                meter._allocation_waits.means(now),
            ),
        )

    def _count_sent(self, time: float, bits: int) -> None:
        if self.start is None:
            self.start = time
        self._messages += 1
        self._bits_sent += bits
        self._end_allocation_wait(time)

    def _count_received(self, time: float, bits: int) -> None:
        if self.start is None:  # The sender and its IMP are both outside the trace.
            self.start = time
        self._end = time
        self._bits_received += bits

    def _end_rfnm_wait(self, time: float) -> None:
        if self._in_transit is not None:
            since = self._in_transit[0].t
            self._rfnm_wait += time - since
            self._rfnm_waits.add(since, time)
            self._in_transit = None

    def _end_allocation_wait(self, time: float) -> None:
        if self._blocked_at is not None:
            until = time if self._unblocked_at is None else self._unblocked_at
            self._allocation_wait += until - self._blocked_at
            self._allocation_waits.add(self._blocked_at, until)
            self._blocked_at = self._unblocked_at = None


def _octets(bits: int) -> float:
    return bits / 8 if bits % 8 else bits // 8
