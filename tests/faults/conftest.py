import contextlib
import socket

import pytest

from benchmarks.processes import Process, environment, wait_for
from tests.harness.needs import tool


def is_listening(path):
    """A socket's file is there a moment before it takes connections."""
    with socket.socket(socket.AF_UNIX) as client:
        return client.connect_ex(str(path)) == 0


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
            wait_for(lambda: is_listening(folder / "s"))
            return f"unix://{folder}/s"

        yield start
