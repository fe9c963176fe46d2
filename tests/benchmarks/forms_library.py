"""A job for each form of the library, with the plain Python that one would write for it."""

import io
import itertools
import random
import re
import shutil
import struct

from drs.forms import catalog
from tests.benchmarks.forms_jobs import TO_ASCII, Job, by_command, text
from tests.forms import test_library as lines_of
from tests.forms import test_library_files as files_of
from tests.forms import test_library_telnet as telnet

TO_EBCDIC = bytes(range(128)).decode().encode("cp037").ljust(256)
PAPER_MOTIONS = {b"0": b"\r\n\r\n", b"-": b"\r\n\r\n\r\n", b"+": b"\r\0", b"1": b"\r\n\f"}


def copy(data):
    out = io.BytesIO()
    shutil.copyfileobj(io.BytesIO(data), out)
    return out.getvalue()


def to_cards(data):
    return b"".join([line.ljust(80) for line in data.splitlines()]).translate(TO_EBCDIC)


def from_records(data, width):
    data = data.translate(TO_ASCII)
    return [data[at : at + width].rstrip(b" ") for at in range(0, len(data), width)]


def printed(lines):
    """The first line must have a blank in column 1, so that the paper does not move before it."""
    paper = b"".join([PAPER_MOTIONS.get(line[:1], b"\r\n") + line[1:] for line in lines])
    return paper[2:] + b"\r\n"


def numbered(data):
    return b"".join([b"%6d\t%b" % pair for pair in enumerate(data.splitlines(True), 1)])


def rdw_to_lines(data):
    out, start = [], 0
    while start < len(data):
        end = start + (data[start] << 8 | data[start + 1])
        out.append(data[start + 4 : end].translate(TO_ASCII))
        start = end
    return b"\n".join(out) + b"\n"


def blocks_to_lines(data):
    out, at = [], 0
    while at < len(data):
        block_end = at + (data[at] << 8 | data[at + 1])
        at += 4
        while at < block_end:
            end = at + (data[at] << 8 | data[at + 1])
            out.append(data[at + 4 : end])
            if not data[at + 2] & 1:
                out.append(b"\x25")
            at = end
    return b"".join(out).translate(TO_ASCII)


def pack(data):
    out = bytearray()
    for run in re.finditer(rb"(?s)(.)\1{0,254}", data):
        start, end = run.span()
        out.append(end - start)
        out.append(data[start])
    return bytes(out)


def unpack(data):
    return b"".join([data[i + 1 : i + 2] * data[i] for i in range(0, len(data), 2)])


def packed_to_lines(data):
    numbers = re.findall("([0-9]+)([a-f])", data.hex())
    return b"".join([b"%d\n" % (-int(n) if sign in "bd" else int(n)) for n, sign in numbers])


def words_to_text(shifts, mask, add):
    def run(data):
        out = bytearray()
        for i in range(0, len(data), 9):
            pair = int.from_bytes(data[i : i + 9])
            out += bytes([(pair >> shift & mask) + add for shift in shifts])
        return bytes(out.replace(b"\0", b""))

    return run


def join_words(words):
    pairs = zip(words[::2], words[1::2], strict=True)
    return b"".join([(first << 36 | second).to_bytes(9) for first, second in pairs])


def core_to_words(data):
    return join_words([high << 4 | low & 15 for high, low in struct.iter_unpack(">IB", data)])


def ansi_to_words(data):
    groups = struct.iter_unpack("5B", data)
    return join_words(
        [a << 29 | b << 22 | c << 15 | d << 8 | (e & 127) << 1 | e >> 7 for a, b, c, d, e in groups]
    )


def its_to_words(data):
    words, word, count, at = [], 0, 0, 0
    while at < len(data):
        if data[at] >= 0o360:
            words.append(int.from_bytes(data[at : at + 5]) % 2**36)
            at += 5
            continue
        for character in files_of.ITS_CHARACTERS[data[at]]:
            word, count = word << 7 | character, count + 1
            if count == 5:
                words.append(word << 1)
                word = count = 0
        at += 1
    return join_words(words)


def truncated(card):
    return bytes([0xC3, len(card)]) + card


def compressed(card):
    parts, done = [b"\x83"], 0
    for run in [*re.finditer(rb"(?s)(.)\1{2,30}", card), None]:
        start, end = run.span() if run else (len(card), len(card))
        for at in range(done, start, 63):
            plain = card[at : min(at + 63, start)]
            parts += [bytes([0x80 | len(plain)]), plain]
        if run:
            blanks = card[start] == 0x40
            parts.append(
                bytes([0xC0 | end - start] if blanks else [0xE0 | end - start, card[start]])
            )
        done = end
    return b"".join(parts) + b"\0"


def to_netrjs(record):
    def run(data):
        out = []
        for number, line in enumerate(data.splitlines()):
            body = record(line.rstrip(b" ").translate(TO_EBCDIC))
            out += [struct.pack(">BxHIx", 0xFF, number % 65_536, 8 * len(body)), body]
        return b"".join(out) + b"\xfe"

    return run


