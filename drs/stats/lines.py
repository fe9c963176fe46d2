"""The figures of one direction of a line.

A `Hop` event is recorded when a packet joins a queue, and says when the packet will be sent. A cut
may still prevent that. So each packet is held here until its time has passed, and is counted then.
"""

from collections import deque
from copy import deepcopy
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from drs.stats.series import Series
from ncp_sim.events import Hop

# A trace's times are rounded to the microsecond, so the difference of two is no better than this.
_ROUNDING = 2e-6


@dataclass(frozen=True)
class LineSeries:
    """One direction of a line over time, as a mean for each of the run's intervals."""

    use: list[float]
    queue: list[float]


@dataclass(frozen=True)
class LineStatistics:
    """The figures of what one direction of a line carried. docs/statistics.md defines each."""

    source: str
    destination: str
    source_imp: int
    destination_imp: int
    speed: float
    delay: float
    packets: int
    damaged: int
    bits: int
    busy: float
    use: float
    queue_mean: float
    queue_max: int
    wait_mean: float
    wait_max: float
    series: LineSeries


class _Packet(NamedTuple):
    """A packet that joined the queue at `queued`, and is on the line from `start` to `finish`."""

    queued: float
    start: float
    finish: float
    bits: int
    damaged: bool


class LineMeter:
    """The running totals of one direction of a line. `names` are those of its two `imps`."""

    def __init__(
        self, imps: tuple[int, int], names: tuple[str, str], speed: float, delay: float
    ) -> None:
        self.used = False
        self._imps = imps
        self._names = names
        self._speed = speed
        self._delay = delay
        self._pending: deque[_Packet] = deque()
        self._packets = self._damaged = self._bits = self._longest_queue = 0
        self._busy = self._longest_wait = 0.0
        self._sent_waits = 0.0  # The waits of the packets that were sent.
        self._all_waits = 0.0  # Those, and the waits of the packets that never left the queue.
        self._use, self._queue = Series(), Series()

    def hop(self, event: Hop) -> None:
        self.used = True
        pending = self._pending
        while pending and pending[0].finish <= event.t + _ROUNDING:
            self._count(pending.popleft(), until=event.t)
        finish = event.start + self._sending_time(event)
        pending.append(_Packet(event.t, event.start, finish, event.bits, event.damaged))
        # The first of these packets is on the line, and the others are waiting.
        self._longest_queue = max(self._longest_queue, len(pending) - 1)

    def stop(self, time: float) -> None:
        """Count what has happened by this time, and drop the rest of the queue, as a cut does."""
        while self._pending:
            self._count(self._pending.popleft(), until=time)

    def statistics(self, start: float, end: float) -> LineStatistics:
        """The figures for a trace that began and ended at these times."""
        meter = deepcopy(self)  # The run may go on, so this meter must keep its queue.
        meter.stop(end)
        seconds = end - start or inf
        return LineStatistics(
            *self._names,
            *self._imps,
            speed=self._speed,
            delay=round(self._delay, 6),
            packets=meter._packets,
            damaged=meter._damaged,
            bits=meter._bits,
            busy=round(meter._busy, 6),
            use=round(meter._busy / seconds, 6),
            queue_mean=round(meter._all_waits / seconds, 6),
            queue_max=meter._longest_queue,
            wait_mean=round(meter._sent_waits / (meter._packets or 1), 6),
            wait_max=round(meter._longest_wait, 6),
            series=LineSeries(meter._use.means(end), meter._queue.means(end)),
        )

    def _sending_time(self, event: Hop) -> float:
        """The seconds for which a packet occupies the line."""
        sending, crossing = event.bits / self._speed, event.end - event.start
        by_the_map = sending + self._delay
        if abs(crossing - by_the_map) <= _ROUNDING or not by_the_map:
            return sending
        # The network runs at a multiple of its map's speeds, which only the hop's times reveal.
        return sending * crossing / by_the_map

    def _count(self, packet: _Packet, until: float) -> None:
        """Add the part of a packet's wait and sending that came before `until`."""
        start, finish = min(packet.start, until), min(packet.finish, until)
        wait = start - packet.queued
        self._all_waits += wait
        self._queue.add(packet.queued, start)
        self._busy += finish - start
        self._use.add(start, finish)
        if packet.finish <= until + _ROUNDING:
            self._packets += 1
            self._damaged += packet.damaged
            self._bits += packet.bits
            self._sent_waits += wait
            self._longest_wait = max(self._longest_wait, wait)
