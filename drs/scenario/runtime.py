"""The state of one run of a scenario, and all that a step can reach, wait for and report."""

import gc
from collections.abc import Callable
from math import inf
from typing import TYPE_CHECKING

from twisted.internet.defer import Deferred
from twisted.python.failure import Failure

from drs.events import DataUnsent, ExpectationDecided
from drs.preview import amount, preview, quote
from drs.scenario.connection import MAX_UNREAD_BITS, ActorConnection
from drs.scenario.emitter import Emitter
from drs.scenario.form_endings import FormEndings
from drs.scenario.model import ConnectionRef, Setup
from drs.scenario.placeholders import fill_placeholders
from drs.scenario.programs import ActorProgram, ProgramSlot
from drs.scenario.results import StepFailed, StepProgress, playing
from drs.scenario.slot import ConnectionSlot
from drs.scenario.tables import ScenarioError
from drs.waiting import Waiters, poll
from ncp_sim import Clock, Network
from ncp_sim.clock import Timer
from ncp_sim.direct import Pair
from ncp_sim.events import ConnectionData
from ncp_sim.telnet import UserTelnet
from ncp_sim.wire.addressing import format_site, format_socket, send_socket_of

if TYPE_CHECKING:
    from drs.stats import Statistics

QUIET_SECONDS = 5
"""When no actor's data has moved for this long, `settle` takes it that no more is on its way."""
POLL_INTERVAL = 0.1
"""The simulated seconds between two of `settle`'s checks."""

_LINES_SHOWN = 3
_CONNECTIONS_SHOWN = 12


