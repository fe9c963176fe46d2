"""What a step can make an actor do. Each class reads the key that `ACTIONS` gives it."""

from collections.abc import Callable, Iterator

from bitstring import Bits
from twisted.internet.error import CannotListenError, ConnectError

from drs.preview import amount, preview, quote
from drs.scenario.cast import Cast
from drs.scenario.conversation import Conversation
from drs.scenario.data import encode, read_data
from drs.scenario.document import ScenarioError, Table, suggest
from drs.scenario.model import WAY_KEYS, Part, Way, Who
from drs.scenario.stage import Failed, Stage
from drs.scenario.unread import LineSearch
from drs.service import DRS_SOCKET
from ncp_sim.address import parse_socket
from ncp_sim.telnet import Signal

_LONGEST_WAIT = 86_400
_SIGNALS = ("SYNCH", *(signal.name for signal in Signal if signal is not Signal.DATA_MARK))


def _check_attempt(
    stage: Stage, who: Who, what: str, fails: str | None, error: Exception | None
) -> None:
    """A call or a ping succeeds, unless the step says with which words it `fails`."""
    if fails is None:
        if error is not None:
            raise Failed(who, what, str(error))
    elif error is None or fails.lower() not in str(error).lower():
        raise Failed(who, f"a failure with {quote(fails)}", str(error or what))
    else:
        stage.passed(who, f"the failure: {error}")


def _type(stage: Stage, conversation: Conversation, line: str, code: str) -> None:
    stage.emit(conversation.who, "typed", text=line)
    octets = encode(line + "\r\n", code, stage.scenario.codepage)
    conversation.send(iter([Bits.from_bytes(octets)]))


class Call:
    def __init__(self, step: Table, cast: Cast) -> None:
        self.who = cast.who(step)
        target = step.get("call", str).strip()
        host, colon, socket = target.partition(":")
        if target.upper() == "DRS":
            self.site, number = cast.scenario.drs_site, DRS_SOCKET
        elif not colon:
            raise step.error("call", 'call "DRS", or a host and a socket as in "UCLA-91:301"')
        else:
            with step.blaming("call"):
                self.site, number = cast.scenario.map.site(host), parse_socket(socket)
        self.way = Way.read(step, "call", number)
        self.fails = step.get("fails", str) if "fails" in step else None
        cast.call(step, self.who)

    async def play(self, stage: Stage) -> None:
        seat, scenario = stage.seat(self.who), stage.scenario
        if seat.current.transport is not None:
            if not seat.current.over:
                advice = f'it is still connected; close it, or use who = "{self.who.name}.second"'
                raise Failed(self.who, "to call", advice)
            seat.move_on()
        conversation = seat.current
        conversation.with_drs = (self.site, self.way.socket) == (scenario.drs_site, DRS_SOCKET)
        target = f"{scenario.map.name(self.site)}, socket {self.way.socket:X}, {self.way}"
        stage.emit(self.who, "act", text=f"calls {'the DRS at ' * conversation.with_drs}{target}")
        error = None
        try:
            await seat.call(self.site, self.way)
        except ConnectError as refusal:
            error = refusal
        _check_attempt(stage, self.who, "a connection", self.fails, error)
        if conversation.with_drs and error is None:
            greeting = LineSearch(conversation.unread, rb"^DRS")
            await stage.until(greeting.found, conversation, "the DRS's greeting")


class Listen:
    def __init__(self, step: Table, cast: Cast) -> None:
        self.who = cast.who(step)
        self.way = Way.read(step, "listen", step.hexadecimal("listen"))
        cast.listen(step, self.who, self.way)

    async def play(self, stage: Stage) -> None:
        stage.emit(self.who, "act", text=f"listens on socket {self.way.socket:X}, {self.way}")
        try:
            await stage.seat(self.who).listen(self.way)
        except CannotListenError as error:
            raise Failed(self.who, "to listen", str(error.socketError)) from None


class Type:
    def __init__(self, step: Table, cast: Cast) -> None:
        self.who = cast.connected(step)
        self.lines = cast.lines(step, "type")

    async def play(self, stage: Stage) -> None:
        conversation, _ = await stage.writer(self.who)
        for line in self.lines:
            _type(stage, conversation, stage.fill(line), self.who.actor.code)


class Command:
    """Types lines to the DRS, and waits for the reply to each."""

    def __init__(self, step: Table, cast: Cast) -> None:
        self.who = cast.connected(step)
        self.lines = self._read_lines(step, cast)
        self.reply = "\n".join(cast.lines(step, "reply")).strip() if "reply" in step else None
        if self.reply is not None and (self.reply[:3] not in ("ACK", "NAK") or "\n" in self.reply):
            raise step.error("reply", 'a reply is one line, which starts with "ACK" or "NAK"')

    def _read_lines(self, step: Table, cast: Cast) -> list[str]:
        return cast.lines(step, "command")

    def _typed(self, stage: Stage) -> list[str]:
        return [stage.fill(line) for line in self.lines]

    async def play(self, stage: Stage) -> None:
        *lines, last = self._typed(stage)
        for line in lines:
            await self._exchange(stage, line, "ACK")
        reply = stage.fill(self.reply or "ACK")
        await self._exchange(stage, last, reply)
        if self.reply is not None:
            stage.passed(self.who, f"the reply {quote(reply)}")

    async def _exchange(self, stage: Stage, line: str, wanted: str) -> None:
        conversation, _ = await stage.writer(self.who)
        start = 0
        if conversation.with_drs:
            # The reply to a line that was typed ahead must not pass for the reply to this one.
            earlier = "the replies to its earlier lines"
            await stage.until(lambda: conversation.all_answered, conversation, earlier)
            start = conversation.unread.octets().rfind(b"\n") + 1
        _type(stage, conversation, line, "ascii")
        what = f"the reply {quote(wanted)} to {quote(line[:80])}"
        search = LineSearch(conversation.unread, rb"^(ACK|NAK)", start=start)
        await stage.until(search.found, conversation, what)
        reply = search.line.decode("latin-1").rstrip("\r\n")
        if reply[:3] != wanted[:3] or wanted[3:].strip() not in reply:
            raise Failed(self.who, what, quote(reply))


