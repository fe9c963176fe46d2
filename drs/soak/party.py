"""The protocol at each end of a job, and the base that it shares with a user's connection."""

from collections import deque

from bitstring import Bits
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IReactorTime
from twisted.internet.protocol import connectionDone
from twisted.python.failure import Failure

from drs.soak.form_generators import as_bits
from drs.soak.plan import CloseMode, PartyPlan, PartyStep
from ncp_sim.clock import Timer
from ncp_sim.scripted import ScriptedProtocol
from ncp_sim.wire.addressing import is_send_socket, send_socket_of


class PlannedConnection(ScriptedProtocol):
    """One end of a connection, which closes in the way that a plan says and remembers which."""

    def __init__(self) -> None:
        super().__init__()
        self.hangs_up = False
        self.closed_by_us: CloseMode | None = None
        """How this end last closed, or None if it has not."""

    def close_by(self, how: CloseMode) -> None:
        if not self.is_open or how is CloseMode.WAIT:
            return
        self.closed_by_us = how
        if how is CloseMode.ABORT:
            self.abort()
        elif how is CloseMode.FULL_CLOSE:
            self.close()
        else:
            self.finish()


class PartyConnection(PlannedConnection):
    """One party to a job, which follows its plan and records what the final checks need."""

    def __init__(self, party: PartyPlan, clock: IReactorTime) -> None:
        super().__init__()
        self.party = party
        self.socket = party.socket
        """The socket by which the CONNECT names this party."""
        self.greeted: Deferred[None] = Deferred()
        """Fires when the DRS greets a dummy connection, or when the connection ends."""
        self.written = ""
        """All that it has sent, as a string of 0 and 1."""
        self.finished_sending = False
        """Whether it ended its own stream, so that `written` is all of the form's input."""
        self.saw_clean_end = False
        """Whether its input ended with a close, and not with an error."""
        self.stopped_reading = False
        """Whether it closed both directions or aborted before its input had ended."""
        self.greeting_bits = 0
        """The size of the greeting, which comes before the job's output on a dummy connection."""
        self._steps = deque(party.steps)
        self._next_step = Timer(clock)
        self._stall = Timer(clock)
        self._waiting_for_close = False

    @property
    def received_bits(self) -> str:
        """All that has arrived but a dummy's greeting, as a string of 0 and 1."""
        return str(self.bits.bin)

    def continue_plan(self) -> None:
        """Schedule the next step, or close as planned if there are no more."""
        if not self.is_open or self.closed_by_us:
            return
        if self._steps:
            self._next_step.start(self._steps[0].pause, self._do_step, self._steps.popleft())
        elif self.party.close_mode is not CloseMode.WAIT:
            self.close_by(self.party.close_mode)
        elif self.saw_clean_end:
            self.close_by(CloseMode.FULL_CLOSE)
        else:
            self._waiting_for_close = True

    def close_by(self, how: CloseMode) -> None:
        if self.is_open:
            self._next_step.stop()
            self.finished_sending |= how is not CloseMode.ABORT
            self.stopped_reading |= how is not CloseMode.HALF_CLOSE and not self.saw_clean_end
        super().close_by(how)

    def connectionMade(self) -> None:
        super().connectionMade()
        if self.party.method == "C":
            receive = self.transport.getHost().socket
            self.socket = send_socket_of(receive) if is_send_socket(self.party.socket) else receive
        else:
            self.continue_plan()

    def bits_received(self, bits: Bits) -> None:
        # The greeting is the whole of a dummy connection's first message.
        if self.party.method == "C" and not self.greeted.called:
            self.greeting_bits = len(bits)
            self.greeted.callback(None)
        else:
            super().bits_received(bits)

    def readConnectionLost(self) -> None:
        super().readConnectionLost()
        self.saw_clean_end = True
        if self._waiting_for_close or self.party.closes_when_input_ends:
            self.close_by(CloseMode.FULL_CLOSE)

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        super().connectionLost(reason)
        self.saw_clean_end |= self.error is None
        self._next_step.stop()
        self._stall.stop()
        if not self.greeted.called:
            self.greeted.callback(None)

    def _do_step(self, step: PartyStep) -> None:
        if step.write:
            self.written += step.write
            self.send(as_bits(step.write))
        elif step.stall:
            self.transport.pauseProducing()
            self._stall.start(step.stall, self.transport.resumeProducing)
        else:
            self.transport.interrupt()
        self.continue_plan()
