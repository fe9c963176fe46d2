"""A message's bytes, cut into named fields."""

import re
import struct

from drs.report.page.document import Data
from ncp_sim.wire import BadCommand, Command, Leader, Message

_TEXT_SHOWN = 144


def leader_part(raw: bytes) -> Data:
    if len(raw) < Leader.SIZE:
        return raw_part("Short leader", raw)
    leader = Leader.decode(raw)
    return _part(
        "Leader",
        raw,
        ("type", 1, leader.meaning),
        ("site", 1, f"{leader.site:02X}"),
        ("link", 1, leader.link),
        ("subtype", 1, leader.subtype),
    )


def header_part(message: Message) -> Data:
    return _part(
        "Header",
        message.encode()[Leader.SIZE :],
        ("M1", 1, 0),
        ("size", 1, message.byte_size),
        ("count", 2, message.count),
        ("M2", 1, 0),
    )


def command_part(command: Command | BadCommand) -> Data:
    if isinstance(command, BadCommand):
        return raw_part("No command", command.data)
    sizes = [struct.calcsize(f">{code}") for code in re.findall(r"\d*\w", command.layout.format)]
    fields = [
        (name.replace("_", " "), size, shown(name, value))
        for (name, value), size in zip(command.fields().items(), sizes, strict=True)
    ]
    return _part(command.name, command.encode(), ("opcode", 1, command.name), *fields)


def text_part(message: Message) -> Data:
    text = message.text[:_TEXT_SHOWN]
    return {"title": "Text", "hex": text.hex(), "bits": message.bits, "size": message.byte_size}


def raw_part(title: str, raw: bytes) -> Data:
    return {"title": title, "hex": raw[:_TEXT_SHOWN].hex(), "bits": 8 * len(raw), "size": 8}


def shown(name: str, value: int | str) -> str:
    """A command's field as people write it: sockets without their leading zeros."""
    if isinstance(value, int):
        return f"{value:,}"
    return f"{int(value, 16):X}" if name.endswith("socket") else value.upper()


def _part(title: str, raw: bytes, *fields: tuple[str, int, object]) -> Data:
    """Each field is its name, its length in bytes, and its value in words."""
    cut = []
    for name, size, value in fields:
        cut.append([name, raw[:size].hex(), str(value)])
        raw = raw[size:]
    return {"title": title, "fields": cut}
