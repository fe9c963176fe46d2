"""The events that the network's layers record, one type for each.

docs/trace.md says what each means. `ncp_sim.event_format` turns them into the mappings that
observers get, and its `from_mapping` turns those back into these types.
"""

from dataclasses import dataclass, fields
from typing import Annotated, Any, Literal

from ncp_sim.event_format import (
    CUSTOM,
    EventMapping,
    Key,
    Site,
    Socket,
    TraceEvent,
    codec_of,
    event,
    read_field,
)
from ncp_sim.wire import Command, Leader, MessageType
from ncp_sim.wire.commands import COMMANDS

Direction = Literal["send", "receive"]
"""Which way something went, as the event's `host` sees it."""
Bytes = Annotated[bytes, Key("bytes")]
"""Bytes under the key `bytes`. A field of that name would hide Python's own type."""


# Layer imp: the map.


@dataclass
class MapImp:
    """An IMP, as `Start` lists it."""

    number: int
    name: str
    latitude: float
    longitude: float


@dataclass
class MapLine:
    """A line, as `Start` lists it. `speed` is in bits a second."""

    imps: tuple[int, int]
    speed: float
    delay: float | None = None
    """In seconds, if the map gives one in place of that of the IMPs' distance."""


@event("imp", "start")
class Start(TraceEvent):
    """The first event of a trace. It holds the map, so that the rest can be read without one."""

    format: int
    seed: int
    imps: list[MapImp]
    lines: list[MapLine]
    hosts: dict[Site, str]


# Layer imp: messages and their packets.


@dataclass
class MessageEvent(TraceEvent):
    """A step in the life of one message. All the steps of one message share its `id`."""

    id: int
    peer: Site
    link: int


@event("imp", "send")
class MessageSent(MessageEvent):
    """The source begins to hand its IMP a message. `data` is all of it, leader first."""

    data: Bytes


@event("imp", "deliver")
class MessageDelivered(MessageEvent):
    """The destination has the whole message."""


@event("imp", "lost")
class MessageLost(MessageEvent):
    """A packet or the RFNM is gone. The source does not know yet."""


_ANSWER_NAMES: dict[int, str] = {
    MessageType.RFNM: "RFNM",
    MessageType.DESTINATION_DEAD: "dead",
    MessageType.INCOMPLETE_TRANSMISSION: "incomplete",
    MessageType.ERROR_IN_LEADER: "error",
}


@event("imp", *_ANSWER_NAMES.values())
class MessageAnswered(MessageEvent):
    """The source has its IMP's answer. The leader's type gives the event its name."""

    leader: Annotated[Leader, CUSTOM]

    @property
    def event(self) -> str:
        return _ANSWER_NAMES[self.leader.type]

    def to_mapping(self) -> EventMapping:
        mapping = super().to_mapping()
        mapping["bytes"] = self.leader.encode().hex()
        mapping["meaning"] = self.leader.meaning
        return mapping

    @classmethod
    def read_custom(cls, mapping: EventMapping) -> dict[str, Any]:
        leader = Leader.decode(read_field(mapping, "bytes", codec_of(bytes).read))
        if _ANSWER_NAMES.get(leader.type) != mapping["event"]:
            raise ValueError(f"its leader is of another type: {leader.meaning}")
        return {"leader": leader}


@event("imp", "hop")
class Hop(TraceEvent):
    """A packet joins the queue of a line. `host` is the number of the IMP that sends it."""

    id: int
    packet: int | None
    """Its place in the message, from 0, or None for the answer on its way back."""
    imps: tuple[int, int]
    """The IMP that it leaves, and the IMP that it goes to."""
    bits: int
    start: float
    end: float
    damaged: bool


# Layer imp: faults. For a line or an IMP, `host` is the IMP's number, the lower one of a line.


@dataclass
class FaultEvent(TraceEvent):
    """A fault or a repair that was made through `Network.faults`."""


@event("imp", "line-down")
class LineDown(FaultEvent):
    """A line is cut."""

    imps: tuple[int, int]


@event("imp", "line-up")
class LineUp(FaultEvent):
    """A line is restored."""

    imps: tuple[int, int]


