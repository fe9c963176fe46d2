"""Twisted endpoints, so that any protocol and factory can run on the network."""

from collections.abc import Callable, Coroutine
from typing import Any

from twisted.internet.defer import Deferred, fail, succeed
from twisted.internet.error import CannotListenError
from twisted.internet.interfaces import (
    IListeningPort,
    IProtocol,
    IProtocolFactory,
    IStreamClientEndpoint,
    IStreamServerEndpoint,
)
from zope.interface import implementer

from ncp_sim.address import Address
from ncp_sim.direct import Pair
from ncp_sim.errors import Unavailable
from ncp_sim.ncp import Cause, Ncp
from ncp_sim.transport import NcpTransport, TransportHost
from ncp_sim.wire.addressing import format_socket

Listen = Callable[[Callable[[Pair], None]], None]


def _start(host: TransportHost, pair: Pair, factory: IProtocolFactory) -> IProtocol | None:
    """Build a protocol and connect it to an open pair. Close the pair if none is built."""
    try:
        protocol = factory.buildProtocol(pair.ends[-1].foreign)
    except Exception:
        pair.abort(Cause.ABORTED)
        raise
    if protocol is None:
        pair.abort()
    else:
        NcpTransport(host, pair, protocol).start()
    return protocol


@implementer(IStreamClientEndpoint)
class ClientEndpoint:
    """A client endpoint. For each protocol it calls `connect`, which opens a pair."""

    def __init__(
        self, host: TransportHost, connect: Callable[[], Coroutine[Any, Any, Pair]]
    ) -> None:
        self._host = host
        self._connect = connect

    def connect(self, protocolFactory: IProtocolFactory) -> Deferred[IProtocol]:
        async def connect() -> IProtocol:
            protocol = _start(self._host, await self._connect(), protocolFactory)
            if protocol is None:
                raise Unavailable("the factory built no protocol")
            return protocol

        return Deferred.fromCoroutine(connect())


@implementer(IStreamServerEndpoint)
class ServerEndpoint:
    """A server endpoint. `listen` starts listening, given the function that takes each pair."""

    def __init__(self, host: TransportHost, ncp: Ncp, socket: int, listen: Listen) -> None:
        self.host = host
        self.ncp = ncp
        self.address = Address(ncp.context.site, socket)
        self.start_listening = listen

    def listen(self, protocolFactory: IProtocolFactory) -> Deferred[IListeningPort]:
        port = _ListeningPort(self, protocolFactory)
        try:
            port.startListening()
        except CannotListenError:
            return fail()
        return succeed(port)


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
        self._listening = True
        self._factory.doStart()

    def stopListening(self) -> Deferred[None]:
        if self._listening:
            self._listening = False
            self._endpoint.ncp.stop_listening(self.getHost().socket)
            self._factory.doStop()
        return succeed(None)

    def _accept(self, pair: Pair) -> None:
        if self._listening:
            _start(self._endpoint.host, pair, self._factory)
        else:
            pair.abort(Cause.ABORTED)
