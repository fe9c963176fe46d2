"""The jobs of the forms benchmark: a form, its input, and other ways to do the same."""

import itertools
import random
import re
import shutil
import subprocess
from collections.abc import Callable
from dataclasses import dataclass, field

import construct

from drs.forms import catalog

TO_ASCII = bytes(range(256)).decode("cp037").replace("\x85", "\n").encode("ascii", "replace")
# Characters on which code page 037 and the table built into dd agree.
LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789     .,"


@dataclass
class Job:
    name: str
    source: str
    sample: bytes
    """Input that is still valid when repeated."""
    peers: dict[str, Callable[[bytes], bytes]]
    targets: dict[str, float] = field(default_factory=dict)
    """The least acceptable speed, as a multiple of each peer's."""
    megabytes: int = 2


def text(chance, length, encoding="cp037"):
    return "".join(chance.choices(LETTERS, k=length)).encode(encoding)


def transpose(data):
    out = []
    for i in range(0, len(data), 50):
        out.append(
            data[i + 37 : i + 50] + data[i + 12 : i + 19] + data[i : i + 12] + data[i + 19 : i + 37]
        )
    return b"".join(out)


def swap_halves(data):
    return b"".join([data[i + 150 : i + 400] + data[i : i + 150] for i in range(0, len(data), 400)])


def extract(data):
    out = []
    for i in range(0, len(data), 80):
        name, key = data[i + 12 : i + 42], data[i : i + 8]
        out.append(
            name.translate(TO_ASCII) + b"," + key.translate(TO_ASCII) + data[i + 8 : i + 12] + b"\n"
        )
    return b"".join(out)


def by_construct(widths, build):
    """Parse with a compiled construct. Building is left to plain Python, which favours it."""
    record = construct.Struct(*(name / construct.Bytes(width) for name, width in widths.items()))
    batch = construct.Array(construct.this._params.count, record).compile()

    def run(data):
        return b"".join(map(build, batch.parse(data, count=len(data) // record.sizeof())))

    return run


def by_command(*command):
    def run(data):
        return subprocess.run(command, input=data, capture_output=True, check=True).stdout

    return {command[0]: run} if shutil.which(command[0]) else {}


def count_and_text(data):
    out = bytearray()
    for record in data.split(b"\xff")[:-1]:
        out.append(len(record))
        out += record.translate(TO_ASCII)
    return bytes(out)


def rdw_to_lines(data):
    out, start = [], 0
    while start < len(data):
        end = start + (data[start] << 8 | data[start + 1])
        out.append(data[start + 4 : end].translate(TO_ASCII))
        start = end
    return b"\n".join(out) + b"\n"


def pack(data):
    out = bytearray()
    for run in re.finditer(rb"(?s)(.)\1{0,254}", data):
        start, end = run.span()
        out.append(end - start)
        out.append(data[start])
    return bytes(out)


def unpack(data):
    return b"".join([data[i + 1 : i + 2] * data[i] for i in range(0, len(data), 2)])


def words_to_text(shifts, mask, add):
    def run(data):
        out = bytearray()
        for i in range(0, len(data), 9):
            pair = int.from_bytes(data[i : i + 9])
            out += bytes([(pair >> shift & mask) + add for shift in shifts])
        return bytes(out.replace(b"\0", b""))

    return run


def as_words(characters):
    bits = "".join(
        "".join(f"{code:07b}" for code in characters[i : i + 5]) + "0"
        for i in range(0, len(characters), 5)
    )
    return int(bits, 2).to_bytes(len(bits) // 8)


def jobs():
    chance = random.Random(166)
    lines = [text(chance, chance.randrange(10, 80)) for _ in range(500)]
    letters = itertools.islice(itertools.cycle(b"\xc1\x40\xf0\x5c\xd2"), 2000)
    runs = b"".join(bytes([code]) * chance.choice([1, 1, 1, 2, 3, 8, 30]) for code in letters)
    fixed = {"Python": 1, "construct": 5}
    quarter = {"Python": 0.25}
    return [
        Job(
            "Transpose 50-byte records",
            "W(,E,,12), X(,E,,7), Y(,E,,18), Z(,E,,13) : Z, X, W, Y;",
            text(chance, 50 * 400),
            {
                "Python": transpose,
                "construct": by_construct(
                    {"w": 12, "x": 7, "y": 18, "z": 13}, lambda r: r.z + r.x + r.w + r.y
                ),
            },
            fixed,
        ),
        Job(
            "Transpose 400-byte records",
            "X(,E,,150), Y(,E,,250) : Y, X;",
            text(chance, 400 * 50),
            {
                "Python": swap_halves,
                "construct": by_construct({"x": 150, "y": 250}, lambda r: r.y + r.x),
            },
            fixed,
            megabytes=16,
        ),
        Job(
            "Fields with translation",
            'KEY(,E,,8), SUM(,B,,32), NAME(,E,,30), (,E,,38) : (,A,NAME,), (,A,A",",), (,A,KEY,),'
            ' SUM, (,X,X"0A",);',
            b"".join(text(chance, 8) + chance.randbytes(4) + text(chance, 68) for _ in range(250)),
            {
                "Python": extract,
                "construct": by_construct(
                    {"key": 8, "sum": 4, "name": 30, "rest": 38},
                    lambda r: (
                        r.name.translate(TO_ASCII)
                        + b","
                        + r.key.translate(TO_ASCII)
                        + r.sum
                        + b"\n"
                    ),
                ),
            },
            fixed,
        ),
        Job(
            "EBCDIC to ASCII",
            catalog.source("e2a"),
            text(chance, 20_000),
            {
                "translate": lambda data: data.translate(TO_ASCII),
                **by_command("iconv", "-f", "IBM037", "-t", "ASCII"),
                **by_command("dd", "conv=ascii", "bs=64k"),
            },
            {"translate": 0.25, "iconv": 0.5},
            megabytes=16,
        ),
        Job(
            "EBCDIC to ASCII, half substituted",
            catalog.source("e2a"),
            bytes(chance.choices(range(255), k=20_000)),
            {"translate": lambda data: data.translate(TO_ASCII)},
            {"translate": 0.25},
            megabytes=16,
        ),
        Job(
            "Variable records, delimited",
            'TEXT(#,E,,1), (,X,X"FF",2) : (,B,L(TEXT),8), (,A,TEXT,);',
            b"".join(line + b"\xff" for line in lines),
            {"Python": count_and_text},
            quarter,
        ),
        Job(
            "Variable records, RDW",
            catalog.source("rdw"),
            b"".join((len(line) + 4).to_bytes(2) + b"\0\0" + line for line in lines),
            {"Python": rdw_to_lines},
            quarter,
        ),
        Job("Pack", catalog.source("pack"), runs, {"Python": pack}, quarter, megabytes=1),
        Job(
            "Unpack", catalog.source("unpack"), pack(runs), {"Python": unpack}, quarter, megabytes=1
        ),
        Job(
            "36-bit words, 7-bit text",
            catalog.source("pdp10"),
            as_words(text(chance, 19_997, "ascii") + bytes(3)),
            {"Python": words_to_text([65, 58, 51, 44, 37, 29, 22, 15, 8, 1], 127, 0)},
            quarter,
        ),
        Job(
            "36-bit words, SIXBIT",
            catalog.source("sixbit"),
            chance.randbytes(9 * 2000),
            {"Python": words_to_text(range(66, -1, -6), 63, 32)},
            quarter,
        ),
    ]
