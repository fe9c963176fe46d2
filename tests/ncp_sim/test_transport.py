from io import BytesIO
from random import Random

import pytest
from twisted.internet import interfaces
from twisted.internet.error import ConnectionAborted
from twisted.protocols.basic import FileSender
from zope.interface import implementer
from zope.interface.verify import verifyObject

from ncp_sim import Broken
from ncp_sim.services import Echo
from tests.ncp_sim.support import UCLA, Recorder, assert_nothing_left, converse, named, watch

DATA = Random(1).randbytes(40_000)
WINDOW = 8 * 877


class Firehose:
    """Writes for as long as it is allowed to."""

    def __init__(self, transport):
        self.transport = transport
        self.written = 0
        self.paused = self.stopped = False
        transport.registerProducer(self, True)
        self.resumeProducing()

    def resumeProducing(self):
        self.paused = False
        while not self.paused:
            self.written += 1000
            self.transport.write(bytes(1000))

    def pauseProducing(self):
        self.paused = True

    def stopProducing(self):
        self.stopped = True


def test_it_has_twisteds_interfaces(net):
    user, _ = converse(net)
    for interface in interfaces.ITransport, interfaces.IConsumer, interfaces.IPushProducer:
        assert verifyObject(interface, user.transport)
    with pytest.raises(TypeError, match="not str"):
        user.transport.write("text")


def test_a_close_comes_after_all_that_was_written(net):
    user, server = converse(net)
    user.transport.writeSequence([DATA[:5], DATA[5:]])
    user.transport.loseConnection()
    assert_nothing_left(net)
    assert server.data == DATA
    assert user.closed_cleanly
    assert server.closed_cleanly


def test_two_that_are_paused_and_close_at_once_do_not_wait_for_each_other(net):
    ends = converse(net)
    for end in ends:
        end.transport.pauseProducing()
        end.transport.write(DATA)
        end.transport.loseConnection()
    assert_nothing_left(net)
    assert [len(end.endings) for end in ends] == [1, 1]


def test_a_writer_learns_that_the_reader_closed_early(net):
    user, server = converse(net)
    user.transport.write(DATA)
    server.transport.loseConnection()
    assert_nothing_left(net)
    assert "closed before it had received everything" in str(user.ending)


def test_an_abort_is_a_break_at_the_other_end(net):
    user, server = converse(net)
    user.transport.abortConnection()
    assert_nothing_left(net)
    assert isinstance(user.ending, ConnectionAborted)
    assert isinstance(server.ending, Broken)


def test_a_half_close_lets_the_reply_through(net):
    @implementer(interfaces.IHalfCloseableProtocol)
    class Reverser(Recorder):
        def readConnectionLost(self):
            net.clock.callLater(5, self.transport.write, self.data[::-1])
            net.clock.callLater(5, self.transport.loseConnection)

        def writeConnectionLost(self):
            raise AssertionError("the caller still reads")

    user, _ = converse(net, server=Reverser)
    user.transport.write(b"drawer")
    user.transport.loseWriteConnection()
    assert_nothing_left(net)
    assert (user.data, user.closed_cleanly) == (b"reward", True)


def test_a_paused_reader_stalls_the_producer_and_a_close_stops_it(net):
    user, server = converse(net)
    server.transport.pauseProducing()
    producer = Firehose(user.transport)
    net.run()
    stalled_at = producer.written
    assert server.data == b""
    assert stalled_at <= 16_384 + WINDOW + 1000
    server.transport.resumeProducing()
    net.clock.advance(10)
    assert len(server.data) > stalled_at
    server.transport.loseConnection()
    assert_nothing_left(net)
    assert producer.stopped


def test_back_pressure_passes_through_an_echo(net):
    user, _ = converse(net, server=Echo)
    user.transport.pauseProducing()
    producer = Firehose(user.transport)
    net.run()
    assert producer.written < 3 * (16_384 + WINDOW)


def test_held_data_and_the_close_come_after_resuming_and_not_inside_it(net):
    user, server = converse(net)
    server.transport.pauseProducing()
    user.transport.write(b"held")
    user.transport.loseConnection()
    net.run()
    server.transport.resumeProducing()
    assert (server.data, server.endings) == (b"", [])
    assert_nothing_left(net)
    assert (server.data, server.closed_cleanly) == (b"held", True)


def test_data_is_never_delivered_from_inside_data_received(net):
    class Crasher(Recorder):
        def dataReceived(self, data):
            net.faults.crash(UCLA)
            super().dataReceived(data)

    user, server = converse(net, server=Crasher)
    server.transport.pauseProducing()
    user.transport.write(DATA[:3000])
    net.run()
    server.transport.resumeProducing()
    assert_nothing_left(net)
    assert len(server.data) >= 877
    assert DATA.startswith(server.data)
    assert isinstance(server.ending, Broken)


@pytest.mark.parametrize("chunk", [10, 16_384])
def test_a_pull_producer_fills_messages_whatever_its_chunks(net, chunk):
    user, server = converse(net)
    events, sender = watch(net), FileSender()
    sender.CHUNK_SIZE = chunk
    sender.beginFileTransfer(BytesIO(DATA[:20_000]), user.transport)
    user.transport.loseConnection()
    assert_nothing_left(net)
    assert server.data == DATA[:20_000]
    assert len(named(events, "data", direction="send")) < 30


def test_an_interrupt_overtakes_data_that_waits(net):
    user, server = converse(net)
    server.transport.pauseProducing()
    user.transport.write(DATA)
    user.transport.interrupt()
    net.run()
    assert (server.interrupts, server.data) == (1, b"")


def test_a_protocol_that_raises_loses_its_own_connection_only(net, logged):
    class Faulty(Recorder):
        def dataReceived(self, data):
            raise KeyError(data)

    (user, server), (other, _) = converse(net, server=Faulty), converse(net, server=Echo, socket=7)
    user.transport.write(b"x")
    other.transport.write(b"y")
    net.run()
    assert logged.pop() is server.ending
    assert isinstance(user.ending, Broken)
    assert (other.data, other.endings) == (b"y", [])


def test_a_factory_may_turn_a_caller_away(net):
    user, _ = converse(net, server=lambda: None)
    assert user.closed_cleanly
    assert_nothing_left(net)
