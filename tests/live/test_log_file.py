"""The files that a server writes as it runs."""

from pathlib import Path

import pytest
from twisted.logger import capturedLogs, formatEvent

from drs.live.log_file import LogFile
from ncp_sim import Clock

FULL = Path("/dev/full")


def test_lines_reach_the_file_within_a_second_and_at_the_close(tmp_path):
    clock, path = Clock(), tmp_path / "trace"
    log_file = LogFile(path, clock, 100)
    log_file.write(b"one\n")
    clock.advance(1)
    assert path.read_text() == "one\n"
    log_file.write(b"two\n")
    log_file.close()
    assert path.read_text() == "one\ntwo\n"


@pytest.mark.skipif(not FULL.exists(), reason="this system has no /dev/full")
def test_a_full_disk_is_reported_once_and_stops_nothing_else():
    clock = Clock()
    log_file = LogFile(FULL, clock, 1)
    with capturedLogs() as events:
        for _ in range(3):
            log_file.write(b"line\n")
            clock.advance(1)
        log_file.close()
    assert list(map(formatEvent, events)) == ["stopped writing /dev/full: No space left on device"]


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_a_full_file_is_set_aside_and_each_new_one_has_the_header(tmp_path):
    log_file = LogFile(tmp_path / "log", Clock(), 5, lambda: b">")
    for letter in "abcdefghijklm":
        log_file.write(2 * letter.encode())
    log_file.close()
    assert contents(tmp_path) == {
        "log": ">mm",
        "log.1": ">kkll",
        "log.2": ">iijj",
        "log.3": ">gghh",
        "log.4": ">eeff",
    }


def test_a_restart_keeps_the_last_file_unless_it_is_empty(tmp_path):
    for text in (b"first", b"", b"second", b"third"):
        log_file = LogFile(tmp_path / "log", Clock(), 100)
        log_file.write(text)
        log_file.close()
    assert contents(tmp_path) == {"log": "third", "log.1": "second", "log.2": "first"}


def test_a_link_still_leads_to_the_newest_file(tmp_path):
    (tmp_path / "link").symlink_to("log")
    log_file = LogFile(tmp_path / "link", Clock(), 3)
    log_file.write(b"old")
    log_file.write(b"new")
    log_file.close()
    assert contents(tmp_path) == {"link": "new", "log": "new", "log.1": "old"}
