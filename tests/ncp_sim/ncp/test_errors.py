"""Each breach of the protocol gets its ERR, and the other connections carry on."""

import pytest
from bitstring import Bits

from ncp_sim import Broken
from ncp_sim.ncp import Cause, State
from tests.ncp_sim.support import UCSB, named, octets, watch


def err(code, digits):
    return bytes([11, code]) + octets(digits).ljust(10, b"\0")


def assert_sends(raw, sender):
    raw.say("04 09 0001 00000010")
    sender.write(Bits.from_bytes(b"ok"))
    assert [message[9:] for message in raw.take(9)] == [b"ok"]


def assert_receives(raw, receiver):
    raw.send(2, b"ok")
    raw.commands()
    assert (receiver.got, receiver.error) == ([b"ok"], None)


@pytest.mark.parametrize(
    ("code", "command"),
    [
        (1, "0E"),
        (1, "FF 0102"),
        (2, "01 00000300 0000"),
        (2, "09"),
        (3, "01 00000400 00000402 05"),
        (3, "02 00000401 00000403 08"),
        (3, "03 00000301 00000201"),
        (3, "01 00000400 00000401 01"),
        (3, "01 00000400 00000401 48"),
        (3, "02 00000401 00000400 00"),
        (3, "04 00 0001 00000001"),
        (3, "01 00000400 00000401 09"),  # the link is in use
        (3, "02 00000301 00000200 10"),  # a second request for an open connection
        (4, "03 00000400 00000401"),
        (4, "04 20 0001 00000001"),
        (4, "05 20 01 01"),
        (4, "06 20 0000 00000000"),
        (4, "07 02"),  # link 2 runs the other way
        (4, "08 09"),
        (0, "06 02 0000 00000000"),  # no GVB asked for it
    ],
)
def test_a_bad_command_is_quoted_back(raw, sender, receiver, code, command):
    assert raw.say("00" + command) == err(code, command)
    assert_sends(raw, sender)
    assert_receives(raw, receiver)


def test_a_sender_that_returns_more_than_it_was_given_is_not_left_with_nothing(raw, receiver):
    ret = "06 02 0003 00000060"
    assert raw.say(ret) == octets("04 02 0002 00000050") + err(3, ret)
    assert_receives(raw, receiver)


def test_data_does_not_overtake_its_str_when_the_allocation_comes_early(net, ncp, raw):
    def answer(request):
        ncp.send_to(0x201, UCSB, 0x300).write(Bits.from_bytes(b"ok"))

    ncp.listen(0x201, answer)
    raw.send(0, octets("09 01" * 60))  # the ERPs keep the control link busy, so the STR waits
    raw.send(0, octets("01 00000300 00000201 09  04 09 0001 00000010"))
    net.clock.advance(1)
    texts = [message[9:] for message in raw.inbox if message[0] == 0]
    assert texts == [octets("0A 01" * 60), octets("02 00000201 00000300 08"), b"ok"]


def test_a_stream_that_is_broken_off_gets_no_fill(ncp, raw):
    sender = ncp.send_to(0x201, UCSB, 0x300, byte_size=16)
    raw.say("01 00000300 00000201 09  04 09 0008 00001000")
    sender.write(Bits.from_bytes(b"odd"))
    sender.close(Cause.RELAY_BROKEN)
    assert [message[9:] for message in raw.take(9)] == [b"od"]
    assert raw.commands() == err(0, "FF 04 00000201 00000300") + octets("03 00000201 00000300")


def test_reading_stops_at_an_illegal_opcode_but_not_at_bad_parameters(raw):
    assert raw.say("07 01  09 AA") == err(3, "07 01") + octets("0A AA")
    assert raw.say("FE" + "09 AA" * 6) == err(1, "FE" + "09 AA" * 4 + "09")


@pytest.mark.parametrize("more", ["0001 00000000", "0000 00000001"])
def test_an_allocation_may_fill_the_counters_but_not_overflow_them(raw, sender, more):
    assert raw.say("04 09 FFFF FFFFFFFF") == b""
    assert raw.say("04 09" + more) == err(3, "04 09" + more)
    assert (sender.messages, sender.bits) == (2**16 - 1, 2**32 - 1)


def test_a_command_ahead_of_the_match_gets_err_5(ncp, raw, sender):
    ncp.receive_from(0x400, UCSB, 0x401)
    raw.commands()
    assert raw.say("08 02") == err(5, "08 02")
    assert raw.say("01 00000500 00000501 0A  07 0A") == err(5, "07 0A")
    assert_sends(raw, sender)


@pytest.mark.parametrize(("count", "quoted"), [(2, "0002 00 80"), (0, "0000 00 00")])
def test_a_message_on_an_idle_link_gets_err_5_with_its_header(raw, receiver, count, quoted):
    raw.send(40, octets("8000"), count=count)
    assert raw.commands() == err(5, "00 03 28 00  00 08" + quoted)
    assert_receives(raw, receiver)


@pytest.mark.parametrize(("text", "size"), [(bytes(121), 8), (bytes(2), 4)])
def test_a_control_message_of_the_wrong_shape_gets_err_0(raw, receiver, text, size):
    assert raw.say("00" * 120) == b""
    raw.send(0, text, size)
    assert raw.commands() == err(0, f"00 03 00 00  00 {size:02X} {len(text):04X}")
    assert_receives(raw, receiver)


@pytest.mark.parametrize(
    ("text", "size", "count"),
    [(bytes(7), 8, 7), (bytes(2), 16, 1), (bytes(1), 8, 2)],
    ids=["over the allocation", "wrong byte size", "cut short"],
)
def test_bad_data_breaks_its_own_connection_after_the_good(
    raw, sender, receiver, text, size, count
):
    endings = []
    receiver.on_end(endings.append)
    receiver.pause()
    raw.send(2, b"good")
    raw.send(2, text, size, count)
    assert raw.commands()[12:] == octets("0B 00 FF 03 00000200 00000301  03 00000200 00000301")
    raw.say("03 00000301 00000200")
    assert receiver.got == [b"good"]
    assert isinstance(endings[0], Broken)
    assert_sends(raw, sender)


def test_an_err_is_recorded_and_changes_nothing(net, raw, sender):
    events = watch(net)
    assert raw.say("0B 04 04090001000000080000") == b""
    assert named(events, "ERR", direction="receive", code=4, data="04090001000000080000")
    assert sender.state is State.OPEN


def test_a_flood_of_commands_is_cut_off_with_rst(net, raw, sender):
    for _ in range(100):
        raw.send(0, octets("07 20") * 60)
    assert raw.commands(wait=10).endswith(b"\x0c")
    assert "flooded" in str(sender.error)
