"""The console as the user TELNET of a host that one logs in to, on socket 1 or 17."""

import pytest

from ncp_sim.scripted import ScriptedProtocol
from tests.live.virtual_console import VirtualConsole
from tests.ncp_sim.support import RecordingFactory

# From RFC 854, with ECHO (RFC 857) and SUPPRESS-GO-AHEAD (RFC 858).
WILL_ECHO, WONT_ECHO, DO_ECHO, DONT_ECHO = (bytes([255, code, 1]) for code in range(251, 255))
WILL_SGA, DO_SGA = b"\xff\xfb\x03", b"\xff\xfd\x03"
ESCAPE = b"\x1d"
ECHOES = "[1 echoes; Ctrl-] or Ctrl-^ escapes to a command]"


def log_in(socket, greeting, **options):
    """A console that has called a scripted host and been greeted, and that host's connection."""
    user, factory = VirtualConsole(**options), RecordingFactory(ScriptedProtocol)
    user.hosts.host(1).server_endpoint(socket).listen(factory)
    user.type(f"@open 01 {socket:X}")
    [host] = factory.built
    host.send(greeting)
    user.clock.advance(3)
    return user, host


def press(user, host, keys):
    """What the host is sent for these keys."""
    before = len(host.received)
    user.console.typed(keys)
    user.clock.advance(3)
    return host.received[before:]


def test_options_are_negotiated_and_only_text_is_shown():
    terminal_type = b"\xff\xfd\x18\xff\xfa\x18\x01\xff\xf0"
    user, host = log_in(0x17, WILL_SGA + WILL_ECHO + DO_SGA + terminal_type + DO_ECHO)
    assert host.received == DO_SGA + DO_ECHO + WILL_SGA + b"\xff\xfc\x18" + WONT_ECHO
    assert user.take()[-1] == ECHOES
    host.send(b"KA ITS\xff\xf9\xff\xff\r\0\r\n")
    user.clock.advance(3)
    assert user.shown == "KA ITS\\xFF\r\n"


@pytest.mark.parametrize(("socket", "greeting"), [(0x17, WILL_ECHO), (1, b"\x84"), (1, b"\x83")])
def test_each_key_goes_at_once_while_the_server_echoes(socket, greeting):
    user, host = log_in(socket, greeting)
    assert user.raw
    for key in b"@", b"\x1a", b"\x03", b"\x04", b"\x7f", b"\x1b":
        assert press(user, host, key) == key
    assert press(user, host, b"a\r") + press(user, host, b"\0b\n") == b"a\r\nb\r\n"
    assert press(user, host, "é!".encode()) == b"!"
    assert user.take()[-1] == "[a key was not sent: TELNET carries only ASCII]"
    host.close()
    assert user.take() == ["[1 closed]"]
    assert not user.raw


@pytest.mark.parametrize("escape", [ESCAPE, b"\x1e"])
def test_the_escape_key_takes_one_command_and_then_goes_back(escape):
    user, host = log_in(0x17, WILL_ECHO)
    assert press(user, host, b"a" + escape) == b"a"
    assert not user.raw
    assert user.type("hex off") == ["[hex off]", ECHOES]
    assert press(user, host, escape + b"\r") == b""
    assert user.raw
    assert press(user, host, escape + b"@key 1d\r") == b"\x1d"
    press(user, host, escape + b"open echo\r")
    assert not user.raw
    assert user.type("@switch 1") == ["[typing to 1]", ECHOES]
    press(user, host, escape + b"quit\r")
    assert user.hung_up
    assert not user.raw


def test_a_connection_that_is_closing_does_not_take_the_keys_again():
    user, host = log_in(0x17, WILL_ECHO)
    press(user, host, ESCAPE)
    user.take()
    assert user.type("close") == ["[1 closed]"]


