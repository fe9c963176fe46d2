"""Real TCP callers and servers, around one `drs serve` that must never complain of a fault."""

import hashlib
import os
import pty
import shutil
import socket
from concurrent.futures import ThreadPoolExecutor
from random import Random
from types import SimpleNamespace

import pytest

from tests.live.harness import LOOPBACK, Harness, Reader, port_of

SMALL = 4096
# What the system's own buffers may hold, on the two connections of a path.
BUFFERED = 24 << 20


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    with Harness(tmp_path_factory.mktemp("live")) as harness:
        listener, closed = harness.listener(SMALL), harness.enter_context(socket.socket())
        closed.bind((LOOPBACK, 0))
        server = harness.serve(
            *("--control", 0, "--terminal", 0),
            *("--gateway", "0=UCSB-75:501", "--gateway", "0=41:51", "--gateway", "0=41:53"),
            *("--expose", f"UCLA-91:51={LOOPBACK}:{port_of(listener)}"),
            *("--expose", f"41:53={LOOPBACK}:{port_of(closed)}"),
        )
        names = ("control", "terminal", "to_drs", "to_server", "to_nothing")
        yield SimpleNamespace(listener=listener, **dict(zip(names, server.ports, strict=True)))
        server.kill()
        assert b"Traceback" not in server.stderr.read()


@needs("telnet")
@pytest.mark.parametrize("negotiating", [False, True])
def test_a_real_telnet_defines_and_uses_a_form(live, harness, negotiating):
    keys, device = pty.openpty()
    harness.callback(os.close, keys)
    harness.callback(os.close, device)
    # A minus sign makes telnet open with its options, as it does on port 23.
    port = f"-{live.control}" if negotiating else live.control
    harness.start("telnet", "--", LOOPBACK, port, stdin=device, stdout=device, stderr=device)
    screen, dummy = Reader(keys), harness.call(live.control)
    screen.until(b"USER ID?")
    os.write(keys, b"TEL\rDEFFORM (UPPEX\x7fR)\r(,B,,3), LOW(,B,,5) : (,B,LOW+64,8);\rE(UPPER)\r")
    os.write(keys, f"DUP({dummy.greeting()}, C, 41, 7, I, UPPER, COPY)\r".encode())
    assert b"NAK" not in screen.until(b"ACK job")
    dummy.send("quiet")
    dummy.half_close()
    assert dummy.rest() == b"QUIET"
    screen.until(b"TERMINATE, 41, 00000007, 0")


@needs("nc")
def test_nc_pastes_a_long_form_and_gets_every_reply_after_its_input_ends(live, harness):
    rules = [f'(,A,A"{number:04}",4) : (,A,A"x",1);' for number in range(1000)]
    text = "\n".join(["NC", "DEFFORM(LONG)", *rules, "ENDFORM(LONG)", "LISTFORM(LONG)"])
    nc = harness.start("nc", "-N", LOOPBACK, live.control)
    _, *replies = nc.communicate(text.encode(), timeout=60)[0].decode().splitlines()
    assert replies == ["ACK"] * 1003 + [f" {rule}" for rule in rules] + ["ACK"]


@pytest.mark.parametrize("port", ["control", "terminal"])
def test_options_are_refused_and_keys_edit_the_line(live, harness, port):
    user = harness.call(getattr(live, port))
    user.send(b"@open drs\r\0" * (port == "terminal"))
    user.until(b"USER ID?\r\n")
    user.send(b"\xff\xfd\x01\xff\xfb\x1f")
    assert user.take(6) == b"\xff\xfc\x01\xff\xfe\x1f"
    user.send(b"ED\r\0PURGE(AX\bB)\r\0")
    assert user.reply() == ["ACK"]
    assert user.reply()[0].startswith("NAK ED has no form AB;")


def test_typographic_quotes_are_sent_plain_with_a_note_ahead_of_their_own_reply(live, harness):
    user = harness.user(live.control, "WORD")
    user.send(": oops\nDEFFORM(Q)\n: (,A,A“hi”,2);\nE(Q)\nLISTFORM(Q)\n")
    replies = [user.reply() for _ in range(5)]
    assert [len(reply) for reply in replies] == [1, 1, 2, 1, 2]
    assert "sent as plain ASCII" in replies[2][0]
    assert replies[4] == [' : (,A,A"hi",2);', "ACK"]


def test_a_line_that_cannot_be_carried_keeps_its_form_out_of_the_store(live, harness):
    user = harness.user(live.control, "LOSSY")
    user.ask("DEFFORM(CAFE)")
    for typed in (" " * (256 * 1024 + 1), "ENDFORM(CAFE)"):
        reply = user.ask(typed)[-1]
        assert reply.startswith("NAK")
        assert "a line is at most" in reply
    assert user.ask("LISTNAMES") == ["ACK"]


@pytest.mark.parametrize("port", ["control", "to_drs"])
def test_a_client_and_a_server_exchange_converted_data_by_methods_c_and_i(live, harness, port):
    user, client = harness.user(live.control), harness.call(getattr(live, port))
    party = client.greeting()
    user.send(f"DUP({party}, C, 41, 51, I, A2E, E2A)\n")
    user.half_close()
    assert user.reply()[0].startswith("ACK")
    server = harness.accept(live.listener)
    client.send("no line end\b")
    client.half_close()
    assert server.rest() == "no line end\b".encode("cp037")
    server.send("Still heard.".encode("cp037"))
    server.half_close()
    assert client.rest() == b"Still heard."
    ends = user.rest().decode().splitlines()
    assert ends == [f"TERMINATE, {party}, 0", "TERMINATE, 41, 00000051, 0"]


