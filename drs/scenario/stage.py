"""A scenario while it plays: what each step can reach, wait for and report."""

from collections.abc import Callable
from functools import partial

from twisted.internet.defer import Deferred

from drs.preview import amount, preview, quote
from drs.scenario.cast import fill
from drs.scenario.conversation import Conversation
from drs.scenario.model import Scenario, Who
from drs.scenario.seat import Seat
from ncp_sim import NcpTransport, Network
from ncp_sim.clock import Timer
from ncp_sim.telnet import UserTelnet

_LINES_SHOWN = 3
_CONNECTIONS_SHOWN = 12


class Failed(Exception):
    """An expectation was not met, or a step could not be taken."""

    def __init__(
        self, who: Who | None, wanted: str, got: str, notes: list[str] | None = None
    ) -> None:
        self.who = who
        self.wanted = wanted
        self.got = got
        self.notes = notes or []


class Stage:
    def __init__(self, scenario: Scenario, net: Network) -> None:
        self.scenario = scenario
        self.net = net
        self.step = 0
        self.met = 0
        self._seats: dict[str, Seat] = {}
        self._telnets = {name: UserTelnet(net.trace) for name in scenario.actors}
        self._alarm = Timer(net.clock)
        self._waiter: Deferred[None] | None = None

    def seat(self, who: Who) -> Seat:
        if who.name not in self._seats:
            host, telnet = self.net.host(who.actor.site), self._telnets[who.actor.name]
            self._seats[who.name] = Seat(who, host, telnet, partial(self.emit, who), self._changed)
        return self._seats[who.name]

    def fill(self, template: str) -> str:
        return fill(template, self._value)

    def emit(self, who: Who | None, event: str, /, **fields: object) -> None:
        site = self.scenario.drs_site if who is None else who.actor.site
        self.net.trace.emit("drs", site, event, step=self.step, who=who and who.name, **fields)

    def passed(self, who: Who | None, what: str) -> None:
        self.met += 1
        self.emit(who, "expect", ok=True, wanted=what)

    async def writer(self, who: Who) -> tuple[Conversation, NcpTransport]:
        """The actor's connection, once it is open, if it is one on which to send."""
        conversation, transport = await self.connection(who)
        if transport.pair.sender is None:
            raise Failed(who, "to send", f"socket {transport.getHost()} is even, and only receives")
        if conversation.closed or transport.disconnecting:
            raise Failed(who, "to send", self.state(conversation))
        return conversation, transport

    async def connection(self, who: Who) -> tuple[Conversation, NcpTransport]:
        conversation = self.seat(who).current
        await self.until(lambda: conversation.transport is not None, conversation, "a connection")
        assert conversation.transport is not None
        return conversation, conversation.transport

    async def until(
        self, done: Callable[[], bool], conversation: Conversation, wanted: str
    ) -> None:
        """Wait until `done`. Fail if the connection closes first, or if nothing moves for long.

        Only the scripted actors' own data counts as movement. There is only so much of that, so
        two services that answer each other for ever cannot keep a scenario waiting.
        """
        clock, patience = self.net.clock, self.scenario.patience
        progress, deadline = self._progress(), clock.seconds() + patience
        while not done():
            if conversation.closed:
                raise Failed(conversation.who, wanted, self.state(conversation))
            if self._progress() != progress:
                progress, deadline = self._progress(), clock.seconds() + patience
            elif clock.seconds() >= deadline:
                notes = self._stuck(conversation.who, wanted)
                raise Failed(conversation.who, wanted, self.state(conversation), notes)
            self._waiter = Deferred()
            self._alarm.start(deadline - clock.seconds(), self._wake)
            await self._waiter

    def state(self, conversation: Conversation) -> str:
        """What has come on a connection and is unread, and how the connection stands."""
        if conversation.transport is None:
            return "no connection"
        if conversation.printed:
            lines = conversation.lines()[-_LINES_SHOWN:]
            unread = ", ".join(quote(line[:100].decode("latin-1")) for line in lines) or "nothing"
        else:
            bits = conversation.peek()
            unread = preview(bits, self.scenario.codepage, digits=True)
            unread += f" ({amount(len(bits))})" if len(bits) else ""
        if conversation.error is not None:
            return f"{unread}, and the connection broke: {conversation.error}"
        if conversation.closed or conversation.transport.disconnecting:
            return f"{unread}, and the connection is closed"
        return unread

    def _stuck(self, who: Who, wanted: str) -> list[str]:
        quiet = f"no data has moved for {self.scenario.patience:g} seconds"
        notes = [f"stuck: {who.name} waits for {wanted}, and {quiet}"]
        for seat in self._seats.values():
            if seat.listens is not None and seat.current.transport is None:
                notes.append(f"{seat.who.name} waits for a call on socket {seat.listens.socket:X}")
        return notes + [f"connection {each}" for each in self.net.in_use()[:_CONNECTIONS_SHOWN]]

    def _progress(self) -> int:
        return sum(each.progress for seat in self._seats.values() for each in seat.conversations)

    def _changed(self) -> None:
        # The next step must not run from inside the NCP's delivery of this data.
        if self._waiter is not None:
            self._alarm.start(0, self._wake)

    def _wake(self) -> None:
        assert self._waiter is not None
        waiter, self._waiter = self._waiter, None
        waiter.callback(None)

    def _value(self, blank: str) -> str:
        name, _, what = blank.rpartition(".")
        who = Who(name, self.scenario.actors[name.partition(".")[0]])
        if what == "site":
            return f"{who.actor.site:02X}"
        listens = who.actor.listens if name == who.actor.name else None
        socket = self.seat(who).socket if listens is None else listens.socket
        if socket is None:
            raise Failed(who, f"a socket for {{{blank}}}", "no connection")
        return f"{socket | (what == 'send_socket'):08X}"
