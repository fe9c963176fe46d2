"""The 32 bits that open every message between a host and its IMP."""

from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar, Self

from ncp_sim.wire.addressing import format_site
from ncp_sim.wire.checks import WireError, check_width


class MessageType(IntEnum):
    """The type in a leader. Only a regular message goes from host to host."""

    REGULAR = 0
    ERROR_IN_LEADER = 1
    IMP_GOING_DOWN = 2
    BLOCKED_LINK = 3
    NOP = 4
    RFNM = 5
    LINK_TABLE_FULL = 6
    DESTINATION_DEAD = 7
    ERROR_IN_DATA = 8
    INCOMPLETE_TRANSMISSION = 9
    INTERFACE_RESET = 10


_TYPE_NAMES = {
    kind.value: kind.name if len(kind.name) <= 4 else kind.name.lower().replace("_", " ")
    for kind in MessageType
} | {2: "IMP going down"}

_SUBTYPE_NAMES = {
    (1, 1): "too short",
    (1, 2): "unknown type",
    (7, 0): "IMP unreachable",
    (7, 1): "host down",
    (9, 1): "too long",
    (9, 3): "lost in the network",
}


@dataclass(frozen=True, slots=True)
class Leader:
    """The leader of a message.

    `site` is the destination on the way to the IMP, and the source on the way from it.
    """

    type: int
    site: int = 0
    link: int = 0
    subtype: int = 0
    id: int = 0
    flags: int = 0

    SIZE: ClassVar[int] = 4

    def __post_init__(self) -> None:
        # One quick test covers all six fields. The loop only finds which one to name.
        if (self.type | self.subtype | self.id | self.flags) >> 4 or (self.site | self.link) >> 8:
            for name in ("type", "subtype", "id", "flags", "site", "link"):
                check_width(name, getattr(self, name), 8 if name in ("site", "link") else 4)

    @classmethod
    def decode(cls, message: bytes) -> Self:
        """Read the leader at the start of a message."""
        if len(message) < cls.SIZE:
            raise WireError(f"a leader is 4 bytes, and this message has {len(message)}")
        first, site, link, last = message[: cls.SIZE]
        return cls(first & 15, site, link, last & 15, last >> 4, first >> 4)

    def encode(self) -> bytes:
        return bytes(
            (self.flags << 4 | self.type, self.site, self.link, self.id << 4 | self.subtype)
        )

    @property
    def meaning(self) -> str:
        """The type in words, with the subtype where it has one."""
        words = _TYPE_NAMES.get(self.type, f"unknown type {self.type}")
        detail = _SUBTYPE_NAMES.get((self.type, self.subtype))
        return f"{words} ({detail})" if detail else words

    def __str__(self) -> str:
        return f"{self.meaning}, site {format_site(self.site)}, link {self.link}"
