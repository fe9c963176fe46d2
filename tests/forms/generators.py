"""Random forms and inputs, built so that rules often match and loops often go round."""

from bitstring import Bits

from drs.forms import Form, FormSyntaxError

# Few enough bytes that literals turn up in the input: letters, digits, blanks and signs in both
# codes, line ends, and the ones that are special to a type.
COMMON = b"ab1 -\n\r" + "ab1 -".encode("cp037") + bytes([0x00, 0x02, 0x03, 0x15, 0x4A, 0xFF])
NAMES = ["P", "Q", "N", "K"]
CONNECTIVES = [".EQ.", ".NE.", ".LT.", ".LE.", ".GT.", ".GE."]
EXTENDED_TYPES = ["U", "U", "EN", "A0", "E0.1", "A.2", "CSV", "CSV", "P", "SP?", "SP.2", "Z?", "SZ"]
# Parts of input in which dialect 64 finds numbers, national letters and quotes, and some flaws.
EXTENDED_INPUTS = [
    [*(each.encode() for each in ["a", "é", "¢", "€", "😀", "ж", " ", "\n", "\x9f"]), b"\xe0\x80"],
    [b'"', b'""', b",", b",", b"\r\n", b"ab", "é".encode(), b'"a,b"', b"a" * 17],
    [b"\x12\x3c", b"\x00\x0d", b"\x5d", b"\x9f", b"\x40\x40", b"\0\0", b"\x10\x0b", b"\x99"],
    [b"\xf1\xf2", b"\xf0", b"\xd4", b"\xc0", b"\x40\x40", b"\xb9"],
    [b"1", b"-2", b".5", b"0", b" ", b"+", b"00"],
]


