"""The Network Virtual Terminal, which is the same at both ends of a TELNET connection."""

import re
from enum import IntEnum

from twisted.internet.protocol import Protocol

from ncp_sim import events
from ncp_sim.trace import Trace
from ncp_sim.transport import NcpTransport

_SIGNAL = re.compile(rb"([\x80-\xff])")


class Signal(IntEnum):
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
# These types use all eight bits, so that no signal can follow them, not even the way back.
_EIGHT_BIT = (Signal.TRANSPARENT, Signal.EBCDIC)


class Nvt(Protocol):
    """Separates text from signals. A subclass overrides `text_received` and `signal_received`."""

    transport: NcpTransport

    def __init__(self, trace: Trace | None = None) -> None:
        self.receiving = self.sending = Signal.ASCII
        """The data type in each direction."""
        self._trace = trace
        self._marks_due = 0

    def text_received(self, text: bytes) -> None:
        """Text has come, free of signals."""

    def signal_received(self, signal: Signal) -> None:
        if signal in _EIGHT_BIT:
            self.receiving = signal
        elif signal is Signal.DATA_MARK:
            # RFC 318 has a mark that is ahead of its INS stop the reader. We count it and read
            # on, since a stray byte 80 would otherwise stop the reader for good.
            self._marks_due -= 1

    def interrupt_received(self) -> None:
        """The INS of a SYNCH: text is dropped up to its DATA MARK, and signals are still heeded."""
        if self.receiving is Signal.ASCII:
            self._marks_due += 1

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
        here, there = self.transport.getHost(), self.transport.getPeer()
        ends = here.site, there.site, here.socket, there.socket
        if isinstance(item, Signal):
            self._trace.record(events.TelnetSignal(*ends, direction, item.name))
        else:
            self._trace.record(events.TelnetText(*ends, direction, bytes(item)))
