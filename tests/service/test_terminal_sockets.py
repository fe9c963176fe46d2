"""The old TELNET on socket 1, the new one on 17, and finger on 4F."""

import pytest
from twisted.internet.endpoints import connectProtocol

from drs.lab import Process
from ncp_sim import Refused
from ncp_sim.services import service
from tests.service.terminal import Terminal, assert_at_rest

OLD, NEW, FINGER = 0x01, 0x17, 0x4F
# What a user program sends to ask for echo, and the server's answer: RFC 318, and RFCs 854 and 857.
ASK_FOR_ECHO = {OLD: b"\x84", NEW: b"\xff\xfd\x01"}
ECHO_AGREED = {OLD: b"\x84", NEW: b"\xff\xfb\x01"}
ERASED = b"\b \b"


@pytest.fixture(params=[OLD, NEW])
def socket(request):
    return request.param


@pytest.fixture
def lab(drs_lab):
    drs_lab.service.listen_for_terminals()
    return drs_lab


def press(terminal, keys):
    """Send each key in a message of its own, and return what the terminal is sent."""
    for key in keys:
        terminal.send(bytes([key]))
        terminal.net.run()
    return terminal.unread()


def paste(terminal, data):
    terminal.send(data)
    terminal.net.run()
    return terminal.unread()


def echoed_terminal(lab, socket):
    terminal = Terminal(lab.net, socket=socket)
    assert press(terminal, ASK_FOR_ECHO[socket]) == ECHO_AGREED[socket]
    return terminal


def finger(lab, line):
    caller = Process()
    lab.run(connectProtocol(lab.net.host("RAND-10").client_endpoint(3, FINGER), caller))
    for piece in line[:1], line[1:]:
        caller.send(piece)
        lab.run()
    assert caller.closed
    assert caller.error is None
    return caller.received.decode().split("\r\n")[:-1]


@pytest.mark.parametrize("enter", [b"\r", b"\r\n", b"\r\0", b"\n"])
def test_each_kind_of_enter_ends_one_line_at_once_and_nothing_is_echoed(lab, socket, enter):
    terminal = Terminal(lab.net, socket=socket)
    assert press(terminal, b"ANN" + enter[:1]) == b"ACK\r\n"
    assert press(terminal, enter[1:]) == b""
    assert paste(terminal, b"JOBS" + enter + enter) == b"ACK\r\n" * 2


def test_keys_are_echoed_and_edited(lab, socket):
    terminal = echoed_terminal(lab, socket)
    assert press(terminal, b"\x7fAX\x7fNN\r") == b"AX" + ERASED + b"NN\r\nACK\r\n"
    assert press(terminal, b"no\x1b\x18") == b"no^[" + ERASED * 4
    assert press(terminal, b"D (X) oops\x17\x15") == b"D (X) oops" + ERASED * 10
    paste(terminal, b'DEFFORM (F)\r:(,A,A"ax\bb",4\x012);\rENDFORM (F)\r')
    assert lab.service.store.load("ANN", "F") == ':(,A,A"ab",2);'


def test_a_paste_is_echoed_in_turn_with_its_replies(lab, socket):
    terminal = echoed_terminal(lab, socket)
    assert paste(terminal, b"ANN\rJOBS\rQU") == b"ANN\r\nACK\r\nJOBS\r\nACK\r\nQU"
    assert paste(terminal, b"IT\r") == b"IT\r\nACK\r\n"
    assert terminal.closed


def test_the_old_protocol_confirms_only_a_change_of_echo(lab):
    terminal = echoed_terminal(lab, OLD)
    assert paste(terminal, b"\x84A\x83\x83\x82\xa1NN\r") == b"A\x83ACK\r\n"


@pytest.mark.parametrize("send", [press, paste])
def test_the_new_protocol_is_understood_on_both_sockets(lab, socket, send):
    terminal = Terminal(lab.net, socket=socket)
    # DO and WILL for SUPPRESS-GO-AHEAD, SUPDUP and TERMINAL-TYPE, and the same request again.
    asked = bytes.fromhex("FFFD03 FFFB03 FFFD15 FFFB18 FFFD03")
    assert send(terminal, asked) == bytes.fromhex("FFFB03 FFFD03 FFFC15 FFFE18")
    # Two subnegotiations, of which one is empty; then EL, EC, a stray SE, EOF and AYT.
    typed = b"\xff\xfa\x18\r\xff\xff\xff\xf0\xff\xfa\xff\xf0no\xff\xf8AX\xff\xf7\xff\xf0\xff\xec"
    assert send(terminal, typed + b"\xff\xf6\r") == b"\aACK\r\n"
    assert finger(lab, b"A\r\n")[1].startswith("A       RAND-10 47:")


