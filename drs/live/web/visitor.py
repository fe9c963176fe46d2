"""One visitor's session: a console on a leased host, and the answers to its page's polls."""

import secrets
from collections.abc import Callable
from dataclasses import replace

from twisted.internet.defer import Deferred, DeferredLock
from twisted.internet.interfaces import IReactorTime

from drs.live.connection import ConsoleConnection
from drs.live.console import Console
from drs.live.context import ConsoleContext
from drs.live.web.activity import Activity
from drs.live.web.http import RateLimit, Refusal, to_the_end
from drs.live.web.routing import Router
from drs.live.web.screen import WebScreen
from drs.live.web.views import ConnectionView, DefineResult, News, PageState
from drs.protocol.replies import Nak
from drs.waiting import Waiters
from ncp_sim import Address
from ncp_sim.clock import Timer
from ncp_sim.subnet.map import imp_of
from ncp_sim.wire.addressing import send_socket_of

_POLL_SECONDS = 25
# A session ends so long after its page has closed, or after it was last heard from. A browser lets
# a hidden tab poll only once a minute.
_RELOAD_SECONDS, _SILENT_SECONDS = 15, 300
# The map's news waits so long for more of the same, unless there is text to go with it.
_MAP_DELAY = 0.1
_REMEMBERED_CONNECTIONS = 12


