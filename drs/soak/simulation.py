"""Running one plan on a new network."""

from collections.abc import Coroutine, Iterable
from dataclasses import dataclass
from typing import Any

from twisted.internet.defer import Deferred
from twisted.internet.endpoints import connectProtocol
from twisted.internet.error import ConnectError
from twisted.logger import Logger

from drs.service import DRS_SOCKET, Service
from drs.soak.findings import Findings, Invariant
from drs.soak.flow_control import FlowControlChecker
from drs.soak.form_generators import RecordForm
from drs.soak.party import PartyConnection, PlannedConnection
from drs.soak.plan import AbortPlan, CloseMode, JobPlan, PartyPlan, Plan, UserPlan
from drs.soak.user import UserConnection
from ncp_sim import Network
from ncp_sim.scripted import OneCallFactory
from ncp_sim.trace import Observer

# Every plan is over long before this many simulated seconds.
_TIMEOUT = 10_000

_log = Logger()


@dataclass
class JobRun:
    """The record of one planned job: its connections, and the replies to its commands."""

    job: JobPlan
    control: UserConnection
    ends: dict[PartyPlan, PartyConnection]
    """The protocol of each party."""
    acknowledged: bool | None = None
    """True if its CONNECT got an ACK, False for a NAK, and None if no reply came."""
    abort_typed: bool = False
    """Whether a user who is allowed to abort the job has sent an ABORT."""
    abort_acknowledged: bool = False


