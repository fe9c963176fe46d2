"""A TCP connection spliced to a pair of NCP connections.

Each direction closes by itself, and each side is read only as fast as the other takes it. A break
on one side is a reset on the other, so that a stream that was cut short never passes for whole.
"""

from collections.abc import Callable
from typing import Any

from twisted.internet.defer import CancelledError, Deferred
from twisted.internet.endpoints import connectProtocol
from twisted.internet.error import ConnectError
from twisted.internet.interfaces import (
    IAddress,
    IHalfCloseableProtocol,
    IPushProducer,
    IReactorTime,
    IStreamClientEndpoint,
)
from twisted.internet.protocol import Factory, Protocol, connectionDone
from twisted.logger import Logger
from twisted.python.failure import Failure
from zope.interface import implementer

from ncp_sim.address import Address
from ncp_sim.bridge.pool import HostPool, Lease
from ncp_sim.clock import Timer
from ncp_sim.transport import NcpTransport

# The bytes that are read in one turn of the reactor, and the bytes that may wait to be written.
_BUFFER = 4096
# Seconds for which input is still read and dropped after we hang up.
_LINGER = 5.0

_log = Logger()


@implementer(IHalfCloseableProtocol, IPushProducer)
class TcpEnd(Protocol):
    """A TCP connection that can hang up without losing what it has written.

    It registers as the producer for its own transport, so `output_blocked` tells a subclass when
    to stop writing. `everyone` is the server's set of open connections, which the server closes
    when it stops. This connection is in that set for as long as it is connected.
    """

    transport: Any

    def __init__(self, clock: IReactorTime, everyone: set["TcpEnd"]) -> None:
        self.input_over = self.output_over = self.hanging_up = self.blocked = False
        self.flushed = False
        """Whether the output has ended, and the system has all of it."""
        self._open_connections = everyone
        self._linger = Timer(clock)
        self._input_delay = Timer(clock)
        self._wants_input = True

    def received(self, data: bytes) -> None:
        """Data has come."""

    def input_ended(self) -> None:
        """The other side has sent all that it will, and may still be reading."""

    def output_blocked(self, blocked: bool) -> None:
        """The other side has stopped reading, or has caught up."""

    def dismiss(self) -> None:
        """Close, because the server is stopping. Output that has not ended is reset."""
        if not self.output_over:
            self.reset()

    def write(self, data: bytes) -> None:
        if not self.output_over:
            self.transport.write(data)

    def set_reading(self, reading: bool) -> None:
        self._wants_input = reading
        if self.connected and not self.input_over:
            if (reading or self.hanging_up) and not self._input_delay.running:
                self.transport.resumeProducing()
            else:
                self.transport.pauseProducing()

    def delay_input(self, seconds: float) -> None:
        """Read nothing for this long, whatever `set_reading` says meanwhile."""
        if seconds and self.connected:
            self._input_delay.start(seconds, lambda: self.set_reading(self._wants_input))
            self.set_reading(self._wants_input)

    def end_output(self) -> None:
        if self.connected and not self.output_over:
            self.output_over = True
            self.transport.unregisterProducer()
            self.transport.loseWriteConnection()

    def hang_up(self) -> None:
        """Close once all the output has gone.

        Input is read and dropped for a while first. If a socket is closed with input unread, TCP
        sends a reset, and the other side may lose the end of our output.
        """
        self.hanging_up = True
        self.end_output()
        self.set_reading(True)
        self._close_when_done()

    def expel(self) -> None:
        """Hang up, and reset the connection if the other side does not soon take the output."""
        self.hang_up()
        if self.connected and not self.flushed:
            self._linger.start(_LINGER, self.reset)

    def reset(self) -> None:
        if self.connected:
            self.output_over = True
            self.transport.abortConnection()

    def connectionMade(self) -> None:
        self._open_connections.add(self)
        self.transport.bufferSize = _BUFFER
        self.transport.setTcpNoDelay(True)
        self.transport.setTcpKeepAlive(True)
        self.transport.registerProducer(self, True)

    def dataReceived(self, data: bytes) -> None:
        if not self.hanging_up:
            self.received(data)

    def readConnectionLost(self) -> None:
        self.input_over = True
        if not self.hanging_up:
            self.input_ended()
        self._close_when_done()

    def writeConnectionLost(self) -> None:
        self.flushed = True
        self._close_when_done()

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self.connected = False
        self.output_over = True
        self._linger.stop()
        self._input_delay.stop()
        self._open_connections.discard(self)

    def pauseProducing(self) -> None:
        self.blocked = True
        self.output_blocked(True)

    def resumeProducing(self) -> None:
        self.blocked = False
        self.output_blocked(False)

    def stopProducing(self) -> None:
        """`connectionLost` follows."""

    def _close_when_done(self) -> None:
        if self.connected and self.flushed and (self.input_over or self.hanging_up):
            self._linger.start(0 if self.input_over else _LINGER, self.transport.loseConnection)


