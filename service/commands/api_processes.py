"""`riskcard api` with several processes: a parent holds the port, and replaces any that dies."""

import contextlib
import json
import os
import socket
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Self

from service.commands.child import Child, StopSignal, riskcard_command, setting_variables
from service.commands.startup import StartupError, listen
from service.http.locked_folders import locked_folder, remove_abandoned
from worker.settings import Settings

# How the parent tells a process what it has inherited. It is no setting.
_VARIABLE = "_RISKCARD_API_INHERITANCE"
_METRICS_PREFIX = "riskcard-metrics-"
_SHARED_MEMORY = Path("/dev/shm")
_TICK_SECONDS = 0.1


class Inheritance(NamedTuple):
    parent: int
    listener: int
    metrics_folder: str

    @classmethod
    def of_this_process(cls) -> Self | None:
        return cls(*json.loads(os.environ[_VARIABLE])) if _VARIABLE in os.environ else None


def run_api_processes(settings: Settings) -> None:
    stop = StopSignal()
    with _metrics_folder() as folder, contextlib.ExitStack() as reaping:
        children = []
        try:
            # The sockets close before the wait, so that a new connection is refused at once.
            with _listeners(settings) as listeners:
                for listener in listeners:
                    children.append(child := _child(settings, listener, folder))
                    reaping.callback(child.reap)
                    child.start()
                while not stop.has_come:
                    _replace_dead(children)
                    time.sleep(_TICK_SECONDS)
        finally:
            for child in children:
                child.ask_to_stop()


def _replace_dead(children: list[Child]) -> None:
    for child in children:
        if child.cannot_start():
            raise StartupError("An API process did not start. The lines above say why.")
        if child.reap_if_dead():
            child.start()


def _child(settings: Settings, listener: socket.socket, folder: Path) -> Child:
    """A new interpreter, so that no platform's way to start a process matters."""
    inheritance = Inheritance(os.getpid(), listener.fileno(), str(folder))
    environment = dict(os.environ) | setting_variables(settings, "host", "port", "api_processes")
    # prometheus_client reads its variable on import.
    environment |= {_VARIABLE: json.dumps(inheritance), "PROMETHEUS_MULTIPROC_DIR": str(folder)}
    command = riskcard_command("api")
    return Child("api process", command, environment, (listener.fileno(),), watches_parent=True)


@contextlib.contextmanager
def _listeners(settings: Settings) -> Iterator[list[socket.socket]]:
    """One for each process. From a shared one, the first to wake takes a whole burst."""
    with contextlib.ExitStack() as stack:
        # Without SO_REUSEPORT, which would let this service join another on its port.
        sole = stack.enter_context(listen(settings))
        if sys.platform == "linux":
            sole.close()
            count = range(settings.api_processes)
            yield [stack.enter_context(listen(settings, reuse_port=True)) for _ in count]
        else:
            # Elsewhere the kernel does not spread connections over the sockets of a port.
            yield [sole] * settings.api_processes


@contextlib.contextmanager
def _metrics_folder() -> Iterator[Path]:
    """In memory where possible, as a write to a mapped file on a full disk ends the process."""
    with contextlib.ExitStack() as stack:
        try:
            in_memory = os.access(_SHARED_MEMORY, os.W_OK)
            parent = _SHARED_MEMORY if in_memory else Path(tempfile.gettempdir())
            remove_abandoned(parent, _METRICS_PREFIX)
            folder = stack.enter_context(locked_folder(parent, _METRICS_PREFIX))
        except OSError as error:
            raise StartupError(f"Cannot make a folder for the metrics: {error}.") from None
        yield folder
