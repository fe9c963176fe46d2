"""ECO and ERP with one foreign host (RFC 6529, Test Inquiry)."""

from collections import deque
from collections.abc import Callable

from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IReactorTime

from ncp_sim.clock import Timer
from ncp_sim.ncp.context import RESPONSE_TIMEOUT
from ncp_sim.wire import ECO, ERP, Command


class EchoQueue:
    """A queue of pings to one foreign host. The protocol allows only one unanswered ECO.

    `timed_out` is called if an ECO gets no answer.
    """

    def __init__(
        self, clock: IReactorTime, send: Callable[[Command], None], timed_out: Callable[[], None]
    ) -> None:
        self.waiting: deque[Deferred[float]] = deque()
        self.host_answers: bool | None = None
        """True if the host has ever sent ERP, False if it has only ignored ECO, and else None."""
        self._clock = clock
        self._send = send
        self._timed_out = timed_out
        self._timer = Timer(clock)
        self._data = 0
        self._sent_at = 0.0

    def ping(self) -> Deferred[float]:
        self.waiting.append(Deferred())
        if len(self.waiting) == 1:
            self._send_next()
        return self.waiting[-1]

    def erp_received(self, reply: ERP) -> None:
        self.host_answers = True
        if not self.waiting or reply.data != self._data:
            return
        waiter = self.waiting.popleft()
        seconds = self._clock.seconds() - self._sent_at
        self._timer.stop()
        if self.waiting:
            self._send_next()
        waiter.callback(seconds)

    def send_again(self) -> None:
        """Repeat any unanswered ECO, which a reset has wiped out. Its time-out runs on."""
        if self.waiting:
            self._send_eco()

    def abandon(self) -> list[Deferred[float]]:
        """Empty the queue, and return the pings that were in it, for the caller to fail."""
        waiters = list(self.waiting)
        self.waiting.clear()
        self._timer.stop()
        return waiters

    def _send_next(self) -> None:
        self._timer.start(RESPONSE_TIMEOUT, self._timed_out)
        self._send_eco()

    def _send_eco(self) -> None:
        self._data = (self._data + 1) % 256
        self._sent_at = self._clock.seconds()
        self._send(ECO(self._data))
