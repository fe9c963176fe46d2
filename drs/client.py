"""A program's side of the control connection, on any host, in virtual or real time.

    client = await Client.open(host, "ANN")
    job = await client.simplex(Party("RAND-65", 0x201, "D"), Party("UCLA-91", 0x300, "D"), "A2E")
    [code] = await job.codes()

A coroutine here is awaited, or given to `Network.run` or `Deferred.fromCoroutine`.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

from twisted.internet.endpoints import connectProtocol
from twisted.internet.interfaces import IProtocol
from twisted.internet.protocol import Protocol, connectionDone
from twisted.python.failure import Failure

from drs.protocol import DRS_SITE, DRS_SOCKET, replies, requests
from drs.protocol.form_text import form_lines
from drs.protocol.replies import ROLES, Nak
from drs.waiting import Waiters
from ncp_sim import Address, Host, NcpTransport
from ncp_sim.address import parse_socket
from ncp_sim.direct import Pair
from ncp_sim.wire.addressing import (
    is_receive_socket,
    is_send_socket,
    receive_socket_of,
    send_socket_of,
)

__all__ = ["Client", "ControlLost", "Job", "Nak", "Party", "Reply", "Termination"]

_T = TypeVar("_T")
_AnyAck = replies.Ack | replies.ConnectAck
_Information = list[replies.Information | replies.WhichForm]


class ControlLost(Exception):
    """The error when the control connection ends before an answer. Jobs run on without it."""


@dataclass(frozen=True)
class Party:
    """A process, as a CONNECT names it. The method is `C`, `I`, `D`, or one such as `D36`."""

    host: str | int
    socket: int | str
    method: str


@dataclass(frozen=True)
class Reply:
    """The service's reply to a line that it carried out."""

    words: str
    """What followed ACK."""
    lines: list[str]
    """The information before it, less the blank that starts each line."""


@dataclass(frozen=True)
class Termination:
    """The end of a form: its code, and the reason if the service gave one."""

    code: int
    reason: str | None


@dataclass(eq=False)
class Job:
    """A reconfiguration whose parties have been connected."""

    number: int
    terminations: list[Termination | None]
    """How each form ended, in the order that the forms were named; None while it runs."""
    _client: "Client" = field(repr=False)
    _named: list[Address] = field(repr=False)
    """The user's socket and the server's, as the CONNECT named them and a TERMINATE will."""
    _in_use: list[Address] = field(repr=False)
    """The sockets at which they are connected, which differ from those for method I."""

    async def codes(self) -> list[int]:
        """Wait for every form to end, and give their codes in the order that they were named."""
        await self._client._control.until(lambda: all(self.terminations))
        return [each.code for each in self.terminations if each]

    async def abort(self) -> None:
        """Close both parties' connections. A job that has ended is left alone."""
        if all(self.terminations):
            return
        # ABORT names a job by a socket. Use the one that a running form writes to, because a socket
        # that has closed may belong to a later job by now.
        address = self._in_use[1 - self.terminations.index(None)]
        try:
            await self._client.abort(address.site, address.socket)
        except Nak:
            if not all(self.terminations):
                raise


