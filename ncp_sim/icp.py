"""The Initial Connection Protocol of RFC 165.

A user on even socket U calls the well-known odd socket L. The server sends one 32-bit number S
and closes, which frees L for the next caller. U+2 and U+3 are then joined to S+1 and S.

The server asks for that pair right behind S, as the RFC allows, because some users give up on a
server that waits for their CLS. The user asks once U is closed, so that one link serves for both.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import TracebackType
from typing import Self

from bitstring import Bits
from twisted.internet.defer import Deferred, DeferredList

from ncp_sim import events
from ncp_sim.clock import Timer
from ncp_sim.direct import Pair, accept_when_open, connect_simplex, opened, request_duplex
from ncp_sim.errors import Broken, Refused, TimedOut, Unavailable
from ncp_sim.ncp import RESPONSE_TIMEOUT, Cause, Connection, Ncp, Receiver, Sender
from ncp_sim.wire.addressing import format_socket, is_send_socket

_SOCKET_BITS = 32
# U+3 must still fit in 32 bits.
_LAST_USER_SOCKET = 0xFFFFFFFC
# L serves one caller at a time. A caller that stalls must be dropped before the requests queued
# behind it time out, so it may hold L for half their time-out. If nobody is queued, it gets the
# whole time-out, which it may need on a loaded network.
_CONTENDED_TIMEOUT = RESPONSE_TIMEOUT / 2


async def call(ncp: Ncp, site: int, socket: int, byte_size: int = 8) -> Pair:
    """The user's side. Fails with a `ConnectError`, and may be cancelled."""
    user = ncp.fresh_sockets()
    with _Exchange(ncp, site, socket, user) as exchange:
        exchange.record(events.IcpCalled)
        contact = (await connect_simplex(ncp, user, site, socket, _SOCKET_BITS)).receiver
        assert contact is not None  # U is even.
        exchange.contact = contact
        exchange.server = await _read_socket(ncp, contact)
        exchange.record(events.IcpSwitched)
        return await opened(request_duplex(ncp, user + 2, site, exchange.server, byte_size))


def listen(
    ncp: Ncp,
    socket: int,
    byte_size: int,
    accept: Callable[[Pair], None],
    only_site: int | None = None,
) -> None:
    """The server's side, for any number of callers. With `only_site`, it refuses other sites."""

    def answer(request: Connection) -> None:
        if only_site in (None, request.foreign.site):
            accept_when_open(_answer(ncp, request, byte_size), accept)

    ncp.listen(socket, answer)


async def _answer(ncp: Ncp, request: Connection, byte_size: int) -> Pair:
    socket, site, user = request.local.socket, request.foreign.site, request.foreign.socket
    with _Exchange(ncp, site, socket, user) as exchange:
        if user > _LAST_USER_SOCKET:
            raise Refused(f"there is no socket three above {format_socket(user)}")
        ncp.require_link(site)
        exchange.server = ncp.fresh_sockets()
        exchange.record(events.IcpAnswered)
        exchange.contact = contact = ncp.send_to(socket, site, user, _SOCKET_BITS)
        request_pair = partial(request_duplex, ncp, exchange.server, site, user + 2, byte_size)
        sent: Deferred[Exception | None] = Deferred()
        contact.on_drain = partial(sent.callback, None)
        finished = Deferred.fromCoroutine(_send_socket(ncp, contact, exchange.server))
        await DeferredList([sent, finished], fireOnOneCallback=True)
        if not finished.called and ncp.has_free_link(site):
            return await _opened_unless_failed(request_pair(), finished)
        # Other connections have taken the last link. One may be free by the time that L is closed.
        if error := await finished:
            raise error
        return await opened(request_pair())


async def _opened_unless_failed(pair: Pair, finished: Deferred[Exception | None]) -> Pair:
    """Wait for the pair, but withdraw it if S turns out not to have arrived."""
    errors: list[Exception] = []

    def withdraw(error: Exception | None) -> None:
        if error is not None:
            errors.append(error)
            pair.abort(Cause.ABORTED)

    finished.addCallback(withdraw)
    try:
        return await opened(pair)
    except Unavailable as withdrawn:
        raise (errors[0] if errors else withdrawn) from None


