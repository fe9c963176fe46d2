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

from drs.events import ControlLine
from drs.protocol.editing import apply_editing_keys
from drs.protocol.form_text import find_lost_character
from drs.protocol.replies import Ack, Greeting, Information, Nak, ServiceLine, encode_replies
from drs.protocol.requests import MAX_LINE
from drs.service.throttle import LEAST_COST, Throttle
from ncp_sim import Address, Host
from ncp_sim.direct import Pair
from ncp_sim.events import Direction
from ncp_sim.telnet import LineSplitter, Nvt, Signal, TooLong

# One message can hold a thousand lines, and other users must not wait for them all.
_LINES_PER_SLICE = 16

_log = Logger()

_Queued = bytes | TooLong | Callable[[], None]
"""A line to carry out, or something to do between two lines, such as to echo the second."""


class SessionInterface(Protocol):
    """The interface that a control connection needs of its `Session`, which carries out lines."""

    @property
    def uid(self) -> str | None: ...
    @property
    def defining(self) -> bool: ...
    @property
    def awaits_jobs(self) -> bool:
        """Whether a TERMINATE is still to come."""

    @property
    def throttle(self) -> Throttle | None: ...

    def unclosed(self) -> str:
        """The opening of the comment or literal in which a definition's next line starts."""

    async def dispatch(self, line: str) -> None:
        """Carry out a line and acknowledge it, or raise `Nak`."""

    def line_lost(self, cause: str) -> None:
        """Take note that a line was refused before it could be read as text."""


