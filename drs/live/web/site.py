"""What each address of the web port does, and the table of its visitors."""

import socket
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any, cast

from twisted.internet.defer import Deferred

from drs.forms import catalog
from drs.live.context import ConsoleContext
from drs.live.hosts import Hosts
from drs.live.operator import Operator
from drs.live.web import tasks
from drs.live.web.files import load_files
from drs.live.web.history import HISTORY_SECONDS
from drs.live.web.http import (
    HttpError,
    Query,
    Refusal,
    Response,
    WebFactory,
    json_response,
    to_the_end,
)
from drs.live.web.operator import OperatorRequests
from drs.live.web.routing import Router
from drs.live.web.tutorial import Tutorial, read_tutorial
from drs.live.web.visitor import Visitor
from drs.live.web.workers import Workers
from drs.protocol.replies import Nak
from drs.protocol.requests import normalize, parse_name
from drs.report.page.map_layout import MapLayout, lay_out_map
from ncp_sim import Unavailable
from ncp_sim.event_format import from_mapping
from ncp_sim.events import Start
from ncp_sim.network import start_event
from ncp_sim.wire.addressing import format_site

MAX_FORM, MAX_FORM_LINES, MAX_SAMPLE = 32_768, 1000, 4096
MAX_SESSIONS = 1000
_TASKS_WAITING = 2


@dataclass
class Setting:
    """The data that is the same for every visitor, and never changes."""

    map: MapLayout
    hosts: dict[str, str]
    """The name of the host at each site."""
    tutorial: Tutorial
    library: dict[str, str]
    """The source of each form in the library."""


@dataclass
class Welcome:
    """The data that a page gets when it takes up a session."""

    token: str
    page: int
    replay: str
    site: str
    services: dict[str, str]


