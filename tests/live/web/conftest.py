import pytest

from tests.live.harness import Harness
from tests.live.web.client import web_port


@pytest.fixture(scope="session")
def web_server(tmp_path_factory):
    """One server for all the tests, which must have written no traceback by the end."""
    folder = tmp_path_factory.mktemp("web")
    with Harness(folder) as harness:
        server = harness.serve("--web", 0, "--web-name", "Class.Example")
        server.port = web_port(server)
        server.operator = server.ready.partition("operator ")[2].partition(";")[0]
        yield server
        server.terminate()
        assert b"Traceback" not in server.communicate(timeout=30)[1]
        assert server.returncode == 0
