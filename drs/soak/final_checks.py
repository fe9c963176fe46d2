"""The checks that are made when the network has gone quiet, in the order that `runner` makes them.

`check_nobody_is_stuck` comes when the plan has run out, `check_jobs` when every party has then been
closed, and `check_nothing_left` when the users have quit as well.

`JobChecker` works out each direction of a job twice. First it applies the form to all that the
sending party wrote. The receiving party must have got the start of that output, and all of it
unless something cut the job short. Then it applies the form to only the input that reached the
service's host, as `metering` counted it. If the service sent less than that output, it has lost
data, and must have told both the user and the receiving party.
"""

from dataclasses import dataclass

from drs.soak.findings import Invariant
from drs.soak.form_generators import Expected, filled, from_octets
from drs.soak.metering import DataCount
from drs.soak.party import PartyConnection, PlannedConnection
from drs.soak.plan import CloseMode, FlowPlan
from drs.soak.simulation import JobRun, Simulation
from drs.soak.user import TerminateLine
from ncp_sim import Broken
from ncp_sim.ncp import Connection

_ABORTED, _BROKEN = -2, -3  # TERMINATE's codes for an ABORT, and for a broken connection.
_ACK = from_octets(b"ACK\r\n")


def check_nobody_is_stuck(simulation: Simulation) -> None:
    """Report each open connection whose other end is gone, or whose job is over."""
    report = simulation.findings.report
    connections = [each for host in simulation.net.hosts for each in host.ncp.connections]
    held = {(each.local, each.foreign) for each in connections}
    for each in connections:
        if (each.foreign, each.local) not in held:
            report(Invariant.CAUSE, f"the other end is gone from {each}")
    for run in simulation.job_runs:
        ends = run.ends
        over = (
            run.abort_acknowledged
            or not all(end.is_open for end in ends.values())
            or any(ends[flow.source].finished_sending for flow in run.job.flows)
        )
        for end in ends.values():
            if over and end.is_open:
                report(Invariant.CAUSE, f"{_name(end)} still waits, though its job is over")
    for control in simulation.controls:
        control.check_replies()


def check_jobs(simulation: Simulation) -> None:
    for run in simulation.job_runs:
        JobChecker(simulation, run).check()


def check_nothing_left(simulation: Simulation) -> None:
    """Report a user's connection that ended wrongly, and all that the hosts still hold."""
    for control in simulation.controls:
        control.check_replies()
        _check_cause(simulation, control, f"the user at site {control.site:02X}")
        if (
            control.error
            and not control.closed_by_us
            and not simulation.plan.may_break(control.site)
        ):
            simulation.findings.report(
                Invariant.WHOLE, f"a control connection broke: {control.error}"
            )
    leftovers = simulation.net.in_use()
    leftovers += [
        f"{host.name} holds {each}" for host in simulation.net.hosts for each in host.ncp.holdings
    ]
    leftovers += [repr(call) for call in simulation.net.clock.getDelayedCalls()]
    leftovers += ["a job"] * simulation.service.job_count
    if leftovers:
        simulation.findings.report(Invariant.LEFTOVERS, "; ".join(leftovers))


def _check_cause(simulation: Simulation, connection: PlannedConnection, name: str) -> None:
    """Report a connection that never ended, or that broke without being told why."""
    explained = isinstance(connection.error, Broken) and connection.error.cause
    if connection.connected and not connection.closed:
        simulation.findings.report(Invariant.CAUSE, f"{name} never heard that its connection ended")
    elif connection.error and not explained and connection.closed_by_us is not CloseMode.ABORT:
        simulation.findings.report(Invariant.CAUSE, f"{name} was told only {connection.error!r}")


@dataclass(frozen=True)
class _MeteredFlow:
    """The input and output of one direction of a job, as metered at the service's host."""

    arrived: DataCount
    made: Expected
    """What the form makes of that input, if the input ends there."""
    due: str
    """That output, as the receiver's connection carries it."""
    sent: int
    """How many bits the service's host sent to the receiver."""
    returned_on_purpose: bool
    """Whether that input makes the form return even if it does not end there."""

    def lost_input(self, stopped: bool) -> bool:
        """Whether the form failed, or left input unread because the service `stopped` it.

        Input that follows a return of the form's own does not count as lost.
        """
        unread = stopped and self.made.left_input and not self.returned_on_purpose
        return self.made.failed or unread


