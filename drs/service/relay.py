"""One direction of a reconfiguration: a connection in, a form, and a connection out."""

from dataclasses import dataclass
from typing import Protocol

from bitstring import Bits
from twisted.logger import Logger

from drs.forms import Form
from drs.protocol.requests import PartySpec
from drs.service.turns import Turns
from ncp_sim import Host
from ncp_sim.clock import Timer
from ncp_sim.ncp import RESPONSE_TIMEOUT, Cause, Receiver, Sender

FAILED, ABORTED, BROKEN = -1, -2, -3

_log = Logger()


@dataclass(frozen=True)
class Ending:
    code: int
    reason: str | None = None
    cause: Cause | None = None
    """If set, the parties are told that their connections broke, and did not just close."""

    @property
    def mishap(self) -> bool:
        """Whether something went wrong. A form is free to return a negative code of its own."""
        return self.code < 0 and self.reason is not None


def _broken(error: Exception) -> Ending:
    return Ending(BROKEN, str(error), Cause.RELAY_BROKEN)


class Owner(Protocol):
    """What a relay needs of its job."""

    number: int
    host: Host
    turns: Turns
    duplex: bool

    def wind_down(self, first: "Relay", others: Ending) -> None: ...
    def review(self) -> None: ...


class Relay:
    """Reads only while the form is waiting and the way out has room, so back pressure holds."""

    def __init__(
        self,
        job: Owner,
        name: str,
        form: Form,
        source: PartySpec,
        receiver: Receiver,
        sender: Sender,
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
        self._stopping: Ending | None = None
        self._awaiting_turn = False
        self._grace = Timer(job.host.clock)

    @property
    def over(self) -> bool:
        return self.input_over and self.output_over and self.ending is not None

    @property
    def cause(self) -> Cause | None:
        return None if self.ending is None else self.ending.cause

    def announce(self) -> None:
        self._emit("start", name=self.name, source=self.form.source, codepage=self.form.codepage)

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
        # A receiver that is losing output must not take what it has for the whole.
        cut_short = self.sender.unsent >= self.sender.byte_size or self._has_work
        if not self.over:
            self._settle(Ending(ABORTED, reason))
        self.sender.abort(Cause.ABORTED if cut_short else None)
        self.receiver.abort()

    @property
    def _wants_input(self) -> bool:
        return self.ending is None and self._stopping is None

    @property
    def _has_work(self) -> bool:
        return self.ending is None and self.machine.busy

    @property
    def _may_work(self) -> bool:
        return self._has_work and not (self._awaiting_turn or self.sender.full)

    # From the connections.

    def _received(self, bits: Bits) -> None:
        if self._wants_input:
            self.bits_in += len(bits)
            self._emit_bits("input", bits)
            self.machine.put(bits)
            self._advance()

    def _input_ended(self, error: Exception | None) -> None:
        self.input_over = True
        if self._wants_input and error is None:
            self._emit("input-end")
            self.machine.end()
            self._advance()
        elif self._wants_input and error is not None:
            self.job.wind_down(self, _broken(error))
            self.stop(_broken(error))
        self.job.review()

    def _output_ended(self, error: Exception | None) -> None:
        self.output_over = True
        if error is not None and not self.sender.declined:
            self._undelivered(_broken(error))
            self.job.wind_down(self, _broken(error))
            self._advance()
        elif error is not None or (self.ending is None and not self.job.duplex):
            self._closed_early()
        elif self.ending is None:
            # A party that hangs up closes both ways, and the other party normally follows. That
            # is no early close, unless this form still has something to say or never ends.
            self._grace.start(RESPONSE_TIMEOUT, self._closed_early)
            self._advance()
        self.job.review()

    def _closed_early(self) -> None:
        self._undelivered(Ending(BROKEN, f"the receiver at {self.sender.foreign} closed early"))
        self.receiver.abort()
        self.job.review()

    def _undelivered(self, ending: Ending) -> None:
        """Output is lost, which outweighs a return code but not an earlier mishap."""
        if self.ending is None or not self.ending.mishap:
            self._settle(ending)

    # Running the form.

    def _advance(self) -> None:
        """Do one slice of work if there is room for it, and settle what comes next."""
        if self._may_work:
            self._work()
        if self._may_work:
            self._awaiting_turn = True
            self.job.turns.wait(self._take_turn)
        elif self.ending is None and self.machine.code is not None:
            self._form_ended(self.machine.code, self.machine.error)
        elif self.ending is None and self._stopping is not None and not self.machine.busy:
            self._close(self._stopping)
        # Unwanted input is read and dropped, or a party could be stuck writing and never read.
        if self._wants_input and (self.machine.busy or self.sender.full):
            self.receiver.pause()
        else:
            self.receiver.resume()

    def _take_turn(self) -> None:
        self._awaiting_turn = False
        self._advance()

    def _work(self) -> None:
        try:
            output = self.machine.work()
        except Exception:
            # The caller is the NCP, which other jobs depend on.
            _log.failure("form {name} broke the machine", name=self.name)
            self._form_ended(FAILED, "the service failed; its operator has the details")
            return
        if not len(output):
            return
        self._emit_bits("output", output)
        self.bits_out += len(output)
        if self.sender.writable:
            self.sender.write(output)
        elif self.sender.error is not None and not self.sender.declined:
            self._settle(_broken(self.sender.error))
        else:
            self._closed_early()

    def _form_ended(self, code: int, error: str | None) -> None:
        if error is not None:
            self.job.wind_down(self, Ending(BROKEN, f"stopped because form {self.name} failed"))
        elif self.machine.returned:
            self.job.wind_down(self, Ending(0, f"stopped because form {self.name} returned"))
        self._close(Ending(code, error))

    def _close(self, ending: Ending) -> None:
        self._settle(ending)
        self.sender.close(ending.cause)
        self.job.review()

    def _settle(self, ending: Ending) -> None:
        self.ending = ending
        self._grace.stop()

    # The trace.

    def emit_end(self) -> None:
        assert self.ending is not None
        self._emit(
            "end",
            code=self.ending.code,
            reason=self.ending.reason,
            substitutions=self.machine.substitutions,
        )

    def _emit_bits(self, event: str, bits: Bits) -> None:
        if self.job.host.trace.active:
            self._emit(event, bytes=bits.to_bytes().hex(), bits=len(bits))

    def _emit(self, event: str, **fields: object) -> None:
        host = self.job.host
        host.trace.emit(
            "form", host.site, event, job=self.job.number, reads=self.source.role, **fields
        )
