"""Each library form against plain Python that does the same job."""

import itertools
import random
import re
import struct
from functools import cache

import pytest

from drs.forms import Form, catalog

TEXT = b"ONE\n\n  two  \r\n\r\n" + b"x" * 80 + b"\n" + b"y" * 80 + b"\r\n \n3\r4\r\r\nlast"
LONG_LINES = b"".join(
    b" " + b"z" * size + end for size in (254, 255, 256, 257, 512) for end in (b"\n", b"\r\n")
)
DECK = (
    TEXT
    + b"\n"
    + b"\n".join(
        [
            b"//JOB" + b" " * 40 + b"*" * 33,
            b"ab" * 40,
            b"ab" * 31 + b"c   d",
            b"aabbb  c   \r\r\r",
            b"-" * 31 + b"+" * 32,
        ]
    )
)


@cache
def form(name):
    return Form(catalog.source(name))


def ebcdic(text):
    return text.decode("ascii").encode("cp037")


def lines(text):
    parts = re.split(rb"\r?\n", text)
    return parts if parts[-1] else parts[:-1]


def joined(texts):
    return b"".join(text + b"\n" for text in texts)


def records(texts, width):
    return b"".join(ebcdic(text.ljust(width)) for text in texts)


def from_bits(bits):
    bits += "0" * (-len(bits) % 8)
    return bytes(int(bits[at : at + 8], 2) for at in range(0, len(bits), 8))


def to_bits(data):
    return "".join(f"{byte:08b}" for byte in data)


def printed(texts):
    paper = b""
    for number, text in enumerate(texts):
        control = text[:1]
        end = (b"\r\0" if control == b"+" else b"\r\n") if number else b""
        skip = {b"0": b"\r\n", b"-": b"\r\n\r\n", b"1": b"\f"}.get(control, b"")
        paper += end + skip + text[1:]
    return paper + b"\r\n" if texts else b""


def numbered(text):
    found = re.findall(rb"[^\n]*\n|[^\n]+", text)
    return b"".join(b"%6d\t%s" % pair for pair in enumerate(found, 1))


def packed(data):
    pairs = b""
    for byte, run in itertools.groupby(data):
        whole, rest = divmod(len(list(run)), 255)
        pairs += bytes([255, byte]) * whole + (bytes([rest, byte]) if rest else b"")
    return pairs


def with_rdw(texts):
    return b"".join(struct.pack(">HH", len(text) + 4, 0) + ebcdic(text) for text in texts)


def pdp10_words(text):
    text += b"\0" * (-len(text) % 5)
    words = ("".join(f"{c:07b}" for c in text[at : at + 5]) for at in range(0, len(text), 5))
    # Editors set the spare bit to mark line numbers.
    return from_bits("".join(word + str(n % 2) for n, word in enumerate(words)))


def sixbit_words(text):
    return from_bits("".join(f"{c - 32:06b}" for c in text))


def truncated(text, device=3):
    return bytes([0xC0 | device, len(text)]) + ebcdic(text)


def compressed(text, device=3):
    def plain(part):
        pieces = (part[at : at + 63] for at in range(0, len(part), 63))
        return b"".join(bytes([0x80 | len(piece)]) + ebcdic(piece) for piece in pieces)

    strings, done = b"", 0
    for run in re.finditer(rb"(.)\1{2,30}", text):
        strings += plain(text[done : run.start()])
        count = len(run[0])
        strings += bytes([0xC0 | count] if run[1] == b" " else [0xE0 | count, *ebcdic(run[1])])
        done = run.end()
    return bytes([0x80 | device]) + strings + plain(text[done:]) + b"\0"


def transaction(number, body, filler=0):
    return struct.pack(">BBHIB", 0xFF, filler, number, 8 * len(body), 0) + body


def netrjs(bodies, filler=0):
    bits = (to_bits(transaction(n, body, filler)) + "0" * filler for n, body in enumerate(bodies))
    return from_bits("".join(bits) + "11111110")


