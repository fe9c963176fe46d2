"""Requests for connection and CLS, against a scripted host."""

import pytest
from bitstring import Bits

from ncp_sim import Broken, Refused, TimedOut, Unavailable
from ncp_sim.ncp import Cause, State
from tests.ncp_sim.support import UCLA, UCSB, RawHost, assert_nothing_left, octets, outcomes

OUR_STR, THEIR_RTS = "02 00000201 00000300 08", "01 00000300 00000201 09"
OUR_CLS, THEIR_CLS = "03 00000201 00000300", "03 00000300 00000201"


def test_a_control_message_has_the_header_of_the_rfc(ncp, raw):
    ncp.send_to(0x201, UCSB, 0x300, 36)
    assert raw.take(0) == [octets("00 01 00 00  00 08 000A 00  02 00000201 00000300 24")]


def test_our_request_may_come_first(ncp, raw):
    sender = ncp.send_to(0x201, UCSB, 0x300)
    assert raw.commands() == octets(OUR_STR)
    assert sender.state is State.REQUESTED
    assert raw.say(THEIR_RTS) == b""
    assert (sender.state, sender.link) == (State.OPEN, 9)


def test_their_request_is_queued_until_a_process_matches_it(ncp, raw):
    assert raw.say("02 00000301 00000200 24", wait=59) == b""
    receiver = ncp.receive_from(0x200, UCSB, 0x301)
    assert (receiver.state, receiver.byte_size) == (State.OPEN, 36)
    assert raw.commands() == octets("01 00000200 00000301 02")


@pytest.mark.parametrize(("socket", "seconds"), [("000000FF", 1), ("00000101", 60)])
def test_a_request_that_nobody_wants_is_refused_in_time(net, raw, socket, seconds):
    assert raw.say(f"01 00000300 {socket} 09", wait=seconds - 0.1) == b""
    assert raw.commands(0.2).endswith(octets(f"03 {socket} 00000300"))
    assert len(net.in_use()) == 1
    raw.say(f"03 00000300 {socket}")
    assert net.in_use() == []


def test_a_host_queues_256_requests_and_refuses_the_next_at_once(net, raw):
    for number in range(256):
        raw.send(0, octets(f"02 00000301 {0x1000 + 2 * number:08X} 08"))
    assert raw.commands(5) == b""
    assert len(net.in_use()) == 256
    assert raw.say("02 00000301 00002000 08") == octets("03 00002000 00000301")


def test_a_refusal_is_acknowledged(net, ncp, raw):
    opened = outcomes([ncp.send_to(0x201, UCSB, 0x300).when_open()])
    raw.commands()
    assert raw.say(THEIR_CLS) == octets(OUR_CLS)
    assert isinstance(opened[0], Refused)
    assert_nothing_left(net)


def test_we_wait_60_seconds_for_a_match_and_60_for_the_cls(net, ncp, raw):
    opened = outcomes([ncp.send_to(0x201, UCSB, 0x300).when_open()])
    assert raw.commands(59.9) == octets(OUR_STR)
    assert opened == []
    assert raw.commands(0.2) == octets(OUR_CLS)
    assert isinstance(opened[0], TimedOut)
    net.clock.advance(59.8)
    assert net.in_use() == ["01:201 -> 03:300 closing"]
    net.clock.advance(0.2)
    assert net.in_use() == []


def test_a_withdrawal_that_crosses_a_refusal_needs_no_more(net, ncp, raw):
    sender = ncp.send_to(0x201, UCSB, 0x300)
    raw.commands()
    sender.abort()
    assert raw.say(THEIR_CLS) == octets(OUR_CLS)
    assert_nothing_left(net)


def test_a_match_that_crosses_our_withdrawal_is_discarded(net, ncp, raw):
    sender = ncp.send_to(0x201, UCSB, 0x300)
    raw.commands()
    sender.abort()
    assert raw.say(THEIR_RTS + "04 09 0001 00000008") == octets(OUR_CLS)
    assert sender.state is State.CLOSING
    assert raw.say(THEIR_CLS) == b""
    assert_nothing_left(net)


def test_a_socket_is_taken_until_both_cls_have_passed(ncp, raw, sender):
    sender.close()
    assert raw.commands() == octets(OUR_CLS)
    with pytest.raises(Unavailable, match="01:201 is in use"):
        ncp.send_to(0x201, UCSB, 0x400)
    raw.say(THEIR_CLS)
    assert ncp.send_to(0x201, UCSB, 0x400).state is State.REQUESTED


def test_a_senders_cls_waits_for_the_rfnm_even_as_an_answer(net, raw, sender):
    raw.say("04 09 0001 00002000")
    sender.write(Bits.from_zeros(8 * 800))
    raw.send(0, octets(THEIR_CLS))
    net.clock.advance(0.1)
    assert sender.state is State.CLOSING
    assert net.in_use() != []
    assert len(raw.take(9)) == 1
    assert raw.commands() == octets(OUR_CLS)
    assert isinstance(sender.error, Broken)


def test_data_that_crosses_a_receivers_cls_earns_no_err(raw, receiver):
    receiver.abort()
    raw.send(2, b"late")
    assert raw.commands() == octets("03 00000200 00000301")
    assert receiver.got == []


def test_a_break_is_told_by_err_0_just_before_cls(raw, sender):
    sender.abort(Cause.ABORTED)
    assert raw.commands() == octets("0B 00 FF 01 00000201 00000300" + OUR_CLS)


def test_a_notice_of_a_break_means_nothing_before_the_connection_is_open(ncp, raw):
    sender = ncp.send_to(0x201, UCSB, 0x300)
    raw.say("0B 00 FF 01 00000300 00000201" + THEIR_RTS)
    assert (sender.state, sender.error) == (State.OPEN, None)


def test_links_run_from_2_to_71_and_control_messages_stop_at_120_bytes(ncp, raw):
    for number in range(70):
        ncp.receive_from(0x1000 + 2 * number, UCSB, 0x301)
    with pytest.raises(Unavailable, match="all 70 links"):
        ncp.receive_from(0x2000, UCSB, 0x301)
    texts = [message[9:] for message in raw.take(0, wait=2)]
    assert [len(text) for text in texts] == [120] * 5 + [100]
    assert list(b"".join(texts)[9::10]) == list(range(2, 72))


def test_a_site_with_a_lowered_text_limit_gets_one_command_a_message(net, ncp):
    raw = RawHost(net, text_limit=190)
    raw.send(0, octets("0C  09 01  09 02"))
    assert [message[9:] for message in raw.take(0)] == [b"\x0d", b"\x0a\x01", b"\x0a\x02"]


def test_a_host_can_connect_to_itself(net, ncp):
    got = []
    sender, receiver = ncp.send_to(0x201, UCLA, 0x200), ncp.receive_from(0x200, UCLA, 0x201)
    receiver.on_data = got.append
    receiver.resume()
    net.run(until=sender.when_open())
    sender.write(Bits.from_bytes(b"me"))
    sender.close()
    assert_nothing_left(net)
    assert got == [Bits.from_bytes(b"me")]
