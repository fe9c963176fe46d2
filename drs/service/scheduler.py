"""Sharing the processor among forms that have more work than one slice."""

from collections import deque
from collections.abc import Callable

from twisted.internet.interfaces import IReactorTime

from ncp_sim.clock import Timer

# A message crosses the network in many small timed steps. Without this pause, a busy form would run
# a whole slice between each step and the next, and other users' replies would be slow.
_PAUSE = 0.002


class Scheduler:
    """A queue of slices of work, which it runs one at a time with a pause before each."""

    def __init__(self, clock: IReactorTime) -> None:
        self._waiting: deque[Callable[[], None]] = deque()
        self._clock = clock
        self._timer = Timer(clock)

    def schedule(self, work: Callable[[], None], delay: float = 0) -> None:
        """Put work in the queue, now or after a delay."""
        if delay:
            self._clock.callLater(delay, self.schedule, work)
            return
        self._waiting.append(work)
        self._set_timer()

    def _next(self) -> None:
        try:
            self._waiting.popleft()()
        finally:
            self._set_timer()

    def _set_timer(self) -> None:
        if self._waiting and not self._timer.running:
            self._timer.start(_PAUSE, self._next)
