"""Twisted's web server, with the checks and limits that every request must pass."""

import json
import re
from collections.abc import Callable, Collection, Coroutine
from dataclasses import dataclass
from http import HTTPStatus
from ipaddress import ip_address
from typing import Any, TypeVar

from twisted.internet.defer import CancelledError, Deferred
from twisted.internet.interfaces import IAddress, IReactorTime
from twisted.internet.protocol import connectionDone
from twisted.logger import Logger
from twisted.python.failure import Failure
from twisted.web import http

from drs.report.page.document import to_json

_T = TypeVar("_T")

MAX_BODY = 512 << 10
MAX_CONNECTIONS = 4000
MAX_HELD = 32 << 20
"""The bytes of unfinished requests and unread answers that all connections may hold together."""
_IDLE_SECONDS = 60
_BYTES_PER_TURN = 4096
_AUTHORITY = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+?)\.?)(?::[0-9]{1,5})?")
_OWN_FILES_ONLY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src 'self'; base-uri 'none'; form-action 'none'; "
)

_log = Logger()


class Refusal(Exception):
    """An ordinary "no" to something that a person typed or clicked, in words for that person.

    Its status is 200, because a browser logs any other as an error of the page's.
    """


class HttpError(Exception):
    """The error of a request that cannot be served. Its message is shown to the visitor."""

    def __init__(self, status: HTTPStatus, message: str) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class Response:
    """The answer to a request."""

    body: bytes
    content_type: str
    status: HTTPStatus = HTTPStatus.OK
    has_own_policy: bool = False
    """Whether it is a page that states its own Content-Security-Policy, as a replay does."""


def json_response(data: object) -> Response:
    return Response(to_json(data).encode(), "application/json")


@dataclass(frozen=True)
class Query:
    """A request that has passed the checks. `fields` is the JSON object that a POST carries."""

    method: str
    path: str
    address: str
    fields: dict[str, object]

    def get(self, name: str, kind: type[_T], default: _T | None = None) -> _T:
        value = self.fields.get(name, default)
        if type(value) is not kind:
            raise HttpError(HTTPStatus.BAD_REQUEST, f"the request needs {name}, a {kind.__name__}")
        return value


def to_the_end(work: Deferred[_T], ended: Callable[[], None]) -> Deferred[_T]:
    """The result of work that goes on when its request is cancelled. `ended` is called after it."""
    result: Deferred[_T] = Deferred(lambda _: None)

    def finish(outcome: _T | Failure) -> None:
        ended()
        if not result.called:
            result.callback(outcome)

    work.addBoth(finish)
    return result


class RateLimit:
    """A token bucket, which allows `burst` uses at once and `rate` a second after that."""

    def __init__(self, clock: IReactorTime, what: str, rate: int, burst: int) -> None:
        self._clock = clock
        self._what = what
        self._rate = rate
        self._burst = burst
        self._tokens = float(burst)
        self._filled = clock.seconds()

    def take(self) -> None:
        now = self._clock.seconds()
        self._tokens = min(self._burst, self._tokens + self._rate * max(0, now - self._filled))
        self._filled = now
        if self._tokens < 1:
            raise HttpError(
                HTTPStatus.TOO_MANY_REQUESTS, f"the limit on {self._what} is {self._rate} a second"
            )
        self._tokens -= 1


class WebFactory(http.HTTPFactory):
    """The factory of a web port, which gives each acceptable request to `answer`.

    `names` are the host names by which browsers may know this server, besides its addresses.
    """

    noisy = False

    def __init__(
        self,
        clock: Any,
        names: Collection[str],
        answer: Callable[[Query], Coroutine[Any, Any, Response]],
    ) -> None:
        super().__init__(timeout=_IDLE_SECONDS, reactor=clock)
        self.names = {name.lower().removesuffix(".") for name in names}
        self.answer = answer
        self.channels: set[_Channel] = set()
        self._held: dict[_Channel, int] = {}
        self._total_held = 0

    def hold(self, channel: "_Channel", size: int) -> None:
        """Note how much is held for a connection. Past the limit, drop those that wait longest."""
        self._total_held += size - self._held.pop(channel, 0)
        if size:
            self._held[channel] = size
        while self._total_held > MAX_HELD:
            oldest = next(iter(self._held))
            self._total_held -= self._held.pop(oldest)
            oldest.transport.abortConnection()

    def buildProtocol(self, addr: IAddress | None) -> Any:
        return _Channel(self)

    def log(self, request: http.Request) -> None:
        """Keep no log of requests, since each visitor makes several a second."""

    def close_connections(self) -> None:
        for channel in list(self.channels):
            channel.loseConnection()


