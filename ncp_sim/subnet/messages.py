"""Whole messages from host to host: packets, reassembly, order, and the answer to each.

Theory of operation
-------------------

The subnet makes two promises on which the NCPs rely. Messages from one host to another arrive in
the order that they were sent, on whatever links, and each gets exactly one answer: a RFNM, or a
leader that says why it failed.

A message is cut into packets, which travel separately. A packet can overtake another when noise
makes an IMP send one again, or when the route changes. So each pair of hosts has a queue of its
messages in transit, in the order sent. A message is delivered only when all of its packets have
arrived and it is at the head of that queue.

When a packet is lost, its message stays at the head and holds up those behind it, until the source
IMP gives up and answers "incomplete transmission". A lost RFNM gets the same answer, so the source
cannot know whether such a message arrived.

A host that goes down must not be given, when it comes back, a message or an answer from before. So
each `Port` counts its outages. Work that is under way notes the count when it starts, and is
dropped if the count has changed when it ends.
"""

from collections import deque
from dataclasses import dataclass
from functools import partial
from itertools import count
from random import Random
from typing import cast

from twisted.internet.interfaces import IReactorTime

from ncp_sim import events
from ncp_sim.clock import Clock
from ncp_sim.subnet.instant import InstantClock
from ncp_sim.subnet.lines import Lines, Packet
from ncp_sim.subnet.map import Map, imp_of
from ncp_sim.subnet.port import Attachment, Port
from ncp_sim.trace import Trace
from ncp_sim.wire import CONTROL_LINK, Leader, Message, MessageType
from ncp_sim.wire.message import is_whole

MAX_MESSAGE_BITS = 8095
_PACKET_BITS = 1008
_LEADER_BITS = 8 * Leader.SIZE
# These two are from RFC 568. There one character makes a packet of 216 bits, of which 48 are the
# host's header and the character. The rest is the overhead.
_RFNM_BITS = 152
_PACKET_OVERHEAD = 168
# How long the source IMP takes to give a message up. The figure is the model's own.
_GIVE_UP_AFTER = 2.0

# An answer is a leader's type and subtype.
_Answer = tuple[MessageType, int]
_TOO_SHORT = (MessageType.ERROR_IN_LEADER, 1)
_UNKNOWN_TYPE = (MessageType.ERROR_IN_LEADER, 2)
_UNREACHABLE = (MessageType.DESTINATION_DEAD, 0)
_HOST_DOWN = (MessageType.DESTINATION_DEAD, 1)
_TOO_LONG = (MessageType.INCOMPLETE_TRANSMISSION, 1)
_LOST = (MessageType.INCOMPLETE_TRANSMISSION, 3)

# A host sends these types to tell its own IMP something. They go no further and get no answer.
UNANSWERED_TYPES = (
    MessageType.ERROR_IN_LEADER,
    MessageType.IMP_GOING_DOWN,
    MessageType.NOP,
    MessageType.ERROR_IN_DATA,
)


def is_too_long(message: bytes, longest: int = MAX_MESSAGE_BITS) -> bool:
    """Whether a message has more than `longest` bits, not counting the fill after its text."""
    if 8 * len(message) <= longest:
        return False
    return not is_whole(message) or 8 * Message.HEADER_SIZE + Message.decode(message).bits > longest


@dataclass(slots=True, eq=False)
class _Transit:
    """A message, from when its host sends it until it is answered."""

    id: int
    source: Port
    outages: int
    """The source's count of outages when it sent the message."""
    leader: Leader
    body: bytes
    wants_answer: bool
    missing: int = 0
    """How many of its packets have yet to arrive."""
    lost: bool = False
    given_up: bool = False

    def at_source(self) -> tuple[int, int, int, int]:
        """The fields of a `MessageEvent` that happens at the source."""
        return self.source.site, self.id, self.leader.site, self.leader.link


