"""Dialect 64. Expected values come from IBM's formats, `decimal`, `csv` and Python's codecs."""

import csv
import io
import random
from decimal import Decimal

import pytest
from bitstring import Bits

from drs.forms import CODEPAGES, Form, FormSyntaxError

LF = '(,X,X"0A",2)'


def form(source, **options):
    return Form(f"/*dialect 64*/ {source}", **options)


def run(source, data, **options):
    """The result, which must be the same when the input comes three bits at a time."""
    result = form(source, **options).apply(data)
    machine, bits = form(source, **options).machine(), Bits.from_bytes(data)
    output = b"".join(machine.feed(bits[at : at + 3]) for at in range(0, len(bits), 3))
    assert (output + machine.finish(), machine.error) == (result.output, result.error)
    return result


def ebcdic(text):
    return text.encode("cp037")


h = bytes.fromhex

CONVERSIONS = [
    # Packed and zoned decimal to text
    ("N(,SP.2,,3) : (,A,N,);", h("12345D"), b"-123.45"),
    ("N(,P.2,,3) : (,E,N,8);", h("12345B"), ebcdic(" -123.45")),
    ("N(,SZ,,4) : (,A,N,);", h("F1F2F3D4"), b"-1234"),
    ("N(,Z.3,,2) : (,A,N,);", h("F0F5"), b"0.005"),
    ("N(,P,,1) : (,A,N,2);", h("1A 2B 3C 4D 5E 6F 0D"), b" 1-2 3-4 5 6 0"),
    ("N(,SP.31,,16) : (,U,N,);", h("9" * 31 + "D"), b"-0." + b"9" * 31),
    ("N(,SZ,,31) : (,A,N,);", h("F1" * 30 + "C2"), b"1" * 30 + b"2"),
    ("(,X,,1), N(,SP,,2), (,X,,1) : (,A,N,);", h("F123DF"), b"-123"),
    # Blank fields
    (f"N(,SP?,,3) : (,A,N,), {LF};", h("404040 00123C 000000 40404C"), b"\n123\n\n40404\n"),
    ("N(,Z?,,2) : (,A0,N,3), (,A,N+1,), N, (,P?,N,2);", h("4040"), b"   1" + h("4040 4040")),
    ('N(,P?,,2), (TRIM(N) .EQ. A"") : (,A,A"b",); (,P,,2) : (,A,A"n",);', h("4040 000C"), b"bn"),
    # To packed and zoned decimal
    ("T(,A,,7) : (,SP.2,T,3);", b"-123.45  +1.5    .250", h("12345D 00150C 00025C")),
    ("T(,E,,5) : (,SZ,T,4), (,SZ,T,);", ebcdic("-1234   -0"), h("F1F2F3D4" * 2 + "F0F0F0C0C0")),
    (": (,P,12,), (,Z,12,3), (,SP.2,0-5,2);", b"", h("012F F0F1F2 005D")),
    ("N(,SP.1,,2) : (,SZ.3,N,5), (,SP,N,);", h("120D"), h("F1F2F0F0D0 012D")),
    (": (,SP,,2), (,Z,,2), (,P?,,2);", b"", h("000C F0F0 4040")),
    ('(,SP,7,2) : (,A,A"!",);', h("007C"), b"!"),
    # The decimal point of a character type, and arithmetic in the last place
    ("N(,SB,,16) : (,A.2,N,);", h("FFFB"), b"-0.05"),
    ("N(,SP.2,,2), M(,SP.2,,2) : (,A.2,N+M,), (,A.3,N,6);", h("150C 025D"), b"1.25 1.500"),
    ("T(,A,,3) : (,A.2,T,6), (,CSV.1,T,);", b"1.5-2    ", b"  1.501.5 -2.00-2.0      "),
    ("N(,AD,,3) : (,A,N,4), (,AD,TRIM(N),2);", b" 12", b" 12 12"),
    ("T(,A.2,,4) : (,SB,V(T),16);", b"-1.5", h("FF6A")),
    ("N(,SP.2,,2) : (,SB,N,16), (,SB,N,);", h("150D"), h("FF6A FFFFFFFFFFFFFF6A")),
    ("N(,P,,1), T(,A,,N) : T;", h("2F") + b"ab", b"ab"),
    # Values of 64 bits
    ("W(,B,,36), (,B,,4) : (,A,W+1,);", h("FFFFFFFFF0"), b"%d" % 2**36),
    ("W(,X,,16) : (,A,W,), (,B,W,);", b"\xff" * 8, b"%d" % (2**64 - 1) + b"\xff" * 8),
    ("W(,B,,64), (W .GT. 9223372036854775807) : (,B,1,8);", h("80" + "00" * 7), b"\1"),
    (": (,A,0-9223372036854775807-1,), (,B,5,);", b"", b"%d" % -(2**63) + h("00" * 7 + "05")),
    (': (,X,X"01234567"||X"89ABCDEF",), (,SB,0-128,8);', b"", h("0123456789ABCDEF 80")),
    ("T(,A,,11) : (,B,V(T),40);", b"68719476735", h("0FFFFFFFFF")),
    ("T(,A,,8) : (,B,T+1,64);", b"abcdefgh", b"abcdefgi"),
    # UTF-8, and the newline of z/OS
    ("T(,E,,3) : (,U,T,4);", ebcdic("Åß¢"), "Åß¢ ".encode()),
    ("T(,U,,3) : (,A,L(T),), (,U,T,2), T;", "é€😀".encode(), "3é€é€😀".encode()),
    ('T(#,U,,1), (,U,U"→",) : (,E,T,3);', "é→→".encode(), ebcdic("é     ")),
    ('T(#,U,U"é",1) : (,A,L(T),4);', "é".encode() * 257, b" 256   1"),
    ("T(#,U,,100) : (,A,L(T),4);", "é".encode() * 300, b" 200 100"),
    ("T(,U,,3) : (,EN,T,), (,E,T,);", "a\n\x85".encode(), h("811515 812515")),
    ("T(,E,,2) : (,EN,T,), (,U,T,);", h("2515"), h("1515 0A0A")),
    # Trimming and zero fill
    (
        'T(,E,,6) : (,A,TRIM(T)||E"|"||LTRIM(T)||E"|"||RTRIM(T),);',
        ebcdic(" a b  "),
        b"a b|a b  | a b",
    ),
    ("T(,A,,2) : (K .<=. TRIM(T)), (,A,L(K),);", b"   x", b"01"),
    (": (,A0,42,5), (,A0,0-42,5), (,E0.2,5,6);", b"", b"00042-0042" + ebcdic("000.05")),
    ("T(,A0,,5) : (,A0,T,6);", b" -1.5     ", b"-001.5      "),
    # CSV
    ("T(,E,,4) : (,CSV,TRIM(T),);", ebcdic('é   a,b "x  '), 'é"a,b""""x"'.encode()),
    ("T(,A,,3) : Q(,CSV,T,2), Q;", b",bc", b'",b",b'),
    ('T(,CSV,,), (#,A,A",",1) : (,A,T,4);', b'a"b,"""",c', b'a"b "   c   '),
    ("N(,CSV.2,,) : (,A,V(N),), (,A,T(N),);", b'"1.5"', b"1509"),
    # Comparison, and what comes from the two RFCs
    ('T(,CSV,,), (T .EQ. A"x  ") : T;', b"x", b"x"),
    ("N(,SP,,1), M(,Z,,2), K(,B,,8), (N .LT. 0), (M .EQ. K) : K;", h("1D F6F5 41"), b"A"),
    ('KEY(#,A,,1), (,A,A"=",) : KEY;', b"ab=", b"ab"),
    ("N(,SP.1,,2) : (,T(N),N+1,3), (,A,T(N),);", h("123C"), h("00124C") + b"14"),
    ("Customer_Name_Of_31_Characters_(,A,,1) : CUSTOMER_NAME_OF_31_CHARACTERS_;", b"x", b"x"),
]

