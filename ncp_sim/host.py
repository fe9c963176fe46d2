"""A host: an NCP, its link to an IMP, and the endpoints that its processes use."""

from collections.abc import Callable, Coroutine
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Protocol

from twisted.internet.defer import Deferred
from twisted.internet.interfaces import (
    IReactorTime,
    IStreamClientEndpoint,
    IStreamServerEndpoint,
)

from ncp_sim import direct, icp
from ncp_sim.address import Address, parse_socket
from ncp_sim.clock import Clock
from ncp_sim.endpoints import ClientEndpoint, ServerEndpoint
from ncp_sim.ncp import Ncp
from ncp_sim.ncp.context import Context
from ncp_sim.subnet import Attachment, Map
from ncp_sim.trace import Trace
from ncp_sim.wire.addressing import (
    format_site,
    format_socket,
    is_receive_socket,
    is_send_socket,
    other_socket_of,
    same_gender,
    send_socket_of,
)
from ncp_sim.wire.checks import check_byte_size

if TYPE_CHECKING:
    from ncp_sim.reactor import HostReactor

_Listen = Callable[[Ncp, int, int, Callable[[direct.Pair], None]], None]
_Connect = Callable[[Ncp, int, int, int, int], Coroutine[Any, Any, direct.Pair]]


class ImpInterface(Protocol):
    """A host's interface to its IMP: a simulated `Port`, or a link to an outside IMP."""

    def send(self, message: bytes) -> None: ...
    def set_ready(self, ready: bool) -> None: ...


