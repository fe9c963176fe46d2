"""The grammar of RFC 166, with the differences of RFC 138, RFC 194 and dialect 64.

The parser always recognises all four, so that it can name the dialect of a misplaced construct.
"""

from drs.forms import datatypes
from drs.forms.codepages import CodePage
from drs.forms.datatypes import EXTENDED, MAX_SOURCE, TYPES_64, TYPES_166, TYPES_194, B, DataType
from drs.forms.errors import FormSyntaxError, FormWarning
from drs.forms.lexer import Source, Token, declared_dialect
from drs.forms.lint import lint
from drs.forms.literals import read_literal
from drs.forms.syntax import (
    Action,
    Arithmetic,
    Assignment,
    Builtin,
    Comparison,
    Concatenation,
    Descriptor,
    Expression,
    Number,
    Primary,
    Program,
    Reference,
    Rule,
    Term,
    Transfer,
    Trim,
)
from drs.forms.token_reader import TokenReader, shorten
from drs.forms.values import CONNECTIVES, OPERATORS, Value

DIALECTS = (138, 166, 194, EXTENDED)
_CHOICES = "choose from 138, 166, 194 and 64"
_TYPES = {138: TYPES_166, 166: TYPES_166, 194: TYPES_194, EXTENDED: TYPES_64}
_TRIMS = {"TRIM": (True, True), "LTRIM": (True, False), "RTRIM": (False, True)}


def parse(
    text: str, dialect: int | None, page: CodePage
) -> tuple[Program, tuple[FormWarning, ...]]:
    """Read a form, or raise FormSyntaxError at its first mistake."""
    if dialect is not None and dialect not in DIALECTS:
        raise ValueError(f"unknown dialect {dialect!a}; {_CHOICES}")
    if len(text) > MAX_SOURCE or len(text.encode("utf-8", "replace")) > MAX_SOURCE:
        raise FormSyntaxError(f"the form passes the limit of {MAX_SOURCE // 1024} KiB", 1, 1)
    source = Source(text)
    program = _Parser(source, _choose_dialect(source, dialect), page).form()
    lint(program, source)
    return program, tuple(sorted(source.warnings, key=lambda found: (found.line, found.column)))


def _choose_dialect(source: Source, wanted: int | None) -> int:
    declared, offset = declared_dialect(source) or (wanted or 166, 0)
    if wanted is None and declared not in DIALECTS:
        raise source.error(offset, f"there is no dialect {declared}; {_CHOICES}")
    if wanted not in (None, declared):
        source.warn(offset, f"this form says dialect {declared}, but is read as dialect {wanted}")
    return wanted or declared


