"""Rubout and the other editing keys on socket 501, and commands typed inside a definition."""

import pytest

from drs.forms import Form


@pytest.mark.parametrize(
    ("typed", "stored"),
    [
        ("X(,A,,4\x7f5);", "X(,A,,5);"),
        ("X(,A,,4\b5);", "X(,A,,5);"),
        ("X(,A,,44\x01\x015);", "X(,A,,5);"),
        ("\x7fY(\x18X(,A,,5);", "X(,A,,5);"),
        ('Y(,A,A"y"\x15X(,A,,5);', "X(,A,,5);"),
        (':(,A,A"a\x7f\b\x01\x15\x18",7\x7f6);', ':(,A,A"a\x7f\b\x01\x15\x18",6);'),
        (":(,A,A'\"\x7f''\x7f',4);", ":(,A,A'\"\x7f''\x7f',4);"),
        (':(,A,A"\n\x7f",2\x7f3);', ':(,A,A"\n\x7f",3);'),
        (':(,A,A"a"\x7f\x7f",2);', ':(,A,A"a\x7f",2);'),  # The first one reopens the literal.
        ("/* it's \"x\x7f */ X(,A,,4\x7f5);", "/* it's \" */ X(,A,,5);"),
        ("/*\n'x\x7f*/ X(,A,,5);", "/*\n'*/ X(,A,,5);"),
        ('/*\x7f\x7f:(,A,A"\x7f",1);', ':(,A,A"\x7f",1);'),
    ],
)
def test_editing_keys_erase_except_in_a_literal(lab, terminal, typed, stored):
    assert terminal.define("F", typed) == "ACK"
    assert lab.service.store.load("TEST", "F") == stored


def test_rubout_erases_in_commands(lab, terminal):
    terminal.type("DEFFORM ('X\x7f\x7fF)", "X(,A,,5);", "ENDFORM (G\x7fF)", "QUIT\x18LISTNAMES")
    assert terminal.lines() == ["ACK", "ACK", "ACK", " F", "ACK"]


def test_a_rubout_in_a_file_erases_nothing_when_the_client_sends_it(lab):
    source = ': (,A,A"\x7f",1\x7f\b2);'
    lab.define("F", source)
    assert lab.service.store.load("TEST", "F") == source
    assert Form("(,B,,8)" + source).apply(b"?").output == b"\x7f" + b" " * 11


@pytest.mark.parametrize("line", ["ENDFORM", "end", "QUIT", "help", "JOBS", "DEFFORM (G)"])
def test_a_command_in_a_definition_is_told_that_the_definition_is_open(terminal, line):
    terminal.ask("DEFFORM (F)")
    assert terminal.ask(line) == (
        "ACK taken as text: the definition of F is still open; ENDFORM (F) ends it"
    )


def test_a_term_gets_a_plain_ack_and_a_command_in_a_comment_gets_a_note(terminal):
    terminal.type("DEFFORM (F)", "Q", "HELP(,A,,1)", "A(,B)", "/*", "QUIT")
    *acks, note, last = terminal.lines()
    assert [*acks, last] == ["ACK"] * 6
    assert note.endswith("still open; ENDFORM (F) ends it, once its comment or literal is closed")
