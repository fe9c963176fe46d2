"""A host's sockets: which are taken, who listens, and the requests that wait for them."""

from collections.abc import Callable
from dataclasses import dataclass

from twisted.internet.interfaces import IReactorTime

from ncp_sim.errors import Unavailable
from ncp_sim.ncp.connection import Connection
from ncp_sim.ncp.context import RESPONSE_TIMEOUT
from ncp_sim.ncp.states import State
from ncp_sim.wire.addressing import (
    format_socket,
    is_send_socket,
    other_socket_of,
    receive_socket_of,
    send_socket_of,
)

MAX_QUEUED = 256
# Services listen on odd sockets below this number. If one has no listener, its caller has most
# likely made a mistake, and is refused after a second. A request for any other socket may only have
# come before our own process has asked, so it waits for a minute.
_WELL_KNOWN = 0x100
_NO_LISTENER_TIMEOUT = 1.0
PORT_SOCKETS = range(0x70000001, 0x70020000, 2)
"""The sockets of the 65,536 TCP-style ports, which count as well known too."""
# Fresh sockets run from 100 to 1FF, which are easy to read in a trace. They then jump to 10000,
# clear of the numbers that people pick by hand. An ICP needs a block of four.
_FIRST_FRESH, _LAST_SHORT, _FIRST_LONG = 0x100, 0x1FF, 0x10000
_BLOCK = 4


@dataclass(frozen=True)
class _Listener:
    """A process that listens on a socket, with all the sockets that it needs to take a call."""

    answer: Callable[[Connection], None]
    needs: tuple[int, ...]


class SocketTable:
    """The sockets of one host, each with its connection, its listener and its queued requests."""

    def __init__(self, clock: IReactorTime) -> None:
        self.taken: dict[int, Connection] = {}
        self.listeners: dict[int, _Listener] = {}
        self._clock = clock
        self._queues: dict[int, list[Connection]] = {}
        self._queued = 0
        self._vacated: set[int] = set()
        """The sockets whose listener has stopped. A call to one is refused after a second."""
        self._fresh = _FIRST_FRESH

    @property
    def held(self) -> list[int]:
        """The sockets that are taken, or have requests waiting."""
        return sorted({*self.taken, *self._queues})

    def has_queue(self, socket: int) -> bool:
        return socket in self._queues

    def fresh(self) -> int:
        """An even socket that starts a block of four which nothing uses or has lately used."""
        while True:
            first = self._fresh
            self._fresh += _BLOCK
            if self._fresh in (_LAST_SHORT + 1, 1 << 32):
                self._fresh = _FIRST_LONG
            if not any(
                socket in self.taken or socket in self.listeners or socket in self._queues
                for socket in range(first, first + _BLOCK)
            ):
                return first

    def listen(
        self, socket: int, answer: Callable[[Connection], None], needs: tuple[int, ...]
    ) -> None:
        needs = (socket, *needs)
        for needed in needs:
            if self._has_listener(needed):
                raise Unavailable(f"something already listens on socket {format_socket(needed)}")
        self.listeners[socket] = _Listener(answer, needs)
        self._vacated.difference_update(needs)
        for needed in needs:
            for request in self._queues.get(needed, ()):
                request.queue(RESPONSE_TIMEOUT)
        self._offer_soon(socket)

    def stop_listening(self, socket: int) -> None:
        if listener := self.listeners.pop(socket, None):
            self._vacated.update(listener.needs)
            for needed in listener.needs:
                for request in self._queues.get(needed, ()):
                    request.queue(0)  # It is refused in the next turn, as we may be answering it.

    def request_received(self, request: Connection) -> None:
        """Queue a request that matches none of ours, and show it to any listener."""
        socket = request.local.socket
        well_known = (is_send_socket(socket) and socket < _WELL_KNOWN) or socket in PORT_SOCKETS
        stray_call = socket in self._vacated or (well_known and not self._has_listener(socket))
        request.queue(_NO_LISTENER_TIMEOUT if stray_call else RESPONSE_TIMEOUT)
        self._queues.setdefault(socket, []).append(request)
        self._queued += 1
        self._offer(socket)
        if request.state is State.QUEUED and self._queued > MAX_QUEUED:
            request.abort()

    def unqueue(self, request: Connection) -> None:
        socket = request.local.socket
        self._queues[socket].remove(request)
        self._queued -= 1
        if not self._queues[socket]:
            del self._queues[socket]

    def release(self, connection: Connection) -> None:
        socket = connection.local.socket
        if self.taken.get(socket) is connection:
            del self.taken[socket]
            self._offer_soon(receive_socket_of(socket))
            self._offer_soon(send_socket_of(socket))

    def _has_listener(self, socket: int) -> bool:
        """Whether a listener has this socket, alone or as the other half of its pair."""
        partner = self.listeners.get(other_socket_of(socket))
        return socket in self.listeners or (partner is not None and socket in partner.needs)

    def _offer_soon(self, socket: int) -> None:
        # The offer waits for the next turn of the clock, because the code that freed the socket or
        # began to listen is still running, and is not ready for a call.
        if socket in self._queues and socket in self.listeners:
            self._clock.callLater(0, self._offer, socket)

    def _offer(self, socket: int) -> None:
        """Show the listener each queued request in turn, until it takes one."""
        while socket in self._queues and (listener := self.listeners.get(socket)):
            if any(needed in self.taken for needed in listener.needs):
                return
            request = self._queues[socket][0]
            listener.answer(request)
            if request.state is State.QUEUED:
                request.abort()
