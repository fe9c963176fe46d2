"""ECO and ERP, RST and RRP."""

import pytest

from ncp_sim import Broken, HostDead, TimedOut
from ncp_sim.ncp import State
from tests.ncp_sim.support import SRI, UCLA, UCSB, assert_nothing_left, octets, outcomes

RST, RRP = b"\x0c", b"\x0d"


def test_eco_is_answered_and_nop_erp_and_rrp_are_not(raw):
    assert raw.say("00  0A 11  09 5A  0D") == octets("0A 5A")


def test_only_one_eco_is_unanswered_at_a_time(ncp, raw):
    results = outcomes([ncp.ping(UCSB), ncp.ping(UCSB)])
    [opcode, data] = raw.commands(wait=2)
    assert raw.say(f"0A {data ^ 0xFF:02X}") == b""
    assert (opcode, len(raw.say(f"0A {data:02X}"))) == (9, 2)
    assert results == [pytest.approx(2.5, abs=0.01)]


@pytest.mark.parametrize(("site", "cause"), [(0xC1, "C1 is down"), (0x3F, "cannot be reached")])
def test_a_ping_learns_of_a_dead_host(net, site, cause):
    with pytest.raises(HostDead, match=cause):
        net.run(until=net.host(UCLA).ping(site))
    assert_nothing_left(net)


def test_a_ping_to_a_mute_host_times_out(net, ncp, raw):
    with pytest.raises(TimedOut):
        net.run(until=ncp.ping(UCSB))
    assert net.clock.seconds() == 60


def test_rst_purges_that_hosts_entries_and_no_others(ncp, raw, sender, receiver):
    other = ncp.send_to(0x401, SRI, 0x400)
    raw.say("02 00000501 00000500 08")
    assert raw.say("0C") == RRP
    assert ncp.connections == [other]
    assert isinstance(sender.error, Broken)
    assert isinstance(receiver.error, Broken)


def test_after_our_rst_nothing_passes_until_rrp_but_an_answer_to_rst(ncp, raw, sender):
    ncp.reset(UCSB, "the operator asked")
    assert str(sender.error) == "the operator asked"
    again = ncp.send_to(0x201, UCSB, 0x300)
    assert raw.commands() == RST
    assert raw.say("09 01  04 09 0001 00000008") == b""
    assert raw.say("0C") == RRP
    assert raw.say("0D") == octets("02 00000201 00000300 08")
    assert again.state is State.REQUESTED


def test_a_lost_rrp_is_sent_again(net, ncp):
    net.faults.lose(UCSB, UCLA, control=True)
    ncp.reset(UCSB)
    assert net.run(until=ncp.ping(UCSB)) < 3
    assert_nothing_left(net)


def test_a_silent_host_is_probed_and_then_given_up(raw, receiver):
    assert raw.commands(wait=59) == b""
    [opcode, data] = raw.commands(wait=32)
    assert opcode == 9
    raw.say(f"0A {data:02X}", wait=100)
    assert receiver.state is State.OPEN
    raw.commands(wait=60)
    assert "no answer in 60 seconds" in str(receiver.error)


def test_an_interface_reset_breaks_the_connections_and_sends_rst(ncp, raw, sender):
    ncp.message_received(octets("0A 00 00 00"))
    assert raw.commands() == RST
    assert "reset its interface" in str(sender.error)


def test_a_message_that_is_never_answered_ends_in_rst(net, ncp, raw, sender):
    link = net.host(UCLA).link
    link.send = lambda message: delattr(link, "send")
    sender.interrupt()
    assert RST in raw.commands(wait=91)
    assert "no RFNM" in str(sender.error)
