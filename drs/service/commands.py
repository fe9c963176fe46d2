"""What each command of the control connection does."""

from drs.forms import catalog
from drs.protocol import form_text, requests
from drs.protocol.replies import JobStarted, Nak, Terminate, WhichForm
from drs.protocol.requests import PUBLIC, USAGE
from drs.service.control import Control
from drs.service.definition import Definition
from drs.service.job import Job
from drs.service.jobs import Jobs
from drs.service.relay import Relay
from drs.service.shelf import Shelf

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
            self.uid = requests.parse_uid(line)
        elif self._definition is not None:
            await self._define(self.uid, self._definition, line)
        elif requests.normalize(line):
            request = requests.parse_request(line, self._jobs.host.map)
            if isinstance(request, requests.Connect):
                await self._connect(self.uid, request)
                return
            await self._manage(self.uid, request)
        self._control.acknowledge()

    def line_lost(self, cause: str) -> None:
        if self._definition is not None:
            self._definition.spoil(cause)

    async def _define(self, uid: str, definition: Definition, line: str) -> None:
        end = form_text.parse_end(line)
        if end is None:
            definition.add(line)
        elif end.name != definition.name:
            raise Nak(f"the form being defined is {definition.name}; end it by that name")
        else:
            self._definition = None
            form = await self._shelf.define(uid, end.name, definition.source())
            self._control.inform(*(f"warning: {warning}" for warning in form.warnings))

    async def _manage(self, uid: str, request: requests.Request) -> None:
        lines: list[str] = []
        match request:
            case requests.DefForm(name):
                self._definition = Definition(name)
            case requests.EndForm():
                raise Nak("no form is being defined; start one with DEFFORM (form)")
            case requests.Purge(name):
                await self._shelf.purge(uid, name)
            case requests.ListNames(owner):
                lines = await self._shelf.names(owner or uid)
            case requests.ListForm(name):
                source = await self._shelf.source(uid, name)
                lines = source.removesuffix("\n").split("\n")
            case requests.Abort(party):
                self._jobs.find(uid, party).abort("stopped by ABORT")
            case requests.ListJobs():
                lines = [line for job in self._jobs.of(uid) for line in _describe(job)]
            case requests.Help():
                lines = [*(f"{name} {usage}".rstrip() for name, usage in USAGE.items()), *_HELP]
            case requests.Quit():
                self._control.quit()
        self._control.inform(*lines)

    async def _connect(self, uid: str, request: requests.Connect) -> None:
        user, server = request.user, request.server
        forms = [(name, await self._shelf.form(uid, name)) for name in request.forms]
        job = await self._jobs.connect(uid, self._control, user, server, forms, self._terminated)
        self._owed += job.relays
        self._control.send(_started(job))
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
            self._control.send(WhichForm(relay.job.number, party.role))
        self._control.inform(*(f"{relay.name}: {note}" for note in notes))
        self._control.send(Terminate(party.address, code))
        self._control.proceed()


def _library_source(name: str) -> str | None:
    return catalog.source(name) if name in catalog.names() else None


def _started(job: Job) -> JobStarted:
    """Name each party by the socket in use, which for method I is not the one that was called."""
    user, server = (
        pair.ends[-1].foreign if job.duplex and pair.ends else party.address
        for party, pair in job.pairs.items()
    )
    return JobStarted(job.number, user, server)


def _describe(job: Job) -> list[str]:
    lines = [_started(job).words + ("" if job.relays else ", connecting")]
    for relay in job.relays:
        state = "running" if relay.ending is None else f"ended with {relay.ending.code}"
        lines.append(
            f"  {relay.name} reads {relay.source}: {relay.bits_in // 8} bytes in, "
            f"{relay.bits_out // 8} out, {state}"
        )
    return lines