def test_a_long_subnegotiation_a_long_line_and_an_accent_spoil_only_themselves(lab):
    terminal = Terminal(lab.net, "ANN", socket=NEW)
    paste(terminal, b"\xff\xfa\x18" + b"x" * 5000 + b"\xff\xf0")
    terminal.type("x" * 4097, "P (\xe9)", "JOBS")
    assert terminal.lines() == [
        "NAK a line is at most 4,096 bytes",
        "NAK character 4 of the line is not ASCII",
        "ACK",
    ]


def test_figure_3_from_two_terminals_that_send_a_key_at_a_time(lab, socket):
    lab.net.host("UCLA-91").server_endpoint(0x301).listen(service("directory", lab.net.map))
    control, dummy = echoed_terminal(lab, socket), echoed_terminal(lab, socket)
    connect = f"ANN\rDUPLEXCONNECT ({dummy.name}, C, 41, 301, I, A2E, E2A)\r"
    assert b"ACK job 1" in press(control, connect.encode())
    assert dummy.lines() == ["HOST DIRECTORY. TYPE A NAME OR A SITE, OR BYE."]
    nop = {OLD: b"\x82", NEW: b"\xff\xf1"}[socket]
    assert press(dummy, b"48\x7f" + nop + b"7\r") == (
        b"48" + ERASED + b"7\r\nRAND-10 IS SITE 47, ON THE IMP AT RAND.\r\n"
    )
    press(control, b"JO")
    assert press(dummy, b"bye\r") == b"bye\r\nGOODBYE.\r\n"
    # Each TERMINATE interrupts the line that is being typed, which is then shown again.
    assert control.unread().count(b", 0\r\nJO") == 2
    assert_at_rest(lab, controls=2)


def test_a_dummy_loses_no_data_and_doubles_iac(lab):
    lab.define("HALVES", "A(,B,,4) : A;")
    control, dummy = Terminal(lab.net, "TEST"), Terminal(lab.net, socket=NEW)
    paste(dummy, b"begun ")
    control.ask(f"SIMPLEXCONNECT ({dummy.sending_name}, C, {dummy.name}, C, HALVES)")
    dummy.send(b"\xff\xff\xc1\r\0" + b"x" * 9000 + b"\rno line end")
    dummy.finish()
    assert control.lines()[-1].endswith(", 0")
    assert dummy.unread() == b"begun \xff\xff\xc1\r\n" + b"x" * 9000 + b"\r\nno line end"


@pytest.mark.parametrize("as_dummy", [False, True])
def test_a_terminal_that_does_not_read_its_echo_makes_the_service_hold_little(lab, as_dummy):
    terminal = echoed_terminal(lab, NEW)
    if as_dummy:
        connect = f"SIMPLEXCONNECT ({terminal.sending_name}, C, {terminal.name}, C, COPY)"
        Terminal(lab.net, "TEST").ask(connect)
    terminal.transport.pauseProducing()
    paste(terminal, (b"x" * 999 + b"\x15") * 40)
    held = sum(getattr(end, "unsent", 0) for end in lab.service.host.ncp.connections)
    assert 0 < held < 8 * 32_768


def test_finger_lists_users_and_their_jobs(lab):
    lab.net.host("UCLA-91").server_endpoint(7).listen(service("echo", lab.net.map))
    ann, bob, dummy = Terminal(lab.net, "ANN"), Terminal(lab.net, "BOB"), Terminal(lab.net)
    bob.ask(f"DUPLEXCONNECT ({dummy.name}, C, 41, 7, I, A2E, E2A)")
    bob.ask("QUIT")
    lab.run()
    heading, ann_line, *bob_lines, test_line = finger(lab, b"\r\n")
    assert heading == "DRS at site 03. Users: 3"
    assert ann_line == f"ANN     RAND-10 {ann.address}"
    assert bob_lines == [
        "BOB     not logged in",
        f"  job 1: user {dummy.address}, server 41:7, A2E, E2A",
    ]
    assert test_line.startswith("TEST ")
    asked = finger(lab, b"/W bob,\x1b[2J\r")
    assert asked[1:] == [*bob_lines, "\\x1b[2J    not logged in"]
    assert finger(lab, b"x" * 5000) == ["A line is at most 4,096 bytes."]


def test_another_program_keeps_its_socket_and_stopping_frees_only_ours(drs_lab):
    host = drs_lab.service.host
    host.server_endpoint(NEW).listen(service("echo", host.map))
    drs_lab.service.listen_for_terminals()
    assert host.ncp.listening == [OLD, NEW, FINGER, 0x501]
    drs_lab.service.stop()
    assert host.ncp.listening == [NEW]
    with pytest.raises(Refused):
        Terminal(drs_lab.net, socket=OLD)
