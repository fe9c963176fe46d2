"""Streams: promptness, slices, exact bits and flat memory."""

import tracemalloc

import pytest
from bitstring import Bits

from drs.forms import Form

both_machines = pytest.mark.parametrize("compiled", [True, False])


def slices(machine):
    found = []
    while machine.busy:
        found.append(machine.work())
    return found


@both_machines
def test_output_comes_as_soon_as_its_rule_is_decided(compiled):
    machine = Form('W(#,A,,1), (,A,A"::",) : W, (,A,A"/",);').machine(compiled)
    assert [machine.feed(piece) for piece in (b"ab:", b"c:", b":d")] == [b"", b"", b"ab:c/"]
    assert (machine.bits_read, machine.code, machine.busy) == (48, None, False)


@both_machines
def test_a_term_that_is_already_ruled_out_is_not_waited_for(compiled):
    for term, piece in [
        ('(,A,A"LOGIN",', b"LA"),
        ("(,E,,200", b"\xc1\xff"),
        ("(,A,,1", Bits("0b1")),
        ("(,AD,,1", Bits("0b01")),
        ('(,X,X"F00",', b"\x0f"),
    ]:
        machine = Form(f"{term}:FR(4));", dialect=194).machine(compiled)
        machine.feed(piece)
        assert machine.code == 4, term


@both_machines
def test_a_short_field_fails_only_once_the_stream_has_ended(compiled):
    machine = Form("(,A,,3:F(R(4)));").machine(compiled)
    machine.feed(b"ab")
    assert machine.code is None
    machine.finish()
    assert machine.code == 4


@both_machines
def test_work_gives_exact_bits_and_feed_gives_whole_bytes(compiled):
    form = Form("K(,O,,3) : (,B,K,12);")
    exact, rounded = form.machine(compiled), form.machine(compiled)
    exact.put(Bits("0o777"))
    assert Bits.from_joined(slices(exact)) == Bits("0x1ff")
    exact.put(Bits("0o001"))
    assert Bits.from_joined(slices(exact)) == Bits("0x001")
    assert (rounded.feed(Bits("0o777")), rounded.finish()) == (b"\x1f", b"\xf0")


def test_a_return_is_told_from_the_end_of_the_input():
    form = Form('(,A,A".",:S(R(0))); K(,A,,1) : K;')
    stopped, exhausted = form.machine(), form.machine()
    assert stopped.feed(b"a.b") + stopped.feed(b"c") + stopped.finish() == b"a"
    assert exhausted.feed(b"a") + exhausted.finish() + exhausted.feed(b"b") == b"a"
    assert (stopped.code, stopped.returned, stopped.bits_read) == (0, True, 8)
    assert (exhausted.code, exhausted.returned) == (0, False)


def test_text_is_refused_as_input():
    with pytest.raises(TypeError, match="bytes or Bits, not str"):
        Form("(,A,,1);").apply("text")


@both_machines
@pytest.mark.parametrize(
    "source",
    [
        ",".join(["(,A,,1)"] * 150),
        f"K(,A,,1) : (,B,K{'+K' * 150},8);",
        "(,A,,1) : " + ",".join(["(65536,A,,1)"] * 15),
        "(N.<=.0); 1 (N.<=.N+1:U(1));",
        'K(#,A,,1), (256,A,A"b",256);',
    ],
    ids=["terms", "operands", "replications", "spin", "look-ahead"],
)
def test_one_slice_does_a_bounded_part_of_any_form(source, compiled):
    machine = Form(source).machine(compiled)
    machine.put(b"a" * 10**6)
    for _ in range(2):
        assert len(machine.work()) <= 8 * 500 * 1024
    assert machine.busy
    assert machine.bits_read <= 8 * 100_000


def test_slices_repeat_exactly_whether_or_not_the_form_has_run_before():
    form = Form("J(,A,,3), K(,A,,2) : K, J;")
    runs = []
    for _ in range(2):
        machine = form.machine()
        machine.put(b"abcde" * 200_000)
        runs.append(slices(machine))
    assert runs[0] == runs[1]
    assert len(runs[0]) > 2
    assert Bits.from_joined(runs[0]).to_bytes() == b"deabc" * 200_000


@both_machines
def test_memory_stays_flat_on_a_long_stream(compiled):
    machine = Form("K(,E,,250), (16,E,,250) : K, K;").machine(compiled)
    piece = bytes(17 * 250 * 4 + 1)
    machine.feed(piece)
    tracemalloc.start()
    try:
        for _ in range(100):
            machine.feed(piece)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert machine.bits_read > 8 * 100 * 17_000
    assert peak < 200_000
