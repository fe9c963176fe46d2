"""The one-line reports of a failed form.

A report quotes only input that the machine had to see in order to fail, so it reads the same
however the input was cut into pieces.
"""

from drs.forms.streams import Stream
from drs.forms.syntax import Program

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
        more = " ..." if stop > start + QUOTED_BITS else ""
        return f"{offset} ({_quote(stream, start, min(stop, start + QUOTED_BITS))}{more})"
    if start >= 8:
        return f"{offset} (after {_quote(stream, start - min(8 * count, QUOTED_BITS), start)})"
    return offset


def _quote(stream: Stream, start: int, stop: int) -> str:
    """Whole bytes in hexadecimal, then any odd bits."""
    whole = stop - (stop - start) % 8
    parts = [stream.read(start, whole).to_bytes().hex(" ").upper()]
    if whole < stop:
        parts.append(f"bits {stream.read(whole, stop).bin}")
    return " ".join(parts).lstrip()
