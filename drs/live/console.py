"""A user TELNET for one person: lines go to the current connection, and @ commands manage those."""

from collections import deque
from collections.abc import Callable
from itertools import count
from typing import Protocol

from twisted.internet.defer import CancelledError, Deferred
from twisted.internet.error import CannotListenError, ConnectError
from twisted.internet.task import deferLater
from twisted.logger import Logger

from drs.live.calls import Call, Display
from drs.live.commands import Commands, Refusal, World
from drs.live.keyboard import LineEditor, seven_bit
from drs.service.control import MAX_LINE
from ncp_sim import Host
from ncp_sim.telnet import TooLong

MAX_CALLS = 8
_TYPED_AHEAD = 64
_QUIET = 5.0

_log = Logger()


class Screen(Protocol):
    """Where the person is."""

    def show(self, text: str) -> None:
        """Print text, whose lines end with LF."""

    def set_reading(self, reading: bool) -> None: ...
    def hang_up(self) -> None: ...


class Console:
    """Carries out one line at a time, so that a pasted or piped session works as a typed one does.

    Only with `local` may it read files, which are the operator's.
    """

    def __init__(self, world: World, host: Host, screen: Screen, *, local: bool = False) -> None:
        self.host = host
        self.display = Display(screen.show)
        self.calls: dict[int, Call] = {}
        self.current: Call | None = None
        """Only a command picks another, or the rest of a paste could go to the wrong place."""
        self.blocked = False
        self._screen = screen
        self._commands = Commands(self, world, local)
        self._editor = LineEditor()
        self._lines: deque[bytes | TooLong] = deque()
        self._numbers = count(1)
        self._input_over = self._gone = False
        self._change: Deferred[None] | None = None
        self._doing: Deferred[None] | None = None
        self.display.tell(
            f"you are at {host.name}, site {host.site:02X}; "
            "@open drs calls the service, and @help lists the commands"
        )
        self._working = Deferred.fromCoroutine(self._work())

    # From the screen.

    def typed(self, data: bytes) -> None:
        for line in self._editor.feed(data):
            if self._doing and isinstance(line, bytes) and line.strip().lower() == b"@cancel":
                self._lines.clear()
                self._doing.cancel()
            elif not self._input_over:
                self._lines.append(line)
        self._screen.set_reading(len(self._lines) < _TYPED_AHEAD)
        self._wake()

    def end_input(self) -> None:
        if line := self._editor.take_unfinished():
            self._lines.append(line)
        self._input_over = True
        self._wake()

    def set_blocked(self, blocked: bool) -> None:
        """While the screen takes nothing, nothing is read from the network or carried out."""
        self.blocked = blocked
        for call in list(self.calls.values()):
            if self.blocked:
                call.transport.pauseProducing()
            else:
                call.transport.resumeProducing()
        self._wake()

    def screen_gone(self) -> None:
        self._gone = True
        self._working.cancel()
        self._commands.stop()
        for call in list(self.calls.values()):
            call.transport.abortConnection()

    # For the commands.

    def new_call(self) -> Call:
        return Call(self.host, 0, self.display, self._call_changed)

    def require_room(self, expected: int) -> None:
        if len(self.calls) + expected >= MAX_CALLS:
            raise Refusal(f"a console has at most {MAX_CALLS} connections; @close one")

    async def send(self, line: bytes | TooLong) -> None:
        if isinstance(line, TooLong):
            self.display.tell(f"a line is at most {MAX_LINE:,} bytes; this one was sent as SUBs")
        call = self.current
        if call is None or not call.connected:
            raise Refusal("not sent: no connection is current; use @open or @switch, or see @help")
        await self.until(lambda: not call.full)
        sender = call.transport.pair.sender
        if sender is None or not sender.writable:
            raise Refusal(f"not sent: connection {call.number} takes no more")
        text, note = seven_bit(line)
        if note is not None:
            self.display.tell(note)
        call.send_line(text)

    async def until(self, condition: Callable[[], object]) -> None:
        """Wait for something that typing, the screen or a connection will bring about."""
        while not condition():
            self._change = Deferred()
            await self._change

    def quit(self) -> None:
        self._lines.clear()
        self._input_over = True
        for call in list(self.calls.values()):
            call.transport.loseConnection()

    async def _work(self) -> None:
        try:
            while not self._gone:
                await self.until(lambda: (self._lines or self._input_over) and not self.blocked)
                if not self._lines:
                    await self._wind_down()
                    return
                self._doing = Deferred.fromCoroutine(self._carry_out(self._lines.popleft()))
                await self._doing
                self._doing = None
                self._screen.set_reading(len(self._lines) < _TYPED_AHEAD)
        except CancelledError:
            pass

    async def _carry_out(self, line: bytes | TooLong) -> None:
        try:
            if isinstance(line, TooLong) or not line.startswith(b"@"):
                await self.send(line)
            elif line.startswith(b"@@"):
                await self.send(line[1:])
            else:
                await self._commands.obey(line[1:].decode("utf-8", "replace"))
        except (Refusal, ValueError, ConnectError, CannotListenError) as error:
            self.display.tell(str(error))
        except CancelledError:
            self.display.tell("cancelled")
        except Exception:
            _log.failure("a console command failed")
            self.display.tell("the command failed; the operator has the details")

    async def _wind_down(self) -> None:
        """Close our sending halves, and show the replies for as long as any are coming."""
        self._commands.stop()
        for call in list(self.calls.values()):
            call.transport.loseWriteConnection()
        before = None
        while self.calls and (self.blocked or before != self._progress()):
            before = self._progress()
            pause = deferLater(self.host.clock, _QUIET, self._wake)
            try:
                await self.until(lambda: not self.calls or pause.called)  # noqa: B023
            finally:
                pause.addErrback(lambda _: None).cancel()
        self._screen.hang_up()

    def _progress(self) -> list[int]:
        return [call.progress for call in self.calls.values()]

    def _call_changed(self, call: Call) -> None:
        if not call.number:
            call.number = next(self._numbers)
            self.calls[call.number] = call
            self.display.tell(f"{call.number} open: {call}")
            self.display.attend(call.number)
            if self.blocked:
                call.transport.pauseProducing()
        elif not call.connected and call.number in self.calls:
            del self.calls[call.number]
            ending = f"broken: {call.error}" if call.error else "closed"
            self.display.tell(f"{call.number} {ending}")
            if call is self.current:
                self.current = None
        self._wake()

    def _wake(self) -> None:
        change, self._change = self._change, None
        if change is not None and not change.called:
            change.callback(None)
