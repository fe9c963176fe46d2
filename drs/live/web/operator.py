"""The requests of the operator's page, all of which need the key that the server prints."""

import secrets
from dataclasses import dataclass
from http import HTTPStatus

from drs.live.operator import CallerRow, JobRow, LinkRow, Operator
from drs.live.web.http import HttpError, Query, Refusal, Response, json_response
from drs.live.web.routing import Router
from ncp_sim.events import FaultEvent
from ncp_sim.wire import LINKS


@dataclass
class Overview:
    """The data that the operator's page draws, which answers each of that page's requests."""

    callers: list[CallerRow]
    jobs: list[JobRow]
    links: list[LinkRow]
    cut_lines: list[tuple[int, int]]
    down_hosts: list[int]
    faults: list[FaultEvent]
    """The same lines and hosts, as the events that the map draws."""
    links_between_hosts: int


class OperatorRequests:
    """The way from the operator's page to a server's `Operator`."""

    def __init__(self, operator: Operator, router: Router) -> None:
        self.key = secrets.token_urlsafe(16)
        self._operator = operator
        self._router = router

    def answer(self, query: Query) -> Response:
        given = query.get("key", str, "").encode(errors="replace")
        if not secrets.compare_digest(given, self.key.encode()):
            cause = "this page needs the whole address that the server printed, with its key"
            raise HttpError(HTTPStatus.FORBIDDEN, cause)
        try:
            self._act(query)
        except ValueError as error:
            raise Refusal(str(error)) from None
        operator = self._operator
        rows = operator.callers(), operator.jobs(), operator.links()
        faults = list(self._router.faults.values())
        down = operator.cut_lines(), operator.down_hosts()
        return json_response(Overview(*rows, *down, faults, len(LINKS)))

    def _act(self, query: Query) -> None:
        operator, get = self._operator, query.get
        match get("action", str, "look"):
            case "look":
                pass
            case "end caller":
                operator.end_caller(get("number", int))
            case "end job":
                operator.end_job(get("site", int), get("number", int))
            case "announce":
                operator.announce(get("text", str))
            case "set line":
                operator.set_line(get("one", int), get("other", int), get("up", bool))
            case "set host":
                operator.set_host(get("site", int), get("up", bool))
            case _:
                raise HttpError(HTTPStatus.BAD_REQUEST, "there is no such action")
