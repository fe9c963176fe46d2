"""Loopback TCP on the real reactor, and our network, behind one interface for tests.

A test acts, and then calls `settle` with what it is waiting for. No test depends on how long TCP
takes: the reactor turns until the wait is over, and only a test that fails meets the time-out.
"""

import socket
import time
from contextlib import contextmanager

from twisted.internet import reactor
from twisted.internet.endpoints import TCP4ClientEndpoint, TCP4ServerEndpoint

from ncp_sim import Network
from tests.ncp_sim.support import UCLA, UCSB, outcomes

LOOPBACK = "127.0.0.1"
TIMEOUT = 30
# After the wait is over the reactor turns this many times more, to bring out any surplus event.
EXTRA_TURNS = 12


class TcpStack:
    """Twisted's own TCP. `pause` is the seconds that each extra turn may wait for the kernel."""

    name = "tcp"
    clock = reactor

    def __init__(self, timeout=TIMEOUT, pause=0.0):
        self._timeout, self._pause = timeout, pause
        self._before = {*reactor.getReaders(), *reactor.getWriters()}
        self._port = 0

    def server_endpoint(self):
        return TCP4ServerEndpoint(reactor, self._port, interface=LOOPBACK)

    def listen(self, factory):
        [port] = outcomes([self.server_endpoint().listen(factory)])
        if not isinstance(port, Exception):
            self._port = port.getHost().port
        return port

    def connect(self, factory):
        return TCP4ClientEndpoint(reactor, LOOPBACK, self._port).connect(factory)

    def settle(self, done, timeout=None):
        deadline = time.monotonic() + (timeout or self._timeout)
        while not done() and time.monotonic() < deadline:
            reactor.iterate(0.001)
        for _ in range(EXTRA_TURNS):
            reactor.iterate(self._pause)
        return done()

    def wait_for_kernel(self):
        """Allow time for what no protocol can see, such as a reset that goes to a paused one."""
        for _ in range(EXTRA_TURNS):
            reactor.iterate(0.001)

    @contextmanager
    def reserving_port(self, port):
        """Stop listening, and keep any other program from taking the port meanwhile."""
        stopping = port.stopListening()
        assert self.settle(lambda: stopping.called)
        with socket.socket() as holder:
            holder.bind((LOOPBACK, self._port))
            yield

    def close(self):
        for left in {*reactor.getReaders(), *reactor.getWriters()} - self._before:
            getattr(left, "abortConnection", left.loseConnection)()
        self.settle(lambda: True)


class NcpStack:
    """Our network, with calls by ICP from UCSB to UCLA."""

    name = "ncp"

    def __init__(self):
        self.net = Network(seed=1)
        self.clock = self.net.clock

    def listen(self, factory):
        return outcomes([self.net.host(UCLA).server_endpoint(0x151).listen(factory)])[0]

    def connect(self, factory):
        return self.net.host(UCSB).client_endpoint(UCLA, 0x151).connect(factory)

    def settle(self, done, timeout=None):
        self.clock.run()
        return done()

    def wait_for_kernel(self):
        self.clock.run()

    @contextmanager
    def reserving_port(self, port):
        port.stopListening()
        yield

    def close(self):
        """There is nothing to give back."""
