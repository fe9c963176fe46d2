from bitstring import Bits
from twisted.internet.endpoints import connectProtocol
from twisted.internet.protocol import Factory

from ncp_sim import Broken
from ncp_sim.scripted import ScriptedProtocol


def connect(net, user, server, byte_size=8):
    net.host("UCLA-91").server_endpoint(0x51).listen(Factory.forProtocol(lambda: server))
    connectProtocol(net.host("RAND-10").client_endpoint("UCLA-91", 0x51, byte_size=byte_size), user)
    net.run()


def test_what_it_is_told_before_it_connects_is_done_in_order(net):
    user, server = ScriptedProtocol(), ScriptedProtocol()
    user.send(b"A")
    user.send(Bits.from_string("0b101"))
    user.close()
    connect(net, user, server, byte_size=1)
    assert (server.bits.bin, server.received) == ("01000001101", b"A\xa0")
    assert (server.closed, server.error, server.is_open) == (True, None, False)


def test_it_can_stay_to_reply_after_its_input_ends(net):
    user, server = ScriptedProtocol(), ScriptedProtocol()
    server.hangs_up = False
    user.finish()
    connect(net, user, server)
    assert (server.input_ended, server.is_open) == (True, True)
    server.send(b"late")
    net.run()
    assert user.received == b"late"


def test_it_records_an_interrupt_and_a_break(net):
    user, server = ScriptedProtocol(), ScriptedProtocol()
    connect(net, user, server)
    user.transport.interrupt()
    net.run()
    user.abort()
    net.run()
    assert (server.interrupts, server.closed, type(server.error)) == (1, True, Broken)
