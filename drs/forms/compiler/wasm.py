"""Expressions in the text format of WebAssembly. One whose operands are known is worked out."""

import ast
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from drs.forms.values import divide


@dataclass(slots=True)
class Code:
    """An expression with no side effects. Its type is i64, v128, or i32 for a condition."""

    text: str
    type: str = "i64"


Value: TypeAlias = Any
"""An ``int`` if it is known while compiling, else ``Code``, or a tuple of values."""

MEMORIES = {"BYTE": ("i64", "8_u", "8"), "WORD": ("i64", "", ""), "VECTOR": ("v128", "", "")}
"""Views of the memory, each indexed by byte: its type, and the endings of its load and store."""

# For each operator: its result on known numbers, its instruction, and the right operand, if any,
# that leaves the left one as it is.
_OPERATORS: dict[type[ast.AST], tuple[Callable[[int, int], int], str, int | None]] = {
    ast.Add: (operator.add, "add", 0),
    ast.Sub: (operator.sub, "sub", 0),
    ast.Mult: (operator.mul, "mul", 1),
    ast.FloorDiv: (lambda left, right: divide(left, right or 1), "div_s", 1),
    ast.LShift: (lambda left, right: left << right % 64, "shl", 0),
    ast.RShift: (lambda left, right: left >> right % 64, "shr_s", 0),
    ast.BitAnd: (operator.and_, "and", -1),
    ast.BitOr: (operator.or_, "or", 0),
    ast.BitXor: (operator.xor, "xor", 0),
    ast.Eq: (operator.eq, "eq", None),
    ast.NotEq: (operator.ne, "ne", None),
    ast.Lt: (operator.lt, "lt_s", None),
    ast.LtE: (operator.le, "le_s", None),
    ast.Gt: (operator.gt, "gt_s", None),
    ast.GtE: (operator.ge, "ge_s", None),
}

_REVERSED = f"(v128.const i8x16{' 7 6 5 4 3 2 1 0' * 2})"
_SWAP = f"(i64x2.extract_lane 0 (i8x16.relaxed_swizzle (i64x2.splat {{}}) {_REVERSED}))"
INSTRUCTIONS: dict[str, tuple[str, str, Callable[..., int] | None]] = {
    "shift_down": ("(i64.shr_u {} {})", "i64", lambda word, count: word % 2**64 >> count % 64),
    "sign_extend": ("(i64.extend32_s {})", "i64", lambda word: (word + 2**31) % 2**32 - 2**31),
    "swap_bytes": (_SWAP, "i64", lambda word: int.from_bytes((word % 2**64).to_bytes(8), "little")),
    "first_set": ("(i64.ctz {})", "i64", None),
    "count_set": ("(i64.popcnt {})", "i64", None),
    "splat": ("(i8x16.splat (i32.wrap_i64 {}))", "v128", None),
    "top_bits": ("(i64.extend_i32_u (i8x16.bitmask {}))", "i64", None),
    # All processors agree on these for indexes below 16 or over 127, and masks of whole bytes.
    "swizzle": ("(i8x16.relaxed_swizzle {} {})", "v128", None),
    "blend": ("(i8x16.relaxed_laneselect {} {} {})", "v128", None),
}
"""The functions that are single instructions: their text, their type, and their known result."""


def signed(number: int) -> int:
    """The last 64 bits of a number, as the code would read them."""
    return (number + 2**63) % 2**64 - 2**63


def local(name: str, type: str = "i64") -> Code:
    return Code(f"(local.get ${name})", type)


def signature(parameters: int, results: int) -> str:
    return f"(param{' i64' * parameters}) (result{' i64' * results})"


def flat(value: Value) -> list[Value]:
    return [word for part in value for word in flat(part)] if isinstance(value, tuple) else [value]


def type_of(value: Value) -> str:
    return "v128" if isinstance(value, Code) and value.type == "v128" else "i64"


def text(value: Value) -> str:
    if isinstance(value, int):
        return f"(i64.const {value:d})"
    return f"(i64.extend_i32_u {value.text})" if value.type == "i32" else str(value.text)


def condition(value: Value) -> str:
    is_condition = isinstance(value, Code) and value.type == "i32"
    return str(value.text) if is_condition else f"(i64.ne {text(value)} (i64.const 0))"


def address(value: Value) -> str:
    return f"(i32.const {value % 2**32})" if type(value) is int else f"(i32.wrap_i64 {text(value)})"


def load(memory: str, at: Value) -> Code:
    kind, ending, _ = MEMORIES[memory]
    return Code(f"({kind}.load{ending} {address(at)})", kind)


def store(memory: str, at: Value, value: Value) -> str:
    kind, _, ending = MEMORIES[memory]
    return f"({kind}.store{ending} {address(at)} {text(value)})"


def instruction(name: str, *operands: Value) -> Value:
    template, kind, work_out = INSTRUCTIONS[name]
    if name == "splat" and isinstance(operands[0], int):
        return Code(f"(v128.const i8x16{f' {operands[0] & 0xFF}' * 16})", kind)
    if work_out and all(isinstance(operand, int) for operand in operands):
        return signed(work_out(*operands))
    return Code(template.format(*map(text, operands)), kind)


def operate(action: type[ast.AST], left: Value, right: Value) -> Value:
    """Apply an operator. Beside a vector, a number stands for 16 such bytes, without a sign."""
    work_out, name, neutral = _OPERATORS[action]
    if isinstance(left, int) and isinstance(right, int):
        return signed(work_out(left, right))
    if type_of(left) == "v128":
        right = right if type_of(right) == "v128" else instruction("splat", right)
        name = f"i8x16.{name.replace('_s', '_u')}" if neutral is None else f"v128.{name}"
        return Code(f"({name} {text(left)} {text(right)})", "v128")
    if isinstance(left, int) and name in ("add", "mul", "and", "or"):
        left, right = right, left
    if right == neutral or (right == 0 and name == "ne" and left.type == "i32"):
        return left
    if (right == 0 and name in ("and", "mul")) or (neutral is None and left == right):
        return int(work_out(0, 0))
    return Code(f"(i64.{name} {text(left)} {text(right)})", "i32" if neutral is None else "i64")