@pytest.mark.parametrize("issuer", ["control", "to_drs"])
def test_a_control_caller_taken_by_method_c_carries_all_eight_bits(live, harness, issuer):
    user, dummy = harness.user(getattr(live, issuer)), harness.user(live.control)
    second = harness.call(live.control)
    assert user.ask(f"DUP({second.greeting()}, C, 41, 7, I, COPY, COPY)")[0].startswith("ACK")
    data = b"\xff\xfd\x01\r\0" + bytes(range(256))
    second.send(data)
    assert second.take(len(data)) == data
    assert "U+00E9" in dummy.ask("é")[0], "other callers are still read as text"


def test_a_simplex_connect_may_name_a_dummys_send_socket(live, harness):
    user, source, sink = harness.user(live.control), *(harness.call(live.control) for _ in "12")
    site, receive = source.greeting().split(", ")
    connect = f"S({site}, {int(receive, 16) + 1:X}, C, {sink.greeting()}, C, E2A)"
    assert user.ask(connect)[0].startswith("ACK")
    source.send("Hello".encode("cp037"))
    source.half_close()
    assert sink.rest() == b"Hello"


def test_a_gateway_leaves_bytes_untouched_both_ways_at_once(live, harness):
    client, server = harness.call(live.to_server), harness.accept(live.listener)
    up, down = Random(1).randbytes(150_000), Random(2).randbytes(150_000)
    with ThreadPoolExecutor(4) as pool:
        for end, data in ((client, up), (server, down)):
            pool.submit(lambda end=end, data=data: (end.send(data), end.half_close()))
        got = pool.map(lambda end: hashlib.sha256(end.rest()).digest(), (server, client))
        assert list(got) == [hashlib.sha256(data).digest() for data in (up, down)]


@pytest.mark.parametrize("who", [0, 1], ids=["client", "server"])
def test_a_reset_at_one_end_is_a_reset_at_the_other(live, harness, who):
    ends = [harness.call(live.to_server), harness.accept(live.listener)]
    ends[who].send("cut sh")
    assert ends[1 - who].take(6) == b"cut sh"
    ends[who].reset()
    with pytest.raises(ConnectionResetError):
        ends[1 - who].rest()


def test_a_server_that_is_not_there_is_a_break(live, harness):
    with pytest.raises(ConnectionResetError):
        harness.call(live.to_nothing).rest()


def test_a_party_that_vanishes_ends_its_job_as_broken(live, harness):
    user, dummy = harness.user(live.control), harness.call(live.to_drs)
    party = dummy.greeting()
    user.ask(f"DUP({party}, C, 41, 7, I, COPY, COPY)")
    dummy.reset()
    user.until(f"TERMINATE, {party}, -3".encode())


def test_a_form_that_returns_early_still_delivers_to_a_caller_that_goes_on_sending(live, harness):
    user, dummy = harness.user(live.control), harness.call(live.to_drs)
    for line in ("DEFFORM(HEAD)", "C(,A,,4) : C, (:U(R(7)));", "E(HEAD)"):
        assert user.ask(line) == ["ACK"]
    party = dummy.greeting()
    user.ask(f"DUP(41, 51, I, {party}, C, HEAD, COPY)")
    server = harness.accept(live.listener)
    server.send("head" + "tail" * 50_000)
    assert dummy.rest() == b"head"
    user.until(b"TERMINATE, 41, 00000051, 7")


@pytest.mark.parametrize(
    ("port", "piece"),
    [
        ("control", b"HELP\n"),
        ("terminal", b"@help\n"),
        ("terminal", b"@wait never\n"),
        ("to_server", b"data"),
    ],
)
def test_a_flood_that_is_never_read_is_stalled_and_others_are_served(live, harness, port, piece):
    flooder = harness.call(getattr(live, port), buffers=SMALL)
    if port == "to_server":
        harness.accept(live.listener)
    assert flooder.fill(piece * 4096, BUFFERED) < BUFFERED
    assert harness.user(live.control, "OTHER").ask("LISTNAMES") == ["ACK"]
    flooder.reset()


@pytest.mark.parametrize(("port", "opening"), [("control", ""), ("terminal", "@open drs\n")])
def test_a_class_of_200_gets_in_at_once(live, harness, port, opening):
    callers = [harness.call(getattr(live, port)) for _ in range(200)]
    for number, caller in enumerate(callers):
        caller.send(f"{opening}U{number}\n")
    greetings = {caller.until(b"USER ID?\r\nACK\r\n").splitlines()[-2] for caller in callers}
    assert len(greetings) == 200


def test_a_terminal_caller_does_figure_4(live, harness):
    user = harness.call(live.terminal)
    user.send("@open drs\nFIG4\n@listen\n")
    user.until(b"in a CONNECT you are ")
    party = user.until(b"]")[:-1].decode()
    user.send(f"DUP({party}, 41, 301, I, A2E, E2A)\n@wait BYE.\n@switch\n03\n@wait UCSB.\n")
    user.half_close()
    shown = user.rest()
    assert b"UCSB-75 IS SITE 03, ON THE IMP AT UCSB.\r\n" in shown
    assert shown.count(b"TERMINATE") == 2
