"""The files that a server writes as it runs."""

from pathlib import Path

import pytest
from twisted.logger import capturedLogs, formatEvent

from drs.live.recording import Recording
from ncp_sim import Clock

FULL = Path("/dev/full")


def test_lines_reach_the_file_within_a_second_and_at_the_close(tmp_path):
    clock, path = Clock(), tmp_path / "trace"
    recording = Recording(path, clock)
    recording.write("one\n")
    clock.advance(1)
    assert path.read_text() == "one\n"
    recording.write("two\n")
    recording.close()
    assert path.read_text() == "one\ntwo\n"


@pytest.mark.skipif(not FULL.exists(), reason="this system has no /dev/full")
def test_a_full_disk_is_reported_once_and_stops_nothing_else():
    clock = Clock()
    recording = Recording(FULL, clock)
    with capturedLogs() as events:
        for _ in range(3):
            recording.write("line\n")
            clock.advance(1)
        recording.close()
    assert list(map(formatEvent, events)) == ["stopped writing /dev/full: No space left on device"]
