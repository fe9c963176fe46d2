"""The exception that ends a command whose input cannot be used."""

import click


class InputError(click.ClickException):
    """An error in a command's input. click prints it on standard error, and exits with 2."""

    exit_code = 2
