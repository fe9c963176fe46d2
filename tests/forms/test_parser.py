"""What is a form, what is not, and what is said about it."""

import pickle
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drs.forms import CODEPAGES, MAX_SOURCE, Form, FormSyntaxError
from tests.forms.generators import FormWriter


def rejection(source, **options):
    with pytest.raises(FormSyntaxError) as caught:
        Form(source, **options)
    return caught.value


@pytest.mark.parametrize(
    "source",
    [
        "PAIR(,A,,2) : (,E,PAIR,);",
        "pair(,a,,2):(,e,Pair,)",
        "P A\tI\nR ( , A , , 0 2 ) : (,E,PAIR,);;;",
        "\ufeffPAIR(,A,,2)\u00a0:\r\n(,E,PAIR,);\r\x1a",
        "PA/* ' ; \" * / */IR(,A,,2) : (,E,PAIR,) / * spaced * / ;",
        "X(,A,,2), (T */* not a misprint */<=* X) : (,E,T,1*/**/2);",
        "7; 0007 0 L(,A,,2), (V . < = . L) : (,E,V,L(L));",
    ],
)
def test_layout_case_and_comments_do_not_matter(source):
    form = Form(source)
    assert form.apply(b"ok").output == "ok".encode("cp037")
    assert form.warnings == ()


@pytest.mark.parametrize(
    ("literal", "expected"),
    [
        ("A'it''s \"so\"'", b'it\'s "so"'),
        ("A“it’s”", b"it's"),
        ('A" Keep /*this*/; "', b" Keep /*this*/; "),
        ('x"c0De"', b"\xc0\xde"),
        ('O"525"', b"\xaa\x80"),
        ('E"¬"', b"\x5f"),
        ('A""', b""),
    ],
)
def test_literals(literal, expected):
    assert Form(f"(K.<=.{literal}) : K;").apply(b"").output == expected


@pytest.mark.parametrize(
    ("source", "line", "column", "words"),
    [
        ("", 1, 1, "at least one term"),
        ("12;", 1, 4, "at least one term"),
        ("W(,A,1);", 1, 7, "expected ',' after the value"),
        ("W(,A,,1)\r\n  : W\r  W(,Q,,1);", 3, 6, "expected a type (B, O, X, E, A), but found 'Q'"),
        ("W(,Z,,1);", 1, 4, "expected a type (B, O, X, E, A), but found 'Z'"),
        ("W(,Z.2,,1);", 1, 4, "open it with /*dialect 64*/"),
        ("W(,A,,1) (,A,,1)", 1, 10, "expected ',', ':' or ';'"),
        ("W(,A,,1) : ;", 1, 12, "expected a term"),
        ("W(,A,,1", 1, 8, "but found the end of the form"),
        ("WORDS(,A,,1);", 1, 1, "limit of 4 characters"),
        ("DEFFORM (F)\nW(,A,,1);\nENDFORM (F)", 1, 1, "commands to the DRS, and no part of"),
        ("W(,A,,1) :\n\tZ;", 2, 2, "no term defines the name Z"),
        ("3 (,A,,1);\n03 (,E,,1);", 2, 1, "label 3 is already used on line 1"),
        ("12345 (,A,,1);", 1, 1, "limit of 9999"),
        (": (,B,2147483648,8);", 1, 7, "limit of 2147483647"),
        (f": (,B,{'9' * 5000},8);", 1, 7, "limit of 2147483647"),
        (": (,B,-1,8);", 1, 7, "written 0-N"),
        (': (,B,B"012",);', 1, 11, "expected 0 or 1"),
        (': (,A,A"""é",);', 1, 11, "expected an ASCII character"),
        (': (,E,E"€",);', 1, 9, "code page 037"),
        (': (,E,E"\x9f",);', 1, 9, "code page 037"),
        (f': (,A,A"{"x" * 257}",);', 1, 8, "at most 256 characters"),
        (': (,O,O"12345670123",);', 1, 8, "at most 32 bits"),
        (': (,A,"x",);', 1, 7, "a type before the quotes"),
        (': A"x";', 1, 3, "a literal is not a term"),
        (': (,A,1+A"x",);', 1, 9, "a literal cannot stand here"),
        ('(A"x",A,,1);', 1, 6, "expected a connective"),
        ("(N=1);", 1, 3, "*<=* or a connective"),
        ("(,A,,1:G(1));", 1, 8, "an option (S, F, U)"),
        (";\n (,A,A'x,1);", 2, 7, "never closed"),
        ("(,A,,1); /* to be", 1, 10, "expected */"),
        ("/*dialect 189*/ (,A,,1);", 1, 1, "choose from 138, 166, 194 and 64"),
        ("/*dialect 138*/ : (,E,,#);", 1, 24, "only in the input"),
        ('/*dialect 194*/ : (,A,AD"x",);', 1, 26, "a digit, a blank, + or -"),
    ],
)
def test_a_mistake_is_reported_with_its_place_and_cause(source, line, column, words):
    error = rejection(source)
    assert (error.line, error.column) == (line, column)
    assert words in error.message
    assert str(error) == f"line {line}, column {column}: {error.message}"


