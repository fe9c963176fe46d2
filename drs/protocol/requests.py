"""The lines that a user sends (RFC 166, Connection Protocols and Message Formats)."""

import re
from dataclasses import dataclass
from difflib import get_close_matches

from drs.events import Role
from drs.protocol.replies import Nak
from ncp_sim import Address, Map
from ncp_sim.wire.addressing import is_send_socket, receive_socket_of, same_gender

MAX_LINE = 4096
"""The most bytes in a line, without its line end."""

PUBLIC = "PUBLIC"
"""The user ID under which the library is listed."""

USAGE = {
    "DEFFORM": "(form)",
    "ENDFORM": "(form)",
    "PURGE": "(form)",
    "LISTNAMES": "(user ID)",
    "LISTFORM": "(form)",
    "DUPLEXCONNECT": "(site, socket, method, site, socket, method, form to server, form to user)",
    "SIMPLEXCONNECT": "(site, socket, method, site, socket, method, form)",
    "ABORT": "(site, socket)",
    "HELP": "",
    "JOBS": "",
    "QUIT": "",
}
# How many parameters each command may have. A command that is not listed has one.
_COUNTS = {
    "LISTNAMES": (1, 0),
    "DUPLEXCONNECT": (8, 10),
    "SIMPLEXCONNECT": (7,),
    "ABORT": (2,),
    "HELP": (0,),
    "JOBS": (0,),
    "QUIT": (0,),
}
_IGNORED = re.compile(r"[\x00-\x20\x7f]")
_LINE = re.compile(r"([A-Z]*)(?:\(([^()]*)\))?")
_ENDFORM = re.compile(r"([A-Z]+)\(([^(),]+)\)")
_NAME = re.compile(r"[^(),]{1,6}")
_METHOD = re.compile(r"C|[ID][0-9]{0,3}")
_LONGEST_QUOTE = 24


@dataclass(frozen=True)
class PartySpec:
    """One of the two processes of a CONNECT, as the line names it."""

    role: Role
    site: int
    socket: int
    method_text: str
    """The method as it is written, with any byte size: `C`, `I`, `D`, or one such as `D36`."""
    send_socket: int | None = None
    """Only in RFC 138's form of DUPLEXCONNECT, where it need not be the next socket."""

    @property
    def method(self) -> str:
        """The method's letter: C, I or D."""
        return self.method_text[0]

    @property
    def byte_size(self) -> int:
        """The size of the bytes that the service sends to this party."""
        return int(self.method_text[1:] or 8)

    @property
    def address(self) -> Address:
        return Address(self.site, self.socket)

    @property
    def parameters(self) -> list[str]:
        sockets = [f"{each:X}" for each in (self.send_socket, self.socket) if each is not None]
        return [f"{self.site:02X}", *sockets, self.method_text]

    def __str__(self) -> str:
        return f"{self.role} {self.address}"


@dataclass(frozen=True)
class DefForm:
    """The command that opens a definition. The lines after it are the form's text."""

    name: str

    @property
    def line(self) -> str:
        return f"DEFFORM ({self.name})"


@dataclass(frozen=True)
class EndForm:
    """The command that closes a definition and stores the form."""

    name: str

    @property
    def line(self) -> str:
        return f"ENDFORM ({self.name})"


@dataclass(frozen=True)
class Purge:
    """The command that removes a form."""

    name: str

    @property
    def line(self) -> str:
        return f"PURGE ({self.name})"


@dataclass(frozen=True)
class ListNames:
    """The command that lists a user's forms. An empty `uid` means the user who asks."""

    uid: str = ""

    @property
    def line(self) -> str:
        return f"LISTNAMES ({self.uid})"


@dataclass(frozen=True)
class ListForm:
    """The command that lists a form's text."""

    name: str

    @property
    def line(self) -> str:
        return f"LISTFORM ({self.name})"


@dataclass(frozen=True)
class Connect:
    """The command that starts a job: SIMPLEXCONNECT with one form, DUPLEXCONNECT with two."""

    user: PartySpec
    server: PartySpec
    forms: tuple[str, ...]

    @property
    def line(self) -> str:
        command = "DUPLEXCONNECT" if len(self.forms) == 2 else "SIMPLEXCONNECT"
        parameters = [*self.user.parameters, *self.server.parameters, *self.forms]
        return f"{command} ({', '.join(parameters)})"


@dataclass(frozen=True)
class Abort:
    """The command that ends the job of which `party` is a socket."""

    party: Address

    @property
    def line(self) -> str:
        return f"ABORT ({self.party.site:02X}, {self.party.socket:X})"


@dataclass(frozen=True)
class Help:
    """The command that lists the commands."""

    line = "HELP"


@dataclass(frozen=True)
class ListJobs:
    """The command that lists the user's jobs."""

    line = "JOBS"


@dataclass(frozen=True)
class Quit:
    """The command that closes the control connection."""

    line = "QUIT"


Request = (
    DefForm | EndForm | Purge | ListNames | ListForm | Connect | Abort | Help | ListJobs | Quit
)


def normalize(line: str) -> str:
    """A line in capitals and without blanks, since neither means anything in a command."""
    return _IGNORED.sub("", line).upper()


def parse_uid(line: str) -> str:
    """Read the first line of a control connection, or raise `Nak`."""
    uid = parse_name(normalize(line), "the first line is your user ID, which")
    if uid == PUBLIC:
        raise Nak(f"{PUBLIC} names the library; give another user ID")
    return uid


