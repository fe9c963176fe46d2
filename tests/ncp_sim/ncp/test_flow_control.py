import pytest
from bitstring import Bits

from ncp_sim import Network
from tests.ncp_sim.support import MIT, UCLA, UCSB, RawHost, converse, named, octets, watch


def texts(raw):
    return [message[9:] for message in raw.take(9, wait=2)]


def test_a_sender_stays_within_both_counters(raw, sender):
    sender.write(Bits.from_bytes(b"abcdefgh"))
    assert texts(raw) == []
    raw.say("04 09 0000 0000001F")
    assert texts(raw) == []
    raw.say("04 09 0002 00000000")
    assert texts(raw) == [b"abc"]
    raw.say("04 09 0000 00000001")
    assert texts(raw) == [b"d"]
    raw.say("04 09 0000 00001000")
    assert texts(raw) == []


def test_a_message_holds_whole_bytes_and_the_last_is_filled_at_the_close(ncp, raw):
    sender = ncp.send_to(0x201, UCSB, 0x300, 36)
    raw.say("01 00000300 00000201 09  04 09 0009 00001000")
    sender.write(Bits.from_bytes(octets("123456789A")))
    assert raw.take(9) == [octets("00 01 09 00  00 24 0001 00  1234567890")]
    sender.close()
    assert raw.take(9) == [octets("00 01 09 00  00 24 0001 00  A000000000")]


@pytest.mark.parametrize(("limits", "longest"), [({}, 877), ({"text_limit": 190}, 190)])
def test_no_message_is_longer_than_the_site_takes(limits, longest):
    net = Network()
    raw = RawHost(net, **limits)
    sender = net.host(UCLA).ncp.send_to(0x201, UCSB, 0x300)
    raw.say("01 00000300 00000201 09  04 09 0009 00010000")
    sender.write(Bits.from_zeros(8 * (longest + 1)))
    assert [len(text) for text in texts(raw)] == [longest, 1]


@pytest.mark.parametrize(
    ("fractions", "returned", "left"),
    [
        ("40 40", "0002 000001F5", (1, 500)),
        ("01 01", "0001 00000008", (2, 993)),
        ("00 7F", "0000 000003E2", (3, 7)),
        ("80 FF", "0003 000003E9", (0, 0)),
    ],
)
def test_gvb_is_answered_with_ret_rounded_up(raw, sender, fractions, returned, left):
    raw.say("04 09 0003 000003E9")
    assert raw.say(f"05 09 {fractions}") == octets(f"06 09 {returned}")
    assert (sender.messages, sender.bits) == left


def test_a_receiver_takes_allocation_back(raw, receiver):
    receiver.pause()
    receiver.give_back(64, 128)
    assert raw.commands() == octets("05 02 40 80")
    assert raw.say("06 02 0001 00000050") == b""
    assert (receiver.messages, receiver.bits) == (1, 0)


def test_a_receiver_allocates_only_while_it_reads(raw, receiver):
    receiver.pause()
    raw.send(2, b"abc")
    raw.send(2, b"")
    assert (raw.commands(), receiver.got) == (b"", [])
    receiver.resume()
    assert raw.commands() == octets("04 02 0002 00000018")
    assert receiver.got == [b"abc"]


def test_interrupts_need_no_allocation(raw, sender, receiver):
    heard = []
    sender.on_interrupt = lambda: heard.append("INR")
    receiver.on_interrupt = lambda: heard.append("INS")
    sender.interrupt()
    receiver.interrupt()
    assert raw.say("07 09  08 02") == octets("08 09  07 02")
    assert heard == ["INR", "INS"]


def test_one_message_a_link_and_four_with_data_are_in_transit_at_most(net):
    events = watch(net)
    calls = [converse(net, called=MIT, socket=socket) for socket in range(1, 13, 2)]
    for user, _ in calls:
        user.transport.write(bytes(3000))
    net.run()
    busy, most = set(), 0
    for event in events:
        if event["host"] == "03" and event["event"] == "send":
            assert event["link"] not in busy
            busy.add(event["link"])
            most = max(most, len(busy - {0}))
        elif event["host"] == "03" and event["event"] == "RFNM":
            busy.remove(event["link"])
    assert most == 4
    assert [len(server.data) for _, server in calls] == [3000] * 6
    assert named(events, "ERR") == []
