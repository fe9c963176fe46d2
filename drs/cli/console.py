"""`drs console`: your terminal as a user TELNET on a live network."""

import sys
from typing import Any

import click

from drs import live
from drs.cli.errors import InputError
from drs.cli.serve import network_options, open_server

__all__ = ["console"]


@click.command()
@click.option("--host", metavar="SITE", help="The host that you sit at.  [default: RAND-10]")
@network_options
def console(host: str | None, **options: Any) -> None:
    """Sit at a terminal on a live network with a DRS.

    Lines that start with @ are commands: `@open drs` calls the service, `@help` lists the rest,
    and `@quit` or Ctrl-D leaves. Other lines go to the current connection. The network is that of
    `drs serve`, and takes the same SCENARIO and options.
    """
    from twisted.internet import reactor

    if sys.stdin is None or sys.stdout is None:
        raise InputError("a console needs standard input and output, and one is closed")
    server = open_server(reactor, **options)
    try:
        user_host = server.hosts.console_host(host)
    except live.SettingError as error:
        server.close()
        raise InputError(str(error)) from None

    def started() -> None:
        if len(server.listeners) > 1:
            click.echo(f"ready: {'; '.join(server.listeners)}", err=True)
        live.attach_console(reactor, server.context, user_host)

    live.run(reactor, server, started)
