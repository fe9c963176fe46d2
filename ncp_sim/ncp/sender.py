"""The sending end of a connection, which spends allocation (RFC 6529, Flow Control)."""

from collections.abc import Callable

from bitstring import Bits

from ncp_sim.bits import BitQueue
from ncp_sim.errors import Broken
from ncp_sim.ncp.connection import Connection, ConnectionTable
from ncp_sim.ncp.notice import Cause
from ncp_sim.ncp.states import State
from ncp_sim.wire import ALL, GVB, INS, RET, STR, Command, Leader, Message, MessageType

# A process should stop writing above the high mark of unsent bits, and go on at the low one.
_HIGH_WATER = 8 * 16_384
_LOW_WATER = 8 * 2048


class Sender(Connection):
    """The sending end of a connection. It sends a stream of bits in whole bytes of its size."""

    def __init__(self, keeper: ConnectionTable, local: int, foreign: int) -> None:
        super().__init__(keeper, local, foreign)
        self.on_drain: Callable[[], None] | None = None
        """Called after each message that leaves little or nothing waiting."""
        self.sent = 0
        """The number of bits that have been given to the IMP."""
        self.last_sent_at = 0.0
        """The clock's reading when the latest of them were."""
        self.delivered = 0
        """The number of bits for which a RFNM has come."""
        self.declined = False
        """Whether the receiver closed first, of its own accord."""
        self._unsent = BitQueue()
        self._in_transit = 0
        self._finishing = False
        """Whether the process has closed, so that CLS follows the last of its data."""
        self._cause: Cause | None = None
        """The cause that the process gave to `close`, if any."""

    @property
    def unsent(self) -> int:
        """The number of bits that wait for allocation, or for the last message's RFNM."""
        return len(self._unsent)

    @property
    def full(self) -> bool:
        """Whether a process that can wait should stop writing until `on_drain`."""
        return len(self._unsent) > _HIGH_WATER

    @property
    def writable(self) -> bool:
        return self.state is State.OPEN and not self._finishing

    def write(self, bits: Bits) -> None:
        """Send these bits, if the connection is still `writable`."""
        if self.writable:
            self._unsent.put(bits)
            self._table.wake(self.link)

    def close(self, cause: Cause | None = None) -> None:
        """Close after all that was written has gone, filling the last byte with zeros.

        With a cause, the other end sees the connection as broken. The stream is then incomplete,
        so a partial last byte is dropped: zeros added to it would pass for real data.
        """
        if self.state is not State.OPEN:
            self.abort(cause)
        elif not self._finishing:
            if cause is None:
                self.write(Bits.from_zeros(-len(self._unsent) % self.byte_size))
            self._finishing = True
            self._cause = cause
            self._finish_if_sent()

    def interrupt(self) -> None:
        if self.state is State.OPEN:
            self._table.command(INS(self.link))

    def __str__(self) -> str:
        waiting = f", {self.unsent} bits unsent, allocation {self.messages} messages"
        return super().__str__() + (f"{waiting} and {self.bits} bits" if self.unsent else "")

    # For the rest of the NCP.

    def can_take(self, allocation: ALL) -> bool:
        """Whether the counters, of 16 and 32 bits, have room for this much more."""
        messages, bits = self.messages + allocation.messages, self.bits + allocation.bits
        return messages < 1 << 16 and bits < 1 << 32

    def all_received(self, allocation: ALL) -> None:
        self.messages += allocation.messages
        self.bits += allocation.bits
        self._table.wake(self.link)

    def gvb_received(self, request: GVB) -> None:
        messages = _share(self.messages, request.message_fraction)
        bits = _share(self.bits, request.bit_fraction)
        self.messages -= messages
        self.bits -= bits
        self._table.command(RET(self.link, messages, bits))

    def cls_received(self) -> None:
        self.declined = self.state is State.OPEN and self.error is None
        if self.declined and (self._unsent or self._in_transit):
            self._set_error(Broken(f"{self.foreign} closed before it had received everything"))
        super().cls_received()

    def next_message(self) -> Message | None:
        """Take the longest message that the allocation allows, and count it as in transit."""
        if self.state is not State.OPEN or not self.messages:
            return None
        site = self.foreign.site
        room = min(len(self._unsent), self.bits, 8 * self._table.context.text_limit(site))
        count = room // self.byte_size
        if not count:
            return None
        text = self._unsent.take(count * self.byte_size)
        self.messages -= 1
        self.bits -= len(text)
        self._in_transit = len(text)
        self.sent += len(text)
        self.last_sent_at = self._table.context.clock.seconds()
        self._record_data("send", count)
        leader = Leader(MessageType.REGULAR, site, self.link)
        return Message(leader, self.byte_size, count, text.to_bytes())

    def message_sent(self) -> None:
        if self.on_drain is not None and len(self._unsent) <= _LOW_WATER:
            self.on_drain()

    def message_answered(self, delivered: bool) -> None:
        bits, self._in_transit = self._in_transit, 0
        if delivered:
            self.delivered += bits
        else:
            # The message may have arrived, and only its RFNM been lost. The receiver could not
            # tell a second copy from new data, so we break the connection and do not send again.
            self._set_error(Broken(Cause.MESSAGE_LOST.words(self.local.site)))
            self._notice = Cause.MESSAGE_LOST
            self.abort()
        if self.state is State.CLOSING:
            self._continue_closing()
        else:
            self._finish_if_sent()

    def _finish_if_sent(self) -> None:
        if self._finishing and len(self._unsent) < self.byte_size and not self._in_transit:
            self.abort(self._cause)

    def request_command(self) -> Command:
        return STR(self.local.socket, self.foreign.socket, self.byte_size)

    def _discard_unsent(self) -> None:
        self._unsent.clear()

    def _drop_callbacks(self) -> None:
        self.on_drain = self.on_interrupt = None

    def _may_send_cls(self) -> bool:
        # RFC 6529 (Connection Termination) holds the CLS back until the last RFNM is in.
        return not self._in_transit


def _share(amount: int, fraction: int) -> int:
    """So many 128ths, rounded up as RFC 6529 requires."""
    return -(-amount * min(fraction, 128) // 128)
