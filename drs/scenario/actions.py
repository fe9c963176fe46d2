"""The actions that a step can take. `ACTIONS`, at the foot, gives the class for each key."""

from collections.abc import Iterator

from bitstring import Bits
from twisted.internet.error import CannotListenError, ConnectError

from drs.events import LineTyped, StepAction
from drs.preview import amount, preview, quote
from drs.protocol import DRS_SOCKET
from drs.protocol.replies import Answer, Greeting, Nak, parse_reply
from drs.protocol.requests import DefForm, EndForm
from drs.scenario.connection import ActorConnection
from drs.scenario.line_search import ReplySearch
from drs.scenario.model import ENDPOINT_KEYS, ConnectionRef, EndpointSpec
from drs.scenario.payload import encode, read_payload
from drs.scenario.results import StepFailed
from drs.scenario.runtime import Runtime
from drs.scenario.steps import PartSyntax
from drs.scenario.symbols import SymbolTable
from drs.scenario.tables import ScenarioError, Table, suggest
from ncp_sim.address import parse_socket
from ncp_sim.telnet import Signal

MAX_WAIT_SECONDS = 86_400
_SIGNALS = ("SYNCH", *(signal.name for signal in Signal if signal is not Signal.DATA_MARK))


def _check_attempt(
    runtime: Runtime, who: ConnectionRef, what: str, fails: str | None, error: Exception | None
) -> None:
    """Check the result of a call or a ping, which is `error` if it failed.

    It must have succeeded, unless the step has `fails`. Then it must have failed, with those words
    in the cause. `what` names the result of a success, such as "a connection".
    """
    if fails is None:
        if error is not None:
            raise StepFailed(who, what, str(error))
    elif error is None or fails.lower() not in str(error).lower():
        raise StepFailed(who, f"a failure with {quote(fails)}", str(error or what))
    else:
        runtime.passed(who, f"the failure: {error}")


def _type_line(runtime: Runtime, connection: ActorConnection, line: str, code: str) -> None:
    runtime.emit(connection.who, LineTyped, line)
    octets = encode(line + "\r\n", code, runtime.setup.codepage)
    connection.queue_data(iter([Bits.from_bytes(octets)]), 8 * len(octets))


def _is_wanted_reply(reply: str, wanted: str) -> bool:
    """Whether a reply is an ACK or a NAK as `wanted` is, and holds the other words of `wanted`."""
    same_kind = isinstance(parse_reply(reply), Nak) == isinstance(parse_reply(wanted), Nak)
    return same_kind and wanted[len("ACK") :].strip() in reply


class CallAction:
    """The action `call`, which opens a connection and waits for any greeting from the DRS."""

    def __init__(self, step: Table, symbols: SymbolTable) -> None:
        self.who = symbols.who(step)
        target = step.get("call", str).strip()
        host, colon, socket = target.partition(":")
        if target.upper() == "DRS":
            self.site, number = symbols.setup.drs_site, DRS_SOCKET
        elif not colon:
            raise step.error("call", 'call "DRS", or a host and a socket as in "UCLA-91:301"')
        else:
            with step.errors_at("call"):
                self.site, number = symbols.setup.map.site(host), parse_socket(socket)
        self.endpoint = EndpointSpec.read(step, "call", number)
        self.fails = step.get("fails", str) if "fails" in step else None
        symbols.add_caller(step, self.who)

    async def play(self, runtime: Runtime) -> None:
        setup = runtime.setup
        to_drs = (self.site, self.endpoint.socket) == (setup.drs_site, DRS_SOCKET)
        connection = None
        if self.who.actor.name not in runtime.programs:
            connection = self._unused_connection(runtime)
            connection.with_drs = to_drs
        target = f"{setup.map.name(self.site)}, socket {self.endpoint.socket:X}, {self.endpoint}"
        text = f"calls the DRS at {target}" if to_drs else f"calls {target}"
        runtime.emit(self.who, StepAction, text, action="call")
        error = None
        try:
            await runtime.opener(self.who).call(self.site, self.endpoint)
        except ConnectError as failure:
            error = failure
        _check_attempt(runtime, self.who, "a connection", self.fails, error)
        if connection is not None and to_drs and error is None:
            greeting = ReplySearch(connection.unread, Greeting)
            await runtime.until(greeting.found, connection, "the DRS's greeting")

    def _unused_connection(self, runtime: Runtime) -> ActorConnection:
        slot = runtime.slot(self.who)
        if slot.current.connected:
            if not slot.current.closing_or_closed:
                advice = f'it is still connected; close it, or use who = "{self.who.name}.second"'
                raise StepFailed(self.who, "to call", advice)
            slot.advance()
        return slot.current


