"""The 96-bit leader, against bytes worked out from its layout."""

import pytest

from ncp_sim.wire import Leader, WireError
from ncp_sim.wire.long_leader import LeaderFormat, LongLeader, has_long_leader

octets = bytes.fromhex
ECO = "00 08 0002 00 0942 00"


def test_each_field_has_its_place():
    data = octets("0F 0A 08 09 84 FC 0123 2A 71 1F40")
    leader = LongLeader(
        9, 252, 0x123, link=42, subtype=1, id=7, flags=8, handling=0x84, length=8000, network=10
    )
    assert LongLeader.decode(data + b"more") == leader
    assert leader.encode() == data


@pytest.mark.parametrize("digits", ["04000000", "0F000004 07000000 0000", "0E" + "00" * 11])
def test_other_bytes_are_no_long_leader(digits):
    assert not has_long_leader(octets(digits))
    with pytest.raises(WireError, match="12 bytes"):
        LongLeader.decode(octets(digits))


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ("05 7E 02 30", "0F00 0005 07 01 003E 02 30 0000"),
        ("87 C3 00 01", "0F00 0007 87 03 0003 00 01 0000"),
        ("20 03 00 00", "0F00 0800 07 00 0003 00 00 0000"),
        ("10 03 00 00", "0F00 0400 07 00 0003 00 00 0000"),
        ("40 45 00 00", "0F00 0000 07 FD 0005 00 00 0000"),
    ],
    ids=["address", "priority", "trace", "octal", "fake host"],
)
def test_the_two_leaders_say_the_same(short, long):
    assert LongLeader.from_short(Leader.decode(octets(short))).encode() == octets(long)
    assert LongLeader.decode(octets(long)).to_short().encode() == octets(short)


@pytest.mark.parametrize(
    "leader", [LongLeader(0, host=4, imp=3), LongLeader(0, imp=64), LongLeader(15), LongLeader(200)]
)
def test_what_a_short_leader_cannot_hold_is_refused(leader):
    with pytest.raises(WireError):
        leader.to_short()


@pytest.mark.parametrize("words", range(16))
@pytest.mark.parametrize("greeted", [True, False])
def test_padding_is_taken_from_the_nop_or_else_from_the_message(words, greeted):
    format = LeaderFormat()
    if greeted:
        format.learn(octets(f"0F00 0004 00 00 0000 00 0{words:X} 0000 0006B900"))
    sent = octets("0F00 0000 00 00 0003 00 00 0000" + "0000" * words + ECO + "0000")
    format.learn(sent)
    assert format.shorten(sent) == octets("00 03 00 00" + ECO + "0000")
    assert format.convert(octets("00 03 00 00" + ECO[:-3])) == octets(
        "0F00 0000 07 00 0003 00 00 0040" + "0000" * words + ECO
    )
    assert format.convert(octets("05 03 00 00")) == octets("0F00 0005 07 00 0003 00 00 0000")


def test_padding_that_a_nop_asked_for_is_skipped_whatever_it_holds():
    format = LeaderFormat()
    format.learn(octets("0F00 0004 00 00 0000 00 03 0000"))
    looks_like_a_header = "00 08 0009 00 00"
    sent = octets("0F00 0000 00 00 0003 00 00 0000" + looks_like_a_header + ECO)
    assert format.shorten(sent) == octets("00 03 00 00" + ECO)


@pytest.mark.parametrize(
    ("digits", "long"),
    [("04000000", False), ("00030000" + ECO, False), ("0003", True), ("00030000 FFFF", True)],
)
def test_a_host_may_go_back_to_short_leaders_but_rubbish_does_not_take_it_there(digits, long):
    format = LeaderFormat(long=True)
    format.learn(octets(digits))
    assert format.long is long
