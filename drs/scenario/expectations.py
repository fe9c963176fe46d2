"""The expectations that a step can have. `EXPECTATIONS`, at the foot, gives each key's class."""

from functools import partial

from bitstring import Bits

from drs.preview import amount, preview, quote
from drs.protocol.replies import Greeting, Unrecognized
from drs.scenario.connection import ActorConnection
from drs.scenario.line_search import EBCDIC_ENDS, WordSearch, read_reply
from drs.scenario.payload import encode, read_payload
from drs.scenario.results import StepFailed
from drs.scenario.runtime import Runtime
from drs.scenario.steps import PartReader
from drs.scenario.symbols import SymbolTable
from drs.scenario.tables import Table
from drs.scenario.timing import ExpectRate, ExpectTime

_CONTEXT_BITS = 8 * 4
"""How much of the data before the first difference a failure shows."""


class ExpectData:
    """The expectation `expect`: exactly these bits arrive next. Empty data means that none do."""

    def __init__(self, step: Table, symbols: SymbolTable) -> None:
        self.who = symbols.connected(step)
        self.data = read_payload(step, "expect", self.who.actor.code, symbols.setup.codepage)

    async def play(self, runtime: Runtime) -> None:
        connection, head = runtime.slot(self.who).current, self.data.head()
        if not len(head):
            await runtime.settle(lambda: len(connection.unread) > 0)
            if len(connection.unread):
                raise StepFailed(self.who, "nothing", runtime.describe(connection))
            runtime.passed(self.who, "nothing")
            return
        matched = 0
        for chunk in self.data.chunks():
            await self._match(runtime, connection, chunk, matched)
            matched += len(chunk)
        wanted = f"{amount(matched)}: {preview(head, runtime.setup.codepage)}"
        runtime.passed(self.who, wanted, since=connection.unread.removed_since)

    async def _match(
        self, runtime: Runtime, connection: ActorConnection, chunk: Bits, matched: int
    ) -> None:
        """Take one chunk from the buffer, or fail as soon as other data has arrived.

        `matched` is the number of bits that the earlier chunks had.
        """
        unread, codepage = connection.unread, runtime.setup.codepage

        def decided() -> bool:
            return len(unread) >= len(chunk) or not chunk.startswith(unread.peek(len(chunk)))

        after = f"after the first {amount(matched)}, " if matched else ""
        shown = preview(chunk, codepage, digits=True)
        await runtime.until(
            decided, connection, f"{after}{shown} ({amount(self.data.bits)} in all)"
        )
        got = unread.take(len(chunk))
        connection.update_reading()
        if got != chunk:
            raise self._mismatch(chunk, got, matched, codepage)

    def _mismatch(self, wanted: Bits, got: Bits, matched: int, codepage: str) -> StepFailed:
        bit = (wanted[: len(got)] ^ got).bin.index("1")
        start = max(0, bit // 8 * 8 - _CONTEXT_BITS)
        note = f"they differ at byte {(matched + bit) // 8:,}, counting from 0"
        if matched + start:
            note += f", and are shown from byte {(matched + start) // 8:,}"
        shown = [preview(bits[start:], codepage, digits=True) for bits in (wanted, got)]
        return StepFailed(self.who, shown[0], shown[1], [note])


class ExpectLines:
    """The expectation `expect_line`: lines with these words arrive, in any order, among others."""

    def __init__(self, step: Table, symbols: SymbolTable) -> None:
        self.who = symbols.connected(step)
        self.lines = [line for line in symbols.lines(step, "expect_line") if line.strip()]
        if not self.lines:
            raise step.error("expect_line", "give some words that the line must hold")

    async def play(self, runtime: Runtime) -> None:
        for line in self.lines:
            await self._expect(runtime, runtime.fill(line))

    async def _expect(self, runtime: Runtime, words: str) -> None:
        connection, wanted = runtime.slot(self.who).current, f"a line with {quote(words)}"
        unread, searches = connection.unread, []
        # An actor that works in EBCDIC may still get lines in ASCII, from the DRS itself.
        if self.who.actor.code == "ebcdic":
            octets = encode(words, "ebcdic", runtime.setup.codepage)
            searches.append(WordSearch(unread, octets, EBCDIC_ENDS))
        if connection.with_drs or not searches:
            searches.append(WordSearch(unread, words.encode()))
        await runtime.until(lambda: any(each.found() for each in searches), connection, wanted)
        connection.update_reading()
        runtime.passed(self.who, wanted, since=unread.removed_since)


class ExpectStall:
    """The expectation `expect_stall`: the actor has data to send, and no allocation for it."""

    def __init__(self, step: Table, symbols: SymbolTable) -> None:
        self.who = symbols.connected(step)
        if step.values["expect_stall"] is not True:
            raise step.error("expect_stall", "write expect_stall = true")

    async def play(self, runtime: Runtime) -> None:
        connection = await runtime.opened(self.who)
        transport = connection.transport
        sender = transport.pair.sender
        if sender is None:
            raise StepFailed(
                self.who, "a stall", f"socket {transport.getHost()}, which only receives"
            )
        await runtime.settle()
        if not transport.connected:
            raise StepFailed(self.who, "a stall", runtime.describe(connection))
        state = (
            f"{amount(sender.delivered)} delivered, and an allocation of "
            f"{sender.messages} messages and {sender.bits} bits"
        )
        if not sender.unsent:
            raise StepFailed(self.who, "a stall", f"nothing left to send, with {state}")
        if sender.messages and sender.bits >= sender.byte_size:
            raise StepFailed(self.who, "a stall", state)
        since = max(runtime.net.trace.time(sender.last_sent_at), connection.has_data_since)
        runtime.passed(self.who, f"a stall, with {state}", since)


class ExpectRoute:
    """The expectation `expect_route`: packets pass these IMPs, from the first to the last."""

    def __init__(self, step: Table, symbols: SymbolTable) -> None:
        with step.errors_at("expect_route"):
            self.imps = [symbols.setup.map.imp(name).name for name in step.names("expect_route")]

    async def play(self, runtime: Runtime) -> None:
        route = runtime.net.route(self.imps[0], self.imps[-1])
        wanted = f"the route {', '.join(self.imps)}"
        if route != self.imps:
            raise StepFailed(None, wanted, f"the route {', '.join(route)}" if route else "no route")
        runtime.passed(None, wanted)


class ExpectClose:
    """The expectation `expect_close`: the connection closes cleanly, or breaks for some cause."""

    def __init__(self, step: Table, symbols: SymbolTable) -> None:
        self.who = symbols.connected(step)
        value = step.values["expect_close"]
        if value is not True and not isinstance(value, str):
            advice = 'true for a clean close, or "broken", or words from the cause of the break'
            raise step.error("expect_close", f'"expect_close" takes {advice}')
        self.cause: str | None = None if value is True else value

    async def play(self, runtime: Runtime) -> None:
        slot = runtime.slot(self.who)
        connection = slot.current
        wanted = "a clean close" if self.cause is None else "a broken connection"
        if self.cause not in (None, "broken"):
            wanted += f", with {quote(self.cause or '')} in the cause"
        await runtime.until(lambda: connection.closed, connection, wanted)
        error = connection.error
        if self.cause is None:
            met = error is None and _has_read_enough(connection)
        else:
            met = error is not None and (
                self.cause == "broken" or self.cause.lower() in str(error).lower()
            )
        if not met:
            raise StepFailed(self.who, wanted, runtime.describe(connection))
        runtime.passed(self.who, wanted, since=connection.closed_at)
        slot.advance()


def _has_read_enough(connection: ActorConnection) -> bool:
    """Whether a connection may close with what is still unread on it.

    Steps must have expected all the data that reached a program. They may ignore what a terminal
    prints, and the DRS's own messages.
    """
    unread = connection.unread
    if connection.telnet is not None or not len(unread):
        return True
    if not connection.with_drs:
        return False
    *lines, unfinished = unread.octets().split(b"\n")
    # The call took this connection's own greeting, so any other has come through a job as data.
    job_data = Unrecognized | Greeting
    return not unfinished and not any(isinstance(read_reply(line), job_data) for line in lines)


EXPECTATIONS: dict[str, PartReader] = {
    "expect": ExpectData,
    "expect_line": ExpectLines,
    "expect_stall": ExpectStall,
    "expect_route": ExpectRoute,
    "expect_rate": partial(ExpectRate, "expect_rate"),
    "expect_send_rate": partial(ExpectRate, "expect_send_rate"),
    "expect_close": ExpectClose,
    "expect_time": partial(ExpectTime, "expect_time"),
    "expect_duration": partial(ExpectTime, "expect_duration"),
}
"""A step that has several expectations checks them in this order."""
