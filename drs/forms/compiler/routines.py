"""Translates the routines of ``runtime``, which are written in a little of Python, to WebAssembly.

A routine is never run as Python. It may use assignment, ``if``, ``while``, ``for`` over a rising
``range``, ``break``, ``return``, ``raise``, operators and calls. Its variables hold 64-bit integers
or vectors, and ``//`` rounds toward zero. A call to a plain function, such as those of ``wasm`` and
``layout``, is made while translating, and the expression that it gives takes its place.

``raise`` fails the form. It sets a flag in memory and returns, and each caller that finds the flag
set leaves by its own label ``$failed``.
"""

import ast
import inspect
import operator
import typing
from collections.abc import Callable
from functools import cache, cached_property, reduce
from typing import Any

from drs.forms.compiler.layout import FAILED
from drs.forms.compiler.wasm import (
    WORD,
    Body,
    Expr,
    Word,
    both,
    choose,
    code,
    either,
    local,
    negate,
    test,
)

ROUTINES: dict[str, "Routine"] = {}

_OPERATORS: dict[type[ast.AST], Callable[..., Word]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.USub: operator.neg,
    ast.Mult: operator.mul,
    ast.FloorDiv: operator.floordiv,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.And: both,
    ast.Or: either,
    ast.Not: negate,
}


class Routine:
    """A function of the runtime. Calling it gives the code for a call."""

    def __init__(self, source: Callable[..., Any]) -> None:
        self.name = f"{source.__module__.rpartition('.')[2]}.{source.__name__}"
        self.source = source
        result = source.__annotations__["return"]
        self.results = 0 if result is None else len(typing.get_args(result)) or 1
        self.type = f"(param{' i64' * source.__code__.co_argcount}) (result{' i64' * self.results})"
        ROUTINES[self.name] = self

    def __call__(self, *arguments: Word) -> Word:
        call = f"(call ${self.name} {' '.join(map(code, arguments))})"
        return may_fail(call) if self._fails else Expr(call)

    @cached_property
    def text(self) -> str:
        return _Translator(self).function()

    @cached_property
    def _fails(self) -> bool:
        return "(block $failed" in self.text


def may_fail(call: str) -> Word:
    return Expr(f"{call} (br_if $failed {test(WORD[FAILED])})")


def finish(body: Body, name: str, results: int) -> str:
    """The function for a body that never runs off its end, and that may leave by ``$failed``."""
    if any("$failed" in line for line in body.lines):
        body.lines = ["(block $failed", *body.lines, ")"]
        body.store(WORD, FAILED, 1)
        body.line(code(0) * results)
    return body.function(name, results)


@cache
def _definitions(module: Any) -> dict[str, ast.FunctionDef]:
    statements = ast.parse(inspect.getsource(module)).body
    return {node.name: node for node in statements if isinstance(node, ast.FunctionDef)}


class _Translator:
    """Writes the function for one routine."""

    def __init__(self, routine: Routine) -> None:
        self._routine = routine
        self._definition = _definitions(inspect.getmodule(routine.source))[routine.source.__name__]
        self._body = Body(*(argument.arg for argument in self._definition.args.args))

    def function(self) -> str:
        body, results = self._body, self._routine.results
        self._statements(self._definition.body)
        body.line("(unreachable)" if results else "(return)")
        return finish(body, self._routine.name, results)

    def _statements(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self._statement(statement)

    def _statement(self, node: ast.stmt) -> None:
        body, value = self._body, self._value
        match node:
            case ast.Expr(ast.Constant()):
                pass  # This is a docstring.
            case ast.Expr(call):
                body.run(value(call))
            case ast.Assign([target], source):
                self._assign(target, value(source))
            case ast.AugAssign(target, action, source):
                self._assign(target, _OPERATORS[type(action)](value(target), value(source)))
            case ast.If(condition, statements, otherwise):
                with body.nested(f"(if {test(value(condition))} (then", "))"):
                    self._statements(statements)
                    body.line(") (else")
                    self._statements(otherwise)
            case ast.While(condition, statements, []):
                with body.nested("(block $break (loop $again", "(br $again)))"):
                    body.branch("break", negate(value(condition)))
                    self._statements(statements)
            case ast.For(ast.Name(name), ast.Call(ast.Name("range"), limits), statements, []):
                start, stop, step = [*[0][len(limits) - 1 :], *map(value, limits), 1][:3]
                index, stop = body.set(name, start), body.let(stop)
                with body.nested("(block $break (loop $again", "(br $again)))"):
                    body.branch("break", index >= stop)
                    self._statements(statements)
                    body.set(name, index + step)
            case ast.Break():
                body.branch("break")
            case ast.Return(result):
                body.line(f"(return {code(value(result)) if result else ''})")
            case ast.Raise():
                body.branch("failed")
            case _:
                raise SyntaxError(f"a routine cannot hold {ast.unparse(node)}")

    def _assign(self, target: ast.expr, source: Word) -> None:
        match target:
            case ast.Subscript(memory, address):
                self._body.store(self._value(memory), self._value(address), source)
            case ast.Tuple(names):
                self._body.set_all([ast.unparse(name) for name in names], source)
            case _:
                self._body.set(ast.unparse(target), source)

    def _value(self, node: ast.expr) -> Word:
        value = self._value
        match node:
            case ast.Constant(constant):
                return constant
            case ast.Name(name) if name in self._body.locals:
                return local(name, self._body.locals[name])
            case ast.Name(name):
                return ord if name == "ord" else self._routine.source.__globals__[name]
            case ast.Attribute(owner, name):
                return getattr(value(owner), name)
            case ast.Subscript(memory, address):
                return value(memory)[value(address)]
            case ast.Call(function, arguments, []):
                return value(function)(*map(value, arguments))
            case ast.Tuple(items):
                return Expr(" ".join(code(value(item)) for item in items))
            case ast.UnaryOp(action, operand):
                return _OPERATORS[type(action)](value(operand))
            case ast.BinOp(left, action, right):
                return _OPERATORS[type(action)](value(left), value(right))
            case ast.Compare(left, [connective], [right]):
                return _OPERATORS[type(connective)](value(left), value(right))
            case ast.BoolOp(connective, operands):
                return reduce(_OPERATORS[type(connective)], map(value, operands))
            case ast.IfExp(condition, yes, no):
                return choose(value(condition), value(yes), value(no))
        raise SyntaxError(f"a routine cannot hold {ast.unparse(node)}")
