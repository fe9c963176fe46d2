"""Holding one user's work to a rate, so that the others get their share."""

from math import inf

from twisted.internet.interfaces import IReactorTime
from twisted.internet.task import deferLater

# Work is counted in bytes. A short line or message takes the server about as long as a full one.
LEAST_COST = 100
CALL_COST = 2000
"""The cost of an ICP, which is a dozen messages and holds up other callers of its socket."""


class Throttle:
    """A token bucket, which allows `rate` units a second and saves up to `burst` seconds of them.

    Work is charged after it is done, so the bucket can go into debt. `delay` is then the time that
    the next piece of work has to wait. With no rate given, nothing ever waits.
    """

    def __init__(self, clock: IReactorTime, rate: float = inf, burst: float = 8) -> None:
        self._clock = clock
        self._rate = rate
        self._burst = burst
        self._paid_at = -inf
        """The time at which the bucket will be full again."""

    @property
    def delay(self) -> float:
        if self._rate == inf:
            return 0.0
        # Rounding keeps a timer that has just fired from being followed by one of no length.
        return max(0.0, round(self._paid_at - self._burst - self._clock.seconds(), 3))

    @property
    def is_full(self) -> bool:
        return self._paid_at <= self._clock.seconds()

    def charge(self, cost: float) -> None:
        if self._rate != inf:
            self._paid_at = max(self._paid_at, self._clock.seconds()) + cost / self._rate

    async def wait(self) -> None:
        while delay := self.delay:
            await deferLater(self._clock, delay)