FAILURES = [
    ("(,SP,,3);", h("1A345C"), "does not accept input offset 0 (1A)"),
    ("(,SP,,3);", h("123456"), "does not accept input offset 2 (56)"),
    ("(,SP,,3);", h("404040"), "does not accept input offset 2 (40)"),
    ("(,SP?,,3);", h("400040"), "does not accept input offset 2 (40)"),
    ("(,SP,,3);", h("1234"), "met the end of the input"),
    ("(,SZ,,3);", h("F1C2C3"), "does not accept input offset 1 (C2)"),
    ("(,SZ?,,3);", h("40F1F2"), "does not accept input offset 1 (F1)"),
    ("(,SZ,,1);", h("FA"), "does not accept"),
    ("(,SP,,17);", b"", "limit of 16 bytes"),
    ("(,SZ,,32);", b"", "limit of 31 bytes"),
    ("(2,SP,,1);", b"", "cannot be replicated"),
    ("(#,SP,,1);", b"", "cannot be replicated"),
    (": (,SP.1,1234,2);", b"", "123.4 does not fit in SP.1 of length 2"),
    (": (,Z,100,2);", b"", "100 does not fit"),
    (": (,P,0-1,2);", b"", "type SP has one"),
    (': (,SP.1,A"-1.25",3);', b"", "-1.25 has too many decimal places"),
    (': (,SP,A"1,000",3);', b"", "'1,000' is not a decimal number"),
    (': (,SP,A"-.",3);', b"", "is not a decimal number"),
    (': (,SP,A" ",3);', b"", "type SP? would take it"),
    ("N(,SP.2,,3) : (,A,N,6);", h("12345D"), "-123.45 does not fit in A of length 6"),
    ("N(,AD,,5) : (,A,N,3);", b"12345", "'12345' does not fit in A of length 3"),
    ("N(,E0,,3) : (,E,N,2);", ebcdic("-42"), "'-42' does not fit in E of length 2"),
    ("N(,A.2,,6) : (,U,N,4);", b"123.45", "'123.45' does not fit in U of length 4"),
    ("T(,A,,5) : (,ED,T,3);", b"12345", "'12345' does not fit in ED of length 3"),
    ("T(,A,,6) : (,A.2,T,4);", b"123.45", "123.45 does not fit in A.2 of length 4"),
    ("T(,A,,4) : (,A.1,T,);", b"1.25", "too many decimal places"),
    (": (,A0,1000,3);", b"", "does not fit"),
    (": (,B,256,8);", b"", "256 does not fit in B of length 8"),
    (": (,B,0-1,8);", b"", "type SB has a sign"),
    (": (,SB,128,8);", b"", "does not fit"),
    (": (,SB,0-129,8);", b"", "does not fit"),
    (': (,B,A"ab",8);', b"", "does not fit"),
    (": (,A,9223372036854775807+1-1,);", b"", "overflow"),
    (": (,A,4294967296*2147483648,);", b"", "overflow"),
    ("(M .<=. 0-1) : (,A,0-9223372036854775807-1/M,);", b"", "overflow"),
    ("W(,B,,64) : (,A,W-1,);", h("80" + "00" * 7), "overflow"),
    ("N(,P,,11) : (,A,N+0,);", h("1" * 21 + "F"), "overflow"),
    ("T(,A,,9) : (,A,T+0,);", b"123456789", "V() reads decimal digits"),
    ("T(,A,,3) : (,A,V(T),);", b"1.5", "too many decimal places"),
    ("T(,A,,1) : (,A,V(T),);", b" ", "not a blank field"),
    ("(,B,,65);", b"", "limit of 64 bits"),
    ("(,U,,2);", b"a\xc3(", "does not accept input offset 2 (28)"),
    ("(,U,,1);", b"\xc0\x80", "does not accept input offset 0 (C0)"),
    ("(,U,,1);", b"\xed\xa0\x80", "does not accept input offset 1 (A0)"),
    ("(,U,,1);", b"\xf4\x90\x80\x80", "does not accept input offset 1 (90)"),
    ("(,U,,1);", b"\xe2\x82", "met the end of the input"),
    ('(65536,U,U"é",);', b"", "limit of 65,536 bytes"),
    ("(,CSV,,);", b'"open', "met the end of the input"),
    ("(,CSV,,);", b"caf\xe9,", "does not accept input offset 4 (2C)"),
    ("(,CSV,,);", b"x" * 257, "limit of 256 characters"),
    ('(A"1" .EQ. E"1");', b"", "cannot compare A with E"),
    ('(A"1" .EQ. 1);', b"", "cannot compare A with integer"),
    ("N(,P.1,,1), M(,P,,1), (N .EQ. M);", h("1F1F"), "cannot compare P.1 with P"),
    ("N(,P,,1) : (,A,N||N,);", h("1F"), "cannot join decimal numbers"),
]


