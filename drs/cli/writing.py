"""A filter's output: standard output, a device, or a file that changes whole or not at all."""

import os
import re
import secrets
import select
import shutil
import stat
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import click

from drs.cli.errors import InputError
from drs.cli.reading import regular_file, unbuffered
from drs.text import printable

_NOT_FOR_A_TERMINAL = re.compile(rb"[^\t\n\f\r -~]")


class Output:
    """An open output stream, which writes all that it is given before it returns."""

    def __init__(self, stream: BinaryIO, *, provisional: bool = False) -> None:
        self.is_terminal = stream.isatty()
        self.provisional = provisional
        """Whether an exception would take back all that was written."""
        self._stream = stream

    def write(self, data: bytes) -> None:
        rest = memoryview(data)
        while rest:
            # A stream that another program made non-blocking gives None for "not yet".
            if (count := self._stream.write(rest)) is None:
                select.select([], [self._stream], [])
            else:
                rest = rest[count:]

    def finish(self) -> None:
        """End the output. Call this before printing any message about the result."""


class _TerminalOutput(Output):
    """An output to a terminal, which shows unprintable bytes, such as EBCDIC, as escapes."""

    _mid_line = False

    def write(self, data: bytes) -> None:
        if data:
            super().write(_NOT_FOR_A_TERMINAL.sub(lambda byte: b"\\x%02X" % ord(byte[0]), data))
            self._mid_line = not data.endswith(b"\n")

    def finish(self) -> None:
        if self._mid_line:
            self.write(b"\n")


@contextmanager
def open_output(path: str, protected: Mapping[str, os.stat_result | None]) -> Iterator[Output]:
    """The file at `path`, or standard output for "-".

    A regular file takes its new contents only if the block ends without an exception. It may not
    be one of the `protected` files, which are keyed by what a message should call them. A reader
    that closes its pipe has all that it wants, so the command then ends quietly.
    """
    name = "standard output" if path == "-" else printable(path)
    with _translating_errors(name):
        old = None if path == "-" else _status(path)
        if path == "-" or _is_standard_output(old):
            stream = _standard_output()
            _refuse_if_protected(name, regular_file(stream), protected)
            yield _TerminalOutput(stream) if stream.isatty() and path == "-" else Output(stream)
        elif not os.path.basename(path) or (old and not stat.S_ISREG(old.st_mode)):
            with open(path, "wb", buffering=0) as device:
                yield Output(device)
        else:
            _refuse_if_protected(name, old, protected)
            with _replacing(Path(os.path.realpath(path)), old) as temporary:
                yield Output(temporary, provisional=True)


def print_lines(lines: Iterable[str]) -> None:
    """Print text on standard output. A closed pipe or a full disk is handled as for a file."""
    with _translating_errors("standard output"):
        output = Output(_standard_output())
        for line in lines:
            output.write(f"{line}\n".encode(sys.stdout.encoding, "backslashreplace"))


@contextmanager
def _translating_errors(name: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise click.exceptions.Exit(0) from None
    except FileNotFoundError:
        raise InputError(f"cannot write {name}: its folder does not exist") from None
    except IsADirectoryError:
        raise InputError(f"cannot write {name}: it is a folder; name a file in it") from None
    except OSError as error:
        raise InputError(f"cannot write {name}: {error.strerror}") from None


def _standard_output() -> BinaryIO:
    if sys.stdout is None:
        raise InputError("standard output is closed")
    return unbuffered(sys.stdout.buffer)


def _status(path: str) -> os.stat_result | None:
    try:
        return os.stat(path)
    except FileNotFoundError:
        return None


def _is_standard_output(status: os.stat_result | None) -> bool:
    """Whether this is the file behind standard output, as /dev/stdout can be.

    Such a file must not be replaced, or what other programs have written to it would be lost.
    """
    ours = sys.stdout and regular_file(sys.stdout.buffer)
    return bool(status and ours and os.path.samestat(status, ours))


def _refuse_if_protected(
    name: str, status: os.stat_result | None, protected: Mapping[str, os.stat_result | None]
) -> None:
    for role, other in protected.items():
        if status and other and os.path.samestat(status, other):
            raise InputError(f"{name} is the same file as {role}; write to another file")


@contextmanager
def _replacing(target: Path, old: os.stat_result | None) -> Iterator[BinaryIO]:
    """Yield a temporary file, which replaces `target` if the block raises no exception."""
    if old:
        # A rename needs only the folder's permission, so check that the file is writable too.
        os.close(os.open(target, os.O_WRONLY))
        if not os.access(target.parent, os.W_OK):
            raise PermissionError(0, "its folder is read-only, so it cannot be replaced safely")
    temporary = target.parent / f".drs-{secrets.token_hex(8)}.tmp"
    # An old file may be private, so the new one is private until it is complete.
    mode = 0o600 if old else 0o666
    try:
        with open(temporary, "xb", buffering=0, opener=lambda p, f: os.open(p, f, mode)) as stream:
            yield stream
            os.fsync(stream.fileno())
        if old:
            _copy_permissions(temporary, target, old)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def _copy_permissions(temporary: Path, target: Path, old: os.stat_result) -> None:
    """Give the new file the old one's owner and permissions, as far as the system lets us."""
    if sys.platform != "win32":
        for owner in (-1, old.st_uid):
            with suppress(OSError):
                os.chown(temporary, owner, old.st_gid)
    with suppress(OSError):
        shutil.copystat(target, temporary)
        temporary.touch()
