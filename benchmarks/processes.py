"""Real riskcard processes on loopback, for benchmarks and tests. Each is ended by its own id."""

import atexit
import contextlib
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import httpx
import psutil
import redis

from service.commands.embedded_store import server_binary
from service.commands.startup import reserved_port

Found = TypeVar("Found")

RISKCARD = os.environ.get("RISKCARD_TEST_COMMAND") or str(
    Path(sys.executable).with_name("riskcard")
)
# Long enough for the solver to be compiled on a busy machine.
_START_SECONDS = 240
_reservations = contextlib.ExitStack()
atexit.register(_reservations.close)


def free_port() -> int:
    """It stays reserved, so that a process can also be killed and started on it again."""
    return _reservations.enter_context(reserved_port())


def wait_for(look: Callable[[], Found | None], seconds: float = 60) -> Found:
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with contextlib.suppress(httpx.TransportError, redis.RedisError):
            if found := look():
                return found
        time.sleep(0.02)
    raise TimeoutError(f"Waited {seconds} s in vain.")


def all_end(family: list[psutil.Process]) -> bool:
    def is_gone(process: psutil.Process) -> bool:
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return wait_for(lambda: all(map(is_gone, family)), 30)


def environment(**settings: object) -> dict[str, str]:
    """This process's environment with only these RISKCARD_* settings."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("RISKCARD_")}
    return kept | {f"RISKCARD_{name.upper()}": str(value) for name, value in settings.items()}


@dataclass
class Process:
    command: list[str]
    folder: Path
    env: dict[str, str]
    popen: "subprocess.Popen[bytes]" = field(init=False)

    def start(self) -> "Process":
        self.folder.mkdir(parents=True, exist_ok=True)
        with (self.folder / "log").open("ab") as log:
            self.popen = subprocess.Popen(
                self.command, cwd=self.folder, env=self.env, stdout=log, stderr=log, process_group=0
            )
        return self

    def log(self) -> str:
        return (self.folder / "log").read_text()

    def family(self) -> list[psutil.Process]:
        with contextlib.suppress(psutil.NoSuchProcess):
            parent = psutil.Process(self.popen.pid)
            return [parent, *parent.children(recursive=True)]
        return []

    def memory(self) -> int:
        """Resident bytes, with those of its children."""
        total = 0
        for process in self.family():
            with contextlib.suppress(psutil.NoSuchProcess):
                total += process.memory_info().rss
        return total

    def signal_group(self, number: int) -> None:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.popen.pid, number)

    def kill(self) -> None:
        self.signal_group(signal.SIGKILL)
        self.popen.wait()

    def stop(self) -> None:
        if self.popen.poll() is None:
            self.signal_group(signal.SIGCONT)
            self.popen.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.popen.wait(20)
            self.kill()


def await_ready(url: str, *processes: Process) -> None:
    def is_ready() -> bool:
        for process in processes:
            if process.popen.poll() is not None:
                raise RuntimeError(f"{process.command} ended:\n{process.log()}")
        return client.get(f"{url}/readyz").is_success

    with httpx.Client(trust_env=False) as client:
        wait_for(is_ready, _START_SECONDS)


@contextlib.contextmanager
def served(folder: Path, **settings: object) -> Iterator[tuple[str, Process]]:
    """`riskcard serve` on the embedded store, and its address."""
    port = free_port()
    process = Process(
        [RISKCARD, "serve", "--port", str(port)], folder, environment(**settings)
    ).start()
    try:
        await_ready(f"http://127.0.0.1:{port}", process)
        yield f"http://127.0.0.1:{port}", process
    finally:
        process.stop()


@dataclass
class Cluster:
    """A store, an API and workers that share nothing but the store."""

    url: str
    redis_url: str
    store: Process
    api: Process
    workers: list[Process]

    def await_ready(self) -> None:
        await_ready(self.url, self.store, self.api, *self.workers)
        with redis.Redis.from_url(self.redis_url) as client:
            wait_for(lambda: client.zcard("riskcard:workers") == len(self.workers), _START_SECONDS)


@contextlib.contextmanager
def cluster(
    folder: Path, workers: int = 1, server: str | None = None, **settings: object
) -> Iterator[Cluster]:
    redis_port, port = free_port(), free_port()
    redis_url = f"redis://:s3cret-word@127.0.0.1:{redis_port}/0"
    options = f"--bind 127.0.0.1 --port {redis_port} --requirepass s3cret-word --appendonly yes"
    store_command = [server or str(server_binary()), *options.split(), "--appendfsync", "always"]
    env = environment(redis_url=redis_url, workers=1, port=port, **settings)
    parts = Cluster(
        f"http://127.0.0.1:{port}",
        redis_url,
        Process(store_command, folder / "store", env),
        Process([RISKCARD, "api"], folder / "api", env),
        [Process([RISKCARD, "worker"], folder / f"worker{place}", env) for place in range(workers)],
    )
    with contextlib.ExitStack() as stack:
        for process in (parts.store, parts.api, *parts.workers):
            stack.callback(process.start().stop)
        parts.await_ready()
        yield parts
