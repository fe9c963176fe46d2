"""What ITS and its like need of their IMP and our NCP, in both leader formats."""

from random import Random

import pytest
from twisted.logger import capturedLogs, formatEvent

from ncp_sim import ARPANET_1971, Broken, HostDead, TimedOut
from ncp_sim.bridge import HostPort, ImpPort
from tests.ncp_sim.bridge.script import LAST, PEER, READY, Script, ScriptedHost, message
from tests.ncp_sim.support import SRI, UCLA, UCSB, RecordingFactory, octets, outcomes, serve

SITE = 0x46
RST, RRP = "0c", "0d"


@pytest.fixture(params=[None, 5], ids=["short", "long"])
def padding(request):
    return request.param


@pytest.fixture
def host(net, padding):
    """A host that has started and greeted its IMP. It must be able to read all that follows."""
    host = ScriptedHost(net, HostPort(net, SITE, PEER), padding).boot()
    yield host
    assert host.unreadable == []


@pytest.fixture
def its(net):
    return ScriptedHost(net, HostPort(net, SITE, PEER), 5).boot()


def running_host(net, padding):
    """A host that was up before its IMP, and so says nothing."""
    host = ScriptedHost(net, HostPort(net, SITE, PEER), padding)
    host.number = 500
    host.messages()
    return host


@pytest.fixture
def lines():
    """A function that gives the lines logged since it was last called."""
    with capturedLogs() as events:

        def take():
            taken = [formatEvent(event) for event in events]
            events.clear()
            return taken

        yield take


def connect(net, host, size=8):
    """Open a connection from the outside host to UCLA on link 2, and give UCLA's protocol."""
    served = serve(net, net.host(UCLA).simplex_server_endpoint(0x200))
    assert host.say(UCLA, f"02 00000301 00000200 {size:02x}") == [
        "01000002000000030102",
        # 56,128 bits, or for a PDP-10 the most words under that which fill whole octets.
        f"04020008{1558 * 36 if size == 36 else 56_128:08x}",
    ]
    return served[0]


# Leaders.


def test_its_is_answered_byte_for_byte(net):
    host = Script(net, HostPort(net, SITE, PEER))
    host.heard()
    host.send(flags=READY)
    for _ in range(4):
        host.send("0f000004 00000000 00050000 0006b900 5890")
    assert host.heard() == [(3, "0f000004 07010006 00000000".replace(" ", ""))] * 3
    host.send("0f000000 00000003 00000000" + "0000" * 5 + "0008000200 0942 000000")
    assert [(flags, octets(each)) for flags, each in host.heard()] == [
        (3, octets("0f000005 07000003 00000000")),
        (2, octets("0f000000 07000003 00000040" + "0000" * 5 + "0008000200 0a42 00")),
        (3, b""),
    ]


@pytest.mark.parametrize("other_padding", [None, 0, 1, 15])
def test_hosts_of_any_two_formats_talk(net, host, other_padding):
    other = ScriptedHost(net, HostPort(net, SRI, PEER), other_padding).boot()
    text = Random(1).randbytes(401)
    for one, two, source, to in (host, other, SITE, SRI), (other, host, SRI, SITE):
        one.put(message(to, text, link=9, last_byte=0x70))
        assert two.messages() == [message(source, text, link=9, last_byte=0x70)]
        assert one.messages() == [bytes([5, to, 9, 0x70])]


def test_a_host_may_change_its_format(its):
    for its.padding in None, 2, None:
        its.send("04000000" if its.padding is None else "0f000004 00000000 00020000")
        assert its.say(UCLA, "0907") == ["0a07"]


def test_the_greeting_after_a_dropped_ready_line_is_in_the_hosts_format(host):
    host.send(flags=LAST)
    assert [each[0] for each in host.messages()] == [4, 4, 4, 10]


@pytest.mark.parametrize(
    ("leader", "answer"),
    [
        ("0f000000 00040003 09500000", "0f000007 07040003 09510000"),
        ("0f000000 00fc0003 09500000", "0f000007 07fc0003 09510000"),
        ("0f000000 00000103 09500000", "0f000007 07000103 09500000"),
        ("0f000000 00000030 09500000", "0f000007 07000030 09500000"),
        ("0f000010 00000003 09500000", "0f000001 07000000 00020000"),
    ],
    ids=["fifth host", "fake host", "IMP 259", "dead IMP", "type 16"],
)
def test_a_long_leader_that_leads_nowhere_is_answered_with_the_cause(its, leader, answer):
    its.send(leader + "0000" * 5 + "0008000200 0942 00")
    assert its.heard() == [(3, answer.replace(" ", ""))]


