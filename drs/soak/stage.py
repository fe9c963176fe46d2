"""Playing a plan on a new network."""

from collections.abc import Coroutine, Iterable
from dataclasses import dataclass
from typing import Any

from twisted.internet.defer import Deferred
from twisted.internet.endpoints import connectProtocol
from twisted.internet.error import ConnectError
from twisted.internet.interfaces import IAddress
from twisted.internet.protocol import Factory
from twisted.logger import Logger

from drs.service import DRS_SOCKET, Service
from drs.soak.actor import Actor, Caller
from drs.soak.findings import Findings, Invariant
from drs.soak.plan import Abort, Job, Leaving, Party, Plan, User
from drs.soak.recipes import RecordForm
from drs.soak.terminal import Terminal
from drs.soak.wiretap import Wiretap
from ncp_sim import Network
from ncp_sim.trace import Observer

# Every plan is over long before this many simulated seconds.
_TIMEOUT = 10_000

_log = Logger()


@dataclass
class Attempt:
    """What came of one planned job."""

    job: Job
    terminal: Terminal
    actors: dict[Party, Actor]
    acknowledged: bool | None = None
    """The reply to its CONNECT, if one was heard."""
    abort_typed: bool = False
    abort_acknowledged: bool = False


class Stage:
    def __init__(self, plan: Plan, findings: Findings, observers: Iterable[Observer]) -> None:
        self.plan = plan
        self.findings = findings
        self.net = net = Network(plan.seed)
        self.attempts: list[Attempt] = []
        self.terminals: list[Terminal] = []
        for observer in observers:
            net.observe(observer)
        for host in net.hosts:
            Wiretap(host, net.subnet.ports[host.site], findings)
        self.service = Service(net.host(plan.service))

    def play(self) -> None:
        """Run until all that is still open is waiting for someone else to close."""
        for mishap in self.plan.mishaps:
            for call in mishap.calls:
                self.net.clock.callLater(call.at, call.make, self.net.faults)
        for user in self.plan.users:
            _spawn(self._use(user))
        self._run()

    def release_parties(self) -> None:
        for attempt in self.attempts:
            for actor in attempt.actors.values():
                actor.leave(Leaving.HALF_CLOSE)
        self._run()

    def release_users(self) -> None:
        for terminal in self.terminals:
            terminal.type(b"QUIT")
        self._run()

    def _run(self) -> None:
        self.net.run(timeout=_TIMEOUT)

    async def _use(self, user: User) -> None:
        terminal = await self._log_in(user.site, user.uid)
        for job in user.jobs:
            actors = {party: Actor(party, self.net.clock) for party in job.parties}
            self.attempts.append(Attempt(job, terminal, actors))
            _spawn(self._attempt(user, self.attempts[-1]))
        for delay, line, deserves in user.chatter:
            self.net.clock.callLater(delay, terminal.type, line, deserves)
        self.net.clock.callLater(user.leaves_at, terminal.leave, user.leaving)

    async def _log_in(self, site: int, uid: str) -> Terminal:
        terminal = Terminal(site, self.findings)
        self.terminals.append(terminal)
        await self._call(site, terminal)
        terminal.type(uid.encode())
        return terminal

    async def _call(self, site: int, caller: Caller) -> None:
        endpoint = self.net.host(site).client_endpoint(self.plan.service, DRS_SOCKET)
        try:
            await connectProtocol(endpoint, caller)
        except ConnectError as error:
            if not self.plan.endangers(site):
                detail = f"a call from site {site:02X} to the DRS failed: {error}"
                self.findings.report(Invariant.WHOLE, detail)

    async def _attempt(self, user: User, attempt: Attempt) -> None:
        job, abort = attempt.job, attempt.job.abort
        await self.net.sleep(job.at)
        for actor in attempt.actors.values():
            await self._take_place(actor, job.duplex)
        dummies = [actor for actor in attempt.actors.values() if actor.party.method == "C"]
        if all(dummy.is_open for dummy in dummies):
            if abort and abort.by != "issuer":
                _spawn(self._abort(user, attempt, abort))
            attempt.acknowledged = await self._connect(attempt)
        if attempt.acknowledged:
            for flow in job.flows:
                reads = flow.source.site, attempt.actors[flow.source].socket
                attempt.terminal.terminations[reads] = None
            if abort and abort.by == "issuer":
                _spawn(self._abort(user, attempt, abort))
        for dummy in dummies:
            if attempt.acknowledged:
                dummy.begin()
            elif attempt.acknowledged is None:
                dummy.leave(Leaving.ABORT)
            else:
                # It is a control connection again, so this gets an ACK.
                dummy.transport.write(f"{user.uid}\r\n".encode())
                dummy.leave(Leaving.HALF_CLOSE)

    async def _take_place(self, actor: Actor, duplex: bool) -> None:
        party = actor.party
        if party.method == "C":
            await self._call(party.site, actor)
            if actor.connected:
                await actor.greeted
        elif not party.absent:
            host = self.net.host(party.site)
            direct = host.duplex_server_endpoint if duplex else host.simplex_server_endpoint
            endpoint = host.server_endpoint if party.method == "I" else direct
            await endpoint(party.socket, byte_size=party.sends).listen(_Once(actor))

    def _connect(self, attempt: Attempt) -> Deferred[bool | None]:
        job, terminal = attempt.job, attempt.terminal
        forms = [flow.form for flow in job.flows]
        for form in forms:
            if isinstance(form, RecordForm):
                for line in (f"DEFFORM ({form.name})", *form.lines, f"ENDFORM ({form.name})"):
                    terminal.type(line.encode())
        words = [
            f"{_named(actor)}, {party.method}{party.receives if party.receives != 8 else ''}"
            for party, actor in attempt.actors.items()
        ]
        words += [form.name for form in forms]
        deserves: bool | None = not any(party.absent for party in job.parties)
        if deserves and (
            self.plan.endangers(*(party.site for party in job.parties))
            or (job.abort and job.abort.by == "colleague")
            # One that aborts at once can be gone before its second connection is open.
            or any(party.leaving is Leaving.ABORT for party in job.parties)
        ):
            deserves = None
        command = "DUPLEXCONNECT" if job.duplex else "SIMPLEXCONNECT"
        return terminal.type(f"{command} ({', '.join(words)})".encode(), deserves)

    async def _abort(self, user: User, attempt: Attempt, abort: Abort) -> None:
        terminal, entitled = attempt.terminal, abort.by != "stranger"
        if abort.by != "issuer":
            terminal = await self._log_in(user.site, user.uid if entitled else "OTHER")
        await self.net.sleep(abort.after)
        attempt.abort_typed = entitled
        line = f"ABORT ({_named(attempt.actors[abort.party])})".encode()
        attempt.abort_acknowledged = bool(await terminal.type(line, None if entitled else False))


class _Once(Factory):
    noisy = False

    def __init__(self, actor: Actor) -> None:
        self._actor = actor

    def buildProtocol(self, addr: IAddress | None) -> Actor | None:
        return None if self._actor.connected else self._actor


def _named(actor: Actor) -> str:
    return f"{actor.party.site:02X}, {actor.socket:X}"


def _spawn(work: Coroutine[Any, Any, None]) -> None:
    Deferred.fromCoroutine(work).addErrback(lambda failure: _log.failure("a user failed", failure))
