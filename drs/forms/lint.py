"""Warnings about terms that are legal, but cannot do what their author meant."""

from drs.forms.datatypes import EXTENDED, DataType
from drs.forms.errors import FormFailure
from drs.forms.lexer import Source
from drs.forms.scope import Scope, new_scope
from drs.forms.syntax import (
    Action,
    Arithmetic,
    Assignment,
    Comparison,
    Descriptor,
    Expression,
    Program,
    names_in,
)
from drs.forms.tasks import complete
from drs.forms.values import Value

_MOST_WARNINGS = 100


def lint(program: Program, source: Source) -> None:
    """Add a warning to the source for each term that cannot do what was meant."""
    scope = new_scope(program)
    for rule in program.rules:
        for previous, term in zip((None, *rule.terms), rule.terms, strict=False):
            if len(source.warnings) >= _MOST_WARNINGS:
                source.warn(term.span.start, "there are too many warnings to look for more")
                return
            # A term that fails always leaves its rule, so nothing follows a transfer on success.
            if previous and previous.on_success:
                source.warn(
                    term.span.start,
                    "this term can never run, because the one before it leaves the rule; "
                    "move that transfer to the rule's last term",
                )
                break
            message = _digits_for_bytes(term.action) or _certain_failure(
                term.action, scope, program.dialect
            )
            if message:
                source.warn(term.span.start, message)


def _digits_for_bytes(action: Action) -> str | None:
    """Catch ``(,A,X"0A",1)``, which looks like a line feed and is the digit 0."""
    match action:
        case Descriptor(type=DataType(name="A" | "E" | "EN" | "U"), value=Value() as literal):
            if literal.bits and not literal.type.alphabet:
                digits = Value.of(literal.type, literal.number, -(-len(literal.bits) // 8) * 8)
                code = digits.bits.hex.upper()
                return (
                    f"a bit string in a character field becomes its decimal digits, here "
                    f'{literal.number}; for the byte value itself write (,X,X"{code}",{len(code)})'
                )
    return None


def _certain_failure(action: Action, scope: Scope, dialect: int) -> str | None:
    """Apply as much of a term as does not depend on a name, and see whether that fails."""
    try:
        match action:
            case Descriptor(type=DataType()):
                complete(scope.field(_constant_part(action, dialect), is_input=True))
            case Assignment(_, value) if _is_constant(value):
                complete(scope.value(value))
            case Comparison(left, _, right) if _is_constant(left) and _is_constant(right):
                complete(scope.holds(action))
    except FormFailure as failure:
        cure = _cure(action, scope, dialect) if isinstance(action, Descriptor) else ""
        return f"this term can only fail the form: {failure}{cure}"
    return None


def _constant_part(term: Descriptor, dialect: int) -> Descriptor:
    """A descriptor with each part that reads a name replaced by the least that it could need."""
    if not _is_constant(term.length) or (dialect == 138 and not _is_constant(term.replication)):
        term = term._replace(value=None, length=1)
    if not _is_constant(term.replication):
        term = term._replace(replication=None)
    if not _is_constant(term.value):
        term = term._replace(value=0 if isinstance(term.value, Arithmetic) else None)
    return term


def _is_constant(expression: Expression | None) -> bool:
    return not any(names_in(expression))


def _cure(term: Descriptor, scope: Scope, dialect: int) -> str:
    """What to write in place of a descriptor that is certain to fail."""
    kind, constant = term.type, _constant_part(term, dialect)
    assert isinstance(kind, DataType)
    try:
        count, length = (
            1 if part is None else complete(scope.number(part))
            for part in (constant.replication, constant.length)
        )
    except FormFailure:
        return ""
    units = length if dialect == 138 and term.length is not None else count * length
    if kind.decimal and (count > 1 or term.indefinite):
        return "; write a term for each number"
    if kind.decimal and length * kind.unit > kind.limit:
        return "; a decimal field has at most 31 digits, and its length counts bytes"
    if units * kind.unit <= kind.limit:
        try:  # The length is at fault only if the longest field would take the value.
            longest = constant._replace(replication=None, length=kind.limit // kind.unit)
            complete(scope.field(longest, is_input=True))
        except FormFailure:
            return ""
        return "; give the field a length that suits its value"
    if not kind.alphabet and units * kind.unit <= 64:
        return f"; open the form with /*dialect {EXTENDED}*/, whose values have 64 bits"
    if term.name is None and term.value is None and term.replication is None:
        return f"; replicate it, as in ({length},{kind.name},,{'' if dialect == 138 else 1})"
    return "; split it into several terms"
