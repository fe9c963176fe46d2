"""The lines that the service sends on a control connection."""

import re
from dataclasses import dataclass
from typing import cast

from drs.events import Role
from drs.text import printable
from ncp_sim import Address

ROLES: tuple[Role, Role] = ("user", "server")
"""The two parties of a job, in the order that a CONNECT names them."""

_GREETING = re.compile(
    r"DRS AT SITE ([0-9A-F]{2})\. YOU ARE SITE ([0-9A-F]{2}), "
    r"RECEIVE SOCKET ([0-9A-F]{8})\. USER ID\?"
)
_ADDRESS = "([0-9A-F]{2}):([0-9A-F]{1,8})"
_CONNECT_ACK = re.compile(rf"ACK job ([0-9]{{1,18}}): user {_ADDRESS}, server {_ADDRESS}")
_WHICH_FORM = re.compile(r" job ([0-9]{1,18}), reading the (user|server)")
_TERMINATE = re.compile(r"TERMINATE, ([0-9A-F]{2}), ([0-9A-F]{8}), (-?[0-9]{1,18})")
# The reader drops the rest of a longer line. The service never sends one, even when it lists a
# form of the greatest size that is all on one line and all escapes.
_LONGEST_LINE = 4 << 20


@dataclass(frozen=True)
class Greeting:
    """The service's first line. `user` is the caller's receive socket, which method C names."""

    site: int
    user: Address

    @property
    def line(self) -> str:
        return (
            f"DRS AT SITE {self.site:02X}. YOU ARE SITE {self.user.site:02X}, "
            f"RECEIVE SOCKET {self.user.socket:08X}. USER ID?"
        )


@dataclass(frozen=True)
class Information:
    """A listing, warning or reason, which belongs to the next ACK, NAK or TERMINATE."""

    text: str

    @property
    def line(self) -> str:
        return f" {self.text}"


@dataclass(frozen=True)
class WhichForm:
    """A line that tells which form the next TERMINATE is about, if its socket does not."""

    job: int
    role: Role

    @property
    def text(self) -> str:
        return f"job {self.job}, reading the {self.role}"

    @property
    def line(self) -> str:
        return f" {self.text}"


@dataclass(frozen=True)
class Ack:
    """The answer to a line that was carried out."""

    words: str = ""

    @property
    def line(self) -> str:
        return f"ACK {self.words}".rstrip()


@dataclass(frozen=True)
class ConnectAck:
    """The ACK of a CONNECT. It gives the socket at which each party is connected."""

    job: int
    user: Address
    server: Address

    @property
    def words(self) -> str:
        return f"job {self.job}: user {self.user}, server {self.server}"

    @property
    def line(self) -> str:
        return f"ACK {self.words}"


class Nak(Exception):
    """The answer to a line that cannot be carried out. The message is the cause, for the user.

    The service raises it to refuse a line, and the client raises it when it reads the refusal.
    """

    @property
    def line(self) -> str:
        return f"NAK {self}"


@dataclass(frozen=True)
class Terminate:
    """The report that a form has ended. `source` is the socket that it read, as it was named."""

    source: Address
    code: int

    @property
    def line(self) -> str:
        return f"TERMINATE, {self.source.site:02X}, {self.source.socket:08X}, {self.code}"


@dataclass(frozen=True)
class Unrecognized:
    """A line that is no part of the protocol."""

    line: str


Answer = Ack | ConnectAck | Nak
"""Each line from the user gets exactly one of these, in order. `isinstance` takes this union."""

ServiceLine = Greeting | Information | WhichForm | Answer | Terminate | Unrecognized


def parse_reply(line: str) -> ServiceLine:
    """Read one line from the service, given without its line end."""
    if match := _WHICH_FORM.fullmatch(line):
        return WhichForm(int(match[1]), cast(Role, match[2]))
    if line.startswith(" "):
        return Information(line[1:])
    if match := _CONNECT_ACK.fullmatch(line):
        return ConnectAck(int(match[1]), _address(*match.group(2, 3)), _address(*match.group(4, 5)))
    if line.startswith("ACK"):
        return Ack(line[4:])
    if line.startswith("NAK"):
        return Nak(line[4:])
    if match := _TERMINATE.fullmatch(line):
        return Terminate(_address(*match.group(1, 2)), int(match[3]))
    if match := _GREETING.fullmatch(line):
        return Greeting(int(match[1], 16), _address(*match.group(2, 3)))
    return Unrecognized(line)


def encode_replies(*replies: ServiceLine) -> bytes:
    """The bytes to send for these lines.

    A reply may quote what a user typed, which must not be able to drive a terminal. So control
    characters other than tab are written as escapes, as are characters outside ASCII.
    """
    lines = [reply.line for reply in replies]
    safe = [line if line.isprintable() else _escape_controls(line) for line in lines]
    return "\r\n".join([*safe, ""]).encode("ascii", "backslashreplace")


class ReplyReader:
    """A parser of the service's output, which may be given the bytes in pieces of any size."""

    def __init__(self) -> None:
        self._unfinished = bytearray()

    @property
    def unfinished(self) -> bytes:
        """The start of a line whose end has not come."""
        return bytes(self._unfinished)

    def feed(self, data: bytes) -> list[ServiceLine]:
        """The lines that these bytes complete. TELNET signals among them are skipped."""
        *ended, rest = data.split(b"\n")
        if ended:
            ended[0] = self.unfinished + ended[0]
            self._unfinished.clear()
        self._unfinished += rest[: _LONGEST_LINE - len(self._unfinished)]
        return [parse_reply(line.removesuffix(b"\r").decode("ascii", "ignore")) for line in ended]


def _address(site: str, socket: str) -> Address:
    return Address(int(site, 16), int(socket, 16))


def _escape_controls(line: str) -> str:
    return "\t".join(map(printable, line.split("\t")))
