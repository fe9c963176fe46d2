"""Translates routines, which are written in a small part of Python's syntax, to WebAssembly.

docs/compiler.md defines that language. A routine is translated in the place of each call, what is
known is worked out, and only the branches that can run are kept. So a general routine shrinks to
what one term needs of it.
"""

import ast
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from itertools import count
from typing import Any, NamedTuple

from drs.forms import datatypes
from drs.forms.compiler import layout, wasm
from drs.forms.compiler.wasm import Code, Value, condition, flat, operate, text

_REGISTERS = {name: 8 * index for index, name in enumerate(layout.REGISTERS)}
_UNARY = {ast.Not: (ast.Eq, 0), ast.USub: (ast.Sub, 0), ast.Invert: (ast.Sub, -1)}


class Function(NamedTuple):
    """A routine that has been translated whole."""

    text: str
    type: str
    results: int
    may_fail: bool


@cache
def routines() -> dict[str, ast.FunctionDef]:
    folder = files(__package__) / "runtime"
    sources = sorted((file for file in folder.iterdir() if file.name.endswith(".rt")), key=str)
    nodes = [node for source in sources for node in ast.parse(source.read_text("ascii")).body]
    return {node.name: node for node in nodes if isinstance(node, ast.FunctionDef)}


@cache
def runtime_function(name: str) -> Function:
    return Translator({}).function(routines()[name])


class _Unreachable(Exception):
    """The exception that ends the translation of a block, when its next statement cannot run."""


@dataclass
class _Call:
    """One call of a routine, as it is being translated."""

    label: str = ""
    variables: dict[str, Value] = field(default_factory=dict)
    returns: list[Value] = field(default_factory=list)
    results: Value = None
    """The locals that take its results, unless it has one ``return`` that it is sure to reach."""
    changing: dict[str, Value] | None = None
    """Within a branch or a loop, the variables that have been given a local to change."""