class _Spliced(TcpEnd):
    """The TCP half of a splice. It reads nothing until it is joined to its `NcpEnd`."""

    network: "NcpEnd | None" = None

    def connectionMade(self) -> None:
        super().connectionMade()
        self.set_reading(False)

    def join(self, network: "NcpEnd") -> None:
        self.network, network.tcp = network, self
        self.set_reading(True)
        network.transport.resumeProducing()

    def received(self, data: bytes) -> None:
        assert self.network is not None
        self.network.transport.write(data)

    def deliver(self, data: bytes) -> None:
        """Data has come from the network."""
        self.write(data)

    def broken(self, cause: str) -> None:
        """The network's side could not be opened, or did not last."""
        self.reset()

    def input_ended(self) -> None:
        assert self.network is not None
        self.network.transport.loseWriteConnection()

    def output_blocked(self, blocked: bool) -> None:
        if self.network is None:
            return
        if blocked:
            self.network.transport.pauseProducing()
        else:
            self.network.transport.resumeProducing()

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        super().connectionLost(reason)
        if self.network is None or not self.network.transport.connected:
            return
        transport = self.network.transport
        if self.input_over:
            # The TCP peer had finished sending, so what it sent still goes out. Nothing more can
            # reach it, so the receiving connection is closed at once.
            assert transport.pair.receiver is not None
            transport.pair.receiver.abort()
            transport.loseConnection()
        else:
            transport.abortConnection()


@implementer(IHalfCloseableProtocol, IPushProducer)
class NcpEnd(Protocol):
    """The NCP half of a splice. It calls `opened` when it is ready to be joined to a TCP half."""

    transport: NcpTransport
    hears_end_while_paused = True

    def __init__(self, opened: Callable[["NcpEnd"], None]) -> None:
        self.tcp: _Spliced | None = None
        self._opened = opened

    def connectionMade(self) -> None:
        self.transport.pauseProducing()
        self.transport.registerProducer(self, True)
        self._opened(self)

    def dataReceived(self, data: bytes) -> None:
        if self.tcp is not None:
            self.tcp.deliver(data)

    def readConnectionLost(self) -> None:
        if self.tcp is not None:
            self.tcp.end_output()

    def writeConnectionLost(self) -> None:
        """The other direction goes on."""

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self.connected = False
        if self.tcp is None:
            return
        receiver, sender = self.transport.pair.receiver, self.transport.pair.sender
        assert receiver is not None
        assert sender is not None
        # A process that closed without reading everything may still have sent a whole answer.
        if receiver.error or (sender.error and not sender.declined):
            self.tcp.broken(str(reason.value))
        else:
            self.tcp.hang_up()

    def pauseProducing(self) -> None:
        if self.tcp is not None:
            self.tcp.set_reading(False)

    def resumeProducing(self) -> None:
        if self.tcp is not None:
            self.tcp.set_reading(True)

    stopProducing = resumeProducing


class TcpGateway(_Spliced):
    """A TCP connection from outside, spliced to the ICP socket `target` with its bytes untouched.

    The call is made from a host that is leased from the pool `dialler`.
    """

    def __init__(
        self, clock: IReactorTime, everyone: set[TcpEnd], dialler: HostPool, target: Address
    ) -> None:
        super().__init__(clock, everyone)
        self._pool = dialler
        self.target = target
        self._lease: Lease | None = None
        self._calling: Deferred[None] | None = None

    def connectionMade(self) -> None:
        super().connectionMade()
        self._calling = Deferred.fromCoroutine(self._call())

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        super().connectionLost(reason)
        if self._calling is not None:
            self._calling.cancel()
        if self._lease is not None:
            self._lease.release()

    def place(self) -> Lease:
        """Choose the host to call from, or raise `Unavailable`."""
        return self._pool.lease(self.target.site)

    async def _call(self) -> None:
        try:
            self._lease = self.place()
            await self._pool.call(self._lease.host, self.target, NcpEnd(self.join))
        except ConnectError as error:
            _log.warn("a call to {target} failed: {error}", target=self.target, error=error)
            self.broken(str(error))
        except CancelledError:
            pass


class ReverseProxyFactory(Factory):
    """A factory that puts a TCP server on the network: it splices each call to that server."""

    noisy = False

    def __init__(
        self, clock: IReactorTime, everyone: set[TcpEnd], server: IStreamClientEndpoint, name: str
    ) -> None:
        self._clock = clock
        self._open_connections = everyone
        self._server = server
        self._name = name

    def buildProtocol(self, addr: IAddress | None) -> Protocol:
        return NcpEnd(self._opened)

    def _opened(self, network: NcpEnd) -> None:
        Deferred.fromCoroutine(self._connect(network))

    async def _connect(self, network: NcpEnd) -> None:
        tcp = _Spliced(self._clock, self._open_connections)
        try:
            await connectProtocol(self._server, tcp)
        except ConnectError as error:
            _log.warn("the server at {name} did not answer: {error}", name=self._name, error=error)
            network.transport.abortConnection()
            return
        if network.transport.connected:
            tcp.join(network)
        else:
            tcp.reset()
