"""Seeds that reach an order of events which few others do.

A change to the plans, to the library's list of forms or to the stack's timing can make a seed miss
its case. So each case has a function that looks for it in the control commands of the run. If a
seed stops reaching its case, use that function to search for another.
"""

import pytest

from drs.soak import run_seed
from drs.soak.faults import FaultAction, PlannedFault
from drs.soak.form_generators import LibraryForm
from drs.soak.plan import CloseMode, FlowPlan, JobPlan, PartyPlan, PartyStep, Plan, UserPlan
from ncp_sim.event_format import from_mapping
from ncp_sim.events import ControlCommand
from ncp_sim.wire import ALL, ERR, RET, RRP, RST, RTS, STR, ErrorCode


def a_ret_returns_more_than_the_receiver_counts(commands):
    """A false RET lowers the receiver's count, and a false GVB then empties the sender's."""
    returned = [each.command for each in commands if is_received(each, RET)]
    refused = [
        each.command.data
        for each in commands
        if is_sent(each, ERR) and each.command.code == ErrorCode.BAD_PARAMETERS
    ]
    return any(data.startswith(ret.encode()) for ret in returned for data in refused)


def a_host_is_reset_while_its_own_rst_is_unanswered(commands):
    """It answers with RRP and goes on to open a connection, though no RRP has come to it."""
    states = {}
    for each in commands:
        hosts = each.host, each.peer
        if is_sent(each, RST):
            states[hosts] = "resetting"
        elif is_received(each, RRP):
            states.pop(hosts, None)
        elif is_received(each, RST) and hosts in states:
            states[hosts] = "reset by the other"
        elif is_sent(each, STR) and states.get(hosts) == "reset by the other":
            return True
    return False


def an_all_comes_before_the_str_has_gone(commands):
    """A host gets an RTS and then an ALL for that link, and only afterwards sends its STR."""
    links, allocated = {}, set()
    for each in commands:
        command, hosts = each.command, (each.host, each.peer)
        if is_received(each, RTS):
            links[hosts, command.send_socket, command.receive_socket] = command.link
            allocated.discard((hosts, command.link))
        elif is_received(each, ALL):
            allocated.add((hosts, command.link))
        elif is_sent(each, STR):
            link = links.get((hosts, command.send_socket, command.receive_socket))
            if (hosts, link) in allocated:
                return True
    return False


RARE_CASES = {
    a_host_is_reset_while_its_own_rst_is_unanswered: 2766,
    an_all_comes_before_the_str_has_gone: 9643,
}


def is_sent(event, kind):
    return event.direction == "send" and isinstance(event.command, kind)


def is_received(event, kind):
    return event.direction == "receive" and isinstance(event.command, kind)


def commands_of_clean_run(seed):
    trace = []
    assert run_seed(seed, [trace.append]).violations == []
    return [event for each in trace if (event := from_mapping(each, only=(ControlCommand,)))]


@pytest.mark.parametrize(("case", "seed"), RARE_CASES.items())
def test_a_seed_reaches_its_own_case_and_no_other_and_is_clean(case, seed):
    commands = commands_of_clean_run(seed)
    assert [each for each in RARE_CASES if each(commands)] == [case]


def test_a_false_ret_and_then_a_false_gvb_leave_nobody_waiting(monkeypatch):
    """Too few seeds draw both faults on one live link, so this plan is written out."""

    def party(site, socket, steps):
        return PartyPlan(site, socket, "D", 8, 8, steps, CloseMode.WAIT, False, False)

    source, sink = party(7, 0x1001, [PartyStep(20, write="01" * 40)]), party(4, 0x1010, [])
    job = JobPlan(1, [source, sink], [FlowPlan(source, sink, LibraryForm("COPY"))], None)
    false_ret = bytes.fromhex("00030000 0008000800 06 02 0001 00001000")
    false_gvb = bytes.fromhex("00070000 0008000400 05 02 80 80")
    actions = [
        FaultAction(10, "send_raw", (7, false_ret)),
        FaultAction(11, "send_raw", (3, false_gvb)),
    ]
    user = UserPlan(1, "U", [job], [], CloseMode.WAIT, 0)
    plan = Plan(0, 3, [user], [PlannedFault("raw on a live link", actions)])
    monkeypatch.setattr("drs.soak.runner.draw_plan", lambda seed: plan)
    assert a_ret_returns_more_than_the_receiver_counts(commands_of_clean_run(0))