@pytest.mark.parametrize(("source", "data", "output"), CONVERSIONS, ids=range(len(CONVERSIONS)))
def test_conversions(source, data, output):
    result = run(source, data)
    assert (result.output, result.error) == (output, None)
    assert (result.substitutions, result.overflows) == (0, 0)


@pytest.mark.parametrize(("source", "data", "cause"), FAILURES, ids=range(len(FAILURES)))
def test_what_would_be_misread_or_lost_fails_the_form(source, data, cause):
    assert cause in run(source, data).error


@pytest.mark.parametrize(("digits", "places"), [(1, 0), (5, 2), (9, 9), (19, 4), (31, 10)])
def test_decimals_go_to_text_and_back(digits, places):
    chance = random.Random(digits)
    packed = zoned = text = b""
    for _ in range(20):
        figures = str(chance.randrange(1, 10 ** chance.randint(1, digits))).zfill(digits)
        sign = chance.choice("CD")
        packed += h(figures + sign)
        zoned += ebcdic(figures[:-1]) + h(sign + figures[-1])
        text += f"{Decimal((sign == 'D', tuple(map(int, figures)), -places)):f}\n".encode()
    for kind, data in ((f"SP.{places}", packed), (f"SZ.{places}", zoned)):
        size = len(data) // 20
        assert form(f"N(,{kind},,{size}) : (,A,N,), {LF};").apply(data).output == text
        assert form(f"N(,CSV,,), {LF} : (,{kind},N,{size});").apply(text).output == data


