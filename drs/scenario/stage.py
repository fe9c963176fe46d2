"""A scenario while it plays: what each step can reach, wait for and report."""

from collections.abc import Callable
from functools import partial

from twisted.internet.defer import Deferred

from drs.preview import amount, preview, quote
from drs.scenario.cast import fill
from drs.scenario.conversation import MOST_UNREAD, Conversation
from drs.scenario.document import ScenarioError
from drs.scenario.model import Scenario, Who
from drs.scenario.seat import Seat
from ncp_sim import Clock, NcpTransport, Network
from ncp_sim.clock import Timer
from ncp_sim.telnet import UserTelnet

_LINES_SHOWN = 3
_CONNECTIONS_SHOWN = 12
_QUIET = 5
_GLANCE = 0.1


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
    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.scenario = scenario
        self.clock = Clock()
        self.net = net = Network(seed, map=scenario.map, clock=self.clock)
        self.step = 0
        self.met = 0
        self._seats: dict[str, Seat] = {}
        self._telnets = {name: UserTelnet(net.trace) for name in scenario.actors}
        self._alarm = Timer(net.clock)
        self._waiter: Deferred[None] | None = None
        self._open: dict[Conversation, None] = {}
        self._moved_before = 0
        self._trouble: ScenarioError | None = None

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

    def abandon(self, trouble: ScenarioError) -> None:
        """End the run from outside any step: `check` will raise this."""
        self._trouble = self._trouble or trouble
        self._rouse()

    def check(self) -> None:
        if self._trouble is not None:
            raise self._trouble

    async def writer(self, who: Who) -> tuple[Conversation, NcpTransport]:
        """The actor's connection, once it is open, if it is one on which to send."""
        conversation, transport = await self.connection(who)
        if transport.pair.sender is None:
            raise Failed(who, "to send", f"socket {transport.getHost()} is even, and only receives")
        if conversation.over:
            raise Failed(who, "to send", self.state(conversation))
        if conversation.closing:
            raise Failed(who, "to send", "a send socket that an earlier step has closed")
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
        if done():
            return
        clock, patience = self.clock, self.scenario.patience
        progress, deadline = self._progress(), clock.seconds() + patience
        while not done():
            self.check()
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

    async def settle(self, decided: Callable[[], bool] = lambda: False) -> None:
        """Let whatever is under way arrive, so that a step can say that something has not."""
        progress, moved = self._progress(), self.clock.seconds()
        while not (decided() or self.clock.idle or self.clock.seconds() >= moved + _QUIET):
            await self.net.sleep(_GLANCE)
            if self._progress() != progress:
                progress, moved = self._progress(), self.clock.seconds()

    def state(self, conversation: Conversation) -> str:
        """What has come on a connection and is unread, and how the connection stands."""
        if conversation.transport is None:
            return "no connection"
        bits = conversation.unread.peek(len(conversation.unread))
        if conversation.printed:
            lines = bits.to_bytes().splitlines(keepends=True)[-_LINES_SHOWN:]
            unread = ", ".join(quote(line[:100].decode("latin-1")) for line in lines) or "nothing"
        else:
            unread = preview(bits, self.scenario.codepage, digits=True)
            unread += f" ({amount(len(bits))})" if len(bits) else ""
        if conversation.error is not None:
            return f"{unread}, and the connection broke: {conversation.error}"
        if conversation.over:
            stand = "closed" if conversation.closed else "closing"
            return f"{unread}, and the connection is {stand}"
        return unread

    def _stuck(self, who: Who, wanted: str) -> list[str]:
        quiet = f"no data has moved for {self.scenario.patience:g} seconds (the patience)"
        notes = [f"stuck: {who.name} waits for {wanted}, and {quiet}"]
        for seat in self._seats.values():
            if seat.listens is not None and seat.current.transport is None:
                notes.append(f"{seat.who.name} waits for a call on socket {seat.listens.socket:X}")
        for each in self._open:
            if each.full:
                held = f"{MOST_UNREAD // 2**23} MiB that no step has expected, which is the limit"
                notes.append(f"{each.who.name} has stopped reading: it holds {held}")
        return notes + [f"connection {each}" for each in self.net.in_use()[:_CONNECTIONS_SHOWN]]

    def _progress(self) -> int:
        return self._moved_before + sum(each.progress for each in self._open)

    def _changed(self, conversation: Conversation) -> None:
        if not conversation.closed:
            self._open[conversation] = None
        elif conversation in self._open:
            del self._open[conversation]
            self._moved_before += conversation.progress
        self._rouse()

    def _rouse(self) -> None:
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
