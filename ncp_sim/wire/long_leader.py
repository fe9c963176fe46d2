"""The 96-bit leader that hosts used from 1976 on (RFC 704), and its conversion to 1971's.

    byte 0       15 in the low four bits, which is no type of the short leader
    byte 1       the network, which is 0
    byte 2       the trace and octal flags
    byte 3       the type, numbered as in the short leader
    byte 4       the handling type, with priority in its top bit
    byte 5       the host's number on its IMP
    bytes 6, 7   the IMP
    byte 8       the link
    byte 9       the message id and the subtype, four bits each
    bytes 10, 11 the bits that follow the padding, or 0 if the sender does not say

In a regular message, padding follows the leader, so that a host finds the text at the start of one
of its own words. The subtype of the host's NOP says how many 16-bit words of padding it wants.
"""

from dataclasses import dataclass
from struct import Struct
from typing import ClassVar, Self

from ncp_sim.wire.checks import WireError, check_width
from ncp_sim.wire.leader import Leader, MessageType
from ncp_sim.wire.message import is_whole

PADDINGS: tuple[int, ...] = tuple(range(16))
"""The numbers of 16-bit words of padding that a NOP can ask for."""

_LAYOUT = Struct(">6BHBBH")
_MARK = 15
_WIDTHS = {
    "type": 8,
    "host": 8,
    "imp": 16,
    "link": 8,
    "subtype": 4,
    "id": 4,
    "flags": 8,
    "handling": 8,
    "length": 16,
    "network": 8,
}
_UNCONTROLLED = 3

# The short leader's flags, and where the long leader keeps each of them.
_SHORT_PRIORITY, _SHORT_FAKE_HOST, _SHORT_TRACE, _SHORT_OCTAL = 8, 4, 2, 1
_PRIORITY, _FIRST_FAKE_HOST, _TRACE, _OCTAL = 0x80, 252, 8, 4
# The handling type that allows a message all eight packets.
_EIGHT_PACKETS = 7


def has_long_leader(message: bytes) -> bool:
    return len(message) >= LongLeader.SIZE and message[0] & 15 == _MARK


@dataclass(frozen=True, slots=True)
class LongLeader:
    """A leader of 96 bits. `host` and `imp` are the far end's, as `Leader.site` is."""

    type: int
    host: int = 0
    imp: int = 0
    link: int = 0
    subtype: int = 0
    id: int = 0
    flags: int = 0
    handling: int = _EIGHT_PACKETS
    length: int = 0
    network: int = 0

    SIZE: ClassVar[int] = _LAYOUT.size

    def __post_init__(self) -> None:
        for name, bits in _WIDTHS.items():
            check_width(name, getattr(self, name), bits)

    @classmethod
    def decode(cls, message: bytes) -> Self:
        """Read the leader at the start of a message."""
        if not has_long_leader(message):
            raise WireError("a long leader is 12 bytes, and has 15 in the low bits of the first")
        _, network, flags, kind, handling, host, imp, link, last, length = _LAYOUT.unpack_from(
            message
        )
        return cls(kind, host, imp, link, last & 15, last >> 4, flags, handling, length, network)

    def encode(self) -> bytes:
        start = _MARK, self.network, self.flags, self.type, self.handling
        last = self.id << 4 | self.subtype
        return _LAYOUT.pack(*start, self.host, self.imp, self.link, last, self.length)

    @classmethod
    def from_short(cls, leader: Leader, length: int = 0) -> Self:
        host, imp = divmod(leader.site, 64)
        if leader.flags & _SHORT_FAKE_HOST:
            host += _FIRST_FAKE_HOST
        flags = _move_flag(leader.flags, _SHORT_TRACE, _TRACE)
        flags |= _move_flag(leader.flags, _SHORT_OCTAL, _OCTAL)
        handling = _EIGHT_PACKETS | _move_flag(leader.flags, _SHORT_PRIORITY, _PRIORITY)
        return cls(
            leader.type, host, imp, leader.link, leader.subtype, leader.id, flags, handling, length
        )

    def to_short(self) -> Leader:
        """Raises `WireError` if the type or the address is beyond a short leader."""
        if self.type >= _MARK:
            raise WireError(f"unknown type {self.type}")
        host, flags = self.host, 0
        if host >= _FIRST_FAKE_HOST:
            host, flags = host - _FIRST_FAKE_HOST, _SHORT_FAKE_HOST
        if host > 3 or self.imp > 63:
            raise WireError(f"host {self.host} on IMP {self.imp} has no site of 1971")
        flags |= _move_flag(self.flags, _TRACE, _SHORT_TRACE)
        flags |= _move_flag(self.flags, _OCTAL, _SHORT_OCTAL)
        flags |= _move_flag(self.handling, _PRIORITY, _SHORT_PRIORITY)
        return Leader(self.type, 64 * host + self.imp, self.link, self.subtype, self.id, flags)

    @property
    def site(self) -> int | None:
        """The site of 1971, or None for a fake host or an address that is too large."""
        return 64 * self.host + self.imp if self.host <= 3 and self.imp <= 63 else None

    @property
    def uncontrolled(self) -> bool:
        """Whether this is a regular message that its sender wants no answer to."""
        return self.type == MessageType.REGULAR and self.subtype == _UNCONTROLLED


