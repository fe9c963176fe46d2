"""The operator's lists, actions and log, with and without `--class`."""

import pytest

from drs.live.operator import JobRow, LinkRow
from tests.live.virtual_class import DIRECTORY, VirtualClass


@pytest.fixture(params=[True, False], ids=["class", "no class"])
def room(request):
    return VirtualClass(classroom=request.param)


@pytest.fixture
def ann(room):
    """A caller who holds figure 3."""
    ann = room.arrive("ANN", "10.0.0.1")
    ann.type(f"DUPLEXCONNECT ({ann.open_dummy()}, C, {DIRECTORY})")
    return ann


def test_callers_jobs_and_links_are_listed(room, ann):
    [caller] = room.operator.callers()
    assert (caller.address, caller.uids, caller.connections, caller.jobs) == (
        "10.0.0.1",
        ["ANN"],
        2,
        1,
    )
    assert (caller.seconds, caller.idle_seconds) == (12, 4)
    parties = [f"user {ann.site}:106 by C", "server 41:301 by I"]
    size = len("HOST DIRECTORY. TYPE A NAME OR A SITE, OR BYE.\r\n")
    assert room.operator.jobs() == [JobRow(3, 1, "ANN", 1, parties, ["A2E", "E2A"], size, size)]
    assert room.operator.links() == [LinkRow(*sorted([3, caller.site]), 2), LinkRow(3, 0x41, 1)]


def test_the_log_has_a_line_for_each_caller_and_job(room, ann):
    ann.type("@switch 2", "bye", "@wait TERMINATE", "@quit")
    assert room.log == [
        f"caller 1 arrives: terminal from 10.0.0.1, at site {ann.site}",
        "caller 1 is ANN",
        f"job 1 at site 03 starts: ANN, caller 1, user {ann.site}:106, server 41:301, A2E, E2A",
        "job 1 at site 03 ends: A2E 0, E2A 0",
        "caller 1 leaves after 12 s",
    ]


def test_a_job_is_ended_and_its_owner_is_told(room, ann):
    room.operator.end_job(3, 1)
    assert " A2E: ended by the operator" in ann.type()
    with pytest.raises(ValueError, match="there is no job 1 at site 03"):
        room.operator.end_job(3, 1)


def test_a_caller_is_ended_with_every_job(room, ann):
    ann.type("DUP (41, 7, I, 41, 7, I, COPY, COPY)")
    room.operator.end_caller(1)
    assert "[ended by the operator]" in ann.shown
    room.clock.advance(5)
    assert room.hosts.network.in_use() == room.operator.callers() == []
    with pytest.raises(ValueError, match="there is no caller 1"):
        room.operator.end_caller(1)


def test_a_line_for_everyone_stays_text(room, ann):
    room.operator.announce("five\x1b[2J minutes\n")
    assert ann.shown.endswith("[operator: five\\x1b[2J minutes]\n")
    with pytest.raises(ValueError, match="1 to 500 characters"):
        room.operator.announce("x" * 501)


def test_a_cut_line_changes_the_route_until_it_is_restored(room, ann):
    [before] = ann.type("@route 03")
    near = before.partition(": ")[2].partition(" >")[0]
    room.operator.set_line(near, "UCSB", up=False)
    assert len(room.operator.cut_lines()) == 1
    assert ann.type("@route 03")[0].startswith("[to UCSB-75, 2 hops")
    assert ann.type("LISTNAMES")[-1] == "ACK"
    room.operator.set_line(near, "UCSB", up=True)
    assert ann.type("@route 03") == [before]


def test_a_host_is_crashed_and_restarted(room, ann):
    room.operator.set_host("UCLA-91", up=False)
    assert room.operator.down_hosts() == [0x41]
    assert "answered" not in ann.type("@ping 41")[-1]
    room.operator.set_host(0x41, up=True)
    assert any("answered" in line for line in ann.type("@ping 41"))
    with pytest.raises(ValueError, match="no host is simulated at site C1"):
        room.operator.set_host(0xC1, up=False)


def test_nobody_in_a_class_is_placed_on_or_sent_to_a_host_that_is_down():
    room = VirtualClass()
    for site in (0x02, 0x03):
        room.operator.set_host(site, up=False)
    callers = [room.arrive().caller for _ in range(20)]
    assert not {site for each in callers for site in (each.host.site, each.drs.site)} & {2, 3}
