"""The console's commands, on a network in virtual time."""

import re
from pathlib import Path

import pytest

from tests.live.virtual_console import VirtualConsole
from tests.ncp_sim.support import Recorder, RecordingFactory

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"


@pytest.fixture
def user():
    return VirtualConsole()


def server_at(user, protocol=Recorder):
    """The connections that a server at 01:51 has taken."""
    factory = RecordingFactory(protocol)
    user.hosts.host(1).server_endpoint(0x51).listen(factory)
    return factory.built


class NeverReads(Recorder):
    def connectionMade(self):
        self.transport.pauseProducing()


def left_open(user):
    return [str(end) for host in user.hosts.all for end in host.ncp.connections]


def test_the_tutorial_shows_what_the_console_does(user):
    session = "".join(re.findall(r"```text\n(.*?)```", TUTORIAL.read_text(), re.DOTALL))
    exchanges = [part.splitlines() for part in re.split(r"^> ", session, flags=re.MULTILINE)[1:]]
    assert len(exchanges) > 15
    for typed, *shown in exchanges:
        assert user.type(typed) == shown
    assert user.hung_up
    assert left_open(user) == []


def test_a_pasted_session_waits_for_each_command(user):
    shown = user.type(
        "@open drs",
        "ANN",
        "@open drs",
        "@switch 1",
        "DUP(47,106,C,41,7,I,COPY,COPY)",
        "@wait ACK job",
        "@switch",
        "@@home",
    )
    assert shown[-2:] == ["[typing to 2]", "@home"]


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("hello", "not sent: no connection is current"),
        ("@opne drs", "did you mean @open?"),
        ("@s", "could be @switch or @sockets or @services or @send"),
        ("@open", "write @open HOST SOCKET"),
        ("@open nowhere", "one of echo, discard, directory, drs"),
        ("@open UCLA-19 7", "did you mean UCLA-"),
        ("@open 41 8", "an ICP socket is odd: use 9"),
        ("@open 41 5", "41:5 refused"),
        ("@open 43 7", "site 43 is down"),
        ("@ping 3F", "cannot be reached"),
        ("@ping 71", "decimal 71 is 47, RAND-10"),
        ("@open 65 7", "decimal 65 is 41, UCLA-91"),
        ("@listen 7", "something already listens on socket 7"),
        ("@listen xyz", "hexadecimal"),
        ("@switch 4", "there is no connection 4"),
        ("@close", "no connection is current"),
        ("@hosts all", "write @hosts alone"),
        ("@traffic maybe", "on or off"),
        ("@send missing.form", "there is no such file"),
        ("@\x1b[2J", "no command @\\x1b[2j"),
    ],
)
def test_a_mistake_gets_one_line_with_its_cause(user, typed, cause):
    [line] = user.type(typed)
    assert cause in line


def test_hosts_and_sockets_are_listed_in_hexadecimal(user):
    hosts = user.type("@hosts")
    assert len(hosts) == 32
    assert "  47  RAND-10    on IMP 7, RAND  (you)" in hosts
    user.type("@open ucla-7:7", "@listen 300")
    assert user.type("@sockets") == [
        "* 1  UCLA-7 01:100; you are site 47, receive socket 102",
        "     47:102 <- 01:101 open on link 2",
        "     47:103 -> 01:100 open on link 2",
        "  listening on 47:300",
    ]


def test_traffic_shows_the_hosts_own_commands_until_it_is_turned_off(user):
    user.type("@traffic")
    *wire, result = user.type("@ping ucla-7")
    assert [line.split(maxsplit=1)[1] for line in wire] == [
        "47 > 01  ECO data 1",
        "47 < IMP RFNM, site 01, link 0",
        "47 < 01  ERP data 1",
    ]
    assert re.fullmatch(r"\[UCLA-7 answered in \d\d ms\]", result)
    user.type("@traffic off")
    assert len(user.type("@ping ucla-7")) == 1
    assert not user.hosts.trace.active


def test_an_even_socket_takes_a_direct_call(user):
    assert user.type("@listen 300") == ["[listening; in a CONNECT you are 47, 300, D]"]
    user.type("@open drs", "ANN", "DUP(47,300,D,41,7,I,COPY,COPY)")
    assert user.type("@switch 2", "direct") == ["[typing to 2]", "direct"]


