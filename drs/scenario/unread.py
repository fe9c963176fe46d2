"""What has come on a connection and no step has yet taken, as bits or as lines."""

import re

from bitstring import Bits

ASCII_ENDS = b"\n"
EBCDIC_ENDS = b"\x15\x25"


class Unread:
    def __init__(self) -> None:
        self._data = bytearray()
        self._skip = 0  # bits of the first byte that are already taken
        self._length = 0

    def __len__(self) -> int:
        return self._length

    def put(self, bits: Bits) -> None:
        spare = (self._skip + self._length) % 8
        self._length += len(bits)
        if spare:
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
        """All of it, not copied, and with zeros to fill the last byte."""
        if self._skip:
            self._data, self._skip = bytearray(self.peek(self._length).to_bytes()), 0
        return self._data

    def cut(self, start: int, stop: int) -> bytes:
        """Remove some whole bytes from anywhere."""
        data = self.octets()
        removed = bytes(data[start:stop])
        del data[start:stop]
        self._length -= 8 * len(removed)
        return removed


class LineSearch:
    """Looks for one line as data arrives, and never goes over the same lines twice."""

    def __init__(
        self, unread: Unread, pattern: bytes, ends: bytes = ASCII_ENDS, start: int = 0
    ) -> None:
        self._unread = unread
        self._pattern = re.compile(pattern, re.MULTILINE)
        self._ends = ends
        self._searched = self._seen = start
        self.line = b""
        """Once it is found, with its end."""

    def found(self) -> bool:
        """Remove the first whole line in which the pattern occurs, and leave all others unread."""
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
        """Just past the last line end in this stretch, or 0."""
        return max(data.rfind(end, start, stop) for end in self._ends) + 1
