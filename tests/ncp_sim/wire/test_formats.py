import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ncp_sim import wire
from ncp_sim.wire import BadCommand, Datagram, Leader, Message, WireError, decode_commands
from tests.ncp_sim.support import octets

quick = settings(max_examples=60, derandomize=True, deadline=None, database=None)

COMMANDS = [
    (wire.NOP(), "00"),
    (wire.RTS(0x01020304, 0x05060709, 71), "01 01020304 05060709 47"),
    (wire.STR(0xFFFFFFFF, 0, 255), "02 FFFFFFFF 00000000 FF"),
    (wire.CLS(3, 0x100), "03 00000003 00000100"),
    (wire.ALL(2, 0x0102, 0x03040506), "04 02 0102 03040506"),
    (wire.GVB(3, 64, 128), "05 03 40 80"),
    (wire.RET(4, 1, 1000), "06 04 0001 000003E8"),
    (wire.INR(5), "07 05"),
    (wire.INS(6), "08 06"),
    (wire.ECO(0xAB), "09 AB"),
    (wire.ERP(0xCD), "0A CD"),
    (wire.ERR(4, b"0123456789"), "0B 04 30313233343536373839"),
    (wire.RST(), "0C"),
    (wire.RRP(), "0D"),
]


@pytest.mark.parametrize(("command", "digits"), COMMANDS, ids=[c.name for c, _ in COMMANDS])
def test_each_command_has_the_layout_of_the_rfc(command, digits):
    assert command.encode() == octets(digits)
    assert list(decode_commands(octets(digits))) == [command]


def test_a_command_prints_its_sockets_in_hexadecimal():
    assert str(wire.CLS(0x1F, 0x100)) == "CLS my socket 1F, your socket 100"


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        (wire.RTS, (2, 3, 1)),
        (wire.RTS, (2, 3, 72)),
        (wire.RTS, (3, 2, 2)),
        (wire.STR, (3, 2, 0)),
        (wire.STR, (3, 2, 256)),
        (wire.STR, (1 << 32 | 1, 2, 8)),
        (wire.CLS, (2, 4)),
        (wire.ALL, (2, 1 << 16, 0)),
        (wire.ALL, (2, 0, 1 << 32)),
        (wire.ERR, (1, b"short")),
        (Leader, (16,)),
        (Leader, (0, 256)),
        (Leader, (0, 1, -1)),
        (Message, (Leader(0), 8, 2, b"a")),
        (Message, (Leader(5), 8, 1, b"a")),
        (Datagram, (1 << 32,)),
    ],
)
def test_an_object_with_bad_fields_cannot_be_made(kind, fields):
    with pytest.raises(WireError):
        kind(*fields)


def test_a_leader_packs_its_six_fields():
    leader = Leader(type=9, site=0x46, link=7, subtype=3, id=0xA, flags=8)
    assert leader.encode() == octets("89 46 07 A3")
    assert str(leader) == "incomplete transmission (lost in the network), site 46, link 7"


def test_a_header_is_72_bits_and_the_fill_after_the_text_is_dropped():
    raw = octets("00 41 05 00  00 24 0001 00  1234567890")
    message = Message.decode(raw + octets("8000"))
    assert (message.leader.site, message.leader.link) == (0x41, 5)
    assert (message.byte_size, message.count, message.bits) == (36, 1, 36)
    assert message.encode() == raw


def test_a_datagram_counts_its_flags_as_a_word_and_fills_the_last():
    assert Datagram(7, b"abc", last=False).encode() == b"H316" + octets(
        "00000007 0003 0002 61626300"
    )


@pytest.mark.parametrize(
    "data", [b"H316", b"H317" + octets("00000000 0001 0003"), b"H316" + bytes(8)]
)
def test_a_malformed_datagram_is_refused(data):
    with pytest.raises(WireError):
        Datagram.decode(data)


@quick
@given(st.lists(st.integers(0, 14) | st.integers(0, 255), max_size=120).map(bytes))
def test_every_byte_of_a_control_message_lands_in_one_command(text):
    commands = list(decode_commands(text))
    assert b"".join(command.encode() for command in commands) == text
    assert all(each.code == 3 for each in commands[:-1] if isinstance(each, BadCommand))


@quick
@given(st.binary(min_size=4, max_size=4))
def test_any_four_bytes_are_a_leader(data):
    assert Leader.decode(data).encode() == data


@quick
@given(st.integers(1, 255), st.integers(0, 20), st.binary(max_size=60))
def test_a_message_is_read_only_if_its_text_is_all_there(size, count, text):
    header = bytes([0, 1, 2, 0, 0, size, 0, count, 0])
    if 8 * len(text) < size * count:
        with pytest.raises(WireError, match="promises"):
            Message.decode(header + text)
    else:
        assert Message.decode(header + text).encode() == header + text[: -(-size * count // 8)]


@quick
@given(st.integers(0, 2**32 - 1), st.binary(max_size=40), st.booleans(), st.booleans())
def test_a_datagram_survives_the_round_trip(sequence, payload, last, ready):
    filled = payload + bytes(len(payload) % 2)
    decoded = Datagram.decode(Datagram(sequence, payload, last, ready).encode())
    assert decoded == Datagram(sequence, filled, last, ready)
