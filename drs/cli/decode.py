"""`drs decode`: recorded datagrams in words."""

from collections.abc import Iterator
from pathlib import Path

import click

from drs.cli.errors import InputError
from drs.cli.reading import open_input
from drs.cli.writing import print_lines
from drs.report.datagrams import Decoder
from drs.text import TextError, decode_text, printable, read_text

__all__ = ["decode"]

_MAX_FILE = 256 << 20
_MAX_BAD_LINES = 20


@click.command()
@click.argument("file")
def decode(file: str) -> None:
    """Explain recorded datagrams between hosts and IMPs.

    FILE, or - for standard input, has one datagram a line, as `drs serve --capture` writes them:
    seconds, direction, and bytes in hexadecimal.

    \b
      1.250 02>imp 48333136000000010003000304000000
    """
    try:
        text = _read_standard_input() if file == "-" else read_text(Path(file), _MAX_FILE)
    except TextError as error:
        raise InputError(str(error)) from None
    name = "standard input" if file == "-" else printable(file)
    bad_lines = 0

    def lines() -> Iterator[str]:
        nonlocal bad_lines
        decoder = Decoder()
        for number, line in enumerate(text.rstrip().split("\n"), 1):
            try:
                yield from decoder.describe(line)
            except ValueError as error:
                click.echo(f"{name}:{number}: {error}", err=True)
                bad_lines += 1
                if bad_lines == _MAX_BAD_LINES:
                    raise InputError(f"gave up on {name}; is it the right file?") from None
        yield from decoder.unfinished()

    if not text.strip():
        raise InputError(f"{name} is empty; `drs serve --capture FILE` records datagrams")
    print_lines(lines())
    if bad_lines:
        raise click.exceptions.Exit(InputError.exit_code)


def _read_standard_input() -> str:
    pieces = []
    with open_input("-") as source:
        while not source.ended and source.count <= _MAX_FILE:
            pieces.append(source.read())
    return decode_text(Path(source.name), b"".join(pieces), _MAX_FILE)
