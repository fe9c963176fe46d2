"""Opening connections directly, by STR and RTS alone, between sockets that both processes know.

An NCP connection carries data one way. `connect_simplex` and `listen_simplex` open one of them, and
`connect_duplex` and `listen_duplex` open one in each direction. Each gives a `Pair`, which is what
a transport is built on. `icp` first tells the caller which sockets to use, and then opens its pair
with the functions here.
"""

from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from functools import partial
from typing import Any

from twisted.internet.defer import Deferred, FirstError, gatherResults
from twisted.internet.error import ConnectError

from ncp_sim.address import Address
from ncp_sim.errors import HostReset
from ncp_sim.ncp import Cause, Connection, Ncp, Receiver, Sender
from ncp_sim.wire.addressing import is_send_socket, receive_socket_of, send_socket_of


@dataclass
class Pair:
    """The connections between two processes: one each way, or only one if they are simplex."""

    receiver: Receiver | None = None
    sender: Sender | None = None

    @property
    def ends(self) -> list[Connection]:
        return [end for end in (self.receiver, self.sender) if end is not None]

    # The addresses of a pair are its two receive sockets.

    @property
    def local(self) -> Address:
        return self.ends[0].local

    @property
    def foreign(self) -> Address:
        return self.ends[-1].foreign

    def abort(self, cause: Cause | None = None) -> None:
        for end in self.ends:
            end.abort(cause)


async def connect_simplex(ncp: Ncp, local: int, site: int, foreign: int, byte_size: int) -> Pair:
    """Join two sockets of opposite gender. `byte_size` counts only if `local` is the sender."""
    return await _call(partial(_request_simplex, ncp, local, site, foreign, byte_size))


async def connect_duplex(
    ncp: Ncp, local: int, site: int, foreign: int, byte_size: int, foreign_send: int | None = None
) -> Pair:
    """Join two processes by their even receive sockets. Their send sockets default to the next."""
    return await _call(partial(request_duplex, ncp, local, site, foreign, byte_size, foreign_send))


def listen_simplex(ncp: Ncp, socket: int, byte_size: int, accept: Callable[[Pair], None]) -> None:
    async def answer(caller: Address) -> Pair:
        return await opened(_request_simplex(ncp, socket, caller.site, caller.socket, byte_size))

    ncp.listen(socket, lambda request: accept_when_open(answer(request.foreign), accept))


def listen_duplex(ncp: Ncp, socket: int, byte_size: int, accept: Callable[[Pair], None]) -> None:
    async def answer(caller: Address) -> Pair:
        foreign = receive_socket_of(caller.socket)
        return await opened(request_duplex(ncp, socket, caller.site, foreign, byte_size))

    needs = (send_socket_of(socket),)
    ncp.listen(socket, lambda request: accept_when_open(answer(request.foreign), accept), needs)


def accept_when_open(opening: Coroutine[Any, Any, Pair], accept: Callable[[Pair], None]) -> None:
    """Call `accept` with the pair once it is open. A listener is not told of calls that fail."""
    Deferred.fromCoroutine(opening).addCallbacks(accept, lambda failure: failure.trap(ConnectError))


def request_duplex(
    ncp: Ncp, local: int, site: int, foreign: int, byte_size: int, foreign_send: int | None = None
) -> Pair:
    """Make the two requests of `connect_duplex`, or neither."""
    pair = Pair(ncp.receive_from(local, site, foreign_send or send_socket_of(foreign)))
    try:
        pair.sender = ncp.send_to(send_socket_of(local), site, foreign, byte_size)
    except ConnectError:
        pair.abort(Cause.ABORTED)
        raise
    return pair


async def opened(pair: Pair) -> Pair:
    """Wait until every connection of a pair is open. If one fails, abort the other."""
    try:
        await gatherResults([end.when_open() for end in pair.ends], consumeErrors=True)
    except FirstError as first:
        pair.abort(Cause.ABORTED)
        first.subFailure.raiseException()
    return pair


def _request_simplex(ncp: Ncp, local: int, site: int, foreign: int, byte_size: int) -> Pair:
    if is_send_socket(local):
        return Pair(sender=ncp.send_to(local, site, foreign, byte_size))
    return Pair(receiver=ncp.receive_from(local, site, foreign))


async def _call(request: Callable[[], Pair]) -> Pair:
    """Make requests and wait for them, and ask once more if the answer is RST.

    A host that has restarted, or has taken us for dead, answers our next message with RST and
    ignores the requests in it. A listener does not ask again in this way, because the RST means
    that the host which called it has dropped that call.
    """
    try:
        return await opened(request())
    except HostReset:
        return await opened(request())
