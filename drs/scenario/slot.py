"""The connections for which a step's `who` stands, and how they are opened.

A step names a connection as `ann` or `ann.dummy`. One name may stand for several connections in a
run, since an actor can close and call again, or can listen and get many callers. A
`ConnectionSlot` holds all those of one name, and knows which of them the next step acts on.
"""

from collections.abc import Callable

from bitstring import Bits
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IListeningPort
from twisted.internet.protocol import Factory, connectionDone
from twisted.python.failure import Failure

from drs.events import StepAction
from drs.scenario.connection import ActorConnection, OnChange
from drs.scenario.emitter import Emitter
from drs.scenario.model import ConnectionRef, EndpointSpec
from ncp_sim import Host
from ncp_sim.telnet import Signal, TelnetConnection, UserTelnet


class ConnectionSlot:
    """The series of connections for which one name, such as `ann.dummy`, stands during a run.

    Steps act on `current`, which may have yet to open. A name that calls has one connection after
    another. A name that listens accepts every caller at once, and the later callers' connections
    collect their data until `advance` makes them current.

    `telnet` is the actor's TELNET if it is at a terminal. `emitter` and `on_change` are passed on
    to each `ActorConnection`.
    """

    def __init__(
        self,
        who: ConnectionRef,
        host: Host,
        telnet: UserTelnet | None,
        emitter: Emitter,
        on_change: OnChange,
    ) -> None:
        self.who = who
        self.listens: EndpointSpec | None = None
        self._host = host
        self._telnet = telnet
        self._emitter = emitter
        self._on_change = on_change
        self.connections = [ActorConnection(who, emitter, on_change)]
        self._current_index = 0
        self._factory = Factory.forProtocol(self._unopened)
        self._telnet_adapter = _TelnetAdapter(self._unopened, emitter)

    @property
    def current(self) -> ActorConnection:
        return self.connections[self._current_index]

    @property
    def socket(self) -> int | None:
        """The socket that is listened on, or else the receive socket of the latest connection."""
        if self.listens is not None:
            return self.listens.socket
        opened = (each for each in reversed(self.connections) if each.connected)
        return next((each.transport.getHost().socket for each in opened), None)

    def advance(self) -> None:
        """Make the next connection the current one."""
        self._current_index += 1
        if self._current_index == len(self.connections):
            self._add()

    def listen(self, endpoint: EndpointSpec) -> Deferred[IListeningPort]:
        self.listens = endpoint
        if self._telnet is not None:
            return self._telnet.accept(endpoint.server(self._host), self._telnet_adapter)
        return endpoint.server(self._host).listen(self._factory)

    async def call(self, site: int, endpoint: EndpointSpec) -> None:
        if self._telnet is not None:
            await self._telnet.open(endpoint.client(self._host, site), self._telnet_adapter)
        else:
            await endpoint.client(self._host, site).connect(self._factory)

    def _unopened(self) -> ActorConnection:
        """The connection that is to open next, on which a step may already be waiting."""
        last = self.connections[-1]
        return self._add() if last.connected else last

    def _add(self) -> ActorConnection:
        self.connections.append(ActorConnection(self.who, self._emitter, self._on_change))
        return self.connections[-1]


class _TelnetAdapter:
    """A TELNET `Printer` that passes what happens on each connection to an `ActorConnection`."""

    def __init__(self, build: Callable[[], ActorConnection], emitter: Emitter) -> None:
        self._build = build
        self._emitter = emitter
        self._connections: dict[TelnetConnection, ActorConnection] = {}

    def opened(self, telnet: TelnetConnection) -> None:
        self._connections[telnet] = connection = self._build()
        connection.telnet = telnet
        connection.makeConnection(telnet.transport)  # type: ignore[no-untyped-call]

    def text(self, telnet: TelnetConnection, text: bytes) -> None:
        self._connections[telnet].bits_received(Bits.from_bytes(text))

    def signal(self, telnet: TelnetConnection, signal: Signal) -> None:
        who, text = self._connections[telnet].who, f"gets the TELNET signal {signal.name}"
        self._emitter.emit(who, StepAction, text, action="signal_received")

    def closed(self, telnet: TelnetConnection, error: BaseException | None) -> None:
        reason = connectionDone if error is None else Failure(error)
        self._connections.pop(telnet).connectionLost(reason)