class WebSite:
    """The pages of one server, and the sessions of all who have them open.

    Each request of a session is a method here, which takes the visitor and the request. To add one,
    enter it in `_requests`.
    """

    def __init__(
        self,
        reactor: Any,
        hosts: Hosts,
        context: ConsoleContext,
        operator: Operator,
        codepage: str,
        names: Iterable[str],
    ) -> None:
        own_name = socket.gethostname()
        own_names = "localhost", own_name, f"{own_name.partition('.')[0]}.local"
        self.factory = WebFactory(reactor, [*names, *own_names], self._answer)
        self._reactor = reactor
        self._trace = hosts.trace
        self._context = context
        self._codepage = codepage
        self._router = Router(hosts.trace)
        self.operator = OperatorRequests(operator, self._router)
        self._workers = Workers(reactor)
        self._visitors: dict[str, Visitor] = {}
        self._replays: dict[str, Visitor] = {}
        self._start = start_event(0, hosts.map, hosts.seed)
        setting = Setting(
            lay_out_map(cast(Start, from_mapping(self._start))),
            {format_site(site): name for name, site in hosts.map.hosts.items()},
            read_tutorial(),
            {name: catalog.source(name) for name in catalog.names()},
        )
        self._files = load_files() | {"/setting.json": json_response(setting)}
        self._requests: dict[str, Callable[[Visitor, Query], Awaitable[Response]]] = {
            "/api/poll": self._poll,
            "/api/type": self._type,
            "/api/try": self._try,
            "/api/define": self._define,
            "/api/leave": self._leave,
        }

    def dismiss(self) -> None:
        """Tell each visitor that the server is stopping, and stop the workers."""
        for visitor in self._visitors.values():
            visitor.disconnect("the server is stopping")
        self._workers.stop()

    def close(self) -> None:
        for visitor in list(self._visitors.values()):
            visitor.close()
        self._workers.stop()
        self.factory.close_connections()

    async def _answer(self, query: Query) -> Response:
        if query.method in ("GET", "HEAD"):
            if query.path in self._files:
                return self._files[query.path]
            if query.path.startswith("/replay/"):
                return await self._replay(query.path.removeprefix("/replay/"))
        elif query.method == "POST":
            if query.path == "/api/join":
                return self._join(query)
            if query.path == "/api/operator":
                return self.operator.answer(query)
            if query.path in self._requests:
                return await self._requests[query.path](self._visitor(query), query)
        raise HttpError(HTTPStatus.NOT_FOUND, "there is no such page")

    def _visitor(self, query: Query) -> Visitor:
        visitor = self._visitors.get(query.get("token", str))
        if visitor is None:
            raise HttpError(HTTPStatus.GONE, "this session has ended")
        if visitor.page != query.get("page", int):
            raise HttpError(HTTPStatus.GONE, "this session has moved to another tab")
        visitor.requests.take()
        return visitor

    def _join(self, query: Query) -> Response:
        """Take up the session that the page names, if it still exists, or else start one."""
        visitor = self._visitors.get(query.get("token", str, ""))
        if visitor is not None and visitor.screen.hung_up:
            visitor.close()
            visitor = None
        if visitor is None:
            visitor = self._admit(query)
        visitor.requests.take()
        visitor.attach()
        services = {name: str(address) for name, address in visitor.context.services.items()}
        replay = f"replay/{visitor.replay_token}"
        site = format_site(visitor.site)
        return json_response(Welcome(visitor.token, visitor.page, replay, site, services))

    def _admit(self, query: Query) -> Visitor:
        if len(self._visitors) >= MAX_SESSIONS:
            # Most of them have ended, since the network has links for fewer.
            ended = next((each for each in self._visitors.values() if each.screen.hung_up), None)
            if ended is None:
                cause = f"the server has {MAX_SESSIONS:,} visitors, which is its limit"
                raise HttpError(HTTPStatus.SERVICE_UNAVAILABLE, cause)
            ended.close()
        try:
            visitor = Visitor(
                self._reactor, self._context, self._router, query.address, self._forget
            )
        except Unavailable as error:
            raise HttpError(HTTPStatus.SERVICE_UNAVAILABLE, str(error)) from None
        self._visitors[visitor.token] = self._replays[visitor.replay_token] = visitor
        return visitor

    def _forget(self, visitor: Visitor) -> None:
        del self._visitors[visitor.token], self._replays[visitor.replay_token]

    async def _poll(self, visitor: Visitor, query: Query) -> Response:
        known = query.get("position", int), query.get("version", int)
        return json_response(await visitor.poll(*known, query.get("wait", bool, True)))

    async def _type(self, visitor: Visitor, query: Query) -> Response:
        if visitor.screen.hung_up:
            raise HttpError(HTTPStatus.GONE, "this session has ended")
        visitor.screen.type(query.get("text", str))
        return json_response({})

    async def _leave(self, visitor: Visitor, query: Query) -> Response:
        visitor.page_closed()
        return json_response({})

    async def _try(self, visitor: Visitor, query: Query) -> Response:
        sample = _limited(query.get("sample", str), MAX_SAMPLE, "a sample")
        name, notation = query.get("name", str)[:6], query.get("notation", str)
        arguments = name, _source(query), self._codepage, sample, notation
        return Response(await self._run(visitor, tasks.try_form, *arguments), "application/json")

    async def _define(self, visitor: Visitor, query: Query) -> Response:
        visitor.tasks.take()
        visitor.caller.note_activity()
        name = _limited(query.get("name", str), 100, "a name")
        if not (name.isascii() and name.isprintable()):
            raise Refusal("a form's name must be plain ASCII")
        try:
            name = parse_name(normalize(name))
        except Nak as nak:
            raise Refusal(str(nak)) from None
        return json_response(await visitor.define(name, _source(query)))

    async def _replay(self, token: str) -> Response:
        visitor = self._replays.get(token)
        if visitor is None:
            raise HttpError(HTTPStatus.GONE, "this session has ended, and its replay with it")
        since = max(0.0, self._trace.now - HISTORY_SECONDS)
        faults = [fault.to_mapping() for fault in self._router.faults.values()]
        blocks = visitor.activity.history.blocks()
        page = await self._run(visitor, tasks.replay, self._start, faults, blocks, since)
        return Response(page, "text/html", has_own_policy=True)

    async def _run(self, visitor: Visitor, task: Callable[..., bytes], *arguments: object) -> bytes:
        """Run a task in a worker. A visitor's tasks go one at a time, so a worker is left free."""
        visitor.tasks.take()
        visitor.caller.note_activity()
        if len(visitor.task_turn.waiting) >= _TASKS_WAITING:
            raise HttpError(HTTPStatus.TOO_MANY_REQUESTS, "your earlier checks are still running")
        await visitor.task_turn.acquire()
        running = Deferred.fromCoroutine(self._workers.run(task, *arguments))
        return await to_the_end(running, visitor.task_turn.release)


def _source(query: Query) -> str:
    source = _limited(query.get("source", str), MAX_FORM, "a form in the editor")
    if len(source.splitlines()) > MAX_FORM_LINES:
        raise Refusal(f"a form in the editor has at most {MAX_FORM_LINES:,} lines")
    return source


def _limited(text: str, most: int, what: str) -> str:
    if len(text) > most:
        raise Refusal(f"{what} has at most {most:,} characters")
    return text
