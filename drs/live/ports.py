"""Refusing a TCP caller in words, when the server cannot afford to keep the connection open."""

import errno
import socket
import sys
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from math import inf
from typing import Any

from twisted.internet.interfaces import IReactorTime
from twisted.internet.selectreactor import SelectReactor
from twisted.logger import Logger

# The most that we ask for. macOS allows no more than the second, whatever its hard limit says.
_OPEN_FILES = (65_536, 10_240)
_SELECT_LIMIT = 1024
# These are left for the store's journal, the log files, and modules that are yet to be imported.
_SPARE_FILES = 16
_WARNING_INTERVAL = 60.0
# How a caller on each option's port is told. `--gateway` carries data, so its caller gets a reset.
_REFUSALS = {
    "--terminal": "[{}]\r\n",
    "--control": " no connection to the DRS: {}\r\n",
    "--web": "HTTP/1.0 503 Service Unavailable\r\nContent-Type: text/plain\r\n\r\n{}",
}

_log = Logger()


def raise_file_limit() -> None:
    """Raise the limit on open files. Some systems start at 256, which is too few for a class."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        for most in _OPEN_FILES:
            wanted = most if hard == resource.RLIM_INFINITY else min(hard, most)
            with suppress(OSError, ValueError):
                if 0 <= soft < wanted:
                    resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
                return


class PortGuard:
    """The check of each TCP connection to a server's ports, before Twisted sees it.

    Twisted drops a caller without a word when files run out, and its select reactor does the same
    to a descriptor over 1,023. It accepts a hundred callers in one turn and closes none until the
    next, so only a check in `accept` itself can keep a descriptor free with which to refuse them.

    `check_address` is given an IP address and the count of its open connections, and returns any
    words with which to refuse one more.
    """

    def __init__(
        self, reactor: IReactorTime, check_address: Callable[[str, int], str | None]
    ) -> None:
        self._reactor = reactor
        self._check_address = check_address
        self._open: Counter[str] = Counter()
        self._warned_at = -inf
        self._refused = 0

    def watch(self, port: Any, option: str) -> None:
        """Guard the listening port of an option, such as `--terminal`."""
        accept = partial(self._accept, port.socket, _REFUSALS.get(option))
        port.socket = _ListeningSocket(port.socket, accept)

    def _accept(self, listening: socket.socket, refusal: str | None) -> tuple[socket.socket, Any]:
        connection, peer = listening.accept()
        address = peer[0]
        words = self._check_files(connection) or self._check_address(address, self._open[address])
        if words is None:
            self._open[address] += 1
            return _CountedSocket(connection, lambda: self._closed(address)), peer
        with connection, suppress(OSError):
            connection.setblocking(False)
            if refusal is None:
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, b"\1\0\0\0\0\0\0\0")
            else:
                connection.send(refusal.format(words).encode())
                # To close with input unread would send a reset, which could overtake the words.
                connection.recv(1 << 16)
        self._warn(address, words)
        # Twisted takes this to mean that nobody else is waiting, and looks again in its next turn.
        raise BlockingIOError(errno.EWOULDBLOCK, words)

    def _closed(self, address: str) -> None:
        self._open[address] -= 1
        if not self._open[address]:
            del self._open[address]

    def _check_files(self, connection: socket.socket) -> str | None:
        if sys.platform == "win32":
            return None
        import resource

        limit, what = resource.getrlimit(resource.RLIMIT_NOFILE)[0], "ulimit -n"
        if isinstance(self._reactor, SelectReactor) and not 0 <= limit < _SELECT_LIMIT:
            limit, what = _SELECT_LIMIT, "the select reactor"
        # The system gives out the lowest free descriptor, so all those below this one are in use.
        if limit >= 0 and connection.fileno() >= limit - _SPARE_FILES:
            return f"the server is full: {what} allows it {limit:,} open files; try again later"
        return None

    def _warn(self, address: str, words: str) -> None:
        self._refused += 1
        if self._reactor.seconds() - self._warned_at >= _WARNING_INTERVAL:
            self._warned_at = self._reactor.seconds()
            _log.warn(
                "a caller from {address} is refused ({count} so far): {words}",
                address=address,
                count=self._refused,
                words=words,
            )


class _ListeningSocket:
    """A listening socket with its `accept` replaced."""

    def __init__(self, wrapped: socket.socket, accept: Callable[[], Any]) -> None:
        self._wrapped = wrapped
        self.accept = accept

    def __getattr__(self, name: str) -> Any:
        return getattr(self._wrapped, name)


class _CountedSocket(socket.socket):
    """A connected socket that takes over from `original`, and calls `closed` when it is closed."""

    def __init__(self, original: socket.socket, closed: Callable[[], None]) -> None:
        super().__init__(original.family, original.type, original.proto, original.detach())
        self._on_close = closed

    def close(self) -> None:
        if self.fileno() >= 0:
            self._on_close()
        super().close()
