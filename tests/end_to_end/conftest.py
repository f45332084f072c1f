import pytest

from benchmarks.client import Client
from benchmarks.processes import cluster
from tests.harness.needs import tool


@pytest.fixture(scope="session")
def separate(tmp_path_factory):
    """Debian's redis-server, an API and two workers."""
    folder = tmp_path_factory.mktemp("cluster")
    with cluster(folder, 2, tool("redis-server")) as parts, Client(parts.url) as client:
        yield client


@pytest.fixture(params=["api", "separate"])
def service(request):
    return request.getfixturevalue(request.param)
