"""From what terminals send to lines of ASCII."""

from random import Random

import pytest

from drs.live.keyboard import Keyboard, decode_keys, seven_bit
from ncp_sim.telnet import TooLong
from ncp_sim.telnet.new_telnet import NewTelnet


def read(*pieces):
    lines, replies = [], bytearray()
    telnet, editor = NewTelnet(replies.extend), Keyboard()
    for piece in pieces:
        data = decode_keys(telnet, piece)
        lines += ["too long" if isinstance(each, TooLong) else each for each in editor.feed(data)]
    return lines, replies


@pytest.mark.parametrize(
    ("sent", "lines", "replies"),
    [
        (b"a\nb\r\nc\r\0d\re\r\r\n", [b"a", b"b", b"c", b"d", b"e", b""], b""),
        (b"\bab\bc\x7f\x7fd\n", [b"d"], b""),
        ("café\be\n".encode(), [b"cafe"], b""),
        (b"wrong\x15right\n", [b"right"], b""),
        (b"\xff\xfd\x01\xff\xfb\x18a\n", [b"a"], b"\xff\xfc\x01\xff\xfe\x18"),  # DO, WILL
        (b"\xff\xfe\x01\xff\xfc\x18a\n", [b"a"], b""),  # DONT and WONT need no answer
        (b"a\xff\xfa\x1f\n\xff\xff\xf0\xff\xf0b\n", [b"ab"], b""),  # a subnegotiation
        (b"ab\xff\xf7c\nxy\xff\xf8z\n", [b"ac", b"z"], b""),  # EC, EL
        (b"no\xff\xf4\xff\xfd\x06yes\n", [b"yes"], b"\xff\xfc\x06"),  # Ctrl-C, and its timing mark
        (b"a\xff\xedb\n", [b"ab"], b""),  # Ctrl-Z
        (b"a\r\n\x04b\n", [b"a"], b""),  # Ctrl-D, as a key and as the command EOF
        (b"a\r\n\xff\xecb\n", [b"a"], b""),
        (b"\xff\xffa\xffb\n", [b"\xffa\xffb"], b""),
        (b"x" * 4097 + b"\r\n", [b"x" * 4097], b""),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_typing_reads_the_same_whole_and_a_byte_at_a_time(sent, lines, replies):
    assert read(sent) == (lines, replies)
    assert read(*(bytes([byte]) for byte in sent)) == (lines, replies)


def test_ctrl_d_in_a_line_is_dropped_if_it_is_pressed_and_kept_if_it_is_pasted():
    assert read(b"@ho", b"\x04", b"sts\n", b'A"\x04"\n')[0] == [b"@hosts", b'A"\x04"']


def test_a_line_may_be_as_long_as_a_form_but_only_a_short_one_is_sent_as_a_command():
    longest = b"x" * 256 * 1024
    assert read(longest, b"\n", longest, b"x", b"more\nnext\n")[0] == [longest, "too long", b"next"]
    assert seven_bit(b"x" * 4096)[0] == b"x" * 4096
    assert seven_bit(b"x" * 4097)[0] == b"\x1a" * 4097


def test_any_bytes_make_seven_bit_lines_wherever_they_are_cut():
    random = Random(5)
    for _ in range(500):
        sent = bytes(random.choices(b"a\r\n\0\b\x15\xff\xff\xfa\xf0\xfd\xf7\xc3\xa9\x80", k=40))
        cut = random.randrange(len(sent))
        lines, replies = read(sent)
        assert read(sent[:cut], sent[cut:]) == (lines, replies)
        assert all(seven_bit(line)[0].isascii() for line in lines)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_typographic_quotes_become_plain_with_a_note(encoding):
    text, note = seven_bit("A“it’s”\xa0;".encode(encoding))
    assert text == b'A"it\'s" ;'
    assert "sent as plain ASCII" in note


def test_other_characters_are_marked_and_named():
    text, note = seven_bit("5 €".encode())
    assert text == b"5 \x1a"
    assert "U+20AC (EURO SIGN)" in note
