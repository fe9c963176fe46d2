"""Forms as people write them, each with its input and other ways to do the same job."""

import csv
import io
import itertools
import random
import shutil
import subprocess
from collections.abc import Callable
from dataclasses import dataclass, field

import construct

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
    """The first is plain Python."""
    targets: dict[str, float] = field(default_factory=lambda: {"Python": 1})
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


def fields_to_csv(count):
    """A job of so many fixed fields, which are 4 to 12 characters wide."""
    widths = [4 + 7 * index % 9 for index in range(count)]
    ends = list(itertools.accumulate(widths))
    spans = [slice(end - width, end) for end, width in zip(ends, widths, strict=True)]

    def run(data):
        data, size = data.translate(TO_ASCII), ends[-1]
        records = (data[at : at + size] for at in range(0, len(data), size))
        return b"".join([b",".join([record[span] for span in spans]) + b"\n" for record in records])

    inputs = ", ".join(f"F{index}(,E,,{width})" for index, width in enumerate(widths))
    outputs = ', (,A,A",",), '.join(f"(,A,F{index},)" for index in range(count))
    dialect = "/*dialect 64*/" * (count > 256)
    source = f'{dialect}{inputs} : {outputs}, (,X,X"0A",);'
    sample = text(random.Random(count), 40 * ends[-1])
    return Job(f"{count} fixed fields to CSV", source, sample, {"Python": run})


def delimited_fields(chance):
    """A job that reverses the order of 45 fields, and changes their delimiter."""
    inputs = ', (,A,A"|",), '.join(f"F{index}(#,A,,1)" for index in range(45))
    outputs = ', (,A,A";",), '.join(f"F{index}" for index in reversed(range(45)))
    rows = ([text(chance, chance.randrange(16), "ascii") for _ in range(45)] for _ in range(60))
    return Job(
        "45 delimited fields",
        f'{inputs}, END(,X,X"0A",) : {outputs}, END;',
        b"".join(b"|".join(row) + b"\n" for row in rows),
        {
            "Python": lambda data: b"".join(
                [b";".join(line.split(b"|")[::-1]) + b"\n" for line in data.splitlines()]
            )
        },
    )


def accounts_to_csv(data):
    out = []
    for start in range(0, len(data), 125):
        names = data[start : start + 100].translate(TO_ASCII)
        row = [names[at : at + 10] for at in range(0, 100, 10)]
        for at in range(start + 100, start + 125, 5):
            digits = data[at : at + 5].hex()
            sign = b"-" if digits[9] == "d" else b""
            row.append(b"%b%d.%02d" % (sign, *divmod(int(digits[:9]), 100)))
        out.append(b",".join(row) + b"\n")
    return b"".join(out)


def accounts(chance):
    """Jobs with ten text fields and five packed amounts, in RFC 166's terms and in dialect 64."""
    amounts = [f"{chance.randrange(1, 10**9):09}{chance.choice('cd')}" for _ in range(800)]
    sample = b"".join(
        text(chance, 100) + bytes.fromhex("".join(amounts[at : at + 5])) for at in range(0, 800, 5)
    )
    texts = ", ".join(f"T{index}(,E,,10)" for index in range(10))
    columns = ', (,A,A",",), '.join(f"(,A,T{index},)" for index in range(10))

    def by_digits(name):
        digits = ", ".join(f"{name}{index}(,X,,1), ({name}{index} .LE. 9)" for index in range(9))
        whole = "*10+".join(f"{name}{index}" for index in range(7))
        return (
            f"{digits}, {name}S(,X,,1)",
            f'({name}S-12,A,A"-",1), (,A,{whole},), (,A,A".",), (,A,{name}7,1), (,A,{name}8,1)',
        )

    def in_one_term(name):
        return f"{name}(,SP.2,,5)", f"(,A,{name},)"

    for title, dialect, terms in [("", 166, by_digits), (", dialect 64", 64, in_one_term)]:
        inputs, outputs = zip(*map(terms, "ABCDE"), strict=True)
        row = ', (,A,A",",), '.join([columns, *outputs])
        source = f'/*dialect {dialect}*/ {texts}, {", ".join(inputs)} : {row}, (,X,X"0A",);'
        name = f"Ten text fields and five packed amounts{title}"
        yield Job(name, source, sample, {"Python": accounts_to_csv})


def trimmed_csv(data):
    out = io.StringIO()
    text = data.decode("cp037")
    rows = (
        [text[at : at + 20].rstrip(" ") for at in range(start, start + 80, 20)]
        for start in range(0, len(text), 80)
    )
    csv.writer(out, lineterminator="\n").writerows(rows)
    return out.getvalue().encode()


def counted_bytes(data):
    out, at = [], 0
    while at < len(data):
        end = at + 1 + data[at]
        out.append(data[at + 1 : end])
        at = end
    return b"".join(out)


def seven_bit_codes(data):
    codes = {ord("0") + digit: f"{11 * digit + 5:07b}" for digit in range(10)}
    bits = "".join([codes[byte] for byte in data])
    return int(bits, 2).to_bytes(len(bits) // 8)


def jobs():
    chance = random.Random(166)
    lines = [text(chance, chance.randrange(10, 80)) for _ in range(500)]
    names = [text(chance, chance.randrange(18)) + b"\x51" * (n % 5 == 0) for n in range(1000)]
    counts = [chance.randrange(5) for _ in range(7000)]
    fixed = {"Python": 1, "construct": 5}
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
            "Variable records, delimited",
            'TEXT(#,E,,1), (,X,X"FF",2) : (,B,L(TEXT),8), (,A,TEXT,);',
            b"".join(line + b"\xff" for line in lines),
            {"Python": count_and_text},
        ),
        fields_to_csv(60),
        delimited_fields(chance),
        *accounts(chance),
        Job(
            "Trimmed fields to quoted UTF-8, dialect 64",
            "/*dialect 64*/ A(,E,,20), B(,E,,20), C(,E,,20), D(,E,,20) : "
            + ', (,A,A",",), '.join(f"(,CSV,RTRIM({name}),)" for name in "ABCD")
            + ', (,X,X"0A",);',
            b"".join(name.ljust(20, b"\x40") for name in names),
            {"Python": trimmed_csv},
        ),
        Job(
            "Counted bytes",
            "N(,B,,8), K(,B,,N*8) : K;",
            b"".join(bytes([count]) + chance.randbytes(count) for count in counts),
            {"Python": counted_bytes},
        ),
        Job(
            "A ten-entry table with 7-bit output",
            " ".join(f'1{n} (,A,A"{n}",1) : (,B,{11 * n + 5},7 : U(10));' for n in range(10)),
            bytes(chance.choices(b"0123456789", k=20_000)),
            {"Python": seven_bit_codes},
            megabytes=1,
        ),
    ]
