"""Giving each event of the trace to the visitors whom it concerns, and to no others.

Visitors share hosts, and most events name only a link or a message. So the router follows a chain
of tables, each filled by the events that come before:

    a console's call, or its listening socket -> the two ends of a connection
    the two ends -> a link, when the connection opens
    the link -> a message's id, when the message is sent
    a control connection -> a job, and so the job's forms and connections

An event costs a few look-ups, however many visitors there are.
"""

import pickle
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Protocol

from drs.events import ControlLine, FormEnded, FormEvent, FormStarted, JobStarted
from ncp_sim import events, wire
from ncp_sim.event_format import TraceEvent, from_mapping
from ncp_sim.trace import Trace
from ncp_sim.wire.addressing import is_send_socket, receive_socket_of

# Past so many entries, a table forgets its older half, except connections that are open.
_TABLE_SIZE = 4096
# Events are held for so many of the latest connections: so many for each, of at most this size.
_HOLDERS, _HELD_EVENTS, _HELD_SIZE = 512, 100, 512

_End = tuple[int, int]
"""A site, and the receive socket that stands for a pair of sockets."""
_Ends = tuple[_End, _End]


class Recipient(Protocol):
    """The interface of a visitor to whom events are routed."""

    def add(self, event: TraceEvent, packed: bytes) -> None:
        """Take an event. `packed` is its mapping, pickled, which is the smaller form to keep."""


class _Held:
    """The first events of something whose owner may yet be found.

    The DRS calls a job's parties before it says whose job that is.
    """

    def __init__(self) -> None:
        self._events: list[bytes] = []
        self._owner: Recipient | None = None

    def add(self, event: TraceEvent, packed: bytes) -> None:
        if self._owner is not None:
            self._owner.add(event, packed)
        elif len(self._events) < _HELD_EVENTS and len(packed) < _HELD_SIZE:
            self._events.append(packed)

    def hand_over(self, owner: Recipient) -> None:
        """Give the owner the events so far, and later those of any message still in transit."""
        self._owner = owner
        for packed in self._events:
            if event := from_mapping(pickle.loads(packed)):
                owner.add(event, packed)


@dataclass(eq=False)
class _Owners:
    """The recipients who may see one job, or one connection with the ICP that made it."""

    caller: Recipient | None = None
    listener: Recipient | None = None
    issuer: Recipient | None = None
    """The visitor whose job it is, or whose job has taken it."""
    held: _Held | None = field(default_factory=_Held)
    by_icp: bool = False
    open: int = 0
    """How many of its forms are running, or how many of its connections' ends are open."""

    def recipients(self) -> list[Recipient]:
        found = [each for each in {self.caller, self.listener, self.issuer} if each is not None]
        return found or ([] if self.held is None else [self.held])

    def give_to(self, issuer: Recipient | None) -> None:
        held, self.held, self.issuer = self.held, None, issuer
        if held and issuer:
            held.hand_over(issuer)


