"""Each ICP as one group of rows, with its sockets called by their letters in RFC 165."""

from dataclasses import dataclass, field
from itertools import permutations

from drs.report.page.cast import Cast, Socket, socket
from drs.report.page.document import Data
from drs.report.page.rows import Rows
from drs.report.page.wires import Wire
from ncp_sim.trace import Event


@dataclass
class Call:
    head: Data
    """The row that stands for the whole."""
    user: Socket
    listener: Socket
    letters: dict[Socket, str] = field(default_factory=dict)

    @property
    def number(self) -> int:
        return int(self.head["group"])

    def is_contact(self, wire: Wire) -> bool:
        """Whether this is the short-lived connection that carries S."""
        return wire.receiver == self.user

    def name(self, end: Socket) -> str:
        letter = self.letters.get(end)
        return f"{letter}={end.number:X}" if letter else f"{end.number:X}"


class Calls:
    def __init__(self, cast: Cast, rows: Rows) -> None:
        self._cast = cast
        self._rows = rows
        self._by_user_socket: dict[Socket, Call] = {}
        self._count = 0

    def of(self, wire: Wire | None) -> Call | None:
        """The ICP that made a connection."""
        if wire is None:
            return None
        return self._by_user_socket.get(wire.receiver) or self._by_user_socket.get(wire.sender)

    def take(self, event: Event) -> None:
        if event["event"] == "call":
            self._begin(socket(event["host"], event["U"]), socket(event["peer"], event["L"]))
            return
        # Either end may tell of a failure.
        for site, other in permutations((event["host"], event["peer"])):
            call = self._by_user_socket.get(socket(site, event["U"]))
            if call and call.listener == socket(other, event["L"]):
                self._continue(call, event)
                return

    def _begin(self, user: Socket, listener: Socket) -> None:
        self._count += 1
        lanes = self._cast.lane_of(user), self._cast.lane_of(listener)
        text = f"calls socket {listener.number:X}"
        head = self._rows.add("story", "ICP", text, *lanes, tag="ICP", group=self._count)
        head["facts"] = [["Listening socket L", str(listener)], ["Caller’s socket U", str(user)]]
        letters = {listener: "L", user: "U", user.plus(2): "U+2", user.plus(3): "U+3"}
        call = Call(head, user, listener, letters)
        self._by_user_socket |= dict.fromkeys((user, user.plus(2), user.plus(3)), call)

    def _continue(self, call: Call, event: Event) -> None:
        head = call.head
        if event["event"] == "failed" and not head.get("bad"):
            head["text"] = f"calls socket {call.listener.number:X}: {event['cause']}"
            head["bad"] = True
        elif event["event"] == "answer":
            server = socket(call.listener.site, event["S"])
            call.letters |= {server: "S", server.plus(1): "S+1"}
            head["facts"] += [
                ["Caller to server", f"U+3 = {call.user.plus(3)}  →  S = {server}"],
                ["Server to caller", f"S+1 = {server.plus(1)}  →  U+2 = {call.user.plus(2)}"],
            ]
        elif event["event"] == "switch":
            number = int(event["S"], 16)
            head["text"] += f", is switched to {number:X}/{number + 1:X}"
            text = f"the switch: from {call.name(call.listener)} to S={number:X} and S+1"
            self._rows.add(
                "icp", "switch", text, head["from"], group=call.number, facts=head["facts"]
            )
