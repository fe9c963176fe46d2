"""Tools for testing a real `drs serve`: its process, and TCP callers and servers on loopback."""

import os
import re
import select
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from subprocess import PIPE

TIMEOUT = 30
LOOPBACK = "127.0.0.1"
DRS = [sys.executable, "-m", "drs"]


class Reader:
    """A reader of a socket, a pipe or a terminal, which fails the test if nothing comes."""

    def __init__(self, source):
        self.source = source
        self.unread = b""

    def more(self):
        descriptor = self.source if isinstance(self.source, int) else self.source.fileno()
        assert select.select([descriptor], [], [], TIMEOUT)[0], f"stuck after {self.unread[-400:]}"
        data = os.read(descriptor, 1 << 16)
        self.unread += data
        return data

    def take(self, count):
        while len(self.unread) < count:
            assert self.more(), f"ended after {self.unread[-400:]}"
        data, self.unread = self.unread[:count], self.unread[count:]
        return data

    def until(self, text):
        while text not in self.unread:
            assert self.more(), f"ended without {text}, after {self.unread[-400:]}"
        return self.take(self.unread.index(text) + len(text))

    def line(self):
        return self.until(b"\n").decode().rstrip("\r\n")

    def rest(self):
        while self.more():
            pass
        return self.take(len(self.unread))


class TcpPeer(Reader):
    """One end of a TCP connection."""

    def send(self, data):
        self.source.sendall(data.encode() if isinstance(data, str) else data)

    def half_close(self):
        self.source.shutdown(socket.SHUT_WR)

    def reset(self):
        self.source.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, b"\1\0\0\0\0\0\0\0")
        self.source.close()

    def fill(self, piece, most):
        """Send until no more is taken for a while, or `most` has gone, and give the count."""
        sent = 0
        self.source.settimeout(0.3)
        try:
            while sent < most:
                sent += self.source.send(piece[sent % len(piece) :])
        except TimeoutError:
            pass
        self.source.settimeout(TIMEOUT)
        return sent

    def greeting(self):
        """The site and socket that the DRS says are ours, as a CONNECT names them."""
        return ", ".join(re.search(r"ARE SITE (\w+), RECEIVE SOCKET (\w+)", self.line()).groups())

    def reply(self):
        lines = [self.line()]
        while not lines[-1].startswith(("ACK", "NAK")):
            lines.append(self.line())
        return lines

    def ask(self, line):
        self.send(line + "\n")
        return self.reply()


class Harness(ExitStack):
    """The maker of a test's processes and sockets, which ends and closes them all on exit."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder

    def start(self, *command, **options):
        options = {"stdin": PIPE, "stdout": PIPE, "stderr": PIPE} | options
        home = {"XDG_DATA_HOME": str(self.folder), "HOME": str(self.folder)}
        process = subprocess.Popen(
            [*map(str, command)], cwd=self.folder, env=os.environ | home, bufsize=0, **options
        )
        self.enter_context(process)
        self.callback(process.kill)
        return process

    def serve(self, *options, speed="max"):
        """A server that is ready. Its `ports` are the TCP ones: control, terminal, gateways."""
        server = self.start(*DRS, "serve", "--speed", speed, *options)
        output = Reader(server.stdout)
        assert output.more(), server.stderr.read()
        server.ready = output.line()
        found = re.findall(r"(?:control|terminal|gateway) \S+:(\d+)", server.ready)
        server.ports = [int(port) for port in found]
        return server

    def call(self, port, buffers=None):
        connection = self._socket(buffers)
        connection.connect((LOOPBACK, port))
        return TcpPeer(connection)

    def user(self, port, uid="ANN"):
        user = self.call(port)
        user.greeting()
        assert user.ask(uid) == ["ACK"]
        return user

    def listener(self, buffers=None):
        listener = self._socket(buffers)
        listener.bind((LOOPBACK, 0))
        listener.listen()
        return listener

    def accept(self, listener):
        connection = self.enter_context(listener.accept()[0])
        connection.settimeout(TIMEOUT)
        return TcpPeer(connection)

    def udp(self):
        end = self.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        end.bind((LOOPBACK, 0))
        end.settimeout(TIMEOUT)
        return end

    def _socket(self, buffers):
        end = self.enter_context(socket.socket())
        end.settimeout(TIMEOUT)
        end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for option in (socket.SO_RCVBUF, socket.SO_SNDBUF) if buffers else ():
            end.setsockopt(socket.SOL_SOCKET, option, buffers)
        return end


def port_of(end):
    return end.getsockname()[1]


def free_udp_ports(count):
    with ExitStack() as stack:
        ends = [
            stack.enter_context(closing(socket.socket(type=socket.SOCK_DGRAM)))
            for _ in range(count)
        ]
        for end in ends:
            end.bind((LOOPBACK, 0))
        return [port_of(end) for end in ends]


def eventually(condition):
    deadline = time.monotonic() + TIMEOUT
    while not condition():
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.01)
