"""Twisted endpoints, so that any protocol and factory can run on the network.

They call a factory's methods in the order that Twisted's TCP endpoints do.
"""

from collections.abc import Callable, Coroutine
from typing import Any

from twisted.internet.defer import CancelledError, Deferred, execute, succeed
from twisted.internet.error import CannotListenError
from twisted.internet.interfaces import (
    IAddress,
    IListeningPort,
    IProtocol,
    IProtocolFactory,
    IStreamClientEndpoint,
    IStreamServerEndpoint,
)
from twisted.logger import Logger
from twisted.python.failure import Failure
from zope.interface import implementer

from ncp_sim.address import Address
from ncp_sim.direct import Pair
from ncp_sim.errors import CallCancelled, NoProtocolBuilt, Unavailable
from ncp_sim.ncp import Cause, Ncp
from ncp_sim.transport import Addresses, NcpTransport
from ncp_sim.transport_reader import TransportHost
from ncp_sim.wire.addressing import format_socket

Listen = Callable[[Callable[[Pair], None]], None]

_log = Logger()


def _build(factory: IProtocolFactory, pair: Pair, peer: IAddress) -> IProtocol | None:
    """Build the protocol for an open pair. Close the pair if none is built, for any reason."""
    protocol = None
    try:
        protocol = factory.buildProtocol(peer)
    finally:
        if protocol is None:
            pair.abort()
    return protocol


@implementer(IStreamClientEndpoint)
class ClientEndpoint:
    """A client endpoint. For each protocol it calls `connect`, which opens a pair.

    `names_socket` says that every call is made from the same local socket. The protocol must then
    not hear that one connection is lost until the socket is free for the next.
    """

    def __init__(
        self,
        host: TransportHost,
        connect: Callable[[], Coroutine[Any, Any, Pair]],
        destination: Address,
        *,
        names_socket: bool = False,
    ) -> None:
        self._host = host
        self._connect = connect
        self._destination = destination
        self._names_socket = names_socket

    def connect(self, protocolFactory: IProtocolFactory) -> Deferred[IProtocol]:
        # A factory need have nothing but `buildProtocol`.
        start = getattr(protocolFactory, "doStart", lambda: None)
        stop = getattr(protocolFactory, "doStop", lambda: None)

        def failed(failure: Failure) -> None:
            # As on TCP, the caller hears first. If it calls again, the factory never stops.
            connected.errback(failure)
            with _log.failuresHandled("{factory} failed to stop", factory=protocolFactory):
                stop()

        def call(_: object) -> Deferred[None]:
            opening = Deferred.fromCoroutine(self._open(protocolFactory, stop))
            return opening.addCallbacks(connected.callback, failed)

        connected: Deferred[IProtocol] = Deferred(lambda _: calling.cancel())
        calling = execute(start).addCallbacks(call, connected.errback)
        return connected

    async def _open(self, factory: IProtocolFactory, stop: Callable[[], None]) -> IProtocol:
        try:
            pair = await self._connect()
        except CancelledError:
            raise CallCancelled(self._destination) from None
        protocol = _build(factory, pair, pair.foreign)
        if protocol is None:
            raise NoProtocolBuilt("the factory built no protocol")
        transport = NcpTransport(self._host, pair, protocol)
        transport.lingers = self._names_socket
        transport.on_lost = lambda _: stop()
        transport.start()
        return protocol


@implementer(IStreamServerEndpoint)
class ServerEndpoint:
    """A server endpoint. `listen` starts listening, given the function that takes each pair.

    `addresses` gives the two addresses that the factory and the protocol see for a pair, if they
    are not to be the pair's own.
    """

    def __init__(
        self,
        host: TransportHost,
        ncp: Ncp,
        socket: int,
        listen: Listen,
        addresses: Callable[[Pair], Addresses] | None = None,
    ) -> None:
        self.host = host
        self.ncp = ncp
        self.address = Address(ncp.context.site, socket)
        self.start_listening = listen
        self.addresses = addresses or (lambda pair: (pair.local, pair.foreign))

    def listen(self, protocolFactory: IProtocolFactory) -> Deferred[IListeningPort]:
        port: IListeningPort = _ListeningPort(self, protocolFactory)
        return execute(port.startListening).addCallback(lambda _: port)


@implementer(IListeningPort)
class _ListeningPort:
    """A socket on which a factory listens."""

    def __init__(self, endpoint: ServerEndpoint, factory: IProtocolFactory) -> None:
        self._endpoint = endpoint
        self._factory = factory
        self._listening = False

    def getHost(self) -> Address:
        return self._endpoint.address

    def startListening(self) -> None:
        address = self.getHost()
        try:
            self._endpoint.start_listening(self._accept)
        except Unavailable as error:
            raise CannotListenError(address.host, format_socket(address.socket), error) from None
        try:
            self._factory.doStart()
        except BaseException:
            self._endpoint.ncp.stop_listening(address.socket)
            raise
        self._listening = True

    def stopListening(self) -> Deferred[None]:
        if not self._listening:
            return succeed(None)
        self._listening = False
        self._endpoint.ncp.stop_listening(self.getHost().socket)
        return execute(self._factory.doStop)

    def _accept(self, pair: Pair) -> None:
        if not self._listening:
            # The call was under way when we stopped. TCP resets such a connection too.
            pair.abort(Cause.ABORTED)
            return
        addresses = self._endpoint.addresses(pair)
        with _log.failuresHandled("{factory} failed to build a protocol", factory=self._factory):
            protocol = _build(self._factory, pair, addresses[1])
            if protocol is not None:
                host = self._endpoint.host
                NcpTransport(host, pair, protocol, addresses, is_client=False).start()
