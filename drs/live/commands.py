"""The console's @ commands, which are modelled on those of a Terminal IMP (TIP)."""

import re
from collections import deque
from collections.abc import Awaitable, Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from difflib import get_close_matches
from itertools import count
from pathlib import Path
from typing import Protocol

from twisted.internet.defer import Deferred, TimeoutError
from twisted.internet.error import ConnectError
from twisted.internet.interfaces import IListeningPort
from twisted.internet.protocol import Factory

from drs.live.connection import ConsoleConnection
from drs.live.context import ConsoleContext
from drs.live.display import Display
from drs.live.hints import socket_hint
from drs.live.traffic import TrafficFilter
from drs.text import FORM_COMMENTS, TextError, read_text
from drs.waiting import Waiters
from ncp_sim import Address, Host
from ncp_sim.address import parse_socket
from ncp_sim.subnet.map import imp_of
from ncp_sim.telnet import TooLong
from ncp_sim.wire.addressing import is_send_socket, send_socket_of

# Each command's arguments and purpose. Arguments in brackets are optional.
_HELP = {
    "open": ("HOST SOCKET", "call by ICP; or @open drs, or a service from @services"),
    "listen": ("[SOCKET]", "take one call: by ICP on an odd socket, directly on an even one"),
    "switch": ("[N]", "type to connection N, or to the next"),
    "close": ("[N]", "close connection N, or the current one"),
    "sockets": ("", "show your connections, with their socket numbers"),
    "hosts": ("", "list the hosts"),
    "services": ("", "list the programs that you can call"),
    "ping": ("HOST", "time an ECO and its ERP"),
    "route": ("[HOST]", "show the IMPs on the way to a host, or to the current one"),
    "send": ("FILE", "type a text file to the current connection"),
    "key": ("CODE", "send the one ASCII character with this hexadecimal code"),
    "echo": ("[on|off]", "have the server echo, and send it each key as you press it"),
    "escapes": ("[on|off]", "let the server's escape sequences drive your screen"),
    "traffic": ("[on|off]", "show your commands and messages on the wire; all shows the host's"),
    "hex": ("[on|off]", "show what arrives in hexadecimal"),
    "wait": ("TEXT", "go on when that text has been shown; for scripts"),
    "cancel": ("", "give up the command in progress, and what you typed after it"),
    "help": ("", "show this"),
    "quit": ("", "close everything and leave"),
}
_FIRST_LISTENING_SOCKET = 0x201
_WAIT_TIMEOUT = 60
_STILL_WAITING_AFTER = 5
_MAX_FILE = 4 << 20


class CommandError(Exception):
    """The error of a typed line that cannot be carried out. Its message is shown to the user."""


class CallWatcher:
    """An object that a console tells of its calls, so that it can pick out the console's traffic.

    This class ignores them.
    """

    def calling(self, starts: bool) -> None:
        """The next ICP that starts is the console's, or else its call is over."""

    def listening(self, socket: int, listens: bool) -> None:
        """The console has begun or stopped listening on a socket."""

    def pinging(self, site: int | None) -> None:
        """The console awaits the ERP from this site, or with None has stopped waiting."""


class ConsoleInterface(Protocol):
    """The part of `Console` that the commands use."""

    host: Host
    display: Display
    connections: dict[int, ConsoleConnection]
    current: ConsoleConnection | None
    blocked: bool
    waiters: Waiters
    watcher: CallWatcher

    def new_connection(self, socket: int | None = None) -> ConsoleConnection: ...
    def require_current(self) -> ConsoleConnection: ...
    async def send_keys(self, keys: bytes) -> None: ...
    def require_room(self, listening: int) -> None: ...
    async def send(self, line: bytes | TooLong, following: Iterable[bytes | TooLong]) -> None: ...
    def quit(self) -> None: ...