class Router:
    """The follower of a server's trace on behalf of all its visitors."""

    def __init__(self, trace: Trace) -> None:
        self.faults: dict[object, events.FaultEvent] = {}
        """The latest fault or repair of each line, IMP and host."""
        self._trace = trace
        self._everyone: set[Recipient] = set()
        self._next_caller: Recipient | None = None
        self._listeners: dict[_End, Recipient] = {}
        self._pings: dict[Recipient, tuple[int, int]] = {}
        self._connections: dict[_Ends, _Owners] = {}
        self._connections_limit = _TABLE_SIZE
        self._holders: deque[_Owners] = deque()
        self._links: dict[tuple[int, int, int], _Owners | None] = {}
        """By the sender's site, the receiver's site and the link."""
        self._messages: dict[int, list[Recipient]] = {}
        self._users: dict[tuple[int, int, int], Recipient] = {}
        """The visitor on each open control connection, by the DRS's site and their own socket."""
        self._jobs: dict[tuple[int, int], _Owners] = {}
        trace.subscribe((events.FaultEvent,), self._note_fault)

    def join(self, visitor: Recipient) -> None:
        if not self._everyone:
            self._trace.follow(self._route)
        self._everyone.add(visitor)

    def leave(self, visitor: Recipient) -> None:
        """Forget a visitor. With none left, the network stops making most events."""
        self._everyone.discard(visitor)
        if not self._everyone:
            self._trace.unfollow(self._route)
            for table in self._connections, self._links, self._messages, self._users, self._jobs:
                table.clear()
            self._holders.clear()

    def calling(self, visitor: Recipient | None) -> None:
        """Take note that the ICP which is about to start is this visitor's, or no visitor's."""
        self._next_caller = visitor

    def listening(self, visitor: Recipient, site: int, socket: int, listens: bool) -> None:
        if listens:
            self._listeners[_end(site, socket)] = visitor
        elif self._listeners.get(_end(site, socket)) is visitor:
            del self._listeners[_end(site, socket)]

    def pinging(self, visitor: Recipient, site: int, peer: int | None) -> None:
        if peer is None:
            self._pings.pop(visitor, None)
        else:
            self._pings[visitor] = site, peer

    def _note_fault(self, event: TraceEvent) -> None:
        if isinstance(event, events.FaultEvent) and not isinstance(event, events.SlowReader):
            kind = event.event.removesuffix("-up").removesuffix("-down")
            self.faults[kind, getattr(event, "imps", event.host)] = event

    def _route(self, event: TraceEvent) -> None:
        if isinstance(event, events.MessageSent) and event.link == wire.CONTROL_LINK:
            self._route_control_message(event)
        elif recipients := self._recipients(event):
            packed = pickle.dumps(event.to_mapping())
            for recipient in recipients:
                recipient.add(event, packed)

    def _recipients(self, event: TraceEvent) -> Iterable[Recipient]:
        owners: _Owners | None = None
        match event:
            case events.MessageSent():
                owners = self._links.get((event.host, event.peer, event.link))
                return self._note_message(event.id, owners.recipients() if owners else [])
            case events.Hop() | events.MessageEvent():
                return self._messages.get(event.id, ())
            case events.ControlCommand():
                if event.direction == "send":
                    return self._of_command(event.command, event.host, event.peer)
                return self._of_command(event.command, event.peer, event.host)
            case events.ConnectionEvent():
                owners = self._of_connection(event)
            case events.TelnetEvent() | ControlLine():
                owners = self._connections.get(
                    _ends(event.host, event.local, event.peer, event.foreign)
                )
                if owners and isinstance(event, ControlLine):
                    self._note_control_line(event, owners)
            case events.IcpEvent():
                owners = self._of_icp(event)
            case FormEvent():
                owners = self._of_form(event)
            case JobStarted():
                owners = self._of_job(event)
            case events.FaultEvent():
                return list(self._everyone)
        return owners.recipients() if owners else ()

    def _route_control_message(self, event: events.MessageSent) -> None:
        """Give each visitor the message with only their own commands, since it may hold others'."""
        try:
            message = wire.Message.decode(event.data)
        except wire.WireError:
            return
        shares: dict[Recipient, bytes] = {}
        for command in wire.decode_commands(message.text):
            if not isinstance(command, wire.BadCommand):
                for each in self._of_command(command, event.host, event.peer):
                    shares[each] = shares.get(each, b"") + command.encode()
        for recipient, text in shares.items():
            share = replace(event, data=wire.Message(message.leader, 8, len(text), text).encode())
            share.t = event.t
            recipient.add(share, pickle.dumps(share.to_mapping()))
        self._note_message(event.id, list(shares))

    def _note_control_line(self, line: ControlLine, owners: _Owners) -> None:
        owners.held = None  # The DRS did not make this connection, so no job will ask for these.
        if user := owners.caller or owners.listener:
            self._users[line.host, line.peer, line.foreign] = user

    def _note_message(self, number: int, recipients: list[Recipient]) -> list[Recipient]:
        if recipients:
            self._messages[number] = recipients
            # No event is sure to be a message's last: a RFNM can come before a long delivery ends.
            if len(self._messages) > _TABLE_SIZE:
                self._messages = dict(list(self._messages.items())[_TABLE_SIZE // 2 :])
        return recipients

    def _of_command(self, command: wire.Command, source: int, destination: int) -> list[Recipient]:
        owners = None
        match command:
            case wire.RTS(mine, yours) | wire.STR(mine, yours):
                ends = _ends(source, mine, destination, yours)
                owners = self._connections.get(ends) or self._add_connection(ends, _Owners())
                if not owners.by_icp and not owners.open:
                    owners.listener = self._listeners.get(ends[0]) or self._listeners.get(ends[1])
            case wire.CLS(mine, yours):
                owners = self._connections.get(_ends(source, mine, destination, yours))
            case wire.ALL(link) | wire.GVB(link) | wire.INR(link):
                owners = self._links.get((destination, source, link))
            case wire.RET(link) | wire.INS(link):
                owners = self._links.get((source, destination, link))
            case wire.ECO() | wire.ERP():
                asks = isinstance(command, wire.ECO)
                way = (source, destination) if asks else (destination, source)
                return [visitor for visitor, sites in self._pings.items() if sites == way]
        return owners.recipients() if owners else []

    def _of_connection(self, event: events.ConnectionEvent) -> _Owners | None:
        owners = self._connections.get(_ends(event.host, event.local, event.peer, event.foreign))
        if isinstance(event, events.ConnectionOpened):
            here, there = event.host, event.peer
            way = (here, there) if is_send_socket(event.local) else (there, here)
            self._links[*way, event.link] = owners
            if owners:
                owners.open += 1
        elif owners and isinstance(event, events.ConnectionClosed):
            owners.open = max(0, owners.open - 1)
            self._users.pop((event.host, event.peer, event.foreign), None)
        return owners

    def _of_icp(self, event: events.IcpEvent) -> _Owners | None:
        here, there = event.host, event.peer
        if isinstance(event, events.IcpCalled):
            caller, self._next_caller = self._next_caller, None
            listener = self._listeners.get(_end(there, event.contact_socket))
            ends = _ends(here, event.user_socket, there, event.contact_socket)
            return self._add_connection(ends, _Owners(caller, listener, by_icp=True))
        # The later events of an ICP do not say which side records them.
        for user, server in (here, there), (there, here):
            owners = self._connections.get(
                _ends(user, event.user_socket, server, event.contact_socket)
            )
            is_answer = isinstance(event, events.IcpAnswered)
            if owners is None or (is_answer and server != here):
                continue
            if is_answer:
                owners.by_icp = True
                owners.listener = self._listeners.get(_end(here, event.contact_socket))
            if isinstance(event, events.IcpAnswered | events.IcpSwitched) and event.server_socket:
                pair = _ends(user, event.user_socket + 2, server, event.server_socket)
                self._add_connection(pair, owners)
            return owners
        return None

    def _add_connection(self, ends: _Ends, owners: _Owners) -> _Owners:
        if len(self._connections) >= self._connections_limit:
            older = list(self._connections.items())[: -_TABLE_SIZE // 2]
            for each in (key for key, known in older if not known.open):
                del self._connections[each]
            self._connections_limit = len(self._connections) + _TABLE_SIZE // 2
        self._connections[ends] = owners
        self._holders.append(owners)
        if len(self._holders) > _HOLDERS:
            self._holders.popleft().held = None
        return owners

    def _of_form(self, event: FormEvent) -> _Owners | None:
        key = event.host, event.job
        if isinstance(event, FormStarted):
            self._jobs.setdefault(key, _Owners()).open += 1
        owners = self._jobs.get(key)
        if owners and isinstance(event, FormEnded):
            owners.open -= 1
            if not owners.open:
                del self._jobs[key]
        return owners

    def _of_job(self, job: JobStarted) -> _Owners:
        issuer = self._users.get((job.host, job.control.site, job.control.socket))
        for party in job.user, job.server:
            for each in party.connections:
                ends = _ends(job.host, each.local, party.site, each.foreign)
                if owners := self._connections.get(ends):
                    if party.method == "C":
                        owners.held = None
                    owners.give_to(issuer)
        owners = self._jobs.setdefault((job.host, job.job), _Owners())
        owners.give_to(issuer)
        return owners


def _end(site: int, socket: int) -> _End:
    return site, receive_socket_of(socket)


def _ends(site: int, socket: int, other_site: int, other_socket: int) -> _Ends:
    """The name of a connection or a pair, which is the same from either end."""
    one, other = _end(site, socket), _end(other_site, other_socket)
    return (one, other) if one < other else (other, one)
