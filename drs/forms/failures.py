"""The one-line reports of a failed form.

A report quotes only input that the machine had to see in order to fail, so it reads the same
however the input was cut into pieces.
"""

from drs.forms.streams import Stream
from drs.forms.syntax import Program
from drs.hexadecimal import hex_preview

QUOTED_BITS = 64


def name_term(program: Program, rule_index: int, term_index: int) -> str:
    rule = program.rules[rule_index]
    label = "" if rule.label is None else f" (label {rule.label})"
    term = f", term {term_index + 1}" if rule.terms else ""
    span = rule.terms[term_index].span if rule.terms else rule.span
    return f"rule {rule_index + 1}{label}{term} at line {span.line}, column {span.column}"


def name_input(stream: Stream, start: int, stop: int) -> str:
    """An offset and the input from there to ``stop``, or else the input just before it."""
    count, spare = divmod(start, 8)
    offset = f"input offset {count}" + (f" bit {spare}" if spare else "")
    if stop > start:
        # One bit more than is quoted is enough for the preview to show that there is more.
        return f"{offset} ({_quote(stream, start, min(stop, start + QUOTED_BITS + 1))})"
    if start >= 8:
        return f"{offset} (after {_quote(stream, start - min(8 * count, QUOTED_BITS), start)})"
    return offset


def _quote(stream: Stream, start: int, stop: int) -> str:
    return hex_preview(stream.read(start, stop), QUOTED_BITS // 8)
