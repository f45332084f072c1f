"""A client of the store for the API's event loop."""

from typing import Any

import redis.asyncio
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from worker.store.connection import TIMEOUT_SECONDS, client_url

_CONNECTIONS = 32


def loop_client(url: str) -> Any:
    pool = redis.asyncio.BlockingConnectionPool.from_url(
        client_url(url),
        max_connections=_CONNECTIONS,
        timeout=TIMEOUT_SECONDS,
        socket_timeout=TIMEOUT_SECONDS,
        socket_connect_timeout=TIMEOUT_SECONDS,
        # Once, for a connection that went stale while the store restarted.
        retry=Retry(NoBackoff(), 1, (redis.ConnectionError,)),
        protocol=2,
    )
    return redis.asyncio.Redis(connection_pool=pool)
