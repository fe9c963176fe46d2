"""`--class` in virtual time: a full class, each quota, and the ways to spoil it for others."""

import re
from collections import Counter
from math import inf
from pathlib import Path

import pytest
from twisted.internet.endpoints import connectProtocol

from drs.live import SettingError
from drs.live.classroom.quotas import Quotas
from ncp_sim import Unavailable
from ncp_sim.scripted import ScriptedProtocol
from tests.live.virtual_class import DIRECTORY, VirtualClass

SELF_JOB = "DUPLEXCONNECT (41, 7, I, 41, 7, I, COPY, COPY)"


def links(room, one, other):
    return room.hosts.links_in_use().get((one, other), 0)


def test_200_students_hold_figure_3_at_once_beside_one_who_takes_all_it_can():
    room = VirtualClass(speed=inf)
    for number in range(5):
        greedy = room.arrive(f"BAD{number}", "10.0.0.66")
        greedy.type(*[SELF_JOB] * 5, *["@open 41 7"] * 8, seconds=10)
    students = [room.arrive(address=f"10.0.1.{number}") for number in range(200)]
    for number, student in enumerate(students):
        student.send("@open drs", f"S{number}", "@wait ACK", "@open drs", "@switch 1")
    room.clock.advance(10)
    for student in students:
        student.send(f"DUPLEXCONNECT ({student.greeted()}, C, {DIRECTORY})")
    room.clock.advance(10)
    for student in students:
        student.send("@switch 2", "mit-645")
    room.clock.advance(10)
    assert all("MIT-645 IS SITE 06" in student.shown for student in students)
    assert len(room.operator.jobs()) == 200 + 5 * 3
    # RFC 138, section VI: UCLA's Sigma 7, UCSB's 360/75, RAND's 360/65 and a PDP-10 at MIT.
    assert {student.caller.drs.site for student in students} == {0x01, 0x03, 0x07, 0x46}
    assert not {student.site for student in students} & {"01", "03", "07", "46", "41"}


def test_callers_are_placed_by_the_links_that_are_really_free():
    room = VirtualClass(speed=inf)
    for _ in range(68):  # These belong to no caller, so only the NCPs know of them.
        connectProtocol(room.hosts.host(3).client_endpoint(0x41, 7), ScriptedProtocol())
        room.clock.advance(0.1)
    assert links(room, 0x03, 0x41) == 68
    sites = Counter(room.arrive().caller.drs.site for _ in range(3 * 66))
    assert sites == {0x01: 66, 0x07: 66, 0x46: 66}
    with pytest.raises(Unavailable, match="the class is full"):
        room.arrive()


def test_a_full_class_keeps_each_students_link_to_the_directory():
    room = VirtualClass(speed=inf)
    greedy = room.arrive("BAD")
    students = [room.arrive() for _ in range(4 * 66 - 1)]
    assert "kept for classmates" in greedy.type(SELF_JOB)[-1]
    last = students[-1]
    last.type("@open drs", "ANN")
    assert "HOST DIRECTORY" in last.type(f"DUP ({last.open_dummy()}, C, {DIRECTORY})")[-1]


def test_a_form_is_found_from_every_site():
    room = VirtualClass()
    ann = room.arrive("ANN")
    assert ann.define("MINE") == "ACK"
    assert ann.type("@open 46 501", "ANN", "LISTNAMES")[-2:] == [" MINE", "ACK"]


def test_jobs_are_limited_for_a_user_and_for_a_caller_and_end_when_the_caller_leaves():
    room = VirtualClass()
    bad = room.arrive("BAD")
    replies = bad.type(*[SELF_JOB] * 35, seconds=60)
    assert [reply[:7] for reply in replies[:3]] == ["ACK job"] * 3
    assert set(replies[3:]) == {
        "NAK quota user-jobs=3: BAD may have no more jobs; see JOBS and ABORT"
    }
    replies = bad.type("@open drs", "BAD2", SELF_JOB, SELF_JOB, "QUIT", seconds=10)
    assert replies[-4].startswith("ACK job")
    assert replies[-3].startswith("NAK quota caller-jobs=4: ")
    assert links(room, 0x03, 0x41) == 8
    bad.type("@quit")
    assert room.hosts.network.in_use() == []
    assert room.log[-1].endswith("COPY -2 (stopped because its owner has left)")


def test_a_job_that_is_connecting_when_its_owner_leaves_holds_nothing():
    room = VirtualClass()
    for tenths in range(1, 8):
        bad = room.arrive("BAD")
        bad.type("DUP (06, 7, I, 0E, 7, I, COPY, COPY)", seconds=tenths / 10)
        bad.hang_up()
        room.clock.advance(3)
        assert room.hosts.network.in_use() == []


def test_cancelled_calls_hold_no_links():
    room = VirtualClass()
    bad = room.arrive()
    for hundredths in range(2, 80, 3):
        bad.type("@open 06 7", seconds=hundredths / 100)
        bad.type("@cancel", "@close", seconds=1)
    room.clock.advance(3)
    assert room.hosts.network.in_use() == []


