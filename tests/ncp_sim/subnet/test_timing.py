"""Times worked out from the sizes and speeds alone."""

from math import pi

import pytest

from ncp_sim import Imp, Line, Map, Network
from tests.ncp_sim.support import RawHost, converse, named, watch

HOST_BIT, LINE_BIT = 1 / 100_000, 1 / 50_000


def chain(hops, degrees=0, line_speed=50_000, **options):
    """Two bare hosts at the ends of a row of IMPs on the equator."""
    imps = [Imp(n + 1, f"I{n}", 0, n * degrees) for n in range(hops + 1)]
    lines = [Line(n, n + 1, line_speed) for n in range(1, hops + 1)]
    net = Network(map=Map(imps, lines, {}), **options)
    return net, RawHost(net, 1, 0x41 + hops), RawHost(net, 0x41 + hops, 1)


@pytest.mark.parametrize("hops", [0, 1, 2, 9])
def test_one_character_and_its_rfnm(hops):
    net, near, far = chain(hops)
    near.send(2, b"x")
    net.run()
    there = 80 * HOST_BIT + hops * 216 * LINE_BIT + 80 * HOST_BIT
    assert far.times == [pytest.approx(there)]
    assert near.times == [pytest.approx(there + hops * 152 * LINE_BIT + 32 * HOST_BIT)]


def test_distance_line_speed_and_the_speed_of_the_whole():
    net, near, far = chain(1, degrees=90, line_speed=9600, speed=4)
    near.send(2, b"x")
    net.run()
    quarter_of_the_equator = 6371 * pi / 2
    assert far.times == [
        pytest.approx((160 * HOST_BIT + 216 / 9600 + quarter_of_the_equator / 2e5) / 4)
    ]


@pytest.mark.parametrize("hops", [1, 3])
def test_packets_follow_each_other_down_the_lines_and_the_rfnm_leaves_after_the_first(hops):
    net, near, far = chain(hops)
    near.send(2, bytes(4 * 126 - 5))
    net.run()
    first_packet = (32 + 1008) * HOST_BIT
    whole = first_packet + (4 + hops - 1) * (1008 + 168) * LINE_BIT
    assert far.times == [pytest.approx(whole + (32 + 4 * 1008) * HOST_BIT)]
    assert near.times == [
        pytest.approx(whole + first_packet + hops * 152 * LINE_BIT + 32 * HOST_BIT)
    ]


def test_two_hosts_queue_for_one_line():
    net, near, far = chain(1)
    neighbour, other = RawHost(net, 0x41, 2), RawHost(net, 2, 0x41)
    near.send(2, b"x")
    neighbour.send(2, b"x")
    net.run()
    assert other.times[0] - far.times[0] == pytest.approx(216 * LINE_BIT)


@pytest.mark.parametrize(("text", "packets"), [(121, [1176]), (122, [1176, 176])])
def test_a_packet_holds_1008_bits(text, packets):
    net, near, _ = chain(1)
    events = watch(net)
    near.send(2, bytes(text))
    net.run()
    assert [hop["bits"] for hop in named(events, "hop")] == [*packets, 152]


def test_ucsb_to_ucla_runs_at_the_rate_measured_then(net):
    user, server = converse(net)
    start = net.clock.seconds()
    user.transport.write(bytes(50_000))
    net.run()
    assert len(server.data) == 50_000
    assert 30_000 < 8 * 50_000 / (net.clock.seconds() - start) < 45_000
