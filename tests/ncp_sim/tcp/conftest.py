from contextlib import closing

import pytest

from tests.ncp_sim.tcp.stacks import NcpStack, TcpStack


@pytest.fixture(params=[TcpStack, NcpStack], ids=["tcp", "ncp"])
def stack(request, logged):
    """Each stack in turn. A test that takes it states what both must do."""
    with closing(request.param()) as stack:
        yield stack
