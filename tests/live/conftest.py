import pytest

from tests.live.harness import Harness


@pytest.fixture
def harness(tmp_path):
    with Harness(tmp_path) as harness:
        yield harness
