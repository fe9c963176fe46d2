"""A form applied to one stream."""

from collections.abc import Iterator
from io import BytesIO

from bitstring import Bits

from drs.forms.compiler import Compiled, Next, Runner
from drs.forms.compiler.slices import Allowance, Slices
from drs.forms.cycles import CycleFinder
from drs.forms.failures import QUOTED_BITS
from drs.forms.interpreter import Interpreter
from drs.forms.streams import Piece
from drs.forms.syntax import Program
from drs.forms.tasks import SLICE, TERM_TICKS, Task

_FEED_BYTES = 256 * 1024
_DONE = -1


class Machine:
    """The Form Machine; get one from ``Form.machine()``.

    ``feed`` and ``finish`` do all the work that the input allows, and give whole bytes. Where the
    caller has to stay responsive, or wants exact bits, it uses ``put``, ``end`` and ``work``
    instead. One machine should be driven in one way only.
    """

    def __init__(self, program: Program, compiled: Compiled | None) -> None:
        self._state = Interpreter(program)
        self._runner = Runner(compiled, self._state) if compiled else None
        self._slices = Slices(compiled.plan) if compiled else None
        self._cycles = CycleFinder(self._state)
        self._task: Task[None] | None = None
        self._starved = False
        self._delivered = 0

    @property
    def code(self) -> int | None:
        """The return code, -1 after a failure, or None until the form ends."""
        return self._state.code

    @property
    def error(self) -> str | None:
        """Why and where the form failed, as one line of ASCII."""
        return self._state.error

    @property
    def returned(self) -> bool:
        """Whether the form ended by an explicit return."""
        return self._state.returned

    @property
    def substitutions(self) -> int:
        """How many characters had no twin in the output's alphabet, and were emitted as ``?``."""
        return self._state.substitutions

    @property
    def overflows(self) -> int:
        """How many terms wrapped their arithmetic or cut a number, as the RFCs' dialects do."""
        return self._state.overflows

    @property
    def bits_read(self) -> int:
        """The input pointer: how much input completed rules have consumed."""
        return self._state.pointer

    @property
    def busy(self) -> bool:
        """Whether ``work`` could get further without more input."""
        return self._state.code is None and not self._starved

    def feed(self, piece: Piece) -> bytes:
        """Take a piece of input, and give the whole bytes of output that are known by now."""
        output = BytesIO()
        for part in _parts(piece):
            self.put(part)
            self._drain(output)
        return output.getvalue()

    def finish(self) -> bytes:
        """End the input, and give the rest of the output, its last byte filled with zeros."""
        self.end()
        return self.feed(b"")

    def put(self, piece: Piece) -> None:
        """Queue a piece of input. It is ignored once the form or its input has ended."""
        if not isinstance(piece, Piece):
            raise TypeError(f"input must be bytes or Bits, not {type(piece).__name__}")
        state = self._state
        if state.code is None and not state.input.ended and len(piece):
            state.input.append(piece)
            self._starved = False

    def end(self) -> None:
        """Mark the end of the input."""
        self._state.input.ended = True
        self._starved = False

    def work(self) -> Bits:
        """Do one short slice of work, and give its output, exact to the bit."""
        self._run_slice(is_seen=True)
        output = self._state.output
        bits = output.read(self._delivered, output.size)
        self._delivered = output.size
        output.release(output.size)
        return bits

    def _drain(self, sink: BytesIO) -> None:
        output = self._state.output
        while self.busy:
            self._run_slice(is_seen=False)
            self._delivered = output.size if self.code is not None else output.size & ~7
            sink.write(output.take(self._delivered))

    def _run_slice(self, is_seen: bool) -> None:
        """Do one slice. If the caller cannot see slices, nothing is compiled before its time."""
        state, runner = self._state, self._runner
        if not self.busy:
            return
        if runner is None or self._slices is None or runner.needs_short_slices():
            self._run_short_slice()
        elif allowance := self._slices.allow((state.input.size - state.pointer) // 8):
            self._run_steps(runner, allowance)
        elif is_seen:
            runner.prepare()
        state.input.release(state.origin - QUOTED_BITS)
        if state.code is not None:
            self._runner = None  # This frees the compiled code's memory.

    def _run_short_slice(self) -> None:
        """Interpret for a few milliseconds, by the bitstring machine's own count."""
        ticks = SLICE
        while ticks > 0 and self.busy:
            self._task = self._task or self._state.advance()
            ticks -= self._interpret(self._task)
            if self._task is None and self._state.term == 0:
                self._cycles.look()

    def _run_steps(self, runner: Runner, allowance: Allowance) -> None:
        """Run whole steps, which cost the same whether they are compiled or interpreted."""
        state, costs = self._state, runner.plan.costs
        ticks, output_stop = allowance.ticks, state.output.size + allowance.output_bits
        explaining = 0
        while self.busy and explaining < SLICE:
            if self._task is not None:
                # Only the bitstring machine can say why no rule matches, and that may take long.
                at_end = state.rule == len(state.program.rules)
                spent = self._interpret(self._task)
                explaining += spent if at_end and self._task else 0
                continue
            cost = costs.get((state.rule, state.term), 0)
            if runner.in_charge or (cost and runner.can_take_over()):
                ticks, following = runner.run(ticks, output_stop)
            elif cost and (ticks <= 0 or state.output.size >= output_stop):
                following = Next.RESUME
            else:
                ticks, following = ticks - cost, Next.APPLY
            if following is Next.WAIT:
                self._starved = True
            elif following is Next.RESUME:
                self._cycles.look(runner.fetch_names)
                return
            else:
                self._task = state.advance(applied=following is Next.FOLLOW)

    def _interpret(self, task: Task[None]) -> int:
        """Take a term as far as its next pause, and give the ticks spent."""
        spent = next(task, _DONE)
        if spent == _DONE:
            self._task, spent = None, TERM_TICKS
        self._starved = spent is None
        if self._runner and spent:
            self._runner.note_work(spent)
        return spent or 0


def _parts(piece: Piece) -> Iterator[Piece]:
    """A long piece in parts that stay in the processor's cache, and spare a copy of it all."""
    if isinstance(piece, bytes | bytearray | memoryview) and len(piece) > _FEED_BYTES:
        view = memoryview(piece)
        yield from (view[at : at + _FEED_BYTES] for at in range(0, len(view), _FEED_BYTES))
    else:
        yield piece
