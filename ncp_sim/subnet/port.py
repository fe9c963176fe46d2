"""The link between one host and its IMP."""

from collections import deque
from collections.abc import Callable
from typing import Protocol

from twisted.internet.interfaces import IReactorTime

HOST_LINK_SPEED = 100_000


class Attachment(Protocol):
    """The interface of what is attached to an IMP: a simulated host, a bridge or a script."""

    def message_received(self, message: bytes) -> None:
        """A whole message from the IMP, leader first."""

    def imp_ready(self, ready: bool) -> None:
        """The IMP's ready line has dropped or risen."""


class Port:
    """The link between one host and its IMP, with a queue each way. `Subnet.attach` makes one."""

    def __init__(
        self,
        site: int,
        attachment: Attachment,
        submit: Callable[["Port", bytes, bool], None],
        clock: IReactorTime,
        scale: float,
        longest: int,
    ) -> None:
        self.site = site
        self.attachment = attachment
        self.longest = longest
        """The most bits that the IMP takes in one message, leader included."""
        self.ready = True
        self.outages = 0
        """How often the link has gone down. A transfer is dropped if this changes during it."""
        self.hold: Callable[[int, Callable[[], None]], bool] | None = None
        """Called as `hold(source, deliver)` before each delivery. If it returns true, the message
        waits unanswered until `deliver` is called."""
        self._submit = submit
        self._clock = clock
        self._seconds_a_bit = scale / HOST_LINK_SPEED
        self._inward_free_at = self._outward_free_at = 0.0
        self._outward: deque[Callable[[], None]] = deque()

    def send(self, message: bytes, *, answered: bool = True) -> None:
        """Hand the IMP a message. If `answered` is false, the host is not given its answer."""
        if self.ready:
            self._submit(self, message, answered)

    def set_ready(self, ready: bool) -> None:
        """Raise or drop the host's ready line. While it is down, the host is reported dead."""
        if self.ready and not ready:
            self.outages += 1
        self.ready = ready

    def queue_to_imp(self, bits: int) -> float:
        """Queue bits on the way to the IMP, and give the seconds until the last has crossed."""
        now = self._clock.seconds()
        self._inward_free_at = max(now, self._inward_free_at) + bits * self._seconds_a_bit
        return self._inward_free_at - now

    def queue_to_host(self, bits: int, crossed: Callable[[], None]) -> None:
        """Queue bits on the way to the host, and call back when the last has crossed."""
        now = self._clock.seconds()
        self._outward_free_at = max(now, self._outward_free_at) + bits * self._seconds_a_bit
        # The real reactor fires calls of equal time in any order, so the order is kept here.
        self._outward.append(crossed)
        self._clock.callLater(self._outward_free_at - now, self._next_crossed)

    def _next_crossed(self) -> None:
        self._outward.popleft()()

    # Older names, which programs may still use.
    take_in = queue_to_imp
    hand_out = queue_to_host
