"""Who is on a server, and whose each job is."""

from collections.abc import Callable
from functools import partial
from itertools import count

from drs.live.caller import Caller, CallerConnection, Kind, has_console
from drs.service.control import ControlConnection
from drs.service.job import Job
from drs.service.policy import Policy
from ncp_sim import Address, Unavailable
from ncp_sim.bridge import HostPool

# The links set aside for a console. Figures 2, 3 and 4 of RFC 166 together take a control
# connection, a dummy connection and one call from the DRS.
_CONSOLE_LINKS = 3


class Roster(Policy):
    """The list of a server's callers. It gives each a host, and logs them and their jobs."""

    def __init__(self, pool: HostPool, drs: Address) -> None:
        self.pool = pool
        self.drs = drs
        self.drs_sites = [drs.site]
        """The sites at which the DRS is to run."""
        self.callers: dict[int, Caller] = {}
        self.jobs: dict[Job, Caller | None] = {}
        """Each job with its owner, which is None for a user on an outside host."""
        self.log: Callable[[str], None] = lambda line: None
        """Where a line goes for each caller and job that comes or goes."""
        self._numbers = count(1)
        self._refusal = ""

    def admit(
        self, kind: Kind, address: str, connection: CallerConnection, target: Address | None = None
    ) -> Caller:
        """Give a new caller a host, or raise `Unavailable` with words for the caller.

        `address` is the caller's IP address. `target` is the socket that a gateway leads to.
        """
        try:
            caller = self._place(kind, address, connection, target)
        except Unavailable as error:
            # A caller who tries again and again gets one line, until somebody else is refused.
            if (line := f"a {kind} caller from {address} is refused: {error}") != self._refusal:
                self._refusal = line
                self.log(line)
            raise
        self._add(caller)
        return caller

    def check_connection(self, address: str, count: int) -> str | None:
        """The words with which to refuse an address that has `count` TCP connections open."""
        return None

    def owner_of(self, address: Address) -> Caller | None:
        """The caller who has a connection open on this receive socket."""
        for caller in self.callers.values():
            if address.socket in caller.sockets and caller.host.site == address.site:
                return caller
        return None

    def check_uid(self, control: ControlConnection, uid: str) -> None:
        if caller := self._user_of(control):
            self.log(f"{caller} is {uid}")

    def job_created(self, control: ControlConnection, job: Job) -> None:
        self.jobs[job] = owner = self._user_of(control)
        if owner is not None:
            owner.jobs.append(job)

    def job_started(self, job: Job) -> None:
        owner = self.jobs[job]
        words = ", ".join([*map(str, job.pairs), *(relay.name for relay in job.relays)])
        self.log(f"{_name(job)} starts: {job.uid}{f', {owner}' if owner else ''}, {words}")

    def job_ended(self, job: Job) -> None:
        if owner := self.jobs.pop(job):
            owner.jobs.remove(job)
        endings = [
            f"{relay.name} {ending.code}" + (f" ({ending.reason})" if ending.reason else "")
            for relay in job.relays
            if (ending := relay.ending)
        ]
        if endings:
            self.log(f"{_name(job)} ends: {', '.join(endings)}")

    def _user_of(self, control: ControlConnection) -> Caller | None:
        return self.owner_of(control.user)

    def _place(
        self, kind: Kind, address: str, connection: CallerConnection, target: Address | None
    ) -> Caller:
        lease = self.pool.lease((target or self.drs).site, links_of(kind))
        number = next(self._numbers)
        return Caller(number, kind, address, lease.host, self.drs, connection, [lease.release])

    def _add(self, caller: Caller) -> None:
        self.callers[caller.number] = caller
        caller.on_leave.append(partial(self._remove, caller))
        origin = f"{caller.kind} from {caller.address}"
        self.log(f"{caller} arrives: {origin}, at site {caller.host.site:02X}")

    def _remove(self, caller: Caller) -> None:
        del self.callers[caller.number]
        seconds = caller.host.clock.seconds() - caller.arrived
        self.log(f"{caller} leaves after {seconds:,.0f} s")


def links_of(kind: Kind) -> int:
    """The links that are set aside between a caller's host and the DRS's, or a gateway's target."""
    return _CONSOLE_LINKS if has_console(kind) else 1


def _name(job: Job) -> str:
    return f"job {job.number} at site {job.host.site:02X}"
