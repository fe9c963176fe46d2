"""One connection of a scripted actor: what it has yet to send, and what it has not yet read."""

from collections import deque
from collections.abc import Callable, Iterator

from bitstring import Bits
from twisted.internet.error import ConnectionDone
from twisted.internet.protocol import Protocol, connectionDone
from twisted.python.failure import Failure

from drs.scenario.model import Who
from ncp_sim import NcpTransport
from ncp_sim.bits import BitQueue
from ncp_sim.telnet import TelnetConnection

Emit = Callable[..., None]


class Conversation:
    """`emit` takes an event and its fields. `changed` is called when a waiting step should look."""

    def __init__(self, who: Who, emit: Emit, changed: Callable[[], None]) -> None:
        self.who = who
        self.transport: NcpTransport | None = None
        self.telnet: TelnetConnection | None = None
        self.with_drs = False
        self.unread = BitQueue()
        self.closed = False
        self.error: BaseException | None = None
        self._received = 0
        self._emit = emit
        self._changed = changed
        self._unsent: deque[Iterator[Bits] | Callable[[], None]] = deque()
        self._paused = False

    @property
    def printed(self) -> bool:
        """Whether what comes is lines for a person, and not data for a program."""
        return self.telnet is not None or self.with_drs

    @property
    def progress(self) -> int:
        """The bits that have moved so far, in either direction."""
        sender = self.transport and self.transport.pair.sender
        return self._received + (sender.delivered if sender else 0)

    def send(self, work: Iterator[Bits] | Callable[[], None]) -> None:
        """Queue data, or something to do once the data before it is written."""
        self._unsent.append(work)
        self._pump()

    def peek(self) -> Bits:
        """All that is unread, which stays so."""
        bits = self.unread.take(len(self.unread))
        self.unread.put(bits)
        return bits

    def lines(self) -> list[bytes]:
        """What is unread, as lines with their ends. The last may be unfinished."""
        bits = self.peek()
        *whole, rest = bits[: len(bits) // 8 * 8].to_bytes().split(b"\n")
        return [line + b"\n" for line in whole] + ([rest] if rest else [])

    def take_line(self, wanted: Callable[[str], bool]) -> str | None:
        """Remove the first whole line that is wanted, and leave all others unread."""
        start = 0
        for line in self.lines():
            text = line.decode("latin-1").rstrip("\r\n")
            if line.endswith(b"\n") and wanted(text):
                bits = self.unread.take(len(self.unread))
                self.unread.put(bits[:start])
                self.unread.put(bits[start + 8 * len(line) :])
                return text
            start += 8 * len(line)
        return None

    # From the protocol.

    def opened(self, transport: NcpTransport, telnet: TelnetConnection | None = None) -> None:
        self.transport, self.telnet = transport, telnet
        transport.registerProducer(self, True)
        here, there = transport.getHost(), transport.getPeer()
        self._emit(
            "opened", local=f"{here.socket:08X}", peer=there.host, foreign=f"{there.socket:08X}"
        )
        self._changed()

    def received(self, bits: Bits) -> None:
        self._received += len(bits)
        self.unread.put(bits)
        self._emit("received", bytes=bits.to_bytes().hex(), bits=len(bits), printed=self.printed)
        self._changed()

    def ended(self, error: BaseException | None) -> None:
        self.closed, self.error = True, error
        self._emit("closed", cause=None if error is None else str(error))
        self._changed()

    # From the transport, to its producer.

    def pauseProducing(self) -> None:
        self._paused = True

    def resumeProducing(self) -> None:
        self._paused = False
        self._pump()

    def stopProducing(self) -> None:
        # Drop the data but not a close, which still has the other direction to end.
        self._unsent = deque(work for work in self._unsent if callable(work))
        self.resumeProducing()

    def _pump(self) -> None:
        assert self.transport is not None
        while self._unsent and not self._paused:
            work = self._unsent[0]
            if callable(work):
                self._unsent.popleft()
                work()
            elif (bits := next(work, None)) is None:
                self._unsent.popleft()
            elif self.telnet is not None and not len(bits) % 8 and bits.to_bytes().isascii():
                self.telnet.send_text(bits.to_bytes())
            else:
                self.transport.write_bits(bits)


class Process(Protocol):
    """A plain program's end of a connection."""

    transport: NcpTransport

    def __init__(self, conversation: Conversation) -> None:
        self._conversation = conversation

    def connectionMade(self) -> None:
        self._conversation.opened(self.transport)

    def bits_received(self, bits: Bits) -> None:
        self._conversation.received(bits)

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self._conversation.ended(None if reason.check(ConnectionDone) else reason.value)