class Define(Command):
    def _read_lines(self, step: Table, cast: Cast) -> list[str]:
        name, forms = step.get("define", str).strip().upper(), cast.scenario.forms
        if name not in forms:
            raise step.error("define", f'[forms] has no "{name}"{suggest(name, forms)}')
        self.name = name
        return forms[name]

    def _typed(self, stage: Stage) -> list[str]:
        return [f"DEFFORM ({self.name})", *self.lines, f"ENDFORM ({self.name})"]


class Send:
    def __init__(self, step: Table, cast: Cast) -> None:
        self.who = cast.connected(step)
        self.data = read_data(step, "send", self.who.actor.code, cast.scenario.codepage)

    async def play(self, stage: Stage) -> None:
        conversation, _ = await stage.writer(self.who)
        shown = preview(self.data.head(), stage.scenario.codepage)
        stage.emit(self.who, "act", text=f"sends {amount(self.data.bits)}: {shown}")
        conversation.send(self._chunks(stage))

    def _chunks(self, stage: Stage) -> Iterator[Bits]:
        """These are read from inside the transport, perhaps many steps later."""
        try:
            yield from self.data.chunks()
        except ScenarioError as trouble:
            stage.abandon(trouble)


class SendSignal:
    def __init__(self, step: Table, cast: Cast) -> None:
        self.who = cast.connected(step)
        self.signal = step.choice("signal", _SIGNALS)
        if self.who.actor.kind != "telnet":
            raise step.error("signal", 'only an actor of kind = "telnet" sends signals')

    async def play(self, stage: Stage) -> None:
        conversation, _ = await stage.writer(self.who)
        telnet = conversation.telnet
        assert telnet is not None
        if self.signal != "SYNCH":
            await stage.until(lambda: conversation.all_written, conversation, "its data to go")
        stage.emit(self.who, "act", text=f"sends the TELNET signal {self.signal}")
        try:
            if self.signal == "SYNCH":
                telnet.send_synch()
            else:
                telnet.send_signal(Signal[self.signal])
        except ValueError as error:
            raise Failed(self.who, "to send a signal", str(error)) from None


class Close:
    def __init__(self, step: Table, cast: Cast) -> None:
        self.who = cast.connected(step)
        self.how = step.values["close"]
        if self.how is not True and self.how not in ("send", "abort"):
            raise step.error("close", 'write close = true, close = "send" or close = "abort"')

    async def play(self, stage: Stage) -> None:
        conversation, transport = await stage.connection(self.who)
        if self.how == "abort":
            stage.emit(self.who, "act", text="aborts the connection")
            transport.abortConnection()
        elif self.how == "send":
            stage.emit(self.who, "act", text="closes its send socket")
            conversation.close("send")
        else:
            stage.emit(self.who, "act", text="closes")
            conversation.close("both")


class Reading:
    def __init__(self, step: Table, cast: Cast) -> None:
        self.who = cast.connected(step)
        self.reading = step.get("reading", bool)

    async def play(self, stage: Stage) -> None:
        conversation, _ = await stage.connection(self.who)
        stage.emit(self.who, "act", text="reads again" if self.reading else "stops reading")
        conversation.set_reading(self.reading)


class Ping:
    def __init__(self, step: Table, cast: Cast) -> None:
        self.who = cast.who(step)
        self.site = step.hexadecimal("ping", cast.scenario.map.site)
        self.fails = step.get("fails", str) if "fails" in step else None

    async def play(self, stage: Stage) -> None:
        text, error = f"sends ECO to {stage.scenario.map.name(self.site)}", None
        try:
            seconds = await stage.net.host(self.who.actor.site).ping(self.site)
            text += f", and has ERP after {1000 * seconds:.0f} ms"
        except ConnectError as silence:
            error = silence
        stage.emit(self.who, "act", text=text)
        _check_attempt(stage, self.who, "an ERP", self.fails, error)


class Wait:
    def __init__(self, step: Table, cast: Cast) -> None:
        self.seconds = step.number("wait", 0, _LONGEST_WAIT)

    async def play(self, stage: Stage) -> None:
        await stage.net.sleep(self.seconds)
        stage.emit(None, "act", text=f"{self.seconds:g} s later")


Reader = Callable[[Table, Cast], Part]

ACTIONS: dict[str, tuple[Reader, tuple[str, ...]]] = {
    "call": (Call, (*WAY_KEYS, "fails")),
    "listen": (Listen, WAY_KEYS),
    "type": (Type, ()),
    "command": (Command, ("reply",)),
    "define": (Define, ("reply",)),
    "send": (Send, ()),
    "signal": (SendSignal, ()),
    "close": (Close, ()),
    "reading": (Reading, ()),
    "ping": (Ping, ("fails",)),
    "wait": (Wait, ()),
}
"""By key: what reads the step, and the other keys that may go with it."""
