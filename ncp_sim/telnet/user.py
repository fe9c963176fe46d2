"""The TELNET process that stands between one console and the network."""

import typing

from twisted.internet.defer import Deferred
from twisted.internet.error import ConnectionDone
from twisted.internet.interfaces import (
    IAddress,
    IListeningPort,
    IStreamClientEndpoint,
    IStreamServerEndpoint,
)
from twisted.internet.protocol import Factory, connectionDone
from twisted.python.failure import Failure

from ncp_sim.telnet.nvt import Nvt, Signal
from ncp_sim.trace import Trace


class Printer(typing.Protocol):
    """The output side of a console, which is told what happens on one or more connections."""

    def opened(self, connection: "TelnetConnection") -> None: ...
    def text(self, connection: "TelnetConnection", text: bytes) -> None: ...
    def signal(self, connection: "TelnetConnection", signal: Signal) -> None: ...
    def closed(self, connection: "TelnetConnection", error: BaseException | None) -> None: ...


class TelnetConnection(Nvt):
    """One connection of a `UserTelnet`, which passes all that happens on it to a `Printer`."""

    def __init__(self, telnet: "UserTelnet", printer: Printer) -> None:
        super().__init__(telnet.trace)
        self.local_echo = True
        """False while the server echoes, or has asked that input be hidden."""
        self._telnet = telnet
        self._printer = printer

    def connectionMade(self) -> None:
        self._telnet.connections.append(self)
        self._printer.opened(self)

    def text_received(self, text: bytes) -> None:
        self._printer.text(self, text)

    def signal_received(self, signal: Signal) -> None:
        super().signal_received(signal)
        if signal in (Signal.ECHO, Signal.NO_ECHO, Signal.HIDE_INPUT):
            self.local_echo = signal is Signal.NO_ECHO
        self._printer.signal(self, signal)

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self._telnet.connections.remove(self)
        self._printer.closed(self, None if reason.check(ConnectionDone) else reason.value)


class UserTelnet:
    """A console's TELNET process, with the connections that it has opened or accepted."""

    def __init__(self, trace: Trace | None = None) -> None:
        self.trace = trace
        self.connections: list[TelnetConnection] = []

    def open(self, endpoint: IStreamClientEndpoint, printer: Printer) -> Deferred[TelnetConnection]:
        """The user side: call a server."""
        opening = endpoint.connect(_ConnectionFactory(self, printer))
        return typing.cast(Deferred[TelnetConnection], opening)

    def accept(self, endpoint: IStreamServerEndpoint, printer: Printer) -> Deferred[IListeningPort]:
        """The server side: take calls on behalf of the console, as in figure 4 of RFC 166."""
        return endpoint.listen(_ConnectionFactory(self, printer))


class _ConnectionFactory(Factory):
    """A factory of `TelnetConnection`s that share one printer."""

    noisy = False

    def __init__(self, telnet: UserTelnet, printer: Printer) -> None:
        self._telnet = telnet
        self._printer = printer

    def buildProtocol(self, addr: IAddress | None) -> TelnetConnection:
        return TelnetConnection(self._telnet, self._printer)
