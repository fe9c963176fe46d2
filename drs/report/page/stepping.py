"""A form's steps and both of its streams, for the view that steps through them."""

from collections.abc import Iterable
from itertools import takewhile

from bitstring import Bits

from drs.forms import Form, Step
from drs.forms.codepages import find_codepage
from drs.report.page.document import Data
from drs.report.page.recording import STREAM_BYTES, FormRun, Stream

MOST_STEPS = 5_000
_LONGEST_VALUE = 100
_STREAM_BITS = 8 * STREAM_BYTES


def form_on_data(name: str, form: Form, data: bytes) -> Data:
    """A form applied to the whole of some data."""
    given = Stream(Bits.from_bytes(data[:STREAM_BYTES]), 8 * len(data))
    return _view(name, form, given, form.steps(data), MOST_STEPS)


def form_in_run(run: FormRun, most_steps: int) -> Data:
    """A job's form, applied again to the input that the trace shows it was given."""
    start, given = run.start, run.input
    form = Form(start["source"], codepage=start["codepage"])
    whole = run.input_ended and len(given.head) == given.bits
    steps = form.steps(given.head, ended=whole)
    if not whole:
        # A form that was stopped, or whose receiver stalled, did not get through all it was given.
        steps = takewhile(lambda step: step.output_pointer <= run.output.bits, steps)
    view = _view(start["name"], form, given, steps, most_steps)
    if not view["cut"] and view["steps"][-1]["side"] != "end":
        view["cut"] = (
            "The steps stop here: the form’s input had not ended when its job or the run did."
            if len(given.head) == given.bits
            else f"The steps stop here: the page holds {STREAM_BYTES:,} bytes of each stream."
        )
    ending = run.end and {key: run.end[key] for key in ("code", "reason")}
    return view | {
        "job": start["job"],
        "reads": start["reads"],
        "sent": _stream(run.output),
        "ending": ending,
    }


def _view(name: str, form: Form, given: Stream, steps: Iterable[Step], most: int) -> Data:
    shown: list[Data] = [{"side": "start", "pointer": 0, "written": 0}]
    pieces, cut = [], None
    for step in steps:
        if len(shown) > most:
            cut = f"The steps stop here: the page holds the first {most:,}."
            break
        if max(step.after, step.output_pointer) > _STREAM_BITS:
            cut = f"The steps stop here: the page holds {STREAM_BYTES:,} bytes of each stream."
            break
        shown.append(_step(step))
        pieces.append(step.output)
    output = Bits.from_joined(pieces)
    return {
        "name": name,
        "source": form.source,
        "dialect": form.dialect,
        "codepage": form.codepage,
        "ebcdic": find_codepage(form.codepage).characters,
        "input": _stream(given),
        "output": _stream(Stream(output, len(output))),
        "steps": shown,
        "cut": cut,
    }


def _stream(stream: Stream) -> Data:
    return {"hex": stream.head.to_bytes().hex(), "held": len(stream.head), "bits": stream.bits}


def _step(step: Step) -> Data:
    data: Data = {"side": step.side, "pointer": step.bits_read, "written": step.output_pointer}
    if step.span is None:
        return data | {"code": step.code, "error": step.error, "returned": step.returned}
    data |= {
        "label": step.label,
        "span": [step.span.start, step.span.end],
        "ok": step.succeeded,
        "at": [step.rule_start, step.before, step.after, step.resume],
        "next": step.next,
    }
    if bound := step.bound:
        text = bound.text[:_LONGEST_VALUE] + "…" * (len(bound.text) > _LONGEST_VALUE)
        data["bound"] = [bound.name, bound.type, bound.length, text]
    if ahead := step.look_ahead:
        data["ahead"] = {"stop": ahead.stopped_by, "tries": len(ahead.peeks)}
        if ahead.span and ahead.peeks:
            data["ahead"]["span"] = [ahead.span.start, ahead.span.end]
            data["ahead"]["peek"] = [ahead.peeks[-1], ahead.peeks[-1] + ahead.size]
    return data
