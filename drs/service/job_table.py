"""All the jobs of one service, and the rules on which a user may name."""

from collections.abc import Callable
from itertools import count

from drs.events import JobConnection, JobIssuer, JobParty, JobStarted
from drs.forms import Form
from drs.protocol.replies import Nak
from drs.protocol.requests import PartySpec
from drs.service.control import ControlConnection
from drs.service.job import Job
from drs.service.parties import ConnectAttempt
from drs.service.policy import Policy
from drs.service.relay import Relay
from drs.service.scheduler import Scheduler
from ncp_sim import Address, Host
from ncp_sim.wire.addressing import receive_socket_of, send_socket_of

_STOPPING = "stopped because the service is shutting down"


class JobTable:
    """The jobs of one service, by number, and the control connections that could be dummies."""

    def __init__(self, host: Host, dummy_taken: Callable[[Address], None], policy: Policy) -> None:
        self.host = host
        self.policy = policy
        self.running: dict[int, Job] = {}
        self.controls: dict[Address, ControlConnection] = {}
        """The open control connections, any of which method C may name."""
        self.stopped = False
        self._dummy_taken = dummy_taken
        self._numbers = count(1)
        self._scheduler = Scheduler(host.clock)

    def owned_by(self, uid: str) -> list[Job]:
        return [job for job in self.running.values() if job.uid == uid]

    def find(self, uid: str, address: Address) -> Job:
        """The job that an ABORT of this socket means, or `Nak` if there is not exactly one."""
        own = self.owned_by(uid)
        # Prefer a job that is using the socket, since an older job may still be known by it.
        found = [job for job in own if job.uses(address)]
        found = found or [job for job in own if job.is_known_by(address)]
        if not found:
            raise Nak(f"{uid} has no job with {address}; see JOBS")
        if len(found) > 1:
            raise Nak(f"{len(found)} jobs called {address}; name a socket in use, from JOBS")
        return found[0]

    async def connect(
        self,
        uid: str,
        issuer: ControlConnection,
        user: PartySpec,
        server: PartySpec,
        forms: list[tuple[str, Form]],
        terminated: Callable[[Job, Relay], None],
    ) -> Job:
        """Call both parties, and give the job, which is ready to start. A failure raises `Nak`."""
        if self.stopped:
            raise Nak(_STOPPING)
        # Check both dummies before reserving either. A simplex job may name the two halves of one
        # dummy, and would otherwise find the second half already taken.
        attempts = [
            ConnectAttempt(party, self._dummy(uid, issuer, party) if party.method == "C" else None)
            for party in (user, server)
        ]
        self.policy.check_job(issuer, uid, (user, server))
        number = next(self._numbers)
        job = Job(
            number, uid, self.host, self._scheduler, attempts, forms, terminated, self._forget
        )
        self.running[number] = job
        self.policy.job_created(issuer, job)
        await job.connect()
        for party in user, server:
            if party.method == "C":
                self._dummy_taken(Address(party.site, receive_socket_of(party.socket)))
        self._emit(job, issuer)
        self.policy.job_started(job)
        return job

    def stop(self) -> None:
        """Abort every job, start no more, and close control connections after their TERMINATEs."""
        self.stopped = True
        for job in list(self.running.values()):
            job.abort(_STOPPING)
        for control in list(self.controls.values()):
            control.close_when_done()

    def _dummy(self, uid: str, issuer: ControlConnection, party: PartySpec) -> ControlConnection:
        """The connection that a party of method C names, or `Nak` if this user cannot have it."""
        address = Address(party.site, receive_socket_of(party.socket))
        dummy = self.controls.get(address)
        if (
            dummy is None
            or not dummy.is_open
            or party.send_socket not in (None, send_socket_of(address.socket))
        ):
            if any(job.uses(address) for job in self.running.values()):
                raise Nak(f"{party} is in use by a job")
            raise Nak(
                f"{party} is not connected to the DRS; for method C, open a second "
                "connection and name the receive socket in its greeting"
            )
        if dummy is issuer:
            raise Nak(f"{party} is this control connection; method C needs a second one")
        self.policy.check_dummy(issuer, party, dummy)
        if dummy.session.uid not in (None, uid):
            raise Nak(f"{party} belongs to another user ID")
        if dummy.busy_reason is not None:
            raise Nak(f"{party} is in use: {dummy.busy_reason}")
        return dummy

    def _forget(self, job: Job) -> None:
        del self.running[job.number]
        self.policy.job_ended(job)

    def _emit(self, job: Job, issuer: ControlConnection) -> None:
        user, server = (
            JobParty(
                party.site,
                party.socket,
                party.method,
                [JobConnection(end.local.socket, end.foreign.socket) for end in pair.ends],
            )
            for party, pair in job.pairs.items()
        )
        control = JobIssuer(issuer.user.site, issuer.user.socket)
        self.host.trace.record(
            JobStarted(self.host.site, job.number, job.uid, job.duplex, control, user, server)
        )
