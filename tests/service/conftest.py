import pytest
from twisted.logger import globalLogPublisher

from tests.service.terminal import Terminal


@pytest.fixture
def lab(drs_lab):
    return drs_lab


@pytest.fixture
def terminal(lab):
    """A second control connection of the lab's user."""
    return Terminal(lab.net, "TEST")


@pytest.fixture(autouse=True)
def logged_failures():
    """Twisted logs an exception in a callback and carries on, so a test would miss it."""
    failures = []

    def observe(event):
        if "log_failure" in event:
            failures.append(event["log_failure"])

    globalLogPublisher.addObserver(observe)
    yield failures
    globalLogPublisher.removeObserver(observe)
    assert not failures, failures[0].getTraceback()