def from_netrjs(data):
    """The records must be compressed."""
    out, at = [], 0
    while at < len(data):
        if data[at] == 0xFE:
            at += 1
            continue
        at += 10
        while code := data[at]:
            if code >= 0xE0:
                out.append(data[at + 1 : at + 2] * (code - 0xE0))
                at += 2
            elif code >= 0xC0:
                out.append(b"\x40" * (code - 0xC0))
                at += 1
            else:
                out.append(data[at + 1 : at + code - 0x7F])
                at += code - 0x7F
        out.append(b"\x25")
        at += 1
    return b"".join(out).translate(TO_ASCII)


def library_jobs():
    chance = random.Random(189)
    lines = [
        b" " * chance.choice([0, 0, 4, 8]) + text(chance, chance.randrange(70), "ascii")
        for _ in range(500)
    ]
    deck = lines_of.joined(lines)
    listing = [b" ", *(bytes([chance.choice(b"      0-+1")]) + line for line in lines)]
    letters = itertools.islice(itertools.cycle(b"\xc1\x40\xf0\x5c\xd2"), 2000)
    runs = b"".join(bytes([code]) * chance.choice([1, 1, 1, 2, 3, 8, 30]) for code in letters)
    numbers = "".join(f"{chance.randrange(1, 10**7):09}{chance.choice('cd')}" for _ in range(4000))
    segments = [files_of.segment(line) for line in lines]
    national = "".join(line.decode() + chance.choice("éø£..") + "\n" for line in lines)
    prose = deck[: len(deck) // 10 * 10]
    its_text = deck + b" " * (-len(deck.replace(b"\n", b"\r\n")) % 10)
    sizes = [2560, 2560, 2590, 5120, 80] * 4

    def job(name, sample, python, megabytes=2):
        return Job(name, catalog.source(name), sample, {"Python": python}, megabytes=megabytes)

    def translate(data):
        return data.translate(TO_ASCII)

    # Here plain Python is one call of `bytes.translate`, for which the target is a half.
    tools = by_command("iconv", "-f", "IBM037", "-t", "ASCII") | by_command(
        "dd", "conv=ascii", "bs=64k"
    )
    e2a, half = catalog.source("E2A"), {"translate": 0.5}
    return [
        Job("E2A", e2a, text(chance, 20_000), {"translate": translate, **tools}, half, 16),
        Job(
            "E2A, with half the bytes becoming ?",
            e2a,
            bytes(chance.choices(range(255), k=20_000)),
            {"translate": translate},
            half,
            16,
        ),
        job("A2E", deck, lambda data: data.translate(TO_EBCDIC), 16),
        job("COPY", chance.randbytes(20_000), copy, 16),
        job("E2U", national.encode("cp037"), lambda data: data.decode("cp037").encode(), 8),
        job("U2E", national.encode(), lambda data: data.decode().encode("cp037"), 8),
        job("TOCARD", deck, to_cards),
        job("UNCARD", to_cards(deck), lambda data: b"\n".join(from_records(data, 80)) + b"\n"),
        job("ASA", lines_of.joined(listing), lambda data: printed(data.splitlines())),
        job("PRINT", lines_of.records(listing, 133), lambda data: printed(from_records(data, 133))),
        job("NUMBER", deck, numbered),
        job("RDW", lines_of.with_rdw(lines), rdw_to_lines),
        job(
            "VB",
            b"".join(files_of.block(*segments[at : at + 100]) for at in range(0, 500, 100)),
            blocks_to_lines,
        ),
        job("PACK", runs, pack, 1),
        job("UNPACK", pack(runs), unpack, 1),
        job("COMP3", bytes.fromhex(numbers), packed_to_lines, 1),
        job(
            "PDP10",
            lines_of.pdp10_words(prose),
            words_to_text([65, 58, 51, 44, 37, 29, 22, 15, 8, 1], 127, 0),
            1,
        ),
        job("SIXBIT", chance.randbytes(9 * 2000), words_to_text(range(66, -1, -6), 63, 32), 1),
        job(
            "CORE",
            b"".join(chance.randbytes(4) + bytes([n % 16]) for n in range(4000)),
            core_to_words,
            1,
        ),
        job("ANSI", prose, ansi_to_words, 1),
        job("ITS", its_text + b"\xf1\x23\x45\x67\x89" * 400, its_to_words, 1),
        job(
            "TAPE",
            b"".join(files_of.tape_record(chance.randbytes(size)) for size in sizes),
            files_of.tape_to_data,
            16,
        ),
        *(job(name, *sample) for name, sample in telnet.SAMPLES.items()),
        job("TORJS", deck, to_netrjs(truncated)),
        job("TORJSC", deck, to_netrjs(compressed), 1),
        job("UNRJS", to_netrjs(compressed)(deck), from_netrjs),
    ]
