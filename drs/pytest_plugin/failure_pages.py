"""`--drs-report DIR`, which leaves a page that replays the network of each test that fails."""

import re
from collections import deque
from collections.abc import Generator
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from ncp_sim import Network

# A failure is near the end of a test, so a long test's page has its last events.
_MOST_EVENTS = 20_000
_LONGEST_NAME = 120
_LONGEST_FAILURE = 2_000
_EVENTS = pytest.StashKey[tuple[dict[str, Any], deque[dict[str, Any]]]]()


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("drs").addoption(
        "--drs-report",
        metavar="DIR",
        help="write a page that replays the simulated ARPANET of each test that fails",
    )


def record(item: pytest.Item, network: "Network") -> None:
    """Keep the network's events until the test has ended, if pages were asked for."""
    if item.config.getoption("drs_report", None):
        events: deque[dict[str, Any]] = deque(maxlen=_MOST_EVENTS)
        observer = events.append
        network.observe(observer)
        item.stash[_EVENTS] = events.popleft(), events  # The first is `start`, which must stay.
        item.addfinalizer(lambda: network.trace.forget(observer))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item, call: pytest.CallInfo[None]
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    if _EVENTS in item.stash:
        if report.failed:
            failure = call.excinfo.exconly(tryshort=True) if call.excinfo else report.longreprtext
            report.sections.append(("ARPANET replay", _write_page(item, failure)))
        if report.failed or call.when == "teardown":
            del item.stash[_EVENTS]
    return report


def _write_page(item: pytest.Item, failure: str) -> str:
    """Write the test's page, and say where it is or why there is none."""
    try:
        from drs.report.page import events_page
    except ImportError:
        return "There is no page, because this project's own drs.py hides the package drs."
    start, events = item.stash[_EVENTS]
    folder = item.config.invocation_params.dir / Path(item.config.getoption("drs_report"))
    # Two tests' names may differ only in what a file's name cannot hold, so each gets a hash too.
    name = re.sub(r"[^A-Za-z0-9_]+", "-", item.name).strip("-")[:_LONGEST_NAME]
    path = folder / f"{name}-{sha256(item.nodeid.encode(errors='replace')).hexdigest()[:8]}.html"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        path.write_bytes(events_page([start, *events], item.nodeid, failure[:_LONGEST_FAILURE]))
    except OSError as error:
        return f"Cannot write {path}: {error.strerror}"
    return f"Open {path} in a browser."
