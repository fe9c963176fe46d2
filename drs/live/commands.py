"""The console's @ commands, in the manner of a TIP."""

from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import count
from pathlib import Path
from typing import Protocol

from twisted.internet.defer import Deferred, TimeoutError
from twisted.internet.error import ConnectError
from twisted.internet.interfaces import IListeningPort
from twisted.internet.protocol import Factory

from drs.live.calls import Call, Display
from drs.live.hints import socket_hint
from drs.live.traffic import Traffic
from drs.text import TextError, read_text
from ncp_sim import Address, Host
from ncp_sim.address import parse_socket
from ncp_sim.bridge import Dialler
from ncp_sim.subnet.map import imp_of
from ncp_sim.telnet import TooLong

_HELP = {
    "open": ("HOST SOCKET", "call by ICP; or @open drs, or a service from @services"),
    "listen": ("[SOCKET]", "take one call: by ICP on an odd socket, directly on an even one"),
    "switch": ("[N]", "type to connection N, or to the next"),
    "close": ("[N]", "close connection N, or the current one"),
    "sockets": ("", "show your connections, with their socket numbers"),
    "hosts": ("", "list the hosts"),
    "services": ("", "list the programs that you can call"),
    "ping": ("HOST", "time an ECO and its ERP"),
    "send": ("FILE", "type a text file to the current connection"),
    "traffic": ("[on|off]", "show your host's commands and messages on the wire"),
    "hex": ("[on|off]", "show what arrives in hexadecimal"),
    "wait": ("TEXT", "go on when that text has been shown; for scripts"),
    "cancel": ("", "give up the command in progress, and what you typed after it"),
    "help": ("", "show this"),
    "quit": ("", "close everything and leave"),
}
_FIRST_LISTENING_SOCKET = 0x201
_LONGEST_WAIT = 60
_LONGEST_SILENCE = 5
_MAX_FILE = 4 << 20


class Refusal(Exception):
    """A line cannot be carried out. The message is the cause, as the user will read it."""


@dataclass(frozen=True)
class World:
    """What all the consoles of a server share."""

    dialler: Dialler
    services: dict[str, Address]
    traffic: Traffic


class Session(Protocol):
    """What the commands need of their console."""

    host: Host
    display: Display
    calls: dict[int, Call]
    current: Call | None
    blocked: bool

    def new_call(self) -> Call: ...
    def require_room(self, expected: int) -> None: ...
    async def send(self, line: bytes | TooLong) -> None: ...
    async def until(self, condition: Callable[[], object]) -> None: ...
    def quit(self) -> None: ...


