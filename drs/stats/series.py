"""A quantity over time, in a bounded number of equal intervals."""

from collections import defaultdict
from math import ceil

MAX_INTERVALS = 250
_SHORTEST_INTERVAL = 0.01


def interval_for(seconds: float) -> float:
    """The length of the intervals into which a run of so many seconds is divided."""
    interval = _SHORTEST_INTERVAL
    while seconds > MAX_INTERVALS * interval:
        interval *= 2
    return interval


class Series:
    """A quantity that is recorded as levels over spans of time, and read as a mean per interval.

    Levels that overlap add up. When time outgrows `MAX_INTERVALS`, neighbouring intervals are
    merged in pairs, which loses detail but keeps every total.
    """

    def __init__(self) -> None:
        self._interval = _SHORTEST_INTERVAL
        self._areas: defaultdict[int, float] = defaultdict(float)
        """The level times the seconds for which it held, by the number of the interval."""

    def add(self, start: float, end: float, level: float = 1.0) -> None:
        if end <= start:
            return
        if end > MAX_INTERVALS * self._interval:
            self._widen(interval_for(end))
        interval = self._interval
        for number in range(int(max(0, start) / interval), ceil(max(0, end) / interval)):
            overlap = min(end, (number + 1) * interval) - max(start, number * interval)
            self._areas[number] += level * max(0, overlap)

    def means(self, seconds: float) -> list[float]:
        """The mean level in each interval of a run that lasted so long. The last may be short."""
        self._widen(interval_for(seconds))
        means = []
        for number in range(ceil(round(seconds / self._interval, 9))):
            length = min(self._interval, seconds - number * self._interval)
            means.append(round(self._areas.get(number, 0.0) / length, 6))
        return means

    def _widen(self, interval: float) -> None:
        if interval > self._interval:
            narrow, self._areas = self._areas, defaultdict(float)
            for number, area in narrow.items():
                self._areas[number // round(interval / self._interval)] += area
            self._interval = interval
