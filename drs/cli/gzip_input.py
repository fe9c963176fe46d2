"""An input that may have been compressed with gzip, as traces and captures often are."""

import gzip
import io
import zlib
from collections.abc import Callable
from typing import Any

from drs.cli.reading import Input

_GZIP = b"\x1f\x8b"
_BUFFER = 1 << 16


def uncompressed(
    source: Input, advance: Callable[[int], None] = lambda count: None
) -> "io.BufferedReader[Any]":
    """The input as a stream, whose reads raise `OSError` on reaching damage to compressed data.

    `advance` is told how many bytes of the input have been read so far.
    """
    stream: io.BufferedReader[Any] = io.BufferedReader(_Filled(source, advance), _BUFFER)
    if stream.peek().startswith(_GZIP):
        return io.BufferedReader(_Unzipped(gzip.GzipFile(fileobj=stream)), _BUFFER)
    return stream


class _Filled(io.RawIOBase):
    """An `Input` as a stream that fills every read, so that one look shows how the file begins."""

    def __init__(self, source: Input, advance: Callable[[int], None]) -> None:
        self._source = source
        self._advance = advance
        self._unread = bytearray()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while len(self._unread) < min(len(buffer), _BUFFER) and not self._source.ended:
            self._unread += self._source.read()
            self._advance(self._source.count)
        count = min(len(buffer), len(self._unread))
        buffer[:count] = self._unread[:count]
        del self._unread[:count]
        return count


class _Unzipped(io.RawIOBase):
    """A gzip file as a stream that gives all that it can before it reports damage."""

    def __init__(self, file: gzip.GzipFile) -> None:
        self._file = file

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            return self._file.readinto1(memoryview(buffer)[:_BUFFER])
        except EOFError:
            raise OSError("the compressed file is cut off") from None
        except (gzip.BadGzipFile, zlib.error):
            raise OSError("the compressed file is damaged") from None
