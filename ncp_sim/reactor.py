"""A reactor for one host, for code that calls `listenTCP` and `connectTCP`.

Each connection is made by ICP, to the socket that stands for its port. Nothing here opens a real
socket or asks the DNS.
"""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from errno import EADDRINUSE, EADDRNOTAVAIL
from functools import partial
from ipaddress import ip_address
from itertools import cycle, islice
from typing import Any, Protocol

from twisted.internet import error, protocol, tcp
from twisted.internet.address import IPv4Address
from twisted.internet.base import PluggableResolverMixin
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import (
    IAddress,
    IConnector,
    IDelayedCall,
    IListeningPort,
    IProtocol,
    IProtocolFactory,
    IReactorSSL,
    IReactorTCP,
    IReactorTime,
)
from twisted.internet.task import deferLater
from twisted.logger import Logger
from twisted.protocols.policies import ProtocolWrapper
from twisted.protocols.portforward import ProxyServer
from twisted.python.failure import Failure
from zope.interface import implementer

from ncp_sim import icp
from ncp_sim.clock import clock_for
from ncp_sim.direct import Pair
from ncp_sim.endpoints import ServerEndpoint
from ncp_sim.errors import HostDead, Unavailable
from ncp_sim.inet import (
    LISTENING_PORTS,
    LOOPBACK,
    MapResolver,
    ip_of_site,
    site_of_ip,
    socket_of_port,
    tcp_addresses,
)
from ncp_sim.ncp import Ncp
from ncp_sim.subnet import Map
from ncp_sim.transport import Addresses, NcpTransport
from ncp_sim.transport_reader import TransportHost

_log = Logger()


class ReactorHost(TransportHost, Protocol):
    """The host on which a reactor runs, as the reactor sees it. `Host` is the real one."""

    site: int
    name: str
    map: Map
    ncp: Ncp


@implementer(IReactorTime, IReactorTCP, IReactorSSL)
class HostReactor(PluggableResolverMixin):
    """One host's reactor: the network's time, TCP-style ports over ICP, and the map's names.

    It has no threads, processes, datagrams or file descriptors, and the network runs it.
    """

    def __init__(self, host: ReactorHost) -> None:
        self.host = host
        self.address = ip_of_site(host.site)
        self._ports_to_try = cycle(LISTENING_PORTS)
        self.installResolver(MapResolver(host.map, host.clock))

    def __repr__(self) -> str:
        return f"<reactor of {self.host.name} at {self.address}>"

    def seconds(self) -> float:
        return self.host.clock.seconds()

    def callLater(
        self, delay: float, callable: Callable[..., Any], *args: Any, **kwargs: Any
    ) -> IDelayedCall:
        return clock_for(self.host.clock, callable).callLater(delay, callable, *args, **kwargs)

    def getDelayedCalls(self) -> Sequence[IDelayedCall]:
        return self.host.clock.getDelayedCalls()

    def callWhenRunning(self, callable: Callable[..., Any], *args: Any, **kwargs: Any) -> None:
        self.callLater(0, callable, *args, **kwargs)

    def resolve(self, name: str, timeout: Sequence[int] = ()) -> Deferred[str]:
        return self.resolver.getHostByName(name or "0.0.0.0", timeout)

    def listenTCP(
        self, port: int, factory: Any, backlog: int = 50, interface: str = ""
    ) -> IListeningPort:
        listener = _TcpPort(self, port or self._free_port(interface), factory, interface)
        listener.startListening()
        return listener

    def connectTCP(
        self, host: str, port: int, factory: Any, timeout: float = 30, bindAddress: Any = None
    ) -> IConnector:
        connector = _Connector(host, port, factory, timeout, bindAddress, self)
        socket_of_port(connector.port)  # A bad port is refused before the factory is started.
        connector.connect()
        return connector

    def listenSSL(
        self, port: int, factory: Any, contextFactory: Any, backlog: int = 50, interface: str = ""
    ) -> IListeningPort:
        return self.listenTCP(port, self._tls(contextFactory, False, factory), backlog, interface)

    def connectSSL(
        self,
        host: str,
        port: int,
        factory: Any,
        contextFactory: Any,
        timeout: float = 30,
        bindAddress: Any = None,
    ) -> IConnector:
        factory = self._tls(contextFactory, True, factory)
        return self.connectTCP(host, port, factory, timeout, bindAddress)

    def _tls(self, context_factory: Any, is_client: bool, factory: Any) -> Any:
        # This needs pyOpenSSL, which only those who use TLS must install.
        from twisted.protocols.tls import TLSMemoryBIOFactory

        return TLSMemoryBIOFactory(context_factory, is_client, factory, self)

    def _free_port(self, interface: str) -> int:
        taken = set(self.host.ncp.listening)
        for port in islice(self._ports_to_try, len(LISTENING_PORTS)):
            if socket_of_port(port) not in taken:
                return port
        raise error.CannotListenError(interface, 0, OSError(EADDRINUSE, "every port is in use"))


