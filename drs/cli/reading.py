"""A filter's input: a file or standard input, in pieces as they arrive."""

import os
import select
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

import click

from drs.cli.errors import InputError
from drs.text import printable

_READ_SIZE = 1 << 18
_END_KEY = "Ctrl-Z and Enter" if sys.platform == "win32" else "Ctrl-D"


class Input:
    """An open input stream, with the name that messages give it."""

    def __init__(self, name: str, stream: BinaryIO) -> None:
        self.name = name
        self.count = 0
        """Bytes read so far."""
        self.ended = False
        self.file = regular_file(stream)
        self._stream = stream

    def read(self) -> bytes:
        """Return what has arrived, waiting if nothing has. At the end of the input, return b""."""
        try:
            # A stream that another program made non-blocking gives None for "not yet".
            while (piece := self._stream.read(_READ_SIZE)) is None:
                select.select([self._stream], [], [])
        except OSError as error:
            raise InputError(f"cannot read {self.name}: {error.strerror}") from None
        self.count += len(piece)
        self.ended = not piece
        return piece


@contextmanager
def open_input(path: str) -> Iterator[Input]:
    """The file at `path`, or standard input for "-"."""
    if path == "-":
        if sys.stdin is None:
            raise InputError("standard input is closed; name an input file")
        if sys.stdin.isatty():
            click.echo(f"Reading from the terminal; {_END_KEY} ends the input.", err=True)
        yield Input("standard input", unbuffered(sys.stdin.buffer))
        return
    name = printable(path)
    try:
        stream = open(path, "rb", buffering=0)  # noqa: SIM115
    except FileNotFoundError:
        raise InputError(
            f"there is no input file {name}; name a file, or pipe the data to this command"
        ) from None
    except IsADirectoryError:
        raise InputError(f"cannot read {name}: it is a folder; name a file in it") from None
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    with stream:
        yield Input(name, stream)


def unbuffered(stream: BinaryIO) -> BinaryIO:
    """The stream beneath a buffer, which neither waits to fill it nor holds output back."""
    return getattr(stream, "raw", stream)


def regular_file(stream: BinaryIO) -> os.stat_result | None:
    """The status of the file behind a stream, or None if it is a pipe, a device or the like."""
    with suppress(OSError):
        status = os.fstat(stream.fileno())
        if stat.S_ISREG(status.st_mode):
            return status
    return None
