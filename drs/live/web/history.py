"""A visitor's latest events, kept small for a replay that may never be asked for."""

import pickle
import zlib
from collections import deque
from collections.abc import Iterator
from io import BytesIO

from ncp_sim.event_format import EventMapping

HISTORY_SECONDS = 600
# These are sizes before compression.
_BLOCK_BYTES, _MOST_BYTES = 8 << 10, 384 << 10


class History:
    """The latest events of one visitor, as blocks of pickled mappings.

    Events are much alike, so a full block compresses well. Bytes also cost the
    garbage collector nothing, where a class's events would be a million objects.
    """

    def __init__(self) -> None:
        self._full: deque[tuple[int, bytes]] = deque()
        self._size = 0
        self._last = bytearray()

    def add(self, packed: bytes) -> None:
        self._last += packed
        if len(self._last) >= _BLOCK_BYTES:
            self._full.append((len(self._last), zlib.compress(self._last, 1)))
            self._size += len(self._last)
            self._last.clear()
            while self._size > _MOST_BYTES:
                self._size -= self._full.popleft()[0]

    def blocks(self) -> list[bytes]:
        return [*(block for _, block in self._full), zlib.compress(self._last, 1)]


def read_blocks(blocks: list[bytes]) -> Iterator[EventMapping]:
    for block in map(zlib.decompress, blocks):
        reader = BytesIO(block)
        while reader.tell() < len(block):
            yield pickle.load(reader)
