import json
from io import StringIO

import pytest
from twisted.internet import task
from twisted.internet.defer import Deferred

from ncp_sim import Network, Stuck, json_lines
from ncp_sim.services import service
from tests.ncp_sim.support import UCLA, UCSB, converse, dial, outcomes


def test_run_gives_a_result_or_raises_a_failure(net):
    async def story(divisor):
        await net.sleep(5)
        return net.clock.seconds() / divisor

    assert net.run(until=story(2)) == 2.5
    with pytest.raises(ZeroDivisionError):
        net.run(until=story(0))


def test_a_stuck_run_says_who_waits_for_what(net):
    user, server = converse(net)
    server.transport.pauseProducing()
    user.transport.write(bytes(8 * 877 + 1))
    with pytest.raises(Stuck, match="nothing is left to happen") as stuck:
        net.run(until=Deferred())
    assert "03:103 -> 01:100 open on link 2, 8 bits unsent, allocation 0" in str(stuck.value)
    assert "UCLA-7 listens on 51" in str(stuck.value)


def test_a_run_that_never_goes_quiet_ends_at_its_timeout(net):
    forever = task.LoopingCall(int)
    forever.clock = net.clock
    forever.start(1)
    with pytest.raises(Stuck, match="timeout of 10 seconds"):
        net.run(timeout=10)


def test_a_deferred_that_a_run_gave_up_on_does_not_stop_the_next(net):
    late = net.sleep(20)
    with pytest.raises(Stuck):
        net.run(until=late, timeout=10)
    net.run(until=net.sleep(30))
    assert net.clock.seconds() == 30


def test_run_cannot_be_nested(net):
    async def nested():
        net.run()

    with pytest.raises(RuntimeError, match="already running"):
        net.run(until=nested())


def test_it_runs_on_any_other_clock():
    clock = task.Clock()
    net = Network(clock=clock, speed=float("inf"))
    result = outcomes([net.host(UCSB).ping(UCLA)])
    clock.advance(0)
    assert result == [0]
    with pytest.raises(TypeError, match="run the reactor"):
        net.run()


def test_at_unlimited_speed_a_far_host_answers_as_soon_as_a_near_one():
    clock, events, answered = task.Clock(), [], []
    net = Network(clock=clock, speed=float("inf"))
    net.observe(events.append)
    for far_or_near in "MIT-645", UCLA:
        net.host(far_or_near)
        net.host(UCSB).ping(far_or_near).addCallback(lambda _, to=far_or_near: answered.append(to))
    clock.advance(0)
    assert answered == ["MIT-645", UCLA]
    # The trace still has every hop of the first message: UCSB, SRI, Utah, Illinois and MIT.
    hops = [each for each in events if each["event"] == "hop" and each["id"] == 1]
    assert [each["imps"] for each in hops if each["packet"] == 0] == [
        [3, 2],
        [2, 4],
        [4, 12],
        [12, 6],
    ]


def test_a_trace_is_json_lines_that_open_with_the_map(net):
    file = StringIO()
    net.observe(json_lines(file))
    net.run(until=net.host(UCSB).ping(UCLA))
    start, *events = map(json.loads, file.getvalue().splitlines())
    assert (start["format"], start["seed"], start["hosts"]["03"]) == (1, 1, "UCSB-75")
    assert events[0] == {
        "t": 0,
        "layer": "ncp",
        "host": "03",
        "event": "ECO",
        "peer": "01",
        "direction": "send",
        "data": 1,
    }
    assert events[1]["bytes"] == "0001000000080002000901"
    assert [event["t"] for event in events] == sorted(event["t"] for event in events)


def test_an_observer_may_leave_in_the_middle_of_an_event(net):
    first, second = [], []

    def once(event):
        first.append(event)
        net.trace.forget(once)

    net.trace.observe(once)
    net.trace.observe(second.append)
    net.run(until=net.host(UCSB).ping(UCLA))
    assert first == second[:1] != second
    net.trace.forget(second.append)
    assert not net.trace.active


@pytest.mark.parametrize(("name", "reply"), [("echo", b"hello"), ("discard", b"")])
def test_echo_and_discard(net, name, reply):
    net.host(UCLA).server_endpoint(7).listen(service(name, net.map))
    user = dial(net, net.host(UCSB).client_endpoint(UCLA, 7))
    user.transport.write(b"hello")
    net.run()
    assert (user.data, user.endings) == (reply, [])


def test_the_directory_speaks_ebcdic(net):
    net.host(UCLA).server_endpoint(7).listen(service("directory", net.map))
    user = dial(net, net.host(UCSB).client_endpoint(UCLA, 7))
    user.transport.write("utah-10\r\nnobody\r\nbye\r\n".encode("cp037"))
    net.run()
    assert user.data.decode("cp037").splitlines()[1:] == [
        "UTAH-10 IS SITE 04, ON THE IMP AT UTAH.",
        "NO SUCH HOST.",
        "GOODBYE.",
    ]


def test_an_unknown_service_is_answered_with_those_that_exist(net):
    with pytest.raises(ValueError, match="try echo, discard"):
        service("chargen", net.map)