def test_the_old_protocol_hides_a_password_that_can_still_be_edited():
    user, host = log_in(1, b"Password:\x85")
    assert user.raw
    assert user.take()[-1] == "Password:"
    assert press(user, host, b"sex\x7f") == b""
    assert press(user, host, b"cret\r") == b"secret\r\n"
    host.send(b"\x83Ready\r\n")
    assert user.take() == ["", "Ready"]
    assert not user.raw


def test_half_a_password_is_dropped_when_its_connection_closes():
    user, host = log_in(1, b"\x85")
    press(user, host, b"sec")
    host.close()
    user.take()
    assert user.type("@hex") == ["[hex on]"]


def test_a_password_is_hidden_while_text_is_shown_in_hexadecimal():
    user, host = log_in(1, b"\x82")
    assert user.take() == []
    user.type("@hex")
    host.send(b"P:\x85")
    assert user.take() == ["50 3A 85"]
    assert user.raw


def test_the_new_protocol_hides_a_password_while_the_server_claims_to_echo():
    user, host = log_in(0x17, WONT_ECHO + b"Name:")
    assert not user.raw
    host.send(WILL_ECHO + b"Password:")
    user.take()
    assert user.raw
    assert press(user, host, b"secret\r") == b"secret\r\n"
    host.send(WONT_ECHO)
    assert user.take() == []
    assert not user.raw
    assert host.received.endswith(DONT_ECHO)


def test_the_same_bytes_on_another_socket_are_only_shown():
    user, _ = log_in(0x51, b"\x85\x84")
    assert user.take()[-1] == "<HIDE_INPUT><ECHO>"
    assert not user.raw


def test_the_user_can_choose_who_echoes():
    user, host = log_in(1, b"")
    assert press(user, host, b"@echo on\n") == b"\x84"
    assert press(user, host, b"x" + ESCAPE + b"echo off\n") == b"x\x83"
    host.send(b"\x83")
    user.take()
    assert not user.raw


@pytest.mark.parametrize("signals", [b"\x83\x84", b"\x84\x83", b"\x83\x85\x83"])
def test_a_host_gives_the_echo_back_by_the_rfc_that_it_follows(signals):
    user, _ = log_in(1, signals)
    assert not user.raw


def test_a_server_that_contradicts_itself_breaks_nothing():
    user, host = log_in(0x17, WILL_ECHO)
    assert press(user, host, ESCAPE + b"echo off\n") == DONT_ECHO
    press(user, host, ESCAPE + b"echo on\n")
    host.send(WILL_ECHO + WONT_ECHO)
    assert press(user, host, b"") == DO_ECHO
    host.send(WILL_ECHO)
    user.take()
    assert user.raw
    assert host.is_open


@pytest.mark.parametrize("ending", ["escapes off", "close", "quit"])
def test_escape_sequences_pass_only_on_request_and_are_undone(ending):
    user, host = log_in(0x17, WILL_ECHO + b"x\b \b\x1b[?25l\x9b")
    assert user.shown.endswith("x\b \b\\x1B[?25l\\x9B")
    press(user, host, ESCAPE + b"escapes on\r")
    host.send(b"\x1b[?25l\x9b")
    assert user.take()[-1] == "\x1b[?25l\\x9B"
    press(user, host, ESCAPE + ending.encode() + b"\r")
    assert "\x1b[?7;25h" in user.shown


def test_a_script_is_read_as_lines_even_if_the_server_echoes():
    user, host = log_in(0x17, WILL_ECHO, scripted=True)
    assert press(user, host, b"one\n@hex off\n") == b"one\r\n"
    assert not user.raw


def test_keys_wait_for_a_server_that_is_not_reading():
    user, host = log_in(0x17, WILL_ECHO)
    host.transport.pauseProducing()
    sent = 0
    while user.reading:
        user.console.typed(b"x" * 1000)
        sent += 1000
        assert sent < 400_000
    host.transport.resumeProducing()
    user.take(200)
    assert host.received.count(b"x") == sent
