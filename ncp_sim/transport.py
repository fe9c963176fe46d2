"""A Twisted transport on a pair of connections, or on one.

TCP ends a connection as a whole, but here each direction is a connection that ends by itself. The
transport calls `connectionLost` when both have ended, with the first error that either met.

When the receiving side ends cleanly, the transport closes the sending side too, unless the protocol
is an `IHalfCloseableProtocol`. When either side breaks, it aborts the other. The exception is a
foreign receiver that just closes early: we go on reading, since its answer may still be on the way.
"""

from collections.abc import Callable, Iterable
from typing import Any, Protocol

from bitstring import Bits
from twisted.internet.error import ConnectionAborted, ConnectionDone
from twisted.internet.interfaces import (
    IConsumer,
    IHalfCloseableProtocol,
    IProtocol,
    IPushProducer,
    IReactorTime,
    ITransport,
)
from twisted.logger import Logger
from twisted.python.failure import Failure
from zope.interface import implementer

from ncp_sim.address import Address
from ncp_sim.bits import BitQueue
from ncp_sim.clock import Timer
from ncp_sim.direct import Pair
from ncp_sim.errors import Broken
from ncp_sim.ncp import Cause
from ncp_sim.wire import MAX_TEXT

_log = Logger()


class TransportHost(Protocol):
    """The host on which a transport runs, as the transport sees it. `Host` is the real one."""

    clock: IReactorTime
    read_rate: float | None


