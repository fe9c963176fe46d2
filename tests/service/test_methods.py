"""Methods C, I and D, with the bytes checked at the far end."""

from itertools import product

import pytest
from bitstring import Bits

from tests.service.terminal import SWAP, Terminal, assert_at_rest, ebcdic

# The originator's host, the service's own, and one on each coast.
USER_HOSTS = ["RAND-10", "UCSB-75", "MIT-645"]
SERVER_HOSTS = ["RAND-10", "UCSB-75", "UCLA-91"]
PLACES = list(product(USER_HOSTS, SERVER_HOSTS))
TEXT = "".join(f"line {number} of a text that takes several messages\n" for number in range(30))


def duplex_party(lab, method, host, socket):
    if method == "C":
        return lab.dummy(host)
    return lab.listen(host, socket + 1) if method == "I" else lab.listen_duplex(host, socket)


@pytest.mark.parametrize("methods", ["".join(pair) for pair in product("CID", repeat=2)])
def test_duplex_in_every_pairing_and_place(lab, methods):
    for user_host, server_host in PLACES:
        user = duplex_party(lab, methods[0], user_host, 0x200)
        server = duplex_party(lab, methods[1], server_host, 0x300)
        job = lab.duplex(user, server, "A2E", "E2A")
        user.send(TEXT.encode())
        server.send(ebcdic(TEXT.upper()))
        lab.run()
        assert server.received == ebcdic(TEXT)
        assert user.received == TEXT.upper().encode()
        user.close()
        assert lab.codes(job) == [0, 0]
        assert_at_rest(lab)
        assert (user.closed, user.error, server.closed, server.error) == (True, None, True, None)


def simplex_party(lab, method, host, socket):
    """A process, and the words that name it in a CONNECT."""
    if method == "C":
        dummy = Terminal(lab.net, host=host)
        return dummy, f"{dummy.sending_name if socket & 1 else dummy.name}, C"
    return lab.listen_simplex(host, socket), f"{lab.net.host(host).site:X}, {socket:X}, D"


@pytest.mark.parametrize("methods", ["CC", "CD", "DC", "DD"])
@pytest.mark.parametrize("order", ["{source}, {sink}", "{sink}, {source}"])
def test_simplex_flows_from_the_odd_socket_whichever_comes_first(lab, terminal, methods, order):
    for source_host, sink_host in PLACES:
        source, source_words = simplex_party(lab, methods[0], source_host, 0x201)
        sink, sink_words = simplex_party(lab, methods[1], sink_host, 0x300)
        greeting = sink.received
        parties = order.format(source=source_words, sink=sink_words)
        assert terminal.ask(f"SIMPLEXCONNECT ({parties}, A2E)").startswith("ACK")
        source.send(TEXT.encode())
        source.close()
        site, socket = (int(word, 16) for word in source_words.split(",")[:2])
        assert terminal.lines() == [f"TERMINATE, {site:02X}, {socket:08X}, 0"]
        assert sink.received == greeting + ebcdic(TEXT)
        assert (sink.closed, sink.error, source.closed, source.error) == (True, None, True, None)
        assert_at_rest(lab, controls=2)


def test_terminate_names_the_party_that_was_read_as_the_connect_named_it(lab, terminal):
    source = lab.listen_simplex("RAND-65", 0x201)
    lab.listen_simplex("UCLA-91", 0x300)
    source.close()
    terminal.type("SIMPLEXCONNECT (41, 300, D, 7, 201, D, COPY)")
    assert terminal.lines() == [
        "ACK job 1: user 41:300, server 07:201",
        "TERMINATE, 07, 00000201, 0",
    ]


def test_method_i_takes_an_even_socket_to_mean_the_next(lab, terminal):
    user, server = lab.listen("RAND-65", 0x41), lab.listen("UCLA-91", 0x51)
    assert terminal.ask("DU (7, 40, I, 41, 51, I, COPY, COPY)").startswith("ACK")
    user.send(b"hello")
    user.close()
    assert terminal.lines() == ["TERMINATE, 07, 00000040, 0", "TERMINATE, 41, 00000051, 0"]
    assert server.received == b"hello"


def test_the_ten_parameter_duplexconnect_gives_each_send_socket(lab, terminal):
    user_sends = lab.listen_simplex("RAND-65", 0x777)
    user_receives = lab.listen_simplex("RAND-65", 0x200)
    server = lab.listen("UCLA-91", 0x51)
    assert terminal.ask("DU (7, 777, 200, D, 41, 51, 50, I, A2E, E2A)").startswith("ACK")
    user_sends.send(b"ping")
    server.send(ebcdic("pong"))
    lab.run()
    assert (server.received, user_receives.received) == (ebcdic("ping"), b"pong")


