from random import Random

import pytest
from bitstring import BitArray, Bits
from twisted.internet.error import CannotListenError

from ncp_sim import Address, Refused, TimedOut
from tests.ncp_sim.support import (
    MIT,
    SRI,
    UCLA,
    UCSB,
    Recorder,
    RecordingFactory,
    assert_nothing_left,
    dial,
    named,
    outcomes,
    serve,
    watch,
)


class BitRecorder(Recorder):
    digits = ""

    def bits_received(self, bits):
        self.digits += bits.bin


def test_every_byte_size_carries_the_exact_bits(net):
    random, events = Random(1), watch(net)
    served = serve(net, net.host(UCLA).simplex_server_endpoint(0x200), BitRecorder)
    for size in range(1, 256):
        digits = f"{random.getrandbits(7100):07100b}"
        user = dial(net, net.host(UCSB).simplex_client_endpoint(UCLA, 0x200, byte_size=size))
        user.transport.write_bits(Bits.from_string("0b" + digits[:13]))
        user.transport.write_bits(Bits.from_string("0b" + digits[13:]))
        user.transport.loseConnection()
        net.run()
        assert served[-1].digits == digits + "0" * (-7100 % size)
        assert served[-1].closed_cleanly
    assert {event["size"] for event in named(events, "data")} == set(range(1, 256))
    assert_nothing_left(net)


def test_a_listener_on_an_odd_socket_sends_and_its_caller_cannot(net):
    served = serve(net, net.host(UCLA).simplex_server_endpoint("201", byte_size=36))
    user = dial(net, net.host(MIT).simplex_client_endpoint(UCLA, "201", local=0x300))
    with pytest.raises(ValueError, match="06:300 is even"):
        user.transport.write(b"x")
    user.transport.interrupt()
    net.run()
    served[0].transport.write(b"\xff" * 4)
    served[0].transport.loseConnection()
    assert_nothing_left(net)
    assert (user.data, served[0].interrupts) == (b"\xff" * 4 + b"\0", 1)


def test_bits_are_sent_as_they_were_when_written(net):
    served = serve(net, net.host(UCLA).simplex_server_endpoint(0x200))
    user = dial(net, net.host(UCSB).simplex_client_endpoint(UCLA, 0x200))
    bits = BitArray.from_bytes(b"A")
    user.transport.write_bits(bits)
    bits.invert()
    with pytest.raises(TypeError, match="not bytes"):
        user.transport.write_bits(b"B")
    net.run()
    assert served[0].data == b"A"


def test_a_break_does_not_make_an_octet_out_of_part_of_one(net):
    served = serve(net, net.host(UCLA).simplex_server_endpoint(0x200))
    user = dial(net, net.host(UCSB).simplex_client_endpoint(UCLA, 0x200, byte_size=36))
    user.transport.write(b"\xff" * 5)
    net.run()
    user.transport.abortConnection()
    assert_nothing_left(net)
    assert served[0].data == b"\xff" * 4


def test_two_callers_meet_with_no_listener_and_each_picks_its_byte_size(net):
    west = net.host(UCSB).duplex_client_endpoint(MIT, 0x300, local=0x200, byte_size=32)
    east = net.host(MIT).duplex_client_endpoint(UCSB, 0x200, local=0x300, byte_size=36)
    first = outcomes([west.connect(RecordingFactory())])
    net.clock.advance(30)
    second = dial(net, east)
    net.run()
    first[0].transport.write(b"four")
    second.transport.write(b"nine octs")
    net.run()
    assert (first[0].data, second.data) == (b"nine octs", b"four")
    assert second.transport.getPeer() == Address(UCSB, 0x200)
    assert second.transport.pair.receiver.byte_size == 32


@pytest.mark.parametrize("socket", [0x50, 0x500])
def test_a_second_caller_waits_for_a_busy_duplex_listener(net, socket):
    served = serve(net, net.host(UCLA).duplex_server_endpoint(socket))
    first = dial(net, net.host(UCSB).duplex_client_endpoint(UCLA, socket))
    net.clock.callLater(20, first.transport.loseConnection)
    dial(net, net.host(SRI).duplex_client_endpoint(UCLA, socket)).transport.write(b"next")
    net.run()
    assert [server.data for server in served] == [b"", b"next"]


def test_half_a_duplex_is_not_left_open(net):
    served = serve(net, net.host(UCLA).simplex_server_endpoint(0x200))
    with pytest.raises(TimedOut, match="01:201"):
        dial(net, net.host(UCSB).duplex_client_endpoint(UCLA, 0x200))
    assert_nothing_left(net)
    assert not served[0].closed_cleanly


def test_a_socket_has_one_listener_at_a_time(net):
    host = net.host(UCLA)
    port = net.run(until=host.duplex_server_endpoint(0x50).listen(RecordingFactory()))
    for endpoint in host.simplex_server_endpoint(0x50), host.server_endpoint(0x51):
        with pytest.raises(CannotListenError, match="already listens"):
            serve(net, endpoint)
    port.stopListening()
    with pytest.raises(Refused):
        dial(net, net.host(UCSB).duplex_client_endpoint(UCLA, 0x50))
    assert serve(net, host.server_endpoint(0x51)) == []


@pytest.mark.parametrize(
    ("make", "advice"),
    [
        (lambda host: host.server_endpoint(0x50), "use 51, not 50"),
        (lambda host: host.duplex_client_endpoint(UCSB, 0x51), "use 50, not 51"),
        (lambda host: host.simplex_client_endpoint(UCSB, 2, local=4), "opposite gender"),
        (lambda host: host.client_endpoint(UCSB, 1, byte_size=0), "1 to 255"),
        (lambda host: host.server_endpoint(1, byte_size=256), "1 to 255"),
        (lambda host: host.server_endpoint(2**32 + 1), "0 to FFFFFFFF"),
        (lambda host: host.server_endpoint("5G"), "hexadecimal"),
    ],
)
def test_a_bad_endpoint_is_refused_at_once(net, make, advice):
    with pytest.raises(ValueError, match=advice):
        make(net.host(UCLA))