def test_a_file_is_sent_as_lines_however_it_was_saved(user, tmp_path):
    path = tmp_path / "my form.txt"
    path.write_text("@quit\r\nA“x”\r\n", encoding="utf-16")
    served = server_at(user)
    shown = user.type("@open 01 51", f"@send {path}")
    assert served[0].data == b'@quit\r\nA"x"\r\n'
    assert "sent as plain ASCII" in shown[-2]
    assert shown[-1] == "[lines sent: 2]"


def test_a_caller_from_outside_cannot_read_the_servers_files():
    user = VirtualConsole(local=False)
    served = server_at(user)
    assert "paste the text" in user.type("@open 01 51", f"@send {TUTORIAL}")[-1]
    assert served[0].data == b""


def test_what_arrives_cannot_steer_the_terminal(user):
    served = server_at(user)
    user.type("@open 01 51")
    served[0].transport.write(b"\x1b[2J\xc1\x84ok\r\n")
    assert user.take() == ["\\x1B[2J\\xC1<ECHO>ok"]
    user.type("@hex")
    served[0].transport.write(b"\xc1\x84")
    assert user.take() == ["C1 84"]


def test_a_call_that_hangs_can_be_cancelled(user):
    assert user.type("@open 01 1001", "meant for that connection") == []
    assert user.type("@cancel") == ["[cancelled]"]
    assert left_open(user) == []


def test_a_call_that_hangs_says_so_and_queries_a_decimal_socket(user):
    hint = "; sockets are hexadecimal: decimal 1281 is 501]"
    assert user.type("@open 3 1281", seconds=6) == [
        "[still waiting for 03:1281 (@cancel gives up)" + hint
    ]
    [ending] = user.take(60)
    assert ending.endswith(hint)
    assert user.type("@open 1 1281", seconds=6) == [
        "[still waiting for 01:1281 (@cancel gives up)]"
    ]


def test_wait_gives_up(user):
    assert user.type("@wait never", seconds=61) == ["[that text did not come in 60 seconds]"]


def test_the_ninth_connection_is_refused(user):
    shown = user.type(*["@open echo"] * 7, "@listen", "@open echo", seconds=10)
    assert shown[-1] == "[a console has at most 8 connections; @close one]"
    assert len(user.console.connections) == 7


def test_a_break_is_reported_and_later_lines_go_nowhere_else(user):
    other = server_at(user)
    user.type("@open 01 51", "@open 01 51")
    other[1].transport.abortConnection()
    assert user.take() == ["[2 broken: the process at site 01 aborted the connection]"]
    assert "not sent" in user.type("secret")[0]
    assert other[0].data == b""


def test_typing_is_held_back_while_the_server_does_not_read(user):
    served = server_at(user, NeverReads)
    user.type("@open 01 51", *["x" * 98] * 400)
    assert not user.reading
    served[0].transport.resumeProducing()
    user.take(30)
    assert user.reading
    assert served[0].data == (b"x" * 98 + b"\r\n") * 400


def test_nothing_is_read_or_done_while_the_screen_is_blocked(user):
    served = server_at(user)
    user.type("@open 01 51")
    user.console.set_blocked(True)
    served[0].transport.write(b"late\r\n")
    assert user.type("@hex off") == []
    user.console.set_blocked(False)
    assert sorted(user.take()) == ["[hex off]", "late"]


def test_the_end_of_input_waits_for_replies_that_are_still_coming(user):
    user.console.typed(b"@open echo\n" + (b"y" * 999 + b"\n") * 50 + b"last")
    user.console.end_input()
    assert user.take(60)[-2:] == ["last", "[1 closed]"]
    assert user.hung_up


def test_a_server_that_never_closes_does_not_keep_the_console(user):
    server_at(user, NeverReads)
    user.type("@open 01 51", "unread", "@quit", seconds=11)
    assert user.hung_up


def test_a_user_who_vanishes_leaves_nothing_behind(user):
    user.type("@open drs", "@listen", "@traffic", "@open 01 1001")
    user.console.screen_closed()
    user.take()
    assert left_open(user) == []
    assert user.console.host.ncp.listening == [7, 9]
    assert not user.hosts.trace.active