class FormWriter:
    def __init__(self, chance, dialect):
        self.chance = chance
        self.dialect = dialect
        self.types = ["A", "E", "A", "E", "B", "B", "X", "O"]
        self.revised = dialect in (194, 64)
        if self.revised:
            self.types += ["AD", "ED", "SB", "SB"]
        if dialect == 64:
            self.types += EXTENDED_TYPES
        self.bound = []
        self.labels = []

    def sometimes(self, probability):
        return self.chance.random() < probability

    def pick(self, *choices):
        return self.chance.choice(choices)

    def form(self):
        self.labels = list(range(1, self.pick(1, 1, 2, 2, 3, 4) + 1))
        rules = [f"{label} {self.rule()};" for label in self.labels]
        if self.sometimes(0.4):
            starts = [f"({name}.<=.{self.pick(0, 1, 3, self.literal())})" for name in NAMES]
            rules.insert(0, ",".join(starts) + ";")
        if self.sometimes(0.5):
            rules.append(self.pick("(,B,,8);", "K(,B,,8):K;", "(,B,,1);", "(,X,,2):(:U(1));", "9;"))
        return "\n".join(rules)

    def long_form(self):
        """Rules with so many terms that they span several steps and several functions."""
        self.labels, self.bound = [1], list(NAMES)
        start = "K(,B,,3), N(,B,,5), P(,E,,1), Q(,E,,2)"
        outputs = [
            self.pick(name, f"(,A,{name},)", f"(,E,{name},4)", f"(,X,L({name})+K,2)", "(,B,K,3)")
            for name in self.chance.choices(NAMES, k=70)
        ]
        inputs = [self.pick("(,B,,1)", "K(,B,,3)", "P(,E,,1)", "(K.LT.9)") for _ in range(70)]
        return f"1 {','.join([start, *inputs])}:{','.join(outputs)}; {self.rule()}; (,B,,8);"

    def converting_form(self):
        """Input terms that nearly always match, so that the terms after them get their turn."""
        self.labels, self.bound = [1], list(NAMES)
        bits = self.pick("B", "SB") if self.revised else "B"
        size = self.pick(8, 8, 2, 4)
        run = self.pick("(,E,,N/64)", "(,E,,2)", "(,A,,1)", "(,E,,5)", "(,X,,4)")
        if self.dialect == 64 and self.sometimes(0.7):
            kind = self.pick(*EXTENDED_TYPES, "B", "SB", "A.1")
            run = f"(,{kind},,{'' if kind == 'CSV' else self.length(kind)})"
        start = f"K(,{bits},,{size}), (,B,,{8 - size}), N(,B,,8), P(,E,,1), Q{run}"
        inputs = [self.term(True) for _ in range(self.pick(0, 0, 1))]
        outputs = [self.term(False) for _ in range(self.pick(1, 2, 3))]
        return f"1 {','.join([start, *inputs])}:{','.join(outputs)},K,N,P,Q; (,B,,8);"

    def record_form(self):
        """A loop over records of one size, perhaps with a rule for an exceptional byte."""
        inputs = []
        for name in NAMES[: self.pick(1, 1, 2, 3, 4)]:
            kind = self.pick(*self.types).replace("CSV", "U")
            length = self.pick(1, 1, 1, 2, 3, 40) if kind[0] in "AE" else self.length(kind)
            value = self.literal() if self.sometimes(0.05) else ""
            inputs.append(f"{name}(,{kind},{value},{length})")
            self.bound.append(name)
        if self.sometimes(0.2):
            inputs.append(f"({self.name()}{self.pick(*CONNECTIVES)}{self.pick(0, 2, 130, 'P')})")
        outputs = [self.record_field() for _ in range(self.pick(1, 1, 2, 3, 5))]
        guard = self.pick("", "", '(,X,X"FF",2:S(R(9)));', '(,X,X"15",2):(,A,A"nl",:U(1));')
        return f"1 {guard} {','.join(inputs)}:{','.join(outputs)}{self.pick('', ',(:U(1))')};"

    def record_field(self):
        name, kind = self.name(), self.pick(*self.types)
        return self.pick(
            name,
            name,
            f"(,{self.pick('A', 'E')},{name},)",
            f"(,{kind},{name},{self.length(kind)})",
            f"({self.pick('', 0, 2)},{kind},{name},{self.length(kind)})",
            f"(,{kind},{name}{self.pick(*'+-*/')}{self.pick(3, 32, name)},{self.length(kind)})",
            f"({name}+255/256,B,{name},8)",
            f"(,{kind},{self.pick('', self.literal())},{self.length(kind)})",
            f"(,B,L({name}),8)",
        )

    def rule(self):
        inputs = [self.term(True) for _ in range(self.pick(0, 1, 1, 1, 2, 2, 3))]
        outputs = [self.term(False) for _ in range(self.pick(0, 1, 1, 2, 3))]
        return ",".join(inputs) + (":" + ",".join(outputs) if outputs else "")

    def term(self, is_input):
        roll = self.chance.random()
        if roll < (0.05 if is_input else 0.2) and self.bound:
            return self.name()
        if roll < 0.8:
            return self.descriptor(is_input)
        if roll < 0.89:
            return f"({self.value()}{self.pick(*CONNECTIVES)}{self.value()}{self.control()})"
        if roll < 0.97:
            value = self.value()
            return f"({self.define()}.<=.{value}{self.control()})"
        return f"(:U({self.where()}))"

    def descriptor(self, is_input):
        kind = self.pick(*self.types)
        count = self.pick("", "", "", "", "", 2, self.number())
        value = self.value() if self.sometimes(0.3 if is_input else 0.9) else ""
        length = self.pick("", self.length(kind), self.length(kind), self.length(kind))
        if self.sometimes(0.12):
            length = self.number()
        if is_input and self.sometimes(0.25):
            count, length = ("", "#") if self.dialect == 138 else ("#", self.pick(1, 1, length))
        if kind == "CSV":
            count, value, length = ("", "", "") if is_input else ("", value, length)
        elif self.dialect == 64 and not is_input and self.sometimes(0.4):
            length = self.pick("", 8, 16)
        if self.revised and self.bound and self.sometimes(0.1):
            kind = f"T({self.name()})"
        name = self.define() if self.sometimes(0.7 if is_input else 0.1) else ""
        return f"{name}({count},{kind},{value},{length}{self.control()})"

    def length(self, kind):
        if kind.removeprefix("S")[0] in "AEUCPZ":
            return self.pick(1, 1, 1, 1, 2, 3, 5)
        if self.dialect == 64 and self.sometimes(0.2):
            return self.pick(64, 64, 60, 36) // {"X": 4, "O": 3}.get(kind, 1)
        if kind == "X":
            return self.pick(2, 2, 2, 4, 1, 8)
        return self.pick(2, 8, 1) if kind == "O" else self.pick(8, 8, 8, 8, 16, 32, 1, 4, 7, 12)

    def control(self):
        if self.sometimes(0.75):
            return ""
        if self.revised and self.sometimes(0.2):
            return f":{self.pick('SR', 'FR', 'F')}({self.number()}),U({self.where()})"
        options = self.pick("S", "F", "F", "U", "SF")
        return ":" + ",".join(f"{option}({self.where()})" for option in options)

    def where(self):
        if self.sometimes(0.8):
            return self.pick(*self.labels)
        return self.pick(f"R({self.number()})", self.number(), 9)

    def define(self):
        self.bound.append(self.pick(*NAMES))
        return self.bound[-1]

    def name(self):
        return self.pick(*self.bound) if self.bound and self.sometimes(0.97) else self.pick(*NAMES)

    def value(self):
        value = self.pick(self.literal, self.number, self.name if self.bound else self.literal)()
        if self.dialect == 64 and self.bound and self.sometimes(0.15):
            value = f"{self.pick('', 'L', 'R')}TRIM({self.name()})"
        if self.revised and self.sometimes(0.1):
            return f"{value}||{self.pick(value, self.literal())}"
        return value

    def literal(self):
        if self.sometimes(0.5):
            return self.pick("A", "E") + self.pick('"a"', '" "', '"1"', '"ab"', '""', '"-1 "')
        extra = ['SB"10"', 'AD"1"', 'ED" 1"'] if self.revised else []
        if self.dialect == 64:
            extra += ['U"é€"', 'U"a,"', 'A"-1.50"', 'X"FFFFFFFFFFFFFFFE"']
        return self.pick('X"FF"', 'X"0A"', 'X"0D0A"', 'B"1"', 'O"60"', 'B""', 'E"¢"', *extra)

    def number(self):
        text = self.primary()
        while self.sometimes(0.3):
            text += self.pick(*"++--*/") + self.primary()
        return text

    def primary(self):
        if not self.bound or self.sometimes(0.45):
            largest = 2**63 - 1 if self.dialect == 64 and self.sometimes(0.5) else 2**31 - 1
            return str(self.pick(0, 1, 1, 2, 2, 3, 4, 8, 96, 255, 300, largest))
        function = self.pick("", "", "", "L", "L", "L", "V", "T" if self.revised else "")
        return f"{function}({self.name()})" if function else self.name()


