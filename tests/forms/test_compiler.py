"""Compiled code does what the bitstring machine does, for every form and in the same slices."""

import os
import random
import re
import subprocess
import sys
from pathlib import Path

import pytest
from bitstring import Bits

from drs.forms import DIALECTS, Form, catalog
from drs.forms.compiler import rules
from tests.forms import test_extended, test_library, test_library_files, test_library_telnet
from tests.forms.agreement import assert_agreement, compiled_after, shrink_limits
from tests.forms.generators import FormWriter, random_form, random_input

pytest.importorskip("wasmtime")

# For a longer search: FORM_FUZZ=100 pytest tests/forms/test_compiler.py
SEEDS = range(int(os.environ.get("FORM_FUZZ", "1")))

h = bytes.fromhex
D64, D138, D194 = (f"/*dialect {number}*/ " for number in (64, 138, 194))


def agreed(source, data, piece=8):
    """The output, code, error, and so on, when the input comes so many bits at a time."""
    bits = Bits.from_bytes(data)
    pieces = [bits[at : at + piece] for at in range(0, len(bits), piece)] or [b""]
    return assert_agreement(Form(source), bits, random.Random(source), pieces)


def compiled(source, data):
    with compiled_after(0):
        return Form(source).apply(data)


def run_python(script):
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=60
    )
    assert (done.returncode, done.stderr) == (0, "")


# Each output was worked out from the manual. Random forms seldom come to these edges.
EDGES = [
    ("K(,B,,8) : (,A,K-10/3,3);", h("03"), b" -2"),
    ("K(,B,,8) : (,A,0-2147483647-K,);", h("02"), b"2147483647"),
    ("K(,B,,32) : (,A,K,), (,A,V(K),3);", h("FFFFFFFF"), b"4294967295 -1"),
    ("K(,B,,8) : (,E,0-K,2), (,E,0-K,3), (,A,0-K,);", h("0A"), h("F1F0 60F1F0") + b"-10"),
    ("K(#,A,,1) : (,B,L(K),16);", b"a" * 257, h("0100 0001")),
    ('K(#,A,,1), (,A,A"ab",) : (,B,L(K),16);', b"a" * 257 + b"b", h("0100")),
    ("S(,A,,2), K(#,A,,1), S : K;", b"<>a<b<>", b"a<b"),
    ('K(#,A,,1), (,X,X"61FF62",6) : K;', b"xa\xffb", b"x"),
    ("S(,A,,1), K(#,A,S,1), (,A,,1) : (,B,L(K),8);", b"a" * 19 + b"b", h("12")),
    ("K(#,A,,1 : U(2)), J; J(,A,,1); 2 K : K;", b"ab", b"ab"),
    ("(N.<=.0); 1 (N.<=.N+1), (,A,,2), (N.<=.N*2), (,A,,1) : (,A,N,:U(1)); 9;", b"abcdef", b"26"),
    ("K(,A,,5) : (,B,K,32), (,B,K+0,8);", b"abcde", b"bcdee"),
    ("K(,A,,12) : (,B,V(K),32);", b" -2147483648", h("80000000")),
    ("K(,A,,2) : (J.<=.K); K(,A,,2) : J, K;", b"abcd", b"abcd"),
    ("5 K(,B,,8 : F(R(0))) : (:U(K)); 3 : (,A,3,:U(5)); 1 : (,A,1,:U(5));", h("0103"), b"13"),
    (
        "(,B,,4), K(,A,,9), (,B,,4) : (,B,1,4), K, (,B,2,4);",
        h("0" + "61" * 9 + "0"),
        h("1" + "61" * 9 + "2"),
    ),
    ("K(,A,,2); (,A,,1); J(,A,,2) : K, J;", b"abcde", b"abde"),
    (
        "K(,A,,1), (J.<=.K); K(,A,,2), (J.<=.K); (I.<=.J) : I; (K.<=.7), (J.<=.K); : (,A,J,);",
        b"abc",
        b"bc7",
    ),
    ("1 K(,B,,8) : (,B,K,4), (K.GT.1), (,B,K,4); : K;", h("0102"), h("101220 20")),
    (D138 + "K(,B,,8) : (2,O,0-K,);", h("01"), h("7FFFFFFFBFFFFFFFC0")),
    (D194 + 'K(,A,,2), (K.GE.A"ab "), (K.LE.A"ab ") : K;', b"ab", b"ab"),
    (D64 + "K(,B,,60), (,B,,4) : (,B,0,7), K, (,B,0,5);", h("FF" * 8), h("01" + "FF" * 7 + "E0")),
    (D64 + 'K(#,U,U"é",1) : (,B,L(K),16);', "é".encode() * 257, h("0100 0001")),
    (D64 + "K(,CSV,,), (,A,,1) : (,B,L(K),16);", b"a" * 256 + b",", h("0100")),
    (D64 + "K(,A,,20) : (,SB,V(K),64);", b"-9223372036854775808", h("8000000000000000")),
    ("K(,B,,8) : (3,B,K,4), J(,B,K,4), J, (,B,0,4);", h("A7"), h("777770")),
    (
        D138 + "K(,A,,2) : (3,A,K,7), (2,E,12,5), (2,O,K,4);",
        b"ab",
        b"ababab " + h("40F1F2F1F2 1620"),
    ),
    (D138 + 'K(,A,A"a",#), (,A,A";",) : K;', b"abc;", b"abc"),
    (D194 + "K(,SB,,4), J(,SB,,4) : (,A,K||J,), (,B,K,8);", h("F3"), b"-13\xff"),
    (D194 + 'K(,A,,3), (K.GT.A"ab"), (K.NE.A"ab"), (K.LT.A"b") : K;', b"ab!", b"ab!"),
    (
        D64 + "(,B,,3), K(,B,,64), (,B,,5) : (,B,7,3), K, (,B,0,5);",
        h("1F" + "A5" * 7 + "E0"),
        h("FF" + "A5" * 7 + "E0"),
    ),
    (
        D64 + "K(,B,,64), J(,SB,,64), (K.GT.J), (J.LT.K) : (,A,K,);",
        h("FF" * 16),
        b"18446744073709551615",
    ),
    (D64 + "K(,B,,8) : (,A,TRIM(K)||TRIM(K)||A'.',);", h("07"), b"77."),
]


