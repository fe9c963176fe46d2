"""Each limit just below and just past, back pressure, and sharing the processor."""

import gc
import weakref

import pytest
from twisted.internet.protocol import Factory

from drs.client import Nak, Party
from drs.forms import Machine
from drs.lab import Process
from tests.service.terminal import FLOOD, SLOW, SWAP, Terminal, assert_at_rest, wait

TOO_LONG = "NAK a line is at most 4,096 bytes"


def test_a_line_is_at_most_4096_bytes(terminal):
    terminal.type("JOBS".ljust(4096), "JOBS".ljust(4097), "JOBS")
    assert terminal.lines() == ["ACK", TOO_LONG, "ACK"]


def test_an_endless_line_is_refused_at_once_and_only_once(terminal):
    terminal.send(b"x" * 5000)
    assert terminal.lines() == [TOO_LONG]
    terminal.type("x" * 20_000, "JOBS")
    assert terminal.lines() == ["ACK"]


def test_a_form_that_lost_a_long_line_is_not_stored(lab, terminal):
    assert terminal.define("A", f"{SWAP}\n{SWAP:4097}\n{SWAP}") == (
        "NAK line 2, column 1: a line is at most 4,096 bytes"
    )
    assert lab.service.store.names("TEST") == []


def test_a_source_is_at_most_256_kib(lab):
    largest = (" " * 4095 + "\n") * 63 + SWAP.ljust(4096)
    assert len(largest) == 256 * 1024
    lab.define("BIG", largest)
    with pytest.raises(Nak, match="a form's source is at most 256 KiB"):
        lab.define("BIG", "\n" + largest)
    assert lab.service.store.load("TEST", "BIG") == largest


def test_a_host_has_70_links_to_the_service(lab):
    sinks = [lab.listen_simplex("UCLA-91", 0x300 + 2 * number) for number in range(71)]
    sources = [lab.listen_simplex("UCLA-7", 0x301 + 2 * number) for number in range(71)]
    sinks[70] = lab.listen_simplex("SRI-10NI", 0x300)
    jobs = [lab.simplex(sources[number], sinks[number], "COPY") for number in range(70)]
    with pytest.raises(Nak, match="70"):
        lab.simplex(sources[70], sinks[70], "COPY")
    for source in sources:
        source.close()
    assert [lab.codes(job) for job in jobs] == [[0]] * 70
    assert_at_rest(lab)


@pytest.mark.parametrize(("delay", "reply"), [(59, "ACK"), (61, "NAK")])
def test_a_party_has_60_seconds_to_answer(lab, terminal, delay, reply):
    lab.listen_simplex("RAND-65", 0x201)
    terminal.type("S (7, 201, D, 41, 300, D, COPY)")
    wait(lab, delay)
    lab.listen_simplex("UCLA-91", 0x300)
    assert terminal.lines()[0].startswith(reply)


@pytest.mark.parametrize("method", "CID")
def test_a_receiver_that_reads_nothing_stalls_the_sender(lab, method):
    source = lab.dummy()
    if method == "C":
        sink = lab.dummy("UCLA-91")
    else:
        sink = lab.listen("UCLA-91", 0x51) if method == "I" else lab.listen_duplex("UCLA-91", 0x50)
    job = lab.duplex(source, sink, "COPY", "COPY")
    lab.run()
    sink.transport.pauseProducing()
    data = bytes(range(251)) * 400
    source.send(data)
    source.finish()
    wait(lab, 3600)
    assert source.transport.pair.sender.delivered // 8 < 40_000
    sink.transport.resumeProducing()
    assert (lab.codes(job), sink.received) == ([0, 0], data)


def test_a_form_that_only_emits_is_stalled_too(lab):
    lab.define("FLOOD", FLOOD)
    source, sink = lab.dummy(), lab.dummy()
    lab.simplex(source, sink, "FLOOD")
    sink.transport.pauseProducing()
    lab.run()
    state = lab.run(lab.client.command("JOBS")).lines[1]
    assert state.endswith("running")
    assert int(state.split()[-3]) < 500_000


def test_a_user_who_reads_no_replies_is_stalled_and_loses_none(lab, terminal):
    terminal.transport.pauseProducing()
    terminal.type(*["HELP".ljust(400)] * 150)
    lab.run()
    assert terminal.transport.pair.sender.delivered // 8 < 30_000
    assert Terminal(lab.net, "ANN").ask("JOBS") == "ACK"
    terminal.transport.resumeProducing()
    assert terminal.lines().count("ACK") == 150


def test_a_flood_of_lines_leaves_turns_for_others(lab, terminal):
    seen, before_my_turn = [], []

    def observe(event):
        if event["event"] == "line" and event["direction"] == "receive":
            seen.append(event)
            if len(seen) == 1:
                lab.net.clock.callLater(0, lambda: before_my_turn.append(len(seen)))

    lab.net.observe(observe)
    terminal.send(b"\n" * 300)
    assert terminal.lines() == ["ACK"] * 300
    assert before_my_turn[0] < 30


def test_busy_forms_take_turns_and_hold_up_nobody(lab, monkeypatch):
    lab.define("SLOW", SLOW)
    lab.net.host("UCLA-91").server_endpoint(0x51).listen(Factory.forProtocol(Process))
    hogs = [lab.dummy() for _ in range(3)]
    jobs = [lab.duplex(hog, Party("UCLA-91", 0x51, "I"), "SLOW", "COPY") for hog in hogs]
    source, sink = lab.dummy(), lab.dummy()
    quick = lab.simplex(source, sink, "COPY")
    for hog in hogs:
        hog.send(bytes(100))
    wait(lab, 0.2)
    slices, work = [], Machine.work

    def count(machine):
        slices.append((lab.net.clock.seconds(), machine))
        return work(machine)

    monkeypatch.setattr(Machine, "work", count)
    source.send(b"me too")
    source.close()
    assert (lab.codes(quick), sink.received) == ([0], b"me too")
    times, machines = zip(*(each for each in slices if each[1].code is None), strict=True)
    assert len(set(times)) == len(times) > 6
    assert len(set(machines[:3])) == 3
    for job in jobs:
        lab.run(job.abort())
    assert [lab.codes(job) for job in jobs] == [[-2, -2]] * 3
    assert_at_rest(lab)


def test_a_finished_job_is_freed_without_the_garbage_collector(lab, request):
    gc.disable()
    request.addfinalizer(gc.enable)
    source, sink = lab.listen_simplex("MIT-645", 0x601), lab.listen_simplex("UTAH-10", 0x400)
    job = lab.simplex(source, sink, "COPY")
    machine = weakref.ref(lab.service.job(job.number).relays[0].machine)
    source.send(b"all")
    source.close()
    assert lab.codes(job) == [0]
    assert machine() is None
