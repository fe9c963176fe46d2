"""A console's connections, and how what they bring is put on one screen."""

import re
from collections.abc import Callable

from twisted.internet.error import ConnectionDone
from twisted.internet.interfaces import IPushProducer
from twisted.internet.protocol import connectionDone
from twisted.python.failure import Failure
from zope.interface import implementer

from drs.text import printable
from ncp_sim import Host
from ncp_sim.telnet import Nvt, Signal

_UNSAFE = re.compile(rb"[^\t\n -~]")
_NOT_SHOWN = b"\r\0"
_SIGNALS = re.escape(bytes(Signal))
_HIGH_BYTES_THAT_ARE_NOT_SIGNALS = re.compile(rb"([^\x00-\x7f" + _SIGNALS + rb"]+)")
_RECENT_CHARACTERS = 16_384


class Display:
    """The console's own words go in brackets. Text is headed by its source when that changes."""

    def __init__(self, show: Callable[[str], None]) -> None:
        self.hexadecimal = False
        self.recent = ""
        """What was shown last, for `@wait` to search."""
        self._show = show
        self._mid_line = False
        self._source: int | None = None

    def notice(self, words: str) -> None:
        self.list([f"[{words}]"])

    def list(self, lines: list[str]) -> None:
        self._put("\n" * self._mid_line + "".join(printable(line) + "\n" for line in lines))

    def set_source(self, number: int) -> None:
        """The user has just been told of this connection, so its text needs no heading."""
        self._source = number

    def text(self, number: int, text: str) -> None:
        if text:
            if number != self._source:
                self.notice(f"from {number}")
                self._source = number
            self._put(text)

    def _put(self, text: str) -> None:
        self._mid_line = not text.endswith("\n")
        self.recent = (self.recent + text)[-_RECENT_CHARACTERS:]
        self._show(text)


@implementer(IPushProducer)
class TelnetConnection(Nvt):
    """One TELNET connection. `changed` is called when it opens, closes, drains or brings text."""

    def __init__(
        self,
        host: Host,
        number: int,
        display: Display,
        changed: Callable[["TelnetConnection"], None],
    ) -> None:
        super().__init__(host.trace)
        self.number = number
        self.full = False
        self.error: str | None = None
        self._received = 0
        self._map = host.map
        self._display = display
        self._changed = changed

    @property
    def progress(self) -> int:
        """Grows while data moves either way."""
        sender = self.transport.pair.sender
        return self._received + (sender.delivered if sender else 0)

    def __str__(self) -> str:
        here, there = self.transport.getHost(), self.transport.getPeer()
        return (
            f"{self._map.name(there.site)} {there}; "
            f"you are site {here.host}, receive socket {here.socket:X}"
        )

    def connectionMade(self) -> None:
        self.transport.registerProducer(self, True)
        self._changed(self)

    def dataReceived(self, data: bytes) -> None:
        self._received += len(data)
        if self._display.hexadecimal:
            self._display.text(self.number, data.hex(" ").upper() + "\n")
        else:
            # The NVT would drop these, and a learner needs to see what a form put out.
            for index, piece in enumerate(_HIGH_BYTES_THAT_ARE_NOT_SIGNALS.split(data)):
                if index % 2:
                    self.text_received(piece)
                else:
                    super().dataReceived(piece)
        self._changed(self)

    def text_received(self, text: bytes) -> None:
        safe = _UNSAFE.sub(lambda byte: b"\\x%02X" % ord(byte[0]), text.translate(None, _NOT_SHOWN))
        self._display.text(self.number, safe.decode("ascii"))

    def signal_received(self, signal: Signal) -> None:
        super().signal_received(signal)
        self._display.text(self.number, f"<{signal.name}>")

    def pauseProducing(self) -> None:
        self.full = True

    def resumeProducing(self) -> None:
        self.full = False
        self._changed(self)

    stopProducing = resumeProducing

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self.connected = False
        self.error = None if reason.check(ConnectionDone) else str(reason.value)
        self._changed(self)