class Visitor:
    """The session of one browser tab. Raises `Unavailable` if the network has no room for it.

    It calls `gone` once it has freed all that it held.
    """

    def __init__(
        self,
        clock: IReactorTime,
        context: ConsoleContext,
        router: Router,
        address: str,
        gone: Callable[["Visitor"], None],
    ) -> None:
        self.caller = context.roster.admit("web", address, self)
        self.context = context = context.for_caller(self.caller)
        self.site = self.caller.host.site
        self.token = secrets.token_urlsafe(16)
        self.replay_token = secrets.token_urlsafe(16)
        """A second secret, which is in the address of the replay, and so allows nothing else."""
        self.page = 0
        """How many pages have taken up this session. Only the latest may use it."""
        self.requests = RateLimit(clock, "a visitor's requests", 100, 200)
        self.tasks = RateLimit(clock, "a visitor's checks, definitions and replays", 5, 20)
        self.task_turn = DeferredLock()
        self._router = router
        self._gone = gone
        self._waiters = Waiters()
        self._expiry, self._poll_timer = Timer(clock), Timer(clock)
        self._text_timer, self._map_timer = Timer(clock), Timer(clock)
        self._polls = self._version = 0
        self._has_news = self._released = self._defining = self._page_is_open = False
        self._state: PageState | None = None
        self._told: tuple[int, str] | None = None
        self._connections: dict[int, ConnectionView] = {}
        self.activity = Activity(router, self.site, context.services, self._map_changed)
        self.screen = WebScreen(clock, self._screen_changed)
        self.console = Console(context, self.caller.host, self.screen, watcher=self.activity)
        self.screen.console = self.console

    def attach(self) -> None:
        """Give the session to a page that has just loaded."""
        self.page += 1
        self._polls += 1
        self._waiters.wake()
        self._page_is_open = True
        # A page that never polls holds its links only briefly.
        self._expiry.start(_RELOAD_SECONDS, self.close)

    def page_closed(self) -> None:
        self._page_is_open = False
        self._expiry.start(_RELOAD_SECONDS, self.close)

    def tell(self, text: str) -> None:
        self.console.display.notice(text)
        self._told = self.screen.end, text

    def disconnect(self, reason: str) -> None:
        if not self._released:
            self.console.screen_closed()
            self.tell(reason)
            self._release()

    def close(self) -> None:
        self._release()
        self.activity.close()
        self._polls += 1
        self._waiters.wake()
        for timer in self._expiry, self._poll_timer, self._text_timer, self._map_timer:
            timer.stop()
        self._gone(self)

    async def poll(self, position: int, version: int, wait: bool) -> News:
        """What is new since the page's `position` in the text and its `version` of the state."""
        if self._page_is_open:
            self._expiry.start(_SILENT_SECONDS, self.close)
        self.screen.acknowledge(position)
        self._polls += 1
        number = self._polls
        self._waiters.wake()  # Any earlier poll is answered now, so that only one is ever held.
        state = self._update_state()
        is_behind = position < self.screen.end or version != self._version
        if wait and not is_behind:
            self._has_news = False
            self._poll_timer.start(_POLL_SECONDS, self._announce)
            if self.activity.has_packets:
                self._map_changed()
            await self._waiters.until(lambda: self._has_news or self._polls != number)
            state = self._update_state()
        pieces, packets = self.screen.after(position), self.activity.take_packets()
        return News(pieces, packets, self._version, state if version != self._version else None)

    async def define(self, name: str, source: str) -> DefineResult:
        """Define a form over the visitor's control connection, and give the DRS's last answer."""
        connection = self._control_connection()
        dialogue = self.activity.dialogues[connection.transport.getHost().socket]
        if connection.encoder.is_defining:
            raise Refusal("end the definition that is open in the terminal")
        if self._defining or dialogue.is_busy or self.screen.typed_ahead:
            raise Refusal("the DRS has not yet answered your last line")
        self.console.display.notice(f"the editor defines {name} on {connection.number}")
        self._set_defining(True)
        defining = Deferred.fromCoroutine(dialogue.define(connection, name, source))
        try:
            lines = await to_the_end(defining, lambda: self._set_defining(False))
        except Nak as nak:
            return DefineResult(False, [nak.line])
        return DefineResult(True, lines)

    def _set_defining(self, defining: bool) -> None:
        self._defining = defining
        self.screen.hold_input(defining)

    def _control_connection(self) -> ConsoleConnection:
        for connection in self.console.connections.values():
            sender = connection.transport.pair.sender
            if self._view(connection).identified and sender and sender.writable:
                return connection
        raise Refusal("first @open drs in the terminal, and give a user ID")

    def _view(self, connection: ConsoleConnection) -> ConnectionView:
        here, there = connection.transport.getHost(), connection.transport.getPeer()
        dialogue = self.activity.dialogues.get(here.socket)
        before = self._connections.get(connection.number)  # It outlasts the dialogue.
        to_drs = bool((dialogue and dialogue.is_control) or (before and before.to_drs))
        jobs = self.activity.jobs.values()
        is_party = any(str(here) in party.far for job in jobs for party in job.parties)
        identified = bool(dialogue and to_drs and dialogue.identified and not is_party)
        return ConnectionView(
            connection.number, _pair(here), _pair(there), True, to_drs, identified
        )

    def _update_state(self) -> PageState:
        """The state as it is now. The version goes up if that differs from the last one."""
        known = {number: replace(view, open=False) for number, view in self._connections.items()}
        known |= {number: self._view(each) for number, each in self.console.connections.items()}
        while len(known) > _REMEMBERED_CONNECTIONS:
            del known[min(known, key=lambda number: known[number].open)]
        self._connections = known
        current = self.console.current
        far = current.transport.getPeer() if current else self.context.services["drs"]
        route, jobs = self.context.route, self.activity.jobs.values()
        state = PageState(
            list(known.values()),
            current.number if current else None,
            self.activity.listens,
            [replace(job, forms=dict(job.forms)) for job in jobs if job.parties],
            list(self._router.faults.values()),
            route(imp_of(self.site), imp_of(far.site)) if route else [],
            self._told,
            self.screen.raw,
            self.screen.hung_up,
        )
        if state != self._state:
            self._state = state
            self._version += 1
        return state

    def _screen_changed(self) -> None:
        if not self._text_timer.running:
            self._text_timer.start(0, self._announce)

    def _map_changed(self) -> None:
        if not self._map_timer.running:
            self._map_timer.start(_MAP_DELAY, self._announce)

    def _announce(self) -> None:
        if self.screen.hung_up:
            self._release()
        self._has_news = True
        self._waiters.wake()

    def _release(self) -> None:
        """Give back the connections and the links. The text and the replay can still be read."""
        if not self._released:
            self._released = True
            self.console.screen_closed()
            self.screen.hang_up()
            self.caller.leave()


def _pair(receiver: Address) -> list[str]:
    return [str(receiver), str(Address(receiver.site, send_socket_of(receiver.socket)))]
