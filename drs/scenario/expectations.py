"""What a step can expect, after its action."""

import re

from bitstring import Bits

from drs.preview import amount, preview, quote
from drs.scenario.actions import Reader
from drs.scenario.cast import Cast
from drs.scenario.conversation import Conversation
from drs.scenario.data import encode, read_data
from drs.scenario.document import Table
from drs.scenario.stage import Failed, Stage
from drs.scenario.unread import EBCDIC_ENDS, LineSearch

_CONTEXT_BITS = 8 * 4
_FROM_THE_DRS = re.compile(rb"(?:(?: |ACK|NAK|TERMINATE).*\n)*+")


class ExpectData:
    """The very next data, exact to the bit."""

    def __init__(self, step: Table, cast: Cast) -> None:
        self.who = cast.connected(step)
        self.data = read_data(step, "expect", self.who.actor.code, cast.scenario.codepage)

    async def play(self, stage: Stage) -> None:
        conversation, head = stage.seat(self.who).current, self.data.head()
        if not len(head):
            await stage.settle(lambda: len(conversation.unread) > 0)
            if len(conversation.unread):
                raise Failed(self.who, "nothing", stage.state(conversation))
            stage.passed(self.who, "nothing")
            return
        matched = 0
        for chunk in self.data.chunks():
            await self._match(stage, conversation, chunk, matched)
            matched += len(chunk)
        stage.passed(self.who, f"{amount(matched)}: {preview(head, stage.scenario.codepage)}")

    async def _match(
        self, stage: Stage, conversation: Conversation, chunk: Bits, matched: int
    ) -> None:
        unread, codepage = conversation.unread, stage.scenario.codepage

        def decided() -> bool:
            return len(unread) >= len(chunk) or not chunk.startswith(unread.peek(len(chunk)))

        after = f"after the first {amount(matched)}, " if matched else ""
        shown = preview(chunk, codepage, digits=True)
        await stage.until(
            decided, conversation, f"{after}{shown} ({amount(self.data.bits)} in all)"
        )
        got = unread.take(len(chunk))
        conversation.regulate()
        if got != chunk:
            raise self._mismatch(chunk, got, matched, codepage)

    def _mismatch(self, wanted: Bits, got: Bits, matched: int, codepage: str) -> Failed:
        bit = (wanted[: len(got)] ^ got).bin.index("1")
        start = max(0, bit // 8 * 8 - _CONTEXT_BITS)
        note = f"they differ at byte {(matched + bit) // 8:,}, counting from 0"
        if matched + start:
            note += f", and are shown from byte {(matched + start) // 8:,}"
        shown = [preview(bits[start:], codepage, digits=True) for bits in (wanted, got)]
        return Failed(self.who, shown[0], shown[1], [note])


class ExpectLines:
    """Lines that hold these words, in any order and among any others."""

    def __init__(self, step: Table, cast: Cast) -> None:
        self.who = cast.connected(step)
        self.lines = [line for line in cast.lines(step, "expect_line") if line.strip()]
        if not self.lines:
            raise step.error("expect_line", "give some words that the line must hold")

    async def play(self, stage: Stage) -> None:
        for line in self.lines:
            await self._expect(stage, stage.fill(line))

    async def _expect(self, stage: Stage, words: str) -> None:
        conversation, wanted = stage.seat(self.who).current, f"a line with {quote(words)}"
        unread, searches = conversation.unread, []
        if self.who.actor.code == "ebcdic":
            octets = encode(words, "ebcdic", stage.scenario.codepage)
            searches.append(LineSearch(unread, re.escape(octets), EBCDIC_ENDS))
        if conversation.with_drs or not searches:
            searches.append(LineSearch(unread, re.escape(words.encode())))
        await stage.until(lambda: any(each.found() for each in searches), conversation, wanted)
        conversation.regulate()
        stage.passed(self.who, wanted)


class ExpectStall:
    """The sender has data to send, and no allocation for it."""

    def __init__(self, step: Table, cast: Cast) -> None:
        self.who = cast.connected(step)
        if step.values["expect_stall"] is not True:
            raise step.error("expect_stall", "write expect_stall = true")

    async def play(self, stage: Stage) -> None:
        _, transport = await stage.connection(self.who)
        sender = transport.pair.sender
        if sender is None:
            raise Failed(self.who, "a stall", f"socket {transport.getHost()}, which only receives")
        await stage.settle()
        if not transport.connected:
            raise Failed(self.who, "a stall", stage.state(stage.seat(self.who).current))
        state = (
            f"{amount(sender.delivered)} delivered, and an allocation of "
            f"{sender.messages} messages and {sender.bits} bits"
        )
        if not sender.unsent:
            raise Failed(self.who, "a stall", f"nothing left to send, with {state}")
        if sender.messages and sender.bits >= sender.byte_size:
            raise Failed(self.who, "a stall", state)
        stage.passed(self.who, f"a stall, with {state}")


class ExpectRoute:
    """The IMPs that a packet would now pass, from the first to the last."""

    def __init__(self, step: Table, cast: Cast) -> None:
        with step.blaming("expect_route"):
            self.imps = [cast.scenario.map.imp(name).name for name in step.names("expect_route")]

    async def play(self, stage: Stage) -> None:
        route = stage.net.route(self.imps[0], self.imps[-1])
        wanted = f"the route {', '.join(self.imps)}"
        if route != self.imps:
            raise Failed(None, wanted, f"the route {', '.join(route)}" if route else "no route")
        stage.passed(None, wanted)


class ExpectClose:
    """The end of the connection: clean, or broken with a cause that holds these words."""

    def __init__(self, step: Table, cast: Cast) -> None:
        self.who = cast.connected(step)
        value = step.values["expect_close"]
        if value is not True and not isinstance(value, str):
            advice = 'true for a clean close, or "broken", or words from the cause of the break'
            raise step.error("expect_close", f'"expect_close" takes {advice}')
        self.cause: str | None = None if value is True else value

    async def play(self, stage: Stage) -> None:
        seat = stage.seat(self.who)
        conversation = seat.current
        wanted = "a clean close" if self.cause is None else "a broken connection"
        if self.cause not in (None, "broken"):
            wanted += f", with {quote(self.cause or '')} in the cause"
        await stage.until(lambda: conversation.closed, conversation, wanted)
        error = conversation.error
        if self.cause is None:
            met = error is None and _has_read_enough(conversation)
        else:
            met = error is not None and (
                self.cause == "broken" or self.cause.lower() in str(error).lower()
            )
        if not met:
            raise Failed(self.who, wanted, stage.state(conversation))
        stage.passed(self.who, wanted)
        seat.move_on()


def _has_read_enough(conversation: Conversation) -> bool:
    """A program's data must all be expected. What a terminal prints, or the DRS says, need not."""
    unread = conversation.unread
    if conversation.telnet is not None or not len(unread):
        return True
    return conversation.with_drs and _FROM_THE_DRS.fullmatch(unread.octets()) is not None


EXPECTATIONS: dict[str, Reader] = {
    "expect": ExpectData,
    "expect_line": ExpectLines,
    "expect_stall": ExpectStall,
    "expect_route": ExpectRoute,
    "expect_close": ExpectClose,
}
"""In the order in which one step checks them."""
