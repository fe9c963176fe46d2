"""Each message that a host gave its IMP: its bytes, its route, and a row for all that it says."""

from bitstring import Bits

from drs.preview import amount, as_digits, as_text
from drs.report.page import fields
from drs.report.page.calls import Call, Calls
from drs.report.page.cast import Cast, Socket
from drs.report.page.document import Data
from drs.report.page.rows import Rows, carried_by
from drs.report.page.wires import Wire, Wires
from ncp_sim.trace import Event
from ncp_sim.wire import (
    ALL,
    CLS,
    CONTROL_LINK,
    RTS,
    STR,
    BadCommand,
    Command,
    Message,
    WireError,
    decode_commands,
)

# A long transfer is told by its start. The NCP layer shows the rest.
_TOLD = 3
_ANSWERS = ("RFNM", "dead", "incomplete", "error")


class Messages:
    def __init__(self, cast: Cast, rows: Rows, calls: Calls, codepage: str) -> None:
        self.wires = Wires()
        self.by_id: dict[int, Data] = {}
        self.hops: list[list[object]] = []
        self.roles: dict[Socket, str] = {}
        """UC or SC, for each of the DRS's sockets that a job has taken."""
        self._cast = cast
        self._rows = rows
        self._calls = calls
        self._codepage = codepage
        self._envelopes: dict[int, Data] = {}
        self._contents: dict[int, list[tuple[Data, Wire, ALL | None]]] = {}
        self._told: dict[Wire, list[Data]] = {}

    def new_step(self) -> None:
        """Tell each connection's next few messages again."""
        self._told.clear()

    def take(self, event: Event) -> None:
        if event["event"] == "send":
            self._sent(event)
        elif message := self.by_id.get(event.get("id", 0)):
            if event["event"] == "hop":
                self._hop(event, message)
            elif event["event"] == "deliver":
                self._delivered(event, message)
            elif event["event"] == "lost":
                message["fate"] = "lost in the network"
            elif event["event"] in _ANSWERS:
                self._answered(event, message)

    def _sent(self, event: Event) -> None:
        raw, number = bytes.fromhex(event["bytes"]), event["id"]
        parts = [fields.leader_part(raw)]
        route = [int(event["host"], 16) & 63]
        self.by_id[number] = {
            "sent": event["t"],
            "link": event["link"],
            "parts": parts,
            "route": route,
        }
        self._contents[number] = []
        try:
            message = Message.decode(raw)
        except WireError:
            parts.append(fields.raw_part("Malformed", raw[4:]))
            said = []
        else:
            parts.append(fields.header_part(message))
            if event["link"] == CONTROL_LINK:
                said = [self._command(event, each) for each in decode_commands(message.text)]
            else:
                parts.append(fields.text_part(message))
                said = [self._data(event, message)]
        first = said[0] if said else {}
        lanes = (first["from"], first["to"]) if first else self._lanes(event, None)
        text = f"{number} on link {event['link']}, {amount(8 * len(raw))}"
        self._envelopes[number] = self._rows.add(
            "imp", "message", text, *lanes, tag="message", message=number
        )
        self._envelopes[number] |= {key: first[key] for key in ("group", "wire") if key in first}

    def _lanes(self, event: Event, wire: Wire | None, upstream: bool = False) -> tuple[int, int]:
        if wire is None:
            return self._cast.lane_at(event["host"]), self._cast.lane_at(event["peer"])
        ends = self._cast.lane_of(wire.sender), self._cast.lane_of(wire.receiver)
        return ends[::-1] if upstream else ends

    def _command(self, event: Event, command: Command | BadCommand) -> Data:
        parts = self.by_id[event["id"]]["parts"]
        parts.append(fields.command_part(command))
        wire = self.wires.sent(event["host"], event["peer"], command)
        call = self._calls.of(wire)
        if call and wire and not (call.is_contact(wire) or isinstance(command, RTS | STR)):
            call = None
        name = "bad" if isinstance(command, BadCommand) else command.name
        upstream = name in ("RTS", "ALL", "GVB", "INR")
        if isinstance(command, CLS):
            upstream = not command.my_socket & 1
        row = self._rows.add(
            "icp" if call else "ncp",
            name,
            _in_words(command, wire, call),
            *self._lanes(event, wire, upstream),
            tag=name,
            message=event["id"],
            part=len(parts) - 1,
            group=call and call.number,
            wire=wire and wire.state(),
        )
        if wire and isinstance(command, ALL):
            self._contents[event["id"]].append((row, wire, command))
        return row

    def _data(self, event: Event, message: Message) -> Data:
        wire = self.wires.on_link(event["host"], event["peer"], event["link"])
        text = f"{message.count:,} × {message.byte_size} bits on link {event['link']}"
        row = self._rows.add(
            "ncp", "data", text, *self._lanes(event, wire), tag="data", message=event["id"]
        )
        if wire is None:
            return row
        wire.messages -= 1
        wire.bits -= message.bits
        row["wire"] = wire.state()
        self._contents[event["id"]].append((row, wire, None))
        _load(wire, row, len(message.text))
        call = self._calls.of(wire)
        role = self.roles.get(wire.sender) or self.roles.get(wire.receiver)
        if call and call.is_contact(wire):
            number = int.from_bytes(message.text)
            row.update(layer="icp", kind="S", text=f"S={number:X}", group=call.number)
        elif role or not (call and call.listener == self._cast.door):
            self._tell(row, wire, role, message)
        return row

    def _tell(self, row: Data, wire: Wire, role: str | None, message: Message) -> None:
        """Data between programs is part of the story."""
        told = self._told.setdefault(wire, [])
        if len(told) < _TOLD:
            bits = Bits.from_bytes(message.text, length=message.bits)
            text = _glimpse(bits, self._codepage, message.byte_size)
            row.update(layer="story", kind=role or "direct", tag=role or "data", text=text)
            told.append(row)
            return
        if len(told) == _TOLD:
            lanes = row["from"], row["to"]
            told.append(self._rows.add("story", "more", "", *lanes, tag=role or "data", count=0))
        told[-1]["count"] += 1
        count = told[-1]["count"]
        told[-1]["text"] = f"… and {count:,} more message{'' if count == 1 else 's'}"

    def _hop(self, event: Event, message: Data) -> None:
        packet, (start, end) = event["packet"], event["imps"]
        kind = "control" if message["link"] == CONTROL_LINK else "data"
        kind = "damaged" if event["damaged"] else "answer" if packet is None else kind
        self.hops.append([event["start"], event["end"], start, end, kind])
        if packet is not None:
            message["packets"] = max(message.get("packets", 0), packet + 1)
        route = message["route"]
        if packet == 0 and start in route:
            # A packet that did not get across starts again from the IMP that kept it.
            route[route.index(start) + 1 :] = [end]

    def _delivered(self, event: Event, message: Data) -> None:
        message["arrived"] = event["t"]
        for row, wire, allocation in self._contents.pop(event["id"], []):
            if allocation is None:
                wire.arrived = row
            else:
                wire.messages += allocation.messages
                wire.bits += allocation.bits
                row["wire"] = wire.state()

    def _answered(self, event: Event, message: Data) -> None:
        name, envelope = event["event"], self._envelopes[event["id"]]
        message["answer"] = fields.leader_part(bytes.fromhex(event["bytes"]))
        good = name == "RFNM"
        if not good:
            message["fate"] = event["meaning"]
        self._rows.add(
            "imp",
            name,
            f"for message {event['id']}" if good else f"message {event['id']}: {event['meaning']}",
            envelope["to"],
            envelope["from"],
            tag=name,
            answers=event["id"],
            group=envelope.get("group"),
            bad=None if good else True,
        )