class _Request(http.Request):
    """One request, which is checked, answered by the factory, and cancelled if its caller goes."""

    channel: Any

    def gotLength(self, length: int | None) -> None:
        super().gotLength(0)  # A length of 0 has the body kept in memory, and not in a file.
        self._size = 0

    def handleContentChunk(self, data: bytes) -> None:
        self._size += len(data)
        if self._size <= MAX_BODY:
            super().handleContentChunk(data)
            self.channel.factory.hold(self.channel, self._size)
        elif self._size > 16 * MAX_BODY:
            self.channel.transport.abortConnection()

    def requestReceived(self, command: bytes, path: bytes, version: bytes) -> None:
        # Twisted would parse a body that claims to be an HTML form, and we take only JSON.
        self.requestHeaders.removeHeader(b"content-type")
        super().requestReceived(command, path, version)

    def process(self) -> None:
        if self.channel.admit_request():
            answering = Deferred.fromCoroutine(self._answer())
            if not self.finished:
                self.notifyFinish().addErrback(lambda _: answering.cancel())

    async def _answer(self) -> None:
        try:
            reply = await self.channel.factory.answer(self._checked())
        except CancelledError:
            return
        except Refusal as refusal:
            reply = json_response({"refused": str(refusal)})
        except HttpError as error:
            reply = Response(str(error).encode(), "text/plain", error.status)
        except Exception:
            _log.failure("a web request failed")
            words = b"the request failed; the operator has the details"
            reply = Response(words, "text/plain", HTTPStatus.INTERNAL_SERVER_ERROR)
        policy = "" if reply.has_own_policy else _OWN_FILES_ONLY
        self.setResponseCode(reply.status)
        for name, value in {
            "Content-Type": f"{reply.content_type}; charset=utf-8",
            "Content-Length": str(len(reply.body)),
            "Content-Security-Policy": policy + "frame-ancestors 'none'",
            "Cross-Origin-Resource-Policy": "same-origin",
            "X-Content-Type-Options": "nosniff",
            "Cache-Control": "no-store",
        }.items():
            self.setHeader(name, value)
        self.write(reply.body)
        self.channel.factory.hold(self.channel, len(reply.body) if self.channel.has_unread else 0)
        self.finish()

    def _checked(self) -> Query:
        host = self._header(b"host")
        self._check_host(host)
        fields = {}
        if self.method == b"POST":
            if self._header(b"origin") not in (f"http://{host}", f"https://{host}"):
                raise HttpError(HTTPStatus.FORBIDDEN, "only this server's own pages may do that")
            fields = self._json_body()
        method, path = self.method.decode("latin-1"), self.path.decode("latin-1")
        return Query(method, path, self.getClientAddress().host, fields)

    def _check_host(self, host: str) -> None:
        """Refuse a name that is not ours. Another site can point its own name at our address."""
        found = _AUTHORITY.fullmatch(host)
        name = (found[1] or found[2]) if found else ""
        try:
            ip_address(name)
        except ValueError:
            if name not in self.channel.factory.names:
                raise HttpError(
                    HTTPStatus.FORBIDDEN,
                    "this server does not go by that name; use its numeric address, "
                    "or start it with --web-name",
                ) from None

    def _json_body(self) -> dict[str, object]:
        if self._size > MAX_BODY:
            raise HttpError(
                HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"a request is at most {MAX_BODY >> 10} KiB"
            )
        assert self.content is not None
        try:
            fields = json.load(self.content)
        except (ValueError, RecursionError):
            fields = None
        if not isinstance(fields, dict):
            raise HttpError(HTTPStatus.BAD_REQUEST, "the request must be a JSON object")
        return fields

    def _header(self, name: bytes) -> str:
        return (self.getHeader(name) or b"").decode("latin-1").lower()


class _Channel(http.HTTPChannel):
    """One connection from a browser, for which the server holds at most one unread answer."""

    requestFactory = _Request
    factory: Any
    callLater: Any
    transport: Any

    def __init__(self, factory: WebFactory) -> None:
        super().__init__()
        self.factory = factory
        self.timeOut = _IDLE_SECONDS
        self.callLater = factory.reactor.callLater
        self.has_unread = self._dropped = False
        self._requests_in_read = 0

    def connectionMade(self) -> None:
        super().connectionMade()
        self.transport.bufferSize = _BYTES_PER_TURN
        self.transport.setTcpNoDelay(True)
        if len(self.factory.channels) < MAX_CONNECTIONS:
            self.factory.channels.add(self)
        else:
            self.transport.write(
                b"HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\n\r\n"
                b"the server has %d web connections, which is its limit" % MAX_CONNECTIONS
            )
            self.loseConnection()

    def dataReceived(self, data: bytes) -> None:
        self._requests_in_read = 0
        super().dataReceived(data)

    def admit_request(self) -> bool:
        """Drop a caller who asks again before reading an answer, which no browser does."""
        self._requests_in_read += 1
        if self.has_unread or self._requests_in_read > 1:
            self._dropped = True
            self.transport.abortConnection()
        return not self._dropped

    def pauseProducing(self) -> None:
        self.has_unread = True
        super().pauseProducing()

    def resumeProducing(self) -> None:
        self.has_unread = False
        self.factory.hold(self, 0)
        super().resumeProducing()

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self.factory.channels.discard(self)
        self.factory.hold(self, 0)
        super().connectionLost(reason)
