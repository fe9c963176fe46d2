"""A capture of the datagrams between hosts and IMPs, put into words.

A capture in text has one datagram a line: the seconds, the direction, and the bytes in hexadecimal.
A line that starts with # is a comment.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from bitstring import Bits

from drs.hexadecimal import hex_preview
from drs.text import printable
from ncp_sim.wire import (
    CONTROL_LINK,
    Datagram,
    Leader,
    Message,
    MessageType,
    WireError,
    decode_commands,
)
from ncp_sim.wire.long_leader import LeaderFormat, LongLeader, has_long_leader
from ncp_sim.wire.message import describe_text

_LINE = re.compile(r"([0-9]+(?:\.[0-9]*)?)\s+(\S+>\S+)\s+(\S.*)")
_MOST_BYTES_SHOWN = 48
_PREPOSITIONS = {True: "from ", False: "to ", None: "with "}
# A capture whose pieces never end a message must not fill the memory.
_LONGEST_MESSAGE = 1 << 17


@dataclass
class _Direction:
    """The state of one direction of one host's link to its IMP."""

    expected: int | None = None
    """The sequence number that the next datagram should have."""
    pieces: bytes = b""
    """The start of a message whose last datagram has not come yet."""


class Decoder:
    """A reader of a capture, which is given one line or one datagram after another.

    A message may be split over several datagrams. It is described when the last of them comes.
    """

    def __init__(self) -> None:
        self._directions: dict[str, _Direction] = {}
        self._formats: defaultdict[frozenset[str], LeaderFormat] = defaultdict(LeaderFormat)
        """By the two ends of a link, since a host's NOP sets the padding of both directions."""

    def describe(self, line: str) -> list[str]:
        """One line of the capture in words that are safe for a terminal.

        Raises `ValueError` if the line is not a datagram, a comment or blank.
        """
        line = line.strip()
        if not line or line.startswith("#"):
            return [printable(line)]
        match = _LINE.fullmatch(line)
        if not match:
            raise ValueError("a line has seconds, a direction such as 02>imp, and bytes in hex")
        seconds, label, digits = match.groups()
        try:
            data = bytes.fromhex(digits)
        except ValueError:
            raise ValueError("the bytes must be pairs of hexadecimal digits") from None
        return self.describe_datagram(seconds, label, label.lower().startswith("imp>"), data)

    def describe_datagram(
        self, seconds: str, label: str, to_host: bool | None, data: bytes
    ) -> list[str]:
        """One datagram in words. `to_host` is None if it is not known which end is the IMP."""
        datagram = Datagram.decode(data)
        direction = self._directions.setdefault(label, _Direction())
        notes = list(_check_sequence(direction, datagram.sequence))
        format = self._formats[frozenset(label.split(">"))]
        first, *rest = _contents(direction, datagram, format, to_host)
        head = f"{seconds:>8} {printable(label):<6} #{datagram.sequence:<4} "
        return [head + "; ".join([first, *notes]), *(" " * len(head) + each for each in rest)]

    def unfinished(self) -> list[str]:
        """A line for each message whose end the capture lacks."""
        return [
            f"{printable(label)} ends inside a message, after {len(direction.pieces)} bytes"
            for label, direction in self._directions.items()
            if direction.pieces
        ]


def _check_sequence(direction: _Direction, number: int) -> Iterator[str]:
    expected, direction.expected = direction.expected, number + 1
    if expected is None or number == expected:
        return
    if number == 0:
        yield "the sender restarted"
    elif number > expected:
        yield f"{number - expected} missing before it"
    else:
        yield f"out of sequence: #{expected} was due"
    if direction.pieces:
        yield f"the {len(direction.pieces)} bytes before it are left unfinished"
        direction.pieces = b""


def _contents(
    direction: _Direction, datagram: Datagram, format: LeaderFormat, to_host: bool | None
) -> list[str]:
    if not (datagram.payload or direction.pieces):
        return ["ready" if datagram.ready else "not ready"]
    direction.pieces = (direction.pieces + datagram.payload)[:_LONGEST_MESSAGE]
    if datagram.last:
        message, direction.pieces = direction.pieces, b""
        if not to_host:
            format.learn(message)
        if has_long_leader(message):
            lines = _long_message(message, format, to_host)
        else:
            lines = _message(message, to_host)
    else:
        lines = [f"a piece of {len(datagram.payload)} bytes"]
    if not datagram.ready:
        lines[0] += "; not ready"
    return lines


def _long_message(data: bytes, format: LeaderFormat, to_host: bool | None) -> list[str]:
    leader = LongLeader.decode(data)
    far_end = f"host {leader.host} on IMP {leader.imp}" if leader.site is None else None
    if leader.type == MessageType.NOP and not to_host:
        return [f"NOP, which asks for {format}"]
    if leader.type == MessageType.REGULAR:
        short = Leader(leader.type, leader.site or 0, leader.link)
        lines = _message(short.encode() + format.body(data), to_host, far_end)
    elif leader.type > max(MessageType):
        lines = [f"unknown type {leader.type}"]
    elif far_end:
        meaning = Leader(leader.type, subtype=leader.subtype).meaning
        lines = [f"{meaning}, {far_end}, link {leader.link}"]
    else:
        lines = _message(leader.to_short().encode(), to_host)
    lines[0] += "; long leader, uncontrolled" if leader.uncontrolled else "; long leader"
    return lines


def _message(data: bytes, to_host: bool | None, far_end: str | None = None) -> list[str]:
    """Describe a message with a short leader. `far_end` is for an address that has no site."""
    try:
        leader = Leader.decode(data)
        if leader.type != MessageType.REGULAR:
            return [str(leader) if leader.site or leader.link else leader.meaning]
        message = Message.decode(data)
    except WireError as error:
        return [f"bad message: {error}", _hex(data)]
    where = _PREPOSITIONS[to_host] + (far_end or f"site {leader.site:02X}")
    if leader.link == CONTROL_LINK:
        return [f"control message {where}", *map(str, decode_commands(message.text))]
    head = f"data {where}, link {leader.link}, {describe_text(message.count, message.byte_size)}"
    return [head, _text(message)] if message.text else [head]


def _text(message: Message) -> str:
    text = message.text
    if message.byte_size == 8 and re.fullmatch(rb"[\t\n\r -~]+", text):
        return '"' + printable(text.decode("ascii")) + '"'
    return _hex(text)


def _hex(data: bytes) -> str:
    return hex_preview(Bits.from_bytes(data), _MOST_BYTES_SHOWN)
