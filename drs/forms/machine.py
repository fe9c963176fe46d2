"""A form applied to one stream."""

from io import BytesIO

from bitstring import Bits

from drs.forms import runs
from drs.forms.compiler import Compiled, Next, Runner
from drs.forms.compiler.runner import LOADER, WINDOW
from drs.forms.cycles import CycleFinder
from drs.forms.failures import QUOTED_BITS
from drs.forms.interpreter import Interpreter
from drs.forms.streams import Piece
from drs.forms.syntax import Program
from drs.forms.tasks import SLICE, TERM_TICKS, Task, ticks_for

_FEED_BYTES = 120 * 1024
_TICKS_PER_BYTE = 128
_MOST_TICKS = 100_000
_LONG_INPUT = 128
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
        self._has_paused = False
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
        if not isinstance(piece, bytes | bytearray) or len(piece) <= _FEED_BYTES:
            output = self._state.output.sink = BytesIO()
            self.put(piece)
            self._drain(output)
            self._state.output.sink = None
            return output.getvalue()
        view = memoryview(piece)
        copied = self._skip_copied(len(view))
        output_of_rest = self._feed_parts(view[copied:])
        return b"".join([view[:copied], output_of_rest]) if copied else output_of_rest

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

    def _skip_copied(self, size: int) -> int:
        """Take the short cut through a first piece of input that the form would only copy."""
        state, runner = self._state, self._runner
        has_begun = self._starved or state.input.size or state.input.ended
        if has_begun or not runner or not state.program.rules:
            return 0
        return runs.skip_copied(state, runner.plan.translations[0], size)

    def _feed_parts(self, view: memoryview) -> bytes:
        """Feed a long piece in parts that stay in the processor's cache, with no copy of any."""
        # Output is often about as long as its input, and a buffer that has to grow is slow.
        sink = self._state.output.sink = BytesIO(bytes(len(view)))
        stream = self._state.input
        try:
            for at in range(0, len(view), _FEED_BYTES):
                if self.code is None and not stream.ended:
                    stream.borrow(view, at, _FEED_BYTES)
                    self._starved = False
                    self._drain(sink)
        finally:
            stream.keep()
            self._state.output.sink = None
        sink.truncate()
        return sink.getvalue()

    def _drain(self, sink: BytesIO) -> None:
        output = self._state.output
        while self.busy:
            self._run_slice(is_seen=False)
            self._delivered = output.size if self.code is not None else output.size & ~7
            sink.write(output.take(self._delivered))

    def _run_slice(self, is_seen: bool) -> None:
        """Do one slice. The caller of ``feed`` does not see slices, so those can be any length."""
        state = self._state
        waiting = (state.input.size - state.pointer) // 8
        # A form that loops without reading gets short slices, and one with input to read long ones.
        ticks, output_bytes = SLICE + _TICKS_PER_BYTE * waiting, WINDOW
        if is_seen:
            ticks = min(ticks, _MOST_TICKS)
        if is_seen and self._runner and waiting >= _LONG_INPUT and not self._has_paused:
            # The first long input costs one more slice, in which a form that only translates does
            # all but a byte. The traces of the first release depend on this.
            self._has_paused = True
            if not self._runner.plan.translations[0]:
                return
            output_bytes = min(waiting - 1, WINDOW)
        must_repeat = is_seen and self._runner is not None and not LOADER.real_time
        self._run_steps(ticks, state.output.size + 8 * output_bytes, is_short=not must_repeat)
        state.input.release(state.origin - QUOTED_BITS)
        if self._runner and state.code is not None:
            self._runner.close()
            self._runner = None

    def _run_steps(self, ticks: int, output_stop: int, is_short: bool) -> None:
        """Run whole steps, which cost the same whether they are compiled or interpreted.

        With ``is_short``, the bitstring machine also stops by its own count, after a few
        milliseconds. It always does so while it works out why no rule matches.
        """
        state, runner, own_ticks = self._state, self._runner, 0
        while state.code is None and not self._starved and own_ticks < SLICE:
            if self._task is not None:
                is_explaining = state.rule == len(state.program.rules)
                spent = self._interpret(self._task)
                own_ticks += spent if is_short or (is_explaining and self._task) else 0
                if is_short and self._task is None and state.term == 0:
                    self._cycles.look()
                continue
            cost = runner.plan.costs.get((state.rule, state.term), 0) if runner else 0
            if runner and (runner.in_charge or (cost and runner.can_take_over())):
                ticks, following = runner.run(ticks, output_stop)
            elif cost and (ticks <= 0 or state.output.size >= output_stop):
                following = Next.RESUME
            else:
                turns = self._translate_many(ticks // cost, output_stop) if cost else 0
                ticks, following = ticks - cost * (turns + 1), Next.APPLY
            if following == Next.WAIT:
                self._starved = True
            elif runner and following == Next.RESUME:
                self._cycles.look(runner.fetch_names)
                return
            else:
                self._task = state.advance(applied=following == Next.FOLLOW)

    def _translate_many(self, most: int, output_stop: int) -> int:
        """Take the short cut through a rule that translates a character, and give the turns."""
        state, runner = self._state, self._runner
        types = runner.plan.translations[state.rule] if runner and not state.term else None
        if not (runner and types and runs.can_translate(types)):
            return 0
        turns = runs.translate_many(state, types, min(most, (output_stop - state.output.size) // 8))
        runner.note_work(ticks_for(8 * turns))
        return turns

    def _interpret(self, task: Task[None]) -> int:
        """Take a term as far as its next pause, and give the ticks spent."""
        spent = next(task, _DONE)
        if spent == _DONE:
            self._task, spent = None, TERM_TICKS
        self._starved = spent is None
        if self._runner and spent:
            self._runner.note_work(spent)
        return spent or 0
