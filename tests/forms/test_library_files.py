"""The library forms for PDP-10 files, tape images, blocked records and UTF-8.

Each has plain Python for the same job here, and examples that were worked out from its format.
"""

import random
import struct

import pytest

from drs.forms import Form, catalog
from tests.forms.test_library import ebcdic, form, from_bits, joined, with_rdw

h = bytes.fromhex


def words(numbers):
    """36-bit words with no gaps."""
    return from_bits("".join(f"{number:036b}" for number in numbers))


def word_of(characters):
    return sum(code << 29 - 7 * place for place, code in enumerate(characters))


def core_to_words(data):
    groups = struct.iter_unpack(">IB", data)
    return words(high << 4 | low & 15 for high, low in groups)


def ansi_to_words(data):
    groups = (data[at : at + 5].ljust(5, b"\0") for at in range(0, len(data), 5))
    return words(word_of(byte & 127 for byte in group) | group[4] >> 7 for group in groups)


ITS_CHARACTERS = {byte: [byte] if byte < 0o177 else [0o177, byte - 0o200] for byte in range(0o356)}
ITS_CHARACTERS |= {0o12: [0o15, 0o12], 0o15: [0o12], 0o356: [0o15], 0o357: [0o177]}
ITS_CHARACTERS |= {
    0o177: [0o177, 7],
    0o207: [0o177] * 2,
    0o212: [0o177, 0o15],
    0o215: [0o177, 0o12],
}


def its_to_words(data):
    found, text, at = [], [], 0
    while at < len(data):
        if data[at] >= 0o360:
            found.append(int.from_bytes(data[at : at + 5]) % 2**36)
            at += 5
            continue
        text += ITS_CHARACTERS[data[at]]
        at += 1
        if len(text) >= 5:
            found.append(word_of(text[:5]))
            del text[:5]
    return words([*found, word_of(text)] if text else found)


def tape_to_data(image):
    records, at = [], 0
    while at < len(image):
        (size,) = struct.unpack_from("<I", image, at)
        at += 4
        if size:
            records.append(image[at : at + size])
            at += size + size % 2
            assert struct.unpack_from("<I", image, at) == (size,)
            at += 4
    return b"".join(records)


def blocks_to_lines(data):
    parts, at = [], 0
    while at < len(data):
        end = at + struct.unpack_from(">H", data, at)[0]
        at += 4
        while at < end:
            size, code = struct.unpack_from(">HB", data, at)
            text = data[at + 4 : at + size].decode("cp037").encode("ascii", "replace")
            parts += [text, b"" if code & 1 else b"\n"]
            at += size
    return b"".join(parts)


def tape_record(data, flags=0, padding=b"\0"):
    length = struct.pack("<I", len(data) | flags << 24)
    return length + data + padding * (len(data) % 2) + length


def segment(text, code=0):
    return struct.pack(">HBx", len(text) + 4, code) + ebcdic(text)


def block(*segments):
    return struct.pack(">Hxx", sum(map(len, segments)) + 4) + b"".join(segments)


FIRST, LAST, MIDDLE = 1, 2, 3
MARK, GAP, END_OF_MEDIUM = bytes(4), h("FEFFFFFF"), h("FFFFFFFF")
NATIONAL = "Åse køber 3 æbler à 5¢\n"


def samples():
    """For each form: an input of some size, and plain Python that converts it."""
    chance = random.Random(10)
    noise = chance.randbytes
    text_bytes = bytes(range(0o360))
    text_bytes += b"." * (-sum(len(ITS_CHARACTERS[byte]) for byte in text_bytes) % 5)
    sizes = (1, 2, 7, 8, 9, 63, 64, 65, 255, 256, 1001)
    spanned = [block(segment(b"one"), segment(b""), segment(b"t" * 256, FIRST))]
    spanned += [block(segment(b"w" * 600, MIDDLE)), block(segment(b"o", LAST), segment(b"3"))]
    return {
        "CORE": (b"".join(noise(4) + bytes([n]) for n in range(63)), core_to_words),
        "ANSI": (bytes(n % 128 + 128 * (n % 10 == 4) for n in range(257)), ansi_to_words),
        "ITS": (h("F123456789") + text_bytes + h("FFFFFFFFFF") + b"ab\n", its_to_words),
        "TAPE": (MARK.join(tape_record(noise(size)) for size in sizes) + 2 * MARK, tape_to_data),
        "VB": (b"".join(spanned), blocks_to_lines),
        "E2U": (
            bytes(range(255)).replace(b"\x15", b""),
            lambda data: data.decode("cp037").encode(),
        ),
        "U2E": (NATIONAL.encode() * 9, lambda data: data.decode().encode("cp037")),
    }