class Subnet:
    """The network of IMPs, as hosts see it. `speed` is a multiple of the speeds of 1971."""

    def __init__(
        self, map: Map, clock: IReactorTime, random: Random, trace: Trace, speed: float = 1
    ) -> None:
        if not speed > 0:
            raise ValueError(f"speed is a multiple of 1971's, above zero, not {speed}")
        self.map = map
        self._scale = 1 / speed
        if not self._scale and not isinstance(clock, Clock):
            clock = cast(IReactorTime, InstantClock(clock))
        self.lines = Lines(map, clock, random, trace, self._scale)
        self.ports: dict[int, Port] = {}
        self.clock = clock
        """The clock for the subnet's own steps, which the hosts' NCPs share."""
        self._trace = trace
        self._ids = count(1)
        self._in_order: dict[tuple[int, int], deque[_Transit]] = {}
        """The messages in transit, oldest first, by source and destination."""
        self._to_lose: list[tuple[int, int, bool]] = []

    def attach(self, site: int, attachment: Attachment, longest: int = MAX_MESSAGE_BITS) -> Port:
        """Attach a host at a site, in place of whatever was there."""
        self.map.require_imp(site)
        if site in self.ports:
            self.ports[site].set_ready(False)
        port = Port(site, attachment, self._submit, self.clock, self._scale, longest)
        self.ports[site] = port
        if not self.lines.is_up(imp_of(site)):
            attachment.imp_ready(False)
        return port

    def set_imp_up(self, imp: int, up: bool) -> None:
        if up == self.lines.is_up(imp):
            return
        self.lines.set_up(imp, up)
        for ends, waiting in self._in_order.items():
            if not up and imp in map(imp_of, ends):
                for transit in waiting:
                    self._lose(transit)
        for site, port in list(self.ports.items()):
            if imp_of(site) == imp:
                port.outages += 1
                port.attachment.imp_ready(up)

    def lose_next(self, source: int, destination: int, control: bool) -> None:
        """Lose the next control message, or the next data message, from one site to another."""
        self._to_lose.append((source, destination, control))

    def _submit(self, port: Port, message: bytes, answered: bool) -> None:
        if not self.lines.is_up(imp_of(port.site)):
            return
        leader = Leader.decode(message.ljust(Leader.SIZE, b"\0"))
        if leader.type in UNANSWERED_TYPES:
            return
        body = message[Leader.SIZE :]
        transit = _Transit(next(self._ids), port, port.outages, leader, body, answered)
        if self._trace.active:
            self._trace.record(events.MessageSent(*transit.at_source(), message))
        if len(message) < Leader.SIZE:
            self._reject(transit, _TOO_SHORT)
        elif leader.type != MessageType.REGULAR:
            self._reject(transit, _UNKNOWN_TYPE)
        elif is_too_long(message, port.longest):
            self._reject(transit, _TOO_LONG)
        elif not self.lines.reaches(imp_of(port.site), imp_of(leader.site)):
            self._reject(transit, _UNREACHABLE)
        else:
            self._send_packets(transit)

    def _reject(self, transit: _Transit, answer: _Answer) -> None:
        delay = transit.source.queue_to_imp(_LEADER_BITS + 8 * len(transit.body))
        self.clock.callLater(delay, self._answer, transit, answer)

    def _send_packets(self, transit: _Transit) -> None:
        port, destination = transit.source, transit.leader.site
        self._in_order.setdefault((port.site, destination), deque()).append(transit)
        arrived = partial(self._packet_arrived, transit)
        lost = partial(self._lose, transit)
        port.queue_to_imp(_LEADER_BITS)
        total = 8 * len(transit.body)
        for number, offset in enumerate(range(0, total or 1, _PACKET_BITS)):
            bits = min(_PACKET_BITS, total - offset)
            packet = Packet(
                transit.id, number, _PACKET_OVERHEAD + bits, imp_of(destination), arrived, lost
            )
            transit.missing += 1
            self.clock.callLater(
                port.queue_to_imp(bits), self.lines.forward, packet, imp_of(port.site)
            )
        route = (port.site, destination, transit.leader.link == CONTROL_LINK)
        if route in self._to_lose:
            self._to_lose.remove(route)
            self._lose(transit)

    def _packet_arrived(self, transit: _Transit) -> None:
        transit.missing -= 1
        if not transit.missing:
            self._release(transit)

    def _release(self, transit: _Transit) -> None:
        """Deliver each message between these two hosts that is whole and has none ahead of it."""
        waiting = self._in_order[transit.source.site, transit.leader.site]
        while waiting and (waiting[0].given_up or not (waiting[0].missing or waiting[0].lost)):
            first = waiting.popleft()
            if not (first.lost or self._is_held(first)):
                self._deliver(first)

    def _is_held(self, transit: _Transit) -> bool:
        port = self.ports.get(transit.leader.site)
        if port is None or port.hold is None:
            return False
        return port.hold(transit.source.site, partial(self._deliver, transit))

    def _deliver(self, transit: _Transit) -> None:
        port = self.ports.get(transit.leader.site)
        if port is None or not port.ready:
            self._send_back(transit, _HOST_DOWN)
            return
        outages = port.outages

        def first_packet_taken() -> None:
            # As in RFC 619, the RFNM leaves while the other packets are still going to the host.
            taken = (MessageType.RFNM, transit.leader.subtype)
            self._send_back(transit, taken if port.outages == outages else _HOST_DOWN)

        def all_taken() -> None:
            if port.outages != outages:
                return
            source, old = transit.source.site, transit.leader
            if self._trace.active:
                self._trace.record(events.MessageDelivered(port.site, transit.id, source, old.link))
            leader = Leader(old.type, source, old.link, old.subtype, old.id, old.flags)
            port.attachment.message_received(leader.encode() + transit.body)

        first = min(_PACKET_BITS, 8 * len(transit.body))
        port.queue_to_host(_LEADER_BITS + first, first_packet_taken)
        port.queue_to_host(8 * len(transit.body) - first, all_taken)

    def _send_back(self, transit: _Transit, answer: _Answer) -> None:
        arrived = partial(self._answer, transit, answer)
        lost = partial(self._lose, transit)
        packet = Packet(transit.id, None, _RFNM_BITS, imp_of(transit.source.site), arrived, lost)
        self.lines.forward(packet, imp_of(transit.leader.site))

    def _lose(self, transit: _Transit) -> None:
        """A packet or the answer is gone. The source IMP cannot tell which."""
        if not transit.lost:
            transit.lost = True
            self._trace.record(events.MessageLost(*transit.at_source()))
            self.clock.callLater(_GIVE_UP_AFTER * self._scale, self._give_up, transit)

    def _give_up(self, transit: _Transit) -> None:
        transit.given_up = True
        self._answer(transit, _LOST)
        self._release(transit)

    def _answer(self, transit: _Transit, answer: _Answer) -> None:
        port, about = transit.source, transit.leader
        kind, subtype = answer
        if kind == MessageType.ERROR_IN_LEADER:
            leader = Leader(kind, subtype=subtype)
        else:
            leader = Leader(kind, about.site, about.link, subtype, about.id)

        def taken() -> None:
            if port.outages != transit.outages:
                return
            if self._trace.active:
                self._trace.record(events.MessageAnswered(*transit.at_source(), leader))
            if transit.wants_answer:
                port.attachment.message_received(leader.encode())

        port.queue_to_host(_LEADER_BITS, taken)
