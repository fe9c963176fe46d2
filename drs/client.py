"""A program's side of the control connection, on any host, in virtual or real time.

    client = await Client.open(host, "ANN")
    job = await client.simplex(Party("RAND-65", 0x201, "D"), Party("UCLA-91", 0x300, "D"), "A2E")
    [code] = await job.codes()

A coroutine here is awaited, or given to `Network.run` or `Deferred.fromCoroutine`.
"""

import re
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

from twisted.internet.defer import Deferred
from twisted.internet.endpoints import connectProtocol
from twisted.internet.interfaces import IProtocol
from twisted.internet.protocol import Protocol, connectionDone
from twisted.python.failure import Failure

from drs.service import DRS_SITE, DRS_SOCKET
from drs.service.requests import Nak, ends_form, read_name, squeeze
from ncp_sim import Address, Host, NcpTransport
from ncp_sim.address import parse_socket
from ncp_sim.direct import Pair

__all__ = ["Client", "ControlLost", "Job", "Nak", "Party", "Reply", "Termination"]

_T = TypeVar("_T")

_ROLES = ("user", "server")
_TERMINATE = re.compile(r"TERMINATE, ([0-9A-F]{2}), ([0-9A-F]{8}), (-?[0-9]+)")
_WHOSE = re.compile(r"job ([0-9]+), reading the (user|server)")
_CONNECTED = re.compile(r"job ([0-9]+): user \w+:(\w+), server \w+:(\w+)")


class ControlLost(Exception):
    """The control connection ended before the answer came. Jobs run on without it."""


@dataclass(frozen=True)
class Party:
    """A process, as a CONNECT names it. The method is `C`, `I`, `D`, or one such as `D36`."""

    host: str | int
    socket: int | str
    method: str


@dataclass(frozen=True)
class Reply:
    words: str
    """What followed ACK."""
    lines: list[str]
    """The information before it, less the blank that starts each line."""


@dataclass(frozen=True)
class Termination:
    code: int
    reason: str | None


@dataclass(eq=False)
class Job:
    """A reconfiguration whose parties have been connected."""

    number: int
    terminations: list[Termination | None]
    """How each form ended, in the order that the forms were named; None while it runs."""
    _client: "Client" = field(repr=False)
    _reads: list[Address] = field(repr=False)
    _sockets: list[Address] = field(repr=False)

    async def codes(self) -> list[int]:
        """Wait for every form to end, and give their codes in the order that they were named."""
        await self._client._control.until(lambda: all(self.terminations))
        return [each.code for each in self.terminations if each]

    async def abort(self) -> None:
        """Close both parties' connections. A job that has ended is left alone."""
        if all(self.terminations):
            return
        # Name where a running form writes: a socket that has closed may be a later job's by now.
        address = self._sockets[1 - self.terminations.index(None)]
        try:
            await self._client.abort(address.site, address.socket)
        except Nak:
            if not all(self.terminations):
                raise


