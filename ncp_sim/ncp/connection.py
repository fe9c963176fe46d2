"""The life of a simplex connection, which is the same at both of its ends.

    state      the process asks   their request   the process closes   their CLS
    NEW        REQUESTED          QUEUED
    QUEUED     OPEN                               CLOSING (refusal)    CLOSED
    REQUESTED                     OPEN            CLOSING              CLOSED (refused)
    OPEN                                          CLOSING              CLOSED
    CLOSING                       discarded                            CLOSED

Every way to CLOSED has each side send one CLS and receive one, unless the whole host is lost.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import Enum, IntEnum
from struct import Struct
from typing import Protocol

from twisted.internet.defer import Deferred, fail, succeed

from ncp_sim import events
from ncp_sim.address import Address
from ncp_sim.clock import Timer
from ncp_sim.errors import Broken, Refused, TimedOut, Unavailable
from ncp_sim.ncp.context import Context
from ncp_sim.wire import CLS, ERR, Command, ErrorCode
from ncp_sim.wire.addressing import is_send_socket

RESPONSE_TIMEOUT = 60.0
"""Seconds to wait for any answer: a matching request or CLS, an ERP, an RRP or a RFNM."""


class State(Enum):
    NEW = "new"
    QUEUED = "queued"
    REQUESTED = "requested"
    OPEN = "open"
    CLOSING = "closing"
    CLOSED = "closed"


class Cause(IntEnum):
    """Why a connection is broken off, not closed."""

    ABORTED = 1
    MESSAGE_LOST = 2
    PROTOCOL_ERROR = 3
    RELAY_BROKEN = 4

    def words(self, site: int) -> str:
        return {
            Cause.ABORTED: "the process at site {} aborted the connection",
            Cause.MESSAGE_LOST: "a message from site {} was lost in the network",
            Cause.PROTOCOL_ERROR: "site {} was sent a message that breaks the protocol",
            Cause.RELAY_BROKEN: "site {} was relaying this connection, and lost its other side",
        }[self].format(f"{site:02X}")


# CLS carries no reason, so a stream that is cut short would pass for a whole one. ERR code 0,
# whose data RFC 6529 leaves to the sender, goes just ahead of the CLS to tell the difference.
_NOTICE = Struct(">BBII")
_NOTICE_MARK = 0xFF


def read_notice(err: ERR) -> tuple[Cause, int, int] | None:
    """The cause, the sender's socket and ours, if this ERR says that a connection is broken."""
    mark, cause, theirs, ours = _NOTICE.unpack(err.data)
    if err.code == ErrorCode.UNDEFINED and mark == _NOTICE_MARK and cause in list(Cause):
        return Cause(cause), theirs, ours
    return None


class ConnectionTable(Protocol):
    """What a connection needs of the table that holds it."""

    context: Context
    site: int

    def command(self, command: Command) -> None: ...
    def wake(self, link: int) -> None: ...
    def unqueue(self, connection: "Connection") -> None: ...
    def remove(self, connection: "Connection") -> None: ...


