"""`startTLS`, on TCP and on our network."""

import pytest
from bitstring import Bits
from OpenSSL import SSL
from twisted.internet.interfaces import IOpenSSLContextFactory, ISSLTransport
from zope.interface import implementer

from tests.ncp_sim.support import named, watch
from tests.ncp_sim.tcp.stacks import NcpStack
from tests.ncp_sim.tcp.steps import Conversation


@implementer(IOpenSSLContextFactory)
class Anonymous:
    """A context factory for TLS with no certificates, which a test need not spend time making."""

    def getContext(self):
        context = SSL.Context(SSL.TLS_METHOD)
        context.set_max_proto_version(SSL.TLS1_2_VERSION)
        context.set_cipher_list(b"aNULL:!eNULL:@SECLEVEL=0")
        return context


def start_tls(talk, normal=True):
    for side in talk.a, talk.b:
        side.transport.startTLS(Anonymous(), normal)


@pytest.mark.parametrize("normal", [True, False])
def test_text_goes_on_under_tls_and_closes_cleanly(stack, normal):
    with Conversation(stack) as talk:
        talk.act("a: write 5")
        assert stack.settle(lambda: talk.b.received)
        start_tls(talk, normal)
        talk.act("b: write 3")
        assert stack.settle(lambda: talk.a.received)
        assert ISSLTransport.providedBy(talk.a.transport)
        assert talk.a.transport.getPeerCertificate() is None
        assert talk.a.transport.getHandle().get_protocol_version_name() == "TLSv1.2"
        talk.act("a: write 20000, close")
        assert stack.settle(lambda: talk.a.ended and talk.b.ended)
        assert talk.logs == ([3, "done"], [20_005, "done"])


@pytest.mark.parametrize(("normal", "speaker"), [(True, "a"), (False, "b")])
def test_the_caller_is_the_client_unless_told_otherwise(stack, normal, speaker):
    with Conversation(stack) as talk:
        client, server = (talk.a, talk.b) if speaker == "a" else (talk.b, talk.a)
        heard = []
        server.dataReceived = heard.append
        client.transport.startTLS(Anonymous(), normal)
        assert stack.settle(lambda: heard)
        # A handshake record, whose first message is a ClientHello (RFC 5246, 6.2.1 and 7.4).
        assert (heard[0][0], heard[0][5]) == (22, 1)


def test_a_producer_is_carried_over_and_an_abort_is_a_break(stack):
    with Conversation(stack) as talk:
        talk.act("a: register")
        start_tls(talk)
        talk.act("a: write 5")
        assert stack.settle(lambda: talk.b.received)
        talk.act("a: abort")
        assert stack.settle(lambda: talk.a.ended and talk.b.ended)
        # The TLS layer reports a missing close_notify, even to the side that aborted.
        assert talk.logs == (["producer stopped", "lost"], [5, "lost"])


def test_bits_do_not_pass_by_the_encryption(logged):
    with Conversation(NcpStack()) as talk:
        start_tls(talk)
        talk.stack.net.run()
        events, heard = watch(talk.stack.net), []
        talk.b.dataReceived = heard.append
        talk.a.transport.write_bits(Bits.from_bytes(b"secret"))
        with pytest.raises(ValueError, match="whole octets, not 3 bits"):
            talk.a.transport.write_bits(Bits.from_zeros(3))
        talk.stack.net.run()
        assert heard == [b"secret"]
        [record] = named(events, "data", direction="send")
        assert record["count"] > len(b"secret")