def random_form(chance, dialect, style=FormWriter.form):
    while True:
        source = style(FormWriter(chance, dialect))
        try:
            return Form(
                source, dialect=dialect, codepage=chance.choice(["037", "037", "1047", "424"])
            )
        except FormSyntaxError:  # It used a name that no term happened to define.
            continue


def random_input(chance, size, dialect=166):
    usual = chance.choice(
        [COMMON, COMMON, b"ab1 \n", b"aaaaaaab", b"\x81\x82\xf1\x40\x4a", b"1 -", b"\x40\x60\x61"]
    )
    data = bytearray(chance.choices(usual, k=size))
    if dialect == 64 and chance.random() < 0.7:
        data[:] = b"".join(chance.choices(chance.choice(EXTENDED_INPUTS), k=size))[:size]
    for _ in range(chance.choice([0, 0, 1, 3, size]) if size else 0):
        data[chance.randrange(size)] = chance.choice([chance.randrange(256), *COMMON[-6:]])
    bits = Bits.from_bytes(data)
    return bits[: -chance.randrange(1, 8)] if chance.random() < 0.15 else bits


def random_cuts(chance, bits):
    """The same input as pieces: bytes where they are whole bytes, otherwise Bits."""
    sizes = chance.choice([[8], [8, 16, 56], [1, 3, 8, 36], [8, 400, 2400], [1501, 36]])
    pieces, start = [], 0
    while start < len(bits):
        piece = bits[start : start + chance.choice(sizes)]
        pieces.append(piece if len(piece) % 8 else piece.to_bytes())
        start += len(piece)
    return pieces
