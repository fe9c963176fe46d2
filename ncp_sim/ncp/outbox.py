"""Everything on its way to one foreign host.

A host may not send on a link until the IMP has answered that link's last message. Commands wait for
the control link in one queue, and as many as fit go in each message. Data is not queued here: a
sender that has some puts its link in a queue with `wake`, and builds its message when the link
reaches the front.
"""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

from ncp_sim import events
from ncp_sim.clock import Timer
from ncp_sim.ncp.context import Context
from ncp_sim.ncp.sender import Sender
from ncp_sim.wire import (
    CONTROL_LINK,
    MAX_CONTROL_TEXT,
    MAX_TEXT,
    RRP,
    RST,
    STR,
    Command,
    Leader,
    Message,
    MessageType,
)

# The most data messages in transit to one host. If all 70 links sent at once, a command could wait
# behind minutes of their data. The IMPs themselves later allowed four messages at a time between
# any two of them (RFC 619).
_DATA_IN_TRANSIT = 4


@dataclass(frozen=True, slots=True)
class InTransit:
    """A message that the IMP has yet to answer."""

    time: float
    sender: Sender | None = None
    commands: tuple[Command, ...] = ()


class Outbox:
    """The commands and the links that are waiting to send to one foreign host.

    It sends from a timer of zero delay, so that commands which are queued together, such as an STR
    and an RTS, travel in one message.
    """

    def __init__(self, context: Context, site: int, senders: Mapping[int, Sender]) -> None:
        self.in_transit: dict[int, InTransit] = {}
        """The unanswered message on each link."""
        self.commands: deque[Command] = deque()
        self.resets: list[RST | RRP] = []
        """RST and RRP go before other commands, and go even while those are `held`."""
        self.held = False
        """Whether commands are held back until the host answers our RST."""
        self._context = context
        self._site = site
        self._senders = senders
        self._ready_links: dict[int, None] = {}
        """The links that may have data to send, as a set in order of asking."""
        self._queued_strs: dict[tuple[int, int], int | None] = {}
        """The STRs that have yet to go, by send and receive socket. The value is the link, if
        any, that has data to send once its STR has gone."""
        self._timer = Timer(context.clock)

    def put(self, command: Command) -> None:
        if isinstance(command, STR):
            self._queued_strs[command.send_socket, command.receive_socket] = None
        if not isinstance(command, RST | RRP):
            self.commands.append(command)
        elif command not in self.resets:
            self.resets.append(command)
        self.send_soon()

    def wake(self, link: int) -> None:
        """Queue this link, since its sender may have something to send."""
        if link not in self.in_transit:
            self._ready_links[link] = None
            self.send_soon()

    def answered(self, link: int) -> InTransit | None:
        """Free a link whose message the IMP has answered, and return that message."""
        sent = self.in_transit.pop(link, None)
        self.wake(link)
        return sent

    def clear(self) -> None:
        self.commands.clear()
        self._ready_links.clear()
        self._queued_strs.clear()

    def send_soon(self) -> None:
        if not self._timer.running:
            self._timer.start(0, self._send)

    def _send(self) -> None:
        if CONTROL_LINK not in self.in_transit:
            self._send_commands()
        while self._ready_links:
            if len(self.in_transit) - (CONTROL_LINK in self.in_transit) >= _DATA_IN_TRANSIT:
                return
            link = next(iter(self._ready_links))
            del self._ready_links[link]
            sender = self._senders.get(link)
            if sender is None:
                continue
            # A host may allocate before it has our STR, and would drop data that overtook it.
            if (sockets := (sender.local.socket, sender.foreign.socket)) in self._queued_strs:
                self._queued_strs[sockets] = link
            elif message := sender.next_message():
                self._transmit(message, sender=sender)
                sender.message_sent()

    def _send_commands(self) -> None:
        # A host that needs short messages gets one command in each: linux-ncp builds its reply to
        # a command in the buffer that holds the rest of the message.
        most = 1 if self._context.text_limit(self._site) < MAX_TEXT else MAX_CONTROL_TEXT
        commands: list[Command] = [*self.resets[:most]]
        del self.resets[:most]
        text = b"".join(command.encode() for command in commands)
        while self.commands and not self.held and len(commands) < most:
            more = self.commands[0].encode()
            if len(text) + len(more) > MAX_CONTROL_TEXT:
                break
            text += more
            commands.append(self.commands.popleft())
        if not commands:
            return
        if self._context.trace.active:
            for command in commands:
                event = events.ControlCommand(self._context.site, self._site, "send", command)
                self._context.trace.record(event)
        leader = Leader(MessageType.REGULAR, self._site, CONTROL_LINK)
        self._transmit(Message(leader, 8, len(text), text), commands=tuple(commands))
        for each in commands:
            if isinstance(each, STR) and (
                link := self._queued_strs.pop((each.send_socket, each.receive_socket), None)
            ):
                self.wake(link)

    def _transmit(
        self, message: Message, sender: Sender | None = None, commands: tuple[Command, ...] = ()
    ) -> None:
        self.in_transit[message.leader.link] = InTransit(
            self._context.clock.seconds(), sender, commands
        )
        self._context.to_imp(message.encode())
