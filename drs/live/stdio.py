"""A console on this process's standard input and output.

A thread does the reading, so that the terminal keeps its own modes and line editing, and a file or
a pipe works as well as a terminal does.
"""

import os
import sys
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
    screen = _StdioScreen(reactor)
    console = Console(world, host, screen, local=True)
    Thread(target=screen.read, args=(console,), daemon=True).start()


class _StdioScreen:
    """A console's screen on standard input and output. `read` runs in a thread of its own."""

    def __init__(self, reactor: Any) -> None:
        self._reactor = reactor
        self._reading = Event()
        self._reading.set()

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

    def read(self, console: Console) -> None:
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
