"""Visitors' sessions and the events that each is given, on a network in virtual time."""

import re

import pytest
from twisted.internet.defer import Deferred

from drs.live.web.history import read_blocks
from drs.live.web.http import Refusal
from drs.live.web.routing import Router
from drs.live.web.visitor import Visitor
from ncp_sim.event_format import from_mapping
from ncp_sim.events import MessageSent
from tests.live.virtual_console import VirtualConsole


class Room:
    """A network with a DRS, and the means to seat visitors on it."""

    def __init__(self):
        self.outsider = VirtualConsole()
        self.clock, self.hosts = self.outsider.clock, self.outsider.hosts
        self.roster = self.outsider.context.roster
        self.router = Router(self.hosts.trace)
        self.gone = []

    def seat(self):
        context = self.outsider.context
        visitor = Visitor(self.clock, context, self.router, "127.0.0.1", self.gone.append)
        visitor.attach()
        self.read(visitor)
        return visitor

    def read(self, visitor, position=0):
        news = Deferred.fromCoroutine(visitor.poll(position, 0, wait=False)).result
        return "".join(piece.text for piece in news.pieces)

    def type(self, visitor, *lines, seconds=2):
        before = visitor.screen.end
        visitor.screen.type("".join(f"{line}\n" for line in lines))
        self.clock.advance(seconds)
        return self.read(visitor, before)

    def start_figure3(self, visitors):
        """Have them all start a job at the same moment, so that their commands share messages."""
        for number, visitor in enumerate(visitors):
            visitor.screen.type(f"@open drs\nUSER{number}\n@open drs\n@switch 1\n")
        self.clock.advance(5)
        for visitor in visitors:
            dummy = visitor.console.connections[2].transport.getHost()
            parties = f"{dummy.site:X}, {dummy.socket:X}, C, 41, 7, I"
            visitor.screen.type(f"DUPLEXCONNECT ({parties}, COPY, COPY)\n@switch 2\n")
        self.clock.advance(5)

    def left_open(self):
        return [end for host in self.hosts.all for end in host.ncp.connections]


@pytest.fixture
def room():
    return Room()


def history(visitor):
    return list(read_blocks(visitor.activity.history.blocks()))


def has_seen(visitor, text):
    events = repr(history(visitor))
    return text in events or text.encode().hex() in events


def test_a_lone_visitor_is_given_the_whole_trace(room):
    for one, other in (1, 3), (3, 0x41), (1, 6):  # The hosts' first RSTs are nobody's.
        room.hosts.host(one).ping(other)
    room.clock.advance(2)
    visitor, trace = room.seat(), []
    room.hosts.trace.observe(trace.append)
    room.start_figure3([visitor])
    room.type(visitor, "hello", "@wait hello", "@close", "@switch 1", "@ping 6")
    room.type(visitor, "DEFFORM (LONG)", f"/* {'x' * 600} */ C(,A,,1) : C;", "ENDFORM (LONG)")
    for socket, method in ("201", "I"), ("300", "D"):
        connect = f"DUP (1, {socket}, {method}, 41, 7, I, LONG, COPY)"
        assert "ACK job" in room.type(visitor, f"@listen {socket}", connect)
    assert len(trace) > 700
    assert sorted(map(repr, history(visitor))) == sorted(map(repr, trace))


def test_visitors_on_one_host_see_nothing_of_each_other(room):
    ann, bob = visitors = room.seat(), room.seat()
    assert ann.site == bob.site
    trace = []
    room.hosts.trace.observe(trace.append)
    room.start_figure3(visitors)
    ann.screen.type("ann's secret\n")
    assert room.type(bob, "bob's secret").count("bob's secret") == 2
    room.outsider.type("@open drs", "CAROL")
    for visitor, own, others in (ann, "ann's", "bob's"), (bob, "bob's", "ann's"):
        assert has_seen(visitor, own)
        assert not has_seen(visitor, others)
        assert not has_seen(visitor, "CAROL")
        assert len(visitor.activity.jobs) == 1

    # A message that carried commands of both is cut in two, and nothing else is shared.
    sent = [
        {e.id: e.data for e in map(from_mapping, events) if isinstance(e, MessageSent)}
        for events in (history(ann), history(bob), trace)
    ]
    shared = sent[0].keys() & sent[1].keys()
    assert shared
    for number in shared:
        counts = [int.from_bytes(each[number][6:8]) for each in sent]
        assert counts[0] + counts[1] == counts[2]


