"""The one protocol that tests, scenarios and the soak put at the end of a connection."""

from collections.abc import Callable

from bitstring import Bits
from twisted.internet.error import ConnectionDone
from twisted.internet.interfaces import IAddress, IHalfCloseableProtocol, IListeningPort
from twisted.internet.protocol import Factory, Protocol, connectionDone
from twisted.python.failure import Failure
from zope.interface import implementer

from ncp_sim.transport import NcpTransport


@implementer(IHalfCloseableProtocol)
class ScriptedProtocol(Protocol):
    """A protocol that sends and closes when its owner says so, and records what happens to it.

    It serves one connection. If it is told to send or close before that connection is open, it
    does so, in order, as soon as the connection opens. A subclass that must react to an event
    extends Twisted's method for that event.
    """

    transport: NcpTransport
    hears_end_while_paused = True

    def __init__(self) -> None:
        self.hangs_up = True
        """Whether it closes when its input ends. Clear this to reply after that."""
        self.input_ended = False
        """Whether no more data can arrive, because of a close or because of a break."""
        self.closed = False
        """Whether both directions have ended."""
        self.error: BaseException | None = None
        """Why the connection broke, if it did."""
        self.interrupts = 0
        """How many INS and INR commands have arrived."""
        self._pieces: list[Bits] = []
        self._early_actions: list[Callable[[], None]] = []

    @property
    def is_open(self) -> bool:
        """Whether the connection has opened, and at least one direction has yet to end."""
        return bool(self.connected) and self.transport.connected

    @property
    def bits(self) -> Bits:
        """All that has arrived, exact to the bit."""
        return Bits.from_joined(self._pieces)

    @property
    def received(self) -> bytes:
        """All that has arrived, with zeros to fill the last octet."""
        return self.bits.to_bytes()

    def send(self, data: bytes | Bits) -> None:
        bits = data if isinstance(data, Bits) else Bits.from_bytes(data)
        self._when_connected(lambda: self.transport.write_bits(bits))

    def finish(self) -> None:
        """Close the sending direction when all is sent, and go on reading."""
        self._when_connected(lambda: self.transport.loseWriteConnection())

    def close(self) -> None:
        """Close both directions when all is sent."""
        self._when_connected(lambda: self.transport.loseConnection())

    def abort(self) -> None:
        """Close at once, so that the other end sees a broken connection."""
        self._when_connected(lambda: self.transport.abortConnection())

    # The transport calls these.

    def connectionMade(self) -> None:
        while self._early_actions:
            self._early_actions.pop(0)()

    def bits_received(self, bits: Bits) -> None:
        self._pieces.append(bits)

    def dataReceived(self, data: bytes) -> None:
        """Record octets. A transport that knows nothing of bits delivers them here."""
        self._pieces.append(Bits.from_bytes(data))

    def interrupt_received(self) -> None:
        self.interrupts += 1

    def readConnectionLost(self) -> None:
        self.input_ended = True
        if self.hangs_up:
            self.close()

    def writeConnectionLost(self) -> None:
        """Do nothing, because replies may still arrive."""

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self.input_ended = self.closed = True
        self.error = None if reason.check(ConnectionDone) else reason.value

    def _when_connected(self, action: Callable[[], None]) -> None:
        if self.connected:
            action()
        else:
            self._early_actions.append(action)


class OneCallFactory(Factory):
    """A factory that gives its first call to one protocol, and then stops listening.

    Its owner sets `port` to the result of `listen`.
    """

    noisy = False
    port: IListeningPort

    def __init__(self, protocol: Protocol) -> None:
        self._protocol = protocol

    def buildProtocol(self, addr: IAddress | None) -> Protocol:
        self.port.stopListening()
        return self._protocol
