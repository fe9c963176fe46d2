"""The Network Virtual Terminal, which is the same at both ends of a TELNET connection."""

import re
from enum import IntEnum

from twisted.internet.protocol import Protocol

from ncp_sim import events
from ncp_sim.trace import Trace
from ncp_sim.transport import NcpTransport

_SIGNAL = re.compile(rb"([\x80-\xff])")


class Signal(IntEnum):
    """A TELNET control code (80 to 85), or the code that announces a data type (A0 to A4)."""

    DATA_MARK = 0x80
    BREAK = 0x81
    NOP = 0x82
    NO_ECHO = 0x83
    ECHO = 0x84
    HIDE_INPUT = 0x85
    ASCII = 0xA0
    TRANSPARENT = 0xA1
    EBCDIC = 0xA2
    SPECIAL_STRING = 0xA3
    END_SPECIAL_STRING = 0xA4


_SIGNALS = {signal.value: signal for signal in Signal}
# Text of these data types uses all eight bits, which leaves no codes for signals. So no signal can
# follow either, not even the one that would return to ASCII.
_EIGHT_BIT = (Signal.TRANSPARENT, Signal.EBCDIC)


class Nvt(Protocol):
    """The protocol for either end of a TELNET connection, which separates text from signals.

    A subclass overrides `text_received` and `signal_received`.
    """

    transport: NcpTransport

    def __init__(self, trace: Trace | None = None) -> None:
        self.receiving = self.sending = Signal.ASCII
        """The data type in each direction."""
        self._trace = trace
        self._marks_due = 0
        """The count of INSs less the count of DATA MARKs. Text is dropped while it is positive."""

    def text_received(self, text: bytes) -> None:
        """Text has come, free of signals."""

    def signal_received(self, signal: Signal) -> None:
        if signal in _EIGHT_BIT:
            self.receiving = signal
        elif signal is Signal.DATA_MARK:
            # If a DATA MARK arrives before its INS, RFC 318 says to stop reading until the INS
            # comes. We count the mark and read on, or a stray byte 80 would stop us for good.
            self._marks_due -= 1

    def interrupt_received(self) -> None:
        """A SYNCH has begun. Text is dropped until its DATA MARK, but signals still count."""
        if self.receiving is Signal.ASCII:
            self._marks_due += 1

    def inr_received(self) -> None:
        """Do nothing. Only INS begins a SYNCH, and no DATA MARK would follow an INR."""

    def dataReceived(self, data: bytes) -> None:
        for piece in filter(
            None, _SIGNAL.split(data) if self.receiving is Signal.ASCII else [data]
        ):
            if piece[0] < 0x80 or self.receiving is not Signal.ASCII:
                if self._marks_due <= 0 or self.receiving is not Signal.ASCII:
                    self._record("receive", piece)
                    self.text_received(piece)
            elif (signal := _SIGNALS.get(piece[0])) is not None:
                self._record("receive", signal)
                self.signal_received(signal)

    def send_text(self, text: bytes) -> None:
        if self.sending is Signal.ASCII and not text.isascii():
            raise ValueError("TELNET text is 7-bit ASCII until another data type is signalled")
        self._record("send", text)
        self.transport.write(text)

    def send_line(self, line: bytes) -> None:
        """Send a line and CR LF. A CR inside it goes as CR NUL, as RFC 318 recommends."""
        self.send_text(line.replace(b"\r", b"\r\0") + b"\r\n")

    def send_signal(self, signal: Signal) -> None:
        if self.sending is not Signal.ASCII:
            raise ValueError(f"no signal can follow the data type {self.sending.name}")
        self._record("send", signal)
        self.transport.write(bytes([signal]))
        if signal in _EIGHT_BIT:
            self.sending = signal

    def send_synch(self) -> None:
        """Make the other side pass over the text that it has not yet read."""
        self.send_signal(Signal.DATA_MARK)
        self.transport.interrupt()

    def _record(self, direction: events.Direction, item: bytes | Signal) -> None:
        if self._trace is None or not self._trace.active:
            return
        here, there = self.transport.pair.local, self.transport.pair.foreign
        ends = here.site, there.site, here.socket, there.socket
        if isinstance(item, Signal):
            self._trace.record(events.TelnetSignal(*ends, direction, item.name))
        else:
            self._trace.record(events.TelnetText(*ends, direction, bytes(item)))
