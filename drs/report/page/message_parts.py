"""A message's bytes, cut into its leader, its header, and its commands or text."""

import re
import struct
from dataclasses import dataclass
from typing import NamedTuple

from ncp_sim.wire import BadCommand, Command, Leader, Message
from ncp_sim.wire.addressing import format_site

_MOST_BYTES_SHOWN = 144


class PartField(NamedTuple):
    """One field of a leader, header or command: its name, its bytes, and its value in words."""

    name: str
    hex: str
    value: str


@dataclass
class FieldsPart:
    """A part of a message that is made of named fields."""

    title: str
    fields: list[PartField]


@dataclass
class DataPart:
    """A part of a message that has no fields: `bits` bits, in bytes of `size` bits each."""

    title: str
    hex: str
    """Only the start of a long part."""
    bits: int
    size: int


Part = FieldsPart | DataPart


def leader_part(raw: bytes) -> Part:
    if len(raw) < Leader.SIZE:
        return raw_part("Short leader", raw)
    leader = Leader.decode(raw)
    return _cut(
        "Leader",
        raw,
        ("type", 1, leader.meaning),
        ("site", 1, format_site(leader.site)),
        ("link", 1, leader.link),
        ("subtype", 1, leader.subtype),
    )


def header_part(message: Message) -> Part:
    return _cut(
        "Header",
        message.encode()[Leader.SIZE :],
        ("M1", 1, 0),
        ("size", 1, message.byte_size),
        ("count", 2, message.count),
        ("M2", 1, 0),
    )


def command_part(command: Command | BadCommand) -> Part:
    if isinstance(command, BadCommand):
        return raw_part("No command", command.data)
    sizes = [struct.calcsize(f">{code}") for code in re.findall(r"\d*\w", command.layout.format)]
    fields = [
        (name, size, f"{value:,}" if isinstance(value, int) else value)
        for (name, value), size in zip(command.printed_fields().items(), sizes, strict=True)
    ]
    return _cut(command.name, command.encode(), ("opcode", 1, command.name), *fields)


def text_part(message: Message) -> Part:
    return DataPart("Text", message.text[:_MOST_BYTES_SHOWN].hex(), message.bits, message.byte_size)


def raw_part(title: str, raw: bytes) -> Part:
    return DataPart(title, raw[:_MOST_BYTES_SHOWN].hex(), 8 * len(raw), 8)


def _cut(title: str, raw: bytes, *layout: tuple[str, int, object]) -> FieldsPart:
    """Cut bytes into fields. `layout` gives each one's name, length in bytes, and value."""
    fields = []
    for name, size, value in layout:
        fields.append(PartField(name, raw[:size].hex(), str(value)))
        raw = raw[size:]
    return FieldsPart(title, fields)
