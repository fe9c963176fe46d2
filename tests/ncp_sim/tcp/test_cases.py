"""Fixed sequences of steps, with what the two protocols must see on TCP and on our network."""

import pytest

from tests.ncp_sim.tcp.steps import compare_with_tcp

# Each case has the sides that are half-closeable, the steps, and then the logs of a and of b.
CASES = {
    "a write in the turn of a close is sent": (
        "",
        ["a: close, write 5"],
        (["done"], [5, "done"]),
    ),
    "a write in the turn of a half-close is sent": (
        "ab",
        ["a: half_close, write 5", "a: write 7"],
        (["write lost"], [5, "read lost"]),
    ),
    "a write after a close in dataReceived is sent": (
        "",
        ["b on data: close, write 3", "a: write 5"],
        ([3, "done"], [5, "done"]),
    ),
    "a write in the turn of an abort is not sent": (
        "",
        ["a: write 5", "a: write 7, abort"],
        (["aborted"], [5, "lost"]),
    ),
    "an abort overrides a close": ("", ["a: write 5, close, abort"], (["aborted"], ["lost"])),
    "the end of input comes after our own half-close": (
        "ab",
        ["a on read lost: close", "b on read lost: write 3, close", "a: write 5, half_close"],
        (["write lost", 3, "read lost", "done"], [5, "read lost", "done"]),
    ),
    "a half-close is reported after the end of input": (
        "ab",
        ["a: half_close, pause", "b: half_close", "a: resume"],
        (["write lost", "read lost", "done"], ["read lost", "write lost", "done"]),
    ),
    "the other side's close is not our half-close": (
        "b",
        ["b: pause", "a: write 5, close"],
        (["done"], []),
    ),
    "a pause holds back a close": ("", ["b: pause", "a: close"], (["done"], [])),
    "a pause holds back an abort": ("", ["b: pause", "a: write 5", "a: abort"], (["aborted"], [])),
    "a resume brings the data and then the abort": (
        "",
        ["b: pause", "a: write 5", "a: abort", "b: resume"],
        (["aborted"], [5, "lost"]),
    ),
    "a second pause holds the abort back again": (
        "",
        ["b: pause", "a: write 5", "a: abort", "b on data: pause", "b: resume"],
        (["aborted"], [5]),
    ),
    "a paused writer learns of an abort": (
        "",
        ["b: pause", "a: write 5", "a: abort", "b: write 1"],
        (["aborted"], ["lost"]),
    ),
    "a paused writer learns of a close at its second write": (
        "",
        ["b: pause, register", "a: write 5, close", "b: write 1", "b: write 1"],
        (["done"], ["producer stopped", "lost"]),
    ),
    "a close drops what a pause held": (
        "",
        ["b: pause", "a: write 5", "b: close"],
        (["done"], ["done"]),
    ),
    "a close waits for a pull producer": (
        "",
        ["a: pull 5 1000, close"],
        (["done"], [5000, "done"]),
    ),
    "a close waits for a paused push producer": (
        "",
        ["a: push 2 70000, close"],
        (["done"], [140_000, "done"]),
    ),
    "a close waits for a resumed producer's next write": (
        "",
        ["a: register, write 70000, close", "a: write 5"],
        (["producer stopped", "done"], [70_005, "done"]),
    ),
    "a close does not wait for a push producer that is not paused": (
        "",
        ["a: register, write 5, close"],
        (["producer stopped", "done"], [5, "done"]),
    ),
    "a half-close does not stop a producer": (
        "ab",
        ["a: register, half_close"],
        (["write lost"], ["read lost"]),
    ),
    "the end of input stops a plain protocol's producer": (
        "a",
        ["b: pull 0 0", "a: half_close"],
        (["write lost", "read lost", "done"], ["producer stopped", "done"]),
    ),
    "a producer that comes too late is stopped": (
        "",
        ["a: close", "a: register"],
        (["done", "producer stopped"], ["done"]),
    ),
    "nothing can be done after the end": (
        "",
        ["a on done: write 5, pause, resume, close, abort", "a: close"],
        (["done"], ["done"]),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_on_both_stacks(logged, case):
    half_closeable, steps, logs = CASES[case]
    assert compare_with_tcp(half_closeable, lambda _: steps) == logs
