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

__all__ = ["Client", "ControlLost", "Job", "Nak", "Party", "Reply", "Termination"]

_T = TypeVar("_T")
_AnyAck = replies.Ack | replies.JobStarted
_Information = list[replies.Information | replies.WhichForm]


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
    """What the service said to a line that it carried out."""

    words: str
    """What followed ACK."""
    lines: list[str]
    """The information before it, less the blank that starts each line."""


@dataclass(frozen=True)
class Termination:
    """How a form ended: its code, and the reason if the service gave one."""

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
        return await self._control.ask([line], lambda ack, lines: Reply(ack.words, lines))

    async def define(self, name: str, source: str) -> list[str]:
        """Store a form under this user ID, and give the warnings about it."""
        # If the service refused the DEFFORM, it would take the form's text for commands.
        name = requests.parse_name(requests.normalize(name))
        script = [requests.DefForm(name).line, *form_lines(source), requests.EndForm(name).line]
        return await self._control.ask(script, lambda _, warnings: warnings)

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
        return await self._connect([source, sink], (form,))

    async def duplex(self, user: Party, server: Party, to_server: str, to_user: str) -> Job:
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

    async def _call(self, host: Host, control: "_Control") -> None:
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
            assert isinstance(ack, replies.JobStarted)
            job = Job(ack.job, [None] * len(forms), self, named, [ack.user, ack.server])
            self._jobs.append(job)
            for address in named:
                if dummy := self._dummies.pop(replace(address, socket=address.socket & ~1), None):
                    NcpTransport(*dummy).start()
            return job

        return await self._control.ask([requests.Connect(user, server, forms).line], connected)

    def _terminated(self, report: replies.Terminate, information: _Information) -> None:
        running = [
            (job, index)
            for job in self._jobs
            for index, termination in enumerate(job.terminations)
            if termination is None and job._reads[index] == report.source
        ]
        notes = [each.text for each in information]
        if information and isinstance(which := information[0], replies.WhichForm):
            notes = notes[1:]
            wanted = which.job, ROLES.index(which.role)
            running = [(job, index) for job, index in running if (job.number, index) == wanted]
        for job, index in running[:1]:  # there is none for a CONNECT sent by `command`
            job.terminations[index] = Termination(report.code, "\n".join(notes) or None)
            if all(job.terminations):
                self._jobs.remove(job)


@dataclass
class _Question:
    """Some lines that were sent together. The first NAK among their replies is the answer."""

    replies_due: int
    interpret: Callable[[_AnyAck, list[str]], Any]
    result: Any = None
    nak: Nak | None = None


class _Control(Protocol):
    """Sorts what the service says into the greeting, replies and TERMINATEs."""

    transport: NcpTransport

    def __init__(self, terminated: Callable[[replies.Terminate, _Information], None]) -> None:
        self.greeted = False
        self._terminated = terminated
        self._reader = replies.ReplyReader()
        self._information: _Information = []
        self._questions: deque[_Question] = deque()
        self._waiters = Waiters()
        self._lost: str | None = None

    async def ask(self, lines: list[str], interpret: Callable[[_AnyAck, list[str]], _T]) -> _T:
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
            elif isinstance(reply, replies.Answer) and self._questions:
                self._answered(reply, [each.text for each in information])

    def _answered(self, answer: replies.Answer, information: list[str]) -> None:
        question = self._questions[0]
        question.replies_due -= 1
        if not question.replies_due:
            self._questions.popleft()
        if isinstance(answer, Nak):
            question.nak = question.nak or answer
        elif not question.replies_due and question.nak is None:
            question.result = question.interpret(answer, information)


def _dummy_half(party: Party, gender: int) -> Party:
    """A dummy connection goes by its receive socket, and sends from the next."""
    if party.method.upper() != "C":
        return party
    return replace(party, socket=parse_socket(party.socket) & ~1 | gender)
