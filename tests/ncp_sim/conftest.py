import pytest
from twisted.logger import LogLevel, globalLogPublisher

from ncp_sim import Network
from tests.ncp_sim.support import UCLA, RawHost


@pytest.fixture
def logged():
    """The failures that Twisted logs. A test that expects one takes it out."""
    failures = []

    def observe(event):
        # The reactor logs by Twisted's older interface, which has another key.
        failure = event.get("log_failure") or event.get("failure")
        if event["log_level"] is LogLevel.critical and failure:
            failures.append(failure.value)

    globalLogPublisher.addObserver(observe)
    yield failures
    globalLogPublisher.removeObserver(observe)
    assert failures == []


@pytest.fixture
def net(logged):
    return Network(seed=1)


@pytest.fixture
def raw(net):
    return RawHost(net)


@pytest.fixture
def ncp(net):
    """The NCP that `raw` talks to."""
    return net.host(UCLA).ncp
