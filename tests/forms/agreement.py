"""Runs one form in every way that it can be run, and holds them to the same behaviour."""

from contextlib import contextmanager
from unittest.mock import patch

from bitstring import Bits

from drs.forms import cycles, datatypes, interpreter
from drs.forms import machine as machine_module
from drs.forms.compiler import rules, runner
from tests.forms.generators import random_cuts


def shrink_limits(monkeypatch, most_rules=600):
    """Bring runaways, and the ends of slices and of windows, within reach of short runs."""
    for module in (cycles, interpreter, datatypes):
        monkeypatch.setattr(module, "RUNAWAY_RULES", most_rules)
    for module in (interpreter, rules, datatypes):
        monkeypatch.setattr(module, "RUNAWAY_BITS", 8 * 80_000)
    for module in (runner, machine_module):
        monkeypatch.setattr(module, "WINDOW", 40)
    monkeypatch.setattr(machine_module, "_MOST_TICKS", 150)


@contextmanager
def compiled_after(ticks):
    """Compiled code takes over after so many ticks, and may hand back only to end the form."""
    real, advance = runner.Runner.can_take_over, interpreter.Interpreter.advance
    spent, terms_left = {}, {}

    def counted_advance(self, applied=False):
        if self in terms_left:
            assert terms_left[self], "compiled code left a term to the bitstring machine"
            terms_left[self] -= 1
        return advance(self, applied)

    def note_work(self, more):
        spent[self] = spent.get(self, 0) + more

    def can_take_over(self):
        if spent.get(self, 0) < ticks:
            return False
        assert real(self), "the form did not compile"
        terms_left.setdefault(self._state, 1)
        return True

    assert runner.LOADER.engine, "wasmtime did not load"
    with (
        patch.multiple(runner, COMPILE_TICKS_PER_TERM=0, INSTANCE_TICKS=0),
        patch.object(interpreter.Interpreter, "advance", counted_advance),
        patch.multiple(runner.Runner, note_work=note_work, can_take_over=can_take_over),
    ):
        yield


def without_wasmtime():
    """As on a computer for which wasmtime has no build."""
    return patch.dict(vars(runner.LOADER), engine=None)


def history(machine, pieces):
    """For each piece, and for the end, all that a caller can see after each slice."""
    seen = []
    for piece in [*pieces, None]:
        machine.end() if piece is None else machine.put(piece)
        seen.append([(Bits(), *state_of(machine))])
        while machine.busy:
            seen[-1].append((machine.work(), *state_of(machine)))
            assert len(seen[-1]) < 5000, "the form does not end"
    return seen


def state_of(machine):
    counts = machine.substitutions, machine.overflows, machine.bits_read
    return machine.code, machine.error, machine.returned, *counts


def joined(slices):
    return Bits.from_joined(output for output, *_ in slices), *slices[-1][1:]


def assert_agreement(form, data, chance, pieces=None):
    """Compiled code does what the bitstring machine does, as promptly, and in the same slices.

    Gives the output, and then the final state.
    """
    pieces = pieces or random_cuts(chance, data)
    case = f"dialect {form.dialect}, page {form.codepage}, input {data[:800]}:\n{form.source}"
    with without_wasmtime():
        interpreted = history(form.machine(), pieces)
    with compiled_after(0):
        assert history(form.machine(), pieces) == interpreted, case
        whole = history(form.machine(), [data])
    with compiled_after(chance.choice([1, 200, 1000, 5000])):
        assert history(form.machine(), pieces) == interpreted, case
    defined = [joined(slices) for slices in interpreted]
    assert joined([joined(slices) for slices in whole]) == joined(defined), case
    return joined(defined)
