"""The meaning of forms. Each case runs on both machines, whole and a byte at a time."""

import pytest

from drs.forms import CODEPAGES, Form


def ebcdic(text):
    return text.encode("cp037")


def run(source, data, **options):
    form = Form(source, **options)
    result = form.apply(data)
    for compiled in (True, False):
        machine = form.machine(compiled)
        output = b"".join(machine.feed(bytes([byte])) for byte in data) + machine.finish()
        assert (output, machine.code) == (result.output, result.code)
        assert (machine.error, machine.substitutions) == (result.error, result.substitutions)
    return result


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ("(,A,10-4/3,)", b"2"),
        ("(,A,0-9/4,), (,A,0-9/0001+1,)", b"-2-8"),
        ("(,A,65536*65536+5,), (,A,0-2147483647-2,)", b"52147483647"),
        ('(K.<=.X"FFFFFFFE"), (,A,K,), (,A,K/2,), (,A,V(K),)', b"42949672942147483647-2"),
        ('(K.<=.A"vwxyz"), (,B,K+0,)', b"wxyz"),
        ('K(3,O,O"7",2), (,B,L(K),6)', bytes([0b00011100, 0b01110001, 0b11000110])),
        ('(K.<=.E"  +70 "), (,B,V(K),8)', b"F"),
        ('(,E,A"tape",6), (,A,E"drum",2)', ebcdic("tape  ") + b"dr"),
        ("(,E,0-5,4), (,A,1971,2)", ebcdic("  -5") + b"71"),
        ('(,X,O"17",4), (,B,A"xyz",16), (,X,0-1,2)', b"\x00\x0fyz\xff"),
        ('(,X,B"10001",)', b"\x11"),
        ("(2,E,,), (,O,,8), (,A,,)", b"\x40\x40\0\0\0 "),
        ('(0,A,A"no",), (,A,A"no",0-1), (0,A,,999), (#,A,A"one",)', b"one"),
        ('(2,A,A"abc",2), (2,B,B"1",4)', b"abab\x11"),
        ('(256,A,A"z",256)', b"z".ljust(256) * 256),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_output_terms(terms, expected):
    result = run(f": {terms};", b"")
    assert (result.output, result.code) == (expected, 0)


