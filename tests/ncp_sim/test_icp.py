import pytest
from twisted.internet.defer import CancelledError
from twisted.internet.error import ConnectError, ConnectionRefusedError

from ncp_sim import Address, HostDead, Unavailable
from ncp_sim.services import Echo
from tests.ncp_sim.support import (
    MIT,
    SRI,
    UCLA,
    UCSB,
    Recorder,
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

FULL_WINDOW = "0008 0000DB40"
PAIR = "01 00000100 00000A03 02  02 00000101 00000A02 08  "


def test_the_servers_side_on_the_wire(net, raw):
    served = serve(net, net.host(UCLA).server_endpoint(1))
    assert raw.say("01 00000A00 00000001 2A") == octets("02 00000001 00000A00 20")
    assert raw.say("04 2A 0001 00000020") == octets(PAIR + "03 00000001 00000A00")
    assert raw.take(0x2A) == [octets("00 01 2A 00  00 20 0001 00  00000100")]
    assert raw.say("03 00000A00 00000001") == b""
    assert raw.say("02 00000A03 00000100 08  01 00000A02 00000101 2B") == octets(
        "04 02" + FULL_WINDOW
    )
    assert served[0].transport.getPeer() == Address(UCSB, 0xA02)


def test_a_server_whose_last_link_is_taken_meanwhile_asks_for_the_pair_late(net, ncp, raw):
    serve(net, net.host(UCLA).server_endpoint(1))
    raw.say("01 00000A00 00000001 2A")
    others = [ncp.receive_from(0x1000 + 2 * number, UCSB, 0x301) for number in range(70)]
    raw.commands(wait=2)
    assert raw.say("04 2A 0001 00000020") == octets("03 00000001 00000A00")
    others[0].abort()
    raw.say("03 00000301 00001000")
    assert raw.say("03 00000A00 00000001") == octets(PAIR)


def test_a_server_withdraws_the_pair_if_s_is_lost(net, raw):
    events = watch(net)
    serve(net, net.host(UCLA).server_endpoint(1))
    raw.say("01 00000A00 00000001 2A")
    net.faults.lose(UCLA, UCSB)
    assert raw.say("04 2A 0001 00000020", wait=3).startswith(octets(PAIR))
    withdrawn = raw.say("03 00000A00 00000001")
    assert withdrawn == octets("03 00000100 00000A03  03 00000101 00000A02")
    assert "lost in the network" in named(events, "failed")[0]["cause"]


@pytest.fixture
def call(net, raw):
    """The outcome of a call from UCLA's socket 100 to the raw host's socket 1."""
    result = outcomes([net.host(UCLA).client_endpoint(UCSB, 1).connect(RecordingFactory())])
    assert raw.commands() == octets("01 00000100 00000001 02")
    return result


@pytest.mark.parametrize(("size", "count"), [(32, 1), (8, 4)])
def test_the_users_side_with_a_server_that_asks_for_the_pair_early(raw, call, size, count):
    early = "01 00000080 00000103 2B  02 00000081 00000102 08"
    assert raw.say(f"02 00000001 00000100 {size:02X}" + early) == octets("04 02 0001 00000020")
    raw.send(2, octets("00000080"), size, count)
    assert raw.commands() == octets("03 00000100 00000001")
    assert raw.say("03 00000001 00000100") == octets(
        "01 00000102 00000081 02  02 00000103 00000080 08  04 02" + FULL_WINDOW
    )
    assert call[0].transport.getPeer() == Address(UCSB, 0x80)


@pytest.mark.parametrize(
    ("size", "texts", "cause"),
    [
        (36, [], "36-bit bytes"),
        (8, [], "without sending a socket"),
        (8, ["0000"], "without sending a socket"),
        (8, ["00000081"], "odd socket 81"),
        (8, ["01", "00000080"], "40 bits"),
    ],
)
def test_a_server_that_does_not_speak_icp_fails_the_call(net, raw, call, size, texts, cause):
    raw.say(f"02 00000001 00000100 {size:02X}")
    for text in texts:
        raw.send(2, octets(text))
        raw.commands()
    raw.say("03 00000001 00000100")
    assert isinstance(call[0], ConnectError)
    assert cause in str(call[0])
    assert_nothing_left(net)


def test_a_call_fails_at_once_when_the_server_gives_it_up_after_sending_s(net, raw, call):
    raw.say("02 00000001 00000100 20")
    raw.send(2, octets("00000080"), 32, 1)
    raw.say("0B 00 FF 02 00000001 00000100  03 00000001 00000100")
    assert "lost in the network" in str(call[0])
    assert_nothing_left(net)


def test_a_user_socket_with_no_room_above_it_is_refused(net, raw):
    serve(net, net.host(UCLA).server_endpoint(1))
    assert raw.say("01 FFFFFFFE 00000001 02") == octets("03 00000001 FFFFFFFE")


def test_a_server_with_no_link_left_for_the_pair_refuses(net, ncp, raw):
    serve(net, net.host(UCLA).server_endpoint(1))
    for number in range(70):
        ncp.receive_from(0x1000 + 2 * number, UCSB, 0x301)
    raw.commands(wait=2)
    assert raw.say("01 00000A00 00000001 02") == octets("03 00000001 00000A00")


def test_a_caller_that_never_allocates_gives_way_to_the_next(net, raw):
    served = serve(net, net.host(UCLA).server_endpoint(1))
    raw.say("01 00000A00 00000001 2A")
    result = outcomes([net.host(SRI).client_endpoint(UCLA, 1).connect(RecordingFactory())])
    assert raw.commands(wait=30).endswith(octets("03 00000001 00000A00"))
    raw.say("03 00000A00 00000001")
    assert isinstance(result[0], Recorder)
    assert len(served) == 1


def test_a_slow_caller_with_nobody_behind_it_has_a_minute(net, raw):
    serve(net, net.host(UCLA).server_endpoint(1))
    raw.say("01 00000A00 00000001 2A")
    assert raw.commands(wait=59) == b""
    assert raw.commands(wait=1).endswith(octets("03 00000001 00000A00"))


def call_at_once(net, sites):
    serve(net, net.host(UCLA).server_endpoint(7), Echo)
    results = outcomes(
        net.host(site).client_endpoint(UCLA, 7).connect(RecordingFactory()) for site in sites
    )
    net.run()
    users = [result for result in results if isinstance(result, Recorder)]
    for number, user in enumerate(users):
        user.transport.write(b"%d" % number)
    net.run()
    assert [user.data for user in users] == [b"%d" % number for number in range(len(users))]
    for user in users:
        user.transport.loseConnection()
    assert_nothing_left(net)
    return len(users), [str(result) for result in results if result not in users]


def test_seventy_callers_from_one_host_get_through(net):
    assert call_at_once(net, [UCSB] * 70) == (70, [])


def test_the_seventy_first_is_told_of_the_limit(net):
    limit = "all 70 links from site 01 to site 03 are in use"
    assert call_at_once(net, [UCSB] * 71) == (70, [limit])


def test_two_hundred_callers_from_all_over_share_one_socket(net):
    sites = list(net.map.hosts.values()) * 7
    assert call_at_once(net, sites[:200]) == (200, [])


def test_a_call_that_nobody_hears_is_refused_in_a_second(net):
    with pytest.raises(ConnectionRefusedError, match="01:51 refused"):
        dial(net, net.host(UCSB).client_endpoint(UCLA, 0x51))
    assert 1 < net.clock.seconds() < 1.1
    assert_nothing_left(net)


def test_a_call_to_a_dead_host_and_one_from_it(net):
    net.faults.crash(UCLA)
    with pytest.raises(HostDead):
        dial(net, net.host(UCSB).client_endpoint(UCLA, 1))
    with pytest.raises(Unavailable, match="has crashed"):
        dial(net, net.host(UCLA).client_endpoint(UCSB, 1))
    assert_nothing_left(net)


def test_a_call_can_be_cancelled_at_any_moment(net):
    served = serve(net, net.host(MIT).server_endpoint(1))
    cancelled = 0
    for step in range(25):
        calling = net.host(UCSB).client_endpoint(MIT, 1).connect(RecordingFactory())
        result = outcomes([calling])
        net.clock.advance(step * 0.02)
        calling.cancel()
        if isinstance(result[0], CancelledError):
            cancelled += 1
        else:
            result[0].transport.loseConnection()
        assert_nothing_left(net)
    assert 10 < cancelled < 25
    assert all(len(server.endings) == 1 for server in served)


def test_each_side_sees_the_others_address(net):
    user, server = converse(net)
    assert user.transport.getHost() == server.transport.getPeer() == Address(UCSB, 0x102)
    assert user.transport.getPeer() == server.transport.getHost() == Address(UCLA, 0x100)
