"""`--terminal`: a TCP caller with a console of its own."""

from twisted.internet.interfaces import IReactorTime
from twisted.internet.protocol import connectionDone
from twisted.python.failure import Failure

from drs.live.commands import ConsoleContext
from drs.live.console import Console
from drs.live.keyboard import TelnetFilter
from ncp_sim import Unavailable
from ncp_sim.bridge import Lease, TcpEnd

# A control connection, a dummy and a call taken on its behalf: figures 2, 3 and 4 at once.
_LINKS = 3


class TerminalSession(TcpEnd):
    def __init__(self, clock: IReactorTime, everyone: set[TcpEnd], context: ConsoleContext) -> None:
        super().__init__(clock, everyone)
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
        if not self.blocked:  # or a caller that never reads could pile them up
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
