"""A scripted visitor to `drs serve --web`, for the tests and the benchmark of a class."""

import json
import re
import time
from http.client import HTTPConnection

from tests.live.harness import LOOPBACK, TIMEOUT


def web_port(server):
    """The web port of a server that `Harness.serve` has started."""
    return int(re.search(r"web http://\S+:(\d+)/", server.ready)[1])


class Refused(Exception):
    def __init__(self, status, words):
        super().__init__(f"{status} {words}")


class WebClient:
    """One TCP connection to the web port, which makes the requests that a page makes."""

    def __init__(self, port):
        self.http = HTTPConnection(LOOPBACK, port, timeout=TIMEOUT)
        self.origin = f"http://{LOOPBACK}:{port}"

    def close(self):
        self.http.close()

    def request(self, method, path, body=None, **headers):
        self.http.request(method, path, body, headers)
        response = self.http.getresponse()
        data = response.read()
        if response.status != 200:
            raise Refused(response.status, data.decode())
        return data

    def post(self, name, /, **fields):
        body = json.dumps(fields).encode()
        answer = json.loads(self.request("POST", f"/api/{name}", body, Origin=self.origin))
        if "refused" in answer:
            raise Refused(200, answer["refused"])
        return answer


class WebVisitor(WebClient):
    """A session. Give it the `token` of another to take that up, as a reloaded page does."""

    def __init__(self, port, token=""):
        super().__init__(port)
        try:
            self.welcome = self.post("join", token=token)
        except Refused:
            self.close()
            raise
        self.unread = ""
        self.position = self.version = 0
        self.state = None
        self.packets = []

    def ask(self, name, /, **fields):
        return self.post(name, token=self.welcome["token"], page=self.welcome["page"], **fields)

    def poll(self, wait=True):
        news = self.ask("poll", position=self.position, version=self.version, wait=wait)
        for self.position, kind, text in news["pieces"]:
            self.unread += text * (kind != "typed")
        self.version, self.state = news["version"], news.get("state", self.state)
        self.packets = (self.packets + news["packets"])[-1000:]

    def until(self, text):
        """What the console shows, up to the end of this text."""
        deadline = time.monotonic() + TIMEOUT
        while text not in self.unread:
            assert time.monotonic() < deadline, f"stuck after {self.unread[-400:]}"
            self.poll()
        before, _, self.unread = self.unread.partition(text)
        return before + text

    def type(self, line, until=""):
        self.ask("type", text=line + "\n")
        return self.until(until) if until else ""

    def open_drs(self):
        """Call the DRS, and give our site and socket as a CONNECT names them."""
        greeting = self.type("@open drs", "USER ID?")
        return ", ".join(re.search(r"ARE SITE (\w+), RECEIVE SOCKET (\w+)", greeting).groups())

    def start_figure3(self, uid, server="41, 301, I, A2E, E2A"):
        """Start a job on a dummy connection, which is then the current one."""
        self.open_drs()
        self.type(uid, "ACK")
        dummy = self.open_drs()
        self.type(f"@switch 1\nDUPLEXCONNECT ({dummy}, C, {server})", "ACK job")
        self.type("@switch 2", "[typing to 2]")

    def replay(self):
        return self.request("GET", f"/{self.welcome['replay']}").decode()