def test_csv_fields_are_read_and_written_as_the_csv_module_does():
    chance = random.Random(4180)
    rows = [
        ["".join(chance.choices('a é€",\r\n', k=chance.randrange(5))) for _ in range(2)]
        for _ in range(60)
    ]
    rows.append(['"' * 256, "😀" * 256])

    def written(**options):
        csv.writer(file := io.StringIO(), **options).writerows(rows)
        return file.getvalue().encode()

    comma, end = '(,A,A",",)', '(,X,X"0D0A",)'
    copy = form(f"A(,CSV,,), {comma}, B(,CSV,,), {end} : (,CSV,A,), {comma}, (,CSV,B,), {end};")
    assert copy.apply(written(quoting=csv.QUOTE_ALL)).output == written()
    assert copy.apply(written()).output == written()


@pytest.mark.parametrize(
    ("source", "data", "code"),
    [
        ("(,SP,,9 : FR(1));", h("12A0"), 1),
        ("(,U,,9 : FR(1));", b"a\xe0\x80", 1),
        ("(,U,,1 : SR(2));", "é".encode(), 2),
        ("(,CSV,,: SR(2));", b"a,", 2),
        ("(,CSV,,: SR(2));", b'"a"\xc3', 2),
        ("(,CSV,,: SR(2));", b'"a"', None),
    ],
)
def test_a_term_waits_only_while_the_input_leaves_it_open(source, data, code):
    machine = form(source).machine()
    machine.feed(data)
    assert machine.code == code


def test_characters_that_an_alphabet_lacks_are_counted():
    result = run("T(,U,,3) : (,A,T,), (2,E,T,);", "?é€".encode())
    assert (result.output, result.substitutions) == (b"???" + ebcdic("?é?") * 2, 4)
    result = run("T(,E,,1) : (,U,T,);", b"\x70", codepage="424")  # undefined in Hebrew EBCDIC
    assert (result.output, result.substitutions) == (b"?", 1)


@pytest.mark.parametrize("page", CODEPAGES)
def test_every_code_page_spells_numbers_alike(page):
    assert form(": (,E0.1,0-5,5);", codepage=page).apply(b"").output == ebcdic("-00.5")


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("N" * 32 + "(,A,,1);", "limit of 31 characters"),
        (",".join(f"N{index}(,A,,)" for index in range(4097)), "N4096 passes the limit of 4096"),
        (": (,A,9223372036854775808,);", "limit of 9223372036854775807"),
        ("(,SP.32,,1);", "limit of 31"),
        ("(,SB.2,,8);", "put it in the output's type"),
        ("(,E?,,1);", "only the decimal types"),
        (': (,A,P"1",);', "has no literals"),
        ("(#,CSV,,);", "no replication"),
        ("(,CSV,,5);", "no value or length"),
        ("N(,A,,1) : TRIM(N);", "write (,A,TRIM(...),)"),
        ("(,E,,#);", "belongs to dialect 138"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes(source, words):
    with pytest.raises(FormSyntaxError) as caught:
        form(source)
    assert words in caught.value.message


@pytest.mark.parametrize(
    "source",
    ["(,SP,,1);", "(,A.2,,1);", "N(,A,,1) : (,A,TRIM(N),);", "A_B(,A,,1);", "TOTAL(,A,,1);"],
)
def test_the_rfcs_dialects_point_to_this_one(source):
    assert form(source).dialect == 64
    with pytest.raises(FormSyntaxError, match=r"/\*dialect 64\*/"):
        Form(source)


@pytest.mark.parametrize("comment", ["dialect extended", "dialect 64 bits", "64", "extended"])
def test_no_comment_that_was_a_remark_in_release_1_chooses_the_dialect(comment):
    result = Form(f"/*{comment}*/ : (,A,2147483647+1,);").apply(b"")
    assert result.output == b"-2147483648"


def test_steps_show_the_new_values():
    steps = form("N(,SP.2,,2), M(,Z?,,1), T(,CSV,,);").steps(h("123D 40") + '"é,"'.encode())
    assert [(s.bound.type, s.bound.length, s.bound.text) for s in steps if s.bound] == [
        ("SP.2", 2, "-1.23"),
        ("Z?", 1, "blank"),
        ("U", 2, "'é,'"),
    ]