SAMPLES = samples()
EXAMPLES = [
    ("CORE", h("123456780F"), h("12345678F0")),
    ("CORE", h("FFFFFFFF3F 000000000A"), words([2**36 - 1, 10])),
    ("ANSI", b"HELL\xcf", words([0o442131446237])),
    *(("ANSI", b"HELLO"[:size], words([word_of(b"HELLO"[:size])])) for size in range(1, 6)),
    ("ITS", b"ABCD\n", words([word_of(b"ABCD\r"), word_of(b"\n")])),
    ("ITS", b"A\r\xee\x7f" + h("F800000001"), words([word_of(b"A\n\r\x7f\x07"), 2**35 + 1])),
    ("TAPE", h("03000000 414243 00 03000000"), b"ABC"),
    ("TAPE", tape_record(b"odd", padding=b"") + tape_record(b"!", padding=b"\xff"), b"odd!"),
    ("TAPE", GAP + tape_record(b"ab") + h("FFFF") + GAP + tape_record(b"c"), b"abc"),
    ("TAPE", tape_record(b"ab") + END_OF_MEDIUM + b"left over", b"ab"),
    ("TAPE", tape_record(b"\xff" * 65_539), b"\xff" * 65_539),
    ("VB", h("000F0000 00060000C1C2 00050000C3"), b"AB\nC\n"),
    ("VB", h("80000009 00050000C1"), b"A\n"),
    ("E2U", h("5F1525"), "¬\n\n".encode()),
    ("U2E", "\ufeffé€\ufeff".encode(), h("516F6F")),
    # These first records start as a block would, but descriptors do not fill them exactly.
    ("RDW", with_rdw([b"\0\5\0\0ab", b"c"]), joined([b"\0\5\0\0ab", b"c"])),
    ("RDW", with_rdw([b"\0\7\0\0ab"]), joined([b"\0\7\0\0ab"])),
    ("RDW", with_rdw([b"\0\0\0\0", b"\0\4\0\0"]), joined([b"\0\0\0\0", b"\0\4\0\0"])),
]


@pytest.mark.parametrize("name", SAMPLES)
def test_a_form_agrees_with_plain_python_whole_and_in_pieces(name):
    data, convert = SAMPLES[name]
    machine = form(name).machine()
    output = b"".join(machine.feed(data[at : at + 3]) for at in range(0, len(data), 3))
    assert (output + machine.finish(), machine.code) == (convert(data), 0)
    assert form(name).apply(data).output == convert(data)


@pytest.mark.parametrize(("name", "data", "output"), EXAMPLES, ids=[case[0] for case in EXAMPLES])
def test_examples(name, data, output):
    result = form(name).apply(data)
    assert (result.output, result.code) == (output, 0)


@pytest.mark.parametrize("packing", ["ANSI", "ITS"])
def test_the_words_are_those_that_pdp10_reads(packing):
    text = b"Eleven long"
    assert form("PDP10").apply(form(packing).apply(text).output).output == text


def test_the_code_page_chooses_the_national_letters():
    assert Form(catalog.source("E2U"), codepage="1141").apply(h("9F4A")).output == "€Ä".encode()
    assert Form(catalog.source("U2E"), codepage="1141").apply("€Ä".encode()).output == h("9F4A")


@pytest.mark.parametrize(
    ("name", "data", "code"),
    [
        ("CORE", bytes(9), -1),
        ("CORE", b"HELLO", -1),
        ("ANSI", b"HEL\xccO", -1),
        ("ANSI", b"HELLOa\x80", -1),
        ("ANSI", b"\x80", -1),
        ("ITS", h("F1234567"), 1),
        ("ITS", b"ab" + h("F123456789"), 2),
        ("ITS", b"abcd\n" + h("F123456789"), 2),
        ("TAPE", tape_record(b"ab", flags=0x80), 2),
        ("TAPE", b"plain text", 3),
        ("TAPE", tape_record(b"ab")[:-4] + h("03000000"), 3),
        ("TAPE", tape_record(b"abc")[:-4] + h("04000000"), 3),
        ("VB", block(segment(b"a", FIRST)), 1),
        ("VB", block(h("00050000FF")), 2),
        ("VB", with_rdw([b"not blocked"]), 3),
        ("VB", with_rdw([b""]), 3),
        ("VB", block(segment(b"a"), b"\0\0"), 3),
        ("VB", block(segment(b"ab")[:-1]) + b"\xc2", 3),
        ("VB", block(h("00030000")), 3),
        ("VB", block(segment(b"a", 4)), 3),
        ("VB", h("00090001") + segment(b"a"), 3),
        ("VB", block(segment(b"a", LAST)), 4),
        ("VB", block(segment(b"a", FIRST), segment(b"b")), 4),
        ("RDW", block(segment(b"one"), segment(b"two")), 3),
        ("RDW", block(segment(b"")), 3),
        ("RDW", block(segment(b"x" * 300, FIRST)), 3),
        ("RDW", h("80000009 00050000C1"), 3),
        ("E2U", b"\xff", -1),
        ("U2E", "café.".encode("latin-1"), -1),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_never_passed_over(name, data, code):
    assert form(name).apply(data).code == code
    assert catalog.explain(name, code)


@pytest.mark.parametrize(
    ("name", "data"),
    [("TAPE", tape_record(b"x" * 75)), ("VB", block(segment(b"ab"), segment(b"c")))],
    ids=["TAPE", "VB"],
)
def test_input_that_breaks_off_anywhere_returns_1(name, data):
    assert {form(name).apply(data[:size]).code for size in range(1, len(data))} == {1}