@pytest.mark.parametrize(
    ("source", "data", "output", "code"),
    [
        # Matching
        ("(,B,,3), K(,A,,1), (,B,,5) : K;", bytes([0b11101000, 0b00111111]), b"A", 0),
        ("K(,B,,5) : (,B,K,8);", bytes([0b00001000, 0b10000110]), b"\1\2\3", 0),
        ("K(,A,,2), K : K;", b"gogo", b"go", 0),
        ("(,E,12,3:S(R(1)));", ebcdic(" 12"), b"", 1),
        ("(,A,,2:F(R(1)));", b"a\xe9", b"", 1),
        ("(,E,,2:F(R(1)));", b"\xfe\xff", b"", 1),
        # The # of RFC 166
        ('K(#,A,,1), (,A,A"--",) : K, (,A,A"|",);', b"a-b----", b"a-b||", 0),
        ('K(#,A,,1), (#,A,A".",) : (,A,L(K),);', b"abc..d", b"31", 0),
        ('K(#,A,,2), (,A,A";",) : K, (:U(R(1)));', b"a;bc;", b"a;bc", 1),
        ('K(#,A,,1), (0,A,A"a",) : K;', b"aaa", b"aaa", 0),
        ('(K.<=.A"a"), K(#,A,,1), (,A,K,1:F(R(L(K))));', b"aaa", b"", 3),
        ('K(#,A,,1), (,A,A"!",:S(R(L(K))));', b"hey!", b"", 3),
        ("K(#,X,,1) : (,B,L(K),8);", bytes(5), b"\x08\x02", 0),
        ("K(#,E,,1) : (,B,L(K),16);", bytes(257), b"\1\0\0\1", 0),
        # Comparison
        ("K(,X,,2), (K.GE.200:S(R(1)),F(R(2)));", b"\xc8", b"", 1),
        ('(E"9".GT.E"Z"), (A"9".LT.A"Z":S(R(1)));', b"", b"", 1),
        ('K(,A,,1) : (K.NE.A"-"), K;', b"a-b", b"ab", 0),
        # Control
        ("J(,A,,1:S(5)); 5 K(,A,,2) : K, J;", b"xy", b"xyx", 0),
        ("J(,A,,1), (,A,,9); K(,A,,1) : J, K;", b"xy", b"xxyy", 0),
        ('K(,B,,8) : (:U(K)); 1 : (,A,A"1",); 2 : (,A,A"2",);', b"\2\1", b"212", 0),
        ("1 K(,A,,1:F(R(0-7))) : K, (:U(1));", b"ok", b"ok", -7),
        # RFC 138
        ('/*dialect 138*/ K(,A,A"$",#), (,X,X"0A",2) : K;', b"$5\n$\n", b"$5$", 0),
        ('/*dialect 138*/ K(2,A,A"-",3) : K;', b"--x", b"--x", 0),
        ("/*dialect 138*/ K(3,E,,) : (2,A,K,7), (2,A,34,3);", ebcdic("imp"), b"impimp 434", 0),
        ("/*dialect 138*/ K(,,,8) : (2,,K,24), (,O,K+0,2);", b"\x3f", b"\0\x3f\x3f\xfc", 0),
        ("/*dialect 138*/ (,A,,1:S(2)); 2 K(,A,,1) : K;", b"abcd", b"bd", 0),
        # RFC 194
        ('/*dialect 194*/ K(,X,,2) : (,X,X"F"||K||X"0",);', b"\x12", b"\xf1\x20", 0),
        ("/*dialect 194*/ K(,SB,,4) : (,B,K,8), (,A,K*2,3);", b"\x9f", b"\xf9-14\xff -2", 0),
        (
            "/*dialect 194*/ K(#,ED,,1), J(,E,,1) : (,T(J),T(K),), K;",
            ebcdic("-4x"),
            ebcdic("6-4"),
            0,
        ),
        ('/*dialect 194*/ (#,A,,1), (,A,A".",:SR(1),UR(2));', b"a.", b"", 2),
        ('/*dialect 194*/ (A"1".NE.AD"1"), (B"10".GT.B"001"), (A"b".GE.A"b ":SR(1));', b"", b"", 1),
    ],
)
def test_rules(source, data, output, code):
    result = run(source, data)
    assert (result.output, result.code) == (output, code)


@pytest.mark.parametrize(
    ("source", "data", "cause"),
    [
        ("K(,B,,8) : (,B,7/K,8);", b"\0", "division by zero"),
        ("K(,A,,3) : (,B,V(K),8);", b"1\x1b2", r"not '1\x1b2'"),
        ("K(,A,,10) : (,B,V(K),8);", b"2147483648", "V() needs a decimal number"),
        (": K; K(,A,,1);", b"", "K has no value yet"),
        ("K(,B,,8) : (,X,,K);", b"\x09", "36 bits passes the limit of 32 bits"),
        ("K(,B,,8) : J(K,A,,2);", b"\x81", "258 characters passes the limit of 256"),
        (": (65537,A,,1);", b"", "limit of 65,536 bytes"),
        ('K(,B,,8), (K.EQ.X"01");', b"\1", "cannot compare B of length 8 with X of length 2"),
        ("K(,A,,1), (K.EQ.65);", b"A", "cannot compare A of length 1 with integer"),
        ("K(,B,,8) : (:U(K));", b"\x07", "no rule has the label 7"),
        ('/*dialect 194*/ K(,A,,1) : (,A,K||E"x",);', b"a", "one type"),
        ("/*dialect 194*/ K(,B,,24) : (,B,K||K,8);", b"abc", "48 bits passes the limit"),
        ("/*dialect 138*/ (,A,,257);", b"", "257 characters passes the limit"),
        ("K(,B,,6);", b"\x02", "no rule matches at input offset 0 bit 6 (bits 10)"),
    ],
)
def test_failures(source, data, cause):
    result = run(source, data)
    assert result.code == -1
    assert cause in result.error
    assert result.error.isascii()
    assert result.error.isprintable()


