"""The console's commands, on a network in virtual time."""

import re
from pathlib import Path

import pytest

from tests.live.desk import Desk
from tests.ncp_sim.support import Keeping, Recorder

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"


@pytest.fixture
def desk():
    return Desk()


def server_at(desk, protocol=Recorder):
    """The connections that a server at 01:51 has taken."""
    factory = Keeping(protocol)
    desk.hosts.host(1).server_endpoint(0x51).listen(factory)
    return factory.built


class Deaf(Recorder):
    def connectionMade(self):
        self.transport.pauseProducing()


def left_open(desk):
    return [str(end) for host in desk.hosts.all for end in host.ncp.connections]


def test_the_tutorial_shows_what_the_console_does(desk):
    session = "".join(re.findall(r"```text\n(.*?)```", TUTORIAL.read_text(), re.DOTALL))
    exchanges = [part.splitlines() for part in re.split(r"^> ", session, flags=re.MULTILINE)[1:]]
    assert len(exchanges) > 15
    for typed, *shown in exchanges:
        assert desk.type(typed) == shown
    assert desk.hung_up
    assert left_open(desk) == []


def test_a_pasted_session_waits_for_each_command(desk):
    shown = desk.type(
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
def test_a_mistake_gets_one_line_with_its_cause(desk, typed, cause):
    [line] = desk.type(typed)
    assert cause in line


def test_hosts_and_sockets_are_listed_in_hexadecimal(desk):
    hosts = desk.type("@hosts")
    assert len(hosts) == 32
    assert "  47  RAND-10    on IMP 7, RAND  (you)" in hosts
    desk.type("@open ucla-7:7", "@listen 300")
    assert desk.type("@sockets") == [
        "* 1  UCLA-7 01:100; you are site 47, receive socket 102",
        "     47:102 <- 01:101 open on link 2",
        "     47:103 -> 01:100 open on link 2",
        "  listening on 47:300",
    ]


def test_traffic_shows_the_hosts_own_commands_until_it_is_turned_off(desk):
    desk.type("@traffic")
    *wire, result = desk.type("@ping ucla-7")
    assert [line.split(maxsplit=1)[1] for line in wire] == [
        "47 > 01  ECO data 1",
        "47 < IMP RFNM, site 01, link 0",
        "47 < 01  ERP data 1",
    ]
    assert re.fullmatch(r"\[UCLA-7 answered in \d\d ms\]", result)
    desk.type("@traffic off")
    assert len(desk.type("@ping ucla-7")) == 1
    assert not desk.hosts.trace.active


def test_an_even_socket_takes_a_direct_call(desk):
    assert desk.type("@listen 300") == ["[listening; in a CONNECT you are 47, 300, D]"]
    desk.type("@open drs", "ANN", "DUP(47,300,D,41,7,I,COPY,COPY)")
    assert desk.type("@switch 2", "direct") == ["[typing to 2]", "direct"]


def test_a_file_is_sent_as_lines_however_it_was_saved(desk, tmp_path):
    path = tmp_path / "my form.txt"
    path.write_text("@quit\r\nA“x”\r\n", encoding="utf-16")
    served = server_at(desk)
    shown = desk.type("@open 01 51", f"@send {path}")
    assert served[0].data == b'@quit\r\nA"x"\r\n'
    assert "sent as plain ASCII" in shown[-2]
    assert shown[-1] == "[lines sent: 2]"


def test_a_caller_from_outside_cannot_read_the_servers_files():
    desk = Desk(local=False)
    served = server_at(desk)
    assert "paste the text" in desk.type("@open 01 51", f"@send {TUTORIAL}")[-1]
    assert served[0].data == b""


def test_what_arrives_cannot_steer_the_terminal(desk):
    served = server_at(desk)
    desk.type("@open 01 51")
    served[0].transport.write(b"\x1b[2J\xc1\x84ok\r\n")
    assert desk.take() == ["\\x1B[2J\\xC1<ECHO>ok"]
    desk.type("@hex")
    served[0].transport.write(b"\xc1\x84")
    assert desk.take() == ["C1 84"]


def test_a_call_that_hangs_can_be_cancelled(desk):
    assert desk.type("@open 01 1001", "meant for that connection") == []
    assert desk.type("@cancel") == ["[cancelled]"]
    assert left_open(desk) == []


def test_a_call_that_hangs_says_so_and_queries_a_decimal_socket(desk):
    hint = "; sockets are hexadecimal: decimal 1281 is 501]"
    assert desk.type("@open 3 1281", seconds=6) == [
        "[still waiting for 03:1281 (@cancel gives up)" + hint
    ]
    [ending] = desk.take(60)
    assert ending.endswith(hint)
    assert desk.type("@open 1 1281", seconds=6) == [
        "[still waiting for 01:1281 (@cancel gives up)]"
    ]


def test_wait_gives_up(desk):
    assert desk.type("@wait never", seconds=61) == ["[that text did not come in 60 seconds]"]


def test_the_ninth_connection_is_refused(desk):
    shown = desk.type(*["@open echo"] * 7, "@listen", "@open echo", seconds=10)
    assert shown[-1] == "[a console has at most 8 connections; @close one]"
    assert len(desk.console.calls) == 7


def test_a_break_is_reported_and_later_lines_go_nowhere_else(desk):
    other = server_at(desk)
    desk.type("@open 01 51", "@open 01 51")
    other[1].transport.abortConnection()
    assert desk.take() == ["[2 broken: the process at site 01 aborted the connection]"]
    assert "not sent" in desk.type("secret")[0]
    assert other[0].data == b""


def test_typing_is_held_back_while_the_server_does_not_read(desk):
    served = server_at(desk, Deaf)
    desk.type("@open 01 51", *["x" * 98] * 400)
    assert not desk.reading
    served[0].transport.resumeProducing()
    desk.take(30)
    assert desk.reading
    assert served[0].data == (b"x" * 98 + b"\r\n") * 400


def test_nothing_is_read_or_done_while_the_screen_is_blocked(desk):
    served = server_at(desk)
    desk.type("@open 01 51")
    desk.console.set_blocked(True)
    served[0].transport.write(b"late\r\n")
    assert desk.type("@hex off") == []
    desk.console.set_blocked(False)
    assert sorted(desk.take()) == ["[hex off]", "late"]


def test_the_end_of_input_waits_for_replies_that_are_still_coming(desk):
    desk.console.typed(b"@open echo\n" + (b"y" * 999 + b"\n") * 50 + b"last")
    desk.console.end_input()
    assert desk.take(60)[-2:] == ["last", "[1 closed]"]
    assert desk.hung_up


def test_a_server_that_never_closes_does_not_keep_the_console(desk):
    server_at(desk, Deaf)
    desk.type("@open 01 51", "unread", "@quit", seconds=11)
    assert desk.hung_up


def test_a_user_who_vanishes_leaves_nothing_behind(desk):
    desk.type("@open drs", "@listen", "@traffic", "@open 01 1001")
    desk.console.screen_gone()
    desk.take()
    assert left_open(desk) == []
    assert desk.console.host.ncp.listening == [7, 9]
    assert not desk.hosts.trace.active