@dataclass
class LeaderFormat:
    """The format in use between one host and its IMP, which converts to and from short leaders."""

    long: bool = False
    padding: int = 0
    """In 16-bit words."""
    padding_stated: bool = False
    """Whether a NOP asked for the padding. Until one does, each message has to show its own."""

    def learn(self, message: bytes) -> bool:
        """Follow the choice that a host's NOP or regular message makes, and say if it made one."""
        if has_long_leader(message):
            leader = LongLeader.decode(message)
            if leader.type == MessageType.NOP:
                self.padding, self.padding_stated = leader.subtype, True
            elif leader.type == MessageType.REGULAR:
                self.padding = self.padding_in(message)
            else:
                return False
            self.long = True
            return True
        is_nop = len(message) >= Leader.SIZE and Leader.decode(message).type == MessageType.NOP
        if is_nop or is_whole(message):
            self.long = False
            return True
        return False

    def padding_in(self, message: bytes) -> int:
        """The words of padding in a regular message that has a long leader."""
        if not self.padding_stated:
            for words in (self.padding, *PADDINGS):
                if is_whole(bytes(Leader.SIZE) + _after_padding(message, words)):
                    return words
        return self.padding

    def body(self, message: bytes) -> bytes:
        """What follows the long leader and the padding of a regular message."""
        return _after_padding(message, self.padding_in(message))

    def shorten(self, message: bytes) -> bytes:
        """A message in either format, with a short leader. Raises as `LongLeader.to_short` does."""
        if not has_long_leader(message):
            return message
        leader = LongLeader.decode(message).to_short()
        if leader.type != MessageType.REGULAR:
            return leader.encode()
        return leader.encode() + self.body(message)

    def convert(self, message: bytes) -> bytes:
        """A message that has a short leader, in this format."""
        if not self.long:
            return message
        leader, body = Leader.decode(message), message[Leader.SIZE :]
        if leader.type != MessageType.REGULAR:
            return LongLeader.from_short(leader).encode()
        body += bytes(len(body) % 2)
        padding = bytes(2 * self.padding)
        return LongLeader.from_short(leader, 8 * len(body)).encode() + padding + body

    def __str__(self) -> str:
        if not self.long:
            return "short leaders"
        return f"long leaders and {self.padding} word{'s' * (self.padding != 1)} of padding"


def _after_padding(message: bytes, words: int) -> bytes:
    return message[LongLeader.SIZE + 2 * words :]


def _move_flag(flags: int, old: int, new: int) -> int:
    return new if flags & old else 0
