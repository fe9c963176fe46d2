"""Lines from a stream of NVT text."""

from collections.abc import Iterator


class TooLong:
    """A marker in place of a line that passed the limit. The rest of that line is dropped."""


class LineSplitter:
    """A buffer that cuts text into lines of at most `limit` characters.

    A line ends with CR LF, or with LF alone. Every NUL is dropped, so CR NUL is a bare CR.
    """

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._line = b""
        self._dropping = False

    def feed(self, text: bytes) -> Iterator[bytes | TooLong]:
        *ended, rest = text.replace(b"\0", b"").split(b"\n")
        for piece in ended:
            if self._overflows(piece):
                yield TooLong()
            elif not self._dropping:
                yield self._line.removesuffix(b"\r")
            self._line, self._dropping = b"", False
        if self._overflows(rest):
            yield TooLong()

    def _overflows(self, piece: bytes) -> bool:
        """Add a piece to the line, and say whether it is the piece that passes the limit."""
        if self._dropping:
            return False
        self._line += piece
        self._dropping = len(self._line.removesuffix(b"\r")) > self._limit
        return self._dropping
