"""A Twisted transport on a pair of connections, or on one.

It follows Twisted's TCP transport, and docs/tcp.md lists where it cannot. TCP ends a connection as
a whole, but here each direction is a connection that ends by itself. The transport calls
`connectionLost` when both have ended, with the first error that either met.

When the receiving side ends cleanly, the transport closes the sending side too, unless the protocol
is an `IHalfCloseableProtocol`. When either side breaks, it aborts the other. The exception is a
foreign receiver that just closes early: we go on reading, since its answer may still be on the way.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, cast

from bitstring import Bits
from twisted.internet.error import ConnectionAborted, ConnectionDone
from twisted.internet.interfaces import (
    IAddress,
    IConsumer,
    IHalfCloseableProtocol,
    IProtocol,
    IPushProducer,
    ISSLTransport,
    ITLSTransport,
)
from twisted.logger import Logger
from twisted.python.failure import Failure
from zope.interface import alsoProvides, implementer

from ncp_sim.address import Address
from ncp_sim.bits import BitQueue
from ncp_sim.direct import Pair
from ncp_sim.errors import Broken
from ncp_sim.ncp import Cause
from ncp_sim.tls import BelowTls, wrap_in_tls
from ncp_sim.transport_reader import TransportHost, TransportReader
from ncp_sim.transport_writer import TransportWriter

_log = Logger()

Addresses = tuple[IAddress, IAddress]
"""What a transport gives for `getHost` and for `getPeer`."""


@implementer(ITLSTransport, IConsumer, IPushProducer)
class NcpTransport:
    """A transport that behaves as a TCP transport does, and also carries bits and interrupts.

    A protocol gets the stream as octets, the last one filled with zeros. If it has a method
    `bits_received`, it gets the exact bits there and not in `dataReceived`. If it has
    `interrupt_received`, that is called for INS, and for INR too unless it has `inr_received`. If
    it has a true `hears_end_while_paused`, a pause does not hold back a close or a break.

    `addresses` stand in for the pair's own. `is_client` is the side that `startTLS` takes.
    """

    def __init__(
        self,
        host: TransportHost,
        pair: Pair,
        protocol: IProtocol,
        addresses: Addresses | None = None,
        *,
        is_client: bool = True,
    ) -> None:
        self.pair = pair
        self.protocol = protocol
        self.connected = True
        self.disconnecting = self.disconnected = False
        self.on_lost: Callable[[Failure], None] | None = None
        """Called just after the protocol's `connectionLost`."""
        self.lingers = False
        """Whether `connectionLost` waits for the sockets to be free, even after our own abort."""
        self._clock = host.clock
        self._addresses = cast(tuple[Address, Address], addresses or (pair.local, pair.foreign))
        self._is_client = is_client
        self._tls: Any = None
        self._no_delay = self._keep_alive = False
        self._reader = TransportReader(host, pair.receiver, self._received, self._input_ended)
        self._writer = TransportWriter(
            host.clock, pair.sender, self._call_protocol, self._write_failed, self._advance
        )
        self._spare_bits = BitQueue()
        self._sending = pair.sender is not None
        self._broken = self._half_close_due = False
        self._error: BaseException | None = None

    @property
    def producer(self) -> Any:
        return self._writer.producer

    @producer.setter
    def producer(self, producer: Any) -> None:
        self._writer.producer = producer

    def start(self) -> None:
        """Connect the protocol, and begin to read."""
        receiver, sender, protocol = self.pair.receiver, self.pair.sender, self.protocol
        self._reader.waits_for_resume = not getattr(protocol, "hears_end_while_paused", False)
        if sender is not None:
            sender.on_drain = self._writer.drained
            sender.on_interrupt = partial(self._interrupted, "inr_received")
        if receiver is not None:
            receiver.on_interrupt = partial(self._interrupted, "interrupt_received")
            receiver.on_data = self._reader.data_received
        self._call_protocol(protocol.makeConnection, self)
        self._writer.flush()
        if sender is not None and self.connected:
            sender.on_end(self._sending_ended)
        if receiver is not None and self.connected:
            receiver.on_end(self._receiving_ended)
            self._reader.update()

    def detach(self) -> Pair:
        """Return the pair, paused, for other use. The protocol is told nothing more of it."""
        self._writer.flush()
        self._disconnect()
        self.disconnected = True
        return self.pair

    # ITCPTransport.

    def getHost(self) -> Address:  # type: ignore[override]
        return self._addresses[0]

    def getPeer(self) -> Address:  # type: ignore[override]
        return self._addresses[1]

    def write(self, data: bytes) -> None:
        if not isinstance(data, bytes | bytearray | memoryview):
            raise TypeError(f"a transport writes bytes, not {type(data).__name__}")
        if self._tls is None:
            self._write(data)
        elif self.connected:
            self._tls.write(bytes(data))

    def writeSequence(self, data: Iterable[bytes]) -> None:
        self.write(b"".join(data))

    def loseWriteConnection(self) -> None:
        """Close the sending direction when all is sent, and go on reading."""
        if self.connected and not self._writer.closing:
            self._report_error_soon()
            self._half_close_due = len(self.pair.ends) == 2
            self._writer.close()

    def loseConnection(self) -> None:
        """Close both directions when all is sent. Whatever still arrives is dropped."""
        if self._tls is None:
            self._close()
        elif self.connected and not self.disconnecting:
            self._tls.loseConnection()

    def abortConnection(self) -> None:
        """Close now. The other end sees the connection as broken."""
        self._abort(ConnectionAborted())

    # The NCP never holds back a short message, and always probes a silent host. So these two
    # options are only remembered.

    def getTcpNoDelay(self) -> bool:
        return self._no_delay

    def setTcpNoDelay(self, enabled: bool) -> None:
        self._no_delay = bool(enabled)

    def getTcpKeepAlive(self) -> bool:
        return self._keep_alive

    def setTcpKeepAlive(self, enabled: bool) -> None:
        self._keep_alive = bool(enabled)

    # ITLSTransport.

    def startTLS(self, contextFactory: Any, normal: bool = True) -> None:
        """Speak TLS from here on. A caller is the TLS client, unless `normal` is false."""
        tls = wrap_in_tls(self.protocol, contextFactory, self._is_client == normal, self._clock)
        producer, streaming = self._writer.producer, self._writer.streaming
        self.unregisterProducer()
        self.protocol = self._tls = tls
        self.getHandle, self.getPeerCertificate = tls.getHandle, tls.getPeerCertificate
        alsoProvides(self, ISSLTransport)
        tls.makeConnection(BelowTls(self, self._writer, self._write, self._close, self._register))
        if producer is not None:
            self.registerProducer(producer, streaming)

    # IConsumer and IPushProducer.

    def registerProducer(self, producer: Any, streaming: bool) -> None:
        (self._register if self._tls is None else self._tls.registerProducer)(producer, streaming)

    def unregisterProducer(self) -> None:
        (self._writer.unregister if self._tls is None else self._tls.unregisterProducer)()

    def pauseProducing(self) -> None:
        self._reader.pause()

    def resumeProducing(self) -> None:
        self._reader.resume()

    def stopProducing(self) -> None:
        self.loseConnection()

    # What TCP does not have.

    def write_bits(self, bits: Bits) -> None:
        """Bits go as soon as they make a whole byte of the connection's size."""
        if not isinstance(bits, Bits):
            raise TypeError(f"write_bits takes bitstring.Bits, not {type(bits).__name__}")
        if self._tls is None:
            self._write_bits(bits)
            self._writer.flush()
        elif len(bits) % 8:
            raise ValueError(f"TLS carries whole octets, not {len(bits)} bits")
        else:
            self.write(bits.to_bytes())

    def interrupt(self) -> None:
        """Send INS, or INR from the receiving end of a simplex connection."""
        if self.connected:
            self._writer.flush()
            self.pair.ends[-1].interrupt()

    # Reading.

    def _received(self, bits: Bits) -> None:
        if bits_received := getattr(self.protocol, "bits_received", None):
            self._call_protocol(bits_received, bits)
        else:
            self._spare_bits.put(bits)
            self._pass_octets(len(self._spare_bits) // 8 * 8)
        # The protocol's turn is over, and its reply should not wait behind our next ALL.
        self._writer.flush()

    def _pass_octets(self, length: int) -> None:
        if length:
            self._call_protocol(
                self.protocol.dataReceived, self._spare_bits.take(length).to_bytes()
            )

    def _interrupted(self, name: str) -> None:
        protocol = self.protocol if self._tls is None else self._tls.wrappedProtocol
        if method := getattr(protocol, name, None) or getattr(protocol, "interrupt_received", None):
            self._call_protocol(method)

    def _receiving_ended(self, error: Exception | None) -> None:
        self._reader.connection_ended(whole=error is None and not self._broken)
        if error is not None:
            self._break(error)

    def _input_ended(self, whole: bool) -> None:
        # A partial last octet is filled with zeros only after a clean close. After a break the
        # zeros would stand in for data that was lost.
        if whole:
            self._pass_octets(len(self._spare_bits))
        if whole and self.connected and not self._reader.discarding and len(self.pair.ends) == 2:
            if (half_closeable := IHalfCloseableProtocol(self.protocol, None)) is not None:
                self._call_protocol(half_closeable.readConnectionLost)
            else:
                # TCP would end the connection here, without waiting for the producer.
                self.disconnecting = True
                self._writer.close_now()
                self._writer.stop_producer()
        self._advance()

    # Writing. These methods are below any TLS.

    def _write(self, data: bytes) -> None:
        self._write_bits(Bits.from_bytes(bytes(data)))

    def _write_bits(self, bits: Bits) -> None:
        if self.pair.sender is None:
            raise ValueError(f"socket {self.pair.local} is even, and can only receive")
        if len(bits) and not self._writer.closing:
            self._report_error_soon()
        self._writer.write(bits)

    def _register(self, producer: Any, streaming: bool) -> None:
        if self.producer is not None:
            raise RuntimeError(f"cannot register {producer}: {self.producer} is still registered")
        if self.disconnected:
            producer.stopProducing()
        else:
            self._writer.register(producer, streaming)

    def _close(self) -> None:
        if self.connected and not self.disconnecting:
            self.disconnecting = True
            self._reader.discard()
            self._writer.close()

    def _sending_ended(self, error: Exception | None) -> None:
        assert self.pair.sender is not None
        self._sending = False
        if error is not None and not self.pair.sender.declined:
            self._break(error)
        elif error is not None:
            self._write_failed()
        elif self.pair.sender.declined and self._writer.producer_waits:
            self._writer.stop_producer()
        if self._writer.closing and not self._writer.shut:
            self._writer.close()
        self._advance()

    def _write_failed(self) -> None:
        """Data was written that the foreign receiver, having closed, will never get."""
        sender = self.pair.sender
        assert sender is not None
        # On TCP the first such write succeeds and is answered by a reset. The next one fails.
        fatal = self._error is not None or self._writer.blocked
        refusal = Broken(f"{sender.foreign} closed before it had received everything")
        self._set_error(sender.error or refusal)
        if fatal:
            self._writer.stop_producer()
            self._report_error_soon()

    # Ending.

    def _break(self, error: BaseException) -> None:
        """One direction has broken. Abort the other, once the protocol has what came before."""
        if self._broken or not self.connected:
            return
        self._set_error(error)
        if self.pair.receiver is not None:
            self.pair.receiver.flush()
        writer = self._writer
        writing = writer.blocked or (writer.closing and not writer.shut)
        self._broken = True
        self.disconnecting = self.disconnecting or not self._reader.holding
        writer.abandon()
        self.pair.abort(Cause.ABORTED)
        if writing:
            self._report_error_soon()

    def _report_error_soon(self) -> None:
        """Report any error even to a paused protocol, as TCP does when one has data to send."""
        if self._error is not None:
            self._clock.callLater(0, self._give_up_if_paused)

    def _give_up_if_paused(self) -> None:
        if self._error is not None and self._reader.holding:
            self._reader.discard()
            self._break(self._error)

    def _abort(self, error: BaseException) -> None:
        """End the connection from this side, and tell the protocol without waiting for CLS."""
        if not self.connected:
            return
        if self.lingers:
            self._reader.discard()
            self._break(error)
            self._error = error
        else:
            self._error = error
            self._finish()
            self.pair.abort(Cause.ABORTED)

    def _set_error(self, error: BaseException) -> None:
        if self._error is None:
            self._error = error

    def _advance(self) -> None:
        """Take whichever step towards `connectionLost` is due."""
        if self._half_close_due and self._writer.shut and self.connected:
            self._half_close_due = False
            half_closeable = IHalfCloseableProtocol(self.protocol, None)
            if half_closeable is not None and not (self.disconnecting or self._broken):
                self._call_protocol(half_closeable.writeConnectionLost)
        if self.connected and not self._sending and not self._writer.busy:
            if self.disconnecting:
                self.pair.abort()
            if self._reader.finished:
                self._finish()

    def _finish(self) -> None:
        self._disconnect()
        self._clock.callLater(0, self._report_loss, Failure(self._error or ConnectionDone()))

    def _disconnect(self) -> None:
        self.connected = False
        self._reader.stop()
        self._writer.abandon()
        for end in self.pair.ends:
            end.on_interrupt = None
            end.on_end(lambda _: None)
        if self.pair.sender is not None:
            self.pair.sender.on_drain = None

    def _report_loss(self, reason: Failure) -> None:
        self.disconnected = True
        self._writer.stop_producer()
        self._call_protocol(self.protocol.connectionLost, reason)
        if self.on_lost is not None:
            self._call_protocol(self.on_lost, reason)

    def _call_protocol(self, method: Callable[..., object], *args: object) -> None:
        """Call the user's code. An exception ends this connection only, as in the reactor."""
        try:
            method(*args)
        except Exception as error:
            _log.failure("{protocol} failed", protocol=self.protocol)
            self._abort(error)
