"""`drs serve`: a live network with a DRS."""

import os
import webbrowser
from collections.abc import Callable
from contextlib import closing, suppress
from math import inf
from pathlib import Path
from threading import Thread
from typing import Any

import click

from drs import live
from drs.cli.errors import InputError
from drs.cli.writing import print_lines
from drs.live.activity_log import ActivityLog
from drs.live.classroom.quotas import Quotas
from drs.live.settings import parse_port
from drs.scenario import ScenarioError, load
from drs.text import printable
from ncp_sim.bridge import TEXT_LIMIT
from ncp_sim.wire import MAX_CONTROL_TEXT, MAX_TEXT

__all__ = ["serve"]

_FILE = click.Path(path_type=Path, readable=False)
_SLOWEST = 0.01
_DEMO_PORT = 1971


def _speed(context: click.Context, option: click.Parameter, text: str) -> float:
    try:
        speed = inf if text.lower() == "max" else float(text)
    except ValueError:
        speed = 0
    if not speed >= _SLOWEST:
        raise InputError(f"--speed {printable(text)}: write max, or a number from {_SLOWEST} up")
    return speed


def _port(context: click.Context, option: click.Parameter, text: str | None) -> int | None:
    try:
        return None if text is None else parse_port(text, lowest=0)
    except ValueError as error:
        raise InputError(f"--{option.name}: {error}") from None


_OPTIONS = [
    click.argument("scenario", required=False),
    click.option(
        "--control",
        callback=_port,
        metavar="PORT",
        help="Carry each TCP caller to the DRS by TELNET.",
    ),
    click.option(
        "--terminal",
        callback=_port,
        metavar="PORT",
        help="Give each TCP caller a console of its own.",
    ),
    click.option(
        "--web",
        callback=_port,
        metavar="PORT",
        help="Give each browser a console, the tutorial, a map and a form editor.",
    ),
    click.option(
        "--web-name",
        multiple=True,
        metavar="NAME",
        help="A host name by which browsers reach --web, if it is not this machine's. Repeatable.",
    ),
    click.option(
        "--gateway",
        multiple=True,
        metavar="PORT=SITE:SOCKET",
        help="Carry TCP callers to that ICP socket, bytes untouched. Repeatable.",
    ),
    click.option(
        "--expose",
        multiple=True,
        metavar="SITE:SOCKET=HOST:PORT",
        help="Make a TCP server appear at that ICP socket. Repeatable.",
    ),
    click.option(
        "--host-port",
        multiple=True,
        metavar="SITE=LOCAL:HOST:REMOTE",
        help="Be the IMP of an outside host, from UDP port LOCAL to HOST:REMOTE. Repeatable.",
    ),
    click.option(
        "--imp",
        metavar="LOCAL:HOST:REMOTE",
        help="Plug the DRS's host into an outside IMP by UDP, and simulate no subnet.",
    ),
    click.option(
        "--site",
        metavar="SITE",
        help="The DRS's site; with --imp, the one that the IMP gives us.  [default: 03]",
    ),
    click.option(
        "--bind",
        default="127.0.0.1",
        show_default=True,
        metavar="ADDRESS",
        help="The address of every port. There are no passwords: choose a trusted network.",
    ),
    click.option(
        "--store",
        type=_FILE,
        metavar="FILE",
        help="The form store.  [default: drs/forms.sqlite in your data folder]",
    ),
    click.option(
        "--speed",
        default="1",
        show_default=True,
        metavar="N|max",
        callback=_speed,
        help="A multiple of the speed of 1971.",
    ),
    click.option(
        "--text-limit",
        type=click.IntRange(MAX_CONTROL_TEXT, MAX_TEXT),
        default=TEXT_LIMIT,
        show_default=True,
        metavar="BYTES",
        help="The most text in one message to an outside host.",
    ),
    click.option("--trace", type=_FILE, metavar="FILE", help="Write every event, as JSON Lines."),
    click.option(
        "--capture", type=_FILE, metavar="FILE", help="Write every datagram, for `drs decode`."
    ),
    click.option(
        "--pcap",
        type=_FILE,
        metavar="FILE",
        help="Write each host's link to its IMP, for Wireshark.",
    ),
    click.option(
        "--log-limit",
        type=click.IntRange(min=1),
        default=live.Settings.log_limit,
        show_default=True,
        metavar="MIB",
        help="The most that each of those three files holds before it becomes FILE.1.",
    ),
]


def network_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that `serve` and `console` share, which are passed on to `open_server`."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def open_server(reactor: Any, scenario: str | None, **settings: Any) -> live.Server:
    try:
        if scenario and scenario.isdecimal() and not os.path.exists(scenario):
            Quotas.parse(settings.get("quota", ()))  # The number may be a quota's, with no "=".
            cure = f"--control {scenario} or --terminal {scenario}"
            raise InputError(f"a port needs its option: {cure}")
        loaded = None if scenario is None else load(scenario)
        return live.Server(reactor, live.Settings(**settings), loaded)
    except (ScenarioError, live.SettingError) as error:
        raise InputError(str(error)) from None


@click.command()
@click.option(
    "--class",
    "classroom",
    is_flag=True,
    help="Serve a class: the DRS at four sites, and quotas so that no student can spoil it.",
)
@click.option(
    "--quota",
    multiple=True,
    metavar="NAME=N",
    help=f"Adjust a quota of --class. Repeatable.  [default: {Quotas()}]",
)
@network_options
def serve(**options: Any) -> None:
    """Run a live network with a DRS, until Ctrl-C.

    The DRS is at site 03, socket 501, and every host has echo on socket 7 and discard on 9. A
    SCENARIO sets the map, the DRS and its services; its steps are not played.

    A line that starts with `ready` is printed once all ports are open, and shows the one chosen
    for port 0. Then call --control or --terminal with telnet or nc. A line follows for each caller
    and job. Ports are decimal; sites and sockets are hexadecimal (7E), unless marked as decimal
    (126.) or octal (0o176).

    \b
      drs serve --control 2323 --terminal 2324
      drs serve --class --terminal 2324 --web 8080 --bind 0.0.0.0
      drs serve --gateway 7000=03:501 --expose 41:51=127.0.0.1:8000
      drs serve --host-port 7E=33001:127.0.0.1:33002
    """
    from twisted.internet import reactor

    server = open_server(reactor, **options)

    def started() -> None:
        # The server keeps running even if its standard output is closed or full.
        with suppress(click.exceptions.Exit, InputError):
            print_lines([f"ready: {'; '.join(server.listeners)}"])
        if len(server.listeners) == 1:
            click.echo("No port is open; try --control 2323, or `drs console`.", err=True)

    with closing(ActivityLog()) as log:
        server.context.roster.log = log
        live.run(reactor, server, started)


def serve_in_browser() -> None:
    """Run a server with only a web port, and open its page, for `drs demo --web`."""
    from twisted.internet import reactor

    # A browser keeps the user's ID and draft for each port, so the same one is used if it is free.
    try:
        server = open_server(reactor, None, web=_DEMO_PORT)
    except InputError:
        server = open_server(reactor, None, web=0)

    def started() -> None:
        print_lines([f"ready: {'; '.join(server.listeners)}"])
        click.echo(f"Opening {server.web_address} in your browser. Ctrl-C stops.", err=True)
        # Some browsers do not return until they are closed.
        Thread(target=webbrowser.open, args=[server.web_address], daemon=True).start()

    live.run(reactor, server, started)
