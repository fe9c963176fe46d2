"""Searches of a `ReceiveBuffer` for one line, which leave all the other lines unread."""

import re
from abc import ABC, abstractmethod
from types import UnionType

from drs.protocol.replies import ServiceLine, parse_reply
from drs.scenario.receive_buffer import ReceiveBuffer

ASCII_ENDS = b"\n"
EBCDIC_ENDS = b"\x15\x25"
"""NL and LF, either of which ends a line."""


class LineSearch(ABC):
    """A search of a buffer for the first whole line that a subclass wants.

    Call `found` again as more data arrives: it does not search the same lines twice. Each byte of
    `ends` ends a line, and the search begins at the offset `start`.
    """

    def __init__(self, unread: ReceiveBuffer, ends: bytes = ASCII_ENDS, start: int = 0) -> None:
        self._unread = unread
        self._ends = ends
        self._searched = start  # The lines before this offset are not wanted.
        self._seen = start  # There is no line end between `_searched` and this offset.
        self.line = b""
        """The line, with its line end, once it has been found."""

    def found(self) -> bool:
        """Whether the line has arrived. If so, it has been removed from the buffer."""
        if self.line:
            return True
        data, size = self._unread.octets(), len(self._unread) // 8
        stop = self._line_start(data, self._seen, size)
        self._seen = size
        if not stop:
            return False
        offset = self._find(data, self._searched, stop)
        self._searched = stop
        if offset < 0:
            return False
        end = re.compile(b"[%b]" % self._ends).search(data, offset)
        assert end is not None
        self.line = self._unread.cut(self._line_start(data, 0, offset), end.end())
        return True

    @abstractmethod
    def _find(self, data: bytearray, start: int, stop: int) -> int:
        """An offset within the first wanted line of `data[start:stop]`, or -1 if there is none."""

    def _line_start(self, data: bytearray, start: int, stop: int) -> int:
        """The offset just after the last line end between two offsets, or 0 if there is none."""
        return max(data.rfind(end, start, stop) for end in self._ends) + 1


class WordSearch(LineSearch):
    """A search for a line that holds some words."""

    def __init__(self, unread: ReceiveBuffer, words: bytes, ends: bytes = ASCII_ENDS) -> None:
        super().__init__(unread, ends)
        self._words = words

    def _find(self, data: bytearray, start: int, stop: int) -> int:
        return data.find(self._words, start, stop)


class ReplySearch(LineSearch):
    """A search for a line from the DRS. `kind` is a class from `drs.protocol.replies`."""

    def __init__(self, unread: ReceiveBuffer, kind: type | UnionType, start: int = 0) -> None:
        super().__init__(unread, start=start)
        self._kind = kind

    def _find(self, data: bytearray, start: int, stop: int) -> int:
        while start < stop:
            end = data.index(ASCII_ENDS, start) + 1
            if isinstance(read_reply(data[start:end]), self._kind):
                return start
            start = end
        return -1


def read_reply(line: bytes | bytearray) -> ServiceLine:
    """Parse a line from a buffer.

    Bytes outside ASCII are kept, so that a job's data cannot look like a reply without them.
    """
    return parse_reply(line.decode("latin-1").rstrip("\r\n"))
