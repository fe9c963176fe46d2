"""Two connected protocols that carry out steps, and record all that their transports tell them.

A step is text, such as "a: write 5, close": the side, and then the actions of one turn.
"""

from random import Random

from twisted.internet import error, tcp
from twisted.internet.interfaces import IHalfCloseableProtocol
from twisted.internet.protocol import Factory, Protocol
from zope.interface import alsoProvides

from tests.ncp_sim.tcp.stacks import TIMEOUT, NcpStack, TcpStack

STREAM = Random(0).randbytes(1 << 20)
REASONS = {error.ConnectionDone: "done", error.ConnectionAborted: "aborted"}
ENDINGS = ("done", "aborted", "lost")


class Producer:
    """A producer that writes `count` pieces as it is asked, and then unregisters."""

    def __init__(self, side, count, size, streaming):
        self.side, self.count, self.size, self.streaming = side, count, size, streaming
        self.paused = False

    def resumeProducing(self):
        self.paused = False
        while self.count and not self.paused:
            self.count -= 1
            self.side.write(self.size)
            if not self.count:
                self.side.transport.unregisterProducer()
            if not self.streaming:
                break

    def pauseProducing(self):
        self.paused = True

    def stopProducing(self):
        self.count = 0
        self.side.note("producer stopped")


class Side(Protocol):
    """One end. `log` has its events, with each run of data as the count of octets so far."""

    def __init__(self, half_closeable):
        if half_closeable:
            alsoProvides(self, IHalfCloseableProtocol)
        self.log = []
        self.written = self.received = 0
        self.paused = self.acting = self.half_closed = self.closed_for_it = False
        self.reactions = {}

    @property
    def ended(self):
        return any(each in self.log for each in ENDINGS)

    def act(self, actions):
        self.acting = True
        for action in actions.split(", "):
            name, *numbers = action.split()
            getattr(self, name)(*map(int, numbers))
        self.acting = False

    def note(self, event):
        self.log.append(event)
        self.react(event)

    def react(self, event):
        if actions := self.reactions.pop(event, None):
            self.act(actions)

    # The actions.

    def write(self, size):
        self.written += size
        self.transport.write(STREAM[self.written - size : self.written])

    def pause(self):
        self.paused = True
        self.transport.pauseProducing()

    def resume(self):
        self.paused = False
        self.transport.resumeProducing()

    def half_close(self):
        self.half_closed = True
        self.transport.loseWriteConnection()

    def close(self):
        self.transport.loseConnection()

    def abort(self):
        self.transport.abortConnection()

    def pull(self, count, size):
        self.transport.registerProducer(Producer(self, count, size, False), False)

    def push(self, count, size):
        producer = Producer(self, count, size, True)
        self.transport.registerProducer(producer, True)
        producer.resumeProducing()

    def register(self):
        """Register a push producer that has nothing to write."""
        self.transport.registerProducer(Producer(self, 0, 0, True), True)

    def unregister(self):
        self.transport.unregisterProducer()

    # The transport calls these.

    def connectionMade(self):
        self.transport.setTcpNoDelay(True)

    def dataReceived(self, data):
        if self.paused or self.acting or not STREAM.startswith(data, self.received):
            self.log.append("wrong or untimely data")
        self.received += len(data)
        if self.log and isinstance(self.log[-1], int):
            self.log.pop()
        self.log.append(self.received)
        self.react("data")

    def readConnectionLost(self):
        # Twisted finds the end of a TCP stream again each time that the transport is resumed.
        if "read lost" not in self.log or not isinstance(self.transport, tcp.Connection):
            self.note("read lost")

    def writeConnectionLost(self):
        self.note("write lost")

    def connectionLost(self, reason):
        lost = isinstance(reason.value, error.ConnectionLost)
        self.note(REASONS.get(reason.type, "lost" if lost else repr(reason.value)))


class Conversation:
    """Side a, which has called, and side b. `half_closeable` has the names of those that are."""

    def __init__(self, stack, half_closeable=""):
        self.stack = stack
        self.a, self.b = Side("a" in half_closeable), Side("b" in half_closeable)
        port = stack.listen(Factory.forProtocol(lambda: self.b))
        stack.connect(Factory.forProtocol(lambda: self.a))
        assert stack.settle(lambda: self.a.connected and self.b.connected, timeout=TIMEOUT)
        port.stopListening()

    @property
    def logs(self):
        return list(self.a.log), list(self.b.log)

    def act(self, step):
        """Carry out a step. "a on data: close" sets what a does when it next gets data."""
        who, actions = step.split(": ")
        name, _, event = who.partition(" on ")
        if event:
            getattr(self, name).reactions[event] = actions
        else:
            getattr(self, name).act(actions)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for side in self.a, self.b:
            side.reactions.clear()
            side.abort()
        self.stack.close()


def compare_with_tcp(half_closeable, steps):
    """Run `steps(conversation)` on our network, and then the same on TCP. Give our two logs.

    After every step, each side must have seen the same on both.
    """
    history = []
    with Conversation(NcpStack(), half_closeable) as talk:
        for step in steps(talk):
            talk.act(step)
            talk.stack.settle(lambda: True)
            history.append((step, talk.logs))
        if talk.a.ended and talk.b.ended:
            assert talk.stack.net.in_use() == []
    # The first replay never sleeps. On a busy machine the kernel may then be late with something
    # that no protocol sees, such as a reset. So a difference counts only if a slow replay has it.
    if _replay(TcpStack(timeout=1), half_closeable, history):
        difference = _replay(TcpStack(pause=0.005), half_closeable, history)
        assert not difference, difference
    return history[-1][1]


def _replay(stack, half_closeable, history):
    """Carry out the steps on TCP, and describe the first difference, if there is one."""
    with Conversation(stack, half_closeable) as talk:
        for count, (step, (a, b)) in enumerate(history, 1):
            talk.act(step)
            if not stack.settle(
                lambda a=a, b=b: _agrees(talk.a, talk.b, a) & _agrees(talk.b, talk.a, b)
            ):
                steps = [each for each, _ in history[:count]]
                return f"{half_closeable!r} {steps}\n  ours {(a, b)}\n  TCP  {talk.logs}"
    return None


def _agrees(side, peer, ours):
    """Whether a side has seen on TCP what it saw on ours. Two listed differences are allowed."""
    if side.log == ours:
        return True
    if not ours or ours[-1] not in ENDINGS:
        return False
    # We end a connection when both directions have closed, and TCP waits for the protocol to.
    if "read lost" in ours and ours[:-1] in (side.log, [*side.log, "producer stopped"]):
        side.closed_for_it = True
        side.close()
    if side.closed_for_it:
        return side.ended and side.log[:-1] == ours[:-1]
    # We always tell of an abort, or of data that came after the other side's close. TCP may not.
    harmed = side.written > peer.received or "aborted" in peer.log
    return harmed and ours[-1] == "lost" and side.log == [*ours[:-1], "done"]
