"""The data that has arrived on a connection, which steps take out as bits or as lines."""

import re

from bitstring import Bits

ASCII_ENDS = b"\n"
EBCDIC_ENDS = b"\x15\x25"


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


class LineSearch:
    """A search of a buffer for the first whole line in which a regular expression matches.

    Call `found` again as more data arrives: it does not search the same lines twice. Each byte of
    `ends` ends a line, and the search begins at the offset `start`.
    """

    def __init__(
        self, unread: ReceiveBuffer, pattern: bytes, ends: bytes = ASCII_ENDS, start: int = 0
    ) -> None:
        self._unread = unread
        self._pattern = re.compile(pattern, re.MULTILINE)
        self._ends = ends
        self._searched = start  # The lines before this offset do not match.
        self._seen = start  # There is no line end between `_searched` and this offset.
        self.line = b""
        """The line, with its line end, once it has been found."""

    def found(self) -> bool:
        """Whether the line has arrived. It is then removed, and all other lines stay unread."""
        if self.line:
            return True
        data, size = self._unread.octets(), len(self._unread) // 8
        stop = self._line_start(data, self._seen, size)
        self._seen = size
        if not stop:
            return False
        match = self._pattern.search(data, self._searched, stop)
        self._searched = stop
        if match is None:
            return False
        end = re.compile(b"[%b]" % self._ends).search(data, match.start())
        assert end is not None
        self.line = self._unread.cut(self._line_start(data, 0, match.start()), end.end())
        return True

    def _line_start(self, data: bytearray, start: int, stop: int) -> int:
        """The offset just after the last line end between two offsets, or 0 if there is none."""
        return max(data.rfind(end, start, stop) for end in self._ends) + 1
