"""Every bit that reaches the service is delivered, or its loss is told. A choice is no loss."""

import pytest
from bitstring import Bits

from tests.service.terminal import SWAP, UNTIL_BANG, Terminal, assert_at_rest, ebcdic, wait

# It copies its input and returns 99 at the end, in the way of RFC 166's examples.
TO_THE_END = "1 C(,B,,8 : F(R(99))) : C, (:U(1));"
FORMS = {
    "TOEND": TO_THE_END,
    "BANG": UNTIL_BANG,
    "SWAP": SWAP,
    "PAIRS": "1 P(,B,,16 : F(R(98))) : P, (:U(1));",
    # It consumes its input at once, and gives the sum only at the end.
    "SUM": "(N .<=. 0); 1 C(,B,,8 : F(2)) : (N .<=. N+C), (:U(1)); 2 : (,B,N,8), (:U(R(0)));",
}


@pytest.fixture
def duplex(lab):
    def connect(to_server, to_user):
        for name in {to_server, to_user} & FORMS.keys():
            lab.define(name, FORMS[name])
        user, server = lab.dummy(), lab.listen("UCLA-91", 0x51)
        server.hangs_up = False
        job = lab.duplex(user, server, to_server, to_user)
        lab.run()
        return user, server, job

    yield connect
    assert_at_rest(lab)


def outcome(lab, job, receiver):
    """The job's codes, what the receiver got, and whether its connection broke."""
    codes = lab.codes(job)
    lab.run()
    assert receiver.closed
    return codes, receiver.received, receiver.error is not None


class TestAfterTheOtherFormReturns:
    def test_a_prompt_reply_is_delivered(self, lab, duplex):
        user, server, job = duplex("TOEND", "COPY")
        server.bits_received = lambda bits: server.send(b"REPLY")
        user.send(b"GET")
        user.finish()
        assert outcome(lab, job, user) == ([99, 0], b"REPLY", False)

    def test_a_reply_at_any_moment_is_delivered_or_somebody_is_told(self, lab, duplex):
        seen = set()
        for step in range(12):
            user, server, job = duplex("TOEND", "COPY")
            user.finish()
            wait(lab, step * 0.025)
            was_open = server.is_open
            server.send(b"REPLY")
            codes, received, broke = outcome(lab, job, user)
            seen.add((*codes, received, broke))
            if codes[1] == -3:
                assert job.terminations[1].reason.endswith("5 bytes of input came too late")
            elif not received:  # It never left the server's host.
                assert server.error is not None or not was_open
        assert seen == {(99, 0, b"REPLY", False), (99, -3, b"", True), (99, 0, b"", False)}

    def test_a_long_reply_never_passes_for_a_whole_one(self, lab, duplex):
        user, server, job = duplex("TOEND", "COPY")
        server.send(bytes(50_000))
        user.finish()
        codes, received, broke = outcome(lab, job, user)
        assert (codes, broke) == ([99, -3], True)
        assert 0 < len(received) < 50_000

    @pytest.mark.parametrize(("whole", "code"), [(True, 0), (False, -3)])
    def test_input_that_waits_for_a_slow_user_is_delivered_if_it_is_whole(
        self, lab, duplex, whole, code
    ):
        user, server, job = duplex("TOEND", "COPY")
        user.transport.pauseProducing()
        server.send(bytes(27_000))  # This fills the output, and the last of it waits unread.
        if whole:
            server.finish()
        lab.run()
        user.finish()
        lab.run()
        user.transport.resumeProducing()
        codes, received, broke = outcome(lab, job, user)
        assert (codes, len(received) == 27_000, broke) == ([99, code], whole, not whole)

    @pytest.mark.parametrize(
        ("form", "reply", "code", "output"),
        [
            ("SWAP", b"ab", 0, b"ba"),
            ("SWAP", b"abc", -3, b"ba"),
            ("PAIRS", b"ab", 0, b"ab"),
            ("PAIRS", b"abc", -3, b"ab"),
            ("SUM", b"\1\2\4", 0, b"\7"),
        ],
    )
    def test_what_the_form_holds_is_delivered_or_told(self, lab, duplex, form, reply, code, output):
        user, server, job = duplex("TOEND", form)
        server.send(reply)
        lab.run()
        user.finish()
        assert outcome(lab, job, user) == ([99, code], output, code == -3)
        assert job.terminations[1].reason.endswith("1 byte of input went unused") == (code == -3)

    def test_a_form_that_also_returns_on_purpose_keeps_its_code(self, lab, duplex):
        user, server, job = duplex("BANG", "BANG")
        server.bits_received = lambda bits: server.send(b"over!and out")
        user.send(b"GET!more")
        assert outcome(lab, job, user) == ([7, 7], b"over", False)

    @pytest.mark.parametrize(("last", "code"), [("0000", 0), ("0100", -3)])
    def test_padding_is_no_loss(self, lab, last, code):
        lab.define("TOEND", TO_THE_END)
        user, server = lab.dummy(), lab.listen("UCLA-91", 0x51, byte_size=12)
        job = lab.duplex(user, server, "TOEND", "TOEND")
        server.send(Bits.from_string(f"0b01000001{last}"))
        lab.run()
        user.finish()
        assert outcome(lab, job, user) == ([99, code], b"A", code == -3)


