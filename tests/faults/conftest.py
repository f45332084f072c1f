import contextlib

import pytest

from benchmarks.processes import Process, environment, wait_for
from tests.harness.needs import tool


@pytest.fixture
def redis_server(tmp_path_factory):
    """Starts Debian's redis-server on a private socket, and gives its URL."""
    with contextlib.ExitStack() as stack:

        def start(name, *flags):
            folder = tmp_path_factory.mktemp(name)
            command = [
                tool("redis-server"),
                "--port",
                "0",
                "--unixsocket",
                str(folder / "s"),
                "--save",
                "",
                *flags,
            ]
            stack.callback(Process(command, folder, environment()).start().stop)
            wait_for((folder / "s").exists)
            return f"unix://{folder}/s"

        yield start
