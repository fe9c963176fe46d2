"""The web port of a real server: its checks, its limits and its workers."""

import json
import re
import sys
import time
from contextlib import closing
from queue import Queue

import pytest
from twisted.internet.defer import Deferred
from twisted.internet.task import Clock
from twisted.internet.testing import StringTransport
from twisted.python.threadpool import ThreadPool

from drs.live.web import http, tasks, workers
from tests.live.harness import DRS, TIMEOUT, Reader, eventually
from tests.live.web.client import Refused, WebClient, WebVisitor, web_port


@pytest.fixture
def client(web_server):
    with closing(WebClient(web_server.port)) as client:
        yield client


@pytest.fixture
def visitor(web_server):
    with closing(WebVisitor(web_server.port)) as visitor:
        yield visitor


@pytest.mark.parametrize("host", ["localhost:80", "127.0.0.1", "[::1]:8071", "class.EXAMPLE.:1"])
def test_our_own_names_are_answered(client, host):
    assert b"visitor.js" in client.request("GET", "/", Host=host)


@pytest.mark.parametrize("host", ["other.example", "localhost.other.example", "127.0.0.1.x", ""])
def test_any_other_name_is_refused(client, host):
    with pytest.raises(Refused, match=r"403 .* --web-name"):
        client.request("GET", "/", Host=host)


@pytest.mark.parametrize("origin", [None, "null", "http://other.example", "http://127.0.0.1:1"])
def test_another_sites_page_cannot_post(client, origin):
    with pytest.raises(Refused, match="403"):
        client.request("POST", "/api/join", b"{}", **({"Origin": origin} if origin else {}))


@pytest.mark.parametrize(
    ("body", "refusal"),
    [
        (b"[]", "400 .* JSON object"),
        (b"\xff{", "400 .* JSON object"),
        (b"[" * 100_000, "400 .* JSON object"),
        (b'{"token": 1}', "400 .* token"),
        (b" " * 600_000, "413 .* 512 KiB"),
    ],
    ids=range(5),
)
def test_a_bad_body_gets_its_cause(client, body, refusal):
    with pytest.raises(Refused, match=refusal):
        client.request("POST", "/api/join", body, Origin=client.origin)


def test_only_the_key_opens_the_operators_requests(web_server, visitor):
    for key in "", "é", visitor.welcome["token"]:
        with pytest.raises(Refused, match="403"):
            visitor.ask("operator", key=key, action="announce", text="hello")
    key = web_server.operator.partition("#")[2]
    assert visitor.post("operator", key=key)["callers"]
    with pytest.raises(Refused, match="200 there is no caller 0"):
        visitor.post("operator", key=key, action="end caller", number=0)


def test_a_session_belongs_to_its_latest_page(web_server, visitor):
    with closing(WebVisitor(web_server.port, visitor.welcome["token"])) as reloaded:
        assert "you are at" in reloaded.until("]")
    with pytest.raises(Refused, match=r"410 .* another tab"):
        visitor.poll()
    with pytest.raises(Refused, match=r"410 .* ended"):
        visitor.post("poll", token=visitor.welcome["replay"].partition("/")[2], page=2)


@pytest.mark.parametrize(
    ("fields", "refusal"),
    [
        ({"source": " " * 32_769}, "32,768 characters"),
        ({"source": "\n" * 1000 + ";"}, "1,000 lines"),
        ({"sample": "0" * 4097}, "4,096 characters"),
    ],
)
def test_the_editors_sizes_are_limited(visitor, fields, refusal):
    draft = {"name": "F", "source": "", "sample": "", "notation": "hex"}
    with pytest.raises(Refused, match=f"200 .* {refusal}"):
        visitor.ask("try", **draft | fields)


def test_a_rate_limit_allows_a_burst_and_then_its_rate():
    clock = Clock()
    limit = http.RateLimit(clock, "knocks", 5, 20)
    for allowed in 20, 10:
        for _ in range(allowed):
            limit.take()
        with pytest.raises(http.HttpError, match="knocks is 5 a second"):
            limit.take()
        clock.advance(2)


class Unread(StringTransport):
    """A connection whose caller reads nothing."""

    def setTcpNoDelay(self, enabled):
        pass

    def write(self, data):
        super().write(data)
        self.producer.pauseProducing()

    def writeSequence(self, pieces):
        self.write(b"".join(pieces))


def test_callers_who_do_not_read_cost_bounded_memory(monkeypatch):
    async def answer(query):
        return http.Response(b"x" * 1000, "text/plain")

    monkeypatch.setattr(http, "MAX_HELD", 2500)
    factory = http.WebFactory(Clock(), [], answer)
    transports = [Unread() for _ in range(4)]
    for requests, transport in zip((1, 1, 1, 50), transports, strict=True):
        channel = factory.buildProtocol(None)
        channel.makeConnection(transport)
        channel.dataReceived(b"GET / HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n" * requests)
    assert [each.value().count(b"200 OK") for each in transports] == [1, 1, 1, 1]
    assert [each.disconnecting for each in transports] == [True, True, False, True]


class ThreadedClock(Clock):
    """As much of a reactor as the workers need, with time under the test's control."""

    def __init__(self):
        super().__init__()
        self.pool, self.from_threads = ThreadPool(0, 2), Queue()

    def getThreadPool(self):
        return self.pool

    def callFromThread(self, *call):
        self.from_threads.put(call)

    def take_result(self):
        function, *arguments = self.from_threads.get(timeout=TIMEOUT)
        function(*arguments)


def test_a_task_past_the_time_limit_is_killed():
    clock, results = ThreadedClock(), []
    pool = workers.Workers(clock)
    clock.pool.start()
    try:
        Deferred.fromCoroutine(pool.run(time.sleep, 1000)).addBoth(results.append)
        clock.take_result()  # The process has started.
        clock.advance(workers.TIME_LIMIT)
        clock.take_result()
    finally:
        pool.stop()
        clock.pool.stop()
    assert "more than 10 seconds" in str(results[0].value)


@pytest.mark.parametrize(
    ("notation", "sample", "wanted"),
    [
        ("ASCII", "A\né", "410d0ac3a9"),
        ("EBCDIC", "A1\n", "c1f10d15"),
        ("EBCDIC", "€", "code page 037 has no '€'"),
        ("hex", "0xC1, 0xf1\n0d 25", "c1f10d25"),
        ("hex", "C1F", "the last byte has only one of its two digits"),
        ("hex", "C1 G0", "'G' is not a hexadecimal digit"),
    ],
)
def test_a_sample_is_read_in_its_notation(notation, sample, wanted):
    trial = json.loads(tasks.try_form("F", "C(,B,,8) : C;", "037", sample, notation))
    assert (trial.get("sample_error") or trial["view"]["output"]["hex"]) == wanted


def test_demo_opens_the_browser_on_a_page_that_works(harness, monkeypatch):
    opened = harness.folder / "opened"
    (harness.folder / "browser.py").write_text("import sys; open('opened', 'w').write(sys.argv[1])")
    monkeypatch.setenv("BROWSER", f"{sys.executable} browser.py %s")
    demo = harness.start(*DRS, "demo", "--web")
    demo.ready = Reader(demo.stdout).line()
    eventually(lambda: opened.exists() and opened.read_text())
    assert opened.read_text() == re.search(r"web (\S+);", demo.ready)[1]
    with closing(WebVisitor(web_port(demo))) as visitor:
        visitor.open_drs()
        demo.terminate()
        visitor.until("[the server is stopping]")
    assert demo.wait(TIMEOUT) == 0
