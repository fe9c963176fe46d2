"""Both ends of the link in virtual time, against bytes as BBN's IMP program and linux-ncp send."""

from random import Random

import pytest

from ncp_sim import ARPANET_1971, Broken, TimedOut
from ncp_sim.bridge import HostPort, ImpPort
from tests.ncp_sim.bridge.script import GREETING, LAST, PEER, READY, Script, message
from tests.ncp_sim.support import SRI, UCLA, UCSB, RecordingFactory, dial, octets, outcomes, serve


def host_at(net, site):
    host = Script(net, HostPort(net, site, PEER))
    host.send()
    assert host.heard() == [(LAST, ""), (LAST | READY, ""), *GREETING]
    return host


@pytest.fixture
def sri(net):
    return host_at(net, SRI)


@pytest.fixture
def ucsb(net):
    return host_at(net, UCSB)


@pytest.mark.parametrize(
    ("length", "pieces"),
    [
        (2, [12]),
        (121, [130]),
        (123, [130, 2]),
        (400, [130, 126, 126, 28]),
        (877, [130] + [126] * 6),
    ],
)
def test_a_message_is_handed_over_in_pieces_and_answered(sri, ucsb, length, pieces):
    text = Random(length).randbytes(length)
    sri.send(message(UCSB, text, link=9, last_byte=0x70), skip=3)
    *parts, end = ucsb.heard()
    assert [(flags, len(part) // 2) for flags, part in parts] == [(READY, n) for n in pieces]
    assert end == (LAST | READY, "")
    whole = octets("".join(part for _, part in parts))
    assert whole[: 9 + length] == message(SRI, text, link=9, last_byte=0x70)
    assert sri.heard() == [(3, "05030970")]


@pytest.mark.parametrize(
    ("sent", "answer"),
    [
        (message(UCSB, bytes(1003), link=9), "09030901"),
        (message(UCSB, bytes(20_000), link=9), "09030901"),
        (message(0x43, "0901"), "07430001"),
        (message(0x3F, "0901"), "073f0000"),
        (octets("0e030000"), "01000002"),
    ],
    ids=["too long", "far too long", "dead host", "dead IMP", "unknown type"],
)
@pytest.mark.parametrize("gap", [0, 5])
def test_a_message_that_cannot_go_is_answered_with_the_cause(sri, sent, answer, gap):
    sri.send(sent, skip=gap)
    assert sri.heard() == [(3, answer)]


def test_a_message_to_itself_comes_ahead_of_its_rfnm(sri):
    sri.send(message(SRI, "abcdef", link=9))
    assert sri.heard() == [(2, "000209000008000300abcdef"), (3, ""), (3, "05020900")]


def test_a_message_may_come_in_several_datagrams(sri):
    eco = message(UCLA, "0955")
    sri.send(eco[:6], flags=READY)
    sri.send(eco[6:], flags=READY)
    sri.send()
    assert sri.commands() == ["0a55"]


def test_a_host_is_dead_until_it_is_ready_and_when_it_no_longer_is(net, sri):
    other = Script(net, HostPort(net, UCSB, PEER))
    other.heard()
    for flags, answer in ((None, "07030901"), (3, "05030900"), (1, "07030901")):
        if flags:
            other.send(flags=flags)
        assert other.heard() == (GREETING if flags == 1 else [])
        sri.send(message(UCSB, "00", link=9))
        assert sri.heard(wait=3) == [(3, answer)]
        other.heard()


def test_a_repeated_datagram_is_dropped_and_number_0_starts_again(sri):
    sri.send(message(UCLA, "0901"), skip=7)
    sri.send(message(UCLA, "0902"), skip=-1)
    assert sri.commands() == ["0a01"]
    sri.number = 0
    sri.send(message(UCLA, "0903"))
    assert sri.commands() == ["0a03"]


def test_a_restart_whose_first_datagram_was_lost_is_noticed_in_time(sri):
    sri.send(skip=500)
    sri.number = 1
    sri.send(message(UCLA, "0901"))
    assert sri.heard(wait=11) == []
    sri.send(message(UCLA, "0902"))
    assert sri.commands() == ["0a02"]


def test_the_pieces_around_a_lost_one_are_not_taken_for_a_message(sri, ucsb):
    whole = message(UCSB, bytes([0, 3, 9]) * 100, link=9)
    sri.send(whole[:100], flags=READY)
    sri.send(whole[198:], skip=1)
    assert ucsb.heard() == []
    assert sri.heard() == []


def test_rubbish_harms_nothing(sri):
    random = Random(3)
    for _ in range(300):
        sri.udp_link.datagramReceived(b"H316" + random.randbytes(random.randrange(12)), PEER)
        sri.send(random.randbytes(random.randrange(30)), random.randrange(4), random.randrange(2))
    sri.send(flags=LAST)
    sri.heard(wait=200)
    sri.send(message(UCLA, "0c"))
    assert "0d" in sri.commands()


def test_a_flood_is_bounded_and_every_message_is_still_answered(net, sri):
    for _ in range(2000):
        sri.send(message(0x41, bytes(800), link=9))
    assert net.run(until=net.host(0x42).ping(UCLA)) < 2
    answers = [each for _, each in sri.heard(wait=120) if each[:2] != "00" and each]
    assert (answers.count("05410900"), answers.count("09410904")) == (520, 1480)


def test_dropping_the_ready_line_does_not_make_room_for_a_flood(net, sri):
    for _ in range(200):
        for _ in range(8):
            sri.send(message(0x41, bytes(800), link=9))
        sri.send(flags=LAST)
    assert net.run(until=net.host(0x42).ping(UCLA)) < 2


def call_as_linux_ncp(net, host):
    """It resets first, allocates 1,000 bits for S, and waits for no RFNM between commands."""
    served = serve(net, net.host(UCLA).server_endpoint(0x51))
    host.send(message(UCLA, "0c"))
    assert host.commands() == ["0d"]
    host.send(message(UCLA, "01 000003ea 00000051 2a"))
    assert host.commands() == ["0200000051000003ea20"]
    host.send(message(UCLA, "04 2a 0001 000003e8"))
    assert [each for flags, each in host.heard() if flags == READY] == [
        "00012a0000200001000000010000",
        message(UCLA, "01 00000100 000003ed 02").hex() + "00",
        message(UCLA, "02 00000101 000003ec 08").hex() + "00",
        message(UCLA, "03 00000051 000003ea").hex(),
    ]
    host.send(message(UCLA, "03 000003ea 00000051"))
    host.send(message(UCLA, "02 000003ed 00000100 08"))
    host.send(message(UCLA, "01 000003ec 00000101 2d"))
    return served


def test_each_command_to_an_outside_host_has_a_message_of_its_own(net, sri):
    # linux-ncp builds its reply to one command over the rest of the message.
    served = call_as_linux_ncp(net, sri)
    assert sri.commands() == ["040200080000db40"]
    served[0].transport.loseConnection()
    assert sri.commands() == ["0300000101000003ec"]


def test_an_outside_host_gets_no_more_text_than_linux_ncp_has_room_for(net, sri):
    served = call_as_linux_ncp(net, sri)
    sri.heard()
    served[0].transport.write(b"x" * 300)
    sri.send(message(UCLA, "04 2d 0001 00000740"))
    pieces = [octets(each) for flags, each in sri.heard() if flags == READY]
    assert b"".join(pieces) == message(UCLA, b"x" * 190, link=45) + b"\0"


@pytest.mark.parametrize(
    ("fault", "cause"), [("gap", "was lost"), ("restart", "restarted"), ("down", "went down")]
)
def test_a_fault_on_the_link_breaks_the_connection_and_leaves_no_gap(net, sri, fault, cause):
    served = call_as_linux_ncp(net, sri)
    sri.heard()
    sri.send(message(UCLA, b"one", link=2))
    sri.heard()
    sri.number = 0 if fault == "restart" else sri.number + (fault == "gap")
    sri.send(message(UCLA, b"three", link=2), flags=LAST if fault == "down" else 3)
    sri.heard()
    assert served[0].data == b"one"
    assert isinstance(served[0].ending, Broken)
    assert cause in str(served[0].ending)


def test_our_host_greets_an_imp_that_starts_later_and_answers_across_a_gap(net):
    imp = Script(net, ImpPort(UCSB, ARPANET_1971, net.clock, PEER))
    hello = [(3, ""), *GREETING[:3]]
    assert imp.heard() == hello
    imp.send(flags=LAST)
    imp.send()
    assert imp.heard() == hello
    for data in ("0901", "0902"):
        imp.send(message(SRI, data), flags=READY, skip=4)
        imp.send()
        assert imp.heard() == [(3, f"0002000000080002000a{data[2:]}00")]
        imp.send("05020000")


def test_a_call_through_an_imp_that_is_not_there_times_out(net):
    port = ImpPort(UCSB, ARPANET_1971, net.clock, PEER)
    Script(net, port)
    results = outcomes([port.host.client_endpoint(UCLA, 7).connect(RecordingFactory())])
    net.clock.advance(61)
    assert [type(each) for each in results] == [TimedOut]


class Wire:
    """Carries one link's datagrams to the other, and loses the one whose turn it is."""

    def __init__(self, clock, other):
        self.clock, self.other = clock, other
        self.to_go = None

    def write(self, data, address):
        if self.to_go is not None:
            self.to_go -= 1
        if self.to_go != -1:
            self.clock.callLater(0.001, self.other.datagramReceived, data, PEER)


@pytest.mark.parametrize("toward_host", [False, True])
@pytest.mark.parametrize("lost", range(14))
def test_whichever_datagram_is_lost_both_ends_hear_of_a_break(net, toward_host, lost):
    udp_links = [ImpPort(UCSB, ARPANET_1971, net.clock, PEER), HostPort(net, UCSB, PEER)]
    wires = [Wire(net.clock, other) for other in reversed(udp_links)]
    for udp_link, wire in zip(udp_links, wires, strict=True):
        udp_link.makeConnection(wire)
        udp_link.start()
    net.clock.advance(1)
    served = serve(net, udp_links[0].host.server_endpoint(0x51))
    caller = dial(net, net.host(UCLA).client_endpoint(UCSB, 0x51))
    net.clock.advance(1)
    wires[toward_host].to_go = lost
    data = Random(1).randbytes(2500)
    for end in (caller, served[0]):
        end.transport.write(data)
    net.clock.advance(400)
    assert wires[toward_host].to_go < 0
    for end in (caller, served[0]):
        assert data.startswith(end.data)
        assert isinstance(end.ending, Broken)
    assert net.run(until=net.host(UCLA).ping(UCSB)) < 1


def test_our_host_sends_no_message_once_its_ready_line_is_down(net):
    port = ImpPort(UCSB, ARPANET_1971, net.clock, PEER)
    imp = Script(net, port)
    imp.heard()
    port.host.ping(UCLA)
    port.set_ready(False)
    assert imp.heard() == [(LAST, "")]