class Client:
    """A user of the service, with one control connection. Get one from `open`.

    Calls may overlap, and are answered in order. Each raises `Nak` if the service refuses it, and
    `ControlLost` if the connection ends first.
    """

    def __init__(self, host: Host, site: int, socket: int) -> None:
        self.host = host
        self._service = site, socket
        self._control = _ControlProtocol(self._terminated)
        self._jobs: list[Job] = []
        self._dummies: dict[Address, tuple[Host, Pair, IProtocol]] = {}

    @classmethod
    async def open(
        cls, host: Host, uid: str, *, site: str | int = DRS_SITE, socket: int | str = DRS_SOCKET
    ) -> Self:
        """Call the service from `host`, and give it a user ID."""
        client = cls(host, host.map.site(site), parse_socket(socket))
        await client._open_connection(host, client._control)
        try:
            await client.command(uid)
        except Exception:
            client.close()
            raise
        return client

    async def command(self, line: str) -> Reply:
        """Send any one line."""
        return await self._control.exchange([line], lambda ack, lines: Reply(ack.words, lines))

    async def define(self, name: str, source: str) -> list[str]:
        """Store a form under this user ID, and give the warnings about it."""
        # If the service refused the DEFFORM, it would take the form's text for commands.
        name = requests.parse_name(requests.normalize(name))
        script = [requests.DefForm(name).line, *form_lines(source), requests.EndForm(name).line]
        return await self._control.exchange(script, lambda _, warnings: warnings)

    async def purge(self, name: str) -> None:
        await self.command(requests.Purge(name).line)

    async def names(self, uid: str = "") -> list[str]:
        """The names of a user's forms: by default our own, and for `PUBLIC` the library's."""
        return (await self.command(requests.ListNames(uid).line)).lines

    async def source(self, name: str) -> str:
        return "\n".join((await self.command(requests.ListForm(name).line)).lines)

    async def dummy(self, protocol: IProtocol, host: Host | None = None) -> Party:
        """Open a connection for method C, from our host or another.

        The protocol is connected when a CONNECT that names the party is acknowledged, so it sees
        nothing but data.
        """
        host = host or self.host
        control = _ControlProtocol(lambda *_: None)
        await self._open_connection(host, control)
        address = control.transport.getHost()
        self._dummies[address] = host, control.transport.detach(), protocol
        return Party(address.site, address.socket, "C")

    async def simplex(self, source: Party, sink: Party, form: str) -> Job:
        """Apply a form to what `source` sends, and give the result to `sink`."""
        source, sink = _dummy_half(source, send_socket_of), _dummy_half(sink, receive_socket_of)
        source_socket, sink_socket = parse_socket(source.socket), parse_socket(sink.socket)
        if is_receive_socket(source_socket) and is_send_socket(sink_socket):
            raise ValueError("the source has the odd socket and the sink the even one: swap them")
        return await self._connect([source, sink], (form,))

    async def duplex(self, user: Party, server: Party, to_server: str, to_user: str) -> Job:
        """Join a user and a server, with a form for each direction."""
        return await self._connect([user, server], (to_server, to_user))

    async def abort(self, host: str | int, socket: int | str) -> None:
        """Abort whichever job of this user ID has that socket."""
        await self.command(requests.Abort(self._address(host, socket)).line)

    def close(self) -> None:
        """Hang up, and close the dummy connections that no job took."""
        self._control.transport.loseConnection()
        while self._dummies:
            _, (_, pair, _) = self._dummies.popitem()
            pair.abort()

    async def _open_connection(self, host: Host, control: "_ControlProtocol") -> None:
        await connectProtocol(host.client_endpoint(*self._service), control)
        await control.until(lambda: control.greeted)

    def _address(self, host: str | int, socket: int | str) -> Address:
        return Address(self.host.map.site(host), parse_socket(socket))

    async def _connect(self, parties: list[Party], forms: tuple[str, ...]) -> Job:
        named = [self._address(party.host, party.socket) for party in parties]
        user, server = (
            requests.PartySpec(role, address.site, address.socket, party.method)
            for role, address, party in zip(ROLES, named, parties, strict=True)
        )

        # This runs as the ACK is read, since a TERMINATE may be the very next line.
        def connected(ack: _AnyAck, information: list[str]) -> Job:
            assert isinstance(ack, replies.ConnectAck)
            job = Job(ack.job, [None] * len(forms), self, named, [ack.user, ack.server])
            self._jobs.append(job)
            for address in named:
                receiving = Address(address.site, receive_socket_of(address.socket))
                if dummy := self._dummies.pop(receiving, None):
                    NcpTransport(*dummy).start()
            return job

        return await self._control.exchange([requests.Connect(user, server, forms).line], connected)

    def _terminated(self, report: replies.Terminate, information: _Information) -> None:
        running = [
            (job, index)
            for job in self._jobs
            for index, termination in enumerate(job.terminations)
            if termination is None and job._named[index] == report.source
        ]
        notes = [each.text for each in information]
        if information and isinstance(which := information[0], replies.WhichForm):
            notes = notes[1:]
            wanted = which.job, ROLES.index(which.role)
            running = [(job, index) for job, index in running if (job.number, index) == wanted]
        # No job matches if its CONNECT was sent with `command`.
        for job, index in running[:1]:
            job.terminations[index] = Termination(report.code, "\n".join(notes) or None)
            if all(job.terminations):
                self._jobs.remove(job)


@dataclass
class _Exchange:
    """A group of lines that were sent together. The first NAK among their replies is the answer."""

    replies_due: int
    interpret: Callable[[_AnyAck, list[str]], Any]
    result: Any = None
    nak: Nak | None = None


class _ControlProtocol(Protocol):
    """The client's end of a control connection, which matches answers to the lines sent."""

    transport: NcpTransport

    def __init__(self, terminated: Callable[[replies.Terminate, _Information], None]) -> None:
        self.greeted = False
        self._terminated = terminated
        self._reader = replies.ReplyReader()
        self._information: _Information = []
        self._exchanges: deque[_Exchange] = deque()
        self._waiters = Waiters()
        self._lost: str | None = None

    async def exchange(self, lines: list[str], interpret: Callable[[_AnyAck, list[str]], _T]) -> _T:
        for line in lines:
            if "\n" in line or not line.isascii():
                raise ValueError(f"the control connection takes single lines of ASCII: {line!r}")
        exchange = _Exchange(len(lines), interpret)
        self._exchanges.append(exchange)
        self.transport.write("".join(f"{line}\r\n" for line in lines).encode("ascii"))
        await self.until(lambda: not exchange.replies_due)
        if exchange.nak is not None:
            raise exchange.nak
        result: _T = exchange.result
        return result

    async def until(self, done: Callable[[], bool]) -> None:
        await self._waiters.until(lambda: done() or self._lost is not None)
        if not done():
            raise ControlLost(f"the control connection ended: {self._lost}")

    def dataReceived(self, data: bytes) -> None:
        for reply in self._reader.feed(data):
            self._reply_received(reply)
        self._waiters.wake()

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self._lost = reason.getErrorMessage()
        self._waiters.wake()

    def _reply_received(self, reply: replies.ServiceLine) -> None:
        if not self.greeted:
            self.greeted = True
        elif isinstance(reply, replies.Information | replies.WhichForm):
            self._information.append(reply)
        else:
            information, self._information = self._information, []
            if isinstance(reply, replies.Terminate):
                self._terminated(reply, information)
            elif isinstance(reply, replies.Answer) and self._exchanges:
                self._answered(reply, [each.text for each in information])

    def _answered(self, answer: replies.Answer, information: list[str]) -> None:
        exchange = self._exchanges[0]
        exchange.replies_due -= 1
        if not exchange.replies_due:
            self._exchanges.popleft()
        if isinstance(answer, Nak):
            exchange.nak = exchange.nak or answer
        elif not exchange.replies_due and exchange.nak is None:
            exchange.result = exchange.interpret(answer, information)


def _dummy_half(party: Party, half: Callable[[int], int]) -> Party:
    """For method C, the party with the socket of its pair that `half` picks."""
    if party.method.upper() != "C":
        return party
    return replace(party, socket=half(parse_socket(party.socket)))
