"""Looks up records' headers on the event loop: a hop to a thread costs more than a prediction."""

import asyncio

from worker.store.connection import Connection, record_key
from worker.store.on_loop import loop_client

Header = list[bytes | None]
# A lookup is sent once a turn of the loop has brought no further request for it, or after so many.
_MOST_TURNS = 8


class Headers:
    def __init__(self, connection: Connection, url: str) -> None:
        self._connection, self._redis = connection, loop_client(url)
        self._failovers = 0
        self._unsent: dict[str, list[asyncio.Future[Header]]] = {}
        self._lookups: set[asyncio.Task[None]] = set()

    def of(self, record_id: str) -> asyncio.Future[Header]:
        """Requests share a lookup only until it is sent, so none can miss an earlier deletion."""
        loop = asyncio.get_running_loop()
        if record_id not in self._unsent:
            self._unsent[record_id] = []
            self._lookups.add(lookup := loop.create_task(self._answer(record_id)))
            lookup.add_done_callback(self._lookups.discard)
        self._unsent[record_id].append(header := loop.create_future())
        return header

    async def close(self) -> None:
        await self._redis.connection_pool.disconnect()

    async def _answer(self, record_id: str) -> None:
        waiting = self._unsent[record_id]
        for _ in range(_MOST_TURNS):
            before = len(waiting)
            await asyncio.sleep(0)
            if len(waiting) == before:
                break
        del self._unsent[record_id]
        try:
            header = await self._look_up(record_id)
        except Exception as error:
            for future in waiting:
                if not future.cancelled():
                    future.set_exception(error)
        else:
            for future in waiting:
                if not future.cancelled():
                    future.set_result(header)

    async def _look_up(self, record_id: str) -> Header:
        if self._failovers != self._connection.failovers:
            self._failovers = self._connection.failovers
            await self._redis.connection_pool.disconnect(inuse_connections=False)
        return list(await self._redis.hmget(record_key(record_id), "kind", "owner", "format"))