@implementer(IListeningPort, IProtocolFactory)
class _TcpPort:
    """A TCP-style port. It is also the factory that listens on the port's socket."""

    def __init__(self, reactor: HostReactor, port: int, factory: Any, interface: str) -> None:
        self.reactor = reactor
        self.port = port
        self.factory = factory
        self.interface = interface
        self._listener: IListeningPort | None = None

    def getHost(self) -> IPv4Address:
        return IPv4Address("TCP", self.interface or "0.0.0.0", self.port)

    def startListening(self) -> None:
        host, socket = self.reactor.host, socket_of_port(self.port)
        listen = partial(icp.listen, host.ncp, socket, 8, only_site=self._only_site())
        endpoint = ServerEndpoint(host, host.ncp, socket, listen, addresses=self._addresses)
        results: list[Any] = []
        endpoint.listen(self).addBoth(results.append)
        (result,) = results
        if isinstance(result, Failure):
            if isinstance(getattr(result.value, "socketError", None), Unavailable):
                raise self._cannot_listen(EADDRINUSE, "the port is in use")
            result.raiseException()
        self._listener = result

    def stopListening(self) -> Deferred[None] | None:
        return None if self._listener is None else self._listener.stopListening()

    loseConnection = stopListening

    def doStart(self) -> None:
        self.factory.doStart()

    def doStop(self) -> None:
        self.factory.doStop()

    def buildProtocol(self, addr: IAddress | None) -> IProtocol | None:
        built: IProtocol | None = self.factory.buildProtocol(addr)
        # Twisted's port forwarder has no argument for a reactor, and would use the global one.
        inner = built
        while isinstance(inner, ProtocolWrapper):
            inner = inner.wrappedProtocol
        if isinstance(inner, ProxyServer) and inner.reactor is None:
            inner.reactor = self.reactor
        return built

    def _only_site(self) -> int | None:
        """The one site that may call a port on the loopback interface, or else None."""
        site = self.reactor.host.site
        ip = LOOPBACK if self.interface == "localhost" else self.interface or "0.0.0.0"
        with suppress(ValueError, HostDead):
            if site_of_ip(ip, site) == site:
                return site if ip_address(ip).is_loopback else None
        raise self._cannot_listen(EADDRNOTAVAIL, f"this host's address is {self.reactor.address}")

    def _cannot_listen(self, code: int, cause: str) -> error.CannotListenError:
        return error.CannotListenError(self.interface, self.port, OSError(code, cause))

    def _addresses(self, pair: Pair) -> Addresses:
        caller, server = tcp_addresses(pair.foreign, self.reactor.host.site, self.port)
        return server, caller


class _Connector(tcp.Connector):
    """A connector that calls by ICP. Its states, time-out and factory calls are Twisted's own."""

    def _makeTransport(self) -> Any:
        return _Attempt(self)


class _Attempt:
    """One attempt to connect. It is the connector's transport until there is a real one."""

    def __init__(self, connector: Any) -> None:
        self._connector = connector
        self._host: ReactorHost = connector.reactor.host
        self._over = False
        self._calling = Deferred.fromCoroutine(self._call())
        self._calling.addCallbacks(self._connected, lambda why: self.failIfNotConnected(why.value))
        self._calling.addErrback(lambda why: _log.failure("{it} failed", why, it=connector.factory))

    def failIfNotConnected(self, cause: BaseException) -> None:
        if not self._over:
            self._over = True
            self._calling.cancel()
            self._connector.connectionFailed(Failure(cause))

    async def _call(self) -> Pair:
        # The factory must hear of the attempt before its end, whatever resolver is installed.
        await deferLater(self._host.clock, 0)
        ip = await self._connector.reactor.resolve(os.fsdecode(self._connector.host))
        site = site_of_ip(ip, self._host.site)
        return await icp.call(self._host.ncp, site, socket_of_port(self._connector.port))

    def _connected(self, pair: Pair) -> None:
        connector = self._connector
        addresses = tcp_addresses(pair.local, pair.foreign.site, connector.port)
        try:
            built = connector.buildProtocol(addresses[1])
        except Exception as cause:
            _log.failure("{factory} failed to build a protocol", factory=connector.factory)
            pair.abort()
            self.failIfNotConnected(error.ConnectError(string=str(cause)))
            return
        self._over = True
        # As on TCP, a factory that builds no protocol gets a connection that closes at once.
        wanted = built is not None
        transport = NcpTransport(
            self._host, pair, built if wanted else protocol.Protocol(), addresses
        )
        transport.on_lost = connector.connectionLost
        connector.transport = transport
        transport.start()
        if not wanted:
            transport.loseConnection()