@implementer(ITransport, IConsumer, IPushProducer)
class NcpTransport:
    """A transport that behaves as a TCP transport does, and also carries bits and interrupts.

    A protocol gets the stream as octets, the last one filled with zeros. If it has a method
    `bits_received`, it gets the exact bits there and not in `dataReceived`. If it has
    `interrupt_received`, that is called for INS and INR. `IHalfCloseableProtocol` is honoured.
    """

    def __init__(self, host: TransportHost, pair: Pair, protocol: IProtocol) -> None:
        self.pair = pair
        self.protocol = protocol
        self.connected = True
        self.disconnecting = False
        self.producer: Any = None
        self._host = host
        self._streaming = self._producer_paused = self._paused = self._write_closing = False
        self._receiving = pair.receiver is not None
        self._sending = pair.sender is not None
        self._error: BaseException | None = None
        self._spare_bits = BitQueue()
        self._next_read = Timer(host.clock)

    def start(self) -> None:
        """Connect the protocol, and begin to read."""
        receiver, sender = self.pair.receiver, self.pair.sender
        for end in self.pair.ends:
            end.on_interrupt = self._interrupted
        if sender is not None:
            sender.on_drain = self._drained
        if receiver is not None:
            receiver.on_data = self._received
        self._call_protocol(self.protocol.makeConnection, self)
        if sender is not None and self.connected:
            sender.on_end(self._sending_ended)
        if receiver is not None and self.connected:
            receiver.on_end(self._receiving_ended)
            self._update_reading()

    def detach(self) -> Pair:
        """Return the pair, paused, for other use. The protocol is told nothing more of it."""
        self.connected = False
        self._next_read.stop()
        for end in self.pair.ends:
            end.on_interrupt = None
            end.on_end(lambda _: None)
        if self.pair.sender is not None:
            self.pair.sender.on_drain = None
        if self.pair.receiver is not None:
            self.pair.receiver.pause()
            self.pair.receiver.on_data = None
        return self.pair

    # ITransport. The addresses of a pair are its two receive sockets.

    def getHost(self) -> Address:
        return self.pair.ends[0].local

    def getPeer(self) -> Address:
        return self.pair.ends[-1].foreign

    def write(self, data: bytes) -> None:
        if not isinstance(data, bytes | bytearray | memoryview):
            raise TypeError(f"a transport writes bytes, not {type(data).__name__}")
        self.write_bits(Bits.from_bytes(bytes(data)))

    def writeSequence(self, data: Iterable[bytes]) -> None:
        self.write(b"".join(data))

    def write_bits(self, bits: Bits) -> None:
        """Bits go as soon as they make a whole byte of the connection's size."""
        if not isinstance(bits, Bits):
            raise TypeError(f"write_bits takes bitstring.Bits, not {type(bits).__name__}")
        sender = self.pair.sender
        if sender is None:
            raise ValueError(f"socket {self.getHost()} is even, and can only receive")
        if not self.connected or not len(bits):
            return
        if not sender.writable and not (self._write_closing or self.disconnecting):
            self._set_error(Broken(f"{sender.foreign} closed before it had received everything"))
        sender.write(bits)
        pushing = self.producer is not None and self._streaming and not self._producer_paused
        if pushing and sender.full:
            self._producer_paused = True
            self.producer.pauseProducing()

    def interrupt(self) -> None:
        """Send INS, or INR from the receiving end of a simplex connection."""
        if self.connected:
            self.pair.ends[-1].interrupt()

    def loseWriteConnection(self) -> None:
        """Close the sending direction when all is sent, and go on reading."""
        self._write_closing = True
        self._close_when_sent()

    def loseConnection(self) -> None:
        """Close both directions when all is sent. Whatever still arrives is dropped."""
        if self.connected and not self.disconnecting:
            self.disconnecting = True
            self._update_reading()
            self._close_when_sent()

    def abortConnection(self) -> None:
        """Close now. The other end sees the connection as broken."""
        self._break(ConnectionAborted())

    # IConsumer.

    def registerProducer(self, producer: Any, streaming: bool) -> None:
        if self.producer is not None:
            raise RuntimeError(f"cannot register {producer}: {self.producer} is still registered")
        if not (self.connected and (self._sending or self.pair.sender is None)):
            producer.stopProducing()
            return
        self.producer, self._streaming, self._producer_paused = producer, streaming, False
        if not streaming and self.pair.sender is not None:
            self._pull(self.pair.sender.byte_size)

    def unregisterProducer(self) -> None:
        self.producer = None
        self._close_when_sent()

    # IPushProducer.

    def pauseProducing(self) -> None:
        self._paused = True
        self._update_reading()

    def resumeProducing(self) -> None:
        # As on TCP, data never arrives from inside this call, which the protocol may not expect.
        if self._paused and self.connected and not self._next_read.running:
            self._next_read.start(0, self._update_reading)
        self._paused = False

    def stopProducing(self) -> None:
        self.loseConnection()

    # Reading.

    def _update_reading(self) -> None:
        receiver = self.pair.receiver
        if receiver is None or not self.connected:
            return
        # A transport that is closing goes on reading, and drops what it reads. Otherwise two that
        # closed at once, each with data to send, would wait for each other's allocation for ever.
        if self.disconnecting or not (self._paused or self._next_read.running):
            receiver.resume()
        else:
            receiver.pause()

    def _received(self, bits: Bits) -> None:
        if self.disconnecting:
            return
        if self._host.read_rate is not None:
            self._next_read.start(len(bits) / 8 / self._host.read_rate, self._update_reading)
            self._update_reading()
        if bits_received := getattr(self.protocol, "bits_received", None):
            self._call_protocol(bits_received, bits)
            return
        self._spare_bits.put(bits)
        self._pass_octets(len(self._spare_bits) // 8 * 8)

    def _pass_octets(self, length: int) -> None:
        if length:
            self._call_protocol(
                self.protocol.dataReceived, self._spare_bits.take(length).to_bytes()
            )

    def _interrupted(self) -> None:
        if interrupt_received := getattr(self.protocol, "interrupt_received", None):
            self._call_protocol(interrupt_received)

    # Writing.

    def _drained(self) -> None:
        if self.producer is not None and not self._streaming:
            self._pull(8 * MAX_TEXT)
        elif self.producer is not None and self._producer_paused:
            self._producer_paused = False
            self._call_protocol(self.producer.resumeProducing)
        self._close_when_sent()

    def _pull(self, enough: int) -> None:
        """Ask a pull producer for more, until so many bits wait or it has none to give."""
        sender = self.pair.sender
        while sender is not None and self.producer is not None and sender.writable:
            before = sender.unsent
            self._call_protocol(self.producer.resumeProducing)
            if not before < sender.unsent < enough:
                return

    # Ending.

    def _close_when_sent(self) -> None:
        if not self.connected or not (self.disconnecting or self._write_closing):
            return
        sender = self.pair.sender
        if sender is not None and self._sending:
            # A paused or a pull producer has more to write, and TCP would wait for it too.
            owed = self.producer is not None and (self._producer_paused or not self._streaming)
            if not owed and sender.unsent < sender.byte_size:
                sender.close()
        elif self.disconnecting:
            self.pair.abort()

    def _sending_ended(self, error: Exception | None) -> None:
        assert self.pair.sender is not None
        self._sending = False
        self._stop_producer()
        if error is not None and not self.pair.sender.declined:
            self._break(error)
        elif self._receiving and not self.disconnecting:
            self._notify_half_close("writeConnectionLost")
        if error is not None:
            self._set_error(error)
        self._close_when_sent()
        self._finish()

    def _receiving_ended(self, error: Exception | None) -> None:
        # A partial last octet is filled with zeros only after a clean close. After a break the
        # zeros would stand in for data that was lost.
        if error is None and not self.disconnecting:
            self._pass_octets(len(self._spare_bits))
        self._receiving = False
        if error is not None:
            self._break(error)
        elif (
            self._sending
            and not self.disconnecting
            and not self._notify_half_close("readConnectionLost")
        ):
            self.loseConnection()
        self._finish()

    def _notify_half_close(self, method: str) -> bool:
        """Call a method of `IHalfCloseableProtocol`, and say whether the protocol is one."""
        half_closeable = IHalfCloseableProtocol.providedBy(self.protocol)
        if half_closeable:
            self._call_protocol(getattr(self.protocol, method))
        return bool(half_closeable)

    def _break(self, error: BaseException) -> None:
        if not self.connected:
            return
        self._set_error(error)
        receiver = self.pair.receiver
        if receiver is not None and isinstance(error, Broken):
            receiver.flush()
        self.disconnecting = True
        self.pair.abort(Cause.ABORTED)

    def _set_error(self, error: BaseException) -> None:
        if self._error is None:
            self._error = error

    def _stop_producer(self) -> None:
        producer, self.producer = self.producer, None
        if producer is not None:
            self._call_protocol(producer.stopProducing)

    def _finish(self) -> None:
        if self.connected and not self._sending and not self._receiving:
            self.connected = False
            self._next_read.stop()
            self._stop_producer()
            reason = Failure(self._error or ConnectionDone())
            # As on TCP, `connectionLost` never comes from inside the protocol's own call to close.
            self._host.clock.callLater(0, self._call_protocol, self.protocol.connectionLost, reason)

    def _call_protocol(self, method: Callable[..., object], *args: object) -> None:
        """Call the user's code. An exception ends this connection only, as in the reactor."""
        try:
            method(*args)
        except Exception as error:
            _log.failure("{protocol} failed", protocol=self.protocol)
            self._break(error)
