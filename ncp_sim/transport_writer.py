"""The writing half of a transport: its buffer, its producer, and the moment at which it closes.

Twisted's TCP transport only buffers a write. It sends the buffer when the reactor's turn is over,
and closes when it next finds the buffer empty. So a write that follows `loseConnection` in the same
turn is sent, and one that `abortConnection` follows is not. The writer keeps the same order.
"""

from collections import deque
from collections.abc import Callable
from typing import Any

from bitstring import Bits
from twisted.internet.interfaces import IReactorTime

from ncp_sim.clock import Timer
from ncp_sim.ncp import Sender
from ncp_sim.wire import MAX_TEXT

# A push producer is paused when more than so many bits wait, and resumed at the low mark.
_HIGH_WATER = 8 * 16_384
_LOW_WATER = 8 * 2048
# The size of Twisted's own buffer for TCP, in bits. Past it, a producer would be paused on TCP too,
# so we then behave as Twisted does with a full buffer: we pause the producer again at each write,
# and a close waits for it. A program that never fills that buffer may not be ready for either.
_TCP_BUFFER = 8 * 65_536


class TransportWriter:
    """A writer to one connection, which keeps each write until the end of the turn.

    It runs the producer's methods through `call`. It calls `on_refused` when the connection has
    ended and so cannot take a write, and `on_turn_over` after each turn in which it had work.
    """

    def __init__(
        self,
        clock: IReactorTime,
        sender: Sender | None,
        call: Callable[[Callable[[], object]], None],
        on_refused: Callable[[], None],
        on_turn_over: Callable[[], None],
    ) -> None:
        self.producer: Any = None
        self.streaming = False
        self.closing = False
        self.shut = False
        """Whether the stream is complete, so that any further write is dropped."""
        self._overflowing = False
        """Whether more waits to be sent than Twisted's buffer for TCP would hold."""
        self._sender = sender
        self._call = call
        self._on_refused = on_refused
        self._on_turn_over = on_turn_over
        self._producer_paused = self._write_awaited = False
        self._buffer: deque[Bits] = deque()
        self._buffered = 0
        self._turn = Timer(clock)

    @property
    def busy(self) -> bool:
        """Whether it has something to do at the end of this turn."""
        return self._turn.running

    @property
    def producer_waits(self) -> bool:
        """Whether there is a producer that will write no more until we ask it to."""
        return self.producer is not None and (self._producer_paused or not self.streaming)

    @property
    def blocked(self) -> bool:
        """Whether the protocol is waiting for the connection to take more."""
        return self._overflowing or self.producer_waits

    def write(self, bits: Bits) -> None:
        if self.shut or not len(bits):
            return
        self._buffer.append(bits)
        self._buffered += len(bits)
        self._write_awaited = False
        self._end_turn_soon()
        if self._waiting() > _HIGH_WATER:
            self._overflowing = self._overflowing or self._waiting() > _TCP_BUFFER
            pushing = self.producer is not None and self.streaming
            if pushing and (self._overflowing or not self._producer_paused):
                self._producer_paused = True
                self.producer.pauseProducing()

    def flush(self) -> None:
        """Give the buffer to the connection, without waiting for the end of the turn."""
        if not self._buffer or self._sender is None:
            return
        if not self._sender.writable:
            self._clear()
            self._on_refused()
        # A write can make the connection ask for more, and so bring us back into this method.
        while self._buffer:
            bits = self._buffer.popleft()
            self._buffered -= len(bits)
            self._sender.write(bits)

    def close(self) -> None:
        """Close when all has been sent, and no producer is waiting for its turn to write more."""
        self.closing = True
        self._end_turn_soon()

    def close_now(self) -> None:
        """Send what has been written, and take no more."""
        self.flush()
        self.shut = True
        if self._sender is not None:
            self._sender.close()

    def abandon(self) -> None:
        """Drop the buffer, and take no more."""
        self.shut = True
        self._clear()
        self._turn.stop()

    def register(self, producer: Any, streaming: bool) -> None:
        self.producer, self.streaming = producer, streaming
        self._producer_paused = self._write_awaited = False
        if not streaming and self._sender is not None:
            self._pull(self._sender.byte_size)

    def unregister(self) -> None:
        self.producer = None
        if self.closing and not self.shut:
            self._end_turn_soon()

    def stop_producer(self) -> None:
        if (producer := self.producer) is not None:
            self.unregister()
            self._call(producer.stopProducing)

    def drained(self) -> None:
        """The connection has little left to send, so ask the producer for more, or close."""
        if self.shut or self._waiting() > _LOW_WATER:
            return
        overflowed, self._overflowing = self._overflowing, False
        if self.producer is not None and not self.streaming:
            self._pull(8 * MAX_TEXT)
        elif self.producer is not None and self._producer_paused:
            self._producer_paused = False
            # A closing TCP transport now waits for the producer to write again, or to unregister.
            self._write_awaited = overflowed and self.closing
            self._call(self.producer.resumeProducing)
        self.flush()
        if self.closing and self._all_sent() and not self._awaits_producer():
            self._end_turn_soon()

    def _waiting(self) -> int:
        return self._buffered + (self._sender.unsent if self._sender else 0)

    def _clear(self) -> None:
        self._buffer.clear()
        self._buffered = 0

    def _pull(self, enough: int) -> None:
        """Ask a pull producer for more, until so many bits wait or it has none to give."""
        while self.producer is not None and not self.streaming:
            before = self._waiting()
            self._call(self.producer.resumeProducing)
            if not before < self._waiting() < enough:
                return

    def _all_sent(self) -> bool:
        """Whether less than one byte waits. The close fills that byte with zeros."""
        return self._sender is None or self._waiting() < self._sender.byte_size

    def _awaits_producer(self) -> bool:
        """Whether a close must wait for the producer."""
        if self._sender is None or not self._sender.writable:
            return False
        return self.producer_waits or (self.producer is not None and self._write_awaited)

    def _end_turn_soon(self) -> None:
        if not self._turn.running:
            self._turn.start(0, self._end_turn)

    def _end_turn(self) -> None:
        self.flush()
        if self.closing and self._all_sent() and self._awaits_producer():
            self.drained()
        if (
            self.closing
            and self._all_sent()
            and not (self._awaits_producer() or self.busy or self.shut)
        ):
            self.close_now()
        self._on_turn_over()
