"""A console on this process's standard input and output.

On a terminal, its screen is the `TtyScreen` of `tty`. With a file or a pipe on either side, or on a
terminal that cannot move its cursor, it is the plain one here, which reads in a thread.
"""

import atexit
import os
import sys
from contextlib import ExitStack
from select import select
from threading import Event, Thread
from typing import Any

from twisted.internet.threads import blockingCallFromThread

from drs.live.console import Console
from drs.live.context import ConsoleContext
from drs.live.process import stop
from ncp_sim import Host

_READ_SIZE = 4096


def attach_console(reactor: Any, world: ConsoleContext, host: Host) -> None:
    """Start a console at `host`, and stop the reactor when its user has left.

    Pass the server's `context` as `world`.
    """
    if sys.stdin.isatty() and sys.stdout.isatty() and os.environ.get("TERM") != "dumb":
        # prompt_toolkit is slow to import, so only a console on a terminal imports it.
        from drs.live.tty import TtyScreen

        screen: TtyScreen | _PlainScreen = TtyScreen(reactor)
    else:
        screen = _PlainScreen(reactor)
    console = Console(world, host, screen, local=True, scripted=not sys.stdin.isatty())

    def restore_terminal() -> None:
        screen.close()
        console.display.restore()

    reactor.addSystemEventTrigger("before", "shutdown", restore_terminal)
    atexit.register(restore_terminal)
    screen.start(console)


class _PlainScreen:
    """A console's screen on standard input and output, which leaves line editing to the system."""

    def __init__(self, reactor: Any) -> None:
        self._reactor = reactor
        self._reading = Event()
        self._reading.set()
        self._raw_mode = ExitStack()

    def start(self, console: Console) -> None:
        Thread(target=self._read, args=(console,), daemon=True).start()

    def close(self) -> None:
        self._raw_mode.close()

    def set_raw(self, raw: bool) -> None:
        self._raw_mode.close()
        if raw:
            from prompt_toolkit.input import create_input

            self._raw_mode.enter_context(create_input().raw_mode())

    def show(self, text: str) -> None:
        rest = text.encode(sys.stdout.encoding, "backslashreplace")
        try:
            while rest:
                try:
                    rest = rest[os.write(sys.stdout.fileno(), rest) :]
                except BlockingIOError:
                    select([], [sys.stdout], [])
        except OSError:
            self.hang_up()

    def set_reading(self, reading: bool) -> None:
        if reading:
            self._reading.set()
        else:
            self._reading.clear()

    def hang_up(self) -> None:
        stop(self._reactor)

    def _read(self, console: Console) -> None:
        try:
            while self._reading.wait() and (data := _read()):
                blockingCallFromThread(self._reactor, console.typed, data)
        except OSError:
            pass  # A terminal that has been closed counts as the end of the input.
        self._reactor.callFromThread(console.end_input)


def _read() -> bytes:
    while True:
        try:
            return os.read(sys.stdin.fileno(), _READ_SIZE)
        except BlockingIOError:  # Another program has left the terminal non-blocking.
            select([sys.stdin], [], [])