@pytest.mark.parametrize(("source", "data", "output"), EDGES)
def test_edges_of_the_language(source, data, output):
    emitted, code, error, *_ = agreed(source, data, piece=8 if len(data) < 99 else 1000)
    assert (emitted.to_bytes(), code, error) == (output, 0, None)


@pytest.mark.parametrize(
    ("source", "data", "cause"),
    [
        ("(,A,,1:F(K)) : (,B,K,8); K(,B,,8);", b"a", "K has no value yet"),
        ("K(,B,,8) : (,B,1/K,8);", b"\0", "division by zero"),
        ("K(,B,,8) : (:U(K)); 1; 3;", b"\2", "no rule has the label 2"),
        ("K(,B,,8) : (:U(K)); 1; 3;", b"\4", "no rule has the label 4"),
        ("K(,B,,16) : (,A,,K);", h("0100 0101"), "257 characters"),
        ("K(,B,,8) : J(K,B,1,8);", h("04 05"), "40 bits"),
        ("K(,B,,32), (K,B,,8);", h("00010001"), "65,537 bytes"),
        ("K(,A,,10) : (,B,V(K),32);", b"2147483648", "V() needs"),
        ("K(,A,,3) : (,B,V(K),32);", b"1 2", "V() needs"),
        ("K(,A,,3) : (,B,V(K),32);", b"1.0", "V() needs"),
        ("K(,B,,8), J(,X,,2), (K.EQ.J);", b"aa", "cannot compare"),
        ("(N.<=.0); 1 (N.<=.N+1); (N.LT.0); (:U(1));", b"a", "runaway"),
        ("(,A,,1) : (9000,A,,1); (,A,,1); 1 : (4000,A,,1), (:U(1));", b"ab", "1 MiB"),
        ("1 (#,A,,1), (,A,,0) : (:U(1));", b"a", "rules without"),
        ("(,A,,1);", b"a\x80", "no rule matches"),
        (D64 + "(,U,,1);", h("ED9FBF EDA080"), "does not accept input offset 4"),
        (D64 + "K(,SB,,64) : (,A,K+1,);", h("7FFFFFFFFFFFFFFF"), "overflow"),
        (D64 + "K(,SB,,64) : (,A,K-1,);", h("8000000000000000"), "overflow"),
        (D64 + "K(,SB,,64) : (,A,K*K,);", h("00000000B504F333 00000000B504F334"), "overflow"),
        (D64 + "K(,SB,,64), J(,SB,,8) : (,A,K/J,);", h("8000000000000000 FF"), "overflow"),
    ],
)
def test_a_failure_comes_at_the_very_term(source, data, cause, monkeypatch):
    shrink_limits(monkeypatch, most_rules=60)
    assert cause in agreed(source, data)[2]