@pytest.mark.parametrize(
    ("source", "home", "others"),
    [
        ("(,,,8);", 138, [166, 194]),
        ("(,E,,#);", 138, [166, 194]),
        ("(#,E,,1);", 166, [138]),
        ("(,SB,,8);", 194, [138, 166]),
        (': (,A,AD"1",);', 194, [138, 166]),
        ("N(,A,,1) : (,A,N||N,);", 194, [138, 166]),
        ("N(,A,,1) : (,T(N),N,);", 194, [138, 166]),
        ("N(,A,,1) : (,B,T(N),8);", 194, [138, 166]),
        ("(,A,,1:FR(1));", 194, [138, 166]),
        ("1 (,A,,1:F(1),U(1));", 194, [138, 166]),
    ],
)
def test_another_dialects_syntax_is_named(source, home, others):
    assert Form(f"\ufeff /* Dialect {home} */ {source}").dialect == home
    for dialect in others:
        assert f"/*dialect {home}*/" in rejection(source, dialect=dialect).message


@pytest.mark.parametrize(
    ("source", "line", "column", "words"),
    [
        ("/* one /* \nK(,A,,1) : K;", 1, 8, "closes with /*"),
        ("K(,A,,1) : K; */ two */", 1, 15, "opens with */"),
        ("J(,A,,1), (K.<=>.J) : K;", 1, 13, ".<=>."),
        ("K(,A,,1) :\nK, /* the end */", 2, 2, "ends with a comma"),
        ("K(,A,,1:F(40)) : K;", 1, 11, "no rule has the label 40"),
        ("/*dialect 138*/ K(,A,,1) : K;", 1, 1, "read as dialect 166"),
    ],
)
def test_a_likely_slip_draws_a_warning(source, line, column, words):
    form = Form(source, dialect=166)
    (warning,) = form.warnings
    assert (warning.line, warning.column) == (line, column)
    assert words in warning.message
    assert form.apply(b"z").output == b"z"


def test_a_form_may_have_256_names_and_no_more():
    terms = [f"N{index}(,A,,1)" for index in range(257)]
    assert Form(",".join(terms[:256])).apply(bytes(256)).code == 0
    assert "256 names" in rejection(",".join(terms)).message


def test_the_limit_on_source_counts_bytes():
    source = "(,A,,1);".ljust(MAX_SOURCE)
    assert Form(source).source == source
    assert "256 KiB" in rejection(source + " ").message
    assert "256 KiB" in rejection(source[:-1] + "\u00a0").message


def test_long_forms_need_no_deep_recursion():
    assert Form(f": (,A,0{'+1' * 5000},);").apply(b"").output == b"5000"
    assert "expected a value" in rejection("(" * 5000).message


def test_unknown_options_name_the_choices():
    with pytest.raises(ValueError, match="138, 166, 194 and 64"):
        Form("(,A,,1);", dialect=1971)
    with pytest.raises(ValueError, match=r"037, .*1047"):
        Form("(,A,,1);", codepage="utf-8")
    assert Form("(,A,,1);", codepage="IBM-37").codepage == CODEPAGES[0] == "037"


def test_an_error_can_be_sent_to_another_process():
    error = rejection("\n ?")
    assert str(pickle.loads(pickle.dumps(error))) == str(error)


def assert_form_or_clear_error(source, dialect):
    try:
        notes = Form(source, dialect=dialect).warnings
    except FormSyntaxError as error:
        notes = [error]
    for note in notes:
        assert note.message.isascii()
        assert note.message.isprintable()
        assert 1 <= note.line <= len(source) + 1
        assert 1 <= note.column <= len(source) + 1


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(
    st.text(st.sampled_from("AEXLR19(),:;#*/.<=|\"' \n\x1b\ud800ſ²") | st.characters()),
    st.sampled_from([None, 138, 194, 64]),
)
def test_any_text_gives_a_form_or_a_syntax_error(source, dialect):
    assert_form_or_clear_error(source, dialect)


def test_a_damaged_form_gives_a_form_or_a_syntax_error():
    chance = random.Random(1971)
    for _ in range(600):
        source = FormWriter(chance, 194).form()
        start = chance.randrange(len(source))
        damage = chance.choice(["", *"(),:;#\"'TR0é\x07İ", "/*", "*/", "||", ".<=."])
        damaged = source[:start] + damage + source[start + chance.randrange(4) :]
        assert_form_or_clear_error(damaged, chance.choice([138, 166, 194, 194, 64]))
