"""What a form's author is told: warnings, the rule to blame, and the count of overflows."""

import pytest

from drs.forms import Form


@pytest.mark.parametrize(
    ("source", "column", "words"),
    [
        ("(,E,,300);", 1, "limit of 256 characters; replicate it, as in (300,E,,1)"),
        ("/*dialect 138*/(,E,,300);", 16, "replicate it, as in (300,E,,)"),
        ("(,A,,1), T(,E,,300);", 10, "split it into several terms"),
        ("T(,A,,1) : (,E,T,300);", 12, "split it into several terms"),
        ("T(100,E,,3);", 1, "split it into several terms"),
        ("N(,A,,1) : (N,E,N,200+100);", 12, "a value of 300 characters"),
        ("W(,B,,36);", 1, "limit of 32 bits; open the form with /*dialect 64*/"),
        ("N(,B,,8) : (,O,N+1,);", 12, "a value of 33 bits passes the limit of 32 bits; give"),
        ("(70000,A,,1);", 1, "limit of 65,536 bytes; split"),
        ("/*dialect 64*/(,SP,,17);", 15, "its length counts bytes"),
        ("/*dialect 64*/(3,SP,,2);", 15, "write a term for each"),
        ("/*dialect 64*/:(,B,256,8);", 16, "256 does not fit"),
        ("(N .<=. 1/0);", 1, "division by zero"),
        ('(A"x" .EQ. E"x");', 1, "cannot compare"),
        ("C(,A,,1 : U(1)) : C; 1;", 19, "move that transfer"),
        (
            r': (,A,A"a\n",);',
            8,
            r'\n is 2 characters; for the code, write a term of its own: (,X,X"0A",2)',
        ),
        (r': (,A,A"a\r\n",);', 8, '(,X,X"0D0A",4)'),
        (r': (,E,E"\t",);', 8, '(,X,X"05",2)'),
        (r': (,A,A"\x1b",);', 8, '(,X,X"1B",2)'),
        (': (,A,X"0A",1);', 3, 'here 10; for the byte value itself write (,X,X"0A",2)'),
        ('(,E,O"15",);', 1, 'here 13; for the byte value itself write (,X,X"0D",2)'),
        ("/* dialect extended */ (,A,,1);", 1, "chooses no dialect"),
        ("/* Payroll */ /* Dialect 64 */ (,A,,1);", 15, "unless it is first"),
    ],
)
def test_a_term_that_cannot_be_what_was_meant_draws_a_warning_with_the_cure(source, column, words):
    (warning,) = Form(source).warnings
    assert warning.column == column
    assert words in warning.message


@pytest.mark.parametrize(
    ("source", "ending"),
    [
        (": (,A,1/0,);", "division by zero"),
        ("/*dialect 64*/ : (,P,0-5,1);", "type SP has one"),
        ('/*dialect 64*/ : (,SP,A"ten",2);', "is not a decimal number"),
        ("/*dialect 64*/ : (,SP,100,1);", "give the field a length that suits its value"),
    ],
)
def test_another_length_is_advised_only_where_it_would_help(source, ending):
    (warning,) = Form(source).warnings
    assert warning.message.endswith(ending)


@pytest.mark.parametrize(
    "source",
    [
        "(300,E,,1), T(,E,,256), W(,B,,32), (0,E,,300);",
        "/*dialect 138*/ (300,E,,), N(,B,,8), (N,E,,300);",
        "/*dialect 64*/ W(,B,,36) : (,A,W/2,1), (,SP,W,), (W,SP,,1);",
        "N(,B,,8), (,E,,N+300-N), (,B,N,N) : (,A,1/N,);",
        r': (,A,A"a\b",), (,A,10,);',
        '/*dialect 194*/ : (,ED,X"FF",3);',
        "1 (,A,,1 : F(1)) : (,A,,1 : U(1));",
    ],
)
def test_a_sound_form_draws_none(source):
    assert Form(source).warnings == ()


def test_a_flood_of_warnings_is_cut_short():
    warnings = Form("(,E,,300);" * 500).warnings
    assert len(warnings) == 101
    assert "too many warnings" in warnings[-1].message


RECORDS = """
    (,A,A"H",), (,A,,8);
    K(,A,,1), (K .EQ. A"D"), (,A,,2), (,A,A"=",);
    (,A,A"T",), (,A,,2);
"""


@pytest.mark.parametrize(
    ("record", "blame"),
    [
        (b"H123", "rule 1, term 2 at line 2, column 17 met the end of the input"),
        (b"H", "rule 1, term 2 at line 2, column 17 met the end of the input"),
        (b"D12-", "rule 2, term 4 at line 3, column 39 does not accept input offset 3003 (2D)"),
        (b"X12", "rule 2, term 2 at line 3, column 15 is false"),
    ],
)
def test_the_rule_that_got_furthest_is_blamed(record, blame):
    assert Form(RECORDS).apply(b"T12" * 1000 + record).error.endswith(blame)


def test_finding_the_rule_to_blame_emits_nothing_and_counts_nothing():
    result = Form(': (,A,100,1), (,A,E"é",); (,A,A"x",);').apply(b"y")
    assert (result.output, result.overflows, result.substitutions) == (b"0?", 1, 1)
    assert "rule 2, term 1" in result.error


@pytest.mark.parametrize(
    ("source", "output", "overflows"),
    [
        (": (,A,1234,3), (,A,0-12,2), (,A,123,3);", b"23412123", 2),
        (": (,B,256,8), (,B,255,8), (,B,0-128,8), (,B,0-129,8);", b"\0\xff\x80\x7f", 2),
        ('/*dialect 194*/ : (,SB,128,8), (,SB,X"80",8);', b"\x80\x80", 1),
        (": (N .<=. 2147483647+1-1), (,B,N,32);", b"\x7f\xff\xff\xff", 1),
        (': (W .<=. X"80000000"), (,B,V(W),32), (,B,W,32);', b"\x80\0\0\0" * 2, 1),
        ("/*dialect 138*/ : (3,A,12,5), (,A,12,1);", b"212122", 1),
        (': (,A,A"123",1), (,B,A"12",8), (0,A,12,1);', b"12", 0),
        ("(#,A,,1), (,B,65536*65536+1,8);", b"", 1),
    ],
)
def test_the_rfcs_dialects_count_the_numbers_that_they_cut_or_wrap(source, output, overflows):
    result = Form(source).apply(b"")
    assert (result.output, result.overflows) == (output, overflows)