@pytest.mark.parametrize(
    ("source", "data", "counts"),
    [
        ("K(,E,,1) : (3,A,K,1);", h("4A"), (3, 0)),
        ("K(,E,,20) : (,A,K,17), (,A,E'¢',);", h("4A" * 20), (18, 0)),
        ("K(,E,,1), (,A,K,1);", h("4A3F"), (0, 0)),
        ("K(,B,,8) : (,B,K+1,8), (,B,K,8), (,B,0-K,8), (,B,K-383,8), (,A,K,2);", b"\xff", (0, 3)),
        ("K(,B,,8), (K*2147483647.EQ.0); (,B,,8 : S(R(K*2147483647)));", b"\2", (0, 1)),
        ("K(,B,,8), (K.EQ.0 : F(K*2147483647+3)); 1 (,B,,8);", b"\2", (0, 0)),
        ("K(,B,,8), (#,A,,1), (,B,K*2147483647,8);", b"\2a\xfe", (0, 1)),
        (D194 + "K(,B,,8) : (,SB,K+0,8), (,SB,K,8);", b"\x80", (0, 1)),
    ],
)
def test_substitutions_and_overflows_are_counted(source, data, counts):
    assert agreed(source, data)[4:6] == counts


def test_a_few_bits_can_rule_a_term_out():
    assert agreed('(,X,X"F0",2 : F(R(4)));', h("D0"), piece=1)[1] == 4


def test_the_last_byte_of_output_is_filled_with_zeros():
    assert compiled("K(,A,,1), (,B,,8) : (,B,1,1), K;", b"a\xff").output == h("B080")


def test_a_step_may_emit_more_than_a_slice_allows():
    form = "K(,A,,1) : (65536,A,K,1), (65536,A,K,1), (65536,A,K,1);"
    assert compiled(form, b"ab").output == b"a" * 3 * 65_536 + b"b" * 3 * 65_536


def test_the_cases_of_dialect_64():
    for source, data, output in test_extended.CONVERSIONS:
        assert agreed(D64 + source, data, piece=12)[0].to_bytes() == output, source
    for source, data, cause in test_extended.FAILURES:
        assert cause in compiled(D64 + source, data).error, source


@pytest.mark.parametrize("name", catalog.names())
def test_a_library_form_is_compiled_whole(name):
    samples = test_library_files.SAMPLES | test_library_telnet.SAMPLES
    cases = [case[1:] for case in test_library.CASES if case[0] == name]
    with compiled_after(0):
        for data, output in cases or [(samples[name][0], samples[name][1](samples[name][0]))]:
            assert test_library.form(name).apply(data).output == output


@pytest.mark.parametrize(
    ("name", "data", "ticks"),
    [
        ("E2A", h("C14A") * 90 + h("FF C1"), 51),
        ("E2U", h("C14A") * 90, 5000),
        ("U2E", "aé€".encode() * 40 + b"\xe2\x82a", 150),
    ],
    ids=["E2A", "E2U", "U2E"],
)
def test_translating_many_characters_at_once_keeps_to_the_slices(name, data, ticks, monkeypatch):
    shrink_limits(monkeypatch)
    monkeypatch.setattr("drs.forms.machine._MOST_TICKS", ticks)
    assert agreed(catalog.source(name), data, piece=1100)[0]


@pytest.mark.parametrize("kind", ["A", "U"])
def test_translating_many_characters_leaves_the_last_in_the_name(kind):
    source = D64 + f"1 K(,{kind},,1) : (,A,K,1 : U(1)); : K;"
    assert compiled(source, b"abcd").output == b"abcdd"


def test_a_rule_may_read_more_than_the_window_and_then_back_up():
    fields = ", ".join(["(65536,A,,1)"] * 5)
    data = b"key" + b"a" * 5 * 65_536 + b"?"
    source = f'K(,A,,3), {fields}, (,A,A"!",); J(,A,,2) : K, J, (:U(R(1)));'
    assert compiled(source, data).output == b"keyke"


