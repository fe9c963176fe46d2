"""The data that has arrived on a connection, which steps take out as bits or as lines."""

from bitstring import Bits


class ReceiveBuffer:
    """A queue of bits, from the middle of which whole lines can also be removed.

    Its length, and the arguments of `peek` and `take`, are in bits.
    """

    def __init__(self) -> None:
        self._data = bytearray()
        self._skip = 0  # How many bits of the first byte have been taken.
        self._length = 0

    def __len__(self) -> int:
        return self._length

    def put(self, bits: Bits) -> None:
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
        self._length -= len(bits)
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
        self._length -= 8 * len(removed)
        return removed