@implementer(IHalfCloseableProtocol, IPushProducer)
class ControlConnection(Nvt):
    """The service's end of one control connection.

    It hands lines to its session one at a time. It stops reading while a line is being carried out
    and while the user is not taking the replies, so a user cannot make it buffer without limit.
    While it is open, it is listed in `registry`, where method C finds it.
    """

    hears_end_while_paused = True

    def __init__(
        self,
        host: Host,
        registry: dict[Address, "ControlConnection"],
        make_session: Callable[["ControlConnection"], SessionInterface],
    ) -> None:
        super().__init__()
        self.session = make_session(self)
        self.host = host
        self._registry = registry
        self._splitter = LineSplitter(MAX_LINE)
        self._lines: deque[_Queued] = deque()
        self._working = self._output_full = self._reserved = False
        self._input_over = self._quitting = False
        self._unended = 0
        """How many bytes have come since the last line end."""

    @property
    def user(self) -> Address:
        """The other end's receive socket, by which method C knows this connection."""
        return self.transport.getPeer()

    @property
    def takes_commands(self) -> bool:
        # When a connection breaks, the transport delivers what it holds even though it is paused.
        # On a reserved connection that text was meant as data, so it must not be run as commands.
        return not (self._input_over or self._reserved)

    @property
    def is_idle(self) -> bool:
        """Whether every line so far has been answered."""
        return not (self._working or self._lines)

    def enqueue(self, item: _Queued) -> None:
        self._lines.append(item)

    def connectionMade(self) -> None:
        self._registry[self.user] = self
        self.transport.registerProducer(self, True)
        self.send(Greeting(self.host.site, self.user))

    def send(self, *replies: ServiceLine) -> None:
        if not replies or not self.is_open:
            return
        text = encode_replies(*replies)
        if throttle := self.session.throttle:
            throttle.charge(len(text))
        if self.host.trace.active:
            for line in text.splitlines():
                self._emit_line("send", line)
        # A listing can have many thousand lines. Writing each one apart would hold up other users.
        self.send_text(text)

    def inform(self, *lines: str) -> None:
        self.send(*map(Information, lines))

    def acknowledge(self, words: str = "") -> None:
        self.send(Ack(words))

    def quit(self) -> None:
        """Close after the reply to the current line, without waiting for any TERMINATE."""
        self._quitting = True
        self.close_when_done()

    def close_when_done(self) -> None:
        """Carry out no more lines, and close once every TERMINATE has been sent."""
        self._lines.clear()
        self._input_over = True
        self.advance()

    def advance(self) -> None:
        """Do what the state calls for next: pause, carry out lines, close, or read on."""
        if self._working:
            return
        if self._output_full or self._reserved:
            self.transport.pauseProducing()
        elif self._lines:
            self._working = True
            self.transport.pauseProducing()
            Deferred.fromCoroutine(self._work())
        elif self._quitting or (self._input_over and not self.session.awaits_jobs):
            self.transport.loseConnection()
        else:
            self.transport.resumeProducing()

    # Method C uses these to take the connection over as a dummy.

    @property
    def is_open(self) -> bool:
        return self.transport.connected and not self.transport.disconnecting

    @property
    def busy_reason(self) -> str | None:
        """Why the connection cannot serve as a dummy now, if it cannot."""
        if self._reserved:
            return "another CONNECT has taken it"
        if self.session.defining:
            return "a definition is open on it"
        if not self.is_idle:
            return "it has commands to finish"
        if self.session.awaits_jobs:
            return "it controls a job of its own"
        return None

    def reserve(self) -> None:
        """Stop reading while a CONNECT is under way.

        What the user sends meanwhile becomes the job's data if `detach` follows, and is read as
        commands if `release` does.
        """
        self._reserved = True
        self.advance()

    def release(self) -> None:
        self._reserved = False
        self.advance()

    def take_unended_bits(self) -> int:
        """The size of the line in hand. A job that names both halves of a dummy hears it once."""
        count, self._unended = self._unended, 0
        return 8 * count

    def detach(self) -> Pair:
        self._unregister()
        return self.transport.detach()

    # The transport calls these.

    def dataReceived(self, data: bytes) -> None:
        _, line_end, rest = data.rpartition(b"\n")
        self._unended = len(rest) + (0 if line_end else self._unended)
        super().dataReceived(data)

    def text_received(self, text: bytes) -> None:
        if self.takes_commands:
            self._lines.extend(self._splitter.feed(text))
            self.advance()

    def signal_received(self, signal: Signal) -> None:
        """Ignored, as RFC 166 says of TELNET's control characters."""

    def interrupt_received(self) -> None:
        """Ignored. A SYNCH discards text, which could join parts of two commands into a third."""

    def pauseProducing(self) -> None:
        self._output_full = True
        self.advance()

    def resumeProducing(self) -> None:
        self._output_full = False
        self.advance()

    stopProducing = resumeProducing

    def readConnectionLost(self) -> None:
        self._input_over = True
        self.advance()

    def writeConnectionLost(self) -> None:
        """Lines that were sent before the user hung up are still carried out."""

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self._unregister()

    async def _work(self) -> None:
        done = 0
        while self._lines and not self._output_full:
            if (throttle := self.session.throttle) and throttle.delay:
                await throttle.wait()
                continue
            if throttle and isinstance(line := self._lines[0], bytes):
                throttle.charge(max(len(line), LEAST_COST))
            try:
                await self._handle_line(self._lines.popleft())
            except Nak as nak:
                self.send(nak)
            except Exception:
                _log.failure("a command failed")
                self.send(Nak("the service failed; its operator has the details"))
            done += 1
            if self._lines and done % _LINES_PER_SLICE == 0:
                await deferLater(self.host.clock, 0)
        self._working = False
        self.advance()

    async def _handle_line(self, line: _Queued) -> None:
        if callable(line):
            line()
            return
        if isinstance(line, TooLong):
            self._emit_line("receive", b"(too long)")
            raise self._discard_line(f"a line is at most {MAX_LINE:,} bytes")
        self._emit_line("receive", line)
        opening = self.session.unclosed if self.session.defining else None
        text = apply_editing_keys(line.decode("ascii"), opening)
        if (index := find_lost_character(text, self.session.defining)) >= 0:
            raise self._discard_line(f"character {index + 1} of the line is not ASCII")
        await self.session.dispatch(text)

    def _discard_line(self, cause: str) -> Nak:
        self.session.line_lost(cause)
        return Nak(cause)

    def _unregister(self) -> None:
        if self._registry.get(self.user) is self:
            del self._registry[self.user]

    def _emit_line(self, direction: Direction, text: bytes) -> None:
        self.host.trace.record(
            ControlLine(
                self.host.site,
                peer=self.user.site,
                local=self.transport.getHost().socket,
                foreign=self.user.socket,
                direction=direction,
                text=text.decode("ascii"),
            )
        )
