"""Finger (RFC 742): who is using the service, and what jobs they have."""

from twisted.internet.protocol import Protocol

from drs.protocol.editing import LineEditor
from drs.protocol.requests import MAX_LINE
from drs.service.job import Job
from drs.service.job_table import JobTable
from drs.text import printable
from ncp_sim import NcpTransport
from ncp_sim.telnet import TooLong
from ncp_sim.wire.addressing import format_site

FINGER_SOCKET = 0x4F


class Finger(Protocol):
    """A finger server's connection. It reads one line, sends the report, and closes."""

    transport: NcpTransport

    def __init__(self, jobs: JobTable) -> None:
        self._jobs = jobs
        self._editor = LineEditor(MAX_LINE)

    def dataReceived(self, data: bytes) -> None:
        line = next(self._editor.feed(data), None)
        if line is None:
            return
        if isinstance(line, TooLong):
            report = [f"A line is at most {MAX_LINE:,} bytes."]
        else:
            # A word such as /W is a switch that asks for more detail, and we have no more.
            words = line.decode("ascii", "ignore").upper().replace(",", " ").split()
            report = self._report([word for word in words if not word.startswith("/")])
        self.transport.write("".join(f"{printable(each)}\r\n" for each in report).encode("ascii"))
        self.transport.loseConnection()

    def _report(self, names: list[str]) -> list[str]:
        # The report is terse, because some user programs show only the first message of it.
        host = self._jobs.host
        places: dict[str, list[str]] = {}
        jobs: dict[str, list[str]] = {}
        for user, control in self._jobs.controls.items():
            if control.session.uid is not None:
                place = f"{host.map.name(user.site)} {user}"
                places.setdefault(control.session.uid, []).append(place)
        for job in self._jobs.running.values():
            jobs.setdefault(job.uid, []).append(_describe(job))
        everyone = sorted(places.keys() | jobs.keys())
        lines = [f"DRS at site {format_site(host.site)}. Users: {len(everyone)}"]
        for uid in dict.fromkeys(names or everyone):
            lines.append(f"{uid:<7} {', '.join(places.get(uid, ['not logged in']))}")
            lines += jobs.get(uid, [])
        return lines


def _describe(job: Job) -> str:
    user, server = job.pairs
    forms = ", ".join(relay.name for relay in job.relays) or "connecting"
    return f"  job {job.number}: {user}, {server}, {forms}"
