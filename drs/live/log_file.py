"""The files of `--trace` and `--capture`, which a live server writes as it runs."""

from contextlib import suppress
from pathlib import Path

from twisted.internet.interfaces import IReactorTime
from twisted.logger import Logger

from ncp_sim.clock import Timer

_FLUSH_AFTER = 0.2

_log = Logger()


class LogFile:
    """A text file that is flushed soon after each write, so that `tail -f` can follow it.

    If a write fails, as on a full disk, the file is closed with a warning and the server goes on.
    """

    def __init__(self, path: Path, clock: IReactorTime) -> None:
        self._path = path
        self._file = path.open("w", encoding="utf-8")
        self._timer = Timer(clock)
        self._lines: list[str] = []

    def write(self, line: str) -> None:
        if not self._file.closed:
            self._lines.append(line)
            if not self._timer.running:
                self._timer.start(_FLUSH_AFTER, self._flush)

    def close(self) -> None:
        self._timer.stop()
        if not self._file.closed:
            self._flush()
        self._file.close()

    def _flush(self) -> None:
        text = "".join(self._lines)
        self._lines.clear()
        try:
            self._file.write(text)
            self._file.flush()
        except OSError as error:
            _log.warn("stopped writing {path}: {cause}", path=self._path, cause=error.strerror)
            with suppress(OSError):
                self._file.close()
