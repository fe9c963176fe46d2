"""Data arrives once and in order, or both parties hear that the connection broke, and why."""

from random import Random

import pytest

from ncp_sim import Broken, HostDead, Network
from tests.ncp_sim.support import (
    MIT,
    SRI,
    UCLA,
    UCSB,
    RecordingFactory,
    assert_nothing_left,
    converse,
    dial,
    named,
    octets,
    outcomes,
    serve,
    watch,
)

DATA = Random(1).randbytes(12_000)


def transfer(net, fault, at=1):
    """Send from UCSB to MIT, by SRI, Utah and Illinois, with a fault part of the way through."""
    user, server = converse(net, called=MIT)
    user.transport.write(DATA)
    user.transport.loseConnection()
    net.clock.callLater(at, fault, net.faults)
    assert_nothing_left(net)
    return user, server


@pytest.mark.parametrize(
    "fault",
    [
        lambda faults: faults.cut("UTAH", "ILLINOIS"),
        lambda faults: faults.noise("SRI", "UTAH", 0.5),
        lambda faults: faults.slow_reader(MIT, 100),
        lambda faults: faults.stop_imp("CASE"),
        lambda faults: faults.crash("MIT-10DM"),
        lambda faults: faults.send_raw(UCSB, octets("00 06 00 00  00 08 0001 00  EE")),
    ],
    ids=["cut", "noise", "slow reader", "another IMP", "another host", "illegal opcode"],
)
def test_a_transfer_outlives(net, fault):
    user, server = transfer(net, fault)
    assert server.data == DATA
    assert user.closed_cleanly
    assert server.closed_cleanly


@pytest.mark.parametrize(
    ("fault", "user_hears", "server_hears"),
    [
        (lambda faults: faults.crash(MIT), "06 is down", "06 has crashed"),
        (lambda faults: faults.crash(UCSB), "03 has crashed", "03 is down"),
        (lambda faults: faults.stop_imp("MIT"), "06 cannot be reached", "IMP of site 06 is down"),
        (lambda faults: faults.partition(["UCSB", "SRI"]), "06 cannot be", "03 cannot be"),
        (lambda faults: faults.lose(UCSB, MIT), "from site 03 was lost", "from site 03 was lost"),
        (lambda faults: faults.lose(MIT, UCSB, control=True), "06 reset", "control message"),
        (lambda faults: (faults.crash(UCSB), faults.restart(UCSB)), "has crashed", "03 reset"),
    ],
    ids=["reader", "writer", "IMP", "partition", "data", "control", "restart"],
)
def test_both_parties_learn_the_cause(net, fault, user_hears, server_hears):
    user, server = transfer(net, fault, at=0.5)
    assert 0 < len(server.data) < len(DATA)
    assert DATA.startswith(server.data)
    for end, cause in (user, user_hears), (server, server_hears):
        assert isinstance(end.ending, Broken)
        assert cause in str(end.ending)


def test_a_slow_reader_sets_the_pace(net):
    net.faults.slow_reader(MIT, 500)
    transfer(net, lambda faults: None)
    assert net.clock.seconds() == pytest.approx(len(DATA) / 500, rel=0.1)


def test_a_restored_line_is_used_again(net):
    before = net.run(until=net.host(UCSB).ping(UCLA))
    net.faults.cut("UCSB", "UCLA")
    assert net.run(until=net.host(UCSB).ping(UCLA)) > 1.5 * before
    net.faults.restore("UCSB", "UCLA")
    net.run()
    assert net.run(until=net.host(UCSB).ping(UCLA)) == pytest.approx(before)


def test_a_restarted_host_resets_those_it_talked_to_and_listens_again(net):
    user, _ = converse(net)
    events = watch(net)
    net.faults.crash(UCLA)
    net.faults.restart(UCLA)
    assert_nothing_left(net)
    assert [event["peer"] for event in named(events, "RST", direction="send")] == ["03"]
    assert named(events, "RRP", host="01", direction="receive")
    assert isinstance(user.ending, Broken)
    assert dial(net, net.host(UCSB).client_endpoint(UCLA, 0x51)).transport.connected


def test_a_call_that_met_a_partition_does_not_spoil_the_call_back(net):
    serve(net, net.host(UCSB).server_endpoint(1))
    net.run(until=net.host(UCSB).ping(UCLA))
    net.run()
    net.faults.partition(["UCSB"])
    with pytest.raises(HostDead):
        dial(net, net.host(UCSB).client_endpoint(UCLA, 1))
    net.faults.heal()
    assert dial(net, net.host(UCLA).client_endpoint(UCSB, 1)).transport.connected


