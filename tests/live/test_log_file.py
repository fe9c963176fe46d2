"""The files that a server writes as it runs."""

from pathlib import Path

import pytest
from twisted.logger import capturedLogs, formatEvent

from drs.live.log_file import LogFile
from ncp_sim import Clock

FULL = Path("/dev/full")


def test_lines_reach_the_file_within_a_second_and_at_the_close(tmp_path):
    clock, path = Clock(), tmp_path / "trace"
    log_file = LogFile(path, clock)
    log_file.write("one\n")
    clock.advance(1)
    assert path.read_text() == "one\n"
    log_file.write("two\n")
    log_file.close()
    assert path.read_text() == "one\ntwo\n"


@pytest.mark.skipif(not FULL.exists(), reason="this system has no /dev/full")
def test_a_full_disk_is_reported_once_and_stops_nothing_else():
    clock = Clock()
    log_file = LogFile(FULL, clock)
    with capturedLogs() as events:
        for _ in range(3):
            log_file.write("line\n")
            clock.advance(1)
        log_file.close()
    assert list(map(formatEvent, events)) == ["stopped writing /dev/full: No space left on device"]