def cases():
    """(form, input, output) for input that is in order."""
    every_byte, every_character = bytes(range(256)), bytes(range(128))
    yield "COPY", every_byte, every_byte
    yield "A2E", every_character, ebcdic(every_character)
    yield "E2A", ebcdic(every_character) + b"\x15\x4a", every_character + b"\n?"

    for text in (TEXT, b"\n", b"x" * 80, b"a\r"):
        yield "TOCARD", text, records(lines(text), 80)
    texts = [(b"a  b" * 20)[:size] for size in (0, 1, 2, 15, 16, 17, 48, 64, 65, 79, 80)]
    yield "UNCARD", records(texts, 80), joined(text.rstrip(b" ") for text in texts)

    listing = [b" a", b"+_", b"0b", b"-c", b"1d  e", b"", b" ", b"2f", b"9g", b"Ah", b"Ci"]
    for texts in (listing, listing[1:3], listing[2:3], listing[4:6], listing[5:7]):
        yield "ASA", joined(texts), printed(texts)
    yield "ASA", b"\r\n".join(listing), printed(listing)
    yield "ASA", LONG_LINES, printed(lines(LONG_LINES))
    for texts in ([*listing, b" " + b"w" * 132, b"0" + b"w" * 4], listing[1:3]):
        yield "PRINT", records(texts, 133), printed([text.rstrip(b" ") for text in texts])

    for text in (TEXT, LONG_LINES, b"\n", b"x" * 256):
        yield "NUMBER", text, numbered(text)

    for byte in (b"\0", b"\xff"):
        runs = b"-".join(byte * size for size in (1, 2, 254, 255, 256, 511))
        yield "PACK", runs, packed(runs)
        yield "UNPACK", packed(runs), runs

    texts = [(b"record " * 5000)[:size] for size in (0, 1, 255, 256, 257, 512, 513, 32756, 0)]
    yield "RDW", with_rdw(texts), joined(texts)

    numbers = ["0C", "7D", "000F", "012A", "123B", "00100E", "0000001D", "90" * 15 + "9D"]
    values = (int(n[:-1]) * (-1 if n[-1] in "BD" else 1) for n in numbers)
    yield "COMP3", bytes.fromhex("".join(numbers)), joined(b"%d" % value for value in values)

    for text in (every_character, b"HELLO", b"HI\0\0\0THERE\r\n"):
        yield "PDP10", pdp10_words(text), text.replace(b"\0", b"")
    for text in (bytes(range(32, 96)) + b"  ", b"DSK   ", b" " * 18):
        yield "SIXBIT", sixbit_words(text), text

    for text in (DECK, b"\n", b""):
        cards = [line.rstrip(b" ") for line in lines(text)]
        yield "TORJS", text, netrjs(map(truncated, cards))
        yield "TORJSC", text, netrjs(map(compressed, cards))
    texts = [b"1TITLE" + b" " * 70 + b"=" * 40, b"", b"ab" * 127 + b"c"]
    bodies = [b"".join(kind(text, 4) for text in texts) for kind in (truncated, compressed)]
    for filler in (0, 4, 24):
        yield "UNRJS", netrjs([*bodies, b"", b"".join(bodies)], filler), joined(texts * 4)
    yield "UNRJS", netrjs(bodies) * 2, joined(texts * 4)
    yield "UNRJS", netrjs([]), b""


CASES = list(cases())
CARD = records([b"A"], 80)
RECORD = truncated(b"AB")


@pytest.mark.parametrize(("name", "data", "expected"), CASES, ids=[case[0] for case in CASES])
def test_a_form_agrees_with_plain_python_whole_and_in_pieces(name, data, expected):
    result = form(name).apply(data)
    assert (result.output, result.code, result.error) == (expected, 0, None)

    chance = random.Random(len(data))
    machine, output, at = form(name).machine(), b"", 0
    while at < len(data):
        size = chance.choice([1, 1, 2, 7, 100])
        output += machine.feed(data[at : at + size])
        at += size
    assert (output + machine.finish(), machine.code) == (expected, 0)


def test_every_form_has_cases():
    from tests.forms import test_library_files, test_library_telnet

    samples = test_library_files.SAMPLES | test_library_telnet.SAMPLES
    assert sorted({name for name, _, _ in CASES} | set(samples)) == catalog.names()


@pytest.mark.parametrize("name", sorted(set(catalog.names()) - {"TORJS", "TORJSC", "UNRJS"}))
def test_no_input_gives_no_output(name):
    result = form(name).apply(b"")
    assert (result.output, result.code) == (b"", 0)


