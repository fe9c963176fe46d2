"""Writes WebAssembly in its text format, with Python's own operators.

Every number is a 64-bit integer. One that is known while compiling is a Python ``int``, so that
Python itself folds constants, and any other is an ``Expr``. Text is made only from these two and
from the compiler's own words.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

Word: TypeAlias = Any
"""An ``int`` or an ``Expr``."""


def _operator(name: str, neutral: int | None = None) -> Callable[[Word, Word], Word]:
    def apply(left: Word, right: Word) -> Word:
        if is_known(right) and right == neutral:
            return left
        kind = _type_of(left)
        return Expr(f"({kind}.{name} {code(left)} {code(right)})", kind)

    return apply


def _reflected(apply: Callable[[Word, Word], Word]) -> Callable[[Word, Word], Word]:
    return lambda right, left: apply(left, right)


def _comparison(name: str) -> Callable[[Word, Word], Word]:
    return lambda left, right: Expr(f"(i64.{name} {code(left)} {code(right)})", "i32")


class Expr:
    """Code that computes a value. Its type is i64, v128, or i32 for a condition."""

    __slots__ = ("text", "type")

    def __init__(self, text: str, type: str = "i64") -> None:
        self.text = text
        self.type = type

    def __bool__(self) -> bool:
        raise TypeError("this value is not known until the code runs")

    __add__ = __radd__ = _operator("add", 0)
    __mul__ = __rmul__ = _operator("mul", 1)
    __and__ = __rand__ = _operator("and", -1)
    __or__ = __ror__ = _operator("or", 0)
    __xor__ = __rxor__ = _operator("xor", 0)
    __sub__, __lshift__ = _operator("sub", 0), _operator("shl", 0)
    __rshift__, __floordiv__ = _operator("shr_s", 0), _operator("div_s", 1)
    __rsub__, __rlshift__ = _reflected(__sub__), _reflected(__lshift__)
    __rrshift__, __rfloordiv__ = _reflected(__rshift__), _reflected(__floordiv__)
    __eq__, __ne__ = _comparison("eq"), _comparison("ne")
    __lt__, __le__ = _comparison("lt_s"), _comparison("le_s")
    __gt__, __ge__ = _comparison("gt_s"), _comparison("ge_s")

    def __neg__(self) -> Word:
        return 0 - self


def _type_of(value: Word) -> str:
    return "v128" if isinstance(value, Expr) and value.type == "v128" else "i64"


def is_known(value: Word) -> bool:
    return isinstance(value, int)


def is_always(value: Word, wanted: int) -> bool:
    return is_known(value) and bool(value == wanted)


def signed(number: int) -> int:
    """The last 64 bits of a number, as the code would read them."""
    return (number + 2**63) % 2**64 - 2**63


def code(value: Word) -> str:
    if not isinstance(value, Expr):
        return f"(i64.const {signed(value):d})"
    return f"(i64.extend_i32_u {value.text})" if value.type == "i32" else value.text


def test(value: Word) -> str:
    """Code for a value as a condition."""
    if not isinstance(value, Expr):
        return f"(i32.const {bool(value):d})"
    return value.text if value.type == "i32" else f"(i64.ne {value.text} (i64.const 0))"


def narrow(value: Word) -> str:
    """Code for a value as an address or an index."""
    return f"(i32.const {value % 2**32:d})" if is_known(value) else f"(i32.wrap_i64 {code(value)})"


def choose(condition: Word, yes: Word, no: Word) -> Word:
    """One of two values. Only the chosen one is computed."""
    if is_known(condition):
        return yes if condition else no
    return Expr(f"(if (result i64) {test(condition)} (then {code(yes)}) (else {code(no)}))")


def negate(value: Word) -> Word:
    return int(not value) if is_known(value) else Expr(f"(i32.eqz {test(value)})", "i32")


def both(first: Word, second: Word) -> Word:
    if is_known(first):
        return second if first else 0
    return Expr(f"(if (result i32) {test(first)} (then {test(second)}) (else {test(0)}))", "i32")


def either(first: Word, second: Word) -> Word:
    if is_known(first):
        return 1 if first else second
    return Expr(f"(if (result i32) {test(first)} (then {test(1)}) (else {test(second)}))", "i32")


def least(first: Word, second: Word) -> Word:
    if is_known(first) and is_known(second):
        return min(first, second)
    return Expr(f"(select {code(first)} {code(second)} {test(first < second)})")


def most(first: Word, second: Word) -> Word:
    if is_known(first) and is_known(second):
        return max(first, second)
    return Expr(f"(select {code(first)} {code(second)} {test(first > second)})")


def instruction(name: str, *operands: Word, type: str = "i64") -> Word:
    return Expr(f"({name} {' '.join(map(code, operands))})", type)


def shift_down(value: Word, count: Word) -> Word:
    """``>>`` for an unsigned number."""
    if is_known(value) and is_known(count):
        return value % 2**64 >> count
    return value if is_always(count, 0) else instruction("i64.shr_u", value, count)


def swap_bytes(value: Word) -> Word:
    """Memory is little-endian, and a form's numbers are big-endian."""
    if is_known(value):
        return int.from_bytes((value % 2**64).to_bytes(8), "little")
    order = " ".join(map(str, 2 * [*range(7, -1, -1)]))
    lanes = f"(i8x16.swizzle (i64x2.splat {code(value)}) (v128.const i8x16 {order}))"
    return Expr(f"(i64x2.extract_lane 0 {lanes})")