class Commands:
    """Each command is the method of its name, and takes the rest of its line."""

    def __init__(self, session: Session, world: World, local: bool) -> None:
        self._session = session
        self._world = world
        self._local = local
        self._host = session.host
        self._display = session.display
        self._listening: dict[int, IListeningPort] = {}
        self._watching = False

    async def obey(self, line: str) -> None:
        word, rest = [*line.strip().split(maxsplit=1), "", ""][:2]
        name = _command(word.lower() or "help")
        if rest and not _HELP[name][0]:
            raise Refusal(f"write @{name} alone")
        if not rest and _HELP[name][0][:1].isalpha():
            raise Refusal(f"write @{name} {_HELP[name][0]}: {_HELP[name][1]}")
        command: Callable[[str], Awaitable[None] | None] = getattr(self, f"_{name}")
        if (waiting := command(rest)) is not None:
            await waiting

    def stop(self) -> None:
        while self._listening:
            self._listening.popitem()[1].stopListening()
        self._watch(False)

    async def _open(self, rest: str) -> None:
        match rest.replace(":", " ").replace(",", " ").split():
            case [name] if name.lower() in self._world.services:
                target = self._world.services[name.lower()]
            case [host, socket]:
                target = Address(self._host.map.site(host), parse_socket(socket))
            case _:
                names = ", ".join(self._world.services)
                raise Refusal(f"write @open HOST SOCKET, or @open and one of {names}")
        self._session.require_room(len(self._listening))
        call = self._session.new_call()
        hint = socket_hint(target, self._world.services.values())
        with self._awaiting(target.site, str(target), hint):
            self._session.current = await self._world.dialler.call(self._host, target, call)

    async def _listen(self, rest: str) -> None:
        self._session.require_room(len(self._listening))
        taken = self._host.ncp.listening
        free = next(odd for odd in count(_FIRST_LISTENING_SOCKET, 2) if odd not in taken)
        socket = parse_socket(rest) if rest else free
        if socket in taken:
            raise Refusal(f"something already listens on socket {socket:X}; try {free:X}")

        def answer() -> Call:
            self._listening.pop(socket).stopListening()
            return self._session.new_call()

        by_icp = socket & 1
        endpoint = self._host.server_endpoint if by_icp else self._host.duplex_server_endpoint
        self._listening[socket] = await endpoint(socket).listen(Factory.forProtocol(answer))
        method = "I" if by_icp else "D"
        self._display.tell(
            f"listening; in a CONNECT you are {self._host.site:02X}, {socket:X}, {method}"
        )

    def _switch(self, rest: str) -> None:
        session = self._session
        if rest:
            call = self._numbered(rest)
        elif session.calls:
            after = session.current.number if session.current else 0
            call = session.calls[min(session.calls, key=lambda number: (number <= after, number))]
        else:
            raise Refusal("no connection is open")
        session.current = call
        self._display.tell(f"typing to {call.number}")
        self._display.attend(call.number)

    def _close(self, rest: str) -> None:
        call = self._numbered(rest) if rest else self._session.current
        if call is None:
            raise Refusal("no connection is current; write @close N")
        if call.transport.disconnecting:
            call.transport.abortConnection()
        else:
            call.transport.loseConnection()

    def _sockets(self, rest: str) -> None:
        lines = []
        for call in self._session.calls.values():
            mark = "*" if call is self._session.current else " "
            lines.append(f"{mark} {call.number}  {call}")
            lines += [f"     {end}" for end in call.transport.pair.ends]
        lines += [f"  listening on {Address(self._host.site, each)}" for each in self._listening]
        self._display.list(lines or ["[no connection is open]"])

    def _hosts(self, rest: str) -> None:
        map = self._host.map
        self._display.list(
            [
                f"  {site:02X}  {name:<10} on IMP {imp_of(site)}, {map.imps[imp_of(site)].name}"
                + ("  (you)" if site == self._host.site else "")
                for name, site in map.hosts.items()
            ]
        )

    def _services(self, rest: str) -> None:
        self._display.list(
            [
                f"  {name:<10} {address}, at {self._host.map.name(address.site)}"
                for name, address in self._world.services.items()
            ]
        )

    async def _ping(self, rest: str) -> None:
        site = self._host.map.site(rest)
        name = self._host.map.name(site)
        with self._awaiting(site, name):
            seconds = await self._host.ping(site)
        self._display.tell(f"{name} answered in {1000 * seconds:.0f} ms")

    async def _send(self, rest: str) -> None:
        if not self._local:
            raise Refusal("the server's files are not yours to read; paste the text in")
        try:
            text = read_text(Path(rest.strip("\"'")).expanduser(), _MAX_FILE)
        except (TextError, RuntimeError) as error:
            raise Refusal(str(error)) from None
        lines = text.removesuffix("\n").split("\n") if text else []
        for line in lines:
            await self._session.send(line.encode())
        self._display.tell(f"lines sent: {len(lines)}")

    def _traffic(self, rest: str) -> None:
        self._watch(_setting(rest, self._watching))
        self._display.tell(f"traffic {'on' if self._watching else 'off'}")

    def _hex(self, rest: str) -> None:
        self._display.hexadecimal = _setting(rest, self._display.hexadecimal)
        self._display.tell(f"hex {'on' if self._display.hexadecimal else 'off'}")

    async def _wait(self, rest: str) -> None:
        display = self._display
        shown = Deferred.fromCoroutine(self._session.until(lambda: rest in display.recent))
        try:
            await shown.addTimeout(_LONGEST_WAIT, self._host.clock)
        except TimeoutError:
            raise Refusal(f"that text did not come in {_LONGEST_WAIT} seconds") from None
        display.recent = display.recent.partition(rest)[2]

    def _cancel(self, rest: str) -> None:
        self._display.tell("no command is in progress")

    def _help(self, rest: str) -> None:
        self._display.list(
            [
                *(f"  {f'@{name} {usage}':<19}{job}" for name, (usage, job) in _HELP.items()),
                "  Any other line goes to the current connection; begin it with @@ to send an @.",
                "  Sites and sockets are hexadecimal. Any unique start of a command will do.",
            ]
        )

    def _quit(self, rest: str) -> None:
        self._session.quit()

    @contextmanager
    def _awaiting(self, site: int, whom: str, hint: str = "") -> Iterator[None]:
        """An answer can take a minute, in which the console would seem to be dead."""
        words = f"still waiting for {whom} (@cancel gives up){hint}"
        note = self._host.clock.callLater(_LONGEST_SILENCE, self._display.tell, words)
        try:
            yield
        except ConnectError as error:
            raise Refusal(f"{error}{self._host.map.decimal_hint(site) or hint}") from None
        finally:
            if note.active():
                note.cancel()

    def _numbered(self, text: str) -> Call:
        for number, call in self._session.calls.items():
            if text == str(number):
                return call
        raise Refusal(f"there is no connection {text}; see @sockets")

    def _watch(self, watching: bool) -> None:
        if watching != self._watching:
            self._watching = watching
            change = self._world.traffic.watch if watching else self._world.traffic.unwatch
            change(self._host.site, self._show_traffic)

    def _show_traffic(self, line: str) -> None:
        if not self._session.blocked:  # the host's other users are not held up for this
            self._display.list([line])


def _command(word: str) -> str:
    choices = [name for name in _HELP if name.startswith(word)]
    if len(choices) == 1:
        return choices[0]
    if choices:
        raise Refusal(f"@{word} could be @{' or @'.join(choices)}")
    close = get_close_matches(word[:20], _HELP, n=1)
    advice = f"did you mean @{close[0]}?" if close else "see @help"
    raise Refusal(f"there is no command @{word[:20]}; {advice}")


def _setting(word: str, now: bool) -> bool:
    if word.lower() not in ("", "on", "off"):
        raise Refusal("write on or off")
    return word.lower() == "on" if word else not now
