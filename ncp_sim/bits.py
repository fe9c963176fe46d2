"""A stream of bits that goes in and comes out in pieces of any length."""

from collections import deque

from bitstring import Bits


class BitQueue:
    """A first-in, first-out queue of bits."""

    def __init__(self) -> None:
        self._pieces: deque[Bits] = deque()
        # How many bits of the first piece have been taken. The piece itself stays whole, since it
        # may be far too large to copy at every take.
        self._taken = 0
        self._length = 0

    def __len__(self) -> int:
        return self._length

    def put(self, bits: Bits) -> None:
        if length := len(bits):
            # A BitArray could be changed by its owner while it waits here.
            self._pieces.append(bits if type(bits) is Bits else Bits(bits))
            self._length += length

    def take(self, length: int) -> Bits:
        """Remove this many bits from the front, or all if there are fewer."""
        length = min(length, self._length)
        self._length -= length
        parts = []
        while length:
            piece = self._pieces[0]
            left = len(piece) - self._taken
            if left > length:
                parts.append(piece[self._taken : self._taken + length])
                self._taken += length
                break
            parts.append(piece[self._taken :] if self._taken else piece)
            self._pieces.popleft()
            self._taken = 0
            length -= left
        return parts[0] if len(parts) == 1 else Bits.from_joined(parts)

    def clear(self) -> None:
        self._pieces.clear()
        self._taken = self._length = 0
