"""What a server's captures hold when they are cut into several files."""

from contextlib import contextmanager

import pytest

from drs.capture import pcap
from drs.live.hosts import Hosts
from drs.live.logs import Logs
from drs.live.settings import Settings
from ncp_sim import Clock

MIB = 1 << 20
# SIMH's magic, a sequence number, a count of words, and flags: 2 is ready, and 1 ends a message.
FIRST = b"H316" + bytes.fromhex("00000000 0006 0002") + b"F" * 10
MIDDLE = b"H316" + bytes.fromhex("00000000 0040 0002") + b"M" * 126
LAST = b"H316" + bytes.fromhex("00000000 0001 0003")


@contextmanager
def tapped_link(option, path):
    settings = Settings(host_port=("02=1:127.0.0.1:2",), log_limit=1, **{option: path})
    clock = Clock()
    hosts = Hosts(clock, settings, None)
    with Logs(clock, hosts, settings, {}) as logs:
        logs.open()
        yield hosts.udp_bindings[0].udp_link.tap


def first_datagram(option, path):
    if option == "pcap":
        return next(pcap.read_udp(path.read_bytes()))[1].payload
    return bytes.fromhex(path.read_text().split()[2])


@pytest.mark.parametrize("option", ["capture", "pcap"])
def test_each_file_starts_at_the_start_of_a_message(tmp_path, option):
    with tapped_link(option, tmp_path / "log") as tap:
        while not (tmp_path / "log.2").exists():
            for datagram in [FIRST, *[MIDDLE] * 7]:
                tap(False, datagram)
                tap(True, LAST)  # What goes the other way does not end this message.
            tap(False, LAST)
    for path in tmp_path.iterdir():
        assert first_datagram(option, path) == FIRST
        assert path.stat().st_size <= MIB


def test_a_message_that_never_ends_does_not_lift_the_limit(tmp_path):
    with tapped_link("capture", tmp_path / "log") as tap:
        for _ in range(MIB // len(MIDDLE)):
            tap(False, MIDDLE)
    assert max(path.stat().st_size for path in tmp_path.iterdir()) <= MIB
