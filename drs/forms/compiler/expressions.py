"""Writes the code for names, expressions and comparisons."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from drs.forms.compiler.layout import (
    BYTES,
    DATA,
    IS_INTEGER,
    KIND,
    SCRATCH,
    SIGNED,
    SIZE,
    TEXT,
    VALUES,
    code_of,
    kind_word,
)
from drs.forms.compiler.linker import Linker
from drs.forms.compiler.plan import FUNCTION_SIZE
from drs.forms.compiler.routines import finish
from drs.forms.compiler.runtime import control, extended, values
from drs.forms.compiler.shapes import Shape
from drs.forms.compiler.wasm import (
    BYTE,
    WORD,
    Body,
    Word,
    both,
    code,
    either,
    instruction,
    is_always,
    is_known,
    local,
    signed,
)
from drs.forms.datatypes import EXTENDED
from drs.forms.syntax import (
    Arithmetic,
    Comparison,
    Concatenation,
    Expression,
    Number,
    Primary,
    Trim,
)
from drs.forms.values import CONNECTIVES, Value

_INSTRUCTIONS = {"+": "i64.add", "-": "i64.sub", "*": "i64.mul", "/": "i64.div_s"}


class Operand(NamedTuple):
    """A value as the code holds it; see ``layout``."""

    kind: Word
    size: Word
    data: Word
    numeric: bool = False
    """Whether it is sure to be a bit string or an integer, though its type may not be known."""

    @property
    def words(self) -> tuple[Word, Word, Word]:
        return self.kind, self.size, self.data

    @property
    def is_small(self) -> bool:
        """Whether its data is sure to be its number: only 64 bits with no sign can be too large."""
        return self.numeric and (self.has(SIGNED) or is_always(self.size < 64, 1))

    def has(self, flag: int) -> bool:
        """Whether its type is sure to have a flag."""
        return is_known(self.kind) and bool(self.kind & flag)


class Expressions:
    """Writes the expressions of one term. Where one fails the form, it leaves by ``$failed``."""

    def __init__(self, linker: Linker, body: Body, bound: dict[str, Shape], side: int = 0) -> None:
        self.linker = linker
        self.body = body
        self.is_extended = linker.program.dialect == EXTENDED
        self.bound = bound
        """The names that earlier terms of the rule have bound."""
        self.side = side
        """Which of each pair of buffers in ``layout`` is free."""
        self.overflow: Word = 0
        """Not zero if anything written so far has overflowed."""

    def lookup(self, name: str) -> Operand:
        slot = self.linker.slots[name]
        if name not in self.bound:
            self.body.branch("failed", WORD[slot + KIND] == 0)
        kind, size, numeric = self.bound.get(name) or self.linker.plan.shapes[name]
        return Operand(
            WORD[slot + KIND] if kind is None else kind,
            WORD[slot + SIZE] if size is None else size,
            WORD[slot + DATA],
            numeric,
        )

    def bind(self, name: str, value: Operand) -> None:
        slot = self.linker.slots[name]
        words = [self.body.let(word) for word in value.words]
        for offset, word in zip((KIND, SIZE, DATA), words, strict=True):
            self.body.store(WORD, slot + offset, word)
        kind, size = (word if is_known(word) else None for word in words[:2])
        self.bound[name] = Shape(kind, size, value.numeric)

    def value(self, expression: Expression) -> Operand:
        match expression:
            case Value(kind, bits):
                if kind_word(kind) & BYTES:
                    return Operand(
                        kind_word(kind), len(bits), self.linker.constant(bits.to_bytes())
                    )
                return Operand(kind_word(kind), len(bits), signed(expression.number), numeric=True)
            case str():
                return self.lookup(expression)
            case Trim():
                return self._trim(expression, VALUES[self.side])
            case Concatenation(parts):
                if sum(isinstance(part, Arithmetic) for part in parts) > 1:
                    self.body.branch("failed")  # Two integers pass the limit for one value.
                    return self._integer(0)
                return self._fold(self.value(parts[0]), parts[1:], Expressions._concatenate)
        return self._integer(self.number(expression))

    def number(self, expression: Number) -> Word:
        if not isinstance(expression, Arithmetic):
            return self._primary(expression)
        first = self._integer(self._primary(expression.first))
        return self._fold(first, expression.rest, Expressions._calculate).data

    def operand(self, value: Operand) -> Word:
        """A value's number."""
        if value.is_small or (value.numeric and not self.is_extended):
            return value.data
        return self.body.let((extended if self.is_extended else values).operand(*value.words))

    def holds(self, comparison: Comparison) -> Word:
        left = self.value(comparison.left)
        self.side = 1
        right = self.value(comparison.right)
        holds = CONNECTIVES[comparison.connective]
        shapes = left.kind, left.size, right.kind, right.size
        alike = all(map(is_known, shapes)) and shapes[:2] == shapes[2:]
        if alike and left.size == 8 and left.has(TEXT):
            return holds(BYTE[left.data], BYTE[right.data])
        if self.is_extended:
            if left.is_small and right.is_small:
                return holds(left.data, right.data)
            return holds(extended.order(*left.words, *right.words), 0)
        has_integer = left.has(IS_INTEGER) or right.has(IS_INTEGER)
        if left.numeric and right.numeric and (alike or has_integer):
            return holds(left.data, right.data)
        options = values.LENIENT * (self.linker.program.dialect == 194)
        options |= values.EQUALITY * (comparison.connective in (".EQ.", ".NE."))
        return holds(values.order(options, *left.words, *right.words), 0)

    def _integer(self, number: Word) -> Operand:
        integer = self.linker.program.integer
        return Operand(kind_word(integer), integer.limit, number, numeric=True)

    def _trim(self, trim: Trim, to: int) -> Operand:
        value = self.lookup(trim.name)
        if value.has(TEXT):
            return Operand(value.kind, *self.body.let_all(2, values.trim(*value.words, *trim[1:])))
        return Operand(*self.body.let_all(3, extended.trim(to, *value.words, *trim[1:])))

    def _primary(self, primary: Primary) -> Word:
        if isinstance(primary, int):
            return primary
        if isinstance(primary, str):
            return self.operand(self.lookup(primary))
        value = self.lookup(primary.name)
        if primary.function == "T":
            return code_of(value.kind)
        if primary.function == "L":
            return self.body.let(values.length_of(*value.words))
        if self.is_extended:
            return self.body.let(extended.numeric_value(*value.words))
        return self._wrap(value.data if value.numeric else values.numeric_value(*value.words))

    def _wrap(self, exact: Word) -> Word:
        exact = self.body.let(exact)
        wrapped = self.body.let(instruction("i64.extend32_s", exact))
        self.overflow = self.body.let(wrapped ^ exact | self.overflow)
        return wrapped

    def _calculate(self, total: Operand, step: tuple[str, Primary]) -> Operand:
        body, operator, left, right = self.body, step[0], total.data, self._primary(step[1])
        if operator == "/":
            body.branch("failed", right == 0)
            if self.is_extended:
                body.branch("failed", both(right == -1, left == extended.LEAST_INTEGER))
        result = body.let(instruction(_INSTRUCTIONS[operator], left, right))
        if not self.is_extended:
            return self._integer(self._wrap(result))
        if operator == "*":
            with body.when(either(left + 2**31 >> 32, right + 2**31 >> 32)):
                body.run(extended.check_product(left, right))
        elif operator != "/":
            # A sum has overflowed if it has moved the wrong way.
            moved = result < left if operator == "+" else result > left
            body.branch("failed", moved != (right < 0))
        return self._integer(result)

    def _concatenate(self, joined: Operand, part: Expression) -> Operand:
        value = self._trim(part, SCRATCH) if isinstance(part, Trim) else self.value(part)
        call = values.concatenate(VALUES[self.side], *joined.words, *value.words)
        return Operand(*self.body.let_all(3, call))

    def _fold(
        self,
        total: Operand,
        items: Sequence[Any],
        step: Callable[["Expressions", Operand, Any], Operand],
    ) -> Operand:
        """Apply a step for each item. Most of a long expression goes in functions of its own."""
        inline = len(items) - len(items) % FUNCTION_SIZE
        if inline:
            parts = [items[at : at + FUNCTION_SIZE] for at in range(0, inline, FUNCTION_SIZE)]
            indexes = self.linker.add_parts([partial(self._part, part, step) for part in parts])
            call = control.run_parts(indexes.start, indexes.stop, *total.words, self.overflow)
            kind, size, data, self.overflow = self.body.let_all(4, call)
            total = Operand(kind, size, data)
        for item in items[inline:]:
            total = step(self, total, item)
        return total

    def _part(
        self, items: Sequence[Any], step: Callable[["Expressions", Operand, Any], Operand]
    ) -> str:
        body = Body("kind", "size", "data", "overflow")
        part = Expressions(self.linker, body, {}, self.side)
        total, part.overflow = (
            Operand(local("kind"), local("size"), local("data")),
            local("overflow"),
        )
        for item in items:
            total = step(part, total, item)
        body.line(f"(return {' '.join(map(code, (*total.words, part.overflow)))})")
        return finish(body, "form", 4)
