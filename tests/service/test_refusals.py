"""Each NAK names its cause and leaves nothing open; no user ID can touch another's things."""

import pytest

from tests.service.terminal import SWAP, Terminal, assert_at_rest, wait

REFUSALS = {
    "D": "D could be DEFFORM or DUPLEXCONNECT",
    "LIST (A)": "LIST could be LISTNAMES or LISTFORM",
    "XYZZY": "no command is named 'XYZZY'; try HELP",
    "(A)": "no command is named '(A)'",
    "PURGE OLD": "did you mean PURGE (form)?",
    "DEFORM (A)": "did you mean DEFFORM (form)?",
    "DEFFORM": "write DEFFORM (form)",
    "DEFFORM (A": "write DEFFORM (form)",
    "DEFFORM (A, B)": "write DEFFORM (form)",
    "DEFFORM (A) B": "write DEFFORM (form)",
    "DEFFORM (SEVENTH)": "a form name is 1 to 6 characters",
    "ENDFORM (A)": "no form is being defined",
    "QUIT (NOW)": "write QUIT alone",
    "PURGE (NONE)": "TEST has no form NONE",
    "PURGE (COPY)": "COPY is in the library, which is read only",
    "LISTFORM (COPI)": "did you mean COPY?",
    "LISTNAMES (SEVENTH)": "a user ID is 1 to 6 characters",
    "ABORT (7)": "write ABORT (site, socket)",
    "ABORT (7, 200)": "TEST has no job with 07:200",
    "S (7, 201, D, 41, 300, D)": "write SIMPLEXCONNECT (site,",
    "DU (7, 200, D, 41, 300, D, COPY)": "write DUPLEXCONNECT (site,",
    "S (7, 201, D, 41, 300, D, NONE)": "TEST has no form NONE",
    "DU (7, 200, D, 41, 300, D, COPY, NONE)": "TEST has no form NONE",
    "S (RAND-65, 201, D, 41, 300, D, COPY)": "RAND-65 is 07",
    "S (134, 201, D, 41, 300, D, COPY)": "decimal 134 is 86",
    "S (, 201, D, 41, 300, D, COPY)": "a site is 1 or 2 hexadecimal digits",
    "S (7, 100000001, D, 41, 300, D, COPY)": "a socket is 1 to 8 hexadecimal digits",
    "S (7, 201, X, 41, 300, D, COPY)": "a method is C, I or D",
    "S (7, 201, C8, 41, 300, D, COPY)": "a method is C, I or D",
    "S (7, 201, D, 41, 300, D0, COPY)": "a byte size is 1 to 255, not 0",
    "S (7, 201, D, 41, 300, D256, COPY)": "a byte size is 1 to 255, not 256",
    "S (7, 201, I, 41, 300, D, COPY)": "needs DUPLEXCONNECT",
    "S (7, 201, D, 41, 301, D, COPY)": "both sockets are odd",
    "S (7, 200, C, 41, 300, D, COPY)": "a dummy connection sends from the socket after",
    "DU (7, 201, D, 41, 300, D, COPY, COPY)": "name its even receive socket, as in 200",
    "DU (7, 202, 200, D, 41, 301, 300, D, COPY, COPY)": "send socket 202 must be odd",
    "DU (7, 200, D, 7, 200, D, COPY, COPY)": "user and server are the same socket",
    "DU (7, 200, C, 41, 300, D, COPY, COPY)": "user 07:200 is not connected to the DRS",
    "DU (7, 200, D, 41, 53, I, COPY, COPY)": "server 41:53 by method I: 41:53 refused",
    "S (7, 201, D, 41, 300, D, COPY)": "gave no answer in 60 seconds",
    "S (7, 201, D, 3F, 300, D, COPY)": "server 3F:300 by method D: ",
    "S (0, 1, D, 0, 0, D, COPY)": "by method D: ",
    "DU (3, FFFFFFFF, I, 3, FFFFFFFE, D255, COPY, COPY)": "gave no answer in 60 seconds",
}


@pytest.mark.parametrize(("line", "cause"), REFUSALS.items(), ids=list(REFUSALS))
def test_a_refusal_names_its_cause_and_leaves_nothing_open(lab, terminal, line, cause):
    terminal.type(line)
    [reply] = terminal.lines()
    assert reply.startswith("NAK ")
    assert cause in reply
    assert_at_rest(lab, controls=2)


@pytest.mark.parametrize("server", ["41, 53, I", "41, 300, D", "6, 51, I", "6, 300, D"])
@pytest.mark.parametrize("method", "ID")
def test_a_party_that_was_reached_is_told_when_the_other_is_not(lab, terminal, method, server):
    lab.net.faults.crash("MIT-645")
    user = lab.listen("UCSB-75", 0x201) if method == "I" else lab.listen_duplex("UCSB-75", 0x200)
    assert terminal.ask(f"DU (3, 200, {method}, {server}, COPY, COPY)").startswith("NAK server")
    assert_at_rest(lab, controls=2)
    assert not user.connected or "aborted" in str(user.error)


def test_a_stored_form_that_does_not_parse_is_named(lab, terminal):
    lab.service.store.save("TEST", "BAD", "(")
    reply = terminal.ask("S (7, 201, D, 41, 300, D, BAD)")
    assert reply.startswith("NAK the stored form BAD cannot be used: line 1")


