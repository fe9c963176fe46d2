"""A host that is scripted byte by byte, and protocols that keep what they are told."""

from twisted.internet.error import ConnectionDone
from twisted.internet.protocol import Factory, Protocol

UCLA, SRI, UCSB, MIT = 0x01, 0x02, 0x03, 0x06


def octets(digits):
    return bytes.fromhex(digits)


class RawHost:
    """A host at UCSB that talks to UCLA's NCP in raw bytes, without using `ncp_sim.wire`."""

    def __init__(self, net, site=UCSB, peer=UCLA, **limits):
        self.net = net
        self.peer = peer
        self.inbox = []
        self.times = []
        self.ready_line = []
        self.port = net.attach(site, self, **limits)

    def message_received(self, message):
        self.inbox.append(message)
        self.times.append(self.net.clock.seconds())

    def imp_ready(self, ready):
        self.ready_line.append(ready)

    def send(self, link, text, size=8, count=None):
        count = len(text) if count is None else count
        self.port.send(bytes([0, self.peer, link, 0, 0, size, *count.to_bytes(2), 0]) + text)

    def take(self, link, wait=0.5):
        """Let time pass, and remove the regular messages that have come on a link."""
        self.net.clock.advance(wait)
        taken = [each for each in self.inbox if each[0] == 0 and each[2] == link]
        self.inbox = [each for each in self.inbox if each not in taken]
        return taken

    def commands(self, wait=0.5):
        return b"".join(message[9:] for message in self.take(0, wait))

    def say(self, digits, wait=0.5):
        """Send one control message, and give the commands that have come by then."""
        self.send(0, octets(digits))
        return self.commands(wait)


class Recorder(Protocol):
    """A protocol such as one written for TCP, which keeps its data and each `connectionLost`.

    `ScriptedProtocol` would not do for these tests. It takes bits, half-closes and hears of a close
    while paused, so the transport treats it differently from an ordinary protocol.
    """

    def __init__(self):
        self.data = b""
        self.interrupts = 0
        self.endings = []

    def dataReceived(self, data):
        self.data += data

    def interrupt_received(self):
        self.interrupts += 1

    def connectionLost(self, reason):
        self.endings.append(reason.value)

    @property
    def ending(self):
        [only] = self.endings
        return only

    @property
    def closed_cleanly(self):
        return isinstance(self.ending, ConnectionDone)


class RecordingFactory(Factory):
    """A factory that keeps each protocol that it builds, in `built`."""

    def __init__(self, protocol=Recorder):
        self.protocol = protocol
        self.built = []

    def buildProtocol(self, addr):
        self.built.append(self.protocol())
        return self.built[-1]


def serve(net, endpoint, protocol=Recorder):
    """Listen, and give the list that each caller's protocol will join."""
    factory = RecordingFactory(protocol)
    net.run(until=endpoint.listen(factory))
    return factory.built


def dial(net, endpoint, protocol=Recorder):
    return net.run(until=endpoint.connect(RecordingFactory(protocol)))


def converse(net, user=Recorder, server=Recorder, *, caller=UCSB, called=UCLA, socket=0x51):
    """The two protocols of a call by ICP, with all quiet."""
    served = serve(net, net.host(called).server_endpoint(socket), server)
    calling = dial(net, net.host(caller).client_endpoint(called, socket), user)
    net.clock.run()
    return calling, served[0]


def outcomes(deferreds):
    """A list that holds each Deferred's result or exception, once it has one."""
    results = []
    for deferred in deferreds:
        deferred.addCallbacks(results.append, lambda failure: results.append(failure.value))
    return results


def watch(net):
    events = []
    net.observe(events.append)
    return events


def named(events, name, **fields):
    return [e for e in events if e["event"] == name and fields.items() <= e.items()]


def assert_nothing_left(net):
    net.run()
    assert net.in_use() == []
    assert net.clock.getDelayedCalls() == []