def test_an_expression_may_be_longer_than_a_function():
    long_sum = "K(,B,,8) : (,A,2147483647" + "+K" * 140 + ",);"
    result = compiled(long_sum, b"\1")
    assert (result.output, result.overflows) == (b"%d" % (2**31 - 1 + 140 - 2**32), 1)
    assert compiled(D194 + "K(,A,,1) : (,A,K" + "||K" * 140 + ",);", b"a").output == b"a" * 141


def test_a_machine_inherits_nothing_from_the_one_that_ended_before_it():
    form = Form('K(,A,A"a",); (,A,,1) : K;')
    with compiled_after(0):
        assert form.apply(b"ab").output == b"a"
        assert "K has no value yet" in form.apply(b"b").error


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize(
    ("style", "forms", "size"),
    [
        (FormWriter.form, 14, 16),
        (FormWriter.converting_form, 10, 12),
        (FormWriter.record_form, 3, 150),
    ],
)
def test_the_machines_agree_on_random_forms(style, forms, size, dialect, seed, monkeypatch):
    shrink_limits(monkeypatch, most_rules=60)
    chance = random.Random(1000 * seed + dialect)
    for _ in range(forms):
        form = random_form(chance, dialect, style)
        assert_agreement(form, random_input(chance, size, dialect), chance)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_machines_agree_on_a_long_random_form(seed, monkeypatch):
    shrink_limits(monkeypatch)
    chance = random.Random(seed)
    form = random_form(chance, chance.choice(DIALECTS), FormWriter.long_form)
    assert len(form._compiled.plan.functions) > 1
    assert_agreement(form, Bits.from_bytes(bytes(chance.choices(range(127), k=90))), chance)


def source_for(form):
    plan = form._compiled.plan
    return "\n".join(map(rules.Writer(form._program, plan).source, plan.functions))


def test_no_text_of_a_form_reaches_the_generated_code():
    form = Form(
        """/*dialect 194*/ EVAL(#,A,,1), (,A,A'") (import "os',), (EXEC.<=.EVAL||A"__x__")
        : /* system */ (,E,EXEC,20), (,A,E"{globals()}",), (EXEC.EQ.A"'''");"""
    )
    assert not re.search(r"""(?i)eval|exec|import|system|__|globals|[{'"]""", source_for(form))


def test_the_page_of_design_shows_the_code_that_its_form_gets():
    page = (Path(__file__).parents[2] / "docs" / "compiler.md").read_text()
    source, code = re.findall(r"^```text\n(.*?)\n```$", page, re.M | re.S)[:2]
    assert source_for(Form(source)) == code


SCRIPT = """
import sys
from drs.forms import Form
form = Form("K(,A,,100), J(,A,,100) : J, K;")
record, swapped = b"a" * 100 + b"b" * 100, b"b" * 100 + b"a" * 100
"""


def test_short_input_does_not_load_wasmtime_and_500_machines_fit_in_2_gb():
    run_python(
        SCRIPT
        + """
assert form.apply(record * 5).output == swapped * 5 and "wasmtime" not in sys.modules
text = "Any length of text. " * 9000
assert Form("C(,A,,1) : (,E,C,1);").apply(text.encode()).output == text.encode("cp037")
assert "wasmtime" not in sys.modules
if sys.platform == "linux":
    import resource
    resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
assert form.apply(record * 300).output == swapped * 300
machines = [form.machine() for _ in range(1000)]  # A duplex job has two.
assert all(each.feed(record * 2) == swapped * 2 and each._runner.in_charge for each in machines)
brief = form.machine()
assert brief.feed(record) == swapped and not brief._runner.in_charge
"""
    )


def test_forms_run_where_wasmtime_does_not():
    run_python(
        SCRIPT
        + """
sys.modules["wasmtime"] = None
assert form.apply(record * 300).output == swapped * 300
"""
    )


def test_a_live_server_interprets_in_short_slices_while_a_thread_compiles():
    run_python(
        SCRIPT
        + """
import threading, time
from drs.forms.compiler.runner import LOADER
LOADER.use_real_time()
release = threading.Event()
LOADER.start(release.wait)
machine = form.machine()
machine.put(record * 1000)
output = machine.work() + machine.work()
assert 0 < len(output) < 8 * 200 * 30
release.set()
while not machine._runner.can_take_over():
    time.sleep(0.01)
assert len(rest := machine.work()) > 8 * 200 * 500
assert (output + rest + machine.work()).to_bytes() == swapped * 1000
"""
    )
