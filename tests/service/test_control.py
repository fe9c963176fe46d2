"""The dialogue on the control connection."""

import pytest
from twisted.internet.defer import maybeDeferred
from twisted.internet.endpoints import connectProtocol
from twisted.internet.task import deferLater

from drs.forms import catalog
from drs.lab import Process
from drs.service import FormStore, Service
from tests.service.terminal import SWAP, Terminal, assert_at_rest, wait


def test_the_greeting_gives_the_socket_that_method_c_needs(terminal):
    socket = terminal.transport.pair.receiver.local.socket
    assert terminal.greeting == (
        f"DRS AT SITE 03. YOU ARE SITE 47, RECEIVE SOCKET {socket:08X}. USER ID?"
    )


@pytest.mark.parametrize("uid", ["", "SEVENTH", "A,B", "LISTN(A)", "public"])
def test_a_bad_user_id_is_refused_and_asked_for_again(lab, uid):
    terminal = Terminal(lab.net)
    assert "user ID" in terminal.ask(uid).removeprefix("NAK")
    assert terminal.ask("six ch r") == "ACK"
    assert terminal.define("F", SWAP) == "ACK"
    assert lab.service.store.names("SIXCHR") == ["F"]


def test_a_form_is_defined_listed_and_purged_with_one_reply_for_each_line(terminal):
    terminal.type("DEFFORM (swap)", "/* two\tbytes */", "", SWAP, "ENDFORM (SWAP)")
    assert terminal.lines() == ["ACK"] * 5
    terminal.type("LISTNAMES (TEST)", "LISTFORM (SWAP)", "", "PURGE (SWAP)", "LISTNAMES")
    listing = [" /* two\tbytes */", " ", f" {SWAP}"]
    assert terminal.lines() == [" SWAP", "ACK", *listing, "ACK", "ACK", "ACK", "ACK"]


def test_case_blanks_and_length_of_a_command_do_not_matter(terminal):
    terminal.type("  d e\tf ( a b )", SWAP, "e(AB)", "listn(te st)", "p(ab)", "j", "LISTN()")
    assert terminal.lines() == ["ACK", "ACK", "ACK", " AB", "ACK", "ACK", "ACK", "ACK"]


def test_lines_may_end_in_a_bare_line_feed_and_come_in_any_pieces(lab, terminal):
    for byte in b"DE(A)\nC(,A,,1):C;\r\0\nE(A)\r\n":
        terminal.send(bytes([byte]))
        lab.run()
    assert terminal.lines() == ["ACK"] * 3


def test_telnet_signals_are_ignored(lab, terminal):
    terminal.transport.interrupt()
    terminal.type("DE\x82(A)", "C(,A,\x81,1)\xa2:C;\x80", "E(\xa1A)")
    assert terminal.lines() == ["ACK"] * 3
    assert lab.service.store.load("TEST", "A") == "C(,A,,1):C;"


def test_a_character_that_telnet_could_not_carry_spoils_the_form(lab, terminal):
    assert terminal.ask("PURGE (CAF\x1a)") == "NAK character 11 of the line is not ASCII"
    assert terminal.define("A", f'{SWAP}\n:(,A,A"\x1a",1);').startswith("NAK line 2, ")
    assert lab.service.store.names("TEST") == []


def test_inside_a_definition_only_endform_is_a_command(lab, terminal):
    text = "/*\nQUIT\nPURGE (A)\nEND\n*/\nE(,A,,1)\n: E;"
    assert terminal.define("A", text) == "ACK"
    assert lab.service.store.load("TEST", "A") == text


def test_endform_with_another_name_leaves_the_definition_open(terminal):
    terminal.type("DE(A)", SWAP, "E(B)", "E(A)")
    assert terminal.lines()[2:] == ["NAK the form being defined is A; end it by that name", "ACK"]


def test_a_form_with_a_mistake_is_placed_and_keeps_the_older_one(lab, terminal):
    terminal.define("A", SWAP)
    assert terminal.define("A", f"{SWAP}\n  C(,Q,,1);").startswith("NAK line 2, column 6: ")
    assert lab.service.store.load("TEST", "A") == SWAP


def test_warnings_come_before_the_ack(terminal):
    terminal.type("DE(A)", "(:U(9));", "E(A)")
    warning, ack = terminal.lines()[2:]
    assert warning.startswith(" warning: line 1, column ")
    assert (warning.endswith("no rule has the label 9"), ack) == (True, "ACK")


def test_a_definition_that_is_cut_off_stores_nothing(lab, terminal):
    terminal.type("DE(A)", SWAP)
    terminal.close()
    assert_at_rest(lab)
    assert lab.service.store.names("TEST") == []


def test_lines_sent_just_before_hanging_up_are_carried_out(lab, terminal):
    terminal.type("DE(A)", SWAP, "E(A)")
    terminal.close()
    assert_at_rest(lab)
    assert lab.service.store.names("TEST") == ["A"]


def test_a_user_who_has_finished_typing_still_gets_the_terminate(lab, terminal):
    source = lab.listen_simplex("RAND-65", 0x201)
    lab.listen_simplex("UCLA-91", 0x300)
    terminal.type("S(7,201,D,41,300,D,COPY)")
    terminal.finish()
    lab.run()
    source.close()
    assert terminal.lines()[-1] == "TERMINATE, 07, 00000201, 0"
    assert terminal.closed


