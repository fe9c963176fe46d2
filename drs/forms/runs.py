"""Short cuts through many turns of a rule that only copies or translates a byte.

Each leaves the last turn to be applied as usual. That turn sets the rule's name and the counts
that detect a runaway form.
"""

from drs.forms import syntax
from drs.forms.datatypes import DataType
from drs.forms.failures import QUOTED_BITS
from drs.forms.interpreter import Interpreter

Translation = tuple[DataType, DataType]
"""The type that such a rule emits, and the type that it reads."""

_TOP_BIT = bytes(byte & 0x80 for byte in range(256))


def translation(program: syntax.Program, rule: syntax.Rule) -> Translation | None:
    """The types out and in, if a rule only copies or translates a character, and starts again."""
    if rule.inputs != 1 or len(rule.terms) != 2 or rule.terms[0].on_success:
        return None
    (read, *_), (write, transfer, *_) = rule.terms
    repeats = transfer == (rule.label, False) if transfer else len(program.rules) == 1
    match read:
        case syntax.Descriptor(str(name), None, DataType() as source, None, int(length), False):
            if repeats and length * source.unit == 8 and source.name in ("A", "E", "U", "B", "X"):
                if write == syntax.Reference(name):
                    return source, source
                match write:
                    case syntax.Descriptor(None, None, DataType() as kind, value, None | 1):
                        if value == name and source.alphabet and kind.name in ("A", "E", "EN", "U"):
                            return kind, source
    return None


def can_translate(types: Translation | None) -> bool:
    """Whether ``translate_many`` serves these types. Compiled code serves the others too."""
    return types is not None and all(kind.name in ("A", "E", "B", "X") for kind in types)


def translate_many(state: Interpreter, types: Translation, most: int) -> int:
    """Do all but the last of the turns that are sure to succeed, up to ``most``. Give how many."""
    if most < 2 or (state.cursor | state.output.size) % 8:
        return 0
    (kind, source), stream, page = types, state.input, state.program.page
    first = (state.cursor - stream.base) // 8
    count = min(most, (stream.size - state.cursor) // 8)
    data = bytearray(memoryview(stream.data)[first : first + count])
    invalid = -1
    if source.alphabet == "ebcdic":
        invalid = data.find(0xFF)
    elif source.alphabet and not data.isascii():
        invalid = data.translate(_TOP_BIT).find(0x80)
    del data[max(invalid - 1, 0) if invalid >= 0 else -1 :]
    if kind.alphabet != source.alphabet:
        data = data.translate(page.from_ascii if kind.alphabet == "ebcdic" else page.marked)
        if kind.alphabet != "ebcdic" and not data.isascii():
            state.substitutions += data.count(0x80)
            data = data.replace(b"\x80", b"?")
    state.output.append(data)
    state.origin = state.cursor = state.pointer = state.cursor + 8 * len(data)
    return len(data)


def skip_copied(state: Interpreter, types: Translation | None, size: int) -> int:
    """Pass over the start of a stream, of so many bytes, if the first rule would copy any byte.

    The caller must output as many bytes as this gives. Enough are left for a failure to quote.
    """
    count = size - QUOTED_BITS // 8 - 1
    if not types or types[1].alphabet or count <= 0:
        return 0
    for stream in (state.input, state.output):
        stream.base = stream.size = 8 * count
    state.origin = state.cursor = state.pointer = 8 * count
    return count