async def _read_socket(ncp: Ncp, contact: Receiver) -> int:
    """Read S, and wait until U is closed, so that its link is free for the pair."""
    # The text may also come as four 8-bit bytes, which RFC 165 allows "temporarily".
    if contact.byte_size not in (8, _SOCKET_BITS):
        raise Unavailable(f"{contact.foreign} sends {contact.byte_size}-bit bytes, unlike ICP")
    pieces: list[Bits] = []

    def received(bits: Bits) -> None:
        pieces.append(bits)
        if sum(map(len, pieces)) >= _SOCKET_BITS:
            contact.abort()

    contact.window = (1, _SOCKET_BITS)
    contact.on_data = received
    contact.resume()
    error = await _wait_for_end(ncp, contact)
    number = Bits.from_joined(pieces)
    if isinstance(error, Broken):
        # The call fails even if S has arrived, because the server has given it up, and will never
        # ask for the pair.
        raise Unavailable(str(error))
    if len(number) < _SOCKET_BITS:
        raise error or Refused(f"{contact.foreign} closed without sending a socket number")
    if len(number) > _SOCKET_BITS:
        raise Unavailable(f"{contact.foreign} sent {len(number)} bits for a socket, unlike ICP")
    server = int.from_bytes(number.to_bytes())
    if is_send_socket(server):
        raise Unavailable(
            f"{contact.foreign} sent the odd socket {format_socket(server)}, unlike ICP"
        )
    return server


async def _send_socket(ncp: Ncp, contact: Sender, server: int) -> Exception | None:
    """Send S and close L, and give the error if S did not arrive."""
    contact.write(Bits.from_bytes(server.to_bytes(4)))
    contact.close()
    error = await _wait_for_end(ncp, contact)
    # The user closes as soon as it has S, and on a noisy line its CLS can overtake the RFNM.
    # So it is the RFNM that says whether S arrived.
    return None if contact.delivered else Unavailable(str(error))


async def _wait_for_end(ncp: Ncp, contact: Connection) -> Exception | None:
    """Wait for the connection through L to end, and say what went wrong, if anything."""
    timer = Timer(ncp.context.clock)
    seconds = _CONTENDED_TIMEOUT

    def drop_if_others_wait() -> None:
        nonlocal seconds
        if ncp.is_wanted(contact.local.socket):
            contact.abort(Cause.ABORTED)
        else:
            seconds = RESPONSE_TIMEOUT
            timer.start(RESPONSE_TIMEOUT - _CONTENDED_TIMEOUT, contact.abort, Cause.ABORTED)

    timer.start(seconds, drop_if_others_wait)
    ended: Deferred[None] = Deferred(lambda _: timer.stop())
    contact.on_end(lambda _: None if ended.called else ended.callback(None))
    await ended
    if not timer.running:
        return TimedOut(f"{contact.foreign} left the ICP unfinished for {seconds:.0f} seconds")
    timer.stop()
    return contact.error


@dataclass
class _Exchange:
    """One side of one ICP, as a context manager that traces its steps.

    `socket`, `user` and `server` are L, U and S. `contact` is the first connection, from L to U,
    which is aborted if the exchange fails.
    """

    ncp: Ncp
    site: int
    socket: int
    user: int
    server: int | None = None
    contact: Connection | None = None

    def record(self, kind: type[events.IcpEvent], *cause: str) -> None:
        context = self.ncp.context
        if context.trace.active:
            sockets = self.socket, self.user, self.server
            context.trace.record(kind(context.site, self.site, *sockets, *cause))

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: object, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if error is None:
            self.record(events.IcpOpened)
        elif isinstance(error, Exception):
            self.record(events.IcpFailed, str(error) or "cancelled")
            if self.contact is not None:
                self.contact.abort(Cause.ABORTED)
