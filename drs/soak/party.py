"""A party to a job, which follows its plan and notes all that it sees."""

from collections import deque

from bitstring import Bits
from twisted.internet.defer import Deferred
from twisted.internet.error import ConnectionDone
from twisted.internet.interfaces import IHalfCloseableProtocol, IReactorTime
from twisted.internet.protocol import Protocol, connectionDone
from twisted.python.failure import Failure
from zope.interface import implementer

from drs.soak.form_generators import as_bits
from drs.soak.plan import CloseMode, PartyPlan, PartyStep
from ncp_sim import NcpTransport
from ncp_sim.clock import Timer


@implementer(IHalfCloseableProtocol)
class TrackedConnection(Protocol):
    """One end of a connection that can leave in each of the ways."""

    transport: NcpTransport

    def __init__(self) -> None:
        self.closed_by_us: CloseMode | None = None
        self.lost = False
        self.error: BaseException | None = None

    @property
    def is_open(self) -> bool:
        return bool(self.connected) and self.transport.connected

    def close(self, how: CloseMode) -> None:
        if not self.is_open or how is CloseMode.WAIT:
            return
        self.closed_by_us = how
        if how is CloseMode.ABORT:
            self.transport.abortConnection()
        elif how is CloseMode.FULL_CLOSE:
            self.transport.loseConnection()
        else:
            self.transport.loseWriteConnection()

    def readConnectionLost(self) -> None:
        self.close(CloseMode.HALF_CLOSE)

    def writeConnectionLost(self) -> None:
        """There may be more to read."""

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self.lost = True
        self.error = None if reason.check(ConnectionDone) else reason.value


class PartyConnection(TrackedConnection):
    def __init__(self, party: PartyPlan, clock: IReactorTime) -> None:
        super().__init__()
        self.party = party
        self.socket = party.socket
        """As the CONNECT names it."""
        self.greeted: Deferred[None] = Deferred()
        """For a dummy connection. It also fires if the connection ends first."""
        self.written = self.received = ""
        self.finished_sending = False
        """Whether it ended its own stream, so that `written` is all of the form's input."""
        self.saw_end = False
        """Whether its input came to what looked like a proper end."""
        self.stopped_reading = False
        """Whether it hung up or aborted before that."""
        self._steps = deque(party.steps)
        self._next_step = Timer(clock)
        self._stall = Timer(clock)
        self._waiting = False

    def begin(self) -> None:
        if not self.is_open or self.closed_by_us:
            return
        if self._steps:
            self._next_step.start(self._steps[0].pause, self._take, self._steps.popleft())
        elif self.party.close_mode is not CloseMode.WAIT:
            self.close(self.party.close_mode)
        elif self.saw_end:
            self.close(CloseMode.FULL_CLOSE)
        else:
            self._waiting = True

    def close(self, how: CloseMode) -> None:
        if self.is_open:
            self._next_step.stop()
            self.finished_sending |= how is not CloseMode.ABORT
            self.stopped_reading |= how is not CloseMode.HALF_CLOSE and not self.saw_end
        super().close(how)

    def connectionMade(self) -> None:
        if self.party.method == "C":
            self.socket = self.transport.getHost().socket + self.party.socket % 2
        else:
            self.begin()

    def bits_received(self, bits: Bits) -> None:
        # The greeting is the whole of a dummy connection's first message.
        if self.party.method == "C" and not self.greeted.called:
            self.greeted.callback(None)
        else:
            self.received += bits.bin

    def readConnectionLost(self) -> None:
        self.saw_end = True
        if self._waiting or self.party.closes_when_input_ends:
            self.close(CloseMode.FULL_CLOSE)

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        super().connectionLost(reason)
        self.saw_end |= self.error is None
        self._next_step.stop()
        self._stall.stop()
        if not self.greeted.called:
            self.greeted.callback(None)

    def _take(self, step: PartyStep) -> None:
        if step.write:
            self.written += step.write
            self.transport.write_bits(as_bits(step.write))
        elif step.stall:
            self.transport.pauseProducing()
            self._stall.start(step.stall, self.transport.resumeProducing)
        else:
            self.transport.interrupt()
        self.begin()
