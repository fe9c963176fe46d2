"""How jobs end: by themselves, by ABORT and by faults. Each form gets one TERMINATE."""

import pytest
from twisted.internet.protocol import Factory

from drs.forms import Machine
from drs.lab import Process
from tests.service.terminal import FLOOD, UNTIL_BANG, Terminal, assert_at_rest, ebcdic, wait

USER, SERVER = "TERMINATE, 07, 00000200, ", "TERMINATE, 41, 00000051, "


@pytest.fixture
def duplex(lab, terminal):
    def connect(to_server="COPY", to_user="COPY"):
        parties = lab.listen_duplex("RAND-65", 0x200), lab.listen("UCLA-91", 0x51)
        assert terminal.ask(f"DU (7, 200, D, 41, 51, I, {to_server}, {to_user})").startswith("ACK")
        return parties

    lab.define("BANG", UNTIL_BANG)
    lab.define("FLOOD", FLOOD)
    yield connect
    assert terminal.lines() == []
    assert_at_rest(lab, controls=2)


def simplex(lab, form="COPY"):
    source, sink = lab.listen_simplex("MIT-645", 0x201), lab.listen_simplex("UTAH-10", 0x300)
    return source, sink, lab.simplex(source, sink, form)


def terminates(terminal):
    return [line for line in terminal.lines() if not line.startswith(" ")]


def test_the_end_of_one_input_leaves_the_way_open_for_replies(terminal, duplex):
    user, server = duplex()
    server.hangs_up = False
    user.send(b"question")
    user.finish()
    assert terminal.lines() == [USER + "0"]
    assert (server.received, server.input_ended) == (b"question", True)
    server.send(b"answer")
    server.close()
    assert terminal.lines() == [SERVER + "0"]
    assert (user.received, user.closed, user.error) == (b"answer", True, None)


def test_a_return_closes_both_parties_and_is_reported_first(terminal, duplex):
    user, server = duplex("COPY", "BANG")
    server.send(b"over!and out")
    assert terminal.lines() == [
        SERVER + "7",
        " COPY: stopped because form BANG returned",
        USER + "0",
    ]
    assert (user.received, user.closed, user.error, server.closed) == (b"over", True, None, True)


def test_a_failure_gives_its_reason_and_stops_the_other_form(terminal, duplex):
    user, server = duplex("A2E", "E2A")
    user.send(b"good\xffbad")
    reason, *rest = terminal.lines()
    assert reason.startswith(" A2E: ")
    assert "input offset 4" in reason
    assert rest == [USER + "-1", " E2A: stopped because form A2E failed", SERVER + "-3"]
    assert (server.received, server.closed, user.closed) == (ebcdic("good"), True, True)


@pytest.mark.parametrize(("forms", "codes"), [("NOW COPY", "5 0"), ("NOW NOW", "5 5")])
def test_a_form_may_return_before_any_input(lab, terminal, duplex, forms, codes):
    lab.define("NOW", ': (,A,A"hi",2), (:U(R(5)));')
    _, server = duplex(*forms.split())
    assert terminates(terminal) == [USER + codes[0], SERVER + codes[2]]
    assert server.received == b"hi"


def test_a_return_waits_for_all_output_to_be_delivered(lab, terminal, duplex):
    user, server = duplex("BANG")
    lab.run()
    server.transport.pauseProducing()
    user.send(b"x" * 15_000 + b"!")
    wait(lab, 600)
    assert terminal.lines() == []
    server.transport.resumeProducing()
    assert terminates(terminal) == [USER + "7", SERVER + "0"]
    assert server.received == b"x" * 15_000


def test_output_that_is_lost_outweighs_a_return_code(lab):
    lab.define("BANG", UNTIL_BANG)
    source, sink, job = simplex(lab, "BANG")
    lab.run()
    sink.transport.pauseProducing()
    source.send(b"x" * 15_000 + b"!")
    lab.run()
    sink.close()
    assert lab.codes(job) == [-3]
    assert_at_rest(lab)


def test_a_simplex_receiver_that_closes_early_ends_the_job(lab):
    source, sink, job = simplex(lab)
    sink.close()
    assert lab.codes(job) == [-3]
    assert job.terminations[0].reason == "COPY: the receiver at 04:300 closed early"
    assert_at_rest(lab)
    assert source.closed


def test_a_hang_up_is_early_if_the_other_party_has_more_to_say(lab, terminal, duplex):
    user, server = duplex()
    server.hangs_up = False
    user.close()
    wait(lab, 5)
    server.send(b"wait")
    assert terminates(terminal) == [USER + "0", SERVER + "-3"]