def test_a_socket_and_its_links_pass_to_the_next_listener_unwatched(room):
    ann, bob = room.seat(), room.seat()
    for visitor, word in (ann, "first"), (bob, "second"):
        connect = "DUP (1, 201, I, 41, 7, I, COPY, COPY)"
        room.type(visitor, "@open drs", word.upper(), "@listen 201", connect)
        assert room.type(visitor, "@switch 2", word).count(word) == 2
        room.type(visitor, "@close", "@close 1")
    assert has_seen(bob, "second")
    assert not has_seen(ann, "second")
    assert not has_seen(bob, "first")


def test_a_call_that_fails_at_once_does_not_claim_the_next_one(room):
    ann = room.seat()
    room.hosts.network.faults.crash(ann.site)
    assert "open:" not in room.type(ann, "@open drs")
    room.outsider.type("@open drs", "CAROL")
    assert not has_seen(ann, "CAROL")


def test_a_browser_that_stops_reading_stalls_its_console_and_loses_nothing(room):
    visitor = room.seat()
    room.type(visitor, "@open echo")
    start = position = visitor.screen.end
    lines = [f"{number:05} {'x' * 994}" for number in range(120)]
    visitor.screen.type("\n".join([*lines, ""]))
    room.clock.advance(100)
    assert visitor.console.blocked
    assert visitor.screen.end - start < 40_000
    with pytest.raises(Refusal, match="300 KiB"):
        visitor.screen.type("x" * 250_000)
    shown = ""
    while pieces := Deferred.fromCoroutine(visitor.poll(position, 0, False)).result.pieces:
        shown += "".join(piece.text for piece in pieces if piece.kind != "typed")
        position = pieces[-1].end
        visitor.screen.acknowledge(position)
        room.clock.advance(20)
    assert shown.splitlines() == lines
    assert len(room.read(visitor)) < 36_000
    assert has_seen(visitor, lines[-1][:9])
    assert not has_seen(visitor, lines[0][:9])


@pytest.mark.parametrize(("says_goodbye", "seconds"), [(True, 15), (False, 300)])
def test_a_visitor_who_has_gone_frees_everything(room, says_goodbye, seconds):
    visitor = room.seat()
    room.start_figure3([visitor])
    room.type(visitor, "@listen")
    if says_goodbye:
        visitor.page_closed()
        room.read(visitor)  # A last poll may arrive after the goodbye.
    room.clock.advance(seconds - 1)
    assert room.left_open()
    room.clock.advance(5)
    assert room.gone == [visitor]
    assert (room.left_open(), room.roster.callers) == ([], {})
    assert 0x201 not in room.hosts.host(visitor.site).ncp.listening
    assert not room.hosts.trace.active


def test_a_reload_keeps_the_session(room):
    visitor = room.seat()
    room.type(visitor, "@open drs", "ANN")
    visitor.page_closed()
    room.clock.advance(10)
    visitor.attach()
    assert re.search(r"@open drs\nANN\n.*USER ID\?\nACK\n", room.read(visitor), re.DOTALL)
    room.clock.advance(100)
    assert "ACK" in room.type(visitor, "LISTNAMES")


def test_define_sends_no_text_after_a_refused_defform(room):
    visitor = room.seat()

    def define(name, source):
        answers = []
        defining = Deferred.fromCoroutine(visitor.define(name, source))
        defining.addCallback(lambda result: answers.extend(result.lines))
        defining.addErrback(lambda failure: answers.append(str(failure.value)))
        room.clock.advance(3)
        return answers[-1]

    assert "first @open drs" in define("F", ";")
    room.type(visitor, "@open drs", "ANN")
    assert define("TOOLONG", "QUIT").startswith("NAK")
    assert define("F", "C(,Q,,1);").startswith("NAK line 1, column 4")
    assert define("F", "/* é\n@quit\nENDFORM (F)\n*/ C(,A,,1) : C;\n") == "ACK"
    assert " @quit\n" in room.type(visitor, "LISTFORM (F)")
    room.type(visitor, "DEFFORM (G)")
    assert "end the definition" in define("F", ";")
