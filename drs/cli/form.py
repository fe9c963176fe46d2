"""`drs form`: the Form Machine without the network."""

import os
from collections.abc import Callable
from typing import Any

import click

from drs.cli.errors import InputError
from drs.cli.form_filter import check_ending, run_filter
from drs.cli.form_source import load_form, unknown_name
from drs.cli.reading import open_input
from drs.cli.writing import open_output, print_lines
from drs.forms import CODEPAGES, DIALECTS, catalog
from drs.forms.codepages import find_codepage
from drs.forms.datatypes import EXTENDED
from drs.report.steps import describe_steps
from drs.text import printable

__all__ = ["form"]

MAX_TRACED_MIB = 16


def _known_codepage(context: click.Context, option: click.Parameter, name: str) -> str:
    try:
        return find_codepage(name).name
    except ValueError:
        raise click.BadParameter(
            f"'{printable(name)}' is not one of our EBCDIC code pages: {', '.join(CODEPAGES)}."
        ) from None


def _form_options(command: Callable[..., None]) -> Callable[..., None]:
    """The options that say how to read a form; they are `load_form`'s keywords."""
    dialect = click.option(
        "--dialect",
        type=click.Choice(sorted(DIALECTS)),
        help="The RFC whose language a form file is in, or 64 for the extended dialect.  "
        "[default: as the form's opening comment says, or else 166]",
    )
    codepage = click.option(
        "--codepage",
        default="037",
        show_default=True,
        metavar="PAGE",
        callback=_known_codepage,
        help="The EBCDIC code page of the data, such as 500, 1047 or 1140.",
    )
    encoding = click.option(
        "--encoding",
        metavar="NAME",
        help="The encoding of a form file that is not Unicode, such as cp1252.",
    )
    return dialect(codepage(encoding(command)))


_strict_option = click.option(
    "--strict",
    is_flag=True,
    help="Take a return code other than 0 as a failure, as is always done for a library form.",
)


@click.group()
def form() -> None:
    """Apply, check and trace forms, with no network.

    FORM is a file, or a name from `drs form list`. For example:

    \b
      drs form apply TOCARD job.txt -o job.cards
      drs form apply E2A --codepage 500 < report.ebcdic
    """


@form.command()
@click.argument("name", metavar="FORM")
@click.argument("input_path", metavar="[INPUT]", default="-")
@click.option(
    "-o",
    "--output",
    default="-",
    metavar="FILE",
    help="Write to FILE, which changes only once the form has succeeded.",
)
@_strict_option
@_form_options
def apply(name: str, input_path: str, output: str, strict: bool, **options: Any) -> None:
    """Run a form as a filter.

    FORM is a file, or a name from `drs form list`. It reads INPUT, or else standard input, and
    writes to standard output.

    The exit status is 0 if the form returns; 1 if it fails, or if a library form finds bad input;
    and 2 if the form or a file cannot be used.
    """
    _refuse_if_swapped(name, input_path)
    run_filter(load_form(name, **options), input_path, output, strict)


def _refuse_if_swapped(name: str, input_path: str) -> None:
    is_form = input_path.upper() in catalog.names() and not os.path.lexists(input_path)
    if is_form and name.upper() not in catalog.names():
        raise InputError(printable(f"the form comes before the input: {input_path} {name}"))


@form.command()
@click.argument("names", metavar="FORM...", nargs=-1, required=True)
@_form_options
def check(names: tuple[str, ...], **options: Any) -> None:
    """Look for mistakes in forms, without running them.

    The exit status is 2 if any form has an error. Warnings leave it at 0.
    """
    status = 0
    for name in names:
        try:
            named = load_form(name, **options)
        except InputError as error:
            error.show()
            status = error.exit_code
        else:
            source = "dialect" if named.form.dialect == EXTENDED else "RFC"
            print_lines([f"{named.name}: OK ({source} {named.form.dialect})"])
    raise click.exceptions.Exit(status)


@form.command()
@click.argument("name", metavar="FORM")
@click.argument("input_path", metavar="[INPUT]", default="-")
@click.option(
    "--report",
    metavar="FILE",
    help="Write the steps as an HTML page to step through, in place of the text.",
)
@_strict_option
@_form_options
def trace(name: str, input_path: str, report: str | None, strict: bool, **options: Any) -> None:
    """Show what a form does, term by term.

    FORM is a file, or a name from `drs form list`. It reads INPUT, or else standard input, to its
    end; a few records are enough. The exit status is as for `apply`.
    """
    _refuse_if_swapped(name, input_path)
    named = load_form(name, **options)
    data, file = _read_sample(input_path)
    if report is None:
        print_lines(describe_steps(named.form.steps(data), named.form.source, data))
    else:
        from drs.report.page import form_page  # The other commands can start without it.

        with open_output(report, {"the form": named.file, "the input": file}) as output:
            # A page gets mailed, and its author's folders are nobody else's business.
            output.write(form_page(os.path.basename(named.name), named.form, data))
    # A page may hold only the first steps, but the exit status is for the whole input.
    check_ending(named, data, strict)


def _read_sample(path: str) -> tuple[bytes, os.stat_result | None]:
    data = bytearray()
    with open_input(path) as source:
        while piece := source.read():
            data += piece
            if len(data) > MAX_TRACED_MIB << 20:
                raise InputError(
                    f"{source.name} is over the limit of {MAX_TRACED_MIB} MiB for a trace; "
                    "cut a sample from it with `head -c`"
                )
    return bytes(data), source.file


@form.command("list")
def list_() -> None:
    """List the forms in the library."""
    print_lines(f"{name:8}{catalog.summary(name)}" for name in catalog.names())


@form.command()
@click.argument("name")
def show(name: str) -> None:
    """Print the source of a library form.

    Its opening comment gives the formats and the return codes. Save it to start a form of your own.
    """
    try:
        source = catalog.source(name)
    except KeyError:
        raise InputError(f"there is no library form {unknown_name(name)}") from None
    print_lines(source.splitlines())