class Connection(ABC):
    """One end of a simplex connection."""

    def __init__(self, keeper: ConnectionTable, local: int, foreign: int) -> None:
        self.local = Address(keeper.context.site, local)
        self.foreign = Address(keeper.site, foreign)
        self.state = State.NEW
        self.link = 0
        self.byte_size = 0
        self.messages = self.bits = 0
        """The allocation that is left, as this end counts it."""
        self.error: Exception | None = None
        """The first thing that went wrong."""
        self.on_interrupt: Callable[[], None] | None = None
        self._table = keeper
        self._trace = keeper.context.trace
        self._timer = Timer(keeper.context.clock)
        self._was_open = False
        self._cls_sent = self._cls_received = False
        self._notice: Cause | None = None
        self._awaiting_open: list[Deferred[None]] = []
        self._on_end: Callable[[Exception | None], None] | None = None

    # For the process.

    def when_open(self) -> Deferred[None]:
        """Fires when the requests have matched, or fails with a `ConnectError`."""
        if self._was_open:
            return succeed(None)
        if self.error is not None:
            return fail(self.error)
        self._awaiting_open.append(Deferred())
        return self._awaiting_open[-1]

    def on_end(self, callback: Callable[[Exception | None], None]) -> None:
        """Call back once, when all is over: with None if no data was lost, or else the error."""
        self._on_end = callback
        self._report_end()

    def abort(self, cause: Cause | None = None) -> None:
        """Refuse, withdraw or close now. With a cause, both ends see the connection as broken."""
        if self.state in (State.CLOSING, State.CLOSED):
            return
        if self.state is State.OPEN:
            if cause is not None:
                self._notice = cause
                self._set_error(Broken(cause.words(self.local.site)))
        else:
            self._set_error(
                Unavailable(f"the request for connection to {self.foreign} was withdrawn")
            )
        self._start_closing()
        self._report_open()

    @abstractmethod
    def interrupt(self) -> None:
        """Interrupt the process at the other end."""

    def __str__(self) -> str:
        arrow = "->" if is_send_socket(self.local.socket) else "<-"
        link = f" on link {self.link}" if self.link else ""
        return f"{self.local} {arrow} {self.foreign} {self.state.value}{link}"

    # For the rest of the NCP.

    def request(self) -> None:
        self._table.command(self.request_command())
        if self.state is State.QUEUED:
            self._table.unqueue(self)
            self._open()
        else:
            self.state = State.REQUESTED
            self._timer.start(RESPONSE_TIMEOUT, self._request_timed_out)

    def queue(self, seconds: float) -> None:
        """Hold the other side's request. If no process wants it in this time, it is refused."""
        self.state = State.QUEUED
        self._timer.start(seconds, self.abort)

    def match(self) -> None:
        """The other side's request matches ours."""
        if self.state is State.REQUESTED:
            self._open()

    def notice_received(self, cause: Cause) -> None:
        if self._was_open:
            self._set_error(Broken(cause.words(self.foreign.site)))

    def cls_received(self) -> None:
        self._cls_received = True
        if self.state is State.REQUESTED:
            self._set_error(Refused(f"{self.foreign} refused the connection"))
        if self.state is State.CLOSING:
            self._continue_closing()
        else:
            self._start_closing()

    def interrupt_received(self) -> None:
        if self.on_interrupt is not None:
            self.on_interrupt()

    def forget(self, error: Exception | None = None) -> None:
        """Leave the tables without a word to anyone. `report` then tells the process."""
        if error is not None:
            self._set_error(Broken(str(error)) if self._was_open else error)
        if self.state is State.QUEUED:
            self._table.unqueue(self)
        self.state = State.CLOSED
        self._timer.stop()
        self._discard_unsent()
        self._table.remove(self)
        if self._was_open and self._trace.active:
            cause = None if self.error is None else str(self.error)
            self._trace.record(events.ConnectionClosed(*self._event_fields(), cause))

    def report(self) -> None:
        self._report_open()
        self._report_end()

    # For the two kinds of end.

    @abstractmethod
    def request_command(self) -> Command: ...

    def _discard_unsent(self) -> None:
        """No more will be sent."""
        return

    def _may_send_cls(self) -> bool:
        return True

    def _is_over(self) -> bool:
        return self.state is State.CLOSED

    def _set_error(self, error: Exception) -> None:
        if self.error is None:
            self.error = error

    def _open(self) -> None:
        self.state = State.OPEN
        self._was_open = True
        self._timer.stop()
        if self._trace.active:
            self._trace.record(events.ConnectionOpened(*self._event_fields()))
        self._report_open()

    def _request_timed_out(self) -> None:
        self._set_error(
            TimedOut(
                f"{self.foreign} gave no answer in {RESPONSE_TIMEOUT:.0f} seconds; is it listening?"
            )
        )
        self.abort()

    def _start_closing(self) -> None:
        if self.state is State.QUEUED:
            self._table.unqueue(self)
        self.state = State.CLOSING
        self._timer.stop()
        self._discard_unsent()
        self._continue_closing()

    def _continue_closing(self) -> None:
        if not self._cls_sent and self._may_send_cls():
            self._cls_sent = True
            sockets = self.local.socket, self.foreign.socket
            if self._notice is not None:
                data = _NOTICE.pack(_NOTICE_MARK, self._notice, *sockets)
                self._table.command(ERR(ErrorCode.UNDEFINED, data))
            self._table.command(CLS(*sockets))
            if not self._cls_received:
                self._timer.start(RESPONSE_TIMEOUT, self._cls_timed_out)
        if self._cls_sent and self._cls_received:
            self.forget()
            self.report()

    def _cls_timed_out(self) -> None:
        self.forget(
            TimedOut(f"{self.foreign} did not answer CLS in {RESPONSE_TIMEOUT:.0f} seconds")
        )
        self.report()

    def _report_open(self) -> None:
        while self._awaiting_open and (self._was_open or self.error is not None):
            waiter = self._awaiting_open.pop(0)
            if waiter.called:  # cancelled
                continue
            if self._was_open:
                waiter.callback(None)
            else:
                waiter.errback(self.error)

    def _report_end(self) -> None:
        if self._on_end is not None and self._is_over():
            callback, self._on_end = self._on_end, None
            callback(self.error)

    def _record_data(self, direction: events.Direction, count: int) -> None:
        if self._trace.active:
            left = self.messages, self.bits
            self._trace.record(
                events.ConnectionData(*self._event_fields(), direction, count, *left)
            )

    def _event_fields(self) -> tuple[int, int, int, int, int, int]:
        """The fields that every `ConnectionEvent` has."""
        local, foreign = self.local, self.foreign
        return local.site, foreign.site, local.socket, foreign.socket, self.link, self.byte_size
