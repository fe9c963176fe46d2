"""Fixtures for pytest, which finds them wherever this package is installed.

Pytest loads this module on every run, even in projects that never use it. So each fixture imports
the network and Twisted only when a test asks for it.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from drs.lab import Lab
    from drs.service import Service
    from ncp_sim import Network

__all__ = ["arpanet", "drs_lab", "drs_service"]


@pytest.fixture
def arpanet() -> "Network":
    """The network of 1971, in virtual time. Override this for another map or seed."""
    from ncp_sim import Network

    return Network()


@pytest.fixture
def drs_service(arpanet: "Network") -> Iterator["Service"]:
    """A Data Reconfiguration Service at site 03, with an empty store of its own."""
    from drs.service import DRS_SITE, FormStore, Service

    with FormStore() as store:
        yield Service(arpanet.host(DRS_SITE), store)


@pytest.fixture
def drs_lab(arpanet: "Network", drs_service: "Service") -> "Lab":
    """A user at RAND-10 who is connected to that service, and makes processes and jobs."""
    from drs.lab import Lab

    return Lab(arpanet, drs_service)