def _glimpse(bits: Bits, codepage: str, byte_size: int) -> str:
    """The start of some data, short enough for an arrow."""
    if byte_size % 8:
        return f"{len(bits) // byte_size:,} × {byte_size} bits"
    return as_text(bits, codepage, 26) or as_digits(bits, 9)


def _load(wire: Wire, carrier: Data, length: int) -> None:
    """Find the waiting lines of text that a data message takes with it."""
    for waiting in wire.waiting.values():
        room = length
        while waiting and room > 0:
            row, unsent = waiting.popleft()
            if "message" not in row:
                carried_by(row, carrier, move=row["layer"] == "telnet")
            if unsent > room:
                waiting.appendleft((row, unsent - room))
            room -= unsent


def _in_words(command: Command | BadCommand, wire: Wire | None, call: Call | None) -> str:
    if isinstance(command, BadCommand):
        return command.reason
    if isinstance(command, ALL):
        plural = "" if command.messages == 1 else "s"
        return f"{command.messages} message{plural}, {command.bits:,} bits on link {command.link}"
    if wire is None or not isinstance(command, RTS | STR | CLS):
        values = command.fields().items()
        return ", ".join(f"{k.replace('_', ' ')} {fields.shown(k, v)}" for k, v in values)
    ends = (call.name(end) if call else f"{end.number:X}" for end in (wire.sender, wire.receiver))
    words = "for {} → {}".format(*ends)
    if isinstance(command, RTS):
        return f"{words}, link {command.link}"
    return f"{words}, {command.size}-bit bytes" if isinstance(command, STR) else words
