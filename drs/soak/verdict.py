"""The checks that are made when the network has gone quiet."""

from drs.soak.actor import Actor, Caller
from drs.soak.findings import Invariant
from drs.soak.plan import Flow, Leaving
from drs.soak.recipes import Expected, filled, from_octets
from drs.soak.stage import Attempt, Stage
from drs.soak.terminal import Termination
from ncp_sim import Broken

_ABORTED, _BROKEN = -2, -3
_ACK = from_octets(b"ACK\r\n")


def check_all_have_learned(stage: Stage) -> None:
    """Whatever is still open must have a live other end, and a reason to wait."""
    report = stage.findings.report
    ends = [end for host in stage.net.hosts for end in host.ncp.connections]
    held = {(end.local, end.foreign) for end in ends}
    for end in ends:
        if (end.foreign, end.local) not in held:
            report(Invariant.CAUSE, f"the other end is gone from {end}")
    for attempt in stage.attempts:
        actors = attempt.actors
        over = (
            attempt.abort_acknowledged
            or not all(actor.is_open for actor in actors.values())
            or any(actors[flow.source].sealed for flow in attempt.job.flows)
        )
        for actor in actors.values():
            if over and actor.is_open:
                report(Invariant.CAUSE, f"{_name(actor)} still waits, though its job is over")
    for terminal in stage.terminals:
        terminal.check_replies()


def check_jobs(stage: Stage) -> None:
    for attempt in stage.attempts:
        _Hearing(stage, attempt).hold()


def check_nothing_left(stage: Stage) -> None:
    for terminal in stage.terminals:
        terminal.check_replies()
        _check_cause(stage, terminal, f"the user at site {terminal.site:02X}")
        if terminal.error and not terminal.left and not stage.plan.endangers(terminal.site):
            stage.findings.report(Invariant.WHOLE, f"a control connection broke: {terminal.error}")
    left = stage.net.in_use()
    left += [f"{host.name} holds {each}" for host in stage.net.hosts for each in host.ncp.holdings]
    left += [repr(call) for call in stage.net.clock.getDelayedCalls()]
    left += ["a job"] * stage.service.job_count
    if left:
        stage.findings.report(Invariant.LEFTOVERS, "; ".join(left))


def _check_cause(stage: Stage, caller: Caller, name: str) -> None:
    explained = isinstance(caller.error, Broken) and caller.error.cause
    if caller.connected and not caller.lost:
        stage.findings.report(Invariant.CAUSE, f"{name} never heard that its connection ended")
    elif caller.error and not explained and caller.left is not Leaving.ABORT:
        stage.findings.report(Invariant.CAUSE, f"{name} was told only {caller.error!r}")