class ListenAction:
    """The action `listen`, which starts to accept callers on a socket."""

    def __init__(self, step: Table, symbols: SymbolTable) -> None:
        self.who = symbols.who(step)
        self.endpoint = EndpointSpec.read(step, "listen", step.hexadecimal("listen"))
        symbols.add_listener(step, self.who, self.endpoint)

    async def play(self, runtime: Runtime) -> None:
        text = f"listens on socket {self.endpoint.socket:X}, {self.endpoint}"
        runtime.emit(self.who, StepAction, text, action="listen")
        try:
            await runtime.opener(self.who).listen(self.endpoint)
        except CannotListenError as error:
            raise StepFailed(self.who, "to listen", str(error.socketError)) from None


class TypeAction:
    """The action `type`, which sends lines of text and waits for no reply."""

    def __init__(self, step: Table, symbols: SymbolTable) -> None:
        self.who = symbols.connected(step)
        self.lines = symbols.lines(step, "type")

    async def play(self, runtime: Runtime) -> None:
        connection = await runtime.writable(self.who)
        for line in self.lines:
            _type_line(runtime, connection, runtime.fill(line), self.who.actor.code)


class CommandAction:
    """The action `command`, which types lines to the DRS and checks the reply to each.

    Every reply must be an ACK, except that the step's `reply` may say what the last one is.
    """

    def __init__(self, step: Table, symbols: SymbolTable) -> None:
        self.who = symbols.connected(step)
        self.lines = self._read_lines(step, symbols)
        self.reply = "\n".join(symbols.lines(step, "reply")).strip() if "reply" in step else None
        if self.reply is not None and (
            not isinstance(parse_reply(self.reply), Answer) or "\n" in self.reply
        ):
            raise step.error("reply", 'a reply is one line, which starts with "ACK" or "NAK"')

    def _read_lines(self, step: Table, symbols: SymbolTable) -> list[str]:
        return symbols.lines(step, "command")

    def _lines_to_type(self, runtime: Runtime) -> list[str]:
        return [runtime.fill(line) for line in self.lines]

    async def play(self, runtime: Runtime) -> None:
        *lines, last = self._lines_to_type(runtime)
        for line in lines:
            await self._exchange(runtime, line, "ACK")
        reply = runtime.fill(self.reply or "ACK")
        await self._exchange(runtime, last, reply)
        if self.reply is not None:
            runtime.passed(self.who, f"the reply {quote(reply)}")

    async def _exchange(self, runtime: Runtime, line: str, wanted: str) -> None:
        connection = await runtime.writable(self.who)
        start = 0
        if connection.with_drs:
            # An earlier `type` may have sent lines whose replies are still to come. Wait for them
            # and search only after them, so that none is taken for the reply to this line.
            earlier = "the replies to its earlier lines"
            await runtime.until(lambda: connection.all_answered, connection, earlier)
            start = connection.unread.octets().rfind(b"\n") + 1
        _type_line(runtime, connection, line, "ascii")
        what = f"the reply {quote(wanted)} to {quote(line[:80])}"
        search = ReplySearch(connection.unread, Answer, start)
        await runtime.until(search.found, connection, what)
        reply = search.line.decode("latin-1").rstrip("\r\n")
        if not _is_wanted_reply(reply, wanted):
            raise StepFailed(self.who, what, quote(reply))


class DefineAction(CommandAction):
    """The action `define`: a `command` whose lines define one of the scenario's forms."""

    def _read_lines(self, step: Table, symbols: SymbolTable) -> list[str]:
        name, forms = step.get("define", str).strip().upper(), symbols.setup.forms
        if name not in forms:
            raise step.error("define", f'[forms] has no "{name}"{suggest(name, forms)}')
        self.name = name
        return []  # The form is looked up when it is typed, since `replace_form` may change it.

    def _lines_to_type(self, runtime: Runtime) -> list[str]:
        return [DefForm(self.name).line, *runtime.setup.forms[self.name], EndForm(self.name).line]


class SendAction:
    """The action `send`, which queues data that goes on flowing during later steps."""

    def __init__(self, step: Table, symbols: SymbolTable) -> None:
        self.who = symbols.connected(step)
        self.data = read_payload(step, "send", self.who.actor.code, symbols.setup.codepage)

    async def play(self, runtime: Runtime) -> None:
        connection = await runtime.writable(self.who)
        shown = preview(self.data.head(), runtime.setup.codepage)
        text = f"sends {amount(self.data.bits)}: {shown}"
        runtime.emit(self.who, StepAction, text, action="send", bits=self.data.bits)
        connection.queue_data(self._chunks(runtime), self.data.bits)

    def _chunks(self, runtime: Runtime) -> Iterator[Bits]:
        """Give the data to the transport, which may ask for it many steps after this one."""
        try:
            yield from self.data.chunks()
        except ScenarioError as error:
            runtime.set_input_error(error)


