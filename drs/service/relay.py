"""One direction of a reconfiguration: a connection in, a form, and a connection out."""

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
from drs.preview import amount
from drs.protocol.requests import PartySpec
from drs.service.ending import ABORTED, BROKEN, FAILED, Ending, connection_broke, cut_short
from drs.service.framing import Framing
from drs.service.scheduler import Scheduler
from drs.service.throttle import LEAST_COST, Throttle
from ncp_sim import Host
from ncp_sim.clock import Timer
from ncp_sim.ncp import RESPONSE_TIMEOUT, Cause, Receiver, Sender, State

# A form takes up to this many zero bits at the end of its input for padding.
_MAX_PADDING = 7
# What a throttle is charged for a slice that is used to its end, even if nothing is put out.
_FULL_SLICE_COST = 500

_log = Logger()


class JobInterface(Protocol):
    """The interface that a relay needs of its job."""

    number: int
    host: Host
    scheduler: Scheduler
    throttle: Throttle
    duplex: bool

    def shut_down(self, first: "Relay", ending: Ending) -> None: ...
    def advance_ending(self) -> None: ...


class Relay:
    """One form at work between an input connection and an output connection.

    It reads only while the form is waiting for input and the output has room. A slow receiver
    therefore stalls the sender, and nothing piles up in the service.

    It closes its output cleanly only when that holds all that the form makes of the input which
    reached this host. The docstring of `job` explains when each of the ways to stop it is used.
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
        self.closed_early = False
        """Whether the party that receives the output closed before the form had done with it."""
        self.bits_in = self.bits_out = 0
        self.machine = form.machine()
        self.job = job
        self._input_framing, self._output_framing = input_framing, output_framing
        self._stopping: Ending | None = None
        """The ending that `stop` gave, which takes effect when the form has no more to do."""
        self._winding_down: Ending | None = None
        """The ending that `wind_down` gave, which takes effect if no input is lost."""
        self._form_saw_end = self._aborted = self._scheduled = False
        self._last_bits = Bits()
        """The end of the input so far: as much of it as could be padding."""
        self._early_close_timer = Timer(job.host.clock)
        # The other relay of a duplex can end, and make this one read, before this one has started.
        receiver.on_data = self._received

    @property
    def over(self) -> bool:
        return self.input_over and self.output_over and self.ending is not None

    @property
    def cause(self) -> Cause | None:
        return None if self.ending is None else self.ending.cause

    def emit_start(self) -> None:
        self._record(FormStarted(*self._identity, self.name, self.form.source, self.form.codepage))

    def start(self) -> None:
        self.sender.on_drain = self._advance
        self.receiver.on_end(self._input_ended)
        self.sender.on_end(self._output_ended)
        self._advance()

    def stop(self, ending: Ending) -> None:
        """Take no more input. What the form has already been given still goes out."""
        if self._stopping is None:
            self._stopping = ending
            self._advance()

    def wind_down(self, ending: Ending) -> None:
        """Run on until the input has closed, and then take this ending, unless input was lost."""
        # If the party has closed already, we hold its whole stream, and the form ends as usual.
        if self.receiver.state is State.OPEN:
            self._winding_down = ending
        self._early_close_timer.stop()

    def close_input_if_winding_down(self) -> None:
        if self._winding_down and self._wants_input and self.receiver.state is State.OPEN:
            self.receiver.abort()

    def abort(self, reason: str) -> None:
        """End now, and break both connections off if that discards any data."""
        if self.over or self._aborted:
            return
        self._aborted = True
        running = self.ending is None
        discards = self.sender.unsent or (running and (self.receiver.unread or self._holds_data()))
        cause = self.cause or (Cause.ABORTED if discards else None)
        self._set_ending(Ending(ABORTED, reason, cause))
        # Otherwise data could yet cross our CLS, so `_input_ended` decides how the output closes.
        if cause or not running or self.input_over:
            self.sender.abort(cause)
        self.receiver.abort(cause)

    @property
    def _wants_input(self) -> bool:
        return self.ending is None and self._stopping is None

    @property
    def _has_work(self) -> bool:
        return self.ending is None and self.machine.busy

    @property
    def _may_work(self) -> bool:
        return self._has_work and not (self._scheduled or self.sender.full)

    @property
    def _unconsumed(self) -> int:
        """The number of bits that the form was given and has not consumed, unless it is padding."""
        count = self.bits_in - self.machine.bits_read
        is_padding = 0 < count <= _MAX_PADDING and not self._last_bits[-count:].any(1)
        return 0 if is_padding else count

    def _holds_data(self) -> bool:
        """Whether the form has more to give. Asking ends its input, so it cannot be run on."""
        if self.machine.busy or len(self._input_framing.flush()):
            return True
        # A form can hold data in its names, as PACK does with a run. Only the end brings that out.
        self.machine.end()
        output = self._run_slice()
        if output is None or len(output):
            return True
        return bool(self.machine.busy or self.machine.error or self._unconsumed)

    # The connections call these.

    def _received(self, bits: Bits) -> None:
        self._put(self._input_framing.decode(bits))

    def _put(self, bits: Bits) -> None:
        if self._wants_input and len(bits):
            self.bits_in += len(bits)
            self._last_bits = (self._last_bits + bits[-_MAX_PADDING:])[-_MAX_PADDING:]
            self._emit_bits(FormInput, bits)
            self.machine.put(bits)
            self._advance()

    def _input_ended(self, error: Exception | None) -> None:
        self._put(self._input_framing.flush())
        self.input_over = True
        dropped = self.receiver.dropped
        if self._aborted:
            self.sender.abort(Cause.ABORTED if error or dropped else None)
        elif not self._wants_input:
            pass
        elif error is not None:
            self.job.shut_down(self, connection_broke(error))
            self.stop(connection_broke(error))
        elif self._winding_down is None:
            self._end_input()
        elif dropped:
            late = amount(dropped)
            self.stop(cut_short(f"{self._winding_down.reason}; {late} of input came too late"))
        else:
            self._advance()
        self.job.advance_ending()

    def _output_ended(self, error: Exception | None) -> None:
        self.output_over = True
        if error is not None and not self.sender.declined:
            self._undelivered(connection_broke(error))
            self.job.shut_down(self, connection_broke(error))
            self._advance()
        elif error is not None or (self.ending is None and not self.job.duplex):
            self._receiver_closed_early(Cause.RELAY_BROKEN)
        elif self.ending is None:
            # A party that hangs up closes both of its connections. The other party then normally
            # closes too, which ends this form's input. So this counts as an early close only if
            # the form produces more output, or has not ended when the timer runs out.
            if self._winding_down is None:
                self._early_close_timer.start(RESPONSE_TIMEOUT, self._receiver_closed_early, None)
            self._advance()
        self.job.advance_ending()

    def _receiver_closed_early(self, cause: Cause | None) -> None:
        """End with -3. The job then closes the input, and breaks it off if there is a cause."""
        self.closed_early = True
        reason = f"the receiver at {self.sender.foreign} closed early"
        self._undelivered(Ending(BROKEN, reason, cause))
        self._advance()
        self.job.advance_ending()

    def _undelivered(self, ending: Ending) -> None:
        """Record that output was lost. That replaces a return code, but not an earlier error."""
        if self.ending is None or not self.ending.is_error:
            self._set_ending(ending)

    # Running the form.

    def _advance(self) -> None:
        """Do one slice of work if there is room for it, and then decide what comes next."""
        if self._may_work and not self.job.throttle.delay:
            self._work()
        if self._may_work:
            self._scheduled = True
            self.job.scheduler.schedule(self._run_scheduled, self.job.throttle.delay)
        elif self.ending is None and self.machine.code is not None:
            self._form_ended(self.machine.code, self.machine.error)
        elif self.ending is None and self._stopping is not None and not self.machine.busy:
            self._close(self._stopping)
        elif self._wants_input and self.input_over and not (self._form_saw_end or self._has_work):
            # A form that is winding down sees the end only when it has used all that it can. So
            # any return before this point was one that it made on purpose.
            self._end_input()
        # Input that is not wanted is still read, and dropped. Otherwise a party could block while
        # it writes, and never come to read the output that we are waiting to deliver.
        if self._wants_input and (self.machine.busy or self.sender.full):
            self.receiver.pause()
        else:
            self.receiver.resume()

    def _run_scheduled(self) -> None:
        self._scheduled = False
        self._advance()

    def _end_input(self) -> None:
        self._form_saw_end = True
        self._record(FormInputEnded(*self._identity))
        self.machine.end()
        self._advance()

    def _run_slice(self) -> Bits | None:
        """The output of one slice of work, or None if the machine raised an exception."""
        try:
            return self.machine.work()
        except Exception:
            # The exception must not reach the NCP, which called us and which other jobs depend on.
            _log.failure("form {name} broke the machine", name=self.name)
            return None

    def _work(self) -> None:
        output = self._run_slice()
        if output is None:
            self._form_ended(FAILED, "the service failed; its operator has the details")
            return
        least = _FULL_SLICE_COST if self.machine.busy else LEAST_COST
        self.job.throttle.charge(max(len(output) // 8, least))
        if not len(output):
            return
        self._emit_bits(FormOutput, output)
        self.bits_out += len(output)
        if self.sender.writable:
            self.sender.write(self._output_framing.encode(output))
        elif self.sender.error is not None and not self.sender.declined:
            self._set_ending(connection_broke(self.sender.error))
        else:
            self._receiver_closed_early(Cause.RELAY_BROKEN)

    def _form_ended(self, code: int, error: str | None) -> None:
        if self._winding_down is not None and self._form_saw_end:
            self._close(self._ending_after_wind_down(self._winding_down, error))
        elif error is not None:
            self.job.shut_down(self, cut_short(f"stopped because form {self.name} failed"))
            # A break drops a part of a byte. All that the form made must go out, so fill it first.
            self.sender.write(Bits.from_zeros(-self.sender.unsent % self.sender.byte_size))
            self._close(Ending(code, error, Cause.ABORTED))
        else:
            if self.machine.returned:
                self.job.shut_down(self, Ending(0, f"stopped because form {self.name} returned"))
            self._close(Ending(code))

    def _ending_after_wind_down(self, stopped: Ending, error: str | None) -> Ending:
        """The ending of a form whose input ended because the other form returned."""
        if unused := self._unconsumed:
            return cut_short(f"{stopped.reason}; {amount(unused)} of input went unused")
        if error is not None:
            return cut_short(f"{stopped.reason}; its input was cut short: {error}")
        return stopped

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
        if self.job.host.trace.wants(kind):
            self._record(kind(*self._identity, bits.to_bytes(), len(bits)))

    @property
    def _identity(self) -> tuple[int, int, Role]:
        """The fields with which each of this form's events begins."""
        return self.job.host.site, self.job.number, self.source.role

    def _record(self, event: FormEvent) -> None:
        self.job.host.trace.record(event)
