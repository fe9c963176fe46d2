"""The routine that Python calls, and those that call a form's own functions."""

from drs.forms.compiler.layout import (
    AT,
    BYTES,
    DATA,
    END,
    KIND,
    NAMES,
    SIZE,
    SLOT,
    SLOTS,
    START,
    STATUS,
    STORAGE,
    SUBSTITUTIONS,
    TEXT,
    UTF8,
    Status,
)
from drs.forms.compiler.plan import FUNCTION_BITS
from drs.forms.compiler.routines import Routine, may_fail
from drs.forms.compiler.runtime import extended, matching, unicode
from drs.forms.compiler.runtime.bits import copy
from drs.forms.compiler.wasm import BYTE, WORD, Expr, Word, code, least, narrow


def _call_rules(index: Word) -> Word:
    return Expr(f"(call_indirect (result i64) {narrow(index)})")


def _call_part(index: Word, *state: Word) -> Word:
    types = "(param i64 i64 i64 i64) (result i64 i64 i64 i64)"
    return may_fail(f"(call_indirect {types} {' '.join(map(code, state))} {narrow(index)})")


@Routine
def run() -> None:
    """Run the form from the term AT, until it has to stop."""
    status = _call_rules(WORD[AT] >> FUNCTION_BITS)
    while status == Status.JUMP:
        status = _call_rules(WORD[AT] >> FUNCTION_BITS)
    WORD[STATUS] = status
    # Other input may take the place of this before the next call, so names must not point into it.
    for slot in range(SLOTS, SLOTS + WORD[NAMES] * SLOT.size, SLOT.size):
        if WORD[slot + KIND] & BYTES and 8 * WORD[slot + DATA] >= WORD[START]:
            copy(WORD[slot + STORAGE], WORD[slot + DATA], WORD[slot + SIZE] >> 3)
            WORD[slot + DATA] = WORD[slot + STORAGE]


@Routine
def run_parts(
    first: Word, stop: Word, kind: Word, size: Word, data: Word, overflow: Word
) -> tuple[Word, Word, Word, Word]:
    """Pass a value and its overflow through the parts of a long expression."""
    for index in range(first, stop):
        kind, size, data, overflow = _call_part(index, kind, size, data, overflow)
    return kind, size, data, overflow


@Routine
def translate_many(
    out: Word, kind: Word, position: Word, source: Word, most: Word
) -> tuple[Word, Word, Word]:
    """Translate all but the last of so many characters. Gives their number and both sizes.

    The rule's own code then does the last one, and so leaves its name and the registers right.
    """
    at = position >> 3
    count = 0 if (position | out) & 7 else least(most, WORD[END] - position >> 3)
    if source & UTF8:
        count = unicode.count_valid(position, count)
    elif source & TEXT:
        count = matching.count_until(source, at, count, 0xFF)
    count -= 1
    while source & UTF8 and count > 0 and BYTE[at + count] & 0xC0 == 0x80:
        count -= 1
    if count <= 0:
        return 0, 0, 0
    turns = unicode.count_characters(at, count) if source & UTF8 else count
    written, lost = extended.fit_text(out >> 3, kind, turns, source, count, at)
    WORD[SUBSTITUTIONS] += lost
    return turns, 8 * count, 8 * written
