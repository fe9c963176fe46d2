"""`--control`: a TCP caller, carried by a user TELNET to the DRS."""

import re
from collections import deque
from collections.abc import Iterable

from twisted.internet.interfaces import IReactorTime
from twisted.internet.protocol import connectionDone
from twisted.python.failure import Failure

from drs.live.keyboard import IAC, LineEditor, TelnetFilter, seven_bit
from ncp_sim import Address
from ncp_sim.bridge import HostPool, NcpEnd, TcpEnd, TcpGateway
from ncp_sim.telnet import TooLong

_PARTY = re.compile(rb"\b([0-9A-F]{2}):([0-9A-F]{1,8})\b")
_LINES = re.compile(rb"[^\n]*\n|[^\n]+")
_HEAD = 256


class ControlGateway(TcpGateway):
    """Sends edited lines of ASCII until method C takes the connection, and then bytes as they are.

    Nothing is said on a dummy connection when it is taken. Our own DRS calls `dummy_taken`. Of one
    across a cable we learn as a user does, from the ACK, if another of the `gateways` gets it.
    """

    def __init__(
        self,
        clock: IReactorTime,
        everyone: set[TcpEnd],
        pool: HostPool,
        target: Address,
        gateways: dict[Address, "ControlGateway"],
    ) -> None:
        super().__init__(clock, everyone, pool, target)
        self._gateways = gateways
        self._address: Address | None = None
        self._telnet = TelnetFilter()
        self._editor = LineEditor()
        self._is_party = False
        self._sent = self._answered = 0
        self._notes: deque[tuple[int, str]] = deque()
        self._reply = b""

    def join(self, network: NcpEnd) -> None:
        self._address = network.transport.getHost()
        self._gateways[self._address] = self
        super().join(network)

    def become_party(self) -> None:
        self._is_party = True
        super().received(self._editor.take_unfinished())

    def received(self, data: bytes) -> None:
        if self._telnet.spoken or not self._is_party:
            data, replies = self._telnet.feed(data, keys=not self._is_party)
            if not self.blocked:  # or a caller that never reads could pile them up
                self.write(replies)
        if self._is_party:
            super().received(data)
        else:
            self._send(self._editor.feed(data))

    def input_ended(self) -> None:
        if line := self._editor.take_unfinished():
            self._send([line])
        super().input_ended()

    def deliver(self, data: bytes) -> None:
        if not self._is_party:
            data = b"".join(map(self._follow, _LINES.findall(data)))
        self.write(data.replace(IAC, 2 * IAC) if self._telnet.spoken else data)

    def broken(self, cause: str) -> None:
        if self._is_party:
            self.reset()
            return
        what = "no connection to" if self.network is None else "lost the connection to"
        start = "\r\n" if self._reply else ""
        self.write(f"{start} {what} the DRS: {cause}\r\n".encode("ascii", "replace"))
        self.hang_up()

    def dismiss(self) -> None:
        if not self.output_over:
            self.broken("the server is stopping")
        if self.network is not None:
            self.network.transport.loseConnection()

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        super().connectionLost(reason)
        if self._address is not None and self._gateways.get(self._address) is self:
            del self._gateways[self._address]

    def _send(self, lines: Iterable[bytes | TooLong]) -> None:
        text = bytearray()
        for line in lines:
            plain, note = seven_bit(line)
            if note is not None:
                self._notes.append((self._sent, note))
            self._sent += 1
            text += plain + b"\r\n"
        super().received(bytes(text))

    def _follow(self, piece: bytes) -> bytes:
        """Count the replies, so that a note goes just ahead of the one to its own line."""
        starting = not self._reply
        self._reply = (self._reply + piece)[:_HEAD]
        if starting and piece[:1] in (b"A", b"N"):
            if self._notes and self._notes[0][0] == self._answered:
                piece = f" note: {self._notes.popleft()[1]}\r\n".encode() + piece
            self._answered += 1
        if piece.endswith(b"\n"):
            reply, self._reply = self._reply, b""
            if reply.startswith(b"ACK job "):
                for site, socket in _PARTY.findall(reply):
                    dummy_taken(self._gateways, Address(int(site, 16), int(socket, 16) & ~1))
        return piece


def dummy_taken(gateways: dict[Address, ControlGateway], user: Address) -> None:
    if dummy := gateways.get(user):
        dummy.become_party()
