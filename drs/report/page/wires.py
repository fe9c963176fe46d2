"""The state of each connection, worked out from the commands that cross the network."""

from collections import defaultdict, deque
from dataclasses import dataclass, field

from drs.report.page.cast import Socket
from drs.report.page.document import Data
from ncp_sim.wire import ALL, CLS, GVB, INR, INS, RET, RST, RTS, STR, BadCommand, Command


@dataclass(eq=False)
class Wire:
    """One simplex connection. The allocation is as its sender counts it."""

    sender: Socket
    receiver: Socket
    link: int | None = None
    size: int | None = None
    messages: int = 0
    bits: int = 0
    closings: int = 0
    arrived: Data | None = None
    """The row of the data message that came last."""
    waiting: defaultdict[str, deque[tuple[Data, int]]] = field(
        default_factory=lambda: defaultdict(deque)
    )
    """By layer, the rows whose text has yet to leave, with how many of its bytes have not."""

    def state(self) -> Data:
        if self.closings:
            stage = "closing" if self.closings == 1 else "closed"
        else:
            stage = "open" if self.link and self.size else "requested"
        return {
            "sender": str(self.sender),
            "receiver": str(self.receiver),
            "link": self.link,
            "size": self.size,
            "stage": stage,
            "messages": self.messages,
            "bits": self.bits,
        }


class Wires:
    def __init__(self) -> None:
        self._by_ends: dict[tuple[Socket, Socket], Wire] = {}
        self._by_link: dict[tuple[str, str, int], Wire] = {}

    def on_link(self, sender: str, receiver: str, link: int) -> Wire | None:
        return self._by_link.get((sender, receiver, link))

    def of_pair(self, source: Socket, sink: Socket) -> Wire | None:
        """The connection from one pair to another, each named by either of its sockets."""
        sender = Socket(source.site, source.number | 1)
        return self._by_ends.get((sender, Socket(sink.site, sink.number & ~1)))

    def sent(self, here: str, there: str, command: Command | BadCommand) -> Wire | None:
        """Take note of a command as it leaves, and say which connection it is about."""
        wire = None
        match command:
            case RTS():
                ends = Socket(there, command.send_socket), Socket(here, command.receive_socket)
                wire = self._requested(ends, "link")
                wire.link = command.link
                self._by_link[there, here, command.link] = wire
            case STR():
                ends = Socket(here, command.send_socket), Socket(there, command.receive_socket)
                wire = self._requested(ends, "size")
                wire.size = command.size
            case CLS():
                ends = Socket(here, command.my_socket), Socket(there, command.your_socket)
                if wire := self._by_ends.get(ends if command.my_socket & 1 else ends[::-1]):
                    wire.closings += 1
            case ALL() | GVB() | INR():
                wire = self.on_link(there, here, command.link)
            case RET() | INS():
                wire = self.on_link(here, there, command.link)
                if wire and isinstance(command, RET):
                    wire.messages -= command.messages
                    wire.bits -= command.bits
            case RST():
                for each in self._by_ends.values():
                    if {each.sender.site, each.receiver.site} == {here, there}:
                        each.closings = 2
        return wire

    def _requested(self, ends: tuple[Socket, Socket], setting: str) -> Wire:
        """A request for sockets that have been joined before begins a new connection."""
        wire = self._by_ends.get(ends)
        if wire is None or wire.closings > 1 or getattr(wire, setting):
            wire = self._by_ends[ends] = Wire(*ends)
        return wire
