"""`riskcard serve`: runs the store, a worker and the API, and restarts any that dies."""

import contextlib
import logging
import os
import signal
import sys
import time
from collections.abc import Callable

import httpx
from redis.exceptions import RedisError

from service.commands.child import Child
from service.commands.embedded_store import EmbeddedStore, embedded_store
from service.commands.startup import StartupError, check_store, listen, required_url
from worker.logs import log_event
from worker.settings import Settings
from worker.store.connection import PREFIX, Connection

_TICK_SECONDS = 0.1
# A part that keeps dying is started no more often than this.
_RESTART_SECONDS = 1.0
# Deleted data stays in the append-only file until it is rewritten.
_REWRITE_SECONDS = 3600


class Supervisor:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._stopping = False
        self._children: list[Child] = []

    def run(self, on_ready: Callable[[str], None]) -> None:
        """Serves until SIGINT, SIGTERM or SIGHUP."""
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, self._stop)
        listen(self._settings).close()
        with contextlib.ExitStack() as stack:
            given = self._settings.redis_url
            store = None if given else stack.enter_context(embedded_store(self._settings.data_dir))
            stack.callback(self._stop_children)
            url = self._start_store(store) if store else required_url(self._settings)
            check_store(url)
            for part in ("worker", "api"):
                # -P keeps a folder named `worker` or `service` in the user's directory out of it.
                command = [sys.executable, "-P", "-m", "service", part]
                self._start(Child(part, command, self._environment(url)))
            self._await_ready(on_ready)
            self._watch(Connection(url) if store else None)

    def _stop(self, *_: object) -> None:
        self._stopping = True

    def _start(self, child: Child) -> None:
        self._children.append(child)
        child.start()

    def _start_store(self, store: EmbeddedStore) -> str:
        child = Child("store", store.command, dict(os.environ), (store.lock,))
        self._start(child)
        with Connection(store.url).redis as redis:
            while not self._stopping:
                if child.exit_status() is not None:
                    raise StartupError(f"The embedded store did not start. See {store.log}.")
                with contextlib.suppress(RedisError):
                    redis.exists(PREFIX)
                    break
                time.sleep(_TICK_SECONDS / 5)
        return store.url

    def _environment(self, url: str) -> dict[str, str]:
        settings = self._settings
        flags = {
            "REDIS_URL": url,
            "HOST": settings.host,
            "PORT": settings.port,
            "WORKERS": settings.workers,
        }
        return dict(os.environ) | {
            f"RISKCARD_{name}": str(flag or "") for name, flag in flags.items()
        }

    def _await_ready(self, on_ready: Callable[[str], None]) -> None:
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self._settings.host, self._settings.host)
        address = f"http://{f'[{host}]' if ':' in host else host}:{self._settings.port}"
        with httpx.Client(trust_env=False, timeout=1) as client:
            while not self._stopping:
                for child in self._children:
                    # A status of its own says that it cannot start; a signal is worth a retry.
                    if (child.exit_status() or 0) > 0:
                        raise StartupError(
                            f"The {child.name} did not start. The lines above say why."
                        )
                self._restart_the_dead()
                with contextlib.suppress(httpx.TransportError):
                    if client.get(f"{address}/readyz").is_success:
                        on_ready(address)
                        return
                time.sleep(_TICK_SECONDS)

    def _watch(self, embedded: Connection | None) -> None:
        next_rewrite, deleted = time.monotonic(), None
        while not self._stopping:
            self._restart_the_dead()
            if embedded and time.monotonic() >= next_rewrite:
                next_rewrite += _REWRITE_SECONDS
                with contextlib.suppress(RedisError):
                    count = embedded.redis.hget(f"{PREFIX}statistics", "deleted")
                    if count != deleted:
                        embedded.redis.bgrewriteaof()
                        deleted = count
            time.sleep(_TICK_SECONDS)

    def _restart_the_dead(self) -> None:
        for child in self._children:
            status = child.exit_status()
            if status is not None and time.monotonic() >= child.started + _RESTART_SECONDS:
                log_event("part died", logging.WARNING, part=child.name, status=status)
                child.reap()
                child.start()

    def _stop_children(self) -> None:
        """The store goes last, as the worker hands its jobs back to it."""
        for wave in (("api", "worker"), ("store",)):
            children = [child for child in self._children if child.name in wave]
            for child in children:
                child.ask_to_stop()
            for child in children:
                child.reap()
