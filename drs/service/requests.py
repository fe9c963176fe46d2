"""Reading a line of the control connection (RFC 166, Connection Protocols and Message Formats)."""

import re
from dataclasses import dataclass
from difflib import get_close_matches

from ncp_sim import Address, Map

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
_METHOD = re.compile(r"C|([ID])([0-9]{0,3})")
_LONGEST_QUOTE = 24


class Nak(Exception):
    """A line cannot be carried out. The message is the cause, as the user will read it."""


@dataclass(frozen=True)
class Request:
    command: str
    parameters: list[str]


@dataclass(frozen=True)
class Party:
    """One of the two processes of a CONNECT, as the line named it."""

    role: str
    site: int
    socket: int
    method: str
    byte_size: int = 8
    send_socket: int | None = None
    """Only in RFC 138's form of DUPLEXCONNECT, where it need not be the next socket."""

    @property
    def address(self) -> Address:
        return Address(self.site, self.socket)

    def __str__(self) -> str:
        return f"{self.role} {self.address}"


def squeeze(line: str) -> str:
    """Blanks and letter case mean nothing in a command."""
    return _IGNORED.sub("", line).upper()


def read_request(line: str) -> Request:
    text = squeeze(line)
    match = _LINE.match(text)
    assert match is not None  # every part is optional
    command = _command(match[1] or text)
    parameters = match[2].split(",") if match[2] else []
    if match.end() < len(text) or len(parameters) not in _COUNTS.get(command, (1,)):
        raise Nak(f"write {command} {USAGE[command] or 'alone'}")
    return Request(command, parameters)


def ends_form(line: str) -> str | None:
    """The name in an ENDFORM line. Any other line inside a definition is text."""
    match = _ENDFORM.fullmatch(squeeze(line))
    return match[2] if match and "ENDFORM".startswith(match[1]) else None


def read_name(text: str, what: str = "a form name") -> str:
    if not _NAME.fullmatch(text):
        raise Nak(f"{what} is 1 to 6 characters, none a comma or parenthesis, not {_quote(text)}")
    return text


def read_site(text: str, map: Map) -> int:
    if re.fullmatch("[0-9A-F]{1,2}", text):
        return int(text, 16)
    hint = ""
    if text in map.hosts:
        hint = f": {text} is {map.hosts[text]:02X}"
    elif re.fullmatch("[12][0-9][0-9]", text) and int(text) <= 0xFF:
        hint = f": decimal {text} is {int(text):02X}"
    raise Nak(f"a site is 1 or 2 hexadecimal digits, not {_quote(text)}{hint}")


def read_socket(text: str) -> int:
    if not re.fullmatch("[0-9A-F]{1,8}", text):
        raise Nak(f"a socket is 1 to 8 hexadecimal digits, not {_quote(text)}")
    return int(text, 16)


def read_connect(request: Request, map: Map) -> tuple[Party, Party, list[str]]:
    """The user, the server and the form names of either CONNECT."""
    duplex = request.command == "DUPLEXCONNECT"
    width = 4 if len(request.parameters) == 10 else 3
    user = _party("user", request.parameters[:width], map)
    server = _party("server", request.parameters[width : 2 * width], map)
    forms = [read_name(name) for name in request.parameters[2 * width :]]
    if duplex:
        _check_duplex(user)
        _check_duplex(server)
    elif "I" in (user.method, server.method):
        raise Nak("method I makes a pair of connections, so it needs DUPLEXCONNECT")
    elif user.socket & 1 == server.socket & 1:
        kind = "odd, to send" if user.socket & 1 else "even, to receive"
        rule = "data flows from an odd socket to an even one"
        if "C" in (user.method, server.method):
            rule += ", and a dummy connection sends from the socket after the one in its greeting"
        raise Nak(f"both sockets are {kind}; {rule}")
    if user.address == server.address and "I" not in (user.method, server.method):
        raise Nak("user and server are the same socket, which can hold only one connection")
    return user, server, forms


def _command(word: str) -> str:
    choices = [command for command in USAGE if command.startswith(word)]
    if len(choices) > 1:
        raise Nak(f"{word} could be {' or '.join(choices)}")
    if choices:
        return choices[0]
    # Blanks are gone by now, so "PURGE OLD" without its parentheses is one word.
    close = [command for command in USAGE if word.startswith(command)]
    close = close or get_close_matches(word[:_LONGEST_QUOTE], USAGE, n=1)
    advice = f"did you mean {close[0]} {USAGE[close[0]]}".rstrip() + "?" if close else "try HELP"
    raise Nak(f"no command is named {_quote(word)}; {advice}")


def _party(role: str, parameters: list[str], map: Map) -> Party:
    site, *sockets, method = parameters
    *send_socket, socket = (read_socket(text) for text in sockets)
    match = _METHOD.fullmatch(method)
    if not match:
        raise Nak(f"a method is C, I or D, or I or D with a byte size, not {_quote(method)}")
    byte_size = int(match[2] or 8)
    if not 1 <= byte_size <= 255:
        raise Nak(f"a byte size is 1 to 255, not {byte_size}")
    return Party(role, read_site(site, map), socket, method[0], byte_size, *send_socket)


def _check_duplex(party: Party) -> None:
    if party.method == "I":
        return
    if party.socket & 1:
        raise Nak(f"{party} is odd; name its even receive socket, as in {party.socket - 1:X}")
    if party.send_socket is not None and not party.send_socket & 1:
        raise Nak(f"the {party.role}'s send socket {party.send_socket:X} must be odd")


def _quote(text: str) -> str:
    return "'" + text[:_LONGEST_QUOTE] + ("...'" if len(text) > _LONGEST_QUOTE else "'")