def test_forms_are_limited_in_number_for_a_user_and_for_a_caller():
    ann = VirtualClass(user_forms=2, caller_forms=3).arrive("ANN")
    assert [ann.define(name) for name in "ABB"] == ["ACK"] * 3
    assert ann.define("C") == "NAK quota user-forms=2: ANN may store no more forms; PURGE one"
    ann.type("@open drs", "ANN2")
    assert ann.define("C") == "ACK"
    assert ann.define("D").startswith("NAK quota caller-forms=3: ")
    ann.type("PURGE (C)")
    assert ann.define("D") == "ACK"


def test_forms_are_limited_in_size_and_one_that_is_replaced_makes_room():
    def of_size(size):
        return f"/*{'x' * (size - 17)}*/C(,A,,1) : C;"

    room = VirtualClass(user_kib=1, caller_kib=2)
    ann = room.arrive("ANN")
    assert ann.define("A", of_size(1024)) == "ACK"
    assert ann.define("A", of_size(1025)).startswith("NAK quota user-kib=1: ANN would have 1,025 ")
    assert ann.define("A", of_size(1000)) == "ACK"
    ann.type("@open drs", "ANN2")
    assert ann.define("A", of_size(1000)) == "ACK"
    ann.type("@open drs", "ANN3")
    assert ann.define("A", of_size(49)).startswith("NAK quota caller-kib=2: ")
    assert room.store.names("ANN3") == []


def test_the_whole_store_is_limited():
    room = VirtualClass(store_mib=1)
    room.store.save("OLD", "BIG", "x" * (1 << 20))
    ann = room.arrive("ANN")
    assert ann.define("A").startswith("NAK quota store-mib=1: ")
    room.store.purge("OLD", "BIG")
    assert ann.define("A") == "ACK"


def test_an_idle_caller_is_ended_with_a_nak_and_typing_puts_that_off():
    room = VirtualClass(idle_seconds=100)
    ann, bob = room.arrive("ANN"), room.arrive("BOB")
    ann.type(SELF_JOB, seconds=60)
    bob.type("JOBS", seconds=60)
    cause = "quota idle-seconds=100: you have been idle too long"
    assert f"NAK {cause}\n[{cause}]\n" in ann.shown
    assert [row.uids for row in room.operator.callers()] == [["BOB"]]
    assert room.operator.jobs() == []


def test_a_dummy_is_its_callers_alone():
    room = VirtualClass()
    ann, bob = room.arrive("ANN"), room.arrive()
    assert bob.type(f"@open {ann.caller.drs}", "BOB")[-1] == "ACK"
    connect = f"DUPLEXCONNECT ({ann.open_dummy()}, C, {DIRECTORY})"
    assert "is another caller's; type the socket in your own" in bob.type(connect)[-1]
    assert ann.type(connect)[1].startswith("ACK job")


@pytest.mark.parametrize(("socket", "method"), [("201", "I"), ("200", "D")])
def test_a_listener_is_its_callers_alone_unless_it_is_on_a_shared_socket(socket, method):
    room = VirtualClass()
    ann, bob = room.arrive("ANN"), room.arrive("BOB")
    ann.type(f"@listen {socket}", f"@listen 1{socket}")
    connect = f"DUP ({ann.site}, {{}}, {method}, 41, 7, I, COPY, COPY)".format
    assert "is another caller's" in bob.type(connect(socket))[-1]
    assert "open:" not in bob.type(f"@open {ann.site} 201")[-1]
    assert bob.type(connect(f"1{socket}"))[-1].startswith("ACK job")
    assert any(line.startswith("ACK job") for line in ann.type(connect(socket)))


def test_a_listener_cannot_take_the_sockets_that_classmates_need():
    ann = VirtualClass().arrive()
    assert ann.type("@listen 106")[-1].startswith("[in a class, listen on 200 to FFF")
    assert ann.type("@listen 200", "@listen")[-1].endswith(", 203, I]")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("DUP (03, 501, I, 41, 7, I, COPY, COPY)", "a job may not call the DRS itself"),
        ("DUP (46, 500, I, 41, 7, I, COPY, COPY)", "a job may not call the DRS itself"),
        ("DUP (41, 300, D, 41, 7, I, COPY, COPY)", "nothing listens for method D on 41:300"),
        ("SIM (03, 501, D, 41, 8, D, COPY)", "nothing listens for method D on 03:501"),
        ("DUP (47, 201, I, 41, 7, I, COPY, COPY)", "nothing listens for an ICP on 47:201"),
        ("@open 47 201", "nothing listens for an ICP on 47:201"),
    ],
)
def test_a_call_that_would_wait_or_stall_a_socket_is_refused_at_once(line, cause):
    assert cause in VirtualClass().arrive("BAD").type(line, seconds=1)[-1]