def splat(byte: Word) -> Word:
    """A vector of 16 equal bytes."""
    return Expr(f"(i8x16.splat {narrow(byte)})", "v128")


def lanes(name: str, *vectors: Word) -> Word:
    """An operation on each of the 16 bytes of some vectors."""
    return instruction(f"i8x16.{name}", *vectors, type="v128")


def top_bits(vector: Word) -> Word:
    """The top bit of each byte of a vector, that of the first byte lowest."""
    return Expr(f"(i64.extend_i32_u (i8x16.bitmask {code(vector)}))")


def first_set(mask: Word) -> Word:
    return instruction("i64.ctz", mask)


class Memory:
    """The memory, seen as items of one size. The index of an item is its address in bytes."""

    def __init__(self, type: str, load: str = "load", store: str = "store") -> None:
        self._type, self._load, self._store = type, load, store

    def __getitem__(self, address: Word) -> Word:
        return Expr(f"({self._type}.{self._load} {narrow(address)})", self._type)

    def __setitem__(self, address: Word, value: Word) -> None:
        raise TypeError("only a routine can assign to memory; use Body.store")

    def store(self, address: Word, value: Word) -> str:
        return f"({self._type}.{self._store} {narrow(address)} {code(value)})"


BYTE = Memory("i64", "load8_u", "store8")
WORD = Memory("i64")
VECTOR = Memory("v128")


def local(name: str, type: str = "i64") -> Word:
    return Expr(f"(local.get ${name})", type)


class Body:
    """The body of a function, written an instruction at a time."""

    def __init__(self, *parameters: str) -> None:
        self.lines: list[str] = []
        self.locals = dict.fromkeys(parameters, "i64")
        self._parameters = parameters
        self._indent = "  "
        self._temporaries = 0

    def line(self, text: str) -> None:
        self.lines.append(self._indent + text)

    def run(self, call: Word) -> None:
        self.line(call.text)

    def set(self, name: str, value: Word) -> Word:
        kind = _type_of(value)
        self.locals[name] = kind
        self.line(f"(local.set ${name} {code(value)})")
        return local(name, kind)

    def set_all(self, names: list[str], call: Word) -> None:
        """Take the results of a call that has several."""
        self.locals |= dict.fromkeys(names, "i64")
        self.line(" ".join([call.text, *(f"(local.set ${name})" for name in reversed(names))]))

    def let(self, value: Word) -> Word:
        """Compute a value here and once, however often it is used."""
        return value if is_known(value) else self.set(self.temporary(), value)

    def let_all(self, count: int, call: Word) -> list[Word]:
        names = [self.temporary() for _ in range(count)]
        self.set_all(names, call)
        return [local(name) for name in names]

    def temporary(self) -> str:
        self._temporaries += 1
        return f"t{self._temporaries}"

    def free_temporaries(self) -> None:
        self._temporaries = 0

    def store(self, memory: Memory, address: Word, value: Word) -> None:
        self.line(memory.store(address, value))

    def branch(self, label: str, condition: Word = 1) -> None:
        """Go to the end of the block that has this label, or to the start of the loop."""
        if not is_known(condition):
            self.line(f"(br_if ${label} {test(condition)})")
        elif condition:
            self.line(f"(br ${label})")

    @contextmanager
    def nested(self, opening: str, closing: str = ")") -> Iterator[None]:
        self.line(opening)
        self._indent += "  "
        yield
        self._indent = self._indent[:-2]
        self.lines[-1] += closing

    def block(self, label: str) -> Any:
        return self.nested(f"(block ${label}")

    @contextmanager
    def when(self, condition: Word) -> Iterator[None]:
        """Run the enclosed code only if a condition holds."""
        if not is_known(condition):
            with self.nested(f"(if {test(condition)} (then", "))"):
                yield
            return
        kept = len(self.lines)
        yield
        if not condition:
            del self.lines[kept:]

    def function(self, name: str, results: int) -> str:
        declared = [
            f"({'param' if each in self._parameters else 'local'} ${each} {kind})"
            for each, kind in self.locals.items()
        ]
        declared.insert(len(self._parameters), f"(result{' i64' * results})")
        return "\n".join([f"(func ${name} {' '.join(declared)}", *self.lines]) + ")"