def test_quit_is_acknowledged_and_ends_the_dialogue(lab, terminal):
    terminal.define("A", SWAP)
    terminal.type("Q", "PURGE (A)")
    assert terminal.lines() == ["ACK"]
    assert (terminal.closed, terminal.error) == (True, None)
    assert lab.service.store.names("TEST") == ["A"]


def test_help_names_every_command(terminal):
    terminal.type("H")
    *lines, reply = terminal.lines()
    commands = "DEFFORM ENDFORM PURGE LISTNAMES LISTFORM DUPLEXCONNECT SIMPLEXCONNECT ABORT"
    assert [line.split()[0] for line in lines[:11]] == [*commands.split(), "HELP", "JOBS", "QUIT"]
    assert reply == "ACK"


def test_the_library_is_listed_as_public(terminal):
    terminal.type("LISTN (PUBLIC)")
    assert terminal.lines() == [*(f" {name}" for name in catalog.names()), "ACK"]
    terminal.type("LISTF (a2e)")
    assert [line[1:] for line in terminal.lines()[:-1]] == catalog.source("A2E").splitlines()


def test_a_listing_cannot_drive_a_terminal_or_pass_for_a_reply(lab, terminal):
    lab.service.store.save("TEST", "A", "/* \x1b[2J\rNAK \u00e9\nACK */")
    terminal.type("LISTF (A)")
    assert terminal.lines() == [r" /* \x1b[2J\rNAK \xe9", " ACK */", "ACK"]


def test_jobs_shows_what_each_form_has_done(lab, terminal):
    source, sink = lab.listen_simplex("RAND-65", 0x201), lab.listen_simplex("UCLA-91", 0x300)
    lab.define("SWAP", SWAP)
    lab.simplex(source, sink, "SWAP")
    source.send(b"abc")
    lab.run()
    terminal.type("JOBS")
    assert terminal.lines() == [
        " job 1: user 07:201, server 41:300",
        "   SWAP reads user 07:201: 3 bytes in, 2 out, running",
        "ACK",
    ]


def test_replies_keep_their_order_behind_a_slow_connect(terminal):
    terminal.type("S(7,201,D,41,300,D,COPY)", "LISTN", "X")
    assert [line[:3] for line in terminal.lines()] == ["NAK", "ACK", "NAK"]


def test_a_fault_in_the_service_gets_a_nak_and_is_logged(
    lab, terminal, monkeypatch, logged_failures
):
    monkeypatch.setattr(FormStore, "names", lambda *_: 1 / 0)
    assert terminal.ask("LISTN") == "NAK the service failed; its operator has the details"
    assert terminal.ask("JOBS") == "ACK"
    assert logged_failures.pop().check(ZeroDivisionError)


def test_the_service_takes_another_code_page(arpanet):
    Service(arpanet.host(3), codepage="500")
    control, dummy = Terminal(arpanet, "ANN"), Terminal(arpanet)
    control.ask(f"S({dummy.sending_name},C,{dummy.name},C,A2E)")
    dummy.send(b"[!]")
    arpanet.run()
    assert dummy.unread() == "[!]".encode("cp500") != "[!]".encode("cp037")


def test_the_service_refuses_an_even_socket(arpanet):
    with pytest.raises(ValueError, match="use 501, not 500"):
        Service(arpanet.host(3), socket=0x500)


class TestStopping:
    def test_jobs_end_with_the_reason_and_then_users_are_dismissed(self, lab):
        job = lab.duplex(lab.dummy(), lab.listen("UCLA-91", 0x51), "COPY", "COPY")
        lab.service.stop()
        assert lab.codes(job) == [-2, -2]
        assert job.terminations[0].reason.endswith("the service is shutting down")
        assert_at_rest(lab, controls=0)

    def test_a_connect_that_is_waiting_gets_a_nak(self, lab, terminal):
        terminal.type("S(7,201,D,41,300,D,COPY)")
        wait(lab, 1)
        lab.service.stop()
        [reply] = terminal.lines()
        assert reply.startswith("NAK stopped because the service is shutting down")
        assert_at_rest(lab, controls=0)

    def test_a_connect_that_is_still_reading_its_form_starts_no_job(self, arpanet):
        def slowly(work):
            return deferLater(arpanet.clock, 5, maybeDeferred, work)

        service = Service(arpanet.host(3), FormStore(), offload=slowly)
        terminal = Terminal(arpanet, "ANN")
        terminal.type("DU(3,501,I,3,501,I,COPY,COPY)")
        arpanet.clock.advance(1)
        service.stop()
        assert terminal.lines() == ["NAK stopped because the service is shutting down"]
        assert arpanet.in_use() == []

    def test_a_caller_in_the_middle_of_its_icp_is_turned_away(self, lab):
        def stop_at_answer(event):
            if event["event"] == "answer":
                lab.service.stop()

        lab.net.observe(stop_at_answer)
        late = Process()
        connectProtocol(lab.net.host("MIT-645").client_endpoint(3, 0x501), late)
        assert_at_rest(lab, controls=0)
        assert (late.closed, late.received) == (True, b"")
