"""The 14 control commands (RFC 6529, Control Commands)."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from struct import Struct
from typing import ClassVar, Self

from ncp_sim.wire.addressing import format_socket, is_receive_socket, is_send_socket, same_gender
from ncp_sim.wire.checks import WireError, check_byte_size

LINKS = range(2, 72)
_ERR_DATA = 10


class ErrorCode(IntEnum):
    """The code in an ERR command."""

    UNDEFINED = 0
    ILLEGAL_OPCODE = 1
    SHORT_PARAMETER_SPACE = 2
    BAD_PARAMETERS = 3
    NONEXISTENT_SOCKET = 4
    NOT_CONNECTED = 5


@dataclass(frozen=True)
class Command:
    """A control command.

    Each subclass gives its `opcode`, and a `layout` for its fields in the order that it declares
    them.
    """

    opcode: ClassVar[int]
    layout: ClassVar[Struct] = Struct("")

    def __post_init__(self) -> None:
        try:
            self.encode()
        except struct.error:
            raise WireError(f"a field of {self!r} is out of range") from None
        self._check()

    def _check(self) -> None:
        """Raise `WireError` for fields that fit but are not allowed."""

    @property
    def name(self) -> str:
        return type(self).__name__

    def encode(self) -> bytes:
        return bytes((self.opcode,)) + self.layout.pack(*vars(self).values())

    def fields(self) -> dict[str, int | str]:
        """The fields as a trace holds them, with sockets and raw bytes in hexadecimal."""
        shown: dict[str, int | str] = {}
        for name, value in vars(self).items():
            if name.endswith("socket"):
                shown[name] = format_socket(value, padded=True)
            else:
                shown[name] = value.hex() if isinstance(value, bytes) else int(value)
        return shown

    def printed_fields(self) -> dict[str, int | str]:
        """Each field under its name in words, with sockets and raw bytes in hexadecimal."""
        printed: dict[str, int | str] = {}
        for name, value in vars(self).items():
            if name.endswith("socket"):
                value = format_socket(value)
            elif isinstance(value, bytes):
                value = value.hex().upper()
            printed[name.replace("_", " ")] = value
        return printed

    def describe_fields(self) -> str:
        """The fields in words: "my socket 100, your socket 501"."""
        return ", ".join(f"{name} {value}" for name, value in self.printed_fields().items())

    def __str__(self) -> str:
        return f"{self.name} {self.describe_fields()}".rstrip()


def _check_genders(receive_socket: int, send_socket: int) -> None:
    if is_send_socket(receive_socket) or is_receive_socket(send_socket):
        raise WireError("a connection joins an even receive socket to an odd send socket")


def _check_link(link: int) -> None:
    if link not in LINKS:
        raise WireError(f"a connection's link is 2 to 71, not {link}")


@dataclass(frozen=True)
class _OnLink(Command):
    """A command that names a connection by its link."""

    link: int

    def _check(self) -> None:
        _check_link(self.link)


@dataclass(frozen=True)
class NOP(Command):
    """The command that does nothing."""

    opcode = 0


@dataclass(frozen=True)
class RTS(Command):
    """A receiver asks for a connection, or accepts one, and names its link."""

    opcode = 1
    layout = Struct(">IIB")
    receive_socket: int
    send_socket: int
    link: int

    def _check(self) -> None:
        _check_genders(self.receive_socket, self.send_socket)
        _check_link(self.link)


@dataclass(frozen=True)
class STR(Command):
    """A sender asks for a connection, or accepts one, and names its byte size."""

    opcode = 2
    layout = Struct(">IIB")
    send_socket: int
    receive_socket: int
    size: int

    def _check(self) -> None:
        _check_genders(self.receive_socket, self.send_socket)
        check_byte_size(self.size)


@dataclass(frozen=True)
class CLS(Command):
    """The command that closes, refuses or withdraws a connection, or answers the other CLS."""

    opcode = 3
    layout = Struct(">II")
    my_socket: int
    your_socket: int

    def _check(self) -> None:
        if same_gender(self.my_socket, self.your_socket):
            raise WireError("a connection joins sockets of opposite gender")


@dataclass(frozen=True)
class ALL(_OnLink):
    """A receiver lets the sender send this many more messages and bits."""

    opcode = 4
    layout = Struct(">BHI")
    messages: int
    bits: int


@dataclass(frozen=True)
class GVB(_OnLink):
    """A receiver asks for part of the allocation back, in 128ths."""

    opcode = 5
    layout = Struct(">BBB")
    message_fraction: int
    bit_fraction: int


@dataclass(frozen=True)
class RET(_OnLink):
    """A sender returns allocation, in answer to GVB."""

    opcode = 6
    layout = Struct(">BHI")
    messages: int
    bits: int


@dataclass(frozen=True)
class INR(_OnLink):
    """A receiver interrupts the sending process."""

    opcode = 7
    layout = Struct(">B")


@dataclass(frozen=True)
class INS(_OnLink):
    """A sender interrupts the receiving process, ahead of any data that waits."""

    opcode = 8
    layout = Struct(">B")


@dataclass(frozen=True)
class ECO(Command):
    """The echo request, which asks whether the other NCP is alive."""

    opcode = 9
    layout = Struct(">B")
    data: int


@dataclass(frozen=True)
class ERP(Command):
    """The echo reply, which answers ECO with the same byte."""

    opcode = 10
    layout = Struct(">B")
    data: int


@dataclass(frozen=True)
class ERR(Command):
    """The command that reports a fault in what the other NCP sent."""

    opcode = 11
    layout = Struct(f">B{_ERR_DATA}s")
    code: int
    data: bytes

    def _check(self) -> None:
        if len(self.data) != _ERR_DATA:
            raise WireError(f"ERR carries {_ERR_DATA} bytes of data, not {len(self.data)}")

    @classmethod
    def about(cls, code: ErrorCode, offender: bytes) -> Self:
        """An ERR that quotes the offending bytes, cut or filled with zeros to fit."""
        return cls(code, offender[:_ERR_DATA].ljust(_ERR_DATA, b"\0"))


@dataclass(frozen=True)
class RST(Command):
    """The reset, which tells the other NCP to forget every connection between the two hosts."""

    opcode = 12


@dataclass(frozen=True)
class RRP(Command):
    """The reset reply, which answers RST."""

    opcode = 13


COMMANDS: dict[str, type[Command]] = {
    kind.__name__: kind
    for kind in (NOP, RTS, STR, CLS, ALL, GVB, RET, INR, INS, ECO, ERP, ERR, RST, RRP)
}
_BY_OPCODE = {kind.opcode: kind for kind in COMMANDS.values()}


@dataclass(frozen=True)
class BadCommand:
    """A part of a control message that is no command, with the code of the ERR to answer it."""

    code: ErrorCode
    data: bytes
    reason: str

    def encode(self) -> bytes:
        return self.data

    def __str__(self) -> str:
        return f"bad command {self.data.hex()}: {self.reason}"


def decode_commands(text: bytes) -> Iterator[Command | BadCommand]:
    """Read the text of a control message.

    Reading goes on past a command with bad parameters. After an unknown opcode there is no
    telling where the next command starts, so the rest is one `BadCommand`.
    """
    start = 0
    while start < len(text):
        kind = _BY_OPCODE.get(text[start])
        if kind is None:
            yield BadCommand(ErrorCode.ILLEGAL_OPCODE, text[start:], f"no opcode {text[start]}")
            return
        end = start + 1 + kind.layout.size
        if end > len(text):
            reason = f"the message ends inside {kind.__name__}"
            yield BadCommand(ErrorCode.SHORT_PARAMETER_SPACE, text[start:], reason)
            return
        try:
            yield kind(*kind.layout.unpack_from(text, start + 1))
        except WireError as error:
            yield BadCommand(ErrorCode.BAD_PARAMETERS, text[start:end], str(error))
        start = end
