"""`@traffic` for two consoles on one host, and `@route`."""

import re
from types import SimpleNamespace

import pytest

from drs.live.console import Console
from tests.live.virtual_console import VirtualConsole

SESSIONS = {
    "a call": ["@open echo", "hello", "@wait hello", "@close"],
    "a ping": ["@ping UCLA-91"],
    "method I": ["@listen", "@open drs", "A", "DUP(47,201,I,41,7,I,COPY,COPY)", "@wait job", "Q"],
    "method D": ["@listen 300", "@open drs", "A", "DUP(47,300,D,41,7,I,COPY,COPY)", "@wait job"],
}


def classmate(user):
    """Another console on the same host, and the list of all that it shows."""
    shown = []
    screen = SimpleNamespace(show=shown.append, set_reading=lambda _: None)
    return Console(user.context, user.console.host, screen), shown


def wire(lines):
    return [line for line in lines if line.startswith("  ")]


@pytest.mark.parametrize("session", SESSIONS.values(), ids=SESSIONS)
def test_each_packet_is_shown_as_its_owners_alone(session):
    user = VirtualConsole()
    other, shown = classmate(user)
    # These connections leave their links, and the sockets after theirs, to the session.
    other.typed(b"@traffic all\n@open echo\n@close\n@open drs\n@close\n")
    user.take(5)
    shown.clear()
    own = wire(user.type("@traffic", *session, seconds=10))
    assert len(own) >= 3
    assert wire("".join(shown).splitlines()) == [f"{line}  (not yours)" for line in own]


def test_two_calls_at_once_to_one_socket_are_told_apart():
    user = VirtualConsole()
    other, _ = classmate(user)
    user.type("@open echo", "@traffic")
    other.typed(b"@open echo\n" + b"theirs\n" * 5)
    own = "\n".join(wire(user.type("@open echo", "@switch 1", "x")))
    # The first call had sockets 100 to 103, the classmate has the next four, and we the next.
    requests = re.findall(r"> 41  (?:RTS receive|STR send) socket (\w+)", own)
    assert requests == ["108", "10A", "10B"]
    assert own.count("data of") == 3  # S and the line, with its echo.


def test_route_follows_the_lines_that_are_up():
    user = VirtualConsole()
    assert user.type("@route") == ["[to UCSB-75, 2 hops: RAND > UCLA > UCSB]"]
    assert user.type("@route 47") == ["[to RAND-10, 0 hops: RAND]"]
    user.hosts.network.faults.cut("UCLA", "UCSB")
    user.take(30)
    assert user.type("@route UCSB-75") == ["[to UCSB-75, 3 hops: RAND > UCLA > SRI > UCSB]"]
    assert user.type("@route 3F") == ["[no route leads to 3F]"]
