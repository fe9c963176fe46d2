"""The connections that go by one name in a scenario, one after another."""

from bitstring import Bits
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IListeningPort
from twisted.internet.protocol import Factory

from drs.scenario.conversation import Changed, Conversation, Emit, Process
from drs.scenario.model import Way, Who
from ncp_sim import Host
from ncp_sim.telnet import Signal, TelnetConnection, UserTelnet


class Seat:
    """Steps use `current`. Later callers of a listener are accepted too, and wait their turn."""

    def __init__(
        self, who: Who, host: Host, telnet: UserTelnet, emit: Emit, changed: Changed
    ) -> None:
        self.who = who
        self.listens: Way | None = None
        self._host = host
        self._telnet = telnet if who.actor.kind == "telnet" else None
        self._emit = emit
        self._changed = changed
        self.conversations = [Conversation(who, emit, changed)]
        self._turn = 0
        self._by_telnet: dict[TelnetConnection, Conversation] = {}

    @property
    def current(self) -> Conversation:
        return self.conversations[self._turn]

    @property
    def socket(self) -> int | None:
        """The one listened on, or else the one on which the latest connection receives."""
        if self.listens is not None:
            return self.listens.socket
        transports = (each.transport for each in reversed(self.conversations))
        return next((each.getHost().socket for each in transports if each), None)

    def move_on(self) -> None:
        self._turn += 1
        if self._turn == len(self.conversations):
            self._add()

    def listen(self, way: Way) -> Deferred[IListeningPort]:
        self.listens = way
        if self._telnet is not None:
            return self._telnet.accept(way.server(self._host), self)
        return way.server(self._host).listen(self._processes())

    async def call(self, site: int, way: Way) -> None:
        if self._telnet is not None:
            await self._telnet.open(way.client(self._host, site), self)
        else:
            await way.client(self._host, site).connect(self._processes())

    # As the printer of a TELNET.

    def opened(self, connection: TelnetConnection) -> None:
        self._by_telnet[connection] = self._vacant()
        self._by_telnet[connection].opened(connection.transport, connection)

    def text(self, connection: TelnetConnection, text: bytes) -> None:
        self._by_telnet[connection].received(Bits.from_bytes(text))

    def signal(self, connection: TelnetConnection, signal: Signal) -> None:
        self._emit("act", text=f"gets the TELNET signal {signal.name}")

    def closed(self, connection: TelnetConnection, error: BaseException | None) -> None:
        self._by_telnet.pop(connection).ended(error)

    def _processes(self) -> Factory:
        return Factory.forProtocol(lambda: Process(self._vacant()))

    def _vacant(self) -> Conversation:
        last = self.conversations[-1]
        return last if last.transport is None else self._add()

    def _add(self) -> Conversation:
        self.conversations.append(Conversation(self.who, self._emit, self._changed))
        return self.conversations[-1]