class Translator:
    """A writer of one function, which keeps the ``cached`` registers in locals while it runs."""

    def __init__(self, constants: Mapping[str, int], cached: tuple[str, ...] = ()) -> None:
        self._constants, self._cached = constants, {name: wasm.local(name) for name in cached}
        self._lines: list[str] = []
        self._emit = self._lines.append
        self._locals = dict.fromkeys(cached, "i64")
        self._call, self._numbers = _Call(), count()
        self._cases_ahead: set[int] = set()

    def function(self, node: Any) -> Function:
        names = [argument.arg for argument in node.args.args]
        for name, local in self._cached.items():
            self._set(local, wasm.load("WORD", _REGISTERS[name]))
        results = flat(self._inline(node, [wasm.local(name) for name in names]))
        for name, local in self._cached.items():
            self._emit(wasm.store("WORD", _REGISTERS[name], local))
        body = "\n".join([*self._lines, *map(text, results)])
        if may_fail := "$Failure" in body:
            failure = wasm.store("WORD", _REGISTERS["FAILED"], 1) + text(0) * len(results)
            body = f"block $Failure {body} return end {failure}"
        head = [*(f"(param ${name} i64)" for name in names), wasm.signature(0, len(results))]
        head += [f"(local ${name} {kind})" for name, kind in self._locals.items()]
        whole = f"(func ${node.name} {' '.join(head)}\n{body})"
        return Function(whole, wasm.signature(len(names), len(results)), len(results), may_fail)

    def _jump(self, label: str) -> None:
        self._emit(f"br ${label}")
        raise _Unreachable

    def _local(self, like: Value) -> Value:
        """A new local, or a tuple of them, that can hold such a value."""
        if isinstance(like, tuple):
            return tuple(map(self._local, like))
        name = f"_{wasm.type_of(like)}.{next(self._numbers)}"
        return wasm.local(name, self._locals.setdefault(name, wasm.type_of(like)))

    def _set(self, local: Value, value: Value) -> Value:
        names = [each.text.replace("get", "set") for each in flat(local)]
        self._emit(" ".join([*map(text, flat(value)), *reversed(names)]))
        return local

    def _copy(self, value: Value) -> Value:
        return self._set(self._local(value), value)

    def _let(self, value: Value) -> Value:
        """Compute a value here and once, however often it is used."""
        if isinstance(value, tuple):
            return tuple(map(self._let, value))
        is_ready = isinstance(value, int) or value.text.startswith("(local.get $_")
        return value if is_ready else self._copy(value)

    @contextmanager
    def _branching(self, node: ast.stmt) -> Iterator[None]:
        """Within this statement, what is assigned is no longer known while translating."""
        call, outer = self._call, self._call.changing
        if outer is None:
            names = [name for name in call.variables if name in _assigned(node)]
            call.changing = {name: self._copy(call.variables[name]) for name in names}
            call.variables |= call.changing
        yield
        call.changing = outer

    def _run(self, opening: str, statements: list[ast.stmt], closing: str) -> None:
        self._emit(opening)
        with suppress(_Unreachable):
            for statement in statements:
                self._statement(statement)
        self._emit(closing)

    def _statement(self, node: ast.stmt) -> None:
        call, value = self._call, self._value
        match node:
            case ast.If(test, body, otherwise):
                if isinstance(holds := value(test), int):
                    for statement in body if holds else otherwise:
                        self._statement(statement)
                    return
                with self._branching(node):
                    self._run(f"{condition(holds)} if", body, "else")
                    self._run("", otherwise, "end")
            case ast.Assign(targets, source):
                result = self._let(value(source))
                if call.changing and isinstance(result, tuple):
                    result = self._copy(result)  # One target may be another's source.
                for each in targets:
                    self._assign(each, result)
            case ast.AugAssign(target, action, source):
                right = value(source)
                self._assign(target, self._let(operate(type(action), value(target), right)))
            case ast.Return(source):
                call.returns.append(result := value(source) if source else ())
                if call.changing is None and call.results is None:
                    raise _Unreachable
                call.results = self._set(call.results or self._local(result), result)
                self._jump(call.label)
            case ast.Expr(source):
                isinstance(source, ast.Constant) or value(source)  # A constant is a docstring.
            case ast.Raise(ast.Name(label)):
                self._jump(label)
            case ast.Break():
                self._jump("break")
            case ast.While(test, body):
                self._loop(node, test, body)
            case ast.For(target, ast.Call(ast.Name("range"), [start, stop, *steps]), body):
                self._assign(target, self._let(value(start)))
                step = ast.AugAssign(target, ast.Add(), steps[0] if steps else ast.Constant(1))  # type: ignore[arg-type]
                self._loop(node, ast.Compare(target, [ast.Lt()], [stop]), [*body, step])
            case ast.Try(body, handlers):
                # Each handler follows a block that has its exception's name, so raising is a jump.
                labels = [f"done{next(self._numbers)}", *(h.type.id for h in handlers[::-1])]  # type: ignore[union-attr]
                self._emit(" ".join(f"block ${label}" for label in labels))
                with self._branching(node):
                    for statements in (body, *(handler.body for handler in handlers)):
                        self._run("", statements, f"br ${labels[0]} end")
            case ast.Match(subject, cases):
                self._dispatch(value(subject), cases)
            case _:
                raise SyntaxError(f"a routine cannot hold {ast.unparse(node)}")

    def _assign(self, target: ast.expr, value: Value) -> None:
        call = self._call
        match target:
            case ast.Name(name) if name in self._cached:
                self._set(self._cached[name], value)
            case ast.Name(name) if name in _REGISTERS:
                self._emit(wasm.store("WORD", _REGISTERS[name], value))
            case ast.Name(name):
                if call.changing is not None:
                    value = self._set(call.changing.setdefault(name, self._local(value)), value)
                call.variables[name] = value
            case ast.Tuple(targets):
                for each, part in zip(targets, value, strict=True):
                    self._assign(each, part)
            case ast.Subscript(ast.Name(memory), at):
                self._emit(wasm.store(memory, self._value(at), value))

    def _loop(self, node: ast.stmt, test: ast.expr, body: list[ast.stmt]) -> None:
        if self._peek(test) != 0:
            with self._branching(node):
                self._emit("block $break loop $again")
                self._run(f"{condition(self._value(test))} i32.eqz br_if $break", body, "br $again")
                self._emit("end end")

    def _dispatch(self, subject: Value, cases: list[ast.match_case]) -> None:
        """Start at a numbered case, and run on through the rest. ``goto`` goes to another."""
        numbers = [getattr(getattr(case.pattern, "value", None), "value", -1) for case in cases]
        first, entries = numbers[0], [number for number in numbers if number >= 0]
        self._cases_ahead = set(entries)
        table = [f"$case{n}" if n in entries else "$Jump" for n in range(first, entries[-1] + 2)]
        self._emit(" ".join(["loop $dispatch", *(f"block $case{n}" for n in reversed(entries))]))
        self._emit(f"(br_table {' '.join(table)} {wasm.address(operate(ast.Sub, subject, first))})")
        for number, case in zip(numbers, cases, strict=True):
            self._cases_ahead.discard(number)
            self._call, self._numbers = _Call(), count()
            self._run("end" if number >= 0 else "", case.body, "")
        self._emit("end")

    def _value(self, node: ast.expr) -> Value:
        """The value of an expression, once any statements that it needs have been written."""
        value = self._value
        match node:
            case ast.Name(name):
                for known in (self._call.variables, self._constants, self._cached):
                    if name in known:
                        return known[name]
                if name in _REGISTERS:
                    return wasm.load("WORD", _REGISTERS[name])
                return getattr(layout if hasattr(layout, name) else datatypes, name)
            case ast.Constant(int() | str() as constant):
                return ord(constant) if isinstance(constant, str) else wasm.signed(constant)
            case ast.BinOp(left, action, right) | ast.Compare(left, [action], [right]):
                return operate(type(action), value(left), value(right))
            case ast.Call(ast.Name("surely"), [test]):
                return int(bool(self._peek(test)))
            case ast.Call(ast.Name(name), arguments):
                return self._apply(name, self._values(arguments))
            case ast.IfExp(test, yes, no):
                return self._choose(value(test), yes, no)
            case ast.BoolOp(connective, [test, *rest]):
                others = ast.BoolOp(connective, rest) if rest[1:] else rest[0]
                truth = ast.Compare(others, [ast.NotEq()], [ast.Constant(0)])
                if isinstance(connective, ast.And):
                    return self._choose(value(test), truth, ast.Constant(0))
                return self._choose(value(test), ast.Constant(1), truth)
            case ast.UnaryOp(sign, operand):
                return operate(*_UNARY[type(sign)], value(operand))
            case ast.Tuple(items):
                return tuple(self._values(items))
            case ast.Subscript(ast.Name(memory), at) if memory in wasm.MEMORIES:
                return wasm.load(memory, value(at))
            case ast.Subscript(words, ast.Slice(None, ast.expr() as stop)):
                return value(words)[: value(stop)]
            case ast.Subscript(words, index):
                return value(words)[value(index)]
        raise SyntaxError(f"a routine cannot hold {ast.unparse(node)}")

    def _values(self, nodes: list[ast.expr]) -> list[Value]:
        parts = (
            self._value(n.value) if type(n) is ast.Starred else [self._value(n)] for n in nodes
        )
        return [value for part in parts for value in part]

    def _peek(self, node: ast.expr) -> int | None:
        """The value of an expression if it is known, with no code written for it."""
        kept, value = len(self._lines), self._value(node)
        del self._lines[kept:]
        return value if isinstance(value, int) else None

    def _choose(self, test: Value, yes: ast.expr, no: ast.expr) -> Value:
        if isinstance(test, int):
            return self._value(yes if test else no)
        kept, result, values = len(self._lines), self._local(0), []
        for opening, arm in ((f"{condition(test)} if", yes), ("else", no)):
            self._emit(opening)
            with suppress(_Unreachable):
                values.append(self._value(arm))
                self._set(result, values[-1])
        self._emit("end")
        both = " ".join(map(text, values))
        if len(self._lines) > kept + 5 or len(values) < 2 or ".div" in both or "i32.wrap" in both:
            return result
        # Neither arm has a side effect or can trap, so both may be computed.
        del self._lines[kept:]
        return values[0] if values[0] == values[1] else Code(f"(select {both} {condition(test)})")

    def _apply(self, name: str, arguments: list[Value]) -> Value:
        if name in wasm.INSTRUCTIONS:
            return wasm.instruction(name, *arguments)
        if name == "goto":
            self._assign(ast.Name("AT"), target := arguments[0])
            self._jump(f"case{target}" if target in list(self._cases_ahead) else "dispatch")
        if name == "call":
            index, results, may_fail = wasm.address(arguments.pop(0)), len(arguments), True
            call = f"{index} call_indirect {wasm.signature(results, results)}"
        elif _is_called(routines()[name], arguments):
            call, (_, _, results, may_fail) = f"(call ${name})", runtime_function(name)
        else:
            return self._inline(routines()[name], arguments)
        self._emit(" ".join([*map(text, arguments), call]))
        values = self._set(self._local((0,) * results), ())
        if may_fail:
            self._emit(f"(br_if $Failure {condition(self._value(ast.Name('FAILED')))})")
        return values[0] if results == 1 else values

    def _inline(self, routine: ast.FunctionDef, arguments: list[Value]) -> Value:
        pairs = zip(routine.args.args, arguments, strict=True)
        call = _Call(
            f"return{next(self._numbers)}", {p.arg: self._let(value) for p, value in pairs}
        )
        outer, self._call, start = self._call, call, len(self._lines)
        with suppress(_Unreachable):
            for statement in routine.body:
                self._statement(statement)
            call.returns = call.returns or [()]
        self._call = outer
        if not call.returns:
            raise _Unreachable
        if call.results is None:
            return call.returns[0]
        self._lines.insert(start, f"block ${call.label}")
        self._emit("end")
        return _merged(call.results, *call.returns)


def _merged(local: Value, *values: Value) -> Value:
    """A result that is the same known number at every ``return`` is still known."""
    if isinstance(local, tuple):
        return tuple(map(_merged, local, *values))
    return values[0] if all(type(each) is int and each == values[0] for each in values) else local


def _assigned(node: Any) -> Any:
    if not hasattr(node, "assigned"):
        names = (each for each in ast.walk(node) if isinstance(each, ast.Name))
        node.assigned = {name.id for name in names if isinstance(name.ctx, ast.Store)}
    return node.assigned


def _is_called(routine: Any, arguments: list[Value]) -> bool:
    """A routine ``-> called`` is called, unless it marks arguments ``known`` and they all are."""
    marked = [a for p, a in zip(routine.args.args, arguments, strict=True) if p.annotation]
    return bool(routine.returns) and not (marked and all(type(each) is int for each in marked))
