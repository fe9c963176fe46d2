"""The control connection: TELNET lines in, and one ACK or NAK for each, in order."""

from collections import deque
from collections.abc import Callable
from typing import Protocol

from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IHalfCloseableProtocol, IPushProducer
from twisted.internet.protocol import connectionDone
from twisted.internet.task import deferLater
from twisted.logger import Logger
from twisted.python.failure import Failure
from zope.interface import implementer

from drs.protocol.form_text import find_lost_character
from drs.protocol.replies import Ack, Greeting, Information, Nak, ServiceLine, encode_replies
from drs.protocol.requests import MAX_LINE
from ncp_sim import Address, Host
from ncp_sim.direct import Pair
from ncp_sim.telnet import LineSplitter, Nvt, Signal, TooLong

# One message can hold a thousand lines, and other users must not wait for them all.
_LINES_A_TURN = 16

_log = Logger()


class Dialogue(Protocol):
    """What gives the lines their meaning."""

    @property
    def uid(self) -> str | None: ...
    @property
    def defining(self) -> bool: ...
    @property
    def awaits_jobs(self) -> bool:
        """Whether a TERMINATE is still to come."""

    async def obey(self, line: str) -> None:
        """Carry out a line and acknowledge it, or raise `Nak`."""

    def line_lost(self, cause: str) -> None: ...


@implementer(IHalfCloseableProtocol, IPushProducer)
class Control(Nvt):
    """Reads no further while a line is being carried out, or while replies are piling up."""

    def __init__(
        self,
        host: Host,
        directory: dict[Address, "Control"],
        dialogue: Callable[["Control"], Dialogue],
    ) -> None:
        super().__init__()
        self.dialogue = dialogue(self)
        self._host = host
        self._directory = directory
        self._splitter = LineSplitter(MAX_LINE)
        self._lines: deque[bytes | TooLong] = deque()
        self._working = self._backed_up = self._reserved = False
        self._input_over = self._quitting = False

    @property
    def user(self) -> Address:
        """The other end's receive socket, by which method C knows this connection."""
        return self.transport.getPeer()

    def connectionMade(self) -> None:
        self._directory[self.user] = self
        self.transport.registerProducer(self, True)
        self.send(Greeting(self._host.site, self.user))

    def send(self, *replies: ServiceLine) -> None:
        if not replies or not self.is_open:
            return
        text = encode_replies(*replies)
        if self._host.trace.active:
            for line in text.splitlines():
                self._emit_line("send", line)
        # One write, since a listing of many thousand lines must not hold up other users.
        self.send_text(text)

    def inform(self, *lines: str) -> None:
        self.send(*map(Information, lines))

    def acknowledge(self) -> None:
        self.send(Ack())

    def quit(self) -> None:
        """Hang up, after the reply to the line in hand."""
        self._quitting = True
        self.dismiss()

    def dismiss(self) -> None:
        """Carry out no more lines, and hang up when no TERMINATE is owed."""
        self._lines.clear()
        self._input_over = True
        self.proceed()

    def proceed(self) -> None:
        """Carry out the lines that wait. When no more can come and nothing is owed, hang up."""
        if self._working:
            return
        if self._backed_up or self._reserved:
            self.transport.pauseProducing()
        elif self._lines:
            self._working = True
            self.transport.pauseProducing()
            Deferred.fromCoroutine(self._work())
        elif self._quitting or (self._input_over and not self.dialogue.awaits_jobs):
            self.transport.loseConnection()
        else:
            self.transport.resumeProducing()

    # As a dummy connection, for method C.

    @property
    def is_open(self) -> bool:
        return self.transport.connected and not self.transport.disconnecting

    @property
    def occupation(self) -> str | None:
        """Why the connection cannot serve as a dummy now, if it cannot."""
        if self._reserved:
            return "another CONNECT has taken it"
        if self.dialogue.defining:
            return "a definition is open on it"
        if self._working or self._lines:
            return "it has commands to finish"
        if self.dialogue.awaits_jobs:
            return "it controls a job of its own"
        return None

    def reserve(self) -> None:
        """Stop reading. What comes now is data after `surrender`, or commands after `release`."""
        self._reserved = True
        self.proceed()

    def release(self) -> None:
        self._reserved = False
        self.proceed()

    def surrender(self) -> Pair:
        self._unlist()
        return self.transport.detach()

    # From the transport.

    def text_received(self, text: bytes) -> None:
        # A break hands over even what a reserved connection was holding, which was meant as data.
        if not (self._input_over or self._reserved):
            self._lines.extend(self._splitter.feed(text))
            self.proceed()

    def signal_received(self, signal: Signal) -> None:
        """Ignored, as RFC 166 says of TELNET's control characters."""

    def interrupt_received(self) -> None:
        """Ignored: to pass over text would join the ends of two commands into a third."""

    def pauseProducing(self) -> None:
        self._backed_up = True
        self.proceed()

    def resumeProducing(self) -> None:
        self._backed_up = False
        self.proceed()

    stopProducing = resumeProducing

    def readConnectionLost(self) -> None:
        self._input_over = True
        self.proceed()

    def writeConnectionLost(self) -> None:
        """Lines that were sent before the user hung up are still carried out."""

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self._unlist()

    async def _work(self) -> None:
        done = 0
        while self._lines and not self._backed_up:
            try:
                await self._carry_out(self._lines.popleft())
            except Nak as nak:
                self.send(nak)
            except Exception:
                _log.failure("a command failed")
                self.send(Nak("the service failed; its operator has the details"))
            done += 1
            if self._lines and done % _LINES_A_TURN == 0:
                await deferLater(self._host.clock, 0)
        self._working = False
        self.proceed()

    async def _carry_out(self, line: bytes | TooLong) -> None:
        if isinstance(line, TooLong):
            self._emit_line("receive", b"(too long)")
            raise self._lose_line(f"a line is at most {MAX_LINE:,} bytes")
        self._emit_line("receive", line)
        text = line.decode("ascii")
        if (index := find_lost_character(text, self.dialogue.defining)) >= 0:
            raise self._lose_line(f"character {index + 1} of the line is not ASCII")
        await self.dialogue.obey(text)

    def _lose_line(self, cause: str) -> Nak:
        self.dialogue.line_lost(cause)
        return Nak(cause)

    def _unlist(self) -> None:
        if self._directory.get(self.user) is self:
            del self._directory[self.user]

    def _emit_line(self, direction: str, text: bytes) -> None:
        self._host.trace.emit(
            "drs",
            self._host.site,
            "line",
            peer=self.user.host,
            local=f"{self.transport.getHost().socket:08X}",
            foreign=f"{self.user.socket:08X}",
            direction=direction,
            text=text.decode("ascii"),
        )