@pytest.mark.parametrize(
    ("name", "data", "output", "code"),
    [
        ("A2E", b"a\x80b", ebcdic(b"a"), -1),
        ("E2A", b"\xc1\xff\xc1", b"A", -1),
        ("TOCARD", b"A\n" + b"x" * 81 + b"\n", CARD, -1),
        ("TOCARD", b"A\n" + b"x" * 81 + b"\r\n", CARD, -1),
        ("TOCARD", b"A\n" + b"x" * 81, CARD, -1),
        ("TOCARD", b"A\n" + b"x" * 300 + b"\n", CARD, -1),
        ("TOCARD", b"A\n\xe9\n", CARD, -1),
        ("UNCARD", CARD + CARD[:79], b"A\n", -1),
        ("UNCARD", CARD + CARD[:79] + b"\xff", b"A\n", -1),
        ("ASA", b" a\n?b\n", b"a\r\n", -1),
        ("ASA", b" a\xe9 b\n", b"a\r\n", -1),
        ("PRINT", records([b" a", b"Db"], 133), b"a\r\n", -1),
        ("PRINT", records([b" a", b" b"], 133)[:-1], b"a\r\n", -1),
        ("NUMBER", b"a\nb\xe9c\n", numbered(b"a\nb"), -1),
        ("UNPACK", b"\2a\3", b"aa", -1),
        ("UNPACK", b"\2a\0b", b"aa", -1),
        ("RDW", with_rdw([b"a", b"bc"])[:-1], b"a\n", 1),
        ("RDW", with_rdw([b"a", b"bc"])[:-2], b"a\n", 1),
        ("RDW", with_rdw([b"a", b"bc"])[:-3], b"a\n", -1),
        ("RDW", with_rdw([b"a" * 600])[:300], b"a" * 256, 1),
        ("RDW", b"\0\5\0\0\xff", b"", 2),
        ("RDW", b"\0\3\0\0", b"", -1),
        ("RDW", b"\0\5\1\0\xc1", b"", -1),
        ("COMP3", b"\x1c\x12\x34", b"1\n", -1),
        ("COMP3", b"\x1c\x12\xcc", b"1\n", -1),
        ("COMP3", b"\x11" * 16 + b"\x1c", b"", -1),
        ("PDP10", pdp10_words(b"HELLOWORLD")[:8], b"HELLO", -1),
        ("SIXBIT", sixbit_words(b"SYSTEMFOLDER")[:8], b"SYSTEM", -1),
        ("TORJS", b"AB\n" + b"x" * 81 + b"\n", transaction(0, RECORD), -1),
        ("TORJS", b"AB\n" + b" " * 300 + b"\n", transaction(0, RECORD), -1),
        ("TORJSC", b"AB\n\xe9\n", transaction(0, compressed(b"AB")), -1),
        ("UNRJS", transaction(0, RECORD) + transaction(0, RECORD), b"AB\n", 2),
        ("UNRJS", transaction(1, RECORD), b"", 2),
        ("UNRJS", b"plain text", b"", 3),
        ("UNRJS", transaction(0, b"\x43\0"), b"", 3),
        ("UNRJS", transaction(0, b"\xc3\1\xff"), b"", 3),
        ("UNRJS", transaction(0, b"\x83\x7f\0"), b"", 3),
        ("UNRJS", transaction(0, RECORD[:-1]) + RECORD[-1:] + b"\xfe", b"", 3),
        ("UNRJS", transaction(0, b"\x83\xc1") + b"\0\xfe", b" ", 3),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_never_passed_over(name, data, output, code):
    result = form(name).apply(data)
    assert (result.output, result.code) == (output, code)
    assert catalog.explain(name, code)


def test_a_netrjs_stream_that_breaks_off_anywhere_returns_1():
    stream = netrjs([RECORD + compressed(b"A   BBB")], filler=8)
    assert {form("UNRJS").apply(stream[:size]).code for size in range(len(stream))} == {1}


@pytest.mark.parametrize(
    ("name", "data", "output"),
    [
        ("COPY", b"a", b"a"),
        ("A2E", b"a", ebcdic(b"a")),
        ("E2A", ebcdic(b"a"), b"a"),
        ("TOCARD", b"A\n", CARD),
        ("TOCARD", b"A\r\n", CARD),
        ("UNCARD", CARD, b"A\n"),
        ("ASA", b" a\n\n", b"a\r\n"),
        ("PRINT", records([b" a"], 133), b"a"),
        ("NUMBER", b"a\r\n", numbered(b"a\r\n")),
        ("PACK", b"aab", b"\2a"),
        ("UNPACK", b"\2a", b"aa"),
        ("RDW", with_rdw([b"a", b""]), b"a\n\n"),
        ("COMP3", b"\x1d", b"-1\n"),
        ("PDP10", pdp10_words(b"HELLO"), b"HELLO"),
        ("SIXBIT", sixbit_words(b"SYSTEM"), b"SYSTEM"),
        ("TORJS", b"AB\r\n", transaction(0, RECORD)),
        ("TORJSC", b"AB\n", transaction(0, compressed(b"AB"))),
        ("UNRJS", transaction(0, RECORD), b"AB\n"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_output_does_not_wait_for_the_end_of_the_input(name, data, output):
    assert form(name).machine().feed(data) == output


def started_at(name, counter, value):
    """The form as it would be after `value` records."""
    return Form(catalog.source(name).replace(f"({counter} .<=. 0)", f"({counter} .<=. {value})", 1))


def test_line_numbers_outgrow_their_six_columns():
    result = started_at("NUMBER", "N", 999_998).apply(b"a\nb\n")
    assert result.output == b"999999\ta\n1000000\tb\n"


def test_netrjs_sequence_numbers_wrap():
    stream = transaction(65535, RECORD) + transaction(0, RECORD) + b"\xfe"
    assert started_at("TORJS", "SEQ", 65535).apply(b"AB\nAB\n").output == stream
    result = started_at("UNRJS", "NEXT", 65535).apply(stream)
    assert (result.output, result.code) == (b"AB\nAB\n", 0)


@pytest.mark.parametrize("name", catalog.names())
def test_a_form_is_fit_for_the_control_connection(name):
    assert re.fullmatch("[A-Z][A-Z0-9]{0,5}", name)
    assert re.fullmatch(r"([ -~]{0,78}\n)+", catalog.source(name.lower()))
    assert re.fullmatch(r"\w[^*]+\.", catalog.summary(name))
    assert not form(name).warnings


def test_an_unknown_name_is_a_key_error():
    with pytest.raises(KeyError):
        catalog.source("../catalog")
