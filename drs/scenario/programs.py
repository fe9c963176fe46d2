"""A user's own Twisted protocol or factory, which stands in for one of a scenario's actors.

Only the caller of `play` can supply one. Nothing in a scenario file leads here.
"""

import sys
from collections.abc import Callable, Collection
from functools import partial
from traceback import walk_tb
from typing import Any

from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IAddress, IListeningPort, IProtocol, IProtocolFactory
from twisted.internet.protocol import Factory

from drs.events import ActorConnected
from drs.scenario.emitter import Emitter
from drs.scenario.model import Actor, ConnectionRef, EndpointSpec
from drs.scenario.results import StepFailed
from drs.scenario.watchdog import TimeUp, describe_place
from ncp_sim import Host, NcpTransport

PROGRAM_ERRORS = (Exception, SystemExit)
"""What a user's code may raise without ending our own process."""

# The methods that a transport calls, where the protocol has them.
_CALLBACKS = (
    "makeConnection",
    "dataReceived",
    "bits_received",
    "interrupt_received",
    "readConnectionLost",
    "writeConnectionLost",
    "connectionLost",
)
_LONGEST_MESSAGE = 300


def is_program(candidate: object) -> bool:
    """Whether this is the class of a Twisted protocol or factory."""
    return isinstance(candidate, type) and (
        IProtocol.implementedBy(candidate) or IProtocolFactory.implementedBy(candidate)
    )


def describe_error(error: BaseException, files: Collection[str]) -> str:
    """An exception in one line, with the last place in these files that it passed through."""
    text = type(error).__name__ + (f": {str(error)[:_LONGEST_MESSAGE]}" if str(error) else "")
    place = _last_place(error, files)
    return text if place is None else f"{text} ({place})"


def _last_place(error: BaseException, files: Collection[str]) -> str | None:
    own = [each for each in walk_tb(error.__traceback__) if each[0].f_code.co_filename in files]
    return describe_place(*own[-1]) if own else None


class ActorProgram:
    """A protocol or factory class that is run as one actor. Its first exception goes to `fail`."""

    def __init__(self, actor: Actor, kind: type, fail: Callable[[StepFailed], None]) -> None:
        self.kind = kind
        self.file: str = getattr(sys.modules.get(kind.__module__), "__file__", None) or ""
        self._actor = actor
        self._fail = fail
        self._factory: Any = None

    def build(self, address: IAddress | None) -> IProtocol | None:
        """The protocol for a new connection, or None if the program declines it or fails."""
        protocol = self._call_guarded(self._build, address)
        if protocol is not None:
            for name in _CALLBACKS:
                if method := getattr(protocol, name, None):
                    setattr(protocol, name, partial(self._call_guarded, method))
        return protocol  # type: ignore[no-any-return]

    def raised(self, error: BaseException) -> bool:
        """Whether an exception has passed through the program's own file."""
        return _last_place(error, [self.file]) is not None

    def report(self, error: BaseException) -> None:
        who = ConnectionRef(self._actor.name, self._actor)
        wanted = f"{self.kind.__name__} to run without an exception"
        self._fail(StepFailed(who, wanted, describe_error(error, [self.file])))

    def _build(self, address: IAddress | None) -> IProtocol | None:
        if self._factory is None:
            is_factory = IProtocolFactory.implementedBy(self.kind)
            self._factory = self.kind() if is_factory else Factory.forProtocol(self.kind)
            self._factory.doStart()
        # Twisted's own check for this is an assertion that gives no cause.
        inherits = type(self._factory).buildProtocol is Factory.buildProtocol
        if inherits and self._factory.protocol is None:
            raise TypeError(f"{self.kind.__name__} sets no `protocol` and has no buildProtocol")
        protocol = self._factory.buildProtocol(address)
        if protocol is not None and not IProtocol.providedBy(protocol):
            raise TypeError(f"buildProtocol gave a {type(protocol).__name__}, not a protocol")
        return protocol

    def _call_guarded(self, method: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        try:
            return method(*args, **kwargs)
        except PROGRAM_ERRORS as error:
            self.report(error)
        except TimeUp:
            pass  # The watchdog has stopped the clock, and `play` reports it.
        return None


class ProgramSlot(Factory):
    """The counterpart of `ConnectionSlot` for an actor that a program stands in for.

    It only calls or listens. The program's own protocol then reads, writes and closes.
    """

    noisy = False

    def __init__(
        self, who: ConnectionRef, host: Host, program: ActorProgram, emitter: Emitter
    ) -> None:
        self.socket: int | None = None
        """The socket that is listened on, or else the receive socket of the latest connection."""
        self._who = who
        self._host = host
        self._program = program
        self._emitter = emitter
        self._listens = False

    def listen(self, endpoint: EndpointSpec) -> Deferred[IListeningPort]:
        self.socket, self._listens = endpoint.socket, True
        return endpoint.server(self._host).listen(self)

    async def call(self, site: int, endpoint: EndpointSpec) -> None:
        await endpoint.client(self._host, site).connect(self)

    def buildProtocol(self, addr: IAddress | None) -> IProtocol | None:  # type: ignore[override]
        protocol = self._program.build(addr)
        if protocol is not None:
            protocol.makeConnection = partial(self._connected, protocol.makeConnection)  # type: ignore[method-assign]
        return protocol

    def _connected(self, make_connection: Callable[..., None], transport: NcpTransport) -> None:
        here, there = transport.pair.local, transport.pair.foreign
        if not self._listens:
            self.socket = here.socket
        self._emitter.emit(
            self._who, ActorConnected, local=here.socket, peer=there.site, foreign=there.socket
        )
        make_connection(transport)
