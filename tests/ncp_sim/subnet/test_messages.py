import pytest

from tests.ncp_sim.support import MIT, UCLA, UCSB, RawHost, named, octets, watch


@pytest.fixture
def far(net):
    return RawHost(net, MIT, UCSB)


def test_a_message_arrives_under_its_source_and_is_answered_with_rfnm(net, raw, far):
    raw.port.send(octets("00 06 09 52") + b"anything")
    net.run()
    assert far.inbox == [octets("00 03 09 52") + b"anything"]
    assert raw.inbox == [octets("05 06 09 52")]


@pytest.mark.parametrize(
    ("message", "answers"),
    [
        (octets("00 3F 09 00"), ["07 3F 09 00"]),
        (octets("00 C1 09 00"), ["07 C1 09 01"]),
        (octets("00 06"), ["01 00 00 01"]),
        (octets("0F 06 09 00"), ["01 00 00 02"]),
        (octets("04 00 00 00"), []),
        (octets("00 06 09 00") + bytes(1007), ["05 06 09 00"]),
        (octets("00 06 09 00") + bytes(1008), ["09 06 09 01"]),
    ],
    ids=["no IMP", "no host", "short", "unknown type", "NOP", "8088 bits", "8096 bits"],
)
def test_the_imps_answers(net, raw, far, message, answers):
    raw.port.send(message)
    net.run()
    assert raw.inbox == [octets(answer) for answer in answers]


def test_a_host_that_is_not_ready_is_dead(net, raw, far):
    far.port.set_ready(False)
    raw.port.send(octets("00 06 09 00"))
    net.run()
    assert (raw.inbox, far.inbox) == ([octets("07 06 09 01")], [])


def test_a_lost_message_gets_type_9_and_the_next_still_arrives(net, raw, far):
    net.faults.lose(UCSB, MIT)
    raw.port.send(octets("00 06 02 00"))
    raw.port.send(octets("00 06 03 00"))
    net.run()
    assert raw.inbox == [octets("09 06 02 03"), octets("05 06 03 00")]
    assert far.inbox == [octets("00 03 03 00")]


def test_order_holds_through_noise_and_a_change_of_route(net, raw, far):
    events = watch(net)
    net.faults.noise("UCSB", "SRI", 0.4)
    net.clock.callLater(0.3, net.faults.cut, "UTAH", "ILLINOIS")
    bodies = [bytes([number]) * (1 + number * 97 % 700) for number in range(20)]
    for body in bodies:
        raw.port.send(octets("00 06 02 00") + body)
    net.run()
    assert [message[4:] for message in far.inbox] == bodies
    assert named(events, "hop", damaged=True)
    # Some message did reach the last IMP whole before an earlier one, and had to be held there.
    arrivals = {}
    for hop in named(events, "hop"):
        if hop["imps"][1] == 6 and hop["packet"] is not None:
            arrivals[hop["id"]] = max(hop["end"], arrivals.get(hop["id"], 0))
    assert sorted(arrivals, key=arrivals.get) != sorted(arrivals)
    assert named(events, "hop", imps=[4, 12])
    assert named(events, "hop", imps=[7, 5])


def test_routes_take_the_fewest_hops_and_go_round_failures(net):
    assert net.route("UCSB", "MIT") == ["UCSB", "SRI", "UTAH", "ILLINOIS", "MIT"]
    net.faults.stop_imp("UTAH")
    assert net.route("UCSB", "MIT") == ["UCSB", "UCLA", "RAND", "BBN", "BBN-TIP", "MIT"]
    net.faults.cut("RAND", "BBN")
    assert net.route("UCSB", "MIT") == []


def test_a_host_sees_its_imps_ready_line(net, raw):
    net.faults.stop_imp("UCSB")
    net.faults.start_imp("UCSB")
    assert raw.ready_line == [False, True]


def test_an_attached_site_is_no_longer_simulated(net, raw):
    with pytest.raises(ValueError, match="attached from outside"):
        net.host(UCSB)
    with pytest.raises(ValueError, match="32 to 877"):
        net.attach(UCLA, raw, text_limit=31)
