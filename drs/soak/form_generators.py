"""Random forms, each with input to suit it and an independent way to compute its output.

Streams are strings of 0 and 1 here, so that the checks share no bit handling with the relay.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from random import Random

from bitstring import Bits

from drs.forms import Form, catalog

FAILED = -1
_PADDING = 7  # A form ignores up to this many zero bits at the end of its input.


@dataclass(frozen=True)
class Expected:
    """The output and the return code that a form should give for some input."""

    output: str
    code: int | None
    """None if the form is still waiting for input."""
    returned: bool = False
    """Whether the code came from an R(n) in the form."""
    left_input: bool = False
    """Whether the form returned with more than padding unread."""

    @property
    def failed(self) -> bool:
        return self.code == FAILED and not self.returned


@dataclass(frozen=True)
class LibraryForm:
    """A form from the library, whose expected output comes from the bitstring interpreter."""

    name: str
    kind = "library"

    def apply(self, stream: str, ended: bool) -> Expected:
        machine = _library_form(self.name).machine(compiled=False)
        machine.put(as_bits(stream))
        if ended:
            machine.end()
        pieces = []
        while machine.busy:
            pieces.append(machine.work().bin)
        left_input = machine.returned and not _is_padding(stream[machine.bits_read :])
        return Expected("".join(pieces), machine.code, machine.returned, left_input)


@dataclass(frozen=True)
class RecordForm:
    """A generated form, whose expected output is computed in plain Python.

    It reads records of two fields: A, of `a` bits, and B, of `b` bits. For each record it writes
    the fields that `layout` lists, such as "BBA".
    """

    name: str
    a: int
    b: int
    layout: str
    marker: str | None = None
    """The value of A at which the form returns `code`, or fails if there is no code."""
    code: int | None = None

    @property
    def kind(self) -> str:
        if self.marker is not None:
            return "failing" if self.code is None else "returning"
        growth = self.layout.count("A") * self.a + self.layout.count("B") * self.b - self.a - self.b
        return "expanding" if growth > 0 else "shrinking" if growth < 0 else "rearranging"

    @property
    def lines(self) -> list[str]:
        lines, guard = [], ""
        if self.marker is not None and self.code is not None:
            code = str(self.code) if self.code >= 0 else f"0{self.code}"
            lines.append(f'(,B,B"{self.marker}",{self.a} : S(R({code})));')
        elif self.marker is not None:
            guard = f"(A .NE. {int(self.marker, 2)}), "
        return [*lines, f"A(,B,,{self.a}), {guard}B(,B,,{self.b})", f": {', '.join(self.layout)};"]

    def apply(self, stream: str, ended: bool) -> Expected:
        pieces, at, size = [], 0, self.a + self.b
        template = self.layout.replace("A", "{0}").replace("B", "{1}")
        while (a := stream[at : at + self.a]) != self.marker and at + size <= len(stream):
            pieces.append(template.format(a, stream[at + self.a : at + size]))
            at += size
        output, rest = "".join(pieces), stream[at:]
        if a == self.marker:
            returned = self.code is not None
            left_input = returned and not _is_padding(rest[self.a :])
            return Expected(output, self.code if returned else FAILED, returned, left_input)
        if not ended:
            return Expected(output, None)
        return Expected(output, 0 if _is_padding(rest) else FAILED)


ReferenceForm = LibraryForm | RecordForm


def as_bits(stream: str) -> Bits:
    return Bits(f"0b{stream}") if stream else Bits()


def from_octets(octets: bytes) -> str:
    return f"{int.from_bytes(octets):0{8 * len(octets)}b}" if octets else ""


def filled(stream: str, byte_size: int) -> str:
    """The stream as a connection carries it, with zeros to fill its last byte."""
    return stream + "0" * (-len(stream) % byte_size)


def draw_form(random: Random, name: str, byte_size: int) -> tuple[ReferenceForm, str]:
    """Draw a form and its input. A generated form is called `name`."""
    if random.random() < 0.3:
        name = random.choice(catalog.names())
        return LibraryForm(name), from_octets(_INPUTS.get(name, _octets)(random))
    a, b = random.choice([(8, 8), (18, 18), (random.randint(1, 24), random.randint(1, 32))])
    layout = random.choice(["AB", "BA", "A", "B", "ABA", "BBAB", "AB" * 6])
    # The largest fill every buffer between the parties, so that back pressure reaches the sender.
    octets = random.choices([0, 12, 400, 2500, 50_000], [4, 30, 45, 19, 2])[0]
    records = random.randint(octets // 2, octets) * 8 // (a + b) // max(1, len(layout) // 3)
    if random.random() < 0.8:
        records += -records % byte_size  # so that no fill is taken for part of a record
    stream = _bits(random, records * (a + b) + random.choice([0] * 9 + [random.randrange(a + b)]))
    if records and random.random() < 0.3:
        at = random.randrange(records) * (a + b)
        if "1" in (marker := stream[at : at + a]):
            code = random.choice([None, None, None, 0, 1, 7, 1971, -1, -2, -3])
            return RecordForm(name, a, b, layout, marker, code), stream
    return RecordForm(name, a, b, layout), stream


def _is_padding(rest: str) -> bool:
    return len(rest) <= _PADDING and "1" not in rest


@cache
def _library_form(name: str) -> Form:
    return Form(catalog.source(name))


def _bits(random: Random, length: int) -> str:
    return f"{random.getrandbits(length):0{length}b}" if length else ""


def _octets(random: Random) -> bytes:
    return random.randbytes(9 * random.randrange(8))  # two 36-bit words are nine octets


def _lines(random: Random) -> list[str]:
    words = ["IMP", "host", "1971", "    ", "link,", "RFNM"]
    return [" " + " ".join(random.choices(words, k=3)) for _ in range(random.randrange(4))]


def _text(random: Random) -> bytes:
    return "".join(f"{line}\n" for line in _lines(random)).encode("ascii")


def _records(width: int) -> Callable[[Random], bytes]:
    return lambda random: "".join(line.ljust(width) for line in _lines(random)).encode("cp037")


def _described_records(random: Random) -> bytes:
    return b"".join(
        (len(line) + 4).to_bytes(2) + bytes(2) + line.encode("cp037") for line in _lines(random)
    )


# The input for each library form. Any other gets random octets, on which some forms fail.
_INPUTS: dict[str, Callable[[Random], bytes]] = {
    **dict.fromkeys(["A2E", "ASA", "NUMBER", "PACK", "TOCARD", "TORJS", "TORJSC"], _text),
    "E2A": _records(20),
    "UNCARD": _records(80),
    "PRINT": _records(133),
    "RDW": _described_records,
}
