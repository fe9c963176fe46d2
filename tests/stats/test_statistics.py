"""Statistics against figures that are worked out by hand from docs/network.md's constants."""

import csv
import json
import pickle
from dataclasses import replace
from io import StringIO

import pytest
from twisted.internet.protocol import Factory

from drs.scenario import load, play
from drs.stats import Statistics, observer, summarize, to_csv, to_json, to_text
from ncp_sim import Imp, Line, Map, Network
from ncp_sim.scripted import ScriptedProtocol

FULL = 877  # The octets in a message of 7 packets, each 1,176 bits on the line.
PACKET = 1176 / 50_000
FIRST_PACKET = 1040 / 100_000  # Across a host link, with the leader.
RFNM = 152 / 50_000


def round_trip(delay, hops=1):
    there = FIRST_PACKET + (7 + hops - 1) * PACKET + hops * delay
    return there + FIRST_PACKET + hops * (RFNM + delay) + 32 / 100_000


def near(value):
    return pytest.approx(value, abs=2e-5)


class Chain:
    """IMPs in a row, with an open and idle simplex connection from the first to the last."""

    def __init__(self, delay=0.1, hops=1, byte_size=8, **options):
        imps = [Imp(n, f"N{n}") for n in range(1, hops + 2)]
        lines = [Line(n, n + 1, delay=delay) for n in range(1, hops + 1)]
        self.net = net = Network(map=Map(imps, lines, {"HERE": 1, "THERE": hops + 1}), **options)
        self.statistics, self.trace = Statistics(), []
        net.observe(self.statistics)
        net.observe(self.trace.append)
        self.sender, self.receiver = ScriptedProtocol(), ScriptedProtocol()
        server = net.host("THERE").simplex_server_endpoint(0x200)
        server.listen(Factory.forProtocol(lambda: self.receiver))
        client = net.host("HERE").simplex_client_endpoint("THERE", 0x200, byte_size=byte_size)
        client.connect(Factory.forProtocol(lambda: self.sender))
        net.run()
        self.idle = self.statistics.summary()

    def send(self, octets):
        self.sender.send(bytes(octets))
        self.net.run()
        return self.statistics.summary()


@pytest.mark.parametrize(("delay", "hops"), [(0, 1), (0.1, 1), (0.02, 4)])
def test_a_flow_of_three_messages(delay, hops):
    (flow,) = Chain(delay, hops).send(3 * FULL).flows
    trip = round_trip(delay, hops)
    last_arrives = FIRST_PACKET + (7 + hops - 1) * PACKET + hops * delay + 7088 / 100_000
    assert (flow.bytes, flow.bytes_sent, flow.messages, flow.round_trips) == (2631, 2631, 3, 3)
    assert [flow.round_trip_min, flow.round_trip_mean, flow.round_trip_max] == near([trip] * 3)
    assert flow.seconds == near(2 * trip + last_arrives)
    assert flow.throughput == pytest.approx(8 * 2631 / (2 * trip + last_arrives), abs=0.1)
    assert (flow.rfnm_wait, flow.allocation_wait) == near((3 * trip, 0))
    assert flow.destination == "THERE:200"


@pytest.mark.parametrize("speed", [1, 10])
def test_the_use_and_queue_of_a_line(speed):
    chain = Chain(speed=speed)
    summary = chain.send(3 * FULL)
    before, line = chain.idle.line("N1", "N2"), summary.line("N1", "N2")
    gain = (PACKET - 1008 / 100_000) / speed  # Each packet waits so much longer than the last.
    assert (line.packets - before.packets, line.bits - before.bits) == (21, 21 * 1176)
    assert line.busy - before.busy == near(21 * PACKET / speed)
    assert line.use == near(line.bits / 50_000 / speed / summary.seconds)
    assert (line.queue_max, line.wait_max) == (4, near(6 * gain))
    waits = before.wait_mean * before.packets + 3 * (1 + 2 + 3 + 4 + 5 + 6) * gain
    assert line.wait_mean == near(waits / line.packets)
    assert line.queue_mean == pytest.approx(waits / summary.seconds, rel=1e-3)
    assert summary.line("N2", "N1").bits - chain.idle.line("N2", "N1").bits == 3 * 152


def test_a_paused_reader_makes_the_flow_wait_for_allocation():
    chain = Chain()
    chain.receiver.transport.pauseProducing()
    stalled = chain.send(9 * FULL).flows[0]
    assert (stalled.messages, stalled.rfnm_wait) == (8, near(8 * round_trip(0.1)))
    chain.net.clock.advance(stalled.start + stalled.rfnm_wait + 5 - chain.net.clock.seconds())
    chain.receiver.transport.resumeProducing()
    chain.net.run()
    # The ALL is a message of 17 octets, and one packet of 168 + 104 bits.
    all_travels = 2 * 136 / 100_000 + 272 / 50_000 + 0.1
    assert chain.statistics.summary().flows[0].allocation_wait == near(5 + all_travels)


