"""A connection to the store for the API's event loop."""

import asyncio
from collections.abc import Sequence
from typing import Any

import redis.asyncio
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from worker.store.connection import TIMEOUT_SECONDS, client_url


def loop_connection(url: str) -> Any:
    """Bare, as a client's pool and timers cost several times a round trip. It connects on use."""
    pool: Any = redis.asyncio.ConnectionPool.from_url(
        client_url(url),
        socket_timeout=None,
        socket_connect_timeout=TIMEOUT_SECONDS,
        retry=Retry(NoBackoff(), 0),
        protocol=2,
    )
    return pool.make_connection()


async def ask(connection: Any, commands: Sequence[tuple[str, ...]]) -> list[Any]:
    """The answers to commands that are sent together."""
    try:
        async with asyncio.timeout(TIMEOUT_SECONDS):
            await connection.send_packed_command(connection.pack_commands(commands))
            return [await connection.read_response() for _ in commands]
    except BaseException as error:
        # An answer that is left unread would be taken for the next command's.
        await connection.disconnect(nowait=True)
        if isinstance(error, TimeoutError):
            raise redis.TimeoutError("Timeout reading from the store") from None
        raise
