"""`--terminal`: a TCP caller with a console of its own."""

from twisted.conch.telnet import ECHO, SGA
from twisted.internet.interfaces import IReactorTime
from twisted.internet.protocol import connectionDone
from twisted.python.failure import Failure

from drs.live.caller import Caller
from drs.live.console import Console
from drs.live.context import ConsoleContext
from drs.live.keyboard import decode_keys
from ncp_sim import Unavailable
from ncp_sim.bridge import TcpEnd
from ncp_sim.telnet.new_telnet import NewTelnet


class TerminalSession(TcpEnd):
    """A TCP connection to `--terminal`, which is the screen of a console on a leased host."""

    def __init__(
        self, clock: IReactorTime, tcp_connections: set[TcpEnd], context: ConsoleContext
    ) -> None:
        super().__init__(clock, tcp_connections)
        self._context = context
        self._telnet = NewTelnet(self.write, blocked=lambda: self.blocked)
        self._caller: Caller | None = None
        self._console: Console | None = None

    def connectionMade(self) -> None:
        super().connectionMade()
        try:
            caller = self._context.roster.admit("terminal", self.transport.getPeer().host, self)
        except Unavailable as error:
            self.show(f"[{error}]\n")
            self.hang_up()
        else:
            self._caller = caller
            self._console = Console(self._context.for_caller(caller), caller.host, self)

    def show(self, text: str) -> None:
        self.write(text.replace("\n", "\r\n").encode())

    def set_raw(self, raw: bool) -> None:
        # With both of these options on, `telnet` sends each key and echoes none. No option is
        # offered at any other time, so a plain program such as `nc` normally receives only text.
        self._telnet.request_local(SGA, raw)
        self._telnet.request_local(ECHO, raw)

    def received(self, data: bytes) -> None:
        if self._caller is not None:
            self.delay_input(self._caller.input_received(len(data)))
        keys = decode_keys(self._telnet, data)
        if self._console is not None:
            self._console.typed(keys)

    def input_ended(self) -> None:
        if self._console is not None:
            self._console.end_input()

    def output_blocked(self, blocked: bool) -> None:
        if self._console is not None:
            self._console.set_blocked(blocked)

    def tell(self, text: str) -> None:
        if self._console is not None:
            self._console.display.notice(text)

    def disconnect(self, reason: str) -> None:
        if self._console is not None:
            self._console.screen_closed()
        self.tell(reason)
        self.expel()

    def dismiss(self) -> None:
        self.disconnect("the server is stopping")

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        super().connectionLost(reason)
        if self._console is not None:
            self._console.screen_closed()
        if self._caller is not None:
            self._caller.leave()
