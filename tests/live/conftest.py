import pytest

from tests.live.outside import Outside


@pytest.fixture
def outside(tmp_path):
    with Outside(tmp_path) as outside:
        yield outside
