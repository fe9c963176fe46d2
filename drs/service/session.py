"""What each command of the control connection does."""

from drs.forms import catalog
from drs.protocol import form_text, requests
from drs.protocol.replies import ConnectAck, Nak, Terminate, WhichForm
from drs.protocol.requests import PUBLIC, USAGE
from drs.service.control import ControlConnection
from drs.service.definition import Definition
from drs.service.job import Job
from drs.service.job_table import JobTable
from drs.service.relay import Relay
from drs.service.repository import FormRepository
from drs.service.throttle import CALL_COST, Throttle

_HELP = (
    "Sites and sockets are hexadecimal. An odd socket sends and an even one receives.",
    "Methods: C, a dummy control connection; I, call by ICP; D, STR and RTS directly.",
    f"Any unique start of a command will do. LISTNAMES ({PUBLIC}) lists the library.",
)


class Session:
    """The state of one control connection: its user ID, any open definition, and its forms."""

    def __init__(self, forms: FormRepository, jobs: JobTable, control: ControlConnection) -> None:
        self.uid: str | None = None
        self._forms = forms
        self._jobs = jobs
        self._control = control
        self._definition: Definition | None = None
        self._unreported: list[Relay] = []
        """The forms that this session started and whose TERMINATE is still to be sent."""

    @property
    def awaits_jobs(self) -> bool:
        return bool(self._unreported)

    @property
    def defining(self) -> bool:
        return self._definition is not None

    @property
    def throttle(self) -> Throttle | None:
        return self._jobs.policy.throttle(self._control)

    def unclosed(self) -> str:
        return "" if self._definition is None else self._definition.unclosed()

    async def dispatch(self, line: str) -> None:
        """Carry out one line and acknowledge it, or raise `Nak`."""
        words = ""
        if self.uid is None:
            uid = requests.parse_uid(line)
            self._jobs.policy.check_uid(self._control, uid)
            self.uid = uid
        elif self._definition is not None:
            words = await self._continue_definition(self.uid, self._definition, line)
        elif requests.normalize(line):
            request = requests.parse_request(line, self._jobs.host.map)
            if isinstance(request, requests.Connect):
                await self._connect(self.uid, request)
                return
            await self._run_command(self.uid, request)
        self._control.acknowledge(words)

    def line_lost(self, cause: str) -> None:
        if self._definition is not None:
            self._definition.invalidate(cause)

    async def _continue_definition(self, uid: str, definition: Definition, line: str) -> str:
        """Take a line of an open definition, and return any words for its ACK."""
        end = form_text.parse_end(line)
        if end is None:
            definition.add(line)
            if form_text.looks_like_command(line):
                return self._remind(definition)
        elif end.name != definition.name:
            raise Nak(f"the form being defined is {definition.name}; end it by that name")
        else:
            self._definition = None
            source, policy = definition.source(), self._jobs.policy
            size = len(source.encode())
            async with policy.defining(self._control, uid, end.name, size, self._forms.usage):
                form = await self._forms.define(uid, end.name, source)
            self._control.inform(*(f"warning: {warning}" for warning in form.warnings))
        return ""

    def _remind(self, definition: Definition) -> str:
        """Tell a user who seems to have typed a command that it was taken as the form's text."""
        name = definition.name
        words = f"taken as text: the definition of {name} is still open; ENDFORM ({name}) ends it"
        if not definition.unclosed():
            return words
        # Such a line is usual in a comment, so there it gets the same ACK as any other text.
        self._control.inform(f"{words}, once its comment or literal is closed")
        return ""

    async def _run_command(self, uid: str, request: requests.Request) -> None:
        lines: list[str] = []
        match request:
            case requests.DefForm(name):
                self._definition = Definition(name)
            case requests.EndForm():
                raise Nak("no form is being defined; start one with DEFFORM (form)")
            case requests.Purge(name):
                await self._forms.purge(uid, name)
            case requests.ListNames(owner):
                lines = await self._forms.names(owner or uid)
            case requests.ListForm(name):
                source = await self._forms.source(uid, name)
                lines = source.removesuffix("\n").split("\n")
            case requests.Abort(party):
                self._jobs.find(uid, party).abort("stopped by ABORT")
            case requests.ListJobs():
                lines = [line for job in self._jobs.owned_by(uid) for line in _describe(job)]
            case requests.Help():
                lines = [*(f"{name} {usage}".rstrip() for name, usage in USAGE.items()), *_HELP]
            case requests.Quit():
                self._control.quit()
        self._control.inform(*lines)

    async def _connect(self, uid: str, request: requests.Connect) -> None:
        user, server = request.user, request.server
        forms = [(name, await self._forms.form(uid, name)) for name in request.forms]
        if throttle := self.throttle:
            throttle.charge(CALL_COST + sum(len(form.source) for _, form in forms))
        job = await self._jobs.connect(uid, self._control, user, server, forms, self._terminated)
        self._unreported += job.relays
        self._control.send(_connect_ack(job))
        job.start()

    def _terminated(self, job: Job, relay: Relay) -> None:
        """Send a form's TERMINATE, after any lines that explain it."""
        assert relay.ending is not None
        code, reason, party = relay.ending.code, relay.ending.reason, relay.source
        # The library explains its forms' return codes, unless the user's own form has the name.
        if reason is None and code != 0 and relay.form.source == _library_source(relay.name):
            reason = catalog.explain(relay.name, code)
        notes = [reason] if reason else []
        notes += job.notes(relay)
        if count := relay.machine.substitutions:
            notes.append(f"characters with no ASCII twin, sent as '?': {count}")
        self._unreported.remove(relay)
        # A TERMINATE names a form only by the socket that it read. With method I several forms may
        # have called the same socket, and the user then needs to be told which one is meant.
        if any(other.source.address == party.address for other in self._unreported):
            self._control.send(WhichForm(job.number, party.role))
        self._control.inform(*(f"{relay.name}: {note}" for note in notes))
        self._control.send(Terminate(party.address, code))
        self._control.advance()


def _library_source(name: str) -> str | None:
    return catalog.source(name) if name in catalog.names() else None


def _connect_ack(job: Job) -> ConnectAck:
    """Name each party by the socket in use, which for method I is not the one that was called."""
    user, server = (
        pair.ends[-1].foreign if job.duplex and pair.ends else party.address
        for party, pair in job.pairs.items()
    )
    return ConnectAck(job.number, user, server)


def _describe(job: Job) -> list[str]:
    lines = [_connect_ack(job).words + ("" if job.relays else ", connecting")]
    for relay in job.relays:
        state = "running" if relay.ending is None else f"ended with {relay.ending.code}"
        lines.append(
            f"  {relay.name} reads {relay.source}: {relay.bits_in // 8} bytes in, "
            f"{relay.bits_out // 8} out, {state}"
        )
    return lines
