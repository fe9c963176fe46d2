"""A user TELNET for one person: lines go to the current connection, and @ commands manage those.

Typed lines wait in a queue, and one coroutine processes them in order. It finishes each line before
it takes the next, so a pasted or piped session works as a typed one does. Only `@cancel` skips the
queue. When the queue is long, the console stops reading from its screen.

The screen normally edits and echoes each line itself. While the current connection's server echoes,
or wants a password hidden, the console makes the screen raw, so that it does neither. Keys for a
server that echoes then join the same queue as lines do. An escape key ends the raw mode for one
command. The console knows nothing else of its screen, which may be of any kind.

When the input ends, the console closes the sending half of each connection and goes on showing the
replies. It hangs up once the connections have closed, or no data has moved for five seconds.
"""

import re
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import count
from typing import Protocol

from twisted.internet.defer import CancelledError, Deferred
from twisted.internet.error import CannotListenError, ConnectError
from twisted.logger import Logger

from drs.live.commands import CallWatcher, CommandError, Commands
from drs.live.connection import ConsoleConnection
from drs.live.context import ConsoleContext
from drs.live.display import Display
from drs.live.keyboard import OVERLONG, Keyboard
from drs.live.login import connection_class
from drs.protocol.requests import MAX_LINE
from drs.service.throttle import LEAST_COST
from drs.waiting import Waiters
from ncp_sim import Host
from ncp_sim.clock import Timer
from ncp_sim.telnet import TooLong

MAX_CONNECTIONS = 8
_MAX_QUEUED_LINES = 64
_DRAIN_SECONDS = 5.0
# `telnet` keeps Ctrl-] for itself, so a caller on `--terminal` needs the second one.
_ESCAPE_KEY = re.compile(rb"[\x1d\x1e]")
_ENTER = re.compile(rb"\r[\n\0]?|\n")

_log = Logger()


class Screen(Protocol):
    """The user's side of a console, such as a TCP connection or this process's terminal."""

    def show(self, text: str) -> None:
        """Print text, whose lines end with LF."""

    def set_reading(self, reading: bool) -> None:
        """Start or stop passing what the user types to `Console.typed`."""

    def set_raw(self, raw: bool) -> None:
        """Pass on each key at once and echo none, or else go back to editing and echoing lines."""

    def hang_up(self) -> None:
        """End the session, because the console has finished."""


@dataclass
class _Keys:
    """A run of keys that wait to go to a server which echoes them."""

    data: bytes


