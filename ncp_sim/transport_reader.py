"""The reading half of a transport: what arrives, in order, and only while the protocol reads."""

from collections.abc import Callable
from typing import Protocol

from bitstring import Bits
from twisted.internet.interfaces import IReactorTime

from ncp_sim.clock import Timer
from ncp_sim.ncp import Receiver


class TransportHost(Protocol):
    """The host on which a transport runs, as the transport sees it. `Host` is the real one."""

    clock: IReactorTime
    read_rate: float | None


class TransportReader:
    """A reader of one connection, which passes on its data and then its end.

    Twisted does not look at a paused TCP socket, so a paused protocol learns of nothing, not even
    of a reset. A `Receiver` reports its end at once, and after a break it hands over all its data
    too. The reader keeps both until the protocol resumes.

    `on_end` is told whether the stream was read whole. It is called in a turn of its own.
    """

    def __init__(
        self,
        host: TransportHost,
        receiver: Receiver | None,
        on_data: Callable[[Bits], None],
        on_end: Callable[[bool], None],
    ) -> None:
        self.paused = False
        self.waits_for_resume = True
        """Whether a pause holds back the end, and the data that comes just before a break."""
        self.finished = receiver is None
        """Whether there is nothing more to pass on."""
        self._host = host
        self._receiver = receiver
        self._on_data = on_data
        self._on_end = on_end
        self.discarding = self._ended = self._whole = False
        self._held: list[Bits] = []
        self._next_read = Timer(host.clock)
        self._end_timer = Timer(host.clock)

    @property
    def holding(self) -> bool:
        """Whether a pause keeps the protocol from learning that the connection has ended."""
        return self.paused and self.waits_for_resume and not self.discarding

    def stop(self) -> None:
        """Pass nothing more on, and leave the connection paused."""
        self.finished = True
        self._next_read.stop()
        self._end_timer.stop()
        if self._receiver is not None:
            self._receiver.pause()
            self._receiver.on_data = None

    def pause(self) -> None:
        self.paused = True
        self.update()

    def resume(self) -> None:
        # As on TCP, nothing arrives from inside this call, which the protocol may not expect.
        if self.paused and not self.finished:
            if self._ended:
                self._end_timer.start(0, self._pass_rest)
            elif not self._next_read.running:
                self._next_read.start(0, self.update)
        self.paused = False

    def discard(self) -> None:
        """Drop what is held and all that still arrives, and report only the end.

        We go on allocating. Otherwise two transports that closed at once, each with data to send,
        would wait for each other's allocation for ever.
        """
        self.discarding = True
        self._held.clear()
        if self._ended and not self.finished:
            self._end_timer.start(0, self._pass_rest)
        self.update()

    def connection_ended(self, whole: bool) -> None:
        self._ended, self._whole = True, whole
        self._next_read.stop()
        self._end_timer.start(0, self._pass_rest)

    def update(self) -> None:
        """Make the connection allocate if we are reading, and stop it if we are not."""
        if self._receiver is None or self.finished:
            return
        if self.discarding or not (self.paused or self._next_read.running):
            self._receiver.resume()
        else:
            self._receiver.pause()

    def data_received(self, bits: Bits) -> None:
        if self.discarding:
            return
        if self.holding or self._held:
            self._held.append(bits)
            return
        if self._host.read_rate is not None:
            self._next_read.start(len(bits) / 8 / self._host.read_rate, self.update)
            self.update()
        self._on_data(bits)

    def _pass_rest(self) -> None:
        if self.holding:
            return
        if self._held:
            bits, self._held = Bits.from_joined(self._held), []
            self._end_timer.start(0, self._pass_rest)
            self._on_data(bits)
        else:
            self.finished = True
            self._on_end(self._whole and not self.discarding)
