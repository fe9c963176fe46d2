"""A host-host message: the 72-bit header and the text (RFC 6529, Message Format)."""

from dataclasses import dataclass
from struct import Struct
from typing import ClassVar, Self

from ncp_sim.wire.checks import WireError, check_byte_size, check_width
from ncp_sim.wire.leader import Leader, MessageType

CONTROL_LINK = 0
MAX_CONTROL_TEXT = 120
# The most octets of text in a message. The IMPs of 1971 took 1,002, but the IMP program as it runs
# today refuses 878.
MAX_TEXT = 877
# A host sends whole words of its own, so up to this many octets may follow the text.
_MOST_FILL = 8

_AFTER_LEADER = Struct(">BBHB")


@dataclass(frozen=True, slots=True)
class Message:
    """A regular message.

    It holds `count` bytes of `byte_size` bits each, packed from the left into the octets of `text`.
    """

    leader: Leader
    byte_size: int
    count: int
    text: bytes

    HEADER_SIZE: ClassVar[int] = 9

    def __post_init__(self) -> None:
        if self.leader.type != MessageType.REGULAR:
            raise WireError(f"only a regular message has a header, not {self.leader.meaning}")
        check_byte_size(self.byte_size)
        check_width("byte count", self.count, 16)
        if len(self.text) != (self.bits + 7) // 8:
            raise WireError(
                f"the header promises {self.bits} bits of text, and there are {8 * len(self.text)}"
            )

    @property
    def bits(self) -> int:
        """The text length, which is what a message takes from the bit allocation."""
        return self.byte_size * self.count

    @classmethod
    def decode(cls, message: bytes) -> Self:
        """Read a message, dropping whatever fill follows the last octet of its text."""
        if len(message) < cls.HEADER_SIZE:
            raise WireError(f"a header is 9 bytes, and this message has {len(message)}")
        m1, size, count, m2 = _AFTER_LEADER.unpack_from(message, Leader.SIZE)
        if m1 or m2:
            raise WireError("header fields M1 and M2 must be zero")
        end = cls.HEADER_SIZE + (size * count + 7) // 8
        return cls(Leader.decode(message), size, count, message[cls.HEADER_SIZE : end])

    def encode(self) -> bytes:
        header = _AFTER_LEADER.pack(0, self.byte_size, self.count, 0)
        return self.leader.encode() + header + self.text

    def __str__(self) -> str:
        return f"{self.leader}, {describe_text(self.count, self.byte_size)}"


def is_whole(message: bytes) -> bool:
    """Whether these bytes are a regular message whose length agrees with its header."""
    try:
        text = Message.decode(message).text
    except WireError:
        return False
    return len(message) - Message.HEADER_SIZE - len(text) <= _MOST_FILL


def describe_text(count: int, byte_size: int) -> str:
    """The size of a message's text in words: "3 x 8 bits"."""
    return f"{count} x {byte_size} bits"
