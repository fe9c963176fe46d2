"""From a FORM argument to a form, or to a message that points at the mistake."""

import difflib
import os
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import click

from drs.cli.errors import InputError
from drs.forms import MAX_SOURCE, Form, FormSyntaxError, FormWarning, catalog
from drs.forms.codepages import find_codepage
from drs.text import FORM_COMMENTS, EncodingError, TextError, printable, read_text

_CONTEXT = 70
"""The most characters of a source line to show on each side of the caret."""


@dataclass(frozen=True)
class NamedForm:
    """A form, and where it came from."""

    form: Form
    name: str
    """Fit to print."""
    file: os.stat_result | None
    """None for a library form."""

    @property
    def library_name(self) -> str | None:
        return None if self.file else self.name

    def failure(self, error: str) -> str:
        """The message for a failure at run time."""
        return f"{self.name} failed: {printable(error)}{self._meaning(-1)}"

    def returned(self, code: int, offset: int | None = None) -> str:
        """The message for a return code, with the input offset if that is given."""
        place = "" if offset is None else f" at input offset {offset}"
        return f"{self.name} returned {code}{place}{self._meaning(code)}"

    def _meaning(self, code: int) -> str:
        """A further line with what a library form says of this code."""
        sentence = None if self.file else catalog.explain(self.name, code)
        return f"\nThis form {sentence[0].lower()}{sentence[1:]}" if sentence else ""


def load_form(
    argument: str, *, dialect: int | None, codepage: str, encoding: str | None
) -> NamedForm:
    """The form in this file, or else the library's of this name. Prints its warnings."""
    # `--encoding cp500` is an easy slip for `--codepage 500`, and the data would be misread.
    page = _ebcdic_page(encoding)
    hint = f"--encoding is only for the text of a form file. For the data, use --codepage {page}."
    try:
        named = _find_form(argument, dialect, codepage, encoding)
    except InputError as error:
        if page:
            raise InputError(f"{error.message}\n{hint}") from None
        raise
    if page and page != named.form.codepage:
        click.echo(f"Warning: {hint}", err=True)
    return named


def _ebcdic_page(encoding: str | None) -> str | None:
    try:
        return find_codepage(encoding).name if encoding else None
    except ValueError:
        return None


def _find_form(
    argument: str, dialect: int | None, codepage: str, encoding: str | None
) -> NamedForm:
    if not os.path.lexists(argument) or os.path.isdir(argument):
        if argument.upper() in catalog.names():
            return NamedForm(
                Form(catalog.source(argument), codepage=codepage), argument.upper(), None
            )
        if not os.path.isdir(argument):
            raise InputError(f"there is no file or library form {unknown_name(argument)}")

    path, name = Path(argument), printable(argument)
    try:
        source = read_text(path, MAX_SOURCE, encoding, comments=FORM_COMMENTS)
    except EncodingError as error:
        raise InputError(f"{error}, or name its encoding with --encoding") from None
    except TextError as error:
        raise InputError(str(error)) from None
    try:
        form = Form(source, dialect=dialect, codepage=codepage)
    except FormSyntaxError as error:
        raise InputError(_point_at(error, name, source)) from None
    for warning in form.warnings:
        click.echo(f"Warning: {_point_at(warning, name, source)}", err=True)
    return NamedForm(form, name, path.stat())


def unknown_name(name: str) -> str:
    """The end of a message on a name that is not a form's: the name, and where to look instead."""
    if os.path.isfile(f"{name}.form"):
        close = [f"{name}.form"]
    else:
        close = difflib.get_close_matches(name.upper().removesuffix(".FORM"), catalog.names(), 1)
    guess = f" Did you mean {close[0]}?" if close else ""
    return printable(f"named '{name}'.{guess} `drs form list` shows the library.")


def _point_at(problem: FormSyntaxError | FormWarning, name: str, source: str) -> str:
    """The place and the cause, then the source line with a caret beneath it."""
    line = source.split("\n")[problem.line - 1].replace("\t", " ")
    before, after = line[: problem.column - 1], line[problem.column - 1 :]
    if len(before) > _CONTEXT:
        before = "..." + before[-_CONTEXT:]
    if len(after) > _CONTEXT:
        after = after[:_CONTEXT] + "..."
    indent = " " * sum(map(_columns, printable(before)))
    excerpt = f"\n  {printable(before + after)}\n  {indent}^" if line else ""
    return f"{name}:{problem.line}:{problem.column}: {printable(problem.message)}{excerpt}"


def _columns(character: str) -> int:
    if unicodedata.combining(character):
        return 0
    return 2 if unicodedata.east_asian_width(character) in ("W", "F") else 1