def test_a_wait_for_allocation_that_has_not_ended_counts_so_far():
    chain = Chain()
    chain.receiver.transport.pauseProducing()
    chain.send(9 * FULL)
    chain.net.clock.advance(3)
    chain.net.faults.noise("N1", "N2", 0)  # An event, which tells the observer the time.
    summary = chain.statistics.summary()
    assert summary.flows[0].allocation_wait == near(3)
    assert summary == chain.statistics.summary()


def test_packets_that_a_cut_strands_are_not_counted_as_sent():
    chain = Chain()
    chain.sender.send(bytes(FULL))
    chain.net.clock.advance(FIRST_PACKET + 3.5 * PACKET)
    chain.net.faults.cut("N1", "N2")
    chain.net.run()
    summary = chain.statistics.summary()
    before, line = chain.idle.line("N1", "N2"), summary.line("N1", "N2")
    assert (line.packets - before.packets, line.busy - before.busy) == (3, near(3.5 * PACKET))
    flow = summary.flows[0]
    assert (flow.bytes_sent, flow.bytes, flow.round_trips, flow.throughput) == (FULL, 0, 0, None)
    assert "-/-/-" in to_text(summary)


def test_bytes_are_octets_whatever_the_byte_size():
    assert Chain(byte_size=36).send(5).flows[0].bytes == 4.5


def test_series_keep_their_totals_and_their_bounds_in_a_long_run():
    chain = Chain(delay=0)
    chain.send(100 * FULL)
    size = len(pickle.dumps(chain.statistics))
    summary = chain.send(300 * FULL)
    assert len(pickle.dumps(chain.statistics)) < 1.1 * size
    flow, line, interval = summary.flows[0], summary.line("N1", "N2"), summary.interval

    def total(means):
        assert 125 < len(means) <= 250
        return interval * sum(means[:-1]) + means[-1] * (summary.seconds % interval)

    assert total(flow.series.throughput) == pytest.approx(8 * 400 * FULL)
    assert total(flow.series.rfnm_wait) == pytest.approx(flow.rfnm_wait, rel=1e-4)
    assert total(line.series.use) == pytest.approx(line.bits / 50_000, rel=1e-4)
    assert total(line.series.queue) == pytest.approx(line.wait_mean * line.packets, rel=1e-4)


@pytest.mark.parametrize("outside", ["01", "02"])
def test_a_host_that_records_no_events(outside):
    chain = Chain()
    chain.send(3 * FULL)
    (summary,) = summarize(e for e in chain.trace if (e["layer"], e["host"]) != ("ncp", outside))
    (flow,) = summary.flows
    assert (flow.bytes, flow.bytes_sent, flow.round_trip_mean) == (2631, 2631, near(0.3888))
    assert flow.allocation_wait == (None if outside == "01" else 0)


def test_an_observer_that_begins_after_the_connection_opened():
    chain = Chain(delay=0)
    chain.net.observe(late := Statistics())
    whole = chain.send(3 * FULL).flows[0]
    assert late.summary().flows == [replace(whole, opened=None)]


def test_a_file_of_two_runs_gives_the_live_figures_and_the_actors_names():
    live, trace = [Statistics(), Statistics()], []
    for name, statistics in zip(["figure3", "crash"], live, strict=True):
        play(load(name), observers=[statistics, trace.append])
    summaries = summarize(json.loads(json.dumps(trace)))
    assert summaries == [statistics.summary() for statistics in live]
    ends = {(flow.source, flow.destination) for flow in summaries[0].flows}
    parties = ["ann", "ann.dummy", "directory"]
    assert ends == {(each, "DRS") for each in parties} | {("DRS", each) for each in parties}


def test_flows_past_the_limit_are_counted(monkeypatch):
    monkeypatch.setattr(observer, "MAX_FLOWS", 2)
    play(load("figure3"), observers=[statistics := Statistics()])
    summary = statistics.summary()
    assert (len(summary.flows), summary.flows_left_out) == (2, 4)
    assert "4 more flows" in to_text(summary)


@pytest.mark.parametrize("name", ["=1+1", "@x", "-2", "+2", "\t=1", "1e5", "2026-01"])
def test_a_name_stays_text_in_a_spreadsheet(name):
    summary = replace(Chain().send(10), name=name)
    flow, *lines = csv.DictReader(StringIO(to_csv([summary])))
    assert flow["scenario"] == "'" + name.replace("\t", "\\t")
    assert (flow["kind"], flow["bytes"], flow["destination_socket"]) == ("flow", "10", "0x00000200")
    assert [(line["kind"], line["source"]) for line in lines] == [("line", "N1"), ("line", "N2")]
    (run,) = json.loads(to_json([summary]))["runs"]
    assert (run["name"], run["flows"][0]["destination_socket"]) == (name, "00000200")