def test_a_failure_breaks_off_both_parties_after_the_good_output(lab, duplex):
    user, server, job = duplex("A2E", "E2A")
    user.send(b"good\xffbad")
    assert outcome(lab, job, server) == ([-1, -3], ebcdic("good"), True)
    assert user.error is not None


class TestAbort:
    @pytest.mark.parametrize(
        ("form", "data", "output", "broke"),
        [("SWAP", b"ab", b"ba", False), ("SWAP", b"abc", b"ba", True), ("SUM", b"\1", b"", True)],
    )
    def test_breaks_if_the_form_holds_data(self, lab, duplex, form, data, output, broke):
        user, server, job = duplex(form, "COPY")
        user.send(data)
        lab.run()
        lab.run(job.abort())
        assert outcome(lab, job, server) == ([-2, -2], output, broke)

    def test_breaks_if_a_part_of_a_byte_is_dropped(self, lab):
        source, sink = lab.dummy(), lab.listen_simplex("UTAH-10", 0x300, byte_size=16)
        job = lab.simplex(source, sink, "COPY")
        source.send(b"abc")
        lab.run()
        lab.run(job.abort())
        assert outcome(lab, job, sink) == ([-2], b"ab", True)

    def test_like_a_shutdown_breaks_if_data_crosses_its_cls(self, lab):
        source, sink = lab.dummy(), lab.dummy()
        job = lab.simplex(source, sink, "COPY")
        lab.run()
        source.send(b"late")
        lab.service.stop()
        assert outcome(lab, job, sink) == ([-2], b"", True)


class TestAnEarlyClose:
    def test_breaks_off_the_sender_of_a_simplex(self, lab):
        source, sink = lab.dummy(), lab.listen_simplex("UTAH-10", 0x300)
        job = lab.simplex(source, sink, "COPY")
        sink.close()
        assert outcome(lab, job, source) == ([-3], b"", True)

    def test_breaks_off_the_sender_of_a_duplex_once_it_has_had_its_own_data(self, lab, duplex):
        user, server, job = duplex("COPY", "COPY")
        server.transport.pauseProducing()
        user.send(bytes(15_000))
        user.close()
        wait(lab, 20)
        server.send(b"wait")
        lab.run()
        server.transport.resumeProducing()
        assert outcome(lab, job, server) == ([0, -3], bytes(15_000), True)


class TestADummy:
    def test_that_sends_on_its_idle_half_is_told_so(self, lab):
        source, sink = lab.dummy(), lab.dummy()
        job = lab.simplex(source, sink, "COPY")
        sink.send(b"hello?")
        lab.run()
        source.send(b"data")
        source.finish()
        assert outcome(lab, job, sink) == ([0], b"data", False)
        assert job.terminations[0].reason.endswith("its receiver sends; 6 bytes dropped")

    def test_that_had_begun_a_line_is_told_so_once(self, lab, terminal):
        both = Terminal(lab.net)
        both.send(b"ear\xff")
        lab.run()
        terminal.ask(f"S ({both.sending_name}, C, {both.name}, C, COPY)")
        both.send(b"ly")
        both.finish()
        note, ending = terminal.lines()
        assert note.endswith("had begun a line before the CONNECT; 4 bytes dropped")
        assert (ending.split(", ")[-1], both.unread()) == ("0", b"ly")
