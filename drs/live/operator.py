"""What the person who runs a server can see and do. No caller has a way to any of it."""

from dataclasses import dataclass

from drs.live.caller import Kind
from drs.live.hosts import Hosts
from drs.live.roster import Roster
from drs.service import Service
from ncp_sim import Network
from ncp_sim.wire import LINKS

MAX_ANNOUNCEMENT = 500
_ENDED = "ended by the operator"


@dataclass(frozen=True)
class CallerRow:
    """One caller. The user IDs are the caller's own text."""

    number: int
    kind: Kind
    address: str
    site: int
    drs_site: int
    uids: list[str]
    connections: int
    jobs: int
    seconds: float
    idle_seconds: float


@dataclass(frozen=True)
class JobRow:
    """One job. Each DRS numbers its own, so it takes `site` and `number` to name one."""

    site: int
    number: int
    uid: str
    caller: int | None
    parties: list[str]
    forms: list[str]
    """Empty while the job is connecting."""
    bytes_in: int
    bytes_out: int


@dataclass(frozen=True)
class LinkRow:
    """The links in use between two hosts, in whichever direction has more."""

    one: int
    other: int
    used: int
    total: int = len(LINKS)


class Operator:
    """The operator's view of a server, and the actions on it. A refusal is a `ValueError`."""

    def __init__(self, hosts: Hosts, roster: Roster, services: list[Service]) -> None:
        self._hosts = hosts
        self._roster = roster
        self._services = services

    def callers(self) -> list[CallerRow]:
        uids = {
            (user.site, user.socket): uid
            for service in self._services
            for user, uid in service.users.items()
        }
        rows = []
        for caller in self._roster.callers.values():
            site, now = caller.host.site, caller.host.clock.seconds()
            given = {uid for socket in caller.sockets if (uid := uids.get((site, socket)))}
            rows.append(
                CallerRow(
                    caller.number,
                    caller.kind,
                    caller.address,
                    site,
                    caller.drs.site,
                    uids=sorted(given | {job.uid for job in caller.jobs}),
                    connections=len(caller.sockets),
                    jobs=len(caller.jobs),
                    seconds=now - caller.arrived,
                    idle_seconds=now - caller.last_active,
                )
            )
        return rows

    def jobs(self) -> list[JobRow]:
        return [
            JobRow(
                job.host.site,
                job.number,
                job.uid,
                caller=owner.number if owner else None,
                parties=[f"{party} by {party.method_text}" for party in job.pairs],
                forms=[relay.name for relay in job.relays],
                bytes_in=sum(relay.bits_in for relay in job.relays) // 8,
                bytes_out=sum(relay.bits_out for relay in job.relays) // 8,
            )
            for job, owner in self._roster.jobs.items()
        ]

    def links(self) -> list[LinkRow]:
        """Each pair of hosts that has a link in use, the busiest first."""
        rows = [LinkRow(*pair, count) for pair, count in sorted(self._hosts.links_in_use().items())]
        return sorted(rows, key=lambda row: -row.used)

    def cut_lines(self) -> list[tuple[int, int]]:
        """The lines that are cut, each as the numbers of its two IMPs."""
        if (network := self._hosts.network) is None:
            return []
        return [ends for ends in network.map.speeds if network.subnet.lines.is_cut(*ends)]

    def down_hosts(self) -> list[int]:
        return [host.site for host in self._hosts.all if host.crashed]

    def end_caller(self, number: int) -> None:
        """Disconnect a caller, and abort the caller's jobs."""
        if number not in self._roster.callers:
            raise ValueError(f"there is no caller {number}")
        self._roster.log(f"the operator ends caller {number}")
        self._roster.callers[number].end(_ENDED)

    def end_job(self, site: int, number: int) -> None:
        for job in self._roster.jobs:
            if (job.host.site, job.number) == (site, number):
                job.abort(_ENDED)
                return
        raise ValueError(f"there is no job {number} at site {site:02X}")

    def announce(self, text: str) -> None:
        """Show a line to every caller, except those whose connection carries a job's data."""
        if not 0 < len(text := text.strip()) <= MAX_ANNOUNCEMENT:
            raise ValueError(f"a line for everyone has 1 to {MAX_ANNOUNCEMENT} characters")
        self._roster.log(f"the operator says: {text}")
        for caller in list(self._roster.callers.values()):
            caller.connection.tell(f"operator: {text}")

    def set_line(self, one: int | str, other: int | str, up: bool) -> None:
        """Cut or restore the line between two IMPs, given by number or by name."""
        network = self._require_network()
        (network.faults.restore if up else network.faults.cut)(one, other)
        names = "-".join(network.map.imp(imp).name for imp in (one, other))
        self._roster.log(f"the operator {'restores' if up else 'cuts'} the line {names}")

    def set_host(self, site: int | str, up: bool) -> None:
        """Crash or restart a simulated host. A crash breaks its connections."""
        network = self._require_network()
        site = network.map.site(site)
        host = next((host for host in network.hosts if host.site == site), None)
        if host is None:
            raise ValueError(f"no host is simulated at site {site:02X}")
        if host.crashed == up:
            (network.faults.restart if up else network.faults.crash)(site)
            self._roster.log(f"the operator {'restarts' if up else 'crashes'} {host.name}")

    def _require_network(self) -> Network:
        if self._hosts.network is None:
            raise ValueError("with --imp, the subnet is outside this server")
        return self._hosts.network
