"""`drs decode` on captures that Wireshark's programs wrote."""

import gzip
import struct

import pytest
from click.testing import CliRunner

from drs.cli import main

ECO = "48333136 00000004 0007 0003 00030000 0008000200 092a 00"
RFNM = "48333136 00000006 0003 0003 05030000"
BETWEEN_IMPS = "48333136 00000001 0003 8123 00000000"
WORDS = """\
   0.000 33002>imp #4    control message to site 03
                         ECO data 42
   0.250 imp>33002 #6    RFNM, site 03, link 0
"""
IPV4, IPV6 = ("-4", "127.0.0.1,127.0.0.1"), ("-6", "::1,::1")


@pytest.fixture
def capture(tmp_path, wireshark_tool):
    def write(payloads, *options):
        """A capture of packets that go in turn to port 33001 and from it, 0.25 s apart."""
        lines = [
            f"{'IO'[at % 2]} 1792000000.{25 * at:02}\n0000 {bytes.fromhex(digits).hex(' ')}\n"
            for at, digits in enumerate(payloads)
        ]
        command = ["text2pcap", "-q", "-D", "-t", "%s.%f", "-u", "33002,33001", *options]
        wireshark_tool(*command, "-", tmp_path / "capture", text="".join(lines))
        return (tmp_path / "capture").read_bytes()

    return write


def decode(data):
    return CliRunner().invoke(main, ["decode", "-"], input=data)


@pytest.mark.parametrize(
    "options",
    [
        ("-F", "pcap", *IPV4),
        ("-F", "nsecpcap", *IPV6),
        ("-F", "pcapng", *IPV4),
        ("-F", "pcapng", "-l", "101", *IPV6),
    ],
)
def test_each_format_gives_the_same_words(capture, options):
    data = capture([ECO, RFNM, b"some other protocol".hex()], *options)
    for saved in (data, gzip.compress(data)):
        result = decode(saved)
        assert (result.exit_code, result.stdout) == (0, WORDS)


@pytest.mark.parametrize(
    ("link_type", "header"),
    [
        (0, "02000000"),
        (1, "000000000000 000000000000 8100 0005 0800"),
        (113, "0000 0304 0006 0000000000000000 0800"),
        (276, "0800 0000 00000001 0304 00 06 0000000000000000"),
    ],
)
def test_each_link_type_is_read_from_a_big_endian_file(link_type, header):
    ip = "4500002c 00000000 40110000 c0000201 c0000202 03e8 07d0 0018 0000"
    frame = bytes.fromhex(header + ip + RFNM)
    head = struct.pack(">IHH4I4I", 0xA1B2C3D4, 2, 4, 0, 0, 999, link_type, 5, 0, *[len(frame)] * 2)
    assert (
        decode(head + frame).stdout == "   0.000 imp>192.0.2.2:2000 #6    RFNM, site 03, link 0\n"
    )


def test_no_direction_is_claimed_until_a_message_shows_the_imp(capture):
    assert "33002>33001 #4    control message with site 03" in decode(capture([ECO], *IPV4)).stdout


def test_a_capture_of_a_line_between_imps_has_nothing_to_decode(capture):
    result = decode(capture([BETWEEN_IMPS, RFNM], *IPV4))
    assert result.exit_code == 2
    assert "has no UDP datagram of SIMH's host interface" in result.stderr


@pytest.mark.parametrize("format", ["pcap", "pcapng"])
def test_a_cut_or_damaged_file_is_read_as_far_as_it_goes(capture, format):
    data = capture([ECO, RFNM, ECO], "-F", format, *IPV4)
    result = decode(data[:-40])
    assert (result.exit_code, result.stdout) == (2, WORDS)
    assert "standard input: the file is damaged or cut off after frame 2" in result.stderr
    for at in range(4, len(data), 3):
        assert decode(data[:at] + b"\xff" + data[at + 1 :]).exit_code in (0, 2)


def test_several_runs_follow_one_another(tmp_path):
    path = str(tmp_path / "runs.pcap")
    assert CliRunner().invoke(main, ["run", "figure3", "figure3", "--pcap", path]).exit_code == 0
    result = CliRunner().invoke(main, ["decode", path])
    times = [float(line[:8]) for line in result.stdout.splitlines() if line[:8].strip()]
    first, second = times[: len(times) // 2], times[len(times) // 2 :]
    assert second == pytest.approx([first[-1] + 1 + each for each in first], abs=0.002)
