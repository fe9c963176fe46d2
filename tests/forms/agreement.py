"""Runs one form in every way that it can be run, and holds them to the same behaviour."""

from contextlib import contextmanager
from unittest.mock import patch

from bitstring import Bits

from drs.forms import cycles, interpreter
from drs.forms.compiler import engine, rules, runner, slices, terms
from tests.forms.generators import random_cuts


def shrink_limits(monkeypatch, most_rules=600):
    """Bring runaways, and the ends of slices and of windows, within reach of short runs."""
    for module in (cycles, interpreter, rules):
        monkeypatch.setattr(module, "RUNAWAY_RULES", most_rules)
    for module in (interpreter, rules, terms):
        monkeypatch.setattr(module, "RUNAWAY_BITS", 8 * 80_000)
    monkeypatch.setattr(runner, "WINDOW", 20)
    monkeypatch.setattr(slices, "MOST_TICKS", 150)
    monkeypatch.setattr(slices, "MOST_BITS", 400)


@contextmanager
def compiled_after(ticks):
    """Compiled code takes over once the bitstring machine has done so much of a form."""
    assert engine.LOADER.load_if_due(engine.LOAD_TICKS), "wasmtime did not load"
    real = runner.Runner.can_take_over
    spent = {}

    def note_work(self, more):
        spent[self] = spent.get(self, 0) + more

    def can_take_over(self):
        if spent.get(self, 0) < ticks:
            return False
        assert real(self), "the form did not compile"
        return True

    with (
        patch.object(runner, "COMPILE_TICKS", 0),
        patch.multiple(runner.Runner, note_work=note_work, can_take_over=can_take_over),
    ):
        yield


def without_wasmtime():
    """As on a computer for which wasmtime has no build."""
    return patch.multiple(engine.LOADER, engine=None, load_if_due=lambda ticks: None)


def history(machine, pieces):
    """For each piece, and for the end, all that a caller can see after each slice."""
    seen = []
    for piece in [*pieces, None]:
        machine.end() if piece is None else machine.put(piece)
        seen.append([(Bits(), *state_of(machine))])
        while machine.busy:
            seen[-1].append((machine.work(), *state_of(machine)))
    return seen


def state_of(machine):
    counts = machine.substitutions, machine.overflows, machine.bits_read
    return machine.code, machine.error, machine.returned, *counts


def joined(slices):
    return Bits.from_joined(output for output, *_ in slices), *slices[-1][1:]


def assert_agreement(form, data, chance, pieces=None):
    """Compiled code does what the bitstring machine does, as promptly, and in the same slices."""
    pieces = pieces or random_cuts(chance, data)
    case = f"dialect {form.dialect}, page {form.codepage}, input {data[:800]}:\n{form.source}"
    with without_wasmtime():
        interpreted = history(form.machine(), pieces)
    with compiled_after(0):
        assert history(form.machine(), pieces) == interpreted, case
        whole = history(form.machine(), [data])
    with compiled_after(chance.choice([1, 200, 1000])):
        assert history(form.machine(), pieces) == interpreted, case
    defined = [joined(slices) for slices in interpreted]
    assert joined([joined(slices) for slices in whole]) == joined(defined), case
