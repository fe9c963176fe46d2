"""The pytest plugin, with the fixtures that pytest finds wherever this package is installed.

Pytest loads it on every run, even in projects that never use it. So each fixture imports the
network and Twisted only when a test asks for it. Such a project may also have a `drs.py` of its
own, which must neither hide the plugin nor be hidden by it. So setup.cfg installs this folder a
second time, as the top-level package `arpanet_drs_pytest`, and pytest loads that one.

`failure_pages` has the option `--drs-report`. It is imported relatively, to work under both names.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

from .failure_pages import pytest_addoption as pytest_addoption
from .failure_pages import pytest_runtest_makereport as pytest_runtest_makereport
from .failure_pages import record

if TYPE_CHECKING:
    from drs.lab import Lab
    from drs.service import Service
    from ncp_sim import Network


@pytest.fixture
def arpanet() -> Iterator["Network"]:
    """The network of 1971, in virtual time. Override this for another map or seed."""
    from ncp_sim import Network

    network = Network()
    with network.redirect_timers():
        yield network


@pytest.fixture(autouse=True)
def _prepare_arpanet(request: pytest.FixtureRequest) -> Iterator[None]:
    """Redirects the global timers and records the events, for a project's own `arpanet` too."""
    if "arpanet" in request.fixturenames:
        from ncp_sim import Network

        network = request.getfixturevalue("arpanet")
        if isinstance(network, Network):
            record(request.node, network)
            with network.redirect_timers():
                yield
            return
    yield


@pytest.fixture
def drs_service(arpanet: "Network") -> Iterator["Service"]:
    """A Data Reconfiguration Service at site 03, with an empty store of its own."""
    import drs

    if not hasattr(drs, "__path__"):
        pytest.fail(f"{drs.__file__} hides the package drs: rename it to use this fixture", False)
    from drs.service import DRS_SITE, FormStore, Service

    with FormStore() as store:
        yield Service(arpanet.host(DRS_SITE), store)


@pytest.fixture
def drs_lab(arpanet: "Network", drs_service: "Service") -> "Lab":
    """A user at RAND-10 who is connected to that service, and makes processes and jobs."""
    from drs.lab import Lab

    return Lab(arpanet, drs_service)
