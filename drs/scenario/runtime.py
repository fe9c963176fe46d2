"""The state of one run of a scenario, and all that a step can reach, wait for and report."""

from collections.abc import Callable
from math import inf

from drs.events import ExpectationDecided
from drs.preview import amount, preview, quote
from drs.scenario.connection import MAX_UNREAD_BITS, ActorConnection
from drs.scenario.emitter import Emitter
from drs.scenario.model import ConnectionRef, Setup
from drs.scenario.placeholders import fill_placeholders
from drs.scenario.slot import ConnectionSlot
from drs.scenario.tables import ScenarioError
from drs.waiting import Waiters, poll
from ncp_sim import Clock, Network
from ncp_sim.clock import Timer
from ncp_sim.telnet import UserTelnet
from ncp_sim.wire.addressing import format_site, format_socket, send_socket_of

QUIET_SECONDS = 5
"""When no actor's data has moved for this long, `settle` takes it that no more is on its way."""
POLL_INTERVAL = 0.1
"""The simulated seconds between two of `settle`'s checks."""

_LINES_SHOWN = 3
_CONNECTIONS_SHOWN = 12


class StepFailed(Exception):
    """The error that ends a run because an expectation was not met or an action was not possible.

    `wanted` and `got` are phrases that follow those two words in the message.
    """

    def __init__(
        self, who: ConnectionRef | None, wanted: str, got: str, notes: list[str] | None = None
    ) -> None:
        self.who = who
        self.wanted = wanted
        self.got = got
        self.notes = notes or []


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
        self._slots: dict[str, ConnectionSlot] = {}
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
        self._input_error: ScenarioError | None = None

    def slot(self, who: ConnectionRef) -> ConnectionSlot:
        if who.name not in self._slots:
            host, telnet = self.net.host(who.actor.site), self._telnets.get(who.actor.name)
            self._slots[who.name] = ConnectionSlot(who, host, telnet, self.emitter, self._on_change)
        return self._slots[who.name]

    def fill(self, template: str) -> str:
        """Replace each placeholder by the value that it has at this moment."""
        return fill_placeholders(template, self._placeholder_value)

    # Reporting.

    def passed(self, who: ConnectionRef | None, wanted: str) -> None:
        """Count and report an expectation that has been met."""
        self.met += 1
        self.emit(who, ExpectationDecided, ok=True, wanted=wanted)

    def describe(self, connection: ActorConnection) -> str:
        """Say, for a failure's `got`, what is unread on a connection and whether it has closed."""
        if not connection.connected:
            return "no connection"
        bits = connection.unread.peek(len(connection.unread))
        if connection.printed:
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
            if self._bits_moved() != moved:
                moved, deadline = self._bits_moved(), clock.seconds() + patience
            elif clock.seconds() >= deadline:
                notes = self._explain_stuck(connection.who, wanted)
                raise StepFailed(connection.who, wanted, self.describe(connection), notes)
            deadline_timer.start(deadline - clock.seconds(), self._waiters.wake)
            return False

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
            self._wake_timer.start(0, self._waiters.wake)

    def _placeholder_value(self, name: str, field: str) -> str:
        who = ConnectionRef(name, self.setup.actors[name.partition(".")[0]])
        if field == "site":
            return format_site(who.actor.site)
        listens = who.actor.listens if name == who.actor.name else None
        socket = self.slot(who).socket if listens is None else listens.socket
        if socket is None:
            raise StepFailed(who, f"a socket for {{{name}.{field}}}", "no connection")
        return format_socket(
            send_socket_of(socket) if field == "send_socket" else socket, padded=True
        )
