"""The state of each simplex connection, as the trace shows it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from drs.stats.flows import ends_of
from ncp_sim import Address
from ncp_sim.events import ConnectionData
from ncp_sim.wire import ALL, CLS, GVB, INR, INS, RET, RST, RTS, STR, BadCommand, Command
from ncp_sim.wire.addressing import is_send_socket, receive_socket_of, send_socket_of

_Status = Literal["requested", "open", "closing", "closed"]


@dataclass
class ConnectionSnapshot:
    """A connection as it stood at one row. `messages` and `bits` are the sender's allocation."""

    sender: str
    receiver: str
    link: int | None
    size: int | None
    status: _Status
    messages: int | None
    bits: int | None


@dataclass(eq=False)
class ConnectionState:
    """One simplex connection, which changes as the trace is read.

    The allocation is the one that the sender's NCP records with each data message. The trace has
    no total between two of those, so there each ALL is added to the last one, and each RET taken
    from it. An outside host records nothing, so each of its data messages is taken from it too.
    """

    sender: Address
    receiver: Address
    link: int | None = None
    size: int | None = None
    messages: int = 0
    bits: int = 0
    allocation_known: bool = True
    """False for a connection that opened before the first event, until its sender records one."""
    sender_records: bool = False
    closes_sent: int = 0
    """How many of its two ends have sent CLS."""

    def snapshot(self) -> ConnectionSnapshot:
        status: _Status
        if self.closes_sent:
            status = "closing" if self.closes_sent == 1 else "closed"
        else:
            status = "open" if self.link and self.size else "requested"
        ends = str(self.sender), str(self.receiver)
        left = (self.messages, self.bits) if self.allocation_known else (None, None)
        return ConnectionSnapshot(*ends, self.link, self.size, status, *left)

    def allocate(self, messages: int, bits: int) -> None:
        """Add to the sender's allocation, or with negative numbers take from it."""
        self.messages += messages
        self.bits += bits


class Connections:
    """A table of a run's connections, which is told of each command and data message sent."""

    def __init__(self) -> None:
        self._by_ends: dict[tuple[Address, Address], ConnectionState] = {}
        self._by_link: dict[tuple[int, int, int], ConnectionState] = {}

    def on_link(self, sender_site: int, receiver_site: int, link: int) -> ConnectionState | None:
        return self._by_link.get((sender_site, receiver_site, link))

    def between_pairs(self, source: Address, destination: Address) -> ConnectionState | None:
        """The connection from one pair of sockets to another, each named by either socket."""
        sender = replace(source, socket=send_socket_of(source.socket))
        receiver = replace(destination, socket=receive_socket_of(destination.socket))
        return self._by_ends.get((sender, receiver))

    def data_recorded(self, event: ConnectionData) -> None:
        """Learn what an NCP says of a connection, whose requests the trace may not hold."""
        sender, receiver = ends = ends_of(event)
        connection = self._by_ends.setdefault(ends, ConnectionState(*ends, allocation_known=False))
        connection.link, connection.size = event.link, event.size
        self._by_link[sender.site, receiver.site, event.link] = connection
        if event.direction == "send":
            connection.messages, connection.bits = event.messages, event.bits
            connection.sender_records = connection.allocation_known = True

    def command_sent(
        self, here: int, there: int, command: Command | BadCommand
    ) -> ConnectionState | None:
        """Apply a command from site `here` to site `there`, and give the connection it is about."""
        connection = None
        match command:
            case RTS():
                ends = Address(there, command.send_socket), Address(here, command.receive_socket)
                connection = self._requested(ends, lambda known: known.link)
                connection.link = command.link
                self._by_link[there, here, command.link] = connection
            case STR():
                ends = Address(here, command.send_socket), Address(there, command.receive_socket)
                connection = self._requested(ends, lambda known: known.size)
                connection.size = command.size
            case CLS():
                mine, yours = Address(here, command.my_socket), Address(there, command.your_socket)
                ends = (mine, yours) if is_send_socket(mine.socket) else (yours, mine)
                if connection := self._by_ends.get(ends):
                    connection.closes_sent += 1
            case ALL() | GVB() | INR():
                connection = self.on_link(there, here, command.link)
            case INS():
                connection = self.on_link(here, there, command.link)
            case RET():
                if connection := self.on_link(here, there, command.link):
                    connection.allocate(-command.messages, -command.bits)
            case RST():
                for each in self._by_ends.values():
                    if {each.sender.site, each.receiver.site} == {here, there}:
                        each.closes_sent = 2
        return connection

    def _requested(
        self, ends: tuple[Address, Address], setting: Callable[[ConnectionState], int | None]
    ) -> ConnectionState:
        """The connection that an RTS or STR asks for. `setting` reads what that command chooses.

        Sockets can be used again. So if their last connection is closed, or has had this request
        already, the request begins a new one.
        """
        connection = self._by_ends.get(ends)
        if connection is None or connection.closes_sent > 1 or setting(connection):
            connection = self._by_ends[ends] = ConnectionState(*ends)
        return connection