class TestDummy:
    @staticmethod
    def take(terminal, dummy):
        return terminal.ask(f"DU ({dummy.name}, C, 41, 51, I, COPY, COPY)")

    @pytest.mark.parametrize("server", ["41, 53, I", "41, 300, D", "7, 200, C"])
    def test_goes_back_to_what_it_was(self, lab, terminal, server):
        dummy = Terminal(lab.net)
        assert terminal.ask(f"DU ({dummy.name}, C, {server}, COPY, COPY)").startswith("NAK server")
        assert dummy.ask("TEST") == "ACK"
        assert_at_rest(lab, controls=3)
        lab.listen("UCLA-91", 0x51)
        assert self.take(terminal, dummy).startswith("ACK")

    def test_answers_what_was_typed_during_a_connect_that_failed(self, lab, terminal):
        dummy = Terminal(lab.net)
        terminal.type(f"DU ({dummy.name}, C, 41, 300, D, COPY, COPY)")
        wait(lab, 1)
        dummy.type("BOB")
        wait(lab, 30)
        assert dummy.unread() == b""
        assert dummy.lines() == ["ACK"]

    def test_data_is_not_taken_for_commands_when_it_breaks_during_a_connect(self, lab, terminal):
        lab.define("KEEP", SWAP)
        dummy = Terminal(lab.net, "TEST")
        terminal.type(f"DU ({dummy.name}, C, 41, 300, D, COPY, COPY)")
        wait(lab, 1)
        dummy.type("PURGE (KEEP)")
        wait(lab, 1)
        dummy.transport.abortConnection()
        wait(lab, 1)
        lab.listen_duplex("UCLA-91", 0x300)
        assert terminal.lines()[0].endswith("closed its dummy connection")
        assert lab.service.store.names("TEST") == ["KEEP"]
        assert_at_rest(lab, controls=2)

    def test_is_not_the_issuing_connection(self, terminal):
        assert "is this control connection" in self.take(terminal, terminal)

    def test_has_no_open_definition(self, lab, terminal):
        dummy = Terminal(lab.net, "TEST")
        dummy.ask("DE (A)")
        assert self.take(terminal, dummy).endswith("is in use: a definition is open on it")
        dummy.type(SWAP, "E (A)")
        assert dummy.lines() == ["ACK", "ACK"]

    def test_has_no_command_in_hand(self, lab, terminal):
        dummy = Terminal(lab.net, "TEST")
        dummy.type("S (7, 201, D, 41, 300, D, COPY)")
        wait(lab, 1)
        assert self.take(terminal, dummy).endswith("is in use: it has commands to finish")

    def test_has_no_job_of_its_own(self, lab, terminal):
        busy = Terminal(lab.net, "TEST")
        lab.listen("UCLA-91", 0x51)
        self.take(busy, Terminal(lab.net))
        assert self.take(terminal, busy).endswith("is in use: it controls a job of its own")

    def test_is_not_taken_twice(self, lab, terminal):
        dummy, rival = Terminal(lab.net), Terminal(lab.net, "TEST")
        rival.type(f"DU ({dummy.name}, C, 41, 300, D, COPY, COPY)")
        wait(lab, 1)
        assert self.take(terminal, dummy).endswith("is in use: another CONNECT has taken it")
        lab.listen_duplex("UCLA-91", 0x300)
        assert rival.lines()[0].startswith("ACK")
        assert self.take(terminal, dummy).endswith("is in use by a job")

    def test_is_not_one_that_is_hanging_up(self, lab, terminal):
        dummy = Terminal(lab.net, "TEST")
        dummy.transport.pauseProducing()
        dummy.type(*["HELP"] * 15, "QUIT")
        lab.run()
        assert "is not connected to the DRS" in self.take(terminal, dummy)


class TestAnotherUser:
    @pytest.fixture
    def eve(self, lab):
        return Terminal(lab.net, "EVE")

    def test_can_list_names_but_not_read_use_purge_or_replace_a_form(self, lab, eve):
        lab.define("MINE", SWAP)
        eve.type("LISTNAMES (TEST)")
        assert eve.lines() == [" MINE", "ACK"]
        for line in ("LISTFORM (MINE)", "PURGE (MINE)", "S (7, 201, D, 41, 300, D, MINE)"):
            assert eve.ask(line).startswith("NAK EVE has no form MINE")
        eve.define("MINE", "A(,B,,8);")
        assert eve.ask("PURGE (MINE)") == "ACK"
        assert lab.run(lab.client.source("MINE")) == SWAP

    def test_cannot_see_or_abort_a_job(self, lab, eve):
        source, sink = lab.listen_simplex("RAND-65", 0x201), lab.listen_simplex("UCLA-91", 0x300)
        job = lab.simplex(source, sink, "COPY")
        eve.type("JOBS", "ABORT (7, 201)", "ABORT (41, 300)")
        assert [line[:18] for line in eve.lines()] == ["ACK", *["NAK EVE has no job"] * 2]
        source.close()
        assert lab.codes(job) == [0]

    def test_cannot_take_a_connection(self, lab, terminal, eve):
        lab.listen("UCLA-91", 0x51)
        assert TestDummy.take(eve, terminal).endswith("belongs to another user ID")
        assert terminal.ask("JOBS") == "ACK"


def test_a_site_typed_in_decimal_gets_its_hexadecimal(terminal):
    reply = terminal.ask("DU (65, 7, I, 41, 7, I, COPY, COPY)")
    assert reply.startswith("NAK user 65:7")
    assert reply.endswith("decimal 65 is 41, UCLA-91")
