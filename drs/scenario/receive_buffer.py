"""The data that has arrived on a connection, which steps take out as bits or as lines."""

from collections import deque

from bitstring import Bits


class ReceiveBuffer:
    """A queue of bits, from the middle of which whole lines can also be removed.

    Its length, and the arguments of `peek` and `take`, are in bits.
    """

    def __init__(self) -> None:
        self._data = bytearray()
        self._skip = 0  # How many bits of the first byte have been taken.
        self._length = 0
        self._arrivals: deque[tuple[int, float]] = deque()
        """For each piece that was put in, how many of its bits are left and when it arrived."""
        self.removed_since = 0.0
        """The time at which the data that was last taken or cut had all arrived."""

    def __len__(self) -> int:
        return self._length

    def put(self, bits: Bits, time: float) -> None:
        self._arrivals.append((len(bits), time))
        spare = (self._skip + self._length) % 8
        self._length += len(bits)
        if spare:  # The last byte is only part full, so the new bits must start within it.
            bits = Bits.from_bytes(bytes([self._data.pop()]), length=spare) + bits
        self._data += bits.to_bytes()

    def peek(self, most: int) -> Bits:
        length = min(most, self._length)
        octets = self._data[: (self._skip + length + 7) // 8]
        return Bits.from_bytes(octets, offset=self._skip, length=length)

    def take(self, most: int) -> Bits:
        bits = self.peek(most)
        whole, self._skip = divmod(self._skip + len(bits), 8)
        del self._data[:whole]
        self._count_removed(0, len(bits))
        return bits

    def octets(self) -> bytearray:
        """The buffer's own bytes, which the caller must not change. Zeros fill the last one."""
        if self._skip:
            self._data, self._skip = bytearray(self.peek(self._length).to_bytes()), 0
        return self._data

    def cut(self, start: int, stop: int) -> bytes:
        """Remove and return the bytes between two offsets into `octets()`."""
        data = self.octets()
        removed = bytes(data[start:stop])
        del data[start:stop]
        self._count_removed(8 * start, 8 * len(removed))
        return removed

    def _count_removed(self, offset: int, count: int) -> None:
        """Take `count` bits, which stood at `offset`, off the length and off their pieces."""
        self._length -= count
        kept = []
        while count:
            length, time = self._arrivals.popleft()
            removed = max(0, min(length - offset, count))
            offset, count = max(0, offset - length), count - removed
            if removed < length:
                kept.append((length - removed, time))
            self.removed_since = time
        self._arrivals.extendleft(reversed(kept))