@pytest.mark.parametrize(("delay", "code"), [(59, "0"), (61, "-3")])
def test_a_hang_up_is_early_if_the_other_party_takes_a_minute(lab, terminal, duplex, delay, code):
    user, server = duplex()
    server.hangs_up = False
    user.close()
    wait(lab, delay)
    server.close()
    assert terminates(terminal) == [USER + "0", SERVER + code]


def test_a_library_form_explains_its_return_code(lab):
    source, _, job = simplex(lab, "RDW")
    source.send(b"\0\x10\0\0" + ebcdic("short"))
    source.close()
    assert lab.codes(job) == [1]
    assert job.terminations[0].reason == "RDW: Returns 1 if a record is cut short."


def test_substituted_characters_are_counted(lab):
    source, sink, job = simplex(lab, "E2A")
    source.send(ebcdic("5\u00a2"))
    source.close()
    assert (lab.codes(job), sink.received) == ([0], b"5?")
    assert job.terminations[0].reason.endswith("sent as '?': 1")


def test_terminate_is_told_apart_when_two_forms_read_one_named_socket(lab, terminal):
    callers = []

    def answer():
        callers.append(Process())
        return callers[-1]

    lab.net.host("UCLA-91").server_endpoint(0x51).listen(Factory.forProtocol(answer))
    terminal.ask("DU (41, 51, I, 41, 51, I, COPY, COPY)")
    lab.run()
    callers[1].close()
    assert terminal.lines() == [" job 1, reading the server", SERVER + "0", SERVER + "0"]


def test_a_fault_in_the_machine_fails_only_its_own_job(lab, monkeypatch, logged_failures):
    source, _, job = simplex(lab)
    monkeypatch.setattr(Machine, "work", lambda _: 1 / 0)
    source.send(b"x")
    assert lab.codes(job) == [-1]
    assert logged_failures.pop().check(ZeroDivisionError)
    assert_at_rest(lab)


class TestAbort:
    @pytest.mark.parametrize("name", ["7, 200", "7, 201", "41, 51", "41, 50", "41, 100", "41, 101"])
    def test_takes_either_party_as_named_or_as_in_use(self, terminal, duplex, name):
        user, server = duplex()
        terminal.type(f"ABORT ({name})")
        reason = " COPY: stopped by ABORT"
        assert terminal.lines() == ["ACK", reason, USER + "-2", reason, SERVER + "-2"]
        assert (user.closed, user.error, server.closed, server.error) == (True, None, True, None)

    @pytest.mark.parametrize("server", ["41, 300, D", "41, 301, I"])
    def test_while_connecting_gets_the_connect_a_nak(self, lab, terminal, server):
        dummy = Terminal(lab.net)
        terminal.type(f"DU ({dummy.name}, C, {server}, COPY, COPY)")
        wait(lab, 1)
        assert lab.run(lab.client.command("JOBS")).lines[0].endswith(", connecting")
        lab.run(lab.client.abort("UCLA-91", 0x300))
        assert terminal.lines() == ["NAK stopped by ABORT before both parties were connected"]
        assert dummy.ask("BOB") == "ACK"
        assert_at_rest(lab, controls=3)

    def test_at_any_moment_of_a_job_gives_a_nak_or_both_terminates(self, lab, terminal):
        lab.net.host("MIT-645").server_endpoint(0x51).listen(Factory.forProtocol(Process))
        lab.define("NOW", "(:U(R(5)));")
        other, outcomes = Terminal(lab.net, "TEST"), set()
        for step in range(20):
            dummy = Terminal(lab.net)
            terminal.type(f"DU ({dummy.name}, C, 6, 51, I, NOW, COPY)")
            wait(lab, step * 0.04)
            other.type("ABORT (6, 51)")
            reply, *rest = terminates(terminal)
            outcomes.add((reply[:3], *(line.split(", ")[-1] for line in rest)))
            dummy.close()
            assert_at_rest(lab, controls=3)
        assert outcomes == {("NAK",), ("ACK", "-2", "-2"), ("ACK", "5", "0")}

    def test_after_one_direction_has_ended_stops_the_other(self, terminal, duplex):
        user, server = duplex()
        server.hangs_up = False
        user.finish()
        assert terminal.lines() == [USER + "0"]
        terminal.type("A (7, 201)")
        assert terminates(terminal) == ["ACK", SERVER + "-2"]

    def test_twice_gives_each_terminate_once(self, terminal, duplex):
        duplex()
        terminal.type("A (7, 200)", "A (7, 200)")
        assert terminates(terminal) == ["ACK", "ACK", USER + "-2", SERVER + "-2"]
        assert terminal.ask("A (7, 200)").startswith("NAK TEST has no job")

    def test_tells_a_stalled_receiver_that_its_stream_was_cut(self, lab, terminal, duplex):
        _, server = duplex("FLOOD")
        wait(lab, 1)
        server.transport.pauseProducing()
        lab.run()
        terminal.type("A (7, 200)")
        assert terminates(terminal) == ["ACK", USER + "-2", SERVER + "-2"]
        assert "site 03 aborted" in str(server.error)

    def test_of_a_socket_that_several_jobs_called_is_refused(self, lab, terminal):
        lab.net.host("UCLA-91").server_endpoint(0x51).listen(Factory.forProtocol(Process))
        for _ in range(2):
            ack = terminal.ask(f"DU ({Terminal(lab.net).name}, C, 41, 51, I, COPY, COPY)")
        assert terminal.ask("A (41, 51)").startswith("NAK 2 jobs called 41:51")
        assert terminal.ask(f"A (41, {ack.split(':')[-1]})") == "ACK"
        lab.run()
        assert lab.service.job_count == 1

    def test_finds_the_job_that_has_a_socket_now(self, lab):
        source, sink, older = simplex(lab)
        lab.run()
        sink.transport.pauseProducing()
        source.send(bytes(15_000))
        source.close()
        lab.run()
        newer = lab.simplex(lab.listen_simplex("MIT-645", 0x201), lab.dummy(), "COPY")
        lab.run(lab.client.abort("MIT-645", 0x201))
        sink.transport.resumeProducing()
        assert (lab.codes(older), lab.codes(newer)) == ([0], [-2])


