"""`--terminal`: a TCP caller with a console of its own."""

from twisted.internet.interfaces import IReactorTime
from twisted.internet.protocol import connectionDone
from twisted.python.failure import Failure

from drs.live.console import Console
from drs.live.context import ConsoleContext
from drs.live.keyboard import TelnetFilter
from ncp_sim import Unavailable
from ncp_sim.bridge import Lease, TcpEnd

# The links reserved for each caller. Figures 2, 3 and 4 of RFC 166 together take a control
# connection, a dummy connection and one call from the DRS.
_LINKS = 3


class TerminalSession(TcpEnd):
    """A TCP connection to `--terminal`, which is the screen of a console on a leased host."""

    def __init__(
        self, clock: IReactorTime, tcp_connections: set[TcpEnd], context: ConsoleContext
    ) -> None:
        super().__init__(clock, tcp_connections)
        self._context = context
        self._telnet = TelnetFilter()
        self._lease: Lease | None = None
        self._console: Console | None = None

    def connectionMade(self) -> None:
        super().connectionMade()
        try:
            self._lease = self._context.pool.lease(self._context.services["drs"].site, _LINKS)
        except Unavailable as error:
            self.show(f"[{error}]\n")
            self.hang_up()
        else:
            self._console = Console(self._context, self._lease.host, self)

    def show(self, text: str) -> None:
        self.write(text.replace("\n", "\r\n").encode())

    def received(self, data: bytes) -> None:
        data, replies = self._telnet.feed(data)
        # Replies to a caller that is not reading are dropped, or they would pile up without limit.
        if not self.blocked:
            self.write(replies)
        if self._console is not None:
            self._console.typed(data)

    def input_ended(self) -> None:
        if self._console is not None:
            self._console.end_input()

    def output_blocked(self, blocked: bool) -> None:
        if self._console is not None:
            self._console.set_blocked(blocked)

    def dismiss(self) -> None:
        if self._console is not None:
            self._console.display.notice("the server is stopping")
            self._console.screen_closed()
        self.hang_up()

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        super().connectionLost(reason)
        if self._console is not None:
            self._console.screen_closed()
        if self._lease is not None:
            self._lease.release()
