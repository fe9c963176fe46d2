"""A form's steps and both of its streams, for the view that steps through them."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

from bitstring import Bits

from drs.events import Role
from drs.forms import Form, LookAhead, Step
from drs.forms.codepages import find_codepage
from drs.report.page.recording import STREAM_BYTES, RecordedForm, RecordedStream

MOST_STEPS = 5_000
_LONGEST_VALUE = 100
_STREAM_FULL = f"The steps stop here: the page holds {STREAM_BYTES:,} bytes of each stream."
_INPUT_OPEN = "The steps stop here: the form’s input had not ended when its job or the run did."


@dataclass
class StreamView:
    """A stream of `bits` bits, of which the page holds the first `held`."""

    hex: str
    held: int
    bits: int


class BindingView(NamedTuple):
    """The value that a term gave to a name."""

    name: str
    type: str
    length: int
    text: str


@dataclass
class LookAheadView:
    """The way in which a `#` stopped, after it had tried the next term `tries` times."""

    stop: str
    tries: int
    span: tuple[int, int] | None = None
    """Where that term is in the source."""
    peek: tuple[int, int] | None = None
    """The input on which it was last tried."""


@dataclass
class StepView:
    """A state of the form that the reader can step to. This class alone is the one at the start."""

    side: str
    """`start`, `input`, `output` or `end`."""
    pointer: int
    """The bits of input that have been read."""
    written: int


@dataclass
class TermView(StepView):
    """The state after one term. `drs.forms.Step` explains the fields."""

    label: int | None
    span: tuple[int, int]
    ok: bool
    at: tuple[int, int, int, int]
    """The step's `rule_start`, `before`, `after` and `resume`."""
    next: str
    bound: BindingView | None = None
    ahead: LookAheadView | None = None


@dataclass
class EndView(StepView):
    """The state in which the form has returned or failed."""

    code: int | None
    error: str | None
    returned: bool


@dataclass
class JobEnding:
    """The end of a form in its job, where it may have been stopped from outside."""

    code: int
    reason: str | None


@dataclass
class FormView:
    """A form, its streams and its steps. The last four fields are only for a form of a job."""

    name: str
    source: str
    dialect: int
    codepage: str
    ebcdic: str
    """The character for each of the code page's 256 bytes."""
    input: StreamView
    output: StreamView
    steps: list[StepView]
    cut: str | None
    """Why the steps stop before the form ends, if they do."""
    job: int | None = None
    reads: Role | None = None
    sent: StreamView | None = None
    """The output that the trace records, which may go further than the steps do."""
    ending: JobEnding | None = None


def form_on_data(name: str, form: Form, data: bytes) -> FormView:
    """A form applied to the whole of some data."""
    given = RecordedStream(Bits.from_bytes(data[:STREAM_BYTES]), 8 * len(data))
    return _form_view(name, form, given, form.steps(data), MOST_STEPS)


def form_in_job(recorded: RecordedForm, most_steps: int) -> FormView:
    """A job's form, applied again to the input that the trace shows it was given."""
    start, given = recorded.start, recorded.input
    form = Form(start.source, codepage=start.codepage)
    all_held = len(given.head) == given.bits
    ended = recorded.input_ended and all_held
    steps = form.steps(given.head, ended=ended)
    if not ended:
        # The form may have been stopped, or held up by its receiver, before it had read all that
        # it was given. So the steps go only as far as the output that it really wrote.
        steps = takewhile(lambda step: step.output_pointer <= recorded.output.bits, steps)
    view = _form_view(start.name, form, given, steps, most_steps)
    if not view.cut and not isinstance(view.steps[-1], EndView):
        view.cut = _INPUT_OPEN if all_held else _STREAM_FULL
    view.job, view.reads, view.sent = start.job, start.reads, stream_view(recorded.output)
    if recorded.end:
        view.ending = JobEnding(recorded.end.code, recorded.end.reason)
    return view


def _form_view(
    name: str, form: Form, given: RecordedStream, steps: Iterable[Step], most_steps: int
) -> FormView:
    shown = [StepView("start", 0, 0)]
    pieces, cut = [], None
    for step in steps:
        if len(shown) > most_steps:
            cut = f"The steps stop here: the page holds the first {most_steps:,}."
            break
        if max(step.after, step.output_pointer) > 8 * STREAM_BYTES:
            cut = _STREAM_FULL
            break
        shown.append(_step_view(step))
        pieces.append(step.output)
    output = Bits.from_joined(pieces)
    return FormView(
        name=name,
        source=form.source,
        dialect=form.dialect,
        codepage=form.codepage,
        ebcdic=find_codepage(form.codepage).characters,
        input=stream_view(given),
        output=stream_view(RecordedStream(output, len(output))),
        steps=shown,
        cut=cut,
    )


def stream_view(stream: RecordedStream) -> StreamView:
    return StreamView(stream.head.to_bytes().hex(), len(stream.head), stream.bits)


def _step_view(step: Step) -> StepView:
    common = step.side, step.bits_read, step.output_pointer
    if step.span is None:
        return EndView(*common, step.code, step.error, step.returned)
    at = step.rule_start, step.before, step.after, step.resume
    span = step.span.start, step.span.end
    view = TermView(*common, step.label, span, step.succeeded, at, step.next)
    if bound := step.bound:
        text = bound.text[:_LONGEST_VALUE] + "…" * (len(bound.text) > _LONGEST_VALUE)
        view.bound = BindingView(bound.name, bound.type, bound.length, text)
    if step.look_ahead:
        view.ahead = _look_ahead_view(step.look_ahead)
    return view


def _look_ahead_view(ahead: LookAhead) -> LookAheadView:
    view = LookAheadView(ahead.stopped_by, len(ahead.peeks))
    if ahead.span and ahead.peeks:
        view.span = ahead.span.start, ahead.span.end
        view.peek = ahead.peeks[-1], ahead.peeks[-1] + ahead.size
    return view