class Commands:
    """The @ commands of one console.

    The command `@name` is the method `_name`, which takes the rest of the line. To add a command,
    write that method and enter it in `_HELP`.
    """

    def __init__(self, console: ConsoleInterface, context: ConsoleContext, local: bool) -> None:
        self._console = console
        self._context = context
        self._local = local
        self._host = console.host
        self._display = console.display
        self._listening: dict[int, IListeningPort] = {}
        self._watcher: TrafficFilter | None = None
        if context.caller is not None:
            context.caller.listening = self._listening

    async def dispatch(self, line: str) -> None:
        """Run the command in a line, whose @ has been removed."""
        word, rest = [*line.strip().split(maxsplit=1), "", ""][:2]
        name = _complete_command(word.lower() or "help")
        if rest and not _HELP[name][0]:
            raise CommandError(f"write @{name} alone")
        if not rest and _HELP[name][0][:1].isalpha():
            raise CommandError(f"write @{name} {_HELP[name][0]}: {_HELP[name][1]}")
        command: Callable[[str], Awaitable[None] | None] = getattr(self, f"_{name}")
        if (waiting := command(rest)) is not None:
            await waiting

    def stop(self) -> None:
        """Stop listening for calls, and stop showing traffic."""
        while self._listening:
            self._stop_listening(next(iter(self._listening)))
        self._watch(False)

    async def _open(self, rest: str) -> None:
        match rest.replace(":", " ").replace(",", " ").split():
            case [name] if name.lower() in self._context.services:
                target = self._context.services[name.lower()]
            case [host, socket]:
                target = Address(self._host.map.site(host), parse_socket(socket))
            case _:
                names = ", ".join(self._context.services)
                raise CommandError(f"write @open HOST SOCKET, or @open and one of {names}")
        self._console.require_room(len(self._listening))
        connection = self._console.new_connection(target.socket)
        hint = socket_hint(target, self._context.services.values())
        caller = self._context.caller
        with (
            self._waiting_for(target.site, str(target), hint),
            caller.calling(target, connection) if caller else nullcontext(),
        ):
            try:
                await self._context.pool.call(self._host, target, connection, self._call_starts)
            finally:
                self._console.watcher.calling(False)
        self._console.current = connection

    def _call_starts(self) -> None:
        self._console.watcher.calling(True)
        if self._watcher is not None:
            self._watcher.claim_next_call()

    def _stop_listening(self, socket: int) -> None:
        self._listening.pop(socket).stopListening()
        self._console.watcher.listening(socket, False)

    async def _listen(self, rest: str) -> None:
        self._console.require_room(len(self._listening))
        taken = self._host.ncp.listening
        # A listener on an even socket also has the odd one after it.
        busy = {send_socket_of(each) for each in taken}
        free = next(odd for odd in count(_FIRST_LISTENING_SOCKET, 2) if odd not in busy)
        socket = parse_socket(rest) if rest else free
        if socket in taken:
            raise CommandError(f"something already listens on socket {socket:X}; try {free:X}")
        if self._context.caller is not None:
            self._context.caller.check_listen(socket)

        def answer() -> ConsoleConnection:
            self._stop_listening(socket)
            return self._console.new_connection()

        by_icp = is_send_socket(socket)
        endpoint = self._host.server_endpoint if by_icp else self._host.duplex_server_endpoint
        self._listening[socket] = await endpoint(socket).listen(Factory.forProtocol(answer))
        self._console.watcher.listening(socket, True)
        method = "I" if by_icp else "D"
        self._display.notice(
            f"listening; in a CONNECT you are {self._host.site:02X}, {socket:X}, {method}"
        )

    def _switch(self, rest: str) -> None:
        console = self._console
        if rest:
            connection = self._numbered(rest)
        elif console.connections:
            current = console.current.number if console.current else 0
            later = [number for number in console.connections if number > current]
            connection = console.connections[min(later or console.connections)]
        else:
            raise CommandError("no connection is open")
        console.current = connection
        self._display.notice(f"typing to {connection.number}")
        self._display.set_source(connection.number)

    def _close(self, rest: str) -> None:
        connection = self._numbered(rest) if rest else self._console.current
        if connection is None:
            raise CommandError("no connection is current; write @close N")
        if connection.transport.disconnecting:
            connection.transport.abortConnection()
        else:
            connection.transport.loseConnection()

    def _sockets(self, rest: str) -> None:
        lines = []
        for connection in self._console.connections.values():
            mark = "*" if connection is self._console.current else " "
            lines.append(f"{mark} {connection.number}  {connection}")
            lines += [f"     {end}" for end in connection.transport.pair.ends]
        lines += [f"  listening on {Address(self._host.site, each)}" for each in self._listening]
        self._display.show_lines(lines or ["[no connection is open]"])

    def _hosts(self, rest: str) -> None:
        map = self._host.map
        self._display.show_lines(
            [
                f"  {site:02X}  {name:<10} on IMP {imp_of(site)}, {map.imps[imp_of(site)].name}"
                + ("  (you)" if site == self._host.site else "")
                for name, site in map.hosts.items()
            ]
        )

    def _services(self, rest: str) -> None:
        self._display.show_lines(
            [
                f"  {name:<10} {address}, at {self._host.map.name(address.site)}"
                for name, address in self._context.services.items()
            ]
        )

    async def _ping(self, rest: str) -> None:
        site = self._host.map.site(rest)
        name = self._host.map.name(site)
        with (
            self._waiting_for(site, name),
            self._watcher.ping(site) if self._watcher else nullcontext(),
        ):
            self._console.watcher.pinging(site)
            try:
                seconds = await self._host.ping(site)
            finally:
                self._console.watcher.pinging(None)
        self._display.notice(f"{name} answered in {1000 * seconds:.0f} ms")

    def _route(self, rest: str) -> None:
        map, current = self._host.map, self._console.current
        if self._context.route is None:
            raise CommandError("the IMPs are outside this server, so their routes are not known")
        usual = current.transport.getPeer() if current else self._context.services["drs"]
        site = map.site(rest) if rest else usual.site
        imps = (
            self._context.route(imp_of(self._host.site), imp_of(site))
            if imp_of(site) in map.imps
            else []
        )
        if not imps:
            raise CommandError(f"no route leads to {map.name(site)}{map.decimal_hint(site)}")
        hops = f"{len(imps) - 1} hop{'' if len(imps) == 2 else 's'}"
        self._display.notice(f"to {map.name(site)}, {hops}: {' > '.join(imps)}")

    async def _key(self, rest: str) -> None:
        if not re.fullmatch("[0-7]?[0-9A-Fa-f]", rest):
            raise CommandError("an ASCII code is 00 to 7F; Ctrl-] is 1D")
        await self._console.send_keys(bytes([int(rest, 16)]))

    def _echo(self, rest: str) -> None:
        connection = self._console.require_current()
        remote = _parse_on_off(rest, connection.server_echoes)
        connection.ask_for_echo(remote)
        self._display.notice(f"asked for echo {'on' if remote else 'off'}")

    def _escapes(self, rest: str) -> None:
        connection = self._console.require_current()
        connection.passes_escapes = _parse_on_off(rest, connection.passes_escapes)
        self._display.restore()
        self._display.notice(f"escapes {'on' if connection.passes_escapes else 'off'}")

    async def _send(self, rest: str) -> None:
        if not self._local:
            raise CommandError("the server's files are not yours to read; paste the text in")
        try:
            path = Path(rest.strip("\"'")).expanduser()
            text = read_text(path, _MAX_FILE, comments=FORM_COMMENTS)
        except (TextError, RuntimeError) as error:
            raise CommandError(str(error)) from None
        lines = text.removesuffix("\n").split("\n") if text else []
        unsent = deque(line.encode() for line in lines)
        while unsent:
            await self._console.send(unsent.popleft(), unsent)
        self._display.notice(f"lines sent: {len(lines)}")

    def _traffic(self, rest: str) -> None:
        everything = rest.lower() == "all"
        self._watch(everything or _parse_on_off(rest, self._watcher is not None))
        if self._watcher is not None:
            self._watcher.shows_others = everything
        self._display.notice(f"traffic {'on' if self._watcher else 'off'}")

    def _hex(self, rest: str) -> None:
        self._display.hexadecimal = _parse_on_off(rest, self._display.hexadecimal)
        self._display.notice(f"hex {'on' if self._display.hexadecimal else 'off'}")

    async def _wait(self, rest: str) -> None:
        display = self._display
        shown = Deferred.fromCoroutine(self._console.waiters.until(lambda: rest in display.recent))
        try:
            await shown.addTimeout(_WAIT_TIMEOUT, self._host.clock)
        except TimeoutError:
            raise CommandError(f"that text did not come in {_WAIT_TIMEOUT} seconds") from None
        display.recent = display.recent.partition(rest)[2]

    def _cancel(self, rest: str) -> None:
        # While a command is in progress, `Console.typed` acts on @cancel and it never comes here.
        self._display.notice("no command is in progress")

    def _help(self, rest: str) -> None:
        self._display.show_lines(
            [
                *(f"  {f'@{name} {usage}':<19}{job}" for name, (usage, job) in _HELP.items()),
                "  Any other line goes to the current connection; begin it with @@ to send an @.",
                "  While a server echoes, press Ctrl-] or Ctrl-^ before each command.",
                "  Sites and sockets are hexadecimal (7E), unless decimal (126.) or octal (0o176).",
                "  Any unique start of a command will do.",
            ]
        )

    def _quit(self, rest: str) -> None:
        self._console.quit()

    @contextmanager
    def _waiting_for(self, site: int, whom: str, hint: str = "") -> Iterator[None]:
        """Tell the user when the block is slow, and add a hint to its `ConnectError`.

        A host can take a minute to answer, and the console would otherwise seem to be dead.
        """
        words = f"still waiting for {whom} (@cancel gives up){hint}"
        note = self._host.clock.callLater(_STILL_WAITING_AFTER, self._display.notice, words)
        try:
            yield
        except ConnectError as error:
            raise CommandError(f"{error}{self._host.map.decimal_hint(site) or hint}") from None
        finally:
            if note.active():
                note.cancel()

    def _numbered(self, text: str) -> ConsoleConnection:
        for number, connection in self._console.connections.items():
            if text == str(number):
                return connection
        raise CommandError(f"there is no connection {text}; see @sockets")

    def _watch(self, watching: bool) -> None:
        if watching and self._watcher is None:
            pairs = [each.transport.pair for each in self._console.connections.values()]
            ends = [end for pair in pairs for end in pair.ends]
            self._watcher = TrafficFilter(self._show_traffic, ends, self._listening)
            self._context.traffic.watch(self._host.site, self._watcher)
        elif not watching and self._watcher is not None:
            self._context.traffic.unwatch(self._host.site, self._watcher)
            self._watcher = None

    def _show_traffic(self, line: str) -> None:
        # A screen that is not reading loses these lines. To keep them would take unbounded memory,
        # or else hold up the host's other users.
        if not self._console.blocked:
            self._display.show_lines([line])


def _complete_command(word: str) -> str:
    """The name of the one command that starts with `word`."""
    choices = [name for name in _HELP if name.startswith(word)]
    if len(choices) == 1:
        return choices[0]
    if choices:
        raise CommandError(f"@{word} could be @{' or @'.join(choices)}")
    close = get_close_matches(word[:20], _HELP, n=1)
    advice = f"did you mean @{close[0]}?" if close else "see @help"
    raise CommandError(f"there is no command @{word[:20]}; {advice}")


def _parse_on_off(word: str, now: bool) -> bool:
    """The setting that `word` asks for. An empty word reverses the present one."""
    if word.lower() not in ("", "on", "off"):
        raise CommandError("write on or off")
    return word.lower() == "on" if word else not now