@pytest.mark.parametrize(
    ("source", "data", "error"),
    [
        (
            "(,A,,1);\n20 K(,A,,2) : K,\n   (,B,V(K),8);",
            b"-12-ab",
            "V() needs a decimal number from -2147483648 to 2147483647, not 'ab': "
            "rule 2 (label 20), term 3 at line 3, column 4, input offset 4 (61 62)",
        ),
        (
            "(,A,,2), (,A,,10);",
            b"0123456789ab" + b"0123456789\xe9b",
            "no rule matches at input offset 12 (30 31 32 33 34 35 36 37 ...): "
            "rule 1, term 2 at line 1, column 10 does not accept input offset 22 (E9)",
        ),
        (
            "(,E,,3:F(9)); 9;",
            b"abcde",
            "no rule matches at input offset 3 (64 65): "
            "rule 1, term 1 at line 1, column 1 met the end of the input",
        ),
        (
            "K(,A,,2); : (,B,1/0,8);",
            b"hi",
            "division by zero: rule 2, term 1 at line 1, column 13, input offset 2 (after 68 69)",
        ),
    ],
)
def test_a_failure_says_where_in_the_form_and_where_in_the_input(source, data, error):
    assert run(source, data).error == error


def test_a_runaway_is_stopped_at_exactly_the_limit():
    counting = "(N.<=.0); 1 (N.<=.N+1), (N.LT.{}:S(1),F(R(N)));"
    assert Form(counting.format(99_999)).apply(b"").code == 99_999
    assert "runaway" in Form(counting.format(100_000)).apply(b"").error
    flood = Form('7 : (2048,E,E"spin",4), (:U(7));').apply(b"")
    assert (len(flood.output), flood.code) == (2**20, -1)
    assert Form("(,A,,1) : (256,A,,256);").apply(bytes(20)).code == 0


@pytest.mark.parametrize("lead", range(3))
def test_an_exact_circle_fails_at_once_and_at_the_rule_where_the_limit_falls(lead):
    source = "(K.<=.0);" * lead + "1 (K.<=.1); (K.<=.2); (#,A,,2), (K.<=.0:U(1));"
    machine = Form(source).machine(compiled=False)
    machine.put(b"a" * 6 + b"\xff")
    for _ in range(10):
        machine.work()
    rule = lead + (100_000 - lead - 1) % 3 + 1
    assert f"100,000 rules without consuming input: rule {rule}" in machine.error


def test_a_loop_that_gets_somewhere_is_not_taken_for_a_circle():
    counting = "1 (N.<=.0); 2 (N.<=.N+1), (N.LT.{}:S(2)); K(,A,,1) : K, (:U(1));"
    assert run(counting.format(17), b"aaa").output == b"aaa"
    assert run(counting.format(100), b"a").code == 0


def test_characters_with_no_ascii_twin_are_counted_as_emitted():
    result = run("K(,E,,4) : (2,A,K,3), K;", ebcdic("¢?é¬"))
    assert (result.output, result.substitutions) == (b"??????" + ebcdic("¢?é¬"), 4)


@pytest.mark.parametrize("page", CODEPAGES)
def test_every_code_page_carries_all_of_ascii_there_and_back(page):
    ascii_codes = bytes(range(128))
    there = Form("K(,A,,1) : (,E,K,);", codepage=page).apply(ascii_codes).output
    back = Form("K(,E,,1) : (,A,K,);", codepage=page).apply(there + b"\x15")
    assert (back.output, back.substitutions) == (ascii_codes + b"\n", 0)
    assert there[10] == 0x25
    assert bytes(there[code] for code in b"09 +-") == b"\xf0\xf9\x40\x4e\x60"


@pytest.mark.parametrize(("page", "code"), [("037", 0xBA), ("500", 0x4A), ("1047", 0xAD)])
def test_the_code_page_decides_the_variant_characters(page, code):
    assert run(': (,E,E"[",), (,E,A"[",);', b"", codepage=page).output == bytes([code, code])
