import pytest

from tests.ncp_sim.support import UCSB, octets


@pytest.fixture
def sender(ncp, raw):
    """UCLA's socket 201, open toward the raw host's 300 on link 9, with no allocation."""
    end = ncp.send_to(0x201, UCSB, 0x300)
    assert raw.say("01 00000300 00000201 09") == octets("02 00000201 00000300 08")
    return end


@pytest.fixture
def receiver(ncp, raw):
    """UCLA's socket 200, open from the raw host's 301 on link 2, with 2 messages and 80 bits."""
    end = ncp.receive_from(0x200, UCSB, 0x301)
    end.window = (2, 80)
    end.got = []
    end.on_data = lambda bits: end.got.append(bits.to_bytes())
    end.resume()
    assert raw.commands() == octets("01 00000200 00000301 02")
    assert raw.say("02 00000301 00000200 08") == octets("04 02 0002 00000050")
    return end