class Runtime:
    """One run of a scenario: a network in virtual time, and the actors' connections on it."""

    def __init__(self, setup: Setup, seed: int) -> None:
        self.setup = setup
        self.clock = Clock()
        self.net = Network(seed, map=setup.map, clock=self.clock)
        self.emitter = Emitter(self.net.trace, setup.drs_site)
        self.emit = self.emitter.emit
        self.met = 0
        """How many expectations have been met."""
        self.failure: str | None = None
        """The description of the failure that ended the run, if one has."""
        self.finished: Deferred[None] = Deferred()
        """Fires after the last step, or at the first failure."""
        self.programs: dict[str, ActorProgram] = {}
        """The user's programs, by the names of the actors for which they stand in."""
        self.form_endings = FormEndings()
        self.statistics = self._start_statistics() if setup.needs_statistics else None
        self._slots: dict[str, ConnectionSlot] = {}
        self._program_slots: dict[str, ProgramSlot] = {}
        self._telnets = {
            name: UserTelnet(self.net.trace)
            for name, actor in setup.actors.items()
            if actor.kind == "telnet"
        }
        self._waiters = Waiters()
        self._waits_in_progress = 0
        self._wake_timer = Timer(self.clock)
        # The keys of a dictionary keep their order, so failures list these the same way each time.
        self._open_connections: dict[ActorConnection, None] = {}
        self._bits_moved_on_closed = 0
        self._moved_at_last_wake = 0
        self._input_error: ScenarioError | None = None

    @property
    def now(self) -> float:
        return self.emitter.now

    @property
    def step(self) -> StepProgress:
        """The step that the calling coroutine plays."""
        step = playing.get()
        assert step is not None
        return step

    def opener(self, who: ConnectionRef) -> ConnectionSlot | ProgramSlot:
        """What calls or listens for a name. That is its `slot`, unless a program stands in."""
        if (program := self.programs.get(who.actor.name)) is None:
            return self.slot(who)
        if who.name not in self._program_slots:
            host = self.net.host(who.actor.site)
            self._program_slots[who.name] = ProgramSlot(who, host, program, self.emitter)
        return self._program_slots[who.name]

    def slot(self, who: ConnectionRef) -> ConnectionSlot:
        if who.name not in self._slots:
            host, telnet = self.net.host(who.actor.site), self._telnets.get(who.actor.name)
            self._slots[who.name] = ConnectionSlot(who, host, telnet, self.emitter, self._on_change)
        return self._slots[who.name]

    def fill(self, template: str) -> str:
        """Replace each placeholder by the value that it has at this moment."""
        return fill_placeholders(template, self._placeholder_value)

    # Reporting.

    def passed(self, who: ConnectionRef | None, wanted: str, since: float | None = None) -> None:
        """Count and report the step's next expectation as met, now or `since` an earlier time."""
        if self.failure is not None:
            return
        step, since = self.step, self.now if since is None else since
        step.done_at = max(since, step.done_at or 0.0)
        result = step.undecided.pop(0)
        result.status, result.time, result.wanted = "met", since, wanted
        self.met += 1
        self.emit(who, ExpectationDecided, ok=True, wanted=wanted, since=since)

    def fail(self, failed: StepFailed, step: StepProgress | None = None) -> None:
        """Report the first failure and end the run. `step` is None if no step itself failed."""
        if self.programs and step is not None:
            # An exception in a program's Deferred may be the real cause. Twisted logs it, and so
            # brings it here first, only when that Deferred is collected.
            gc.collect()
        if self.failure is not None:
            return
        who, wanted, got, notes = failed.who, failed.wanted, failed.got, failed.notes
        if step is not None:
            notes = [*self.form_endings.notes(self._pair_of(who)), *notes]
            if step.undecided:
                result = step.undecided[0]
                result.status, result.time = "failed", self.now
                result.wanted, result.got, result.notes = wanted, got, notes
        step = self.emitter.latest = step or playing.get() or self.emitter.latest
        line = step.table.line if step else None
        self.emit(who, ExpectationDecided, ok=False, line=line, wanted=wanted, got=got, notes=notes)
        place = f"step {step.number}, line {line}: " if step else ""
        name = f"{who.name} " if who else ""
        self.failure = "; ".join([f"{place}{name}wanted {wanted}", f"got {got}", *notes])
        self.finish()
        self.clock.stop()  # A program may fail after the last step, when `finished` has fired.

    def finish(self, error: Failure | None = None) -> None:
        """Fire `finished`. `error` is any exception but `StepFailed` that a step has raised."""
        if self.finished.called:
            return
        if error is None:
            self.finished.callback(None)
        else:
            self.finished.errback(error)

    def report_unsent(self) -> dict[str, int]:
        """Report the data that steps queued and that was never sent. Gives its bits, by name."""
        unsent = {}
        for name, slot in self._slots.items():
            if bits := sum(each.bits_unsent for each in slot.connections):
                total = sum(each.bits_queued for each in slot.connections)
                self.emit(slot.who, DataUnsent, bits, total)
                unsent[name] = bits
        return unsent

    def describe(self, connection: ActorConnection) -> str:
        """Say, for a failure's `got`, what is unread on a connection and whether it has closed."""
        if not connection.connected:
            return "no connection"
        bits = connection.unread.peek(len(connection.unread))
        if connection.receives_text:
            lines = bits.to_bytes().splitlines(keepends=True)[-_LINES_SHOWN:]
            unread = ", ".join(quote(line[:100].decode("latin-1")) for line in lines) or "nothing"
        else:
            unread = preview(bits, self.setup.codepage, digits=True)
            unread += f" ({amount(len(bits))})" if len(bits) else ""
        if connection.error is not None:
            return f"{unread}, and the connection broke: {connection.error}"
        if connection.closing_or_closed:
            state = "closed" if connection.closed else "closing"
            return f"{unread}, and the connection is {state}"
        return unread

    def set_input_error(self, error: ScenarioError) -> None:
        """Keep an error that was met outside any step, such as a data file that has vanished.

        If it were raised there, the transport would take it for a fault of one connection.
        """
        self._input_error = self._input_error or error
        self._wake_soon()

    def raise_input_error(self) -> None:
        """Raise the first error that `set_input_error` was given, if there was one."""
        if self._input_error is not None:
            raise self._input_error

    # Waiting.

    async def opened(self, who: ConnectionRef) -> ActorConnection:
        """Wait until the current connection of this name has opened."""
        connection = self.slot(who).current
        await self.until(lambda: bool(connection.connected), connection, "a connection")
        return connection

    async def writable(self, who: ConnectionRef) -> ActorConnection:
        """Wait as `opened` does, and fail unless the actor can still send on the connection."""
        connection = await self.opened(who)
        if connection.transport.pair.sender is None:
            socket = connection.transport.getHost()
            raise StepFailed(who, "to send", f"socket {socket} is even, and only receives")
        if connection.closing_or_closed:
            raise StepFailed(who, "to send", self.describe(connection))
        if connection.close_requested:
            raise StepFailed(who, "to send", "a send socket that an earlier step has closed")
        return connection

    async def until(
        self, done: Callable[[], bool], connection: ActorConnection, wanted: str
    ) -> None:
        """Wait until `done`. Fail if the connection closes first, or if the patience runs out.

        The patience starts again whenever data moves to or from a scripted actor. Other traffic
        does not count, or two services that answer each other would keep a step waiting for ever.
        """
        clock, patience = self.clock, self.setup.patience
        moved: int | None = None
        deadline, deadline_timer = inf, Timer(clock)

        def check() -> bool:
            nonlocal moved, deadline
            if done():
                return True
            self.raise_input_error()
            if connection.closed:
                raise StepFailed(connection.who, wanted, self.describe(connection))
            if self._moved_at_last_wake != moved:
                moved, deadline = self._moved_at_last_wake, clock.seconds() + patience
            elif clock.seconds() >= deadline:
                notes = self._explain_stuck(connection.who, wanted)
                raise StepFailed(connection.who, wanted, self.describe(connection), notes)
            deadline_timer.start(deadline - clock.seconds(), self._wake)
            return False

        self._moved_at_last_wake = self._bits_moved()
        self._waits_in_progress += 1
        try:
            await self._waiters.until(check)
        finally:
            self._waits_in_progress -= 1
            deadline_timer.stop()

    async def settle(self, decided: Callable[[], bool] = lambda: False) -> None:
        """Wait until no more data is on its way, or until `decided`.

        A step does this before it checks that something has not happened.
        """
        clock = self.clock
        moved, moved_at = self._bits_moved(), clock.seconds()

        def settled() -> bool:
            nonlocal moved, moved_at
            if self._bits_moved() != moved:
                moved, moved_at = self._bits_moved(), clock.seconds()
            return decided() or clock.idle or clock.seconds() >= moved_at + QUIET_SECONDS

        if not settled():
            await poll(clock, settled, POLL_INTERVAL, timeout=inf)

    def _pair_of(self, who: ConnectionRef | None) -> Pair:
        """The current connection of a name, or an empty pair if it has none."""
        slot = self._slots.get(who.name) if who else None
        return slot.current.transport.pair if slot and slot.current.connected else Pair()

    def _explain_stuck(self, who: ConnectionRef, wanted: str) -> list[str]:
        quiet = f"no data has moved for {self.setup.patience:g} seconds (the patience)"
        notes = [f"stuck: {who.name} waits for {wanted}, and {quiet}"]
        for slot in self._slots.values():
            if slot.listens is not None and not slot.current.connected:
                notes.append(f"{slot.who.name} waits for a call on socket {slot.listens.socket:X}")
        for each in self._open_connections:
            if each.buffer_full:
                mebibytes = MAX_UNREAD_BITS // (8 * 2**20)
                held = f"{mebibytes} MiB that no step has expected, which is the limit"
                notes.append(f"{each.who.name} has stopped reading: it holds {held}")
        return notes + [f"connection {each}" for each in self.net.in_use()[:_CONNECTIONS_SHOWN]]

    def _bits_moved(self) -> int:
        """All the bits that have been delivered to or from the scripted actors in this run."""
        return self._bits_moved_on_closed + sum(each.bits_moved for each in self._open_connections)

    def _on_change(self, connection: ActorConnection) -> None:
        if not connection.closed:
            self._open_connections[connection] = None
        elif connection in self._open_connections:
            del self._open_connections[connection]
            self._bits_moved_on_closed += connection.bits_moved
        self._wake_soon()

    def _wake_soon(self) -> None:
        # The caller may be the NCP, in the middle of delivering data. A step that resumed at once
        # would run inside the NCP, so it resumes in a call of its own at the same simulated time.
        if self._waits_in_progress:
            self._wake_timer.start(0, self._wake)

    def _wake(self) -> None:
        self._moved_at_last_wake = self._bits_moved()  # Once, however many steps are waiting.
        self._waiters.wake()

    def _start_statistics(self) -> "Statistics":
        from drs.stats import Statistics  # Only a scenario that expects a rate pays for this.

        statistics = Statistics()
        self.net.observe(statistics)
        # A step may wait for its data to reach a service, which tells no actor's connection.
        self.net.trace.subscribe((ConnectionData,), lambda _: self._wake_soon())
        return statistics

    def _placeholder_value(self, name: str, field: str) -> str:
        who = ConnectionRef(name, self.setup.actors[name.partition(".")[0]])
        if field == "site":
            return format_site(who.actor.site)
        listens = who.actor.listens if name == who.actor.name else None
        socket = self.opener(who).socket if listens is None else listens.socket
        if socket is None:
            raise StepFailed(who, f"a socket for {{{name}.{field}}}", "no connection")
        return format_socket(
            send_socket_of(socket) if field == "send_socket" else socket, padded=True
        )