def test_uncontrolled_messages_are_delivered_and_never_answered(net, its):
    other = ScriptedHost(net, HostPort(net, SRI, PEER), 0).boot()
    for site in [SRI, 0x43] * 10:
        its.put(message(site, "abcdef", link=9, last_byte=3))
    its.put(message(SRI, "abcdef", link=9))
    assert its.messages(wait=2) == [octets("05020900")]
    assert len(other.messages()) == 11


def test_a_whole_message_after_a_gap_is_taken(host):
    host.put(message(UCLA, "0907"), skip=3)
    assert host.commands() == ["0a07"]


def test_rubbish_with_long_leaders_harms_nothing(its):
    random = Random(3)
    for _ in range(300):
        start = bytes([15, 0, 0, random.choice([0, 0, 4, 5, 77]), 0, random.randrange(5), 0])
        its.send(start + random.randbytes(random.randrange(40)), skip=random.randrange(2))
    its.heard(wait=200)
    assert RRP in its.boot().say(UCLA, RST)


# The length of a message.


@pytest.mark.parametrize(("size", "count"), [(36, 222), (8, 1002), (1, 8023)])
def test_a_message_of_the_protocols_full_length_is_delivered(net, host, size, count):
    receiver = connect(net, host, size)
    text = Random(count).randbytes(size * count // 8) + bytes(size * count % 8 > 0)
    host.put(bytes([0, UCLA, 2, 0, 0, size, *count.to_bytes(2), 0]) + text + bytes(4))
    assert host.messages()[0] == octets("05010200")
    assert receiver.data == text[: size * count // 8]


@pytest.mark.parametrize(("size", "count"), [(36, 224), (8, 1003), (1, 8024), (8, 5000)])
def test_a_longer_one_is_refused(host, size, count):
    host.put(bytes([0, UCLA, 2, 0, 0, size, *count.to_bytes(2), 0]) + bytes(size * count // 8))
    assert host.messages() == [octets("09010201")]


def test_beyond_a_real_imp_a_host_is_allocated_no_more_than_that_imp_takes(net, padding):
    port = ImpPort(UCSB, ARPANET_1971, net.clock, PEER)
    imp = ScriptedHost(net, port, padding)
    imp.send()
    port.host.simplex_server_endpoint(0x200).listen(RecordingFactory())
    imp.put(message(SITE, "02 00000301 00000200 24"))
    imp.heard()
    imp.put(bytes([5, SITE, 0, 0]))
    [(_, allocation)] = imp.heard()
    # The emulated IMP takes 877 octets of text, fill included.
    # That is 194 words, or 192 with room for a word of fill and no half octet at the end.
    assert allocation[18:34] == f"04020008{192 * 36:08x}"


# ICP.


def test_the_pair_is_asked_for_and_opened_without_the_users_cls(net, host):
    served = serve(net, net.host(UCLA).server_endpoint(1))
    host.say(UCLA, "01 00000200 00000001 02")
    host.put(message(UCLA, "04 02 0014 00000d60"))
    assert [(each[2], each[9:13].hex()) for each in host.messages() if each[0] == 0] == [
        (2, "00000100"),
        (0, "01000001"),
        (0, "02000001"),
        (0, "03000000"),
    ]
    host.say(UCLA, "02 00000203 00000100 08", "01 00000202 00000101 04")
    assert len(served) == 1


# A host that was up first, or restarts.


@pytest.mark.parametrize("padding", [None, 0, 1, 5])
@pytest.mark.parametrize("answer", [RRP, "0a00"], ids=["RRP", "ERP"])
def test_a_running_host_is_found_and_then_given_the_message(net, padding, answer):
    host = running_host(net, padding)
    results = outcomes([net.host(UCLA).ping(SITE)])
    while not (probe := host.commands(wait=0.1)):
        assert not results
    assert probe == [RST, "0900"]
    assert host.say(UCLA, answer) == ["0901"]
    host.say(UCLA, "0a01")
    assert results[0] < 3


def test_its_is_found_with_nothing_that_it_complains_of(net):
    host = running_host(net, 5)
    host.unreadable.clear()
    net.host(UCLA).ping(SITE)
    assert host.commands(wait=0.3) == [RST, "0900"]
    host.say(UCLA, RRP)
    assert host.unreadable == []


def test_a_host_that_answers_in_no_format_is_dead_and_is_tried_again(net, padding, lines):
    host = running_host(net, padding)
    for _ in range(2):
        results = outcomes([net.host(site).ping(SITE) for site in (UCLA, UCSB)])
        assert host.commands(wait=2.5) == [RST, "0900"]
        assert [type(each) for each in results] == [HostDead, HostDead]
    assert lines() == ["site 46 has not answered yet at 127.0.0.1 port 22002"]


def test_no_rst_is_sent_in_the_name_of_another_outside_host(net, padding):
    host = running_host(net, padding)
    ScriptedHost(net, HostPort(net, SRI, PEER), None).boot().put(message(SITE, "0907"))
    assert host.commands(wait=3) == ["0900"]


def test_a_running_host_that_calls_first_is_served(net, padding):
    host = running_host(net, padding)
    connect(net, host)
    net.host(UCLA).ncp.send_to(0x401, SITE, 0x400)
    assert host.commands() == ["02000004010000040008"]


def test_a_running_host_is_reset_before_we_call_it(net, padding):
    host = running_host(net, padding)
    assert host.say(UCLA, "0907") == ["0a07"]
    net.host(UCLA).ncp.send_to(0x401, SITE, 0x400)
    assert host.commands() == [RST]
    assert host.say(UCLA, RRP) == ["02000004010000040008"]


def test_a_running_host_that_sends_on_an_old_connection_is_reset(net, padding):
    host = running_host(net, padding)
    host.put(message(UCLA, b"anyone?", link=2))
    assert host.commands() == [RST]


@pytest.mark.parametrize("new_emulator", [True, False])
def test_a_host_that_restarts_is_left_in_peace_and_can_call_at_once(net, host, new_emulator):
    receiver = connect(net, host)
    host.number = 0 if new_emulator else host.number
    host.send(flags=READY)
    assert host.messages() == []
    assert isinstance(receiver.ending, Broken)
    assert host.say(UCLA, RST) == [RRP]
    assert "01000002000000030102" in host.say(UCLA, "02 00000301 00000200 08")


# A host that ignores ECO.


def test_an_idle_connection_lasts_until_the_imp_says_that_the_host_is_dead(net, host):
    receiver = connect(net, host)
    first, *others = host.commands(wait=1000)
    assert (first[:2], set(others)) == ("09", {"00"})
    assert receiver.endings == []
    net.faults.stop_imp("MIT")
    host.messages(wait=31)
    assert "cannot be reached" in str(receiver.ending)


def test_an_ignored_ping_fails_alone(net, host):
    receiver = connect(net, host)
    with pytest.raises(TimedOut):
        net.run(until=net.host(UCLA).ping(SITE))
    host.put(message(UCLA, b"still here", link=2))
    host.messages()
    assert (receiver.data, receiver.endings) == (b"still here", [])


# What the operator is told.


def test_a_host_that_comes_and_goes_gets_a_line_each_time(net, padding, lines):
    host = ScriptedHost(net, HostPort(net, SITE, PEER), padding).boot()
    uses = ["site 46 uses long leaders and 5 words of padding"] if padding else []
    assert lines() == ["site 46 is up", *uses]
    for flags in 3, 1, 1, 3, 3:
        host.send(flags=flags)
    assert lines() == ["site 46 went down", "site 46 is up"]
    host.boot()
    assert lines() == ["site 46 restarted", "site 46 is up"]


@pytest.mark.parametrize(
    ("send", "words"),
    [
        (lambda host: host.udp_link.datagramReceived(b"hello", PEER), "set to NCP over UDP"),
        (lambda host: host.udp_link.datagramReceived(b"", ("127.0.0.1", 9)), "give that address"),
        (lambda host: host.send(skip=-1), "heard again in 10 seconds"),
        (lambda host: host.send("0001"), "shorter than a leader"),
        (lambda host: host.put(octets("0e010000")), "unknown type 14; is this the right port?"),
        (lambda host: host.put(message(UCLA, bytes(1003))), "over 8,095 bits"),
        (lambda host: host.put(octets("00019b00 45000014 00000000")), "speaks NCP and not IP"),
        (lambda host: host.put(message(UCLA, bytes(9))[:-2]), "whole of each message"),
    ],
)
def test_what_cannot_be_read_gets_one_line_with_the_cure(host, lines, send, words):
    for _ in range(3):
        send(host)
    [line] = lines()
    assert line.startswith("site 46 ")
    assert words in line


def test_padding_that_a_real_imp_has_left_in_a_message_is_named(net, lines):
    imp = Script(net, ImpPort(UCSB, ARPANET_1971, net.clock, PEER))
    for _ in range(2):
        imp.send("007e0000" + "0000" * 5 + "0008000100 0c 00000000")
    up, padding = lines()
    assert up == "the IMP of site 03 is up"
    assert "from site 7E with padding left in it; reboot that host" in padding