class JobChecker:
    """The checks of one job, which compare what its parties and user saw with what was due."""

    def __init__(self, simulation: Simulation, run: JobRun) -> None:
        self._simulation = simulation
        self._job_run = run
        self._ends = run.ends
        self._report = simulation.findings.report
        self._count = simulation.findings.count
        self._may_break = simulation.plan.may_break(*(party.site for party in self._ends)) or any(
            end.closed_by_us is CloseMode.ABORT for end in self._ends.values()
        )

    def check(self) -> None:
        run = self._job_run
        for end in self._ends.values():
            _check_cause(self._simulation, end, _name(end))
        if run.acknowledged is False:
            self._count("jobs", "refused")
            self._check_refusal()
            return
        self._note_coverage()
        flows = run.job.flows
        expected = [self._expected(flow) for flow in flows]
        for index, flow in enumerate(flows):
            other = expected[1 - index] if run.job.duplex else Expected("", None)
            self._check_flow(flow, expected[index], other)

    def _expected(self, flow: FlowPlan) -> Expected:
        """What the form makes of all that its party wrote, whether or not that arrived."""
        source = self._ends[flow.source]
        stream = (
            filled(source.written, flow.source.send_byte_size)
            if source.finished_sending
            else source.written
        )
        return flow.form.apply(stream, source.finished_sending)

    def _check_refusal(self) -> None:
        """After a NAK, a dummy gets only the ACK of a user ID, and other parties get nothing."""
        for party, end in self._ends.items():
            due = _ACK if party.method == "C" else ""
            if end.received_bits != due and not (
                self._may_break and due.startswith(end.received_bits)
            ):
                self._report(Invariant.REPLY, f"{_name(end)} was not put back after the NAK")

    def _check_flow(self, flow: FlowPlan, expected: Expected, other: Expected) -> None:
        """Check one direction of the job. `other` is what the opposite direction's form does."""
        run, sink = self._job_run, self._ends[flow.sink]
        due, got = filled(expected.output, flow.sink.receive_byte_size), sink.received_bits
        whole = got == due and expected.code is not None
        summary = f"{_name(sink)} got {len(got)} of the {len(due)} bits from form {flow.form.name}"
        # When one form of a duplex returns or fails, the other is stopped where it has got to.
        stopped = other.returned or other.failed
        metered = self._metered_flow(flow)
        # If the opposite form returned, this form's input ended early. It may then have written a
        # last record, or zeros to fill a byte, which the whole input would not have given there.
        ended_there = other.returned and metered.due.startswith(got)
        if (agreed := _common_prefix_length(got, due)) < len(got) and not ended_there:
            self._report(Invariant.PREFIX, f"{summary}, and bit {agreed} is wrong")
        if run.acknowledged is None and not got:
            return  # The CONNECT had no reply, so the job may never have begun.
        cut_on_purpose = stopped or run.abort_typed or sink.stopped_reading
        if not whole and not cut_on_purpose:
            if not self._may_break:
                self._report(Invariant.WHOLE, summary)
            if sink.saw_clean_end:
                self._report(Invariant.NO_SILENT_GAP, f"{summary}, and then a clean close")
        self._count("streams", "whole" if whole else "cut short")
        self._count("traffic", "octets checked", len(got) // 8)
        ending = run.control.terminations.get((flow.source.site, self._ends[flow.source].socket))
        self._check_for_loss(flow, metered, ending)
        if ending is not None:
            self._check_ending(flow, ending, expected, other, metered)
            # A code of 0 or more tells the user that the output is complete. The exception is a
            # form that was stopped because the opposite form returned, which gets 0 with a reason.
            claims_all = ending.code >= 0 and not (other.returned and ending.explained)
            if claims_all and not whole and sink.saw_clean_end and not sink.stopped_reading:
                self._report(Invariant.NO_SILENT_GAP, f"{summary}, with the code {ending.code}")
        elif run.acknowledged and run.control.could_read_every_reply:
            self._report(Invariant.TERMINATE, f"none came for form {flow.form.name}")

    def _metered_flow(self, flow: FlowPlan) -> _MeteredFlow:
        source, sink = self._ends[flow.source], self._ends[flow.sink]
        arrived = self._count_of(source.transport.pair.sender if source.connected else None)
        left = self._count_of(sink.transport.pair.receiver if sink.connected else None)
        stream = filled(source.written, flow.source.send_byte_size)[: arrived.bits]
        made = flow.form.apply(stream, ended=True)
        return _MeteredFlow(
            arrived,
            made,
            due=filled(made.output, flow.sink.receive_byte_size),
            sent=left.bits - sink.greeting_bits,
            returned_on_purpose=made.returned and flow.form.apply(stream, ended=False).returned,
        )

    def _count_of(self, party_end: Connection | None) -> DataCount:
        """The data that the service's host sent or received on a party's connection."""
        if party_end is None:
            return DataCount()
        return self._simulation.meter.count(party_end.foreign.socket, party_end.local)

    def _check_for_loss(
        self, flow: FlowPlan, metered: _MeteredFlow, ending: TerminateLine | None
    ) -> None:
        """Report input that was lost in the service, unless the user and receiver were told."""
        sink = self._ends[flow.sink]
        # The service gives 0 or -2 with a reason to a form whose input it ended itself.
        stopped = ending is not None and ending.explained and ending.code in (0, _ABORTED)
        if metered.sent == len(metered.due) and not metered.lost_input(stopped):
            return
        self._count("streams", "lost in the service")
        summary = (
            f"{metered.arrived.bits} bits reached form {flow.form.name}, and "
            f"{metered.sent} of the {len(metered.due)} that it makes of them were sent"
        )
        if sink.saw_clean_end and not sink.stopped_reading:
            self._report(Invariant.NO_SILENT_LOSS, f"{summary}, but the close was clean")
        if ending is not None and not (ending.code < 0 and ending.explained):
            self._report(Invariant.NO_SILENT_LOSS, f"{summary}, but the code was {ending.code}")

    def _check_ending(
        self,
        flow: FlowPlan,
        ending: TerminateLine,
        expected: Expected,
        other: Expected,
        metered: _MeteredFlow,
    ) -> None:
        """Report a TERMINATE that neither the form's input nor an event of the run explains."""
        code, explained = ending.code, ending.explained
        may_break = self._may_break or other.failed or self._ends[flow.sink].stopped_reading
        lost = (
            metered.arrived.crossed_cls
            or metered.sent < len(metered.due)
            or metered.lost_input(stopped=True)
        )
        explanations = {
            "returned": code == expected.code and expected.returned,
            "failed": code == expected.code and expected.failed and explained,
            "end of input": code == expected.code == 0 and not explained,
            "stopped by a return": code == 0 and other.returned and explained,
            "cut short by a return": code == _BROKEN and other.returned and lost and explained,
            "ABORT": code == _ABORTED and self._job_run.abort_typed and explained,
            "broken": code == _BROKEN and may_break and explained,
        }
        if explanation := next((name for name, holds in explanations.items() if holds), None):
            self._count("endings", explanation)
        else:
            self._report(
                Invariant.TERMINATE,
                f"form {flow.form.name} ended with {code} and {'a' if explained else 'no'} reason, "
                f"where its input gives {expected.code}",
            )

    def _note_coverage(self) -> None:
        job = self._job_run.job
        if not self._job_run.acknowledged:
            self._count("jobs", "reply not heard")
            return
        kind = "duplex" if job.duplex else "simplex"
        self._count("jobs", "connected")
        self._count(kind, "-".join(party.method for party in job.parties))
        for flow in job.flows:
            self._count("forms", flow.form.kind)
            for size in (flow.source.send_byte_size, flow.sink.receive_byte_size):
                self._count("byte sizes", f"{size}-bit" if size in (1, 8, 32, 36, 255) else "other")
        for party, end in self._ends.items():
            self._count(
                "parties", end.closed_by_us.value if end.closed_by_us else "closed by the DRS"
            )
            self._count("parties", "stall", sum(step.stall > 0 for step in party.steps))


def _common_prefix_length(got: str, due: str) -> int:
    """How many bits of `got`, from its start, are as they should be."""
    if due.startswith(got):
        return len(got)
    return next(at for at, bit in enumerate(got) if bit != due[at : at + 1])


def _name(end: PartyConnection) -> str:
    return f"the party at {end.party.site:02X}:{end.socket:X}"
