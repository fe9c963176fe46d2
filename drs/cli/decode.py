"""`drs decode`: recorded datagrams in words."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import click

from drs.capture import pcap
from drs.capture.decoder import Decoder
from drs.capture.links import Links
from drs.cli.errors import InputError
from drs.cli.gzip_input import uncompressed
from drs.cli.reading import open_input
from drs.cli.writing import print_lines
from drs.text import TextError, decode_text

__all__ = ["decode"]

_MAX_FILE = 256 << 20
_MAX_FAULTS = 20

_Complain = Callable[[str], None]


@click.command()
@click.argument("file")
def decode(file: str) -> None:
    """Explain recorded datagrams between hosts and IMPs.

    FILE, or - for standard input, is pcap or pcapng. Or else it has one datagram a line, as `drs
    serve --capture` writes them: seconds, direction, and bytes in hexadecimal.

    \b
      1.250 02>imp 48333136000000010003000304000000
    """
    name, data = _read(file)
    faults = 0

    def complain(fault: str) -> None:
        nonlocal faults
        click.echo(name + fault, err=True)
        faults += 1
        if faults == _MAX_FAULTS:
            raise InputError(f"gave up on {name}; is it the right file?")

    describe = _describe_packets if pcap.is_capture(data) else _describe_text
    decoder = Decoder()
    print_lines(describe(name, data, decoder, complain))
    print_lines(decoder.unfinished())
    if faults:
        raise click.exceptions.Exit(InputError.exit_code)


def _read(file: str) -> tuple[str, bytes]:
    """The file's name for messages, and its bytes, uncompressed if Wireshark saved it with gzip."""
    with open_input(file) as source:
        try:
            return source.name, uncompressed(source).read(_MAX_FILE + 1)
        except OSError as error:
            raise InputError(f"{source.name}: {error}") from None


def _describe_text(name: str, data: bytes, decoder: Decoder, complain: _Complain) -> Iterator[str]:
    try:
        text = decode_text(Path(name), data, _MAX_FILE)
    except TextError as error:
        raise InputError(str(error)) from None
    if not text.strip():
        raise InputError(f"{name} is empty; `drs serve --capture FILE` records datagrams")
    for number, line in enumerate(text.rstrip().split("\n"), 1):
        try:
            yield from decoder.describe(line)
        except ValueError as error:
            complain(f":{number}: {error}")


def _describe_packets(
    name: str, data: bytes, decoder: Decoder, complain: _Complain
) -> Iterator[str]:
    if len(data) > _MAX_FILE:
        raise InputError(f"{name}: the file is over the limit of {_MAX_FILE >> 20} MiB")
    # The file is read twice, since only a later packet may show which end of a link is the IMP.
    links, start = Links(), None
    with suppress(pcap.CaptureError):
        for _, packet in pcap.read_udp(data):
            links.note(packet)
    try:
        for number, packet in pcap.read_udp(data):
            if not links.carry(packet):
                continue
            if start is None:
                start = 0 if links.is_ours(packet) else packet.seconds
            seconds = f"{packet.seconds - start:.3f}"
            try:
                yield from decoder.describe_datagram(
                    seconds, *links.direction(packet), packet.payload
                )
            except ValueError as error:
                complain(f": frame {number}: {error}")
    except pcap.CaptureError as error:
        complain(f": {error}")
        return
    if start is None:
        raise InputError(f"{name} has no UDP datagram of SIMH's host interface")