def test_the_ten_parameter_duplexconnect_takes_a_dummy(lab, terminal):
    dummy, server = Terminal(lab.net), lab.listen_duplex("UCLA-91", 0x300)
    both = f"{dummy.sending_name},{dummy.address.socket:X}"
    assert terminal.ask(f"DU ({both}, C, 41, 301, 300, D, COPY, COPY)").startswith("ACK")
    dummy.send(b"data")
    lab.run()
    assert server.received == b"data"


@pytest.mark.parametrize(("sent", "wanted"), [(1, 8), (8, 36), (36, 8), (7, 255), (255, 1)])
def test_the_stream_is_bits_whatever_the_byte_sizes(lab, sent, wanted):
    lab.define("BITS", "BIT(,B,,1) : BIT;")
    source = lab.listen_simplex("MIT-10AI", 0x201, byte_size=sent)
    sink = lab.listen_simplex("UCLA-91", 0x300, byte_size=wanted)
    digits = ("1101000" * 200)[: 5 * sent]
    source.send(Bits.from_string("0b" + digits))
    source.close()
    assert lab.codes(lab.simplex(source, sink, "BITS")) == [0]
    assert sink.transport.pair.receiver.byte_size == wanted
    assert sink.bits == Bits.from_string("0b" + digits + "0" * (-len(digits) % wanted))


def test_method_i_takes_a_byte_size(lab):
    user, server = lab.dummy(), lab.listen("MIT-10AI", 0x51, byte_size=36)
    lab.duplex(user, server, "COPY", "COPY")
    user.send(b"nine byte")
    lab.run()
    assert (server.transport.pair.receiver.byte_size, server.received) == (36, b"nine byte")


def test_a_dummy_carries_every_byte_with_no_telnet_handling(lab):
    user, server = lab.dummy(), lab.listen("UCLA-91", 0x51)
    lab.duplex(user, server, "COPY", "COPY")
    data = bytes(range(256)) + b"\r\0\r\nQUIT\r\n"
    user.send(data)
    server.send(data)
    lab.run()
    assert user.received == server.received == data


def test_a_simplex_can_use_both_halves_of_one_dummy(lab):
    lab.define("SWAP", SWAP)
    both = lab.dummy()
    job = lab.simplex(both, both, "SWAP")
    both.send(b"abcd")
    both.finish()
    assert (lab.codes(job), both.received) == ([0], b"badc")
    assert_at_rest(lab)


def test_what_a_dummy_sends_during_the_connect_is_data(lab, terminal):
    dummy = Terminal(lab.net, "TEST")
    terminal.type(f"DU ({dummy.name}, C, 41, 300, D, COPY, COPY)")
    lab.net.clock.advance(5)
    dummy.send(b"early\r\n")
    lab.net.clock.advance(5)
    server = lab.listen_duplex("UCLA-91", 0x300)
    lab.run()
    assert (server.received, dummy.unread()) == (b"early\r\n", b"")


def test_a_users_own_form_hides_the_librarys(lab):
    lab.define("COPY", SWAP)
    source, sink = lab.dummy(), lab.dummy()
    lab.simplex(source, sink, "COPY")
    source.send(b"ab")
    lab.run()
    assert sink.received == b"ba"


@pytest.mark.parametrize(
    ("form", "output"),
    [
        ("/*dialect 138*/\nC(,,,8) : C, C;", b"aabb"),
        ("/*dialect 194*/\nC(,A,,1) : (,A,C || C || C,3);", b"aaabbb"),
    ],
)
def test_a_form_is_read_in_the_dialect_that_it_declares(lab, terminal, form, output):
    assert terminal.define("OLD", form) == "ACK"
    source, sink = lab.dummy(), lab.dummy()
    lab.simplex(source, sink, "OLD")
    source.send(b"ab")
    lab.run()
    assert sink.received == output


def test_a_running_form_outlasts_purge_redefinition_and_its_control_connection(lab):
    lab.define("SWAP", SWAP)
    source, sink = lab.dummy(), lab.dummy()
    lab.simplex(source, sink, "SWAP")
    source.send(b"abc")
    lab.define("SWAP", "A(,B,,8) : A, A;")
    lab.run(lab.client.purge("SWAP"))
    lab.client.close()
    lab.run()
    source.send(b"d")
    source.close()
    assert_at_rest(lab, controls=0)
    assert sink.received == b"badc"
