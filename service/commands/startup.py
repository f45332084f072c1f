"""What is checked before anything starts, each failure in one line."""

import contextlib
import errno
import logging
import os
import socket
import sys
from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError
from redis.exceptions import AuthenticationError, RedisError

from schemas.problems import ProblemError
from worker.logs import log_event
from worker.settings import Settings, is_loopback
from worker.store import Connection, own_words, unsafe_settings


class StartupError(Exception):
    """Its text is the whole explanation."""


def load_settings(**flags: Any) -> Settings:
    try:
        return Settings(**{name: flag for name, flag in flags.items() if flag is not None})
    except ValidationError as error:
        fault = error.errors()[0]
        name, message = str(fault["loc"][0]).upper(), fault["msg"].removeprefix("Value error, ")
        raise StartupError(f"RISKCARD_{name} is not valid: {message}.") from None


def required_url(settings: Settings) -> str:
    if settings.redis_url is None:
        raise StartupError("Set RISKCARD_REDIS_URL, or use `riskcard serve` for an embedded store.")
    return settings.redis_url.get_secret_value()


def check_store(url: str, *, with_settings: bool = False) -> None:
    """A store that is away is no error: the parts wait for it."""
    try:
        connection = Connection(url)
        with connection.redis:
            connection.check_format()
            # Only warnings, as a service that ran on this store before must still start.
            for finding in unsafe_settings(connection.redis) if with_settings else ():
                log_event(finding, logging.WARNING)
    except ProblemError as error:
        raise StartupError(error.detail) from None
    except AuthenticationError:
        raise StartupError("Redis refuses the user or password in RISKCARD_REDIS_URL.") from None
    except (ValueError, TypeError):
        raise StartupError("RISKCARD_REDIS_URL is not a valid Redis URL.") from None
    except RedisError as error:
        log_event("store unavailable", logging.WARNING, cause=own_words(error))


def listen(settings: Settings, *, reuse_port: bool = False) -> socket.socket:
    host, port = settings.host, settings.port
    if not is_loopback(host) and not settings.is_guarded():
        raise StartupError(
            f"Without RISKCARD_API_KEYS anyone could read the data, so {host} is refused: "
            "set keys or RISKCARD_OIDC_ISSUER, or use 127.0.0.1."
        )
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server(
            (host, port), family=family, backlog=2048, reuse_port=reuse_port
        )
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise StartupError(f"Port {port} is in use. Choose another with --port.") from None
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such host"
        raise StartupError(f"Cannot listen on {host}:{port}: {cause}.") from None


@contextlib.contextmanager
def reserved_port() -> Iterator[int]:
    """A loopback port for a child to listen on. A child takes seconds to start, and a port that was
    let go could meanwhile be given to another service, which would then get the child's calls."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        port = holder.getsockname()[1]
        if sys.platform != "linux":
            holder.close()  # only Linux lets a listener share the port
        yield port
