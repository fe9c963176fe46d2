"""The rows of each run of the Initial Connection Protocol, with RFC 165's names for its sockets.

A user on socket U calls the server's socket L. The server sends the number S on that connection
and closes it. The two then join U+3 to S, and S+1 to U+2.
"""

from dataclasses import dataclass
from itertools import permutations

from drs.report.page.connections import ConnectionState
from drs.report.page.lanes import Lanes, icp_ends, offset
from drs.report.page.recording import Recording
from drs.report.page.rows import Fact, Row, Rows
from ncp_sim import Address
from ncp_sim.events import IcpAnswered, IcpCalled, IcpEvent, IcpFailed, IcpOpened, IcpSwitched
from ncp_sim.wire.addressing import format_socket


@dataclass
class IcpExchange:
    """One run of the ICP, whose rows the diagram draws in one frame."""

    number: int
    heading: Row
    """The first row of the frame, which is all that shows while the frame is folded."""
    facts: list[Fact]
    user: Address
    contact: Address
    """The socket that is called, which RFC 165 names L."""
    letters: dict[Address, str]
    switched: bool = False

    def carries_s(self, connection: ConnectionState) -> bool:
        """Whether this is the short-lived connection from L to U."""
        return connection.receiver == self.user

    def socket_name(self, address: Address) -> str:
        """A socket's number, after its letter if it has one: "U+2=102"."""
        letter, number = self.letters.get(address), format_socket(address.socket)
        return f"{letter}={number}" if letter else number


class IcpExchanges:
    """A table of a run's ICPs, which adds their own rows to the diagram.

    An outside host records no events, so the trace may have only one side of an ICP.
    """

    def __init__(self, recording: Recording, lanes: Lanes, rows: Rows) -> None:
        answered = set(map(icp_ends, recording.of_type(IcpAnswered)))
        self._outside_calls = answered - set(map(icp_ends, recording.of_type(IcpCalled)))
        self._lanes = lanes
        self._rows = rows
        self._by_user_socket: dict[Address, IcpExchange] = {}
        self._count = 0

    def that_made(self, connection: ConnectionState) -> IcpExchange | None:
        find = self._by_user_socket.get
        return find(connection.receiver) or find(connection.sender)

    def rts_sent(self, connection: ConnectionState) -> None:
        """Begin the ICP of a caller that records no `call`, if this is its first command."""
        if (connection.receiver, connection.sender) in self._outside_calls:
            self._begin(connection.receiver, connection.sender)

    def add_event(self, event: IcpEvent) -> None:
        if isinstance(event, IcpCalled):
            self._begin(*icp_ends(event))
            return
        if isinstance(event, IcpAnswered):
            user, contact = icp_ends(event)
            if user not in self._by_user_socket:
                self._begin(user, contact)  # The call was made before the first event that we have.
        # A failure may be recorded by the user's host or by the server's, so try both as the user.
        for user_site, server_site in permutations((event.host, event.peer)):
            icp = self._by_user_socket.get(Address(user_site, event.user_socket))
            if icp and icp.contact == Address(server_site, event.contact_socket):
                self._continue(icp, event)
                return

    def _begin(self, user: Address, contact: Address) -> None:
        self._count += 1
        lanes = self._lanes.of_socket(user), self._lanes.of_socket(contact)
        text = f"calls socket {format_socket(contact.socket)}"
        facts = [("Listening socket L", str(contact)), ("Caller’s socket U", str(user))]
        heading = Row("story", "ICP", text, *lanes, tag="ICP", group=self._count, facts=facts)
        letters = {user: "U", offset(user, 2): "U+2", offset(user, 3): "U+3"}
        icp = IcpExchange(self._count, heading, facts, user, contact, {contact: "L", **letters})
        self._by_user_socket |= dict.fromkeys(letters, icp)
        self._rows.add(heading)

    def _continue(self, icp: IcpExchange, event: IcpEvent) -> None:
        heading = icp.heading
        if isinstance(event, IcpFailed) and not heading.bad:
            heading.text = f"calls socket {format_socket(icp.contact.socket)}: {event.cause}"
            heading.bad = True
        if event.server_socket is None:
            return
        server = Address(icp.contact.site, event.server_socket)
        if server not in icp.letters:
            icp.letters |= {server: "S", offset(server, 1): "S+1"}
            u2, u3 = offset(icp.user, 2), offset(icp.user, 3)
            icp.facts += [
                ("Caller to server", f"U+3 = {u3}  →  S = {server}"),
                ("Server to caller", f"S+1 = {offset(server, 1)}  →  U+2 = {u2}"),
            ]
        s, s1 = format_socket(server.socket), format_socket(server.socket + 1)
        if isinstance(event, IcpSwitched | IcpOpened) and not icp.switched:
            icp.switched = True
            heading.text += f", is switched to {s}/{s1}"
        if isinstance(event, IcpSwitched):
            text = f"the switch: from {icp.socket_name(icp.contact)} to S={s} and S+1"
            lane = heading.from_lane
            self._rows.add(Row("icp", "switch", text, lane, group=icp.number, facts=icp.facts))
