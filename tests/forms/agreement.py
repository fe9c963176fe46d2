"""Runs one form on both machines, and holds them to the same behaviour."""

from bitstring import Bits

from drs.forms import cycles, interpreter
from drs.forms.compiler import runner
from tests.forms.generators import random_cuts


def shrink_limits(monkeypatch, rules=600):
    """Bring runaways, and the end of compiled code's window, within reach of short runs."""
    monkeypatch.setattr(runner, "_WINDOW", 290)
    monkeypatch.setattr(cycles, "RUNAWAY_RULES", rules)
    for module in (interpreter, runner):
        monkeypatch.setattr(module, "RUNAWAY_RULES", rules)
        monkeypatch.setattr(module, "RUNAWAY_BITS", 8 * 80_000)


def history(machine, pieces):
    """All that a caller can see of a machine after each piece, and after the end."""
    seen = []
    for piece in [*pieces, None]:
        machine.end() if piece is None else machine.put(piece)
        output = []
        while machine.busy:
            output.append(machine.work())
        state = machine.code, machine.error, machine.returned, machine.substitutions
        seen.append((Bits.from_joined(output), *state, machine.bits_read))
    return seen


def outcome(seen):
    return Bits.from_joined(output for output, *_ in seen), *seen[-1][1:]


def assert_agreement(form, data, chance):
    """Both machines show the same after every piece, and the cuts do not change the outcome."""
    pieces = random_cuts(chance, data)
    case = f"dialect {form.dialect}, page {form.codepage}, input {data[:800]}:\n{form.source}"
    defined = history(form.machine(compiled=False), pieces)
    assert history(form.machine(), pieces) == defined, case
    assert outcome(history(form.machine(), [data])) == outcome(defined), case