class Simulation:
    """A network with a DRS, and the users and parties of one plan.

    Call `play`, `close_parties` and `quit_users` in that order. Each runs the network until it is
    quiet, so that checks can be made between them.
    """

    def __init__(self, plan: Plan, findings: Findings, observers: Iterable[Observer]) -> None:
        self.plan = plan
        self.findings = findings
        self.net = net = Network(plan.seed)
        self.job_runs: list[JobRun] = []
        self.controls: list[UserConnection] = []
        for observer in observers:
            net.observe(observer)
        # Each checker attaches itself to its host and that host's port, which keep it alive.
        checkers = {
            host.site: FlowControlChecker(host, net.subnet.ports[host.site], findings)
            for host in net.hosts
        }
        self.meter = checkers[plan.drs_site].meter
        self.service = Service(net.host(plan.drs_site))

    def play(self) -> None:
        """Run until all that is still open is waiting for someone else to close."""
        for fault in self.plan.faults:
            for action in fault.actions:
                self.net.clock.callLater(action.at, action.apply, self.net.faults)
        for user in self.plan.users:
            _spawn(self._run_user(user))
        self._run_until_quiet()

    def close_parties(self) -> None:
        for run in self.job_runs:
            for end in run.ends.values():
                end.close_by(CloseMode.HALF_CLOSE)
        self._run_until_quiet()

    def quit_users(self) -> None:
        for control in self.controls:
            control.type(b"QUIT")
        self._run_until_quiet()

    def _run_until_quiet(self) -> None:
        self.net.run(timeout=_TIMEOUT)

    async def _run_user(self, user: UserPlan) -> None:
        control = await self._log_in(user.site, user.uid)
        for job in user.jobs:
            ends = {party: PartyConnection(party, self.net.clock) for party in job.parties}
            self.job_runs.append(JobRun(job, control, ends))
            _spawn(self._run_job(user, self.job_runs[-1]))
        for delay, line, expect_ack in user.extra_lines:
            self.net.clock.callLater(delay, control.type, line, expect_ack)
        self.net.clock.callLater(user.closes_at, control.close_by, user.close_mode)

    async def _log_in(self, site: int, uid: str) -> UserConnection:
        control = UserConnection(site, self.findings)
        self.controls.append(control)
        await self._call(site, control)
        control.type(uid.encode())
        return control

    async def _call(self, site: int, connection: PlannedConnection) -> None:
        endpoint = self.net.host(site).client_endpoint(self.plan.drs_site, DRS_SOCKET)
        try:
            await connectProtocol(endpoint, connection)
        except ConnectError as error:
            if not self.plan.may_break(site):
                detail = f"a call from site {site:02X} to the DRS failed: {error}"
                self.findings.report(Invariant.WHOLE, detail)

    async def _run_job(self, user: UserPlan, run: JobRun) -> None:
        job, abort = run.job, run.job.abort
        await self.net.sleep(job.at)
        for end in run.ends.values():
            await self._set_up_party(end, job.duplex)
        dummies = [end for end in run.ends.values() if end.party.method == "C"]
        if all(dummy.is_open for dummy in dummies):
            if abort and abort.by != "issuer":
                _spawn(self._abort(user, run, abort))
            run.acknowledged = await self._connect(run)
        if run.acknowledged:
            for flow in job.flows:
                reads = flow.source.site, run.ends[flow.source].socket
                run.control.terminations[reads] = None
            if abort and abort.by == "issuer":
                _spawn(self._abort(user, run, abort))
        for dummy in dummies:
            if run.acknowledged:
                dummy.continue_plan()
            elif run.acknowledged is None:
                dummy.close_by(CloseMode.ABORT)
            else:
                # After a NAK the dummy is a control connection again, so a user ID gets an ACK.
                dummy.send(f"{user.uid}\r\n".encode())
                dummy.close_by(CloseMode.HALF_CLOSE)

    async def _set_up_party(self, end: PartyConnection, duplex: bool) -> None:
        """Make the dummy connection of a party of method C, or start any other party listening."""
        party = end.party
        if party.method == "C":
            await self._call(party.site, end)
            if end.connected:
                await end.greeted
        elif not party.absent:
            host = self.net.host(party.site)
            direct = host.duplex_server_endpoint if duplex else host.simplex_server_endpoint
            endpoint = host.server_endpoint if party.method == "I" else direct
            # A caller asks again after a reset. To take that call and close it would look like an
            # empty stream from this party, so only the first call is taken.
            factory = OneCallFactory(end)
            server = endpoint(party.socket, byte_size=party.send_byte_size)
            factory.port = await server.listen(factory)

    def _connect(self, run: JobRun) -> Deferred[bool | None]:
        """Define the job's forms and send its CONNECT, whose reply is the result."""
        job, control = run.job, run.control
        forms = [flow.form for flow in job.flows]
        for form in forms:
            if isinstance(form, RecordForm):
                for line in (f"DEFFORM ({form.name})", *form.lines, f"ENDFORM ({form.name})"):
                    control.type(line.encode())
        words = [
            f"{_site_and_socket(end)}, {party.method}"
            + (str(party.receive_byte_size) if party.receive_byte_size != 8 else "")
            for party, end in run.ends.items()
        ]
        words += [form.name for form in forms]
        expect_ack: bool | None = not any(party.absent for party in job.parties)
        if expect_ack and (
            self.plan.may_break(*(party.site for party in job.parties))
            or (job.abort and job.abort.by == "colleague")
            # A party that aborts at once can be gone before its second connection is open.
            or any(party.close_mode is CloseMode.ABORT for party in job.parties)
        ):
            expect_ack = None
        command = "DUPLEXCONNECT" if job.duplex else "SIMPLEXCONNECT"
        return control.type(f"{command} ({', '.join(words)})".encode(), expect_ack)

    async def _abort(self, user: UserPlan, run: JobRun, abort: AbortPlan) -> None:
        control, entitled = run.control, abort.by != "stranger"
        if abort.by != "issuer":
            control = await self._log_in(user.site, user.uid if entitled else "OTHER")
        await self.net.sleep(abort.after)
        run.abort_typed = entitled
        line = f"ABORT ({_site_and_socket(run.ends[abort.party])})".encode()
        run.abort_acknowledged = bool(await control.type(line, None if entitled else False))


def _site_and_socket(end: PartyConnection) -> str:
    return f"{end.party.site:02X}, {end.socket:X}"


def _spawn(work: Coroutine[Any, Any, None]) -> None:
    Deferred.fromCoroutine(work).addErrback(lambda failure: _log.failure("a user failed", failure))
