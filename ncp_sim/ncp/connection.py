"""What the two ends of a simplex connection share. `states` explains how they open and close."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol

from twisted.internet.defer import Deferred, fail, succeed

from ncp_sim import events
from ncp_sim.address import Address
from ncp_sim.clock import Timer
from ncp_sim.errors import Broken, Refused, TimedOut, Unavailable
from ncp_sim.ncp.context import RESPONSE_TIMEOUT, Context
from ncp_sim.ncp.notice import Cause, write_notice
from ncp_sim.ncp.states import TRANSITIONS, State
from ncp_sim.wire import CLS, Command
from ncp_sim.wire.addressing import is_send_socket


class ConnectionTable(Protocol):
    """The table that holds a connection, as the connection sees it. `Peer` is the real one."""

    context: Context
    site: int

    def command(self, command: Command) -> None: ...
    def wake(self, link: int) -> None: ...
    def unqueue(self, connection: "Connection") -> None: ...
    def remove(self, connection: "Connection") -> None: ...


class Connection(ABC):
    """One end of a simplex connection, between a local socket and a foreign one.

    `keeper` is the table that holds it. Processes get connections from `Ncp.send_to` and
    `Ncp.receive_from`, and do not make their own.
    """

    def __init__(self, keeper: ConnectionTable, local: int, foreign: int) -> None:
        self.local = Address(keeper.context.site, local)
        self.foreign = Address(keeper.site, foreign)
        self.state = State.NEW
        self.link = 0
        self.byte_size = 0
        self.messages = self.bits = 0
        """The allocation that is left, as this end counts it."""
        self.error: Exception | None = None
        """The first thing that went wrong, or None."""
        self.on_interrupt: Callable[[], None] | None = None
        self._table = keeper
        self._trace = keeper.context.trace
        self._timer = Timer(keeper.context.clock)
        self._was_open = False
        self._cls_sent = self._cls_received = False
        self._notice: Cause | None = None
        """The cause to tell the other host, just before our CLS."""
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
        """Call back once, at the end: with None if no data was lost, or else with the error."""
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
        """Send our request, which opens the connection if the other host's is already queued."""
        self._table.command(self.request_command())
        if self.state is State.QUEUED:
            self._open()
        else:
            self._enter(State.REQUESTED)
            self._timer.start(RESPONSE_TIMEOUT, self._request_timed_out)

    def queue(self, seconds: float) -> None:
        """Hold the other side's request. If no process wants it in this time, it is refused."""
        if self.state is not State.QUEUED:
            self._enter(State.QUEUED)
        self._timer.start(seconds, self.abort)

    def match(self) -> None:
        """The other side's request matches ours."""
        if self.state is State.REQUESTED:
            self._open()

    def notice_received(self, cause: Cause) -> None:
        """The other host says that its next CLS is a break, not a close."""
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
        """Leave the tables at once. This sends no CLS, and only `report` tells the process."""
        if error is not None:
            self._set_error(Broken(str(error)) if self._was_open else error)
        self._enter(State.CLOSED)
        self._discard_unsent()
        self._table.remove(self)
        if self._was_open and self._trace.active:
            cause = None if self.error is None else str(self.error)
            self._trace.record(events.ConnectionClosed(*self._event_fields(), cause))

    def report(self) -> None:
        """Tell the process of an opening, a failure or an end that it has not yet heard of."""
        self._report_open()
        self._report_end()

    # For `Sender` and `Receiver` to fill in or use.

    @abstractmethod
    def request_command(self) -> Command:
        """The STR or RTS with which this end asks for the connection."""

    def _discard_unsent(self) -> None:
        """Drop the data that waits to be sent, since the connection is closing."""
        return

    def _may_send_cls(self) -> bool:
        return True

    def _is_over(self) -> bool:
        """Whether the process may be told of the end."""
        return self.state is State.CLOSED

    @abstractmethod
    def _drop_callbacks(self) -> None:
        """Let go of the process, so that the two do not stay in memory as a cycle."""

    def _enter(self, state: State) -> None:
        """Change state. This ends the old state's time-out, and any place in a socket's queue."""
        assert (self.state, state) in TRANSITIONS, f"{self} cannot become {state.value}"
        if self.state is State.QUEUED:
            self._table.unqueue(self)
        self._timer.stop()
        self.state = state

    def _set_error(self, error: Exception) -> None:
        """Keep the first error only, since later ones follow from it."""
        if self.error is None:
            self.error = error

    def _open(self) -> None:
        self._enter(State.OPEN)
        self._was_open = True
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
        self._enter(State.CLOSING)
        self._discard_unsent()
        self._continue_closing()

    def _continue_closing(self) -> None:
        """Send our CLS if it may go, and finish if both have passed."""
        if not self._cls_sent and self._may_send_cls():
            self._cls_sent = True
            sockets = self.local.socket, self.foreign.socket
            if self._notice is not None:
                self._table.command(write_notice(self._notice, *sockets))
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
            if waiter.called:  # The process has cancelled its wait.
                continue
            if self._was_open:
                waiter.callback(None)
            else:
                waiter.errback(self.error)

    def _report_end(self) -> None:
        if self._on_end is not None and self._is_over():
            callback, self._on_end = self._on_end, None
            self._drop_callbacks()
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
