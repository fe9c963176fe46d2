"""The differences that docs/tcp.md lists, each shown on both stacks so that the list stays true."""

import pytest
from twisted.internet.protocol import Factory

from tests.ncp_sim.tcp.steps import Conversation

# Each case has the sides that are half-closeable, the steps, and the logs on TCP and on ours.
CASES = {
    "a close waits for a paused reader to allocate": (
        "",
        ["b: pause", "a: write 9000, close"],
        (["done"], []),
        ([], []),
    ),
    "a producer is paused sooner": (
        "",
        ["a: push 4 6000, abort"],
        (["aborted"], ["lost"]),
        (["producer stopped", "aborted"], ["lost"]),
    ),
    "a write after the other side's close is told": (
        "",
        ["b: pause", "a: close", "b: write 5", "b: resume"],
        (["done"], ["done"]),
        (["done"], ["lost"]),
    ),
    "the connection ends when both directions have": (
        "ab",
        ["a: half_close", "b: half_close"],
        (["write lost", "read lost"], ["read lost", "write lost"]),
        (["write lost", "read lost", "done"], ["read lost", "write lost", "done"]),
    ),
    "an abort after the end of input is told": (
        "ab",
        ["a: half_close", "a: abort"],
        (["write lost", "aborted"], ["read lost"]),
        (["write lost", "aborted"], ["read lost", "lost"]),
    ),
    "a close with data unread sends no reset": (
        "",
        ["a: pause", "b: pause, write 5", "a: close", "b: write 1"],
        (["done"], ["lost"]),
        (["done"], []),
    ),
    "what was written before the end of input is sent": (
        "a",
        ["b: pause", "a: half_close", "b: write 5, resume"],
        (["write lost", "read lost"], ["done"]),
        (["write lost", 5, "read lost", "done"], ["done"]),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_each_stack_does_as_the_manual_says(stack, case):
    half_closeable, steps, on_tcp, on_ours = CASES[case]
    with Conversation(stack, half_closeable) as talk:
        for step in steps:
            talk.act(step)
            stack.wait_for_kernel()
        expected = on_tcp if stack.name == "tcp" else on_ours
        stack.settle(lambda: talk.logs == expected)
        assert talk.logs == expected


def test_an_exception_in_a_protocol_is_a_break_at_the_other_end(stack, logged):
    with Conversation(stack) as talk:
        talk.b.dataReceived = {}.pop
        talk.act("a: write 1")
        assert stack.settle(lambda: talk.a.ended)
        assert talk.b.log == [repr(logged.pop())]
        assert talk.a.log == ["done" if stack.name == "tcp" else "lost"]


def test_a_port_stops_at_once(stack):
    stopping = stack.listen(Factory()).stopListening()
    assert stopping.called == (stack.name == "ncp")
