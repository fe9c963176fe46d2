"""A file that a live server writes as it runs, kept to a bounded size."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from twisted.internet.interfaces import IReactorTime
from twisted.logger import Logger

from ncp_sim.clock import Timer

OLD_FILES = 4
_FLUSH_AFTER = 0.2
# The last 64th of a file is kept for the records that finish a message.
_RESERVE = 64
# These names stand for a file that another program has opened for us, which we must not rename.
_INHERITED = ("/dev/std", "/dev/fd/", "/proc/")

_log = Logger()


def generations(path: Path) -> list[Path]:
    """A log file and its old files, newest first."""
    path = Path(os.path.realpath(path))
    return [path, *(path.with_name(f"{path.name}.{age}") for age in range(1, OLD_FILES + 1))]


class LogFile:
    """A file of records that is flushed soon after each write, so that `tail -f` can follow it.

    When it nears `limit` bytes, it becomes the newest of the old files, and a new one begins with
    what `header` gives. So does a file that is already there at the start. A pipe or a device is
    only written to. While `mid_message` is true, the change waits for as long as there is room.

    If a write fails, as on a full disk, the file is closed with a warning and the server goes on.
    """

    def __init__(
        self,
        path: Path,
        clock: IReactorTime,
        limit: int,
        header: Callable[[], bytes] = bytes,
        mid_message: Callable[[], bool] = lambda: False,
    ) -> None:
        self._path = path
        self._limit = limit
        self._header = header
        self._mid_message = mid_message
        self._timer = Timer(clock)
        self._records: list[bytes] = []
        is_ours = path.is_file() and not str(path.absolute()).startswith(_INHERITED)
        self._rotates = is_ours or not path.exists()
        if is_ours and path.stat().st_size:
            self._keep_old_file()
            _log.warn("the last {path} is kept as {path}.1", path=path)
        self._begin()

    def write(self, record: bytes) -> None:
        if self._file.closed:
            return
        room = self._limit - self._size - len(record)
        if self._rotates and room < (0 if self._mid_message() else self._limit // _RESERVE):
            self._flush(then_rotate=True)
        self._append(record)

    def close(self) -> None:
        self._timer.stop()
        self._flush()
        self._file.close()

    def _begin(self) -> None:
        self._file = self._path.open("wb")
        self._size = 0
        self._append(self._header())

    def _append(self, record: bytes) -> None:
        self._records.append(record)
        self._size += len(record)
        if not self._timer.running:
            self._timer.start(_FLUSH_AFTER, self._flush)

    def _keep_old_file(self) -> None:
        names = generations(self._path)
        # Only the files before the first gap have to move up, so no file is dropped needlessly.
        free = next((age for age, name in enumerate(names) if not name.exists()), OLD_FILES)
        for age in range(free, 0, -1):
            names[age - 1].replace(names[age])

    def _flush(self, then_rotate: bool = False) -> None:
        data = b"".join(self._records)
        self._records.clear()
        if self._file.closed:
            return
        try:
            self._file.write(data)
            self._file.flush()
            if then_rotate:
                self._file.close()
                self._keep_old_file()
                self._begin()
        except OSError as error:
            _log.warn("stopped writing {path}: {cause}", path=self._path, cause=error.strerror)
            with suppress(OSError):
                self._file.close()