class SignalAction:
    """The action `signal`, which sends a TELNET signal."""

    def __init__(self, step: Table, symbols: SymbolTable) -> None:
        self.who = symbols.connected(step)
        self.signal = step.choice("signal", _SIGNALS)
        if self.who.actor.kind != "telnet":
            raise step.error("signal", 'only an actor of kind = "telnet" sends signals')

    async def play(self, runtime: Runtime) -> None:
        connection = await runtime.writable(self.who)
        telnet = connection.telnet
        assert telnet is not None
        if self.signal != "SYNCH":  # Only a SYNCH may overtake data that was sent before it.
            await runtime.until(lambda: connection.all_written, connection, "its data to go")
        text = f"sends the TELNET signal {self.signal}"
        runtime.emit(self.who, StepAction, text, action="signal")
        try:
            if self.signal == "SYNCH":
                telnet.send_synch()
            else:
                telnet.send_signal(Signal[self.signal])
        except ValueError as error:
            raise StepFailed(self.who, "to send a signal", str(error)) from None


class CloseAction:
    """The action `close`, which closes one direction or both, or aborts the connection."""

    def __init__(self, step: Table, symbols: SymbolTable) -> None:
        self.who = symbols.connected(step)
        self.how = step.values["close"]
        if self.how is not True and self.how not in ("send", "abort"):
            raise step.error("close", 'write close = true, close = "send" or close = "abort"')

    async def play(self, runtime: Runtime) -> None:
        connection = await runtime.opened(self.who)
        if self.how == "abort":
            runtime.emit(self.who, StepAction, "aborts the connection", action="close")
            connection.abort()
        elif self.how == "send":
            runtime.emit(self.who, StepAction, "closes its send socket", action="close")
            connection.queue_close("send")
        else:
            runtime.emit(self.who, StepAction, "closes", action="close")
            connection.queue_close("both")


class ReadingAction:
    """The action `reading`, which makes an actor stop reading or read again."""

    def __init__(self, step: Table, symbols: SymbolTable) -> None:
        self.who = symbols.connected(step)
        self.reading = step.get("reading", bool)

    async def play(self, runtime: Runtime) -> None:
        connection = await runtime.opened(self.who)
        text = "reads again" if self.reading else "stops reading"
        runtime.emit(self.who, StepAction, text, action="reading")
        connection.set_reading(self.reading)


class PingAction:
    """The action `ping`, which sends ECO to a host and waits for its ERP."""

    def __init__(self, step: Table, symbols: SymbolTable) -> None:
        self.who = symbols.who(step)
        self.site = step.hexadecimal("ping", symbols.setup.map.site)
        self.fails = step.get("fails", str) if "fails" in step else None

    async def play(self, runtime: Runtime) -> None:
        text, error = f"sends ECO to {runtime.setup.map.name(self.site)}", None
        try:
            seconds = await runtime.net.host(self.who.actor.site).ping(self.site)
            text += f", and has ERP after {1000 * seconds:.0f} ms"
        except ConnectError as failure:
            error = failure
        runtime.emit(self.who, StepAction, text, action="ping")
        _check_attempt(runtime, self.who, "an ERP", self.fails, error)


class WaitAction:
    """The action `wait`, which lets simulated time pass."""

    def __init__(self, step: Table, symbols: SymbolTable) -> None:
        self.seconds = step.number("wait", 0, MAX_WAIT_SECONDS)

    async def play(self, runtime: Runtime) -> None:
        await runtime.net.sleep(self.seconds)
        runtime.emit(None, StepAction, f"{self.seconds:g} s later", action="wait")


ACTIONS = {
    "call": PartSyntax(CallAction, (*ENDPOINT_KEYS, "fails")),
    "listen": PartSyntax(ListenAction, ENDPOINT_KEYS),
    "type": PartSyntax(TypeAction),
    "command": PartSyntax(CommandAction, ("reply",)),
    "define": PartSyntax(DefineAction, ("reply",)),
    "send": PartSyntax(SendAction),
    "signal": PartSyntax(SignalAction),
    "close": PartSyntax(CloseAction),
    "reading": PartSyntax(ReadingAction),
    "ping": PartSyntax(PingAction, ("fails",)),
    "wait": PartSyntax(WaitAction),
}
