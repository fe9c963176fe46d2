from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ncp_sim.telnet import LineSplitter, Nvt, Signal, TooLong, UserTelnet
from tests.ncp_sim.support import MIT, SRI, UCLA, UCSB, converse, serve

quick = settings(max_examples=80, derandomize=True, deadline=None, database=None)
cuts = st.lists(st.integers(0, 40), max_size=6)


class Terminal(Nvt):
    def __init__(self):
        super().__init__()
        self.text, self.signals = b"", []

    def text_received(self, text):
        self.text += text

    def signal_received(self, signal):
        super().signal_received(signal)
        self.signals.append(signal)


class Paper:
    def __init__(self):
        self.log = []

    def opened(self, connection):
        self.log.append("opened")

    def text(self, connection, text):
        self.log.append(text)

    def signal(self, connection, signal):
        self.log.append((signal.name, connection.local_echo))

    def closed(self, connection, error):
        self.log.append(("closed", error and str(error)))


def pieces(data, places):
    return [data[start:end] for start, end in pairwise([0, *sorted(places), len(data)])]


def test_lines_and_signals_on_the_wire(net):
    user, server = converse(net, user=Terminal)
    user.send_line(b"a\rb")
    user.send_signal(Signal.BREAK)
    user.send_synch()
    with pytest.raises(ValueError, match="7-bit"):
        user.send_text(b"\xc1")
    user.send_signal(Signal.EBCDIC)
    user.send_text(b"\xc1")
    with pytest.raises(ValueError, match="no signal can follow"):
        user.send_signal(Signal.ASCII)
    net.run()
    assert (server.data, server.interrupts) == (b"a\r\0b\r\n\x81\x80\xa2\xc1", 1)


def test_a_synch_passes_over_waiting_text_but_not_over_a_break(net):
    user, server = converse(net, Terminal, Terminal)
    server.transport.pauseProducing()
    user.send_text(b"x" * 20_000)
    user.send_signal(Signal.BREAK)
    user.send_synch()
    user.send_text(b"after")
    net.run()
    server.transport.resumeProducing()
    net.run()
    assert (server.text, server.signals) == (b"after", [Signal.BREAK, Signal.DATA_MARK])


def test_an_inr_is_no_synch_but_still_interrupts_other_protocols(net):
    terminal, other = converse(net, user=Terminal)
    for end in terminal, other:
        end.transport.pair.receiver.interrupt()
    net.run()
    other.transport.write(b"heard")
    net.run()
    assert (terminal.text, other.interrupts) == (b"heard", 1)


def test_a_data_mark_ahead_of_its_ins_neither_stalls_nor_drops():
    terminal = Terminal()
    terminal.dataReceived(b"a\x80b")
    terminal.interrupt_received()
    terminal.dataReceived(b"c")
    assert terminal.text == b"abc"


@quick
@given(st.lists(st.sampled_from(b"ab\r\n\x80\x82\x85\x90\xa0\xa1\xa2\xff")).map(bytes), cuts)
def test_signals_are_stripped_until_an_eight_bit_type_however_the_stream_is_cut(data, places):
    terminal = Terminal()
    for piece in pieces(data, places):
        terminal.dataReceived(piece)
    switch = next((n + 1 for n, byte in enumerate(data) if byte in b"\xa1\xa2"), len(data))
    assert terminal.text == bytes(byte for byte in data[:switch] if byte < 128) + data[switch:]
    assert terminal.signals == [
        byte for byte in data[:switch] if byte in b"\x80\x82\x85\xa0\xa1\xa2"
    ]


@quick
@given(st.lists(st.sampled_from(b"aaa\r\n\0"), max_size=40).map(bytes), cuts)
def test_lines_are_the_same_however_the_stream_is_cut(data, places):
    data += b"\n"
    splitter = LineSplitter(4)
    got = [line for piece in pieces(data, places) for line in splitter.feed(piece)]
    lines = [line.removesuffix(b"\r") for line in data.replace(b"\0", b"").split(b"\n")[:-1]]
    assert [None if isinstance(line, TooLong) else line for line in got] == [
        line if len(line) <= 4 else None for line in lines
    ]


def test_a_user_telnet_holds_several_connections(net):
    telnet, papers = UserTelnet(), {UCLA: Paper(), MIT: Paper()}
    served = {site: serve(net, net.host(site).server_endpoint(1)) for site in papers}
    for site, paper in papers.items():
        telnet.open(net.host(UCSB).client_endpoint(site, 1), paper)
    net.run()
    assert len(telnet.connections) == 2
    served[UCLA][0].transport.write(b"PASSWORD\x85\x83")
    served[UCLA][0].transport.loseConnection()
    net.faults.crash(MIT)
    net.run()
    assert papers[UCLA].log == [
        "opened",
        b"PASSWORD",
        ("HIDE_INPUT", False),
        ("NO_ECHO", True),
        ("closed", None),
    ]
    assert papers[MIT].log == ["opened", ("closed", "site 06 is down")]
    assert telnet.connections == []


def test_a_console_accepts_a_call(net):
    paper = Paper()
    UserTelnet().accept(net.host(SRI).server_endpoint(0x51), paper)
    calling = UserTelnet().open(net.host(MIT).client_endpoint(SRI, 0x51), Paper())
    net.run(until=calling).send_line(b"HELLO")
    net.run()
    assert paper.log == ["opened", b"HELLO\r\n"]