class _Parser(TokenReader):
    """A recursive-descent parser for one form, which looks two tokens ahead."""

    def __init__(self, source: Source, dialect: int, page: CodePage) -> None:
        super().__init__(source)
        self._dialect = dialect
        self._page = page
        self._is_extended = dialect == EXTENDED
        self._labels: dict[int, int] = {}
        self._rules: list[Rule] = []
        self._defined: set[str] = set()
        self._uses: list[Token] = []
        self._targets: list[tuple[int, Token]] = []

    # Rules and terms

    def form(self) -> Program:
        while self._token.kind != "end":
            if not self._accept(";"):
                self._rules.append(self._rule())
        if not any(rule.terms for rule in self._rules):
            raise self._error(self._token, "the form is empty; expected at least one term")
        for use in self._uses:
            if use.text not in self._defined:
                raise self._error(use, f"no term defines the name {use.text}")
        for label, token in self._targets:
            if label not in self._labels:
                self._source.warn(token.start, f"no rule has the label {label}")
        return Program(tuple(self._rules), self._labels, self._dialect, self._page, self._size)

    def _rule(self) -> Rule:
        start = self._token.start
        label = self._label() if self._token.kind == "integer" else None
        inputs = [] if self._token.kind in (":", ";", "end") else self._terms(is_input=True)
        outputs = self._terms(is_input=False) if self._accept(":") else []
        if self._token.kind not in (";", "end"):
            raise self._expected("',' or ';'" if outputs else "',', ':' or ';'")
        span = self._source.span(start, self._previous.end)
        return Rule(label, (*inputs, *outputs), len(inputs), span)

    def _label(self) -> int:
        token = self._token
        label = self._integer("label", datatypes.MAX_LABEL)
        if label in self._labels:
            line = self._rules[self._labels[label]].span.line
            raise self._error(token, f"the label {label} is already used on line {line}")
        self._labels[label] = len(self._rules)
        return label

    def _terms(self, is_input: bool) -> list[Term]:
        terms = [self._term(is_input)]
        while comma := self._accept(","):
            if self._token.kind in (";", "end") and self._following.kind == "end":
                self._source.warn(comma.start, "the form ends with a comma in place of ';'")
                break
            terms.append(self._term(is_input))
        return terms

    def _term(self, is_input: bool) -> Term:
        start, first_use = self._token.start, len(self._uses)
        action: Action
        bare = self._token.kind == "name" and self._following.kind != "("
        if bare:
            if self._following.kind == "string":
                raise self._error(
                    self._token, 'a literal is not a term; expected a descriptor, as in (,A,A"x",)'
                )
            action = Reference(self._use())
        elif self._token.kind == "name":
            name = self._define()
            self._take()
            action = self._descriptor(name, None, is_input)
        else:
            self._expect("(", "a term, which starts with a name or '('")
            action = self._unnamed(is_input)
        reads = frozenset(use.text for use in self._uses[first_use:])
        on_success, on_failure = (None, None) if bare else self._control()
        span = self._source.span(start, self._previous.end)
        return Term(action, on_success, on_failure, span, reads)

    def _unnamed(self, is_input: bool) -> Action:
        if self._token.kind == ":":
            return None
        if self._token.kind in (",", "#"):
            return self._descriptor(None, None, is_input)
        if self._token.kind == "name" and self._following.kind == "assign":
            name = self._define()
            self._take()
            return Assignment(name, self._expression())
        left = self._expression()
        if connective := self._accept("connective"):
            return Comparison(left, connective.text, self._expression())
        connectives = f"a connective ({' '.join(CONNECTIVES)})"
        if isinstance(left, Value | Trim | Concatenation):
            raise self._expected(connectives)
        if self._token.kind != ",":
            assign = ", *<=*" if isinstance(left, str) else ""
            raise self._expected(f"','{assign} or {connectives}")
        return self._descriptor(None, left, is_input)

    def _descriptor(self, name: str | None, count: Number | None, is_input: bool) -> Descriptor:
        if mark := self._accept("#"):
            self._require(mark, "# as the replication", 166, 194)
        elif self._token.kind != ",":
            count = self._number("a replication or ','")
        if name in _TRIMS and self._token.kind == ")":
            raise self._error(self._token, f"{name}() is not a term; write (,A,{name}(...),)")
        self._expect(",", "',' after the replication")
        type_token = self._token
        kind = self._type()
        self._expect(",", "',' after the type")
        value = None if self._token.kind == "," else self._expression("a value or ','")
        self._expect(",", "',' after the value, even where the length is left out")
        length = None
        if self._token.kind == "#":
            mark = self._take()
            self._require(mark, "# as the length", 138)
            if not is_input:
                raise self._error(mark, "dialect 138 allows # only in the input; expected a length")
        elif self._token.kind not in (":", ")"):
            length = self._number("a length, ':' or ')'")
        if isinstance(kind, DataType) and kind.quoted:
            if mark or count is not None:
                raise self._error(type_token, "a CSV field takes no replication")
            if is_input and (value, length) != (None, None):
                raise self._error(type_token, "a CSV field in the input takes no value or length")
        return Descriptor(name, count, kind, value, length, is_input and mark is not None)

    def _type(self) -> DataType | Builtin:
        if self._token.kind == ",":
            self._require(self._token, "leaving the type out", 138)
            return B
        if self._token.text == "T" and self._following.kind == "(":
            return self._call()
        kind, places = self._type_name("a type"), None
        if point := self._accept("."):
            self._require(point, "a decimal point in a type", EXTENDED)
            if not kind.decimal and not kind.alphabet:
                raise self._error(
                    point, "a bit string has no decimal point; put it in the output's type, as A.2"
                )
            places = self._integer("number of decimal places", datatypes.MAX_DIGITS)
        if (mark := self._accept("?")) and not kind.decimal:
            raise self._error(mark, "only the decimal types P, SP, Z and SZ take a ?")
        return datatypes.variant(kind, places, blankable=mark is not None)

    def _type_name(self, what: str) -> DataType:
        token, types = self._token, _TYPES[self._dialect]
        # Z is next to A and X on a keyboard, so outside dialect 64 it is most likely a typing slip.
        is_slip = token.text == "Z" and not self._is_extended and self._following.kind == ","
        if token.kind != "name" or token.text not in TYPES_64 or is_slip:
            raise self._expected(f"{what} ({', '.join(types)})")
        if token.text not in types:
            home = 194 if token.text in TYPES_194 else EXTENDED
            self._require(token, f"the type {token.text}", home)
        return types[self._take().text]

    # Control

    def _control(self) -> tuple[Transfer | None, Transfer | None]:
        """The transfers on success and on failure, up to the term's closing parenthesis."""
        if not self._accept(":"):
            self._expect(")", "':' or ')'")
            return None, None
        options = [self._option()]
        if self._accept(","):
            second = self._token
            options.append(self._option())
            if {when for when, _ in options} != {"S", "F"}:
                self._require(second, "a pair of options other than S and F", 194)
        self._expect(")", "')' to close the term")
        return (
            next((transfer for when, transfer in options if when != "F"), None),
            next((transfer for when, transfer in options if when != "S"), None),
        )

    def _option(self) -> tuple[str, Transfer]:
        token = self._token
        if token.kind != "name" or token.text not in ("S", "F", "U", "SR", "FR", "UR"):
            more = ", SR, FR, UR" if self._dialect in (194, EXTENDED) else ""
            raise self._expected(f"an option (S, F, U{more})")
        returns = token.text.endswith("R")
        if returns:
            self._require(token, f"{token.text}()", 194)
        self._take()
        self._expect("(", f"'(' after {token.text}")
        first = self._token
        if not returns and first[:2] == ("name", "R") and self._following.kind == "(":
            self._take()
            self._take()
            transfer = Transfer(self._number("a return code"), returns=True)
            self._expect(")", "')' after the return code")
        else:
            where = self._number("a return code" if returns else "a label or R(code)")
            transfer = Transfer(where, returns)
            if isinstance(where, int) and not returns:
                self._targets.append((where, first))
        self._expect(")", f"')' to close {token.text}(")
        return token.text[0], transfer

    # Expressions

    def _expression(self, what: str = "a value") -> Expression:
        parts = [self._value(what)]
        while bars := self._accept("||"):
            self._require(bars, "||", 194)
            parts.append(self._value("a value after ||"))
        return parts[0] if len(parts) == 1 else Concatenation(tuple(parts))

    def _value(self, what: str) -> Number | Value | Trim:
        if self._token.kind == "string":
            raise self._error(self._token, 'expected a type before the quotes, as in A"text"')
        if self._token.kind == "name" and self._following.kind == "string":
            kind = self._type_name("the type of a literal")
            if kind.name not in (*TYPES_194, "U"):
                raise self._error(
                    self._previous, f'type {kind.name} has no literals; write A"..." or U"..."'
                )
            return read_literal(kind, self._take(), self._source, self._page)
        if self._token.text in _TRIMS and self._following.kind == "(":
            self._require(self._token, f"{self._token.text}()", EXTENDED)
            function, name = self._call()
            return Trim(name, *_TRIMS[function])
        return self._number(what)

    def _number(self, what: str) -> Number:
        first = self._primary(what)
        rest = []
        while self._token.kind in OPERATORS:
            operator = self._take().text
            rest.append((operator, self._primary(f"a number or a name after '{operator}'")))
        return Arithmetic(first, tuple(rest)) if rest else first

    def _primary(self, what: str) -> Primary:
        if self._token.kind == "integer":
            limit, hint = self._limit(datatypes.MAX_INTEGER, datatypes.MAX_INTEGER_64)
            return self._integer("integer", limit, hint)
        if self._token.kind == "-":
            raise self._expected(f"{what} (a negative number is written 0-N)")
        if self._token.kind != "name":
            raise self._expected(what)
        if self._following.kind == "string":
            raise self._error(self._token, f"a literal cannot stand here; expected {what}")
        if self._token.text in ("L", "V", "T") and self._following.kind == "(":
            return self._call()
        return self._use()

    def _call(self) -> Builtin:
        function = self._take()
        if function.text == "T":
            self._require(function, "T()", 194)
        self._take()
        name = self._use()
        self._expect(")", f"')' to close {function.text}(")
        return Builtin(function.text, name)

    # Names

    def _name(self) -> Token:
        token = self._expect("name", "a name")
        limit, hint = self._limit(datatypes.MAX_NAME_LENGTH, datatypes.MAX_NAME_LENGTH_64)
        if len(token.text) > limit:
            name = shorten(token.text)
            if name in ("DEFFORM", "ENDFORM"):
                hint = "; DEFFORM and ENDFORM are commands to the DRS, and no part of the form"
            raise self._error(
                token, f"the name {name} passes the limit of {limit} characters{hint}"
            )
        if "_" in token.text:
            self._require(token, "_ in a name", EXTENDED)
        return token

    def _use(self) -> str:
        self._uses.append(self._name())
        return self._uses[-1].text

    def _define(self) -> str:
        token = self._name()
        self._defined.add(token.text)
        limit, hint = self._limit(datatypes.MAX_NAMES, datatypes.MAX_NAMES_64)
        if len(self._defined) > limit:
            raise self._error(token, f"{token.text} passes the limit of {limit} names{hint}")
        return token.text

    # Dialects

    def _limit(self, in_rfcs: int, in_extended: int) -> tuple[int, str]:
        """A limit in this dialect, and what to add to the error when it is passed."""
        if self._is_extended:
            return in_extended, ""
        return in_rfcs, f"; /*dialect {EXTENDED}*/ allows {in_extended}"

    def _require(self, token: Token, construct: str, *dialects: int) -> None:
        """Reject a construct that only other dialects have. Dialect 64 has all of RFC 194's."""
        if self._dialect not in dialects and not (self._is_extended and 194 in dialects):
            raise self._error(
                token,
                f"{construct} belongs to dialect {' or '.join(map(str, dialects))}, and this form "
                f"is read as {self._dialect}; open it with /*dialect {dialects[0]}*/",
            )
