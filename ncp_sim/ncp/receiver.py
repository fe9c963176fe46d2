"""The receiving end of a connection, which grants allocation (RFC 6529, Flow Control).

Theory of operation
-------------------

A sender may send only what the receiver has allocated. Allocation is two counters, of messages and
of bits, which start at zero. Each ALL adds to both, and each message of data takes one message and
its bits from them. Both ends keep the counters, so the receiver can tell when a sender overruns.

The receiver has a window, which is the most that it lets the sender hold. When half of either
counter is spent, it sends an ALL that fills both again. The ALL then travels while the sender
spends the other half, so the sender seldom has to stop for it.

It allocates only while its process is reading and has read all that came. A process that pauses
therefore gets at most one more window of data, which is kept for it. After that the sender's own
queue grows until `Sender.full`, and the sending process is paused in its turn.
"""

from collections import deque
from collections.abc import Callable
from math import lcm

from bitstring import Bits

from ncp_sim.ncp.connection import Connection, ConnectionTable
from ncp_sim.ncp.notice import Cause
from ncp_sim.ncp.states import State
from ncp_sim.wire import ALL, GVB, INR, MAX_TEXT, RET, RTS, Command, Message

# Eight full messages, as a count of messages and a count of bits.
_WINDOW = (8, 8 * 8 * MAX_TEXT)


class Receiver(Connection):
    """The receiving end of a connection. It hands its process a stream of bits, by `on_data`."""

    def __init__(self, keeper: ConnectionTable, local: int, foreign: int) -> None:
        super().__init__(keeper, local, foreign)
        self.window = _WINDOW
        """The most messages and bits that the sender may hold."""
        self.on_data: Callable[[Bits], None] | None = None
        self.dropped = 0
        """The number of bits that reached this host, and that an `abort` kept from the process.

        It includes data that crosses our CLS, so it is final only when the connection has ended.
        """
        self._unread: deque[Bits] = deque()
        self._reading = False
        self._delivering = self._flushing = False
        self._unanswered_gvbs = 0

    @property
    def unread(self) -> int:
        """The number of bits that have come, and wait for the process to read them."""
        return sum(map(len, self._unread))

    def resume(self) -> None:
        """Start reading, or go on. A new connection is paused until this is called."""
        self._reading = True
        self._deliver()

    def pause(self) -> None:
        """Stop reading. What is already allocated may still come, and is kept."""
        self._reading = False

    def flush(self) -> None:
        """Hand over whatever has come, even while paused."""
        if self._unread:
            self._flushing = True
            self._deliver()

    def give_back(self, messages: int = 128, bits: int = 128) -> None:
        """Ask the sender to return so many 128ths of its allocation."""
        if self.state is State.OPEN:
            self._table.command(GVB(self.link, messages, bits))
            self._unanswered_gvbs += 1

    def abort(self, cause: Cause | None = None) -> None:
        self.dropped += self.unread
        self._unread.clear()
        super().abort(cause)
        self._report_end()

    def interrupt(self) -> None:
        if self.state is State.OPEN:
            self._table.command(INR(self.link))

    # For the rest of the NCP.

    def can_take(self, message: Message) -> bool:
        return (
            message.byte_size == self.byte_size and self.messages > 0 and message.bits <= self.bits
        )

    def message_received(self, message: Message) -> None:
        self.messages -= 1
        self.bits -= message.bits
        self._record_data("receive", message.count)
        if message.bits:
            self._unread.append(Bits.from_bytes(message.text, length=message.bits))
        self._deliver()

    def message_crossed_cls(self, message: Message | None) -> None:
        """Drop a message that the other host sent before it saw our CLS.

        `message` is None if it could not be decoded.
        """
        if message is not None and message.byte_size == self.byte_size:
            self.dropped += message.bits

    def break_off(self, cause: Cause) -> None:
        """Abort, but let the process have the good data that came before."""
        super().abort(cause)

    def can_return(self, returned: RET) -> bool:
        return returned.messages <= self.messages and returned.bits <= self.bits

    def ret_received(self, returned: RET) -> bool:
        """Take allocation back, and say whether a GVB had asked for it."""
        self.messages = max(0, self.messages - returned.messages)
        self.bits = max(0, self.bits - returned.bits)
        asked = self._unanswered_gvbs > 0
        self._unanswered_gvbs -= asked
        self._allocate()
        return asked

    def report(self) -> None:
        if self.error is not None:
            # A paused process must still hear of a break at once, and must get the data that came
            # before the break first.
            self.flush()
        super().report()

    def _deliver(self) -> None:
        # If `on_data` has called back into here, the loop below is already running, and will
        # deliver the rest when `on_data` returns.
        if self._delivering:
            return
        self._delivering = True
        try:
            while self._unread and (self._reading or self._flushing):
                bits = self._unread.popleft()
                if self.on_data is not None:
                    self.on_data(bits)
        finally:
            self._delivering = self._flushing = False
        self._allocate()
        self._report_end()

    def _allocate(self) -> None:
        if self.state is not State.OPEN or not self._reading or self._unread:
            return
        messages, bits = self.window
        if limit := self._table.context.allocation_limit(self.foreign.site):
            # SIMH's PDP-10 drops the end of a message that stops inside an octet. So an outside
            # host is never left with an allocation that would make it send one, such as 5 words.
            bits = min(bits, limit)
            bits = bits - bits % lcm(self.byte_size, 8) or bits
        if 2 * self.messages <= messages or 2 * self.bits <= bits or self.bits < self.byte_size:
            more = ALL(self.link, max(0, messages - self.messages), max(0, bits - self.bits))
            if more.messages or more.bits:
                self.messages += more.messages
                self.bits += more.bits
                self._table.command(more)

    def _open(self) -> None:
        super()._open()
        self._allocate()

    def request_command(self) -> Command:
        return RTS(self.local.socket, self.foreign.socket, self.link)

    def _is_over(self) -> bool:
        return self.state is State.CLOSED and not self._unread and not self._delivering

    def _drop_callbacks(self) -> None:
        self.on_data = self.on_interrupt = None
