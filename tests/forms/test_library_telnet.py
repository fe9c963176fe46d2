"""The forms that take TELNET's signals and options out of a stream."""

import random
import re

import pytest

from drs.forms import Form, catalog

# An old signal (RFC 318); then a subnegotiation, an option and any other command (RFC 854).
NOT_TEXT = re.compile(
    rb"[\x80-\x85\xa0]|\xff(?:\xfa(?:[^\xff]|\xff[^\xf0])*\xff\xf0|[\xfb-\xfe].|[\xec-\xf9])",
    re.DOTALL,
)
CONTROLS = [
    *(bytes([signal]) for signal in (*range(0x80, 0x86), 0xA0)),
    *(bytes([0xFF, command]) for command in range(0xEC, 0xFA)),
    *(bytes([0xFF, verb, option]) for verb in range(0xFB, 0xFF) for option in (1, 0x41, 0xFF)),
    b"\xff\xfa\x18\x00VT52\xff\xf0",
    b"\xff\xfa\x1f\x00\xff\xff\xf0\x18\xff\xf0",
]


def telnet_to_ascii(data):
    return NOT_TEXT.sub(b"", data)


def telnet_to_ebcdic(data):
    return NOT_TEXT.sub(b"", data).decode("ascii").encode("cp037")


def session():
    """Every character, and every kind of control between lines of text. It may be repeated."""
    chance = random.Random(11)
    lines = [bytes(chance.choices(range(32, 127), k=chance.randrange(70))) for _ in CONTROLS]
    return bytes(range(128)) + b"".join(map(b"%s\r\n%s".__mod__, zip(lines, CONTROLS, strict=True)))


SAMPLES = {"TELNET": (session(), telnet_to_ascii), "TEL2E": (session(), telnet_to_ebcdic)}


@pytest.mark.parametrize("name", SAMPLES)
def test_a_form_agrees_with_plain_python_and_holds_nothing_back(name):
    data, convert = SAMPLES[name]
    form = Form(catalog.source(name))
    result = form.apply(data)
    assert (result.output, result.code) == (convert(data), 0)
    machine = form.machine()
    for control in CONTROLS:
        assert b"".join(machine.feed(bytes([byte])) for byte in control) == b""
        assert machine.feed(b"*") == convert(b"*")


@pytest.mark.parametrize(("name", "output"), [("TELNET", b"A"), ("TEL2E", b"\xc1")])
@pytest.mark.parametrize(
    ("rest", "code"),
    [
        *((cut, 1) for cut in (b"\xff", b"\xff\xfd", b"\xff\xfa\x18", b"\xff\xfa\x18\xff")),
        *((bad, -1) for bad in (b"\x86B", b"\xa2B", b"\xc3\xa9", b"\xff\xffB", b"\xffBB")),
    ],
)
def test_bad_input_is_told(name, output, rest, code):
    result = Form(catalog.source(name)).apply(b"\x83A" + rest)
    assert (result.output, result.code) == (output, code)
