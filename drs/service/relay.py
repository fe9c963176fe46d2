"""One direction of a reconfiguration: a connection in, a form, and a connection out."""

from dataclasses import dataclass
from typing import Protocol

from bitstring import Bits
from twisted.logger import Logger

from drs.events import (
    FormData,
    FormEnded,
    FormEvent,
    FormInput,
    FormInputEnded,
    FormOutput,
    FormStarted,
    Role,
)
from drs.forms import Form
from drs.protocol.requests import PartySpec
from drs.service.framing import Framing
from drs.service.scheduler import Scheduler
from ncp_sim import Host
from ncp_sim.clock import Timer
from ncp_sim.ncp import RESPONSE_TIMEOUT, Cause, Receiver, Sender

# The codes that the service itself gives in a TERMINATE.
FAILED, ABORTED, BROKEN = -1, -2, -3

_log = Logger()


@dataclass(frozen=True)
class Ending:
    """How a form ended: the code for its TERMINATE, and any reason to send before that."""

    code: int
    reason: str | None = None
    cause: Cause | None = None
    """If set, the parties are told that their connections broke, and did not just close."""

    @property
    def is_error(self) -> bool:
        """Whether something went wrong. A form is free to return a negative code of its own."""
        return self.code < 0 and self.reason is not None


def _broken(error: Exception) -> Ending:
    return Ending(BROKEN, str(error), Cause.RELAY_BROKEN)


class JobInterface(Protocol):
    """What a relay needs of its job."""

    number: int
    host: Host
    scheduler: Scheduler
    duplex: bool

    def shut_down(self, first: "Relay", others: Ending) -> None: ...
    def advance_ending(self) -> None: ...


