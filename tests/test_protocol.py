"""The control protocol's lines, against the texts that the manual gives."""

from random import Random

import pytest

from drs.protocol import replies, requests
from drs.protocol.form_text import find_lost_character, form_lines, parse_end, unescape_line
from drs.protocol.requests import PartySpec
from ncp_sim import Address

REPLIES = {
    "DRS AT SITE 03. YOU ARE SITE 47, RECEIVE SOCKET 00000102. USER ID?": replies.Greeting(
        3, Address(0x47, 0x102)
    ),
    "ACK": replies.Ack(),
    "ACK job 1: user 06:601, server 04:400": replies.ConnectAck(
        1, Address(6, 0x601), Address(4, 0x400)
    ),
    " ACK": replies.Information("ACK"),
    " job 2, reading the server": replies.WhichForm(2, "server"),
    "TERMINATE, 06, 00000601, -3": replies.Terminate(Address(6, 0x601), -3),
    "Nothing of ours": replies.Unrecognized("Nothing of ours"),
}
REQUESTS = {
    "DEFFORM (A)": requests.DefForm("A"),
    "ENDFORM (A)": requests.EndForm("A"),
    "PURGE (A)": requests.Purge("A"),
    "LISTNAMES ()": requests.ListNames(),
    "LISTFORM (A)": requests.ListForm("A"),
    "SIMPLEXCONNECT (06, 601, D36, 04, 400, C, A)": requests.Connect(
        PartySpec("user", 6, 0x601, "D36"), PartySpec("server", 4, 0x400, "C"), ("A",)
    ),
    "DUPLEXCONNECT (06, 9, 2, D, 04, 5, 4, I, A, B)": requests.Connect(
        PartySpec("user", 6, 2, "D", 9), PartySpec("server", 4, 4, "I", 5), ("A", "B")
    ),
    "ABORT (4A, 1F)": requests.Abort(Address(0x4A, 0x1F)),
    "HELP": requests.Help(),
    "JOBS": requests.ListJobs(),
    "QUIT": requests.Quit(),
}


@pytest.mark.parametrize(("line", "parsed"), REQUESTS.items())
def test_a_request_is_parsed_and_printed(line, parsed):
    assert requests.parse_request(line.lower()) == parsed
    assert parsed.line == line


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_replies_are_printed_and_then_read_in_pieces_of_any_size(size):
    data = "".join(f"{line}\r\n" for line in [*REPLIES, "NAK no"]).encode()
    assert replies.encode_replies(*REPLIES.values(), replies.Nak("no")) == data
    reader, data = replies.ReplyReader(), data + b"AC"
    pieces = (data[start : start + size] for start in range(0, len(data), size))
    *read, nak = [reply for piece in pieces for reply in reader.feed(piece)]
    assert read == list(REPLIES.values())
    assert (type(nak), str(nak), reader.unfinished) == (replies.Nak, "no", b"AC")


def test_any_text_becomes_lines_that_the_service_reads_back_as_that_text():
    random, joined = Random(166), 0
    words = ["é", "\U0010ffff", "\x1a", "{}", "{41}", "E(X)", "\n", " " * 4080, " " * 3]
    for _ in range(300):
        source = "".join(random.choices(words, k=8)) + "E(X)"
        lines = form_lines(source)
        joined += len(lines) > source.count("\n") + 1
        for line in lines:
            assert line.isascii()
            assert len(line) <= 4096
            assert (parse_end(line), find_lost_character(line, defining=True)) == (None, -1)
        assert "".join(map(unescape_line, lines)) == source + "\n"
    assert joined > 50


@pytest.mark.parametrize("rest", ["", "{", "{4}", "{e9}", "{D800}", "{0D800}", "{110000}", "{} "])
def test_a_sub_that_begins_no_escape_is_a_lost_character(rest):
    assert find_lost_character("ab\x1a" + rest, defining=True) == 2