class Console:
    """One person's user TELNET on a host, with several connections and one screen.

    `local` says that the user is the server's operator, and so may read its files with `@send`.
    `scripted` says that the input is a file or a pipe, which is read as lines whatever the server.
    """

    def __init__(
        self,
        context: ConsoleContext,
        host: Host,
        screen: Screen,
        *,
        local: bool = False,
        scripted: bool = False,
        watcher: CallWatcher | None = None,
    ) -> None:
        self.host = host
        self.watcher = watcher or CallWatcher()
        self.display = Display(screen.show)
        self.connections: dict[int, ConsoleConnection] = {}
        self.current: ConsoleConnection | None = None
        """The connection that typed lines go to.

        When it closes, no other takes its place until a command says so. Otherwise the rest of a
        paste could go to the wrong server.
        """
        self.blocked = False
        """Whether the screen has stopped taking output."""
        self.waiters = Waiters()
        """These are woken whenever the user types, or the screen or a connection changes."""
        self._screen = screen
        self._caller = context.caller
        self._commands = Commands(self, context, local)
        self._editor = Keyboard()
        self._lines: deque[bytes | TooLong | _Keys] = deque()
        self._scripted = scripted
        self._raw = self._after_cr = False
        self._keys_go_to: ConsoleConnection | None = None
        self._escaped = self._command_is_next = False
        self._numbers = count(1)
        self._input_over = self._screen_closed = False
        self._line_in_progress: Deferred[None] | None = None
        self.display.notice(
            f"you are at {host.name}, site {host.site:02X}; "
            "@open drs calls the service, and @help lists the commands"
        )
        self._main_loop = Deferred.fromCoroutine(self._process_lines())

    # The screen calls these.

    def typed(self, data: bytes) -> None:
        if self._caller is not None:
            self._caller.note_activity()
        before, *after = _ESCAPE_KEY.split(data, 1) if self._raw else [data]
        (self._keys_typed if self._keys_go_to else self._lines_typed)(before)
        if after:
            self._escaped = self._command_is_next = True
            self._update_mode()
            self.display.notice("type one command, or Enter to go back")
            self._lines_typed(after[0])
        self._update_mode()
        self._screen.set_reading(len(self._lines) < _MAX_QUEUED_LINES)
        self.waiters.wake()

    def end_input(self) -> None:
        if line := self._editor.take_unfinished():
            self._lines.append(line)
        self._input_over = True
        self._update_mode()
        self.waiters.wake()

    def set_blocked(self, blocked: bool) -> None:
        """Pause or resume the connections and the queue, as the screen stops or starts reading."""
        self.blocked = blocked
        for connection in list(self.connections.values()):
            if self.blocked:
                connection.transport.pauseProducing()
            else:
                connection.transport.resumeProducing()
        self.waiters.wake()

    def screen_closed(self) -> None:
        self._screen_closed = True
        self._restore_screen()
        self._main_loop.cancel()
        self._commands.stop()
        for connection in list(self.connections.values()):
            connection.transport.abortConnection()

    # The commands call these.

    def new_connection(self, socket: int | None = None) -> ConsoleConnection:
        return connection_class(socket)(self.host, self.display, self._connection_changed)

    def require_current(self) -> ConsoleConnection:
        if self.current is None or not self.current.connected:
            raise CommandError("no connection is current; use @open or @switch, or see @help")
        return self.current

    def require_room(self, listening: int) -> None:
        """Refuse one more connection if the open ones and the listening sockets fill the limit."""
        if len(self.connections) + listening >= MAX_CONNECTIONS:
            raise CommandError(f"a console has at most {MAX_CONNECTIONS} connections; @close one")

    async def send(self, line: bytes | TooLong, following: Iterable[bytes | TooLong]) -> None:
        connection = await self._writable_connection()
        pieces, note = connection.encoder.encode(line, following)
        if pieces == [OVERLONG]:
            note = f"a line is at most {MAX_LINE:,} bytes; this one was sent as SUBs"
        if note is not None:
            self.display.notice(note)
        for piece in pieces:
            connection.send_line(piece)

    async def send_keys(self, keys: bytes) -> None:
        connection = await self._writable_connection()
        if not keys.isascii():
            self.display.notice("a key was not sent: TELNET carries only ASCII")
        connection.send_text(keys.decode("ascii", "ignore").encode())

    def quit(self) -> None:
        self._lines.clear()
        self._input_over = True
        for connection in list(self.connections.values()):
            connection.transport.loseConnection()

    def _lines_typed(self, data: bytes) -> None:
        for line in self._editor.feed(data):
            if self._raw:
                self.display.end_line()
            if self._command_is_next and isinstance(line, bytes):
                # The @ may be left out after the escape key, and an empty line just goes back.
                self._command_is_next = False
                self._escaped = bool(line.strip())
                if not self._escaped:
                    continue
                line = b"@" + line.strip().removeprefix(b"@")
            is_cancel = isinstance(line, bytes) and line.strip().lower() == b"@cancel"
            if is_cancel and self._line_in_progress:
                self._lines.clear()
                self._line_in_progress.cancel()
            elif not self._input_over:
                self._lines.append(line)
        self._input_over |= self._editor.ended

    def _keys_typed(self, data: bytes) -> None:
        # The LF or NUL that `telnet` sends after a CR may come apart from it.
        second_half = self._after_cr and data[:1] in (b"\n", b"\0")
        self._after_cr = data.endswith(b"\r")
        keys = _ENTER.sub(b"\r\n", data[second_half:])
        last = self._lines[-1] if self._lines else None
        if isinstance(last, _Keys) and len(last.data) < MAX_LINE:
            last.data += keys
        elif keys:
            self._lines.append(_Keys(keys))

    def _update_mode(self) -> None:
        """Make the screen raw or not, as the current connection requires."""
        current = self.current
        closing = current is not None and current.transport.disconnecting
        if closing or self._scripted or self._escaped or self._input_over or self._screen_closed:
            current = None
        echoing = current if current and current.server_echoes else None
        raw = bool(current and (current.server_echoes or current.hides_input))
        if raw != self._raw:
            self._raw = raw
            self._screen.set_raw(raw)
            if not raw:
                # Half a password must not become the unseen start of the next line.
                self._editor.take_unfinished()
        before, self._keys_go_to = self._keys_go_to, echoing
        if echoing is not None and echoing is not before:
            self.display.notice(f"{echoing.number} echoes; Ctrl-] or Ctrl-^ escapes to a command")
            self._keys_typed(self._editor.take_unfinished())

    def _restore_screen(self) -> None:
        self._update_mode()
        self.display.restore()

    async def _writable_connection(self) -> ConsoleConnection:
        """The current connection, once it has room for more."""
        try:
            connection = self.require_current()
        except CommandError as error:
            raise CommandError(f"not sent: {error}") from None
        await self.waiters.until(lambda: not connection.full)
        sender = connection.transport.pair.sender
        if sender is None or not sender.writable:
            raise CommandError(f"not sent: connection {connection.number} takes no more")
        return connection

    async def _process_lines(self) -> None:
        try:
            while not self._screen_closed:
                await self.waiters.until(
                    lambda: (self._lines or self._input_over) and not self.blocked
                )
                if not self._lines:
                    await self._drain()
                    return
                self._line_in_progress = Deferred.fromCoroutine(
                    self._process_line(self._lines.popleft())
                )
                await self._line_in_progress
                self._line_in_progress = None
                self._escaped &= self._command_is_next or bool(self._lines)
                self._update_mode()
                self._screen.set_reading(len(self._lines) < _MAX_QUEUED_LINES)
        except CancelledError:
            pass

    async def _process_line(self, line: bytes | TooLong | _Keys) -> None:
        following = (each for each in self._lines if not isinstance(each, _Keys))
        try:
            await self._pay_for(line)
            if isinstance(line, _Keys):
                await self.send_keys(line.data)
            elif isinstance(line, TooLong) or not line.startswith(b"@"):
                await self.send(line, following)
            elif self.current is not None and self.current.encoder.in_comment_or_literal:
                self.display.notice("sent as the form's text, since a comment or literal is open")
                await self.send(line, following)
            elif line.startswith(b"@@"):
                await self.send(line[1:], following)
            else:
                await self._commands.dispatch(line[1:].decode("utf-8", "replace"))
        except (CommandError, ValueError, ConnectError, CannotListenError) as error:
            self.display.notice(str(error))
        except CancelledError:
            self.display.notice("cancelled")
        except Exception:
            _log.failure("a console command failed")
            self.display.notice("the command failed; the operator has the details")

    async def _pay_for(self, line: bytes | TooLong | _Keys) -> None:
        if self._caller is not None:
            text = line.data if isinstance(line, _Keys) else line
            size = MAX_LINE if isinstance(text, TooLong) else len(text)
            await self._caller.console_throttle.wait()
            self._caller.console_throttle.charge(max(size, LEAST_COST))

    async def _drain(self) -> None:
        """Close our sending halves, and show the replies for as long as any are coming."""
        self._commands.stop()
        for connection in list(self.connections.values()):
            connection.transport.loseWriteConnection()
        timer = Timer(self.host.clock)
        before = None
        while self.connections and (self.blocked or before != self._progress()):
            before = self._progress()
            timer.start(_DRAIN_SECONDS, self.waiters.wake)
            try:
                await self.waiters.until(lambda: not self.connections or not timer.running)
            finally:
                timer.stop()
        self._restore_screen()
        self._screen.hang_up()

    def _progress(self) -> list[int]:
        return [connection.progress for connection in self.connections.values()]

    def _connection_changed(self, connection: ConsoleConnection) -> None:
        if not connection.number:
            connection.number = next(self._numbers)
            self.connections[connection.number] = connection
            if self._caller is not None:
                self._caller.sockets.add(connection.transport.getHost().socket)
            self.display.notice(f"{connection.number} open: {connection}")
            self.display.set_source(connection.number)
            if self.blocked:
                connection.transport.pauseProducing()
        elif not connection.connected and connection.number in self.connections:
            del self.connections[connection.number]
            if self._caller is not None:
                self._caller.sockets.discard(connection.transport.getHost().socket)
            if connection.passes_escapes:
                self.display.restore()
            ending = f"broken: {connection.error}" if connection.error else "closed"
            self.display.notice(f"{connection.number} {ending}")
            if connection is self.current:
                self.current = None
        self._update_mode()
        self.waiters.wake()