@event("imp", "line-noise")
class LineNoise(FaultEvent):
    """A line begins to damage this share of its packets."""

    imps: tuple[int, int]
    rate: float


@event("imp", "imp-down")
class ImpDown(FaultEvent):
    """An IMP stops."""

    imp: int


@event("imp", "imp-up")
class ImpUp(FaultEvent):
    """An IMP starts again."""

    imp: int


@event("imp", "host-down")
class HostDown(FaultEvent):
    """A host crashes."""


@event("imp", "host-up")
class HostUp(FaultEvent):
    """A host restarts."""


@event("imp", "slow-reader")
class SlowReader(FaultEvent):
    """A host's protocols begin to read so many octets a second, or at full speed for None."""

    rate: float | None


@event("imp", "cable")
class UdpLinkChanged(TraceEvent):
    """A change at the far end of a site's host-IMP link over UDP."""

    state: Literal["up", "down", "restart", "gap"]


# Layer ncp.


@event("ncp", *COMMANDS)
class ControlCommand(TraceEvent):
    """A control command goes to the IMP, or is read. The command gives the event its name."""

    peer: Site
    direction: Direction
    command: Annotated[Command, CUSTOM]

    @property
    def event(self) -> str:
        return self.command.name

    def to_mapping(self) -> EventMapping:
        mapping = super().to_mapping()
        mapping.update(self.command.fields())
        return mapping

    @classmethod
    def read_custom(cls, mapping: EventMapping) -> dict[str, Any]:
        kind = COMMANDS[mapping["event"]]
        values = []
        for each in fields(kind):
            annotation: Any = Socket if each.name.endswith("socket") else each.type
            values.append(read_field(mapping, each.name, codec_of(annotation).read))
        return {"command": kind(*values)}


@event("ncp", "bad")
class BadCommandReceived(TraceEvent):
    """Bytes that are no command have come on the control link."""

    peer: Site
    data: Bytes
    reason: str


@dataclass
class ConnectionEvent(TraceEvent):
    """A step in the life of one end of a simplex connection. `size` is its byte size."""

    peer: Site
    local: Socket
    foreign: Socket
    link: int
    size: int


@event("ncp", "open")
class ConnectionOpened(ConnectionEvent):
    """The two requests for connection have matched."""


@event("ncp", "data")
class ConnectionData(ConnectionEvent):
    """A message of `count` bytes is sent or accepted, which leaves this much allocation."""

    direction: Direction
    count: int
    messages: int
    bits: int


@event("ncp", "closed")
class ConnectionClosed(ConnectionEvent):
    """An open connection has left the tables. `cause` is None for a clean close."""

    cause: str | None


# Layer icp.


@dataclass
class IcpEvent(TraceEvent):
    """A step of one side of an ICP, with the sockets that RFC 165 calls L, U and S."""

    peer: Site
    contact_socket: Annotated[Socket, Key("L")]
    user_socket: Annotated[Socket, Key("U")]
    server_socket: Annotated[Socket | None, Key("S")]
    """None until this side knows it."""


@event("icp", "call")
class IcpCalled(IcpEvent):
    """The user asks for L."""


@event("icp", "answer")
class IcpAnswered(IcpEvent):
    """The server takes the call, and has chosen S."""


@event("icp", "switch")
class IcpSwitched(IcpEvent):
    """The user has read S, and asks for the pair."""


@event("icp", "open")
class IcpOpened(IcpEvent):
    """The pair is open."""


@event("icp", "failed")
class IcpFailed(IcpEvent):
    """The exchange is over, and has made no pair."""

    cause: str


# Layer telnet.


@dataclass
class TelnetEvent(TraceEvent):
    """Something sent or received on a TELNET connection, named by its two receive sockets."""

    peer: Site
    local: Socket
    foreign: Socket
    direction: Direction


@event("telnet", "text")
class TelnetText(TelnetEvent):
    """Text, free of signals."""

    data: Bytes


@event("telnet", "signal")
class TelnetSignal(TelnetEvent):
    """A signal, by its name in `ncp_sim.telnet.Signal`."""

    signal: str
