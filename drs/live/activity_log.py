"""The lines that `drs serve` prints about its callers and jobs."""

import os
import sys
import time
from contextlib import suppress
from queue import Full, Queue
from select import select
from threading import Thread

from drs.text import printable

_MAX_WAITING = 2000
_FLUSH_TIMEOUT = 1.0


class ActivityLog:
    """A writer of lines, each with the time, to standard output.

    A thread does the writing, so the server goes on if the lines are not read, as when a terminal
    is paused or a program has read only the `ready` line. Lines are then dropped, and counted.
    """

    def __init__(self) -> None:
        self._lines: Queue[str | None] = Queue(_MAX_WAITING)
        self._dropped = 0
        self._thread = Thread(target=self._write_lines, daemon=True)
        self._thread.start()

    def __call__(self, line: str) -> None:
        text = f"{time.strftime('%Y-%m-%d %H:%M:%S')} {printable(line)}\n"
        if self._dropped:
            text = f"lines dropped, because they were not being read: {self._dropped}\n{text}"
        try:
            self._lines.put_nowait(text)
            self._dropped = 0
        except Full:
            self._dropped += 1

    def close(self) -> None:
        """Wait briefly for the lines that remain to be written."""
        with suppress(Full):
            self._lines.put(None, timeout=_FLUSH_TIMEOUT)
            self._thread.join(_FLUSH_TIMEOUT)

    def _write_lines(self) -> None:
        while (line := self._lines.get()) is not None:
            # Standard output may be closed, or missing.
            with suppress(OSError, ValueError, AttributeError):
                descriptor = sys.stdout.fileno()
                rest = line.encode(sys.stdout.encoding, "backslashreplace")
                while rest:
                    try:
                        rest = rest[os.write(descriptor, rest) :]
                    except BlockingIOError:
                        select([], [descriptor], [])
