import json

import pytest

from ncp_sim import events
from ncp_sim.event_format import Site, TraceError, TraceEvent, event, from_mapping
from ncp_sim.wire import ERR, RTS, Leader

HOP = (
    '{"t":1.5,"layer":"imp","host":"0A","event":"hop","id":7,"packet":null,"imps":[10,6],'
    '"bits":152,"start":1.5,"end":1.6,"damaged":false}'
)
RFNM = (
    '{"t":0.0,"layer":"imp","host":"03","event":"RFNM","id":1,"peer":"41","link":2,'
    '"bytes":"05410200","meaning":"RFNM"}'
)
REQUEST = (
    '{"t":0.0,"layer":"ncp","host":"03","event":"RTS","peer":"41","direction":"send",'
    '"receive_socket":"00000100","send_socket":"0000000B","link":2}'
)
CALL = (
    '{"t":0.0,"layer":"icp","host":"03","event":"call","peer":"41",'
    '"L":"0000000B","U":"00000100","S":null}'
)
ERROR = (
    '{"t":0.0,"layer":"ncp","host":"03","event":"ERR","peer":"41","direction":"receive",'
    '"code":1,"data":"ff000000000000000000"}'
)


@event("test", "greeting")
class Greeting(TraceEvent):
    sites: list[Site]
    note: str | None = None


@pytest.mark.parametrize(
    ("line", "typed"),
    [
        (HOP, events.Hop(10, 7, None, (10, 6), 152, 1.5, 1.6, False, t=1.5)),
        (RFNM, events.MessageAnswered(3, 1, 0x41, 2, Leader(5, 0x41, 2))),
        (REQUEST, events.ControlCommand(3, 0x41, "send", RTS(0x100, 11, 2))),
        (ERROR, events.ControlCommand(3, 0x41, "receive", ERR(1, b"\xff" + bytes(9)))),
        (CALL, events.IcpCalled(3, 0x41, 11, 0x100, None)),
        (
            '{"t":0.0,"layer":"test","host":"01","event":"greeting","sites":["FF"]}',
            Greeting(1, [255]),
        ),
    ],
)
def test_an_event_is_written_and_read_as_the_manual_lays_it_out(line, typed):
    assert json.dumps(typed.to_mapping(), separators=(",", ":")) == line
    assert from_mapping(json.loads(line)) == typed
    assert typed.event == json.loads(line)["event"]


def test_the_start_event_is_read_back_with_its_map(net):
    seen = []
    net.observe(seen.append)
    start = from_mapping(seen[0])
    assert start.hosts[0x41] == "UCLA-91"
    assert events.MapLine((1, 3), 50_000) in start.lines


def test_unknown_and_unwanted_events_and_unknown_fields_are_passed_over():
    hop = json.loads(HOP)
    assert from_mapping(hop | {"event": "leap"}) is None
    assert from_mapping(hop, only=events.IcpEvent) is None
    assert from_mapping(hop | {"colour": "red"}, only=events.Hop).bits == 152


@pytest.mark.parametrize(
    ("line", "old", "new", "complaint"),
    [
        (HOP, HOP, "[1]", "not an event: expected an object"),
        (HOP, '"layer":"imp",', "", "not an event: the field 'layer' is missing"),
        (HOP, '"bits":152,', "", "hop event of layer imp: the field 'bits' is missing"),
        (HOP, "152", "true", "'bits', expected a whole number, not True"),
        (HOP, "[10,6]", "[10]", "'imps', expected a list of 2"),
        (HOP, "1.6", "NaN", "'end', expected a number"),
        (HOP, '"0A"', '"-1"', "'host', expected 2 hexadecimal digits"),
        (CALL, '"00000100"', "256", "'U', expected 8 hexadecimal digits, not 256"),
        (REQUEST, '"send",', '"up",', "expected 'send' or 'receive'"),
        (REQUEST, '"link":2', '"link":99', "link is 2 to 71"),
        (RFNM, "05410200", "0541020", "expected bytes in hexadecimal"),
        (RFNM, "05410200", "00410200", "leader is of another type"),
    ],
)
def test_a_damaged_event_gets_an_error_that_names_the_field(line, old, new, complaint):
    with pytest.raises(TraceError, match=complaint):
        from_mapping(json.loads(line.replace(old, new)))


def test_an_event_without_a_type_reaches_observers_as_it_was_given(net):
    seen = []
    net.trace.observe(seen.append)
    net.trace.emit("mine", 10, "note", text="hello")
    assert seen == [{"t": 0, "layer": "mine", "host": "0A", "event": "note", "text": "hello"}]