class Relay:
    """One form at work between an input connection and an output connection.

    It reads only while the form is waiting for input and the output has room. A slow receiver
    therefore stalls the sender, and nothing piles up in the service.
    """

    def __init__(
        self,
        job: JobInterface,
        name: str,
        form: Form,
        source: PartySpec,
        receiver: Receiver,
        sender: Sender,
        input_framing: Framing,
        output_framing: Framing,
    ) -> None:
        self.name = name
        self.form = form
        self.source = source
        self.receiver = receiver
        self.sender = sender
        self.ending: Ending | None = None
        self.input_over = self.output_over = False
        self.bits_in = self.bits_out = 0
        self.machine = form.machine()
        self.job = job
        self._input_framing, self._output_framing = input_framing, output_framing
        self._stopping: Ending | None = None
        self._scheduled = False
        self._early_close_timer = Timer(job.host.clock)

    @property
    def over(self) -> bool:
        return self.input_over and self.output_over and self.ending is not None

    @property
    def cause(self) -> Cause | None:
        return None if self.ending is None else self.ending.cause

    def emit_start(self) -> None:
        self._record(FormStarted(*self._identity, self.name, self.form.source, self.form.codepage))

    def start(self) -> None:
        self.receiver.on_data = self._received
        self.sender.on_drain = self._advance
        self.receiver.on_end(self._input_ended)
        self.sender.on_end(self._output_ended)
        self._advance()

    def stop(self, ending: Ending) -> None:
        """Take no more input. What the form has already been given still goes out."""
        if self._stopping is None:
            self._stopping = ending
            self._advance()

    def abort(self, reason: str) -> None:
        # If output is discarded, break the connection, so the receiver knows that it lacks some.
        truncated = self.sender.unsent >= self.sender.byte_size or self._has_work
        if not self.over:
            self._set_ending(Ending(ABORTED, reason))
        self.sender.abort(Cause.ABORTED if truncated else None)
        self.receiver.abort()

    @property
    def _wants_input(self) -> bool:
        return self.ending is None and self._stopping is None

    @property
    def _has_work(self) -> bool:
        return self.ending is None and self.machine.busy

    @property
    def _may_work(self) -> bool:
        return self._has_work and not (self._scheduled or self.sender.full)

    # The connections call these.

    def _received(self, bits: Bits) -> None:
        self._put(self._input_framing.decode(bits))

    def _put(self, bits: Bits) -> None:
        if self._wants_input and len(bits):
            self.bits_in += len(bits)
            self._emit_bits(FormInput, bits)
            self.machine.put(bits)
            self._advance()

    def _input_ended(self, error: Exception | None) -> None:
        self._put(self._input_framing.flush())
        self.input_over = True
        if self._wants_input and error is None:
            self._record(FormInputEnded(*self._identity))
            self.machine.end()
            self._advance()
        elif self._wants_input and error is not None:
            self.job.shut_down(self, _broken(error))
            self.stop(_broken(error))
        self.job.advance_ending()

    def _output_ended(self, error: Exception | None) -> None:
        self.output_over = True
        if error is not None and not self.sender.declined:
            self._undelivered(_broken(error))
            self.job.shut_down(self, _broken(error))
            self._advance()
        elif error is not None or (self.ending is None and not self.job.duplex):
            self._closed_early()
        elif self.ending is None:
            # A party that hangs up closes both of its connections. The other party then normally
            # closes too, which ends this form's input. So this counts as an early close only if
            # the form produces more output, or has not ended when the timer runs out.
            self._early_close_timer.start(RESPONSE_TIMEOUT, self._closed_early)
            self._advance()
        self.job.advance_ending()

    def _closed_early(self) -> None:
        self._undelivered(Ending(BROKEN, f"the receiver at {self.sender.foreign} closed early"))
        self.receiver.abort()
        self.job.advance_ending()

    def _undelivered(self, ending: Ending) -> None:
        """Record that output was lost. That replaces a return code, but not an earlier error."""
        if self.ending is None or not self.ending.is_error:
            self._set_ending(ending)

    # Running the form.

    def _advance(self) -> None:
        """Do one slice of work if there is room for it, and then decide what comes next."""
        if self._may_work:
            self._work()
        if self._may_work:
            self._scheduled = True
            self.job.scheduler.schedule(self._run_scheduled)
        elif self.ending is None and self.machine.code is not None:
            self._form_ended(self.machine.code, self.machine.error)
        elif self.ending is None and self._stopping is not None and not self.machine.busy:
            self._close(self._stopping)
        # Input that is not wanted is still read, and dropped. Otherwise a party could block while
        # it writes, and never come to read the output that we are waiting to deliver.
        if self._wants_input and (self.machine.busy or self.sender.full):
            self.receiver.pause()
        else:
            self.receiver.resume()

    def _run_scheduled(self) -> None:
        self._scheduled = False
        self._advance()

    def _work(self) -> None:
        try:
            output = self.machine.work()
        except Exception:
            # The exception must not reach the NCP, which called us and which other jobs depend on.
            _log.failure("form {name} broke the machine", name=self.name)
            self._form_ended(FAILED, "the service failed; its operator has the details")
            return
        if not len(output):
            return
        self._emit_bits(FormOutput, output)
        self.bits_out += len(output)
        if self.sender.writable:
            self.sender.write(self._output_framing.encode(output))
        elif self.sender.error is not None and not self.sender.declined:
            self._set_ending(_broken(self.sender.error))
        else:
            self._closed_early()

    def _form_ended(self, code: int, error: str | None) -> None:
        if error is not None:
            self.job.shut_down(self, Ending(BROKEN, f"stopped because form {self.name} failed"))
        elif self.machine.returned:
            self.job.shut_down(self, Ending(0, f"stopped because form {self.name} returned"))
        self._close(Ending(code, error))

    def _close(self, ending: Ending) -> None:
        self._set_ending(ending)
        self.sender.close(ending.cause)
        self.job.advance_ending()

    def _set_ending(self, ending: Ending) -> None:
        self.ending = ending
        self._early_close_timer.stop()

    # The trace.

    def emit_end(self) -> None:
        assert self.ending is not None
        code, reason = self.ending.code, self.ending.reason
        self._record(FormEnded(*self._identity, code, reason, self.machine.substitutions))

    def _emit_bits(self, kind: type[FormData], bits: Bits) -> None:
        if self.job.host.trace.active:
            self._record(kind(*self._identity, bits.to_bytes(), len(bits)))

    @property
    def _identity(self) -> tuple[int, int, Role]:
        """The fields with which each of this form's events begins."""
        return self.job.host.site, self.job.number, self.source.role

    def _record(self, event: FormEvent) -> None:
        self.job.host.trace.record(event)
