import json
import re

import pytest
from click.testing import CliRunner

from drs.cli import main


@pytest.fixture(scope="session")
def drs():
    """Runs the command, and checks its exit status."""

    def invoke(*arguments, status=0, input=None):
        result = CliRunner().invoke(main, [*map(str, arguments)], input, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke


@pytest.fixture(scope="session")
def page_data():
    """Reads the data that a page draws."""

    def read(path):
        return json.loads(re.search(r'id="data">(.*?)</script>', path.read_text("utf-8"))[1])

    return read
