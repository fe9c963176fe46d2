"""The short cuts through a rule that copies or translates, and through a long piece of input."""

import random

import pytest
from bitstring import Bits

from drs.forms import Form
from tests.forms.agreement import state_of, without_wasmtime

SOURCES = [
    "K(,A,,1) : (,E,K,1);",
    "K(,E,,1) : (,A,K,1);",
    "K(,E,,1) : K;",
    "K(,B,,8) : K;",
    "K(,X,,2) : K;",
    "1 K(,A,,1) : (,E,K,1 : U(1)); (,B,,8) : K, (:U(1));",
    "1 K(,B,,8) : (,B,K,8 : U(1)); (,B,,4) : K;",
    "(,B,,3) : (,B,1,1); 1 K(,E,,1) : (,A,K,1 : U(1));",
    "K(,A,,5), (,B,,3) : K;",
]


def outcome(machine, pieces):
    seen = [(machine.feed(piece), *state_of(machine)) for piece in pieces]
    return seen, machine.finish(), state_of(machine)


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("first", [[], [b""], [b"ab"], [Bits("0b0")]], ids=repr)
def test_short_cuts_do_what_one_term_at_a_time_does(source, first, monkeypatch):
    chance, form = random.Random(166), Form(source)
    text = bytes(chance.choices(range(128), k=70))
    for pieces in ([text, text], [text + b"\xff" + text], [text + b"\x80"], [text, Bits("0b1")]):
        monkeypatch.setattr("drs.forms.machine._FEED_BYTES", 1000)
        expected = outcome(form.machine(compiled=False), first + pieces)
        monkeypatch.setattr("drs.forms.machine._FEED_BYTES", 16)
        with without_wasmtime():
            assert outcome(form.machine(), first + pieces) == expected


def test_the_caller_may_change_a_long_piece_once_it_has_been_fed(monkeypatch):
    monkeypatch.setattr("drs.forms.machine._FEED_BYTES", 4)
    machine, piece = Form("K(,A,,3), J(,A,,3) : J, K;").machine(), bytearray(b"abcdefghijklmn")
    assert machine.feed(piece) == b"defabcjklghi"
    piece.clear()
    assert machine.feed(b"opqr") == b"pqrmno"
