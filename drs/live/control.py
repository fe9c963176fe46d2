"""`--control`: a TCP caller, carried by a user TELNET to the DRS."""

import re
from collections import deque
from collections.abc import Iterable

from twisted.internet.interfaces import IReactorTime
from twisted.internet.protocol import connectionDone
from twisted.python.failure import Failure

from drs.live.gateway import CallerGateway
from drs.live.keyboard import Keyboard, LineEncoder, decode_keys
from drs.live.roster import Roster
from drs.protocol.replies import Answer, ConnectAck, Information, ReplyReader, encode_replies
from drs.protocol.requests import MAX_LINE
from ncp_sim import Address
from ncp_sim.bridge import NcpEnd, TcpEnd
from ncp_sim.telnet import TooLong
from ncp_sim.telnet.new_telnet import NewTelnet, escape_iac
from ncp_sim.wire.addressing import receive_socket_of

_LINES = re.compile(rb"[^\n]*\n|[^\n]+")


class ControlGateway(CallerGateway):
    """A TCP connection to `--control`, which is carried to the DRS as a control connection.

    It starts as text: what the caller types is edited into lines of ASCII. If a CONNECT takes the
    connection by method C, it becomes a party to a job, and its bytes pass untouched from then on.

    The DRS sends nothing on a dummy connection when it takes it, so the gateway has to find out in
    another way. A DRS in this process calls `note_dummy_taken`. A DRS on an outside host cannot do
    that. So every gateway watches its own replies for the ACK of a CONNECT, which names both
    parties, and tells any other gateway that is one of them.

    `gateways` holds all the server's gateways, each under its own site and receive socket.
    """

    kind = "control"

    def __init__(
        self,
        clock: IReactorTime,
        tcp_connections: set[TcpEnd],
        roster: Roster,
        gateways: dict[Address, "ControlGateway"],
    ) -> None:
        super().__init__(clock, tcp_connections, roster, roster.drs)
        self._gateways = gateways
        self._address: Address | None = None
        # With every option refused, `telnet` edits and echoes its own lines. No option is offered,
        # so a plain program such as `nc` receives only text.
        self._telnet = NewTelnet(self.write, blocked=lambda: self.blocked)
        self._editor = Keyboard()
        self._encoder = LineEncoder()
        self._reader = ReplyReader()
        self._is_party = False
        self._sent = self._answered = 0
        # These two are keyed by the number of the line sent, which is also that of its answer.
        self._notes: dict[int, str] = {}
        self._hidden_answers: set[int] = set()
        self._held = b""
        self._untold: list[Information] = []
        """Lines from the operator, which wait for the end of a line from the DRS."""

    def join(self, network: NcpEnd) -> None:
        self._address = network.transport.getHost()
        self._gateways[self._address] = self
        super().join(network)

    def become_party(self) -> None:
        """Stop editing lines, and send on what has been typed since the last line end."""
        self._is_party = True
        super().received(self._editor.take_unfinished())

    def received(self, data: bytes) -> None:
        if not self._is_party:
            self._send(self._editor.feed(decode_keys(self._telnet, data)))
            self._leave_if_answered()
        elif self._telnet.spoken:
            text = [item for item in self._telnet.decode(data) if isinstance(item, bytes)]
            super().received(b"".join(text))
        else:
            super().received(data)

    def input_ended(self) -> None:
        if line := self._editor.take_unfinished():
            self._send([line])
        super().input_ended()

    def deliver(self, data: bytes) -> None:
        if not self._is_party:
            pieces = _LINES.findall(data)
            data = b"".join(self._annotate_reply(piece) + self._take_untold() for piece in pieces)
        self.write(escape_iac(data) if self._telnet.spoken else data)
        self._leave_if_answered()

    def broken(self, cause: str) -> None:
        if self._is_party:
            self.reset()
            return
        what = "no connection to" if self.network is None else "lost the connection to"
        start = "\r\n" if self._reader.unfinished and not self._held else ""
        self.write(f"{start} {what} the DRS: {cause}\r\n".encode("ascii", "replace"))
        self.hang_up()

    def tell(self, text: str) -> None:
        if not self._is_party:
            self._untold.append(Information(text))
            self.write(self._take_untold())

    def disconnect(self, reason: str) -> None:
        self.broken(reason)
        self.expel()
        if self.network is not None:
            self.network.tcp = None
            self.network.transport.abortConnection()

    def dismiss(self) -> None:
        if not self.output_over:
            self.broken("the server is stopping")
        if self.network is not None:
            self.network.transport.loseConnection()

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        super().connectionLost(reason)
        if self._address is not None and self._gateways.get(self._address) is self:
            del self._gateways[self._address]

    def _take_untold(self) -> bytes:
        if self._reader.unfinished or not self._untold:
            return b""
        lines, self._untold = self._untold, []
        return encode_replies(*lines)

    def _leave_if_answered(self) -> None:
        """After Ctrl-D, close once every line has its answer. Like QUIT, it waits for no job."""
        if self._editor.ended and self._answered >= self._sent and self.network is not None:
            self.network.transport.loseConnection()

    def _send(self, lines: Iterable[bytes | TooLong]) -> None:
        text, unsent = bytearray(), deque(lines)
        while unsent:
            pieces, note = self._encoder.encode(unsent.popleft(), unsent)
            # A long line goes in pieces, and the caller gets only the answer to the last.
            last = self._sent + len(pieces) - 1
            self._hidden_answers.update(range(self._sent, last))
            if note is not None:
                self._notes[last] = note
            self._sent = last + 1
            text += b"\r\n".join([*pieces, b""])
        super().received(bytes(text))

    def _annotate_reply(self, piece: bytes) -> bytes:
        """What to show for a line from the DRS, or part of one, with any note ahead of it."""
        replies = self._reader.feed(piece)
        shown, self._held = self._held + piece, b""
        number = self._answered
        if not replies and (number in self._notes or number in self._hidden_answers):
            # Only the whole line tells whether it is the answer that is to be changed.
            if len(shown) <= MAX_LINE:
                shown, self._held = b"", shown
        elif replies and isinstance(answer := replies[0], Answer):
            self._answered += 1
            if number in self._hidden_answers:
                self._hidden_answers.remove(number)
                return b""
            if note := self._notes.pop(number, None):
                shown = encode_replies(Information(f"note: {note}")) + shown
            if isinstance(answer, ConnectAck):
                for party in answer.user, answer.server:
                    note_dummy_taken(
                        self._gateways, Address(party.site, receive_socket_of(party.socket))
                    )
        return shown


def note_dummy_taken(gateways: dict[Address, ControlGateway], user: Address) -> None:
    """Tell the gateway at the address `user`, if there is one, that method C has taken it."""
    if dummy := gateways.get(user):
        dummy.become_party()
