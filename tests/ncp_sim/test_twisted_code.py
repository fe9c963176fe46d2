"""Protocols written for TCP, unchanged."""

from io import BytesIO
from random import Random

import pytest
from twisted.internet.endpoints import connectProtocol
from twisted.internet.protocol import Factory
from twisted.internet.task import Cooperator
from twisted.protocols import amp
from twisted.protocols.basic import LineReceiver
from twisted.web.client import Agent, FileBodyProducer, HTTPConnectionPool, readBody
from twisted.web.iweb import IAgentEndpointFactory
from twisted.web.resource import Resource
from twisted.web.server import Site
from zope.interface import implementer

from tests.ncp_sim.support import MIT, UCLA, assert_nothing_left, converse, named, watch


def test_a_line_receiver(net):
    class Shouter(LineReceiver):
        def lineReceived(self, line):
            self.sendLine(line.upper())
            if line == b"bye":
                self.transport.loseConnection()

    user, _ = converse(net, server=Shouter)
    user.transport.write(b"a" * 2000 + b"\r\nbye\r\nunheard\r\n")
    assert_nothing_left(net)
    assert user.data == b"A" * 2000 + b"\r\nBYE\r\n"


class Add(amp.Command):
    arguments = ((b"terms", amp.ListOf(amp.Integer())),)
    response = ((b"total", amp.Integer()),)


def test_amp(net):
    class Adder(amp.AMP):
        @Add.responder
        def add(self, terms):
            return {"total": sum(terms)}

    async def story():
        await net.host(UCLA).server_endpoint(0x51).listen(Factory.forProtocol(Adder))
        client = await connectProtocol(net.host(MIT).client_endpoint(UCLA, 0x51), amp.AMP())
        reply = await client.callRemote(Add, terms=list(range(1001)))
        client.transport.loseConnection()
        return reply

    assert net.run(until=story()) == {"total": 500_500}
    assert_nothing_left(net)


# The warning is about the Agent's own wrapper of the transport, and comes on TCP too.
@pytest.mark.filterwarnings("ignore:Using readBody")
def test_a_web_server_and_an_agent_that_keeps_its_connection(net):
    class Mirror(Resource):
        isLeaf = True

        def render_POST(self, request):
            return request.content.read()[::-1]

    @implementer(IAgentEndpointFactory)
    class Arpanet:
        def endpointForURI(self, uri):
            return net.host(MIT).client_endpoint(uri.host.decode(), uri.port)

    events, body = watch(net), Random(1).randbytes(70_000)
    pool = HTTPConnectionPool(net.clock)
    agent = Agent.usingEndpointFactory(net.clock, Arpanet(), pool)
    cooperator = Cooperator(scheduler=lambda work: net.clock.callLater(0, work))

    async def story():
        site = Site(Mirror(), reactor=net.clock)
        port = await net.host(UCLA).server_endpoint(81).listen(site)
        for sent in body, b"second":
            producer = FileBodyProducer(BytesIO(sent), cooperator)
            response = await agent.request(b"POST", b"http://ucla-7:81/", None, producer)
            assert (response.code, await readBody(response)) == (200, sent[::-1])
        await pool.closeCachedConnections()
        await port.stopListening()

    net.run(until=story())
    assert len(named(events, "call")) == 1
    assert_nothing_left(net)
