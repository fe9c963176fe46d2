"""How a command gives up."""

import click


class InputError(click.ClickException):
    """Input that cannot be used: a message on standard error, and exit status 2."""

    exit_code = 2