class _Hearing:
    """Holds what the parties and the user of one job saw against what the forms should do."""

    def __init__(self, stage: Stage, attempt: Attempt) -> None:
        self._stage = stage
        self._attempt = attempt
        self._actors = attempt.actors
        self._report = stage.findings.report
        self._count = stage.findings.count
        self._may_break = stage.plan.endangers(*(party.site for party in self._actors)) or any(
            actor.left is Leaving.ABORT for actor in self._actors.values()
        )

    def hold(self) -> None:
        attempt = self._attempt
        for actor in self._actors.values():
            _check_cause(self._stage, actor, _name(actor))
        if attempt.acknowledged is False:
            self._count("jobs", "refused")
            self._check_refusal()
            return
        self._note_coverage()
        flows = attempt.job.flows
        expected = [self._expected(flow) for flow in flows]
        for index, flow in enumerate(flows):
            other = expected[1 - index] if attempt.job.duplex else Expected("", None)
            self._check_flow(flow, expected[index], other)

    def _expected(self, flow: Flow) -> Expected:
        source = self._actors[flow.source]
        stream = filled(source.written, flow.source.sends) if source.sealed else source.written
        return flow.form.apply(stream, source.sealed)

    def _check_refusal(self) -> None:
        for party, actor in self._actors.items():
            due = _ACK if party.method == "C" else ""
            if actor.received != due and not (self._may_break and due.startswith(actor.received)):
                self._report(Invariant.REPLY, f"{_name(actor)} was not put back after the NAK")

    def _check_flow(self, flow: Flow, expected: Expected, other: Expected) -> None:
        attempt, sink = self._attempt, self._actors[flow.sink]
        due, got = filled(expected.output, flow.sink.receives), sink.received
        whole = got == due and expected.code is not None
        story = f"{_name(sink)} got {len(got)} of the {len(due)} bits from form {flow.form.name}"
        # When one form of a duplex returns or fails, the other is stopped where it has got to.
        stopped = other.returned or other.failed
        agreed = _agreement(got, due)
        only_fill = stopped and "1" not in got[agreed:] and len(got) - agreed < flow.sink.receives
        if agreed < len(got) and not only_fill:
            self._report(Invariant.PREFIX, f"{story}, and bit {agreed} is wrong")
        if attempt.acknowledged is None and not got:
            return  # the job may never have begun
        cut_on_purpose = stopped or attempt.abort_typed or sink.stopped_reading
        if not whole and not cut_on_purpose:
            if not self._may_break:
                self._report(Invariant.WHOLE, story)
            if sink.saw_end:
                self._report(Invariant.NO_SILENT_GAP, f"{story}, and then a clean close")
        self._count("streams", "whole" if whole else "cut short")
        self._count("traffic", "octets checked", len(got) // 8)
        ending = attempt.terminal.terminations.get(
            (flow.source.site, self._actors[flow.source].socket)
        )
        if ending is not None:
            self._check_ending(flow, ending, expected, other)
            claims_all = ending.code >= 0 and not (other.returned and ending.explained)
            if claims_all and not whole and sink.saw_end and not sink.stopped_reading:
                self._report(Invariant.NO_SILENT_GAP, f"{story}, with the code {ending.code}")
        elif attempt.acknowledged and attempt.terminal.heard_all:
            self._report(Invariant.TERMINATE, f"none came for form {flow.form.name}")

    def _check_ending(
        self, flow: Flow, ending: Termination, expected: Expected, other: Expected
    ) -> None:
        code, explained = ending.code, ending.explained
        may_break = self._may_break or other.failed or self._actors[flow.sink].stopped_reading
        grounds = {
            "returned": code == expected.code and expected.returned,
            "failed": code == expected.code and expected.failed and explained,
            "end of input": code == expected.code == 0 and not explained,
            "stopped by a return": code == 0 and other.returned and explained,
            "ABORT": code == _ABORTED and self._attempt.abort_typed and explained,
            "broken": code == _BROKEN and may_break and explained,
        }
        if ground := next((name for name, holds in grounds.items() if holds), None):
            self._count("endings", ground)
        else:
            self._report(
                Invariant.TERMINATE,
                f"form {flow.form.name} ended with {code} and {'a' if explained else 'no'} reason, "
                f"where its input gives {expected.code}",
            )

    def _note_coverage(self) -> None:
        job = self._attempt.job
        if not self._attempt.acknowledged:
            self._count("jobs", "reply not heard")
            return
        kind = "duplex" if job.duplex else "simplex"
        self._count("jobs", "connected")
        self._count(kind, "-".join(party.method for party in job.parties))
        for flow in job.flows:
            self._count("forms", flow.form.kind)
            for size in (flow.source.sends, flow.sink.receives):
                self._count("byte sizes", f"{size}-bit" if size in (1, 8, 32, 36, 255) else "other")
        for party, actor in self._actors.items():
            self._count("parties", actor.left.value if actor.left else "closed by the DRS")
            self._count("parties", "stall", sum(step.stall > 0 for step in party.steps))


def _agreement(got: str, due: str) -> int:
    """How many bits of `got`, from its start, are as they should be."""
    if due.startswith(got):
        return len(got)
    return next(at for at, bit in enumerate(got) if bit != due[at : at + 1])


def _name(actor: Actor) -> str:
    return f"the party at {actor.party.site:02X}:{actor.socket:X}"