@pytest.mark.parametrize("way", ["", "duplex_", "simplex_", "ping"])
def test_the_first_call_after_a_partition_that_only_the_other_host_noticed_works(net, way):
    _, server = converse(net)
    net.faults.partition("UCSB")
    server.transport.write(b"unheard")
    net.clock.advance(5)
    net.faults.heal()
    events = watch(net)
    if way == "ping":
        assert net.run(until=net.host(UCSB).ping(UCLA)) < 0.1
    else:
        socket = 0x600 if way else 0x601
        served = serve(net, getattr(net.host(UCLA), f"{way}server_endpoint")(socket))
        user = dial(net, getattr(net.host(UCSB), f"{way}client_endpoint")(UCLA, socket))
        user.transport.write(b"heard")
        net.clock.advance(1)
        assert [each.data for each in served] == [b"heard"]
    assert len(named(events, "RST", host="01", direction="send")) == 1


def test_a_caller_asks_again_only_once(net, raw):
    results = outcomes([net.host(UCLA).client_endpoint(UCSB, 1).connect(RecordingFactory())])
    request = raw.commands()
    assert raw.say("0C") == b"\x0d" + request
    assert raw.say("0C") == b"\x0d"
    assert "reset its connections" in str(results[0])


def test_an_idle_connection_outlives_a_short_partition(net):
    user, server = converse(net)
    net.faults.partition("UCSB")
    net.clock.advance(20)
    net.faults.heal()
    user.transport.write(b"still here")
    net.run()
    assert (server.data, server.endings, user.endings) == (b"still here", [], [])


def test_a_fault_that_cannot_be_is_refused(net):
    with pytest.raises(ValueError, match=r"0 to 0\.9"):
        net.faults.noise("UCLA", "SRI", 1)
    with pytest.raises(ValueError, match="above zero"):
        net.faults.slow_reader(UCLA, 0)


def storm(seed):
    """Make calls, writes, closes and faults at random. Then repair and close everything."""
    net, random, sites = Network(seed), Random(seed), [UCLA, SRI, UCSB, MIT]
    events, faults, ends = watch(net), net.faults, RecordingFactory()
    for site in sites:
        net.host(site).server_endpoint(1).listen(ends)

    def call(one, other):
        net.host(one).client_endpoint(other, 1).connect(ends).addErrback(lambda _: None)

    def act(one, other):
        if ends.built:
            end = random.choice(ends.built)
            if not hasattr(end, "written") and end.transport.pair.sender.writable:
                end.written = DATA[: random.randrange(9000)]
                end.transport.write(end.written)
                if random.random() < 0.5:
                    end.transport.loseConnection()

    def outage(begin, mend):
        def strike(site, _):
            begin(site)
            net.clock.callLater(random.choice([0, 0.05, 3]), mend, site)

        return strike

    steps = [call, act] * 8 + [
        lambda one, other: faults.lose(one, other, control=random.random() < 0.5),
        outage(faults.crash, faults.restart),
        outage(faults.stop_imp, faults.start_imp),
        outage(lambda site: faults.partition([site]), lambda _: faults.heal()),
    ]
    for step in random.choices(steps, k=40):
        net.clock.callLater(random.uniform(0, 6), step, *random.choices(sites, k=2))
    net.run()
    for end in ends.built:
        end.saw_the_end = bool(end.endings) and end.closed_cleanly and not hasattr(end, "written")
        end.transport.loseConnection()
    assert_nothing_left(net)
    return ends.built, events


# With every one of these seeds, faults break some connections. With the first four, another
# connection carries data to a clean close in spite of them.
SOME_SURVIVE = [1, 2, 5, 7]


@pytest.mark.parametrize("seed", [*SOME_SURVIVE, 0, 4, 6, 8, 9, 10])
def test_a_storm_of_faults_leaves_no_gap_and_nothing_behind(logged, seed):
    ends, events = storm(seed)
    assert any(isinstance(end.ending, Broken) for end in ends)
    assert any(end.data and (end.saw_the_end or seed not in SOME_SURVIVE) for end in ends)
    by_address = {end.transport.getHost(): end for end in ends}
    for end in ends:
        assert len(end.endings) == 1
        written = getattr(by_address.get(end.transport.getPeer()), "written", b"")
        assert end.data == written if end.saw_the_end else written.startswith(end.data)
    assert [event for event in named(events, "ERR") if event["code"]] == []


def test_the_same_seed_gives_the_same_trace():
    def noisy(seed):
        net = Network(seed)
        events = watch(net)
        transfer(net, lambda faults: faults.noise("SRI", "UTAH", 0.3))
        return events[1:]

    assert noisy(1) == noisy(1) != noisy(2)