class Client:
    """One control connection; get one from `open`. Calls may overlap, and are answered in order.

    Each raises `Nak` if the service refuses it, and `ControlLost` if the connection ends first.
    """

    def __init__(self, host: Host, site: int, socket: int) -> None:
        self.host = host
        self._service = site, socket
        self._control = _Control(self._terminated)
        self._jobs: list[Job] = []
        self._dummies: dict[Address, tuple[Host, Pair, IProtocol]] = {}

    @classmethod
    async def open(
        cls, host: Host, uid: str, *, site: str | int = DRS_SITE, socket: int | str = DRS_SOCKET
    ) -> Self:
        """Call the service from `host`, and give it a user ID."""
        client = cls(host, host.map.site(site), parse_socket(socket))
        await client._call(host, client._control)
        try:
            await client.command(uid)
        except Exception:
            client.close()
            raise
        return client

    async def command(self, line: str) -> Reply:
        """Send any one line."""
        return await self._control.ask([line], lambda reply: reply)

    async def define(self, name: str, source: str) -> list[str]:
        """Store a form under this user ID, and give the warnings about it."""
        # Were DEFFORM refused, or the form ended early, the rest would be taken for commands.
        name = read_name(squeeze(name))
        lines = re.split("\r\n|\n|\r", source.removeprefix("\ufeff").removesuffix("\x1a"))
        for number, line in enumerate(lines, 1):
            if ends_form(line):
                raise Nak(f"line {number}, column 1: this line would be read as ENDFORM")
        script = [f"DEFFORM ({name})", *lines, f"ENDFORM ({name})"]
        return await self._control.ask(script, lambda reply: reply.lines)

    async def purge(self, name: str) -> None:
        await self.command(f"PURGE ({name})")

    async def names(self, uid: str = "") -> list[str]:
        """The names of a user's forms: by default our own, and for `PUBLIC` the library's."""
        return (await self.command(f"LISTNAMES ({uid})")).lines

    async def source(self, name: str) -> str:
        return "\n".join((await self.command(f"LISTFORM ({name})")).lines)

    async def dummy(self, protocol: IProtocol, host: Host | None = None) -> Party:
        """Open a connection for method C, from our host or another.

        The protocol is connected when a CONNECT that names the party is acknowledged, so it sees
        nothing but data.
        """
        host = host or self.host
        greeted = _Control(lambda *_: None)
        await self._call(host, greeted)
        address = greeted.transport.getHost()
        self._dummies[address] = host, greeted.transport.detach(), protocol
        return Party(address.site, address.socket, "C")

    async def simplex(self, source: Party, sink: Party, form: str) -> Job:
        """Apply a form to what `source` sends, and give the result to `sink`."""
        source, sink = _dummy_half(source, 1), _dummy_half(sink, 0)
        if not parse_socket(source.socket) & 1 and parse_socket(sink.socket) & 1:
            raise ValueError("the source has the odd socket and the sink the even one: swap them")
        return await self._connect("SIMPLEXCONNECT", [source, sink], [form])

    async def duplex(self, user: Party, server: Party, to_server: str, to_user: str) -> Job:
        return await self._connect("DUPLEXCONNECT", [user, server], [to_server, to_user])

    async def abort(self, host: str | int, socket: int | str) -> None:
        """Abort whichever job of this user ID has that socket."""
        await self.command(f"ABORT ({self.host.map.site(host):02X}, {parse_socket(socket):X})")

    def close(self) -> None:
        """Hang up, and close the dummy connections that no job took."""
        self._control.transport.loseConnection()
        while self._dummies:
            _, (_, pair, _) = self._dummies.popitem()
            pair.abort()

    async def _call(self, host: Host, control: "_Control") -> None:
        await connectProtocol(host.client_endpoint(*self._service), control)
        await control.until(lambda: control.greeted)

    async def _connect(self, command: str, parties: list[Party], forms: list[str]) -> Job:
        named = [Address(self.host.map.site(p.host), parse_socket(p.socket)) for p in parties]
        words = [
            f"{address.site:02X}, {address.socket:X}, {party.method}"
            for address, party in zip(named, parties, strict=True)
        ]

        # This runs as the ACK is read, since a TERMINATE may be the very next line.
        def connected(reply: Reply) -> Job:
            match = _CONNECTED.fullmatch(reply.words)
            assert match is not None
            in_use = [
                replace(address, socket=int(socket, 16))
                for address, socket in zip(named, match.group(2, 3), strict=True)
            ]
            job = Job(int(match[1]), [None] * len(forms), self, named, in_use)
            self._jobs.append(job)
            for address in named:
                if dummy := self._dummies.pop(replace(address, socket=address.socket & ~1), None):
                    NcpTransport(*dummy).start()
            return job

        return await self._control.ask([f"{command} ({', '.join(words + forms)})"], connected)

    def _terminated(self, party: Address, code: int, notes: list[str]) -> None:
        running = [
            (job, index)
            for job in self._jobs
            for index, termination in enumerate(job.terminations)
            if termination is None and job._reads[index] == party
        ]
        if notes and (whose := _WHOSE.fullmatch(notes[0])):
            notes = notes[1:]
            wanted = int(whose[1]), _ROLES.index(whose[2])
            running = [(job, index) for job, index in running if (job.number, index) == wanted]
        for job, index in running[:1]:  # there is none for a CONNECT sent by `command`
            job.terminations[index] = Termination(code, "\n".join(notes) or None)
            if all(job.terminations):
                self._jobs.remove(job)


