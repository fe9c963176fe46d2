"""A network with a DRS on it, for tests that read from top to bottom, without `await`."""

from collections.abc import Callable, Coroutine
from typing import Any, TypeVar, overload

from bitstring import Bits
from twisted.internet.defer import Deferred
from twisted.internet.error import ConnectionDone
from twisted.internet.interfaces import (
    IAddress,
    IHalfCloseableProtocol,
    IListeningPort,
    IStreamServerEndpoint,
)
from twisted.internet.protocol import Factory, Protocol, connectionDone
from twisted.python.failure import Failure
from zope.interface import implementer

from drs.client import Client, Job, Party
from drs.service import Service
from ncp_sim import NcpTransport, Network

__all__ = ["Lab", "Process"]

_T = TypeVar("_T")


@implementer(IHalfCloseableProtocol)
class Process(Protocol):
    """A party for one connection, which sends what it is told to and records what comes.

    What it is told before it is connected, it does as soon as it is.
    """

    transport: NcpTransport
    party: Party
    """How a CONNECT names it."""

    def __init__(self) -> None:
        self.hangs_up = True
        """Whether it closes when its input ends. Clear this to reply after that."""
        self.input_ended = self.closed = False
        self.error: BaseException | None = None
        """Why the connection broke, if it did."""
        self._pieces: list[Bits] = []
        self._early: list[Callable[[], None]] = []

    @property
    def bits(self) -> Bits:
        """All that has come, exact to the bit."""
        return Bits.from_joined(self._pieces)

    @property
    def received(self) -> bytes:
        """All that has come, with zeros to fill the last octet."""
        return self.bits.to_bytes()

    def send(self, data: bytes | Bits) -> None:
        bits = data if isinstance(data, Bits) else Bits.from_bytes(data)
        self._when_connected(lambda: self.transport.write_bits(bits))

    def finish(self) -> None:
        """End the stream that it sends, and go on reading."""
        self._when_connected(lambda: self.transport.loseWriteConnection())

    def close(self) -> None:
        """Hang up, when all is sent."""
        self._when_connected(lambda: self.transport.loseConnection())

    def connectionMade(self) -> None:
        while self._early:
            self._early.pop(0)()

    def bits_received(self, bits: Bits) -> None:
        self._pieces.append(bits)

    def readConnectionLost(self) -> None:
        self.input_ended = True
        if self.hangs_up:
            self.close()

    def writeConnectionLost(self) -> None:
        """Replies may still come."""

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self.input_ended = self.closed = True
        self.error = None if reason.check(ConnectionDone) else reason.value

    def _when_connected(self, action: Callable[[], None]) -> None:
        if self.connected:
            action()
        else:
            self._early.append(action)


class Lab:
    """A user at `host`, with a control connection to the service. Time passes only in its calls."""

    def __init__(
        self, net: Network, service: Service, host: str | int = "RAND-10", uid: str = "TEST"
    ) -> None:
        self.net = net
        self.service = service
        self.client = net.run(
            Client.open(net.host(host), uid, site=service.host.site, socket=service.socket)
        )

    @overload
    def run(self, until: None = None) -> None: ...
    @overload
    def run(self, until: Deferred[_T] | Coroutine[Any, Any, _T]) -> _T: ...
    def run(self, until: Any = None) -> Any:
        """Run the network until it is quiet, or until a result is there."""
        return self.net.run(until)

    def define(self, name: str, source: str) -> None:
        self.run(self.client.define(name, source))

    def dummy(self, host: str | int | None = None) -> Process:
        """A process for method C, on the user's host or another."""
        process = Process()
        place = None if host is None else self.net.host(host)
        process.party = self.run(self.client.dummy(process, place))
        return process

    def listen(self, host: str | int, socket: int | str, *, byte_size: int = 8) -> Process:
        """A process for method I, on an odd socket."""
        endpoint = self.net.host(host).server_endpoint(socket, byte_size=byte_size)
        return self._process(endpoint, Party(host, socket, _method("I", byte_size)))

    def listen_duplex(self, host: str | int, socket: int | str, *, byte_size: int = 8) -> Process:
        """A process for method D, on an even socket and the next."""
        endpoint = self.net.host(host).duplex_server_endpoint(socket, byte_size=byte_size)
        return self._process(endpoint, Party(host, socket, _method("D", byte_size)))

    def listen_simplex(self, host: str | int, socket: int | str, *, byte_size: int = 8) -> Process:
        """A process for method D, which sends if the socket is odd and receives if it is even."""
        endpoint = self.net.host(host).simplex_server_endpoint(socket, byte_size=byte_size)
        return self._process(endpoint, Party(host, socket, _method("D", byte_size)))

    def simplex(self, source: Process | Party, sink: Process | Party, form: str) -> Job:
        return self.run(self.client.simplex(_party(source), _party(sink), form))

    def duplex(
        self, user: Process | Party, server: Process | Party, to_server: str, to_user: str
    ) -> Job:
        return self.run(self.client.duplex(_party(user), _party(server), to_server, to_user))

    def codes(self, job: Job) -> list[int]:
        """Run until the job's forms have ended, and give their codes."""
        return self.run(job.codes())

    def _process(self, endpoint: IStreamServerEndpoint, party: Party) -> Process:
        process = Process()
        process.party = party
        factory = _OneCall(process)
        factory.port = self.run(endpoint.listen(factory))
        return process


class _OneCall(Factory):
    """Stops listening at the first call, which frees the socket for another process."""

    noisy = False
    port: IListeningPort

    def __init__(self, process: Process) -> None:
        self._process = process

    def buildProtocol(self, addr: IAddress | None) -> Process:
        self.port.stopListening()
        return self._process


def _method(letter: str, byte_size: int) -> str:
    return letter if byte_size == 8 else f"{letter}{byte_size}"


def _party(party: Process | Party) -> Party:
    return party.party if isinstance(party, Process) else party
