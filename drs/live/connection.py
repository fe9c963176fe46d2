"""One of a console's TELNET connections."""

import re
from collections.abc import Callable

from twisted.internet.error import ConnectionDone
from twisted.internet.interfaces import IPushProducer
from twisted.internet.protocol import connectionDone
from twisted.python.failure import Failure
from zope.interface import implementer

from drs.live.display import Display
from drs.live.keyboard import LineEncoder
from ncp_sim import Host
from ncp_sim.telnet import Nvt, Signal

_UNSAFE = re.compile(rb"[^\t\n -~]")
# A server that echoes needs CR and Backspace to erase, and they cannot reach beyond the line.
_UNSAFE_IN_ECHO = re.compile(rb"[^\a\b\t\n\r -~]")
_NOT_ASCII = re.compile(rb"[\x80-\xff]")
_SIGNALS = re.escape(bytes(Signal))
_HIGH_BYTES_THAT_ARE_NOT_SIGNALS = re.compile(rb"([^\x00-\x7f" + _SIGNALS + rb"]+)")


@implementer(IPushProducer)
class ConsoleConnection(Nvt):
    """A TELNET connection that shows what it receives on a console's display.

    It calls `changed` when it opens, closes, receives data or has room to send again. Bytes that
    are not printable ASCII are shown as escapes, so that they cannot control the user's terminal
    unless the user asks for that.
    """

    def __init__(
        self,
        host: Host,
        display: Display,
        changed: Callable[["ConsoleConnection"], None],
    ) -> None:
        super().__init__(host.trace)
        self.number = 0
        """The number by which the user knows it, which the console assigns when it opens."""
        self.encoder = LineEncoder()
        self.full = False
        """Whether the transport has asked us to stop writing."""
        self.error: str | None = None
        self.server_echoes = False
        """Whether the server echoes, and so is sent each key as it is pressed."""
        self.hides_input = False
        """Whether the server has asked that the user's lines be typed unseen."""
        self.passes_escapes = False
        """Whether the server's control characters and escape sequences reach the screen."""
        self._received = 0
        self._map = host.map
        self._display = display
        self._changed = changed

    @property
    def progress(self) -> int:
        """A count that grows whenever data is received or delivered."""
        sender = self.transport.pair.sender
        return self._received + (sender.delivered if sender else 0)

    def __str__(self) -> str:
        here, there = self.transport.getHost(), self.transport.getPeer()
        return (
            f"{self._map.name(there.site)} {there}; "
            f"you are site {here.host}, receive socket {here.socket:X}"
        )

    def ask_for_echo(self, remote: bool) -> None:
        """Make the server the one that echoes, or else the user's own terminal."""
        self.server_echoes = remote

    def note_echo(self, server_echoes: bool, *, hides_input: bool = False) -> None:
        """Tell the console at once of a change, so that it takes effect before the next text."""
        if (server_echoes, hides_input) != (self.server_echoes, self.hides_input):
            self.server_echoes, self.hides_input = server_echoes, hides_input
            self._changed(self)

    def connectionMade(self) -> None:
        self.transport.registerProducer(self, True)
        self._changed(self)

    def dataReceived(self, data: bytes) -> None:
        self._received += len(data)
        if self._display.hexadecimal:
            self._display.show_text(self.number, data.hex(" ").upper() + "\n")
        self.decode(data)
        self._changed(self)

    def decode(self, data: bytes) -> None:
        """Show the text in what has come, and act on the rest."""
        # The NVT drops a byte over 7F that is not a signal. Those go around it, because a learner
        # needs to see all that a form has put out.
        for index, piece in enumerate(_HIGH_BYTES_THAT_ARE_NOT_SIGNALS.split(data)):
            if index % 2:
                self.text_received(piece)
            else:
                super().dataReceived(piece)

    def text_received(self, text: bytes) -> None:
        text = text.replace(b"\0", b"").replace(b"\r\n", b"\n")
        if self.passes_escapes:
            unsafe = _NOT_ASCII
        elif self.server_echoes:
            unsafe = _UNSAFE_IN_ECHO
        else:
            unsafe, text = _UNSAFE, text.replace(b"\r", b"")
        safe = unsafe.sub(lambda byte: b"\\x%02X" % ord(byte[0]), text)
        self._show(safe.decode("ascii"))

    def signal_received(self, signal: Signal) -> None:
        super().signal_received(signal)
        self._show(f"<{signal.name}>")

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

    def _show(self, text: str) -> None:
        if not self._display.hexadecimal:
            self._display.show_text(self.number, text)