def parse_request(line: str, map: Map | None = None) -> Request:
    """Read a command, or raise `Nak`. With a `map`, the Nak for a host's name gives its site."""
    command, parameters = _split(normalize(line))
    match command:
        case "DEFFORM":
            return DefForm(parse_name(parameters[0]))
        case "ENDFORM":
            return EndForm(parameters[0])
        case "PURGE":
            return Purge(parse_name(parameters[0]))
        case "LISTNAMES":
            return ListNames(parse_name(parameters[0], "a user ID") if parameters else "")
        case "LISTFORM":
            return ListForm(parse_name(parameters[0]))
        case "DUPLEXCONNECT" | "SIMPLEXCONNECT":
            return _connect(command == "DUPLEXCONNECT", parameters, map)
        case "ABORT":
            return Abort(Address(_site(parameters[0], map), _socket(parameters[1])))
        case "HELP":
            return Help()
        case "JOBS":
            return ListJobs()
        case _:
            return Quit()


def command_name(line: str) -> str | None:
    """The full name of the command in a line, even if the value of a parameter is wrong."""
    try:
        return _split(normalize(line))[0]
    except Nak:
        return None


def parse_endform(line: str) -> EndForm | None:
    """The ENDFORM that a line reads as, if it has one name and nothing after that."""
    match = _ENDFORM.fullmatch(normalize(line))
    return EndForm(match[2]) if match and "ENDFORM".startswith(match[1]) else None


def parse_name(text: str, what: str = "a form name") -> str:
    """Give back a form name or user ID that has been normalized, or raise `Nak`."""
    if not _NAME.fullmatch(text):
        raise Nak(f"{what} is 1 to 6 characters, none a comma or parenthesis, not {_quote(text)}")
    return text


def _split(text: str) -> tuple[str, list[str]]:
    """The command's full name and its parameters, of which there is a right number."""
    match = _LINE.match(text)
    assert match is not None  # every part is optional
    command = _command(match[1] or text)
    parameters = match[2].split(",") if match[2] else []
    if match.end() < len(text) or len(parameters) not in _COUNTS.get(command, (1,)):
        raise Nak(f"write {command} {USAGE[command] or 'alone'}")
    return command, parameters


def _site(text: str, map: Map | None) -> int:
    if re.fullmatch("[0-9A-F]{1,2}", text):
        return int(text, 16)
    hint = ""
    if map is not None and text in map.hosts:
        hint = f": {text} is {map.hosts[text]:02X}"
    elif re.fullmatch("[12][0-9][0-9]", text) and int(text) <= 0xFF:
        hint = f": decimal {text} is {int(text):02X}"
    raise Nak(f"a site is 1 or 2 hexadecimal digits, not {_quote(text)}{hint}")


def _socket(text: str) -> int:
    if not re.fullmatch("[0-9A-F]{1,8}", text):
        raise Nak(f"a socket is 1 to 8 hexadecimal digits, not {_quote(text)}")
    return int(text, 16)


def _connect(duplex: bool, parameters: list[str], map: Map | None) -> Connect:
    # In RFC 138's DUPLEXCONNECT, of ten parameters, each party has a send socket too.
    width = 4 if len(parameters) == 10 else 3
    user = _party("user", parameters[:width], map)
    server = _party("server", parameters[width : 2 * width], map)
    forms = tuple(parse_name(name) for name in parameters[2 * width :])
    if duplex:
        _check_duplex(user)
        _check_duplex(server)
    elif "I" in (user.method, server.method):
        raise Nak("method I makes a pair of connections, so it needs DUPLEXCONNECT")
    elif same_gender(user.socket, server.socket):
        kind = "odd, to send" if is_send_socket(user.socket) else "even, to receive"
        rule = "data flows from an odd socket to an even one"
        if "C" in (user.method, server.method):
            rule += ", and a dummy connection sends from the socket after the one in its greeting"
        raise Nak(f"both sockets are {kind}; {rule}")
    if user.address == server.address and "I" not in (user.method, server.method):
        raise Nak("user and server are the same socket, which can hold only one connection")
    return Connect(user, server, forms)


def _command(word: str) -> str:
    choices = [command for command in USAGE if command.startswith(word)]
    if len(choices) > 1:
        raise Nak(f"{word} could be {' or '.join(choices)}")
    if choices:
        return choices[0]
    # The line has been normalized, so "PURGE OLD" without its parentheses is one word.
    close = [command for command in USAGE if word.startswith(command)]
    close = close or get_close_matches(word[:_LONGEST_QUOTE], USAGE, n=1)
    advice = f"did you mean {close[0]} {USAGE[close[0]]}".rstrip() + "?" if close else "try HELP"
    raise Nak(f"no command is named {_quote(word)}; {advice}")


def _party(role: Role, parameters: list[str], map: Map | None) -> PartySpec:
    site, *sockets, method = parameters
    *send_socket, socket = (_socket(text) for text in sockets)
    if not _METHOD.fullmatch(method):
        raise Nak(f"a method is C, I or D, or I or D with a byte size, not {_quote(method)}")
    byte_size = int(method[1:] or 8)
    if not 1 <= byte_size <= 255:
        raise Nak(f"a byte size is 1 to 255, not {byte_size}")
    return PartySpec(role, _site(site, map), socket, method, *send_socket)


def _check_duplex(party: PartySpec) -> None:
    if party.method == "I":
        return
    if is_send_socket(party.socket):
        even = receive_socket_of(party.socket)
        raise Nak(f"{party} is odd; name its even receive socket, as in {even:X}")
    if party.send_socket is not None and not is_send_socket(party.send_socket):
        raise Nak(f"the {party.role}'s send socket {party.send_socket:X} must be odd")


def _quote(text: str) -> str:
    return "'" + text[:_LONGEST_QUOTE] + ("...'" if len(text) > _LONGEST_QUOTE else "'")
