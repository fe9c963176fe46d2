"""The worked answers of docs/labs.md against what the labs measure."""

import re
from pathlib import Path

import pytest

from drs.scenario import load, play
from drs.stats import Statistics

PAGE = (Path(__file__).parents[2] / "docs" / "labs.md").read_text()
MESSAGE = 8 * 877


def on_page(value, spec):
    """A value that was worked out by hand, which the page must give too."""
    assert re.search(rf"(?<![\d,.]){re.escape(format(value, spec))}\b", PAGE)
    return value


def run(scenario):
    statistics, events = Statistics(), []
    assert play(load(scenario), observers=[statistics, events.append]).failure is None
    return statistics.summary(), events


def test_a_call_takes_six_trips_and_callers_are_four_apart():
    summary, events = run("lab-icp")
    assert [int(e["t"]) for e in events if e["event"] == "opened"] == [6, 26, 30, 34]
    assert int(summary.flow("first").start) == 8
    trips = [[] for _ in range(8)]
    for event in events:
        if event["layer"] == "ncp" and event.get("direction") == "send" and event["t"] < 8:
            trips[int(event["t"])].append(event["event"])
    carried = ["RTS", "STR", "ALL", "data RTS STR", "CLS", "CLS", "RTS STR ALL", "ALL"]
    assert [" ".join(trip) for trip in trips] == carried


def test_throughput_is_one_message_a_round_trip():
    summary, _ = run("lab-distance")
    for name, delay in ("town", 1), ("country", 25), ("satellite", 270):
        trip, flow = on_page(188.8 + 2 * delay, ".1f") / 1000, summary.flow(name)
        assert flow.round_trip_min == pytest.approx(trip)
        assert flow.throughput == pytest.approx(on_page(MESSAGE / trip, ",.0f"), rel=0.02)


def test_a_faster_line_hardly_helps_the_satellite(write):
    summary, _ = run(write(load("lab-distance").text.replace("50_000", "500_000")))
    host_links = on_page((7088 + 1040 + 32) / 100, ".0f")
    trip = on_page(host_links + (1176 + 152) / 500 + 540, ".0f") / 1000
    assert summary.flow("satellite").round_trip_min == pytest.approx(trip)
    rate = on_page(round(MESSAGE / trip, -2), ",.0f")
    assert summary.flow("satellite").throughput == pytest.approx(rate, rel=0.03)


def test_two_flows_fill_the_line_and_each_gets_more_than_half():
    summary, _ = run("lab-sharing")
    alone = on_page(MESSAGE / 0.2088, ",.0f")
    assert summary.flow("alone").throughput == pytest.approx(alone, rel=0.02)
    trip = on_page(2 * 7 * 1176 / 50, ".2f") / 1000
    for flow in summary.flow("pair1"), summary.flow("pair2"):
        assert flow.round_trip_mean == pytest.approx(trip, rel=0.02)
        assert flow.throughput == pytest.approx(on_page(MESSAGE / trip, ",.0f"), rel=0.03)
    shared = slice(int(6 / summary.interval), int(11 / summary.interval))
    assert min(summary.line("WEST", "EAST").series.use[shared]) == pytest.approx(1)


def test_three_flows_take_turns_on_the_line(write):
    text = load("lab-sharing").text.replace("pair]\ncount = 2", "pair]\ncount = 3")
    third = 'who = "pair3"\ncall = "EAST-2:9"\n[[steps]]\nwho = "pair2"'
    summary, _ = run(write(text.replace('who = "pair2"', third)))
    trip = on_page(3 * 7 * 1176 / 50, ".2f") / 1000
    rate = on_page(MESSAGE / trip, ",.0f")
    assert summary.flow("pair3").throughput == pytest.approx(rate, rel=0.03)


def test_a_cut_costs_one_packets_time_a_hop_and_a_silent_host_learns_last(write):
    text = load("lab-cut").text + '[[steps]]\nexpect_close = "broken"'
    summary, events = run(write(text))
    flow = summary.flow("sender")
    trip = on_page(208.8 + 2 * on_page(23.52 + 3.04 + 20, ".2f"), ".2f") / 1000
    after = flow.series.throughput[int(6 / summary.interval)]
    assert after == pytest.approx(on_page(MESSAGE / trip, ",.0f"), rel=0.01)
    assert (flow.bytes, flow.round_trip_min) == (30 * 877, 0.2088)
    learns = {e["who"]: e["t"] for e in events if (e["layer"], e["event"]) == ("drs", "closed")}
    assert learns["sender"] == pytest.approx(12, abs=0.01)
    assert 60 <= learns["receiver"] - flow.end <= 90