@dataclass
class _Question:
    """Some lines that were sent together. The first NAK among their replies is the answer."""

    replies_due: int
    interpret: Callable[[Reply], Any]
    result: Any = None
    nak: Nak | None = None


class _Control(Protocol):
    """Sorts what the service says into the greeting, replies and TERMINATEs."""

    transport: NcpTransport

    def __init__(self, terminated: Callable[[Address, int, list[str]], None]) -> None:
        self.greeted = False
        self._terminated = terminated
        self._partial = b""
        self._information: list[str] = []
        self._questions: deque[_Question] = deque()
        self._waiting: list[tuple[Callable[[], bool], Deferred[None]]] = []
        self._lost: str | None = None

    async def ask(self, lines: list[str], interpret: Callable[[Reply], _T]) -> _T:
        for line in lines:
            if "\n" in line or not line.isascii():
                raise ValueError(f"the control connection takes single lines of ASCII: {line!r}")
        question = _Question(len(lines), interpret)
        self._questions.append(question)
        self.transport.write("".join(f"{line}\r\n" for line in lines).encode("ascii"))
        await self.until(lambda: not question.replies_due)
        if question.nak is not None:
            raise question.nak
        result: _T = question.result
        return result

    async def until(self, done: Callable[[], bool]) -> None:
        if not done() and self._lost is None:
            self._waiting.append((done, Deferred()))
            await self._waiting[-1][1]
        if not done():
            raise ControlLost(f"the control connection ended: {self._lost}")

    def dataReceived(self, data: bytes) -> None:
        *lines, self._partial = (self._partial + data).split(b"\r\n")
        for line in lines:
            self._line_received(line.decode("ascii", "ignore"))
        self._wake()

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self._lost = reason.getErrorMessage()
        self._wake()

    def _line_received(self, line: str) -> None:
        if not self.greeted:
            self.greeted = True
        elif line.startswith(" "):
            self._information.append(line[1:])
        else:
            information, self._information = self._information, []
            if match := _TERMINATE.fullmatch(line):
                party = Address(int(match[1], 16), int(match[2], 16))
                self._terminated(party, int(match[3]), information)
            elif line.startswith(("ACK", "NAK")) and self._questions:
                self._answered(line.startswith("ACK"), Reply(line[4:], information))

    def _answered(self, acknowledged: bool, reply: Reply) -> None:
        question = self._questions[0]
        if not acknowledged and question.nak is None:
            question.nak = Nak(reply.words)
        if question.replies_due == 1:
            self._questions.popleft()
            if question.nak is None:
                question.result = question.interpret(reply)
        question.replies_due -= 1

    def _wake(self) -> None:
        due, waiting, self._waiting = [], self._waiting, []
        for done, waiter in waiting:
            if self._lost is not None or done():
                due.append(waiter)
            else:
                self._waiting.append((done, waiter))
        for waiter in due:
            if not waiter.called:  # cancelled
                waiter.callback(None)


def _dummy_half(party: Party, gender: int) -> Party:
    """A dummy connection goes by its receive socket, and sends from the next."""
    if party.method.upper() != "C":
        return party
    return replace(party, socket=parse_socket(party.socket) & ~1 | gender)