def restart(faults, host):
    faults.crash(host)
    faults.restart(host)


# The source is at MIT-645 and the sink at UTAH-10.
BREAKS = {
    "source crashes": lambda faults: faults.crash("MIT-645"),
    "sink crashes": lambda faults: faults.crash("UTAH-10"),
    "source restarts": lambda faults: restart(faults, "MIT-645"),
    "sink restarts": lambda faults: restart(faults, "UTAH-10"),
    "source's IMP stops": lambda faults: faults.stop_imp("MIT"),
    "sink's IMP stops": lambda faults: faults.stop_imp("UTAH"),
    "source is cut off": lambda faults: faults.partition(["MIT"]),
    "sink is cut off": lambda faults: faults.partition(["UTAH"]),
    "input is lost": lambda faults: faults.lose("MIT-645", "UCSB-75"),
    "output is lost": lambda faults: faults.lose("UCSB-75", "UTAH-10"),
    # A leader for site 03 on link 2, and one 7-bit byte where 8-bit bytes were agreed.
    "source breaks the protocol": lambda faults: faults.send_raw(
        "MIT-645", bytes.fromhex("00030200 0007000100 fe")
    ),
}
NUISANCES = {
    "a line is cut": lambda faults: faults.cut("SRI", "UCSB"),
    "a line is noisy": lambda faults: faults.noise("SRI", "UTAH", 0.3),
    "the sink is slow": lambda faults: faults.slow_reader("UTAH-10", 500),
}
DATA = bytes(range(251)) * 120


@pytest.mark.parametrize("is_duplex", [False, True])
@pytest.mark.parametrize("fault", BREAKS)
def test_a_break_gives_minus_three_and_never_a_silent_gap(lab, fault, is_duplex):
    if is_duplex:
        source, sink = lab.dummy("MIT-645"), lab.listen("UTAH-10", 0x51)
        job = lab.duplex(source, sink, "COPY", "COPY")
    else:
        source, sink, job = simplex(lab)
    source.send(DATA)
    wait(lab, 2)
    BREAKS[fault](lab.net.faults)
    assert set(lab.codes(job)) == {-3}
    assert all(each.reason for each in job.terminations)
    assert_at_rest(lab)
    assert 0 < len(sink.received) < len(DATA)
    assert DATA.startswith(sink.received)
    assert sink.error is not None
    assert source.error is not None


@pytest.mark.parametrize("fault", NUISANCES)
def test_a_fault_that_the_network_mends_costs_no_data(lab, fault):
    source, sink, job = simplex(lab)
    source.send(DATA)
    source.close()
    wait(lab, 2)
    NUISANCES[fault](lab.net.faults)
    assert lab.codes(job) == [0]
    lab.run()
    assert sink.received == DATA


def test_an_idle_job_learns_of_a_crash(lab):
    *_, job = simplex(lab)
    lab.run()
    lab.net.faults.crash("MIT-645")
    assert lab.codes(job) == [-3]


def test_a_crash_of_the_services_host_ends_its_jobs_and_keeps_its_forms(lab):
    lab.define("BANG", UNTIL_BANG)
    source, sink, _ = simplex(lab)
    lab.run()
    restart(lab.net.faults, "UCSB-75")
    assert_at_rest(lab, controls=0)
    assert None not in (source.error, sink.error)
    assert Terminal(lab.net, "TEST").ask("PURGE (BANG)") == "ACK"
