"""Store and forward: single packets on their way from IMP to IMP."""

from collections.abc import Callable
from dataclasses import dataclass
from heapq import heappop, heappush
from random import Random

from twisted.internet.interfaces import IReactorTime

from ncp_sim import events
from ncp_sim.subnet.instant import InstantClock
from ncp_sim.subnet.map import Map
from ncp_sim.trace import Trace

# An IMP that has had no acknowledgement sends its copy again after this wait, which is the model's
# own choice.
_RETRANSMIT_AFTER = 0.125


@dataclass(slots=True)
class Packet:
    """One packet on its way to the IMP `destination`. One of its two callbacks is called."""

    message_id: int
    number: int | None
    """Its place in the message, from 0; None for the answer on its way back."""
    bits: int
    destination: int
    arrived: Callable[[], None]
    lost: Callable[[], None]


@dataclass(slots=True)
class _Channel:
    """One direction of a line.

    It keeps no list of waiting packets. `free_at` is when the last of them will have been sent,
    and a new packet starts then. `failures` counts the times that the line has gone down.
    """

    start: int
    end: int
    seconds_a_bit: float
    propagation: float
    free_at: float = 0.0
    cut: bool = False
    noise: float = 0.0
    failures: int = 0


class Lines:
    """The subnet's lines, and the routes over those that work. `scale` multiplies every delay."""

    def __init__(
        self, map: Map, clock: IReactorTime, random: Random, trace: Trace, scale: float
    ) -> None:
        self._clock = clock
        self._random = random
        self._trace = trace
        self._scale = scale
        self._channels: dict[int, dict[int, _Channel]] = {number: {} for number in map.imps}
        self._up = set(map.imps)
        self._crashes = dict.fromkeys(map.imps, 0)
        self._routes: dict[int, dict[int, _Channel]] = {}
        for (one, other), speed in map.speeds.items():
            delay = map.delays.get((one, other), map.imps[one].seconds_to(map.imps[other]))
            self._channels[one][other] = _Channel(one, other, 1 / speed, delay)
            self._channels[other][one] = _Channel(other, one, 1 / speed, delay)

    def is_up(self, imp: int) -> bool:
        return imp in self._up

    def is_cut(self, one: int, other: int) -> bool:
        return self._channels[one][other].cut

    def reaches(self, start: int, end: int) -> bool:
        return end in self._up and (start == end or start in self._toward(end))

    def route(self, start: int, end: int) -> list[int]:
        """The IMPs that a packet would now pass, both ends included; empty if there is no way."""
        if not self.reaches(start, end):
            return []
        path = [start]
        while path[-1] != end:
            path.append(self._toward(end)[path[-1]].end)
        return path

    def set_cut(self, one: int, other: int, cut: bool) -> None:
        for channel in self._both_ways(one, other):
            channel.cut = cut
            if cut:
                self._fail(channel)
        self._routes.clear()

    def set_noise(self, one: int, other: int, rate: float) -> None:
        for channel in self._both_ways(one, other):
            channel.noise = rate

    def set_up(self, imp: int, up: bool) -> None:
        if up:
            self._up.add(imp)
        else:
            self._up.discard(imp)
            self._crashes[imp] += 1
            for neighbour in self._channels[imp]:
                for channel in self._both_ways(imp, neighbour):
                    self._fail(channel)
        self._routes.clear()

    def forward(self, packet: Packet, imp: int) -> None:
        """Take a packet that is now whole in this IMP one step further."""
        if imp == packet.destination and imp in self._up:
            packet.arrived()
            return
        channel = self._toward(packet.destination).get(imp)
        if channel is None:
            packet.lost()
            return
        now = self._clock.seconds()
        start = max(now, channel.free_at)
        channel.free_at = start + packet.bits * channel.seconds_a_bit * self._scale
        end = channel.free_at + channel.propagation * self._scale
        damaged = channel.noise > 0 and self._random.random() < channel.noise
        if self._trace.active:
            self._trace_hop(packet, channel, start, end, damaged)
        if damaged:
            end += _RETRANSMIT_AFTER * self._scale
        elif isinstance(self._clock, InstantClock):
            # On a busy server each call waits behind all the others. If each hop were a call, the
            # ICP of a far caller would hold the server's socket while everyone else queued for it.
            self.forward(packet, channel.end)
            return
        failures = None if damaged else channel.failures
        self._clock.callLater(
            end - now, self._crossed, packet, channel, failures, self._crashes[imp]
        )

    def _crossed(
        self, packet: Packet, channel: _Channel, failures: int | None, crashes: int
    ) -> None:
        """The time for a packet to cross a line is up.

        `failures` and `crashes` are the counts of the line and of the sending IMP when the packet
        was queued, so a change shows a fault since. `failures` is None for a damaged packet.
        """
        if failures == channel.failures:
            self.forward(packet, channel.end)
        elif crashes == self._crashes[channel.start]:
            # An IMP keeps a packet until the next one has it, so a bad line loses nothing.
            self.forward(packet, channel.start)
        else:
            packet.lost()

    def _toward(self, destination: int) -> dict[int, _Channel]:
        """The line that each IMP uses for a destination: by fewest hops, then least delay."""
        if destination in self._routes:
            return self._routes[destination]
        ways: dict[int, _Channel] = {}
        reached = set()
        frontier = [(0, 0.0, destination, destination)] if destination in self._up else []
        while frontier:
            hops, delay, imp, onward = heappop(frontier)
            if imp in reached:
                continue
            reached.add(imp)
            if imp != destination:
                ways[imp] = self._channels[imp][onward]
            for neighbour, channel in self._channels[imp].items():
                if neighbour in self._up and not channel.cut:
                    heappush(frontier, (hops + 1, delay + channel.propagation, neighbour, imp))
        self._routes[destination] = ways
        return ways

    def _both_ways(self, one: int, other: int) -> tuple[_Channel, _Channel]:
        return self._channels[one][other], self._channels[other][one]

    @staticmethod
    def _fail(channel: _Channel) -> None:
        channel.failures += 1
        channel.free_at = 0.0

    def _trace_hop(
        self, packet: Packet, channel: _Channel, start: float, end: float, damaged: bool
    ) -> None:
        imps = channel.start, channel.end
        times = self._trace.time(start), self._trace.time(end)
        self._trace.record(
            events.Hop(
                imps[0], packet.message_id, packet.number, imps, packet.bits, *times, damaged
            )
        )