class Host:
    """One host on the network, with the endpoints by which its processes listen and call.

    Sockets are numbers or hexadecimal strings. `byte_size` is that of the bytes this end sends.
    A socket of the wrong gender, an unknown host or a bad size raises `ValueError` at once.

    `Network` makes the hosts. `plug_in` attaches this one to its IMP, and `text_limit` gives the
    most octets of text that it may send to a site in one message. `allocation_limit` is as in
    `Context`. `ncp_clock` is for the NCP's timers, if they are not to go on `clock`.
    """

    def __init__(
        self,
        site: int,
        map: Map,
        clock: IReactorTime,
        trace: Trace,
        plug_in: Callable[[Attachment], ImpInterface],
        text_limit: Callable[[int], int],
        allocation_limit: Callable[[int], int | None] = lambda site: None,
        ncp_clock: IReactorTime | None = None,
    ) -> None:
        self.site = site
        self.name = map.name(site)
        self.map = map
        self.clock = clock
        self.trace = trace
        self.read_rate: float | None = None
        """Octets a second that each of its Twisted protocols reads; None for no limit."""
        background = clock.background if isinstance(clock, Clock) else clock
        limits = text_limit, allocation_limit
        self.ncp = Ncp(Context(site, self._to_imp, ncp_clock or clock, background, trace, *limits))
        self.crashed = False
        self._imp_ready = True
        self.link = plug_in(self)
        """Its interface to its IMP. This is not one of the NCP's numbered links."""

    def __repr__(self) -> str:
        return f"<Host {self.name} at site {format_site(self.site)}>"

    @cached_property
    def reactor(self) -> "HostReactor":
        """This host's reactor, for code that calls `listenTCP` or `connectTCP`."""
        # Twisted's TCP modules load OpenSSL, which would slow the start of every command.
        from ncp_sim.reactor import HostReactor

        return HostReactor(self)

    def server_endpoint(self, socket: int | str, *, byte_size: int = 8) -> IStreamServerEndpoint:
        """Listens by ICP, for any number of callers."""
        return self._server(icp.listen, _icp_socket(socket), byte_size)

    def client_endpoint(
        self, host: str | int, socket: int | str, *, byte_size: int = 8
    ) -> IStreamClientEndpoint:
        """Calls by ICP."""
        check_byte_size(byte_size)
        site, socket = self.map.site(host), _icp_socket(socket)
        call = partial(icp.call, self.ncp, site, socket, byte_size)
        return ClientEndpoint(self, call, Address(site, socket))

    def duplex_server_endpoint(
        self, socket: int | str, *, byte_size: int = 8
    ) -> IStreamServerEndpoint:
        """Listens on an even socket and the next, for one caller at a time."""
        return self._server(direct.listen_duplex, _duplex_socket(socket), byte_size)

    def duplex_client_endpoint(
        self,
        host: str | int,
        socket: int | str,
        *,
        local: int | str | None = None,
        byte_size: int = 8,
    ) -> IStreamClientEndpoint:
        """Asks for an even socket and the next, from `local` and the next or from fresh ones."""
        socket = _duplex_socket(socket)
        local = None if local is None else _duplex_socket(local)
        return self._client(direct.connect_duplex, local, False, host, socket, byte_size)

    def simplex_server_endpoint(
        self, socket: int | str, *, byte_size: int = 8
    ) -> IStreamServerEndpoint:
        """Listens on one socket, for one caller at a time: to send if it is odd, or to receive."""
        return self._server(direct.listen_simplex, parse_socket(socket), byte_size)

    def simplex_client_endpoint(
        self,
        host: str | int,
        socket: int | str,
        *,
        local: int | str | None = None,
        byte_size: int = 8,
    ) -> IStreamClientEndpoint:
        """Asks for one socket: to send to it if it is even, or to receive from it."""
        socket = parse_socket(socket)
        if local is not None:
            local = parse_socket(local)
            if same_gender(local, socket):
                raise _wrong_gender(local, "a connection joins sockets of opposite gender")
        sends = is_receive_socket(socket)
        return self._client(direct.connect_simplex, local, sends, host, socket, byte_size)

    def ping(self, host: str | int) -> Deferred[float]:
        """Send ECO, and give the seconds until ERP."""
        return self.ncp.ping(self.map.site(host))

    def set_crashed(self, crashed: bool) -> None:
        """Crash or restart. A crash breaks every connection, but the listeners survive it."""
        self.crashed = crashed
        self.link.set_ready(not crashed)
        self._start_or_stop()

    # For the IMP.

    def message_received(self, message: bytes) -> None:
        self.ncp.message_received(message)

    def imp_ready(self, ready: bool) -> None:
        self._imp_ready = ready
        self._start_or_stop()

    def _start_or_stop(self) -> None:
        if self.crashed:
            self.ncp.stop(f"site {format_site(self.site)} has crashed")
        elif not self._imp_ready:
            self.ncp.stop(f"the IMP of site {format_site(self.site)} is down")
        else:
            self.ncp.start()

    def _to_imp(self, message: bytes) -> None:
        self.link.send(message)

    def _server(self, listen: _Listen, socket: int, byte_size: int) -> ServerEndpoint:
        check_byte_size(byte_size)
        return ServerEndpoint(self, self.ncp, socket, partial(listen, self.ncp, socket, byte_size))

    def _client(
        self,
        connect: _Connect,
        local: int | None,
        local_sends: bool,
        host: str | int,
        socket: int,
        byte_size: int,
    ) -> ClientEndpoint:
        check_byte_size(byte_size)
        site = self.map.site(host)

        def attempt() -> Coroutine[Any, Any, direct.Pair]:
            own = local
            if own is None:
                fresh = self.ncp.fresh_sockets()
                own = send_socket_of(fresh) if local_sends else fresh
            return connect(self.ncp, own, site, socket, byte_size)

        return ClientEndpoint(self, attempt, Address(site, socket), names_socket=local is not None)


def _icp_socket(socket: int | str) -> int:
    socket = parse_socket(socket)
    if is_receive_socket(socket):
        raise _wrong_gender(socket, "an ICP socket is odd")
    return socket


def _duplex_socket(socket: int | str) -> int:
    socket = parse_socket(socket)
    if is_send_socket(socket):
        raise _wrong_gender(socket, "a duplex connection is named by its even receive socket")
    return socket


def _wrong_gender(socket: int, rule: str) -> ValueError:
    better = other_socket_of(socket)
    return ValueError(f"{rule}: use {format_socket(better)}, not {format_socket(socket)}")
