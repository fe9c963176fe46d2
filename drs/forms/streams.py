"""The two streams of RFC 166's figure 5. Positions count bits from the start of a stream."""

from typing import BinaryIO, cast

from bitstring import Bits

from drs.forms.values import NO_BITS

Piece = bytes | bytearray | memoryview | Bits


class Stream:
    """A buffer that holds the part of a stream of bits that is still needed."""

    __slots__ = ("base", "data", "ended", "sink", "size")

    def __init__(self) -> None:
        self.data = bytearray()
        """Bytes of the stream from ``base`` on. The unused bits of the last one are zero."""
        self.base = 0
        self.size = 0
        self.ended = False
        self.sink: BinaryIO | None = None
        """Where ``extend`` may send whole bytes at once, to save copying them twice."""

    def append(self, piece: Piece) -> None:
        spare = self.size % 8
        if not spare and not isinstance(piece, Bits):
            self.data += piece
            self.size = self.base + 8 * len(self.data)
            return
        bits = piece if isinstance(piece, Bits) else Bits.from_bytes(piece)
        joined = bits
        if spare:
            joined = self.read(self.size - spare, self.size) + bits
            del self.data[-1]
        self.data += joined.to_bytes()
        self.size += len(bits)

    def borrow(self, piece: memoryview, start: int, count: int) -> None:
        """Add the next part of a piece, with no copy if all that is held came from that piece.

        Until ``keep`` is called, the stream may only be read, released and given further parts.
        """
        part, held = piece[start : start + count], len(self.data)
        if self.size % 8 or held > start:
            self.append(part)
        else:
            self.data = cast(bytearray, piece[start - held : start + count])
            self.size += 8 * len(part)

    def keep(self) -> None:
        """Copy what is still needed of a borrowed piece."""
        if isinstance(self.data, memoryview):
            self.data = bytearray(self.data)

    def extend(self, data: memoryview, size: int) -> None:
        """Add bytes that bring the stream to a size. It must hold no part of a byte before."""
        if self.sink and not self.data:
            count = self.sink.write(data[: (size - self.base) // 8])
            self.base, data = self.base + 8 * count, data[count:]
        self.data += data
        self.size = size
        if size % 8:
            self.data[-1] &= 0xFF00 >> size % 8

    def read(self, start: int, stop: int) -> Bits:
        """The bits from ``start`` to ``stop``, or as many of them as have come."""
        length = min(stop, self.size) - start
        if length <= 0:
            return NO_BITS
        first, offset = divmod(start - self.base, 8)
        data = self.data[first : first + (offset + length + 7) // 8]
        return Bits.from_bytes(bytes(data), offset=offset, length=length)

    def take(self, position: int) -> bytearray:
        """Remove and give the bytes that start before a position."""
        taken, count = self.data, (position - self.base + 7) // 8
        self.data = taken[count:]
        del taken[count:]
        self.base += 8 * count
        return taken

    def release(self, position: int) -> None:
        """Forget the whole bytes before a position."""
        count = (position - self.base) // 8
        if count > 0:
            if isinstance(self.data, memoryview):
                self.data = self.data[count:]
            else:
                del self.data[:count]
            self.base += 8 * count
