"""All the jobs of one service, and who may touch which."""

from collections.abc import Callable
from itertools import count

from drs.forms import Form
from drs.protocol.replies import Nak
from drs.protocol.requests import PartySpec
from drs.service.control import Control
from drs.service.job import Job
from drs.service.parties import Attempt
from drs.service.relay import Relay
from drs.service.turns import Turns
from ncp_sim import Address, Host

_STOPPING = "stopped because the service is shutting down"


class Jobs:
    def __init__(self, host: Host, dummy_taken: Callable[[Address], None]) -> None:
        self.host = host
        self.running: dict[int, Job] = {}
        self.controls: dict[Address, Control] = {}
        """The open control connections, any of which method C may name."""
        self.stopped = False
        self._dummy_taken = dummy_taken
        self._numbers = count(1)
        self._turns = Turns(host.clock)

    def of(self, uid: str) -> list[Job]:
        return [job for job in self.running.values() if job.uid == uid]

    def find(self, uid: str, address: Address) -> Job:
        own = self.of(uid)
        # A socket that one job has finished with may already be in use by the next.
        found = [job for job in own if job.uses(address)]
        found = found or [job for job in own if job.names(address)]
        if not found:
            raise Nak(f"{uid} has no job with {address}; see JOBS")
        if len(found) > 1:
            raise Nak(f"{len(found)} jobs called {address}; name a socket in use, from JOBS")
        return found[0]

    async def connect(
        self,
        uid: str,
        issuer: Control,
        user: PartySpec,
        server: PartySpec,
        forms: list[tuple[str, Form]],
        terminated: Callable[[Relay], None],
    ) -> Job:
        """A job whose parties are connected, ready to start."""
        if self.stopped:
            raise Nak(_STOPPING)
        # Both are checked before either is reserved, so a simplex may use both halves of one.
        attempts = [
            Attempt(party, self._dummy(uid, issuer, party) if party.method == "C" else None)
            for party in (user, server)
        ]
        number = next(self._numbers)
        job = Job(number, uid, self.host, self._turns, attempts, forms, terminated, self._forget)
        self.running[number] = job
        await job.connect()
        for party in user, server:
            if party.method == "C":
                self._dummy_taken(Address(party.site, party.socket & ~1))
        self._emit(job, issuer)
        return job

    def stop(self) -> None:
        """Abort every job, start no more, and dismiss each user after the TERMINATEs."""
        self.stopped = True
        for job in list(self.running.values()):
            job.abort(_STOPPING)
        for control in list(self.controls.values()):
            control.dismiss()

    def _dummy(self, uid: str, issuer: Control, party: PartySpec) -> Control:
        address = Address(party.site, party.socket & ~1)
        dummy = self.controls.get(address)
        if (
            dummy is None
            or not dummy.is_open
            or party.send_socket not in (None, address.socket + 1)
        ):
            if any(job.uses(address) for job in self.running.values()):
                raise Nak(f"{party} is in use by a job")
            raise Nak(
                f"{party} is not connected to the DRS; for method C, open a second "
                "connection and name the receive socket in its greeting"
            )
        if dummy is issuer:
            raise Nak(f"{party} is this control connection; method C needs a second one")
        if dummy.dialogue.uid not in (None, uid):
            raise Nak(f"{party} belongs to another user ID")
        if dummy.occupation is not None:
            raise Nak(f"{party} is in use: {dummy.occupation}")
        return dummy

    def _forget(self, job: Job) -> None:
        del self.running[job.number]

    def _emit(self, job: Job, issuer: Control) -> None:
        parties = {
            party.role: {
                "site": f"{party.site:02X}",
                "socket": f"{party.socket:08X}",
                "method": party.method,
                "connections": [
                    {"local": f"{end.local.socket:08X}", "foreign": f"{end.foreign.socket:08X}"}
                    for end in pair.ends
                ],
            }
            for party, pair in job.pairs.items()
        }
        control = {"site": issuer.user.host, "socket": f"{issuer.user.socket:08X}"}
        self.host.trace.emit(
            "drs",
            self.host.site,
            "job",
            job=job.number,
            uid=job.uid,
            duplex=job.duplex,
            control=control,
            **parties,
        )
