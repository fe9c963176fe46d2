"""The term-by-term record of a run."""

import itertools
import random

from bitstring import Bits

from drs.forms import Form
from tests.forms.agreement import history, joined, shrink_limits
from tests.forms.generators import random_form, random_input


def text_of(form, span):
    return form.source[span.start : span.end]


def test_a_failed_rule_is_seen_to_back_up():
    form = Form('K(,A,,1), (,A,A"!",) : K;\n7 J(,E,,2) : (,B,L(J),4);')
    took, missed, second, emitted, ending = form.steps(b"\x40\x5a")

    assert (took.rule, took.term, took.side, took.before, took.after) == (0, 0, "input", 0, 8)
    assert (took.bound.name, took.bound.type, took.bound.length) == ("K", "A", 1)
    assert (took.bound.text, took.next, took.backed_up) == ("'@'", "term", False)

    assert text_of(form, missed.span) == '(,A,A"!",)'
    assert (missed.succeeded, missed.after, missed.resume, missed.backed_up) == (False, 8, 0, True)
    assert (missed.next, missed.next_rule) == ("rule", 1)

    assert (second.label, second.span.line, second.span.column) == (7, 2, 3)
    assert (second.bound.text, second.bits_read) == ("' !'", 16)
    assert (emitted.side, emitted.output, emitted.output_pointer) == ("output", Bits("0x2"), 4)
    assert (emitted.next, ending.side, ending.code, ending.error) == ("end", "end", 0, None)


def test_the_look_ahead_of_an_indefinite_term_is_shown():
    form = Form('(,A,,1), K(#,A,,1), (,X,X"0D0A",4);')
    ahead = list(form.steps(b">ab\r\n"))[1].look_ahead
    assert text_of(form, ahead.span) == '(,X,X"0D0A",4)'
    assert (list(ahead.peeks), ahead.size, ahead.stopped_by) == ([8, 16, 24], 16, "next term")

    blind = next(Form("(#,A,,1);").steps(b"a\x80")).look_ahead
    assert (blind.span, list(blind.peeks), blind.stopped_by) == (None, [], "no match")


def test_transfers_and_going_round_are_told_apart():
    steps = Form("(,A,,1:S(3)); 2; 3 (,A,,1); 4;").steps(b"ab")
    assert [(step.next, step.next_rule) for step in itertools.islice(steps, 2)] == [
        ("transfer", 2),
        ("top", 0),
    ]


def test_steps_stop_where_the_input_so_far_runs_out():
    form = Form('1 W(#,A,,1), (,A,A"::",:F(R(3))) : W;')
    assert list(form.steps(b"ab:", ended=False)) == []
    *_, last = form.steps(b"ab::", ended=False)
    assert (last.output, last.next, last.next_rule) == (Bits(b"ab"), "top", 0)
    *_, ending = form.steps(b"ab\xff", ended=False)
    assert (ending.side, ending.code) == ("end", 3)


def test_steps_add_up_to_the_result(monkeypatch):
    shrink_limits(monkeypatch, most_rules=60)
    chance = random.Random(5)
    for _ in range(40):
        form, data = random_form(chance, 166), random_input(chance, 12)
        steps, result = list(form.steps(data)), form.apply(data)
        assert Bits.from_joined(step.output for step in steps).to_bytes() == result.output
        assert (steps[-1].code, steps[-1].error) == (result.code, result.error)
        for step, following in itertools.pairwise(steps):
            assert following.before == step.resume

        machine, so_far = form.machine(), list(form.steps(data, ended=False))
        output = Bits.from_joined(step.output for step in so_far)
        first_piece = joined(history(machine, [data])[0])
        assert first_piece[:2] == (output, so_far[-1].code if so_far else None)
