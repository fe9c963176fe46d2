"""The data that an actor's connection has yet to write."""

from collections import deque
from collections.abc import Callable, Iterator

from bitstring import Bits
from twisted.internet.interfaces import IPushProducer
from zope.interface import implementer


@implementer(IPushProducer)
class SendQueue:
    """A producer that writes chunks of data in order, and only as fast as its transport takes them.

    A chunk is not made until it can be written, so a step can send a file of any size. `write`
    sends one chunk. `on_empty` is called whenever the queue is found to have nothing left.
    """

    def __init__(self, write: Callable[[Bits], None], on_empty: Callable[[], None]) -> None:
        self._write = write
        self._on_empty = on_empty
        self._entries: deque[Iterator[Bits] | Callable[[], None]] = deque()
        self._paused = False

    @property
    def empty(self) -> bool:
        return not self._entries

    def put(self, chunks: Iterator[Bits]) -> None:
        self._entries.append(chunks)
        self._write_until_paused()

    def put_close(self, close: Callable[[], None]) -> None:
        """Call `close` once all the data that is now in the queue has been written."""
        self._entries.append(close)
        self._write_until_paused()

    def pauseProducing(self) -> None:
        self._paused = True

    def resumeProducing(self) -> None:
        self._paused = False
        self._write_until_paused()

    def stopProducing(self) -> None:
        # The sending direction has ended, so the data is dropped. A queued close is kept, because
        # it still has to end the receiving direction.
        self._entries = deque(entry for entry in self._entries if callable(entry))
        self.resumeProducing()

    def _write_until_paused(self) -> None:
        while self._entries and not self._paused:
            entry = self._entries[0]
            if callable(entry):
                self._entries.popleft()
                entry()
            elif (chunk := next(entry, None)) is None:
                self._entries.popleft()
            else:
                self._write(chunk)
        if self.empty:
            self._on_empty()