def test_a_user_id_is_one_callers_and_is_kept_for_that_address():
    room = VirtualClass(idle_seconds=100)
    ann = room.arrive("ANN", "10.0.0.1")
    ann.define("MINE")
    taken = "NAK ANN is another caller's; give your own user ID, such as ANN2"
    assert room.arrive(address="10.0.0.1").type("@open drs", "ann")[-1] == taken
    ann.type("@quit")
    bob = room.arrive(address="10.0.0.2")
    assert bob.type("@open drs", "ANN")[-1] == taken
    room.arrive("ANN", "10.0.0.1").type("@quit")
    assert bob.type("ANN", seconds=60)[-1] == taken
    assert bob.type("ANN", seconds=60)[-1] == taken
    assert bob.type("ANN")[-1] == "ACK"


def test_user_ids_are_limited_for_a_caller_and_for_an_address():
    room = VirtualClass(caller_uids=1, address_callers=2)
    for uid in "AB":
        bad = room.arrive(uid, "10.0.0.66")
        bad.define("X")
        assert bad.type("@open drs", "OTHER")[-1].startswith("NAK quota caller-uids=1: ")
        bad.type("@quit")
    reply = room.arrive(address="10.0.0.66").type("@open drs", "C")[-1]
    assert reply.startswith("NAK quota address-callers=2: your address has 2 user IDs")


def test_an_address_has_few_callers_and_may_not_call_again_and_again():
    room = VirtualClass(address_callers=2)
    students = [room.arrive(address="10.0.0.66") for _ in range(2)]
    with pytest.raises(Unavailable, match="address-callers=2: your address may have no more"):
        room.arrive(address="10.0.0.66")
    for student in students:
        student.hang_up()
    for _ in range(11):  # The call that goes into debt is allowed, which makes 13 in all.
        room.arrive(address="10.0.0.66").hang_up()
    with pytest.raises(Unavailable, match="called too often"):
        room.arrive(address="10.0.0.66")
    room.arrive(address="10.0.0.67")
    room.clock.advance(60)
    room.arrive(address="10.0.0.66")


def test_commands_and_their_replies_are_held_to_the_rate():
    room = VirtualClass(speed=inf)
    bad = room.arrive("BAD")
    # At 2,000 a second with eight seconds saved, ten seconds allow 36,000, and a line costs 100.
    assert bad.type(*["@hex off"] * 1000, seconds=10).count("[hex off]") in range(358, 363)
    bad.type("@cancel", seconds=10)
    bad.type(*["HELP"] * 300, seconds=10)
    assert 25_000 < len(bad.shown) < 37_000


def test_a_job_with_endless_output_is_held_to_the_rate_and_can_be_aborted_at_once():
    room = VirtualClass(speed=inf)
    bad = room.arrive("BAD")
    bad.define("LOOP", '1 (,E,,1); 2 : (256,A,A"x",1 : U(2));')
    bad.type("DUP (41, 301, I, 41, 9, I, LOOP, COPY)", seconds=100)
    [job] = room.operator.jobs()
    assert 200_000 < job.bytes_out < 216_000 + (128 << 10)  # The last slice may go over.
    assert bad.type("ABORT (41, 9)", seconds=1)[-1].startswith("TERMINATE")


def test_without_a_class_there_are_no_quotas():
    room = VirtualClass(classroom=False, speed=inf)
    ann, twin = room.arrive("ANN"), room.arrive("ANN")
    assert all(reply.startswith("ACK job") for reply in ann.type(*[SELF_JOB] * 10))
    assert twin.type(f"DUP ({ann.open_dummy()}, C, {DIRECTORY})")[-1].startswith("ACK job")
    ann.type("@quit")
    assert sum(job.caller == ann.caller.number for job in room.operator.jobs()) == 10


@pytest.mark.parametrize("text", ["jobs=3", "user-jobs", "user-jobs=0", "rate=1e3", "rate=-1", ""])
def test_a_bad_quota_is_named(text):
    with pytest.raises(SettingError, match=r"--quota .*write"):
        Quotas.parse([text])


def test_the_manual_gives_every_quota_and_its_default():
    page = (Path(__file__).parents[2] / "docs" / "class.md").read_text()
    rows = re.findall(r"^\| `([a-z-]+)` \| (\d+) \|", page, re.MULTILINE)
    assert ", ".join(map("=".join, rows)) == str(Quotas())


def test_a_user_on_an_outside_host_is_under_the_same_quotas(monkeypatch):
    room = VirtualClass(user_jobs=1)
    monkeypatch.setattr(room.hosts, "is_simulated", lambda site: site != 0x86)
    user = ScriptedProtocol()
    connectProtocol(room.hosts.host(0x86).client_endpoint(3, 0x501), user)
    user.send(f"ANN\r\n{SELF_JOB}\r\n{SELF_JOB}\r\n".encode())
    room.clock.advance(5)
    assert b"\nNAK quota user-jobs=1: " in user.received
    assert [(row.address, row.jobs) for row in room.operator.callers()] == [("site 86", 1)]
    user.abort()
    room.clock.advance(5)
    assert room.hosts.network.in_use() == room.operator.callers() == []
