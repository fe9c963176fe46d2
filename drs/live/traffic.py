"""The traffic of one console's connections, a line at a time, for `@traffic`."""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager

from drs.report.traffic import describe_event
from ncp_sim.event_format import TraceEvent
from ncp_sim.events import (
    ConnectionData,
    ControlCommand,
    IcpAnswered,
    IcpCalled,
    MessageAnswered,
)
from ncp_sim.ncp import Connection
from ncp_sim.trace import Trace
from ncp_sim.wire import ALL, CLS, ECO, ERP, GVB, INR, INS, RET, RTS, STR
from ncp_sim.wire.addressing import format_site, is_send_socket, send_socket_of

_Shown = ControlCommand | ConnectionData | MessageAnswered
_Watched = _Shown | IcpCalled | IcpAnswered
_Watcher = Callable[[_Watched], None]
_CONTROL_LINK = 0
# A socket is remembered after its connection has closed, since commands for it can still come.
_REMEMBERED_SOCKETS = 128


class Traffic:
    """A follower of the trace that passes each host's events to the consoles that watch it.

    Every follower is called for every event, so all the consoles share this one. It follows only
    while one of them is watching.
    """

    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self._watchers: dict[int, list[_Watcher]] = {}

    def watch(self, site: int, watcher: _Watcher) -> None:
        if not self._watchers:
            self._trace.follow(self._pass_on)
        self._watchers.setdefault(site, []).append(watcher)

    def unwatch(self, site: int, watcher: _Watcher) -> None:
        self._watchers[site].remove(watcher)
        if not self._watchers[site]:
            del self._watchers[site]
        if not self._watchers:
            self._trace.unfollow(self._pass_on)

    def _pass_on(self, event: TraceEvent) -> None:
        if event.host in self._watchers and isinstance(event, _Watched):
            for watcher in list(self._watchers[event.host]):
                watcher(event)


class TrafficFilter:
    """A watcher that picks one console's traffic out of its host's, and passes it to `show`.

    Several consoles share a host, and most commands name only a link. So it starts from `ends`, the
    console's open connections, and follows each ICP and RTS to learn whose sockets and links they
    use. `listening` is the console's own collection of listening sockets, which may change.
    """

    def __init__(
        self, show: Callable[[str], None], ends: Iterable[Connection], listening: Collection[int]
    ) -> None:
        self.shows_others = False
        """Whether the rest of the host's traffic is shown too, with a mark."""
        self._pinging: int | None = None
        self._show = show
        self._listening = listening
        self._call_is_next = False
        self._sockets: deque[tuple[int, int, int | None]] = deque(maxlen=_REMEMBERED_SOCKETS)
        """Each as the other site, our socket, and theirs if we know it."""
        self._links: set[tuple[int, int, bool]] = set()
        """Each as the other site, the link, and whether we send on it."""
        self._awaiting_rfnm: set[int] = set()
        """The sites to which a control message is going with a command of ours in it."""
        for end in ends:
            self._sockets.append((end.foreign.site, end.local.socket, end.foreign.socket))
            self._links.add((end.foreign.site, end.link, is_send_socket(end.local.socket)))

    def claim_next_call(self) -> None:
        """Take note that the next ICP which this host starts is the console's."""
        self._call_is_next = True

    @contextmanager
    def ping(self, site: int) -> Iterator[None]:
        """Take an ECO to this site, and its ERP, for the console's own during the block."""
        self._pinging = site
        try:
            yield
        finally:
            self._pinging = None

    def __call__(self, event: _Watched) -> None:
        if isinstance(event, IcpCalled):
            if self._call_is_next:
                self._claim(event.peer, *range(event.user_socket, event.user_socket + 4))
            self._call_is_next = False
        elif isinstance(event, IcpAnswered):
            if event.contact_socket in self._listening and event.server_socket is not None:
                self._claim(event.peer, event.server_socket, send_socket_of(event.server_socket))
        elif (own := self._is_own(event)) or self.shows_others:
            mark = "" if own else "  (not yours)"
            self._show(f"  {event.t:9.3f}  {format_site(event.host)} {_describe(event)}{mark}")

    def _claim(self, peer: int, *sockets: int) -> None:
        self._sockets.extend((peer, socket, None) for socket in sockets)

    def _is_own(self, event: _Shown) -> bool:
        if isinstance(event, ConnectionData):
            return (event.peer, event.link, event.direction == "send") in self._links
        if isinstance(event, ControlCommand):
            own = self._is_own_command(event)
            if own and event.direction == "send":
                self._awaiting_rfnm.add(event.peer)
            return own
        if event.link != _CONTROL_LINK:
            return (event.peer, event.link, True) in self._links
        own = event.peer in self._awaiting_rfnm
        self._awaiting_rfnm.discard(event.peer)
        return own

    def _is_own_command(self, event: ControlCommand) -> bool:
        peer, sent = event.peer, event.direction == "send"
        match event.command:
            case RTS(senders, receivers, link):
                # Each RTS gives its link to a new connection, whoever had that link before.
                own = self._is_own_socket(event, senders, receivers)
                (self._links.add if own else self._links.discard)((peer, link, not sent))
                return own
            case STR(senders, receivers) | CLS(senders, receivers):
                return self._is_own_socket(event, senders, receivers)
            case ALL(link) | GVB(link) | INR(link):
                return (peer, link, not sent) in self._links
            case RET(link) | INS(link):
                return (peer, link, sent) in self._links
            case ECO() | ERP():
                return peer == self._pinging and sent == isinstance(event.command, ECO)
        return False

    def _is_own_socket(self, event: ControlCommand, senders: int, receivers: int) -> bool:
        """Whether a command is ours, given the sockets of its sender and of its receiver."""
        local, foreign = (senders, receivers) if event.direction == "send" else (receivers, senders)
        if any((event.peer, local, each) in self._sockets for each in (foreign, None)):
            return True
        # A listener on an even socket also has the odd one after it.
        if local in self._listening or (is_send_socket(local) and local - 1 in self._listening):
            self._sockets.append((event.peer, local, foreign))
            return True
        return False


def _describe(event: _Shown) -> str:
    if isinstance(event, MessageAnswered):
        return f"< IMP {event.leader}"
    arrow = ">" if event.direction == "send" else "<"
    return f"{arrow} {format_site(event.peer)}  {describe_event(event)}"
