"""The UDP datagram that stands for the link between a host and its IMP in SIMH's H316 emulator."""

from dataclasses import dataclass
from struct import Struct
from typing import Self

from ncp_sim.wire.checks import WireError, check_width

_MAGIC = b"H316"
_HEAD = Struct(">4sIHH")
_LAST = 1
_READY = 2


@dataclass(frozen=True, slots=True)
class Datagram:
    """One datagram: the state of its sender's ready line, and perhaps a piece of a message.

    `last` marks the end of a message. The link carries 16-bit words, so `encode` fills an odd
    `payload` with a zero byte.
    """

    sequence: int
    payload: bytes = b""
    last: bool = True
    ready: bool = True

    def __post_init__(self) -> None:
        check_width("sequence number", self.sequence, 32)
        check_width("word count", self._words, 16)

    @property
    def _words(self) -> int:
        return 1 + (len(self.payload) + 1) // 2  # the flags count as a word

    @classmethod
    def decode(cls, data: bytes) -> Self:
        if len(data) < _HEAD.size:
            raise WireError(f"a datagram has at least {_HEAD.size} bytes, not {len(data)}")
        magic, sequence, words, flags = _HEAD.unpack_from(data)
        if magic != _MAGIC:
            raise WireError("a datagram starts with H316")
        payload = data[_HEAD.size :]
        if len(payload) != 2 * (words - 1):
            raise WireError(f"the count is {words} words, but {len(payload) + 2} bytes follow it")
        return cls(sequence, payload, bool(flags & _LAST), bool(flags & _READY))

    def encode(self) -> bytes:
        flags = _LAST * self.last | _READY * self.ready
        fill = bytes(len(self.payload) % 2)
        return _HEAD.pack(_MAGIC, self.sequence, self._words, flags) + self.payload + fill
