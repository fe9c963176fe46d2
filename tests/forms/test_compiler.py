"""The compiler does what the bitstring machine does, and does the usual forms itself."""

import os
import random
import re

import pytest
from bitstring import Bits

from drs.forms import DIALECTS, Form, catalog
from drs.forms.interpreter import Interpreter
from tests.forms.agreement import assert_agreement, shrink_limits
from tests.forms.generators import FormWriter, random_form, random_input
from tests.forms.test_library_files import SAMPLES

# For a longer search: FORM_FUZZ=100 pytest tests/forms/test_compiler.py
SEEDS = range(int(os.environ.get("FORM_FUZZ", "1")))

LINES = b"".join(b"%c%b\n" % (b" 01+"[n % 4], b"ab   c" * (n % 7)) for n in range(40))


def applied(name, data):
    return Form(catalog.source(name)).apply(data).output


def sample_for(name):
    makers = {"E2A": "A2E", "UNCARD": "TOCARD", "UNPACK": "PACK", "UNRJS": "TORJSC"}
    if name in makers:
        return applied(makers[name], LINES)
    return {
        "COMP3": b"\x01\x23\x4d\x00\x7c" * 100,
        "PDP10": LINES[:540],
        "SIXBIT": LINES[:540],
        "PRINT": "0 title".ljust(133).encode("cp037") * 20,
        "RDW": b"\0\x07\0\0\xc1\x4a\xc3" * 100,
    }.get(name, LINES)


@pytest.fixture
def interpreted(monkeypatch):
    """A list that grows by one for each term that the bitstring machine applies."""
    terms, advance = [], Interpreter.advance

    def counting(self, applied=False):
        terms.append((self.rule, self.term))
        return advance(self, applied)

    monkeypatch.setattr(Interpreter, "advance", counting)
    return terms


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize(
    ("style", "forms", "size"),
    [
        (FormWriter.form, 50, 16),
        (FormWriter.converting_form, 30, 12),
        (FormWriter.record_form, 10, 150),
    ],
)
def test_the_machines_agree_on_random_forms(style, forms, size, dialect, seed, monkeypatch):
    shrink_limits(monkeypatch)
    chance = random.Random(1000 * seed + dialect)
    for _ in range(forms):
        assert_agreement(random_form(chance, dialect, style), random_input(chance, size), chance)


@pytest.mark.parametrize("name", sorted(set(catalog.names()) - set(SAMPLES)))
def test_a_library_form_is_specialised_and_agrees(name, interpreted):
    form, data = Form(catalog.source(name)), sample_for(name)
    assert form.apply(data).code == 0
    assert len(interpreted) < 30
    assert not form._compiled.function.unsupported
    assert_agreement(form, Bits.from_bytes(data[:140]), random.Random(name))


def fields_apart(record):
    text = record[:100].decode("cp037").replace("\x85", "\n")
    return record[130:200] + b"|" + text.encode("ascii", "replace")


@pytest.mark.parametrize(
    ("source", "size", "by_hand"),
    [
        ("J(,E,,2), K(,E,,3) : K, J;", 5, lambda r: r[2:] + r[:2]),
        ('J(,E,,100), (,E,,30), K(,E,,70) : K, (,A,A"|",), (,A,J,);', 200, fields_apart),
        ("J(,X,,1), K(,X,,1) : K, J;", 1, lambda r: bytes([r[0] % 16 * 16 + r[0] // 16])),
        ("K(,B,,8) : (,A,K*3,4);", 1, lambda r: b"%4d" % (3 * r[0])),
        ('(,X,X"FF",:S(R(1))); K(,B,,8) : (K/2,B,K,8);', 1, None),
        ("(,B,,4), K(,B,,8) : K;", 3, lambda r: bytes([r[0] % 16 * 16 + r[1] // 16, r[2]])),
        ("K(,B,,8) : (K+255/256,B,K,8);", 1, lambda r: r.strip(b"\0")),
    ],
)
def test_only_loops_over_fixed_records_run_in_bulk(source, size, by_hand):
    form, data = Form(source), bytes(random.Random(size).choices(range(255), k=600 * size))
    assert (form._compiled.plan(0) is not None) == (by_hand is not None)
    if by_hand:
        expected = b"".join(by_hand(data[at : at + size]) for at in range(0, len(data), size))
        assert form.apply(data).output == expected


@pytest.mark.parametrize("place", [0, 15, 16, 17, 500, 998, 999])
def test_a_bulk_loop_stops_at_the_exceptional_record(place):
    form = Form('1 (,X,X"FF",:S(R(L(K)))); (K.<=.0); K(,E,,2) : (,A,K,), (:U(1));')
    data = bytearray("a¢".encode("cp037") * 1000)
    data[2 * place] = 0xFF
    result = form.apply(data)
    assert (result.output, result.substitutions) == (b"a?" * place, place)
    assert result.code == (2 if place else -1)


def test_compiled_code_resumes_after_a_term_that_it_cannot_do(interpreted):
    form = Form("(#,X,X'0',1), (,X,,2); 1 K(,A,,1), (K.NE.A' '), J(,A,,1) : J, K, (:U(1));")
    assert form.apply(b"\0\xff" + b"ab" * 500).output == b"ba" * 500
    assert form._compiled.function.unsupported
    assert len(interpreted) < 20


def test_a_name_with_no_value_is_noticed_on_every_path():
    form = Form("(,A,,1:F(K)) : (,B,K,8); K(,B,,8);")
    assert "K has no value yet: rule 1, term 2" in form.apply(b"a").error


@pytest.mark.parametrize("count", [150, 500])
def test_a_form_too_large_to_compile_whole_still_runs(count):
    source = "".join(f'(,B,{code},16) : (,A,{code},), (,A,A" ",);' for code in range(count))
    data = b"".join(code.to_bytes(2) for code in range(count))
    assert Form(source).apply(data).output == b"".join(b"%d " % code for code in range(count))


def test_no_text_of_a_form_reaches_the_generated_source():
    form = Form(
        """/*dialect 194*/ EVAL(#,A,,1), (,A,A'"); import os #',), (EXEC.<=.EVAL||A"__x__")
        : /* os.system */ (,E,EXEC,20), (,A,E"{globals()}",), (EXEC.EQ.A"'''");"""
    )
    function = form._compiled.function
    assert not function.unsupported
    assert not re.search(r"(?i)eval|exec|import|system|__|globals|[{'#]", function.source)


@pytest.mark.parametrize("spacing", [3, 40, 5000])
def test_exceptional_records_in_a_long_stream_do_not_stall_a_bulk_loop(spacing):
    form = Form('1 (,X,X"0A",) : (,X,X"0D0A",:U(1)); K(,A,,1) : K, (:U(1));')
    data = b"\n".rjust(spacing) * (400_000 // spacing)
    machine, output = form.machine(), b""
    machine.put(data)
    for _ in range(30):
        output += machine.work().to_bytes()
    assert len(output) > 10_000
    assert data.replace(b"\n", b"\r\n").startswith(output)
