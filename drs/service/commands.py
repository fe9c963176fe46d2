"""What each command of the control connection does."""

from drs.forms import catalog
from drs.service import requests
from drs.service.control import Control
from drs.service.definition import Definition
from drs.service.job import Job
from drs.service.jobs import Jobs
from drs.service.relay import Relay
from drs.service.requests import PUBLIC, USAGE, Nak, Request, read_name
from drs.service.shelf import Shelf
from ncp_sim import Address

_HELP = (
    "Sites and sockets are hexadecimal. An odd socket sends and an even one receives.",
    "Methods: C, a dummy control connection; I, call by ICP; D, STR and RTS directly.",
    f"Any unique start of a command will do. LISTNAMES ({PUBLIC}) lists the library.",
)


class Commands:
    """One user's side of the service."""

    def __init__(self, shelf: Shelf, jobs: Jobs, control: Control) -> None:
        self.uid: str | None = None
        self._shelf = shelf
        self._jobs = jobs
        self._control = control
        self._definition: Definition | None = None
        self._owed: list[Relay] = []
        """The forms whose TERMINATE is still to come."""

    @property
    def awaits_jobs(self) -> bool:
        return bool(self._owed)

    @property
    def defining(self) -> bool:
        return self._definition is not None

    async def obey(self, line: str) -> None:
        if self.uid is None:
            self._identify(line)
        elif self._definition is not None:
            await self._define(self.uid, self._definition, line)
        elif requests.squeeze(line):
            request = requests.read_request(line)
            if request.command.endswith("CONNECT"):
                await self._connect(self.uid, request)
                return
            await self._manage(self.uid, request)
        self._control.acknowledge()

    def line_lost(self, cause: str) -> None:
        if self._definition is not None:
            self._definition.spoil(cause)

    def _identify(self, line: str) -> None:
        uid = read_name(requests.squeeze(line), "the first line is your user ID, which")
        if uid == PUBLIC:
            raise Nak(f"{PUBLIC} names the library; give another user ID")
        self.uid = uid

    async def _define(self, uid: str, definition: Definition, line: str) -> None:
        name = requests.ends_form(line)
        if name is None:
            definition.add(line)
        elif name != definition.name:
            raise Nak(f"the form being defined is {definition.name}; end it by that name")
        else:
            self._definition = None
            form = await self._shelf.define(uid, name, definition.source())
            self._control.inform(*(f"warning: {warning}" for warning in form.warnings))

    async def _manage(self, uid: str, request: Request) -> None:
        lines: list[str] = []
        match request.command, request.parameters:
            case "DEFFORM", [name]:
                self._definition = Definition(read_name(name))
            case "ENDFORM", _:
                raise Nak("no form is being defined; start one with DEFFORM (form)")
            case "PURGE", [name]:
                await self._shelf.purge(uid, read_name(name))
            case "LISTNAMES", owner:
                lines = await self._shelf.names(read_name(owner[0], "a user ID") if owner else uid)
            case "LISTFORM", [name]:
                source = await self._shelf.source(uid, read_name(name))
                lines = source.removesuffix("\n").split("\n")
            case "ABORT", [site, socket]:
                number = requests.read_site(site, self._jobs.host.map)
                job = self._jobs.find(uid, Address(number, requests.read_socket(socket)))
                job.abort("stopped by ABORT")
            case "JOBS", _:
                lines = [line for job in self._jobs.of(uid) for line in _describe(job)]
            case "HELP", _:
                lines = [*(f"{name} {usage}".rstrip() for name, usage in USAGE.items()), *_HELP]
            case "QUIT", _:
                self._control.quit()
        self._control.inform(*lines)

    async def _connect(self, uid: str, request: Request) -> None:
        user, server, names = requests.read_connect(request, self._jobs.host.map)
        forms = [(name, await self._shelf.form(uid, name)) for name in names]
        job = await self._jobs.connect(uid, self._control, user, server, forms, self._terminated)
        self._owed += job.relays
        self._control.acknowledge(f"job {job.number}: {_connections(job)}")
        job.start()

    def _terminated(self, relay: Relay) -> None:
        assert relay.ending is not None
        code, reason, party = relay.ending.code, relay.ending.reason, relay.source
        if reason is None and code != 0 and relay.form.source == _library_source(relay.name):
            reason = catalog.explain(relay.name, code)
        notes = [reason] if reason else []
        if count := relay.machine.substitutions:
            notes.append(f"characters with no ASCII twin, sent as '?': {count}")
        self._owed.remove(relay)
        # Method I lets many forms read one named socket, which is all that TERMINATE gives.
        if any(other.source.address == party.address for other in self._owed):
            self._control.inform(f"job {relay.job.number}, reading the {party.role}")
        self._control.inform(*(f"{relay.name}: {note}" for note in notes))
        self._control.say(f"TERMINATE, {party.site:02X}, {party.socket:08X}, {code}")
        self._control.proceed()


def _library_source(name: str) -> str | None:
    return catalog.source(name) if name in catalog.names() else None


def _connections(job: Job) -> str:
    """Each party by the socket now in use, which for method I is not the one that was called."""
    return ", ".join(
        f"{party.role} {pair.ends[-1].foreign}" if job.duplex and pair.ends else str(party)
        for party, pair in job.pairs.items()
    )


def _describe(job: Job) -> list[str]:
    lines = [f"job {job.number}: {_connections(job)}" + ("" if job.relays else ", connecting")]
    for relay in job.relays:
        state = "running" if relay.ending is None else f"ended with {relay.ending.code}"
        lines.append(
            f"  {relay.name} reads {relay.source}: {relay.bits_in // 8} bytes in, "
            f"{relay.bits_out // 8} out, {state}"
        )
    return lines
