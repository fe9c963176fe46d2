"""A form's steps as text: a heading each time a rule is tried, and a line for each term."""

from collections.abc import Iterable, Iterator

from bitstring import Bits

from drs.forms import Step
from drs.hexadecimal import hex_preview
from drs.preview import amount, counted
from drs.text import printable

__all__ = ["describe_steps"]

_TERM_WIDTH = 28
_MOST_BYTES = 12
_MOST_CHARACTERS = 60
_WHY_STOPPED = {
    "next term": "# stops where the next term matches",
    "no match": "# stops where no more match",
    "limit": "# stops at its type's limit",
}


def describe_steps(steps: Iterable[Step], source: str, data: bytes) -> Iterator[str]:
    """Lines that describe the steps of the form `source` on `data`, safe for a terminal."""
    stream = Bits.from_bytes(data)
    for step in steps:
        if step.span is None or step.rule is None:
            yield _ending(step)
            continue
        if step.term == 0:
            label = "" if step.label is None else f" (label {step.label})"
            yield (
                f"rule {step.rule + 1}{label}, line {step.span.line}, "
                f"at offset {_offset(step.rule_start)}: {_next_input(stream, step.rule_start)}"
            )
        side = "in" if step.side == "input" else "out"
        term = _shortened(source[step.span.start : step.span.end].replace("\n", " "))
        yield printable(f"  {side:4}{term:{_TERM_WIDTH}} {'; '.join(_effects(step, stream))}")
        if step.next == "top":
            yield "input remains: start again from the top"


def _effects(step: Step, stream: Bits) -> Iterator[str]:
    if not step.succeeded:
        yield "fails"
    elif step.after > step.before:
        yield f"matches {hex_preview(stream[step.before : step.after], _MOST_BYTES)}"
    elif step.output:
        yield f"emits {hex_preview(step.output, _MOST_BYTES)}"
    elif not step.bound:
        yield "succeeds"
    if step.bound:
        yield f"{step.bound.name} = {_shortened(step.bound.text)}"
    if step.look_ahead:
        yield _WHY_STOPPED[step.look_ahead.stopped_by]
    if step.backed_up and step.next != "end":
        yield f"back to offset {_offset(step.resume)}"
    if step.next == "transfer" and step.next_rule is not None:
        yield f"go to rule {step.next_rule + 1}"


def _ending(step: Step) -> str:
    totals = f"read {amount(step.bits_read)}, wrote {amount(step.output_pointer)}"
    if step.substitutions:
        totals += f", with '?' for {counted(step.substitutions, 'character')}"
    if step.overflows:
        totals += f", with {counted(step.overflows, 'overflow')}"
    if step.error is not None:
        return f"failed ({totals})"
    cause = "" if step.returned else " at the end of the input"
    return f"returned {step.code}{cause} ({totals})"


def _next_input(stream: Bits, start: int) -> str:
    return hex_preview(stream[start : start + 8 * _MOST_BYTES + 1], _MOST_BYTES) or "end of input"


def _shortened(text: str) -> str:
    return text if len(text) <= _MOST_CHARACTERS else text[: _MOST_CHARACTERS - 3] + "..."


def _offset(bits: int) -> str:
    return f"{bits // 8} bit {bits % 8}" if bits % 8 else f"{bits // 8}"
