"""Models ready to score, kept in memory: they are immutable, so only deletion must be checked."""

import asyncio
from collections import OrderedDict
from typing import Any

import redis.asyncio
from anyio import to_thread
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from worker.scoring.scorer import Scorer
from worker.store import Store
from worker.store.connection import TIMEOUT_SECONDS, check_record, client_url, record_key

_KEPT = 256
_CONNECTIONS = 32
_GATHER_SECONDS = 0.002


class Scorers:
    def __init__(self, store: Store, url: str) -> None:
        self._store = store
        self._ready: OrderedDict[str, Scorer] = OrderedDict()
        self._unsent: dict[str, asyncio.Task[Any]] = {}
        self._unanswered = self._failovers = 0
        # On the event loop, as a hop to a thread would cost more than the prediction.
        self._pool = redis.asyncio.BlockingConnectionPool.from_url(
            client_url(url),
            max_connections=_CONNECTIONS,
            timeout=TIMEOUT_SECONDS,
            socket_timeout=TIMEOUT_SECONDS,
            socket_connect_timeout=TIMEOUT_SECONDS,
            # Once, for a connection that went stale while the store restarted.
            retry=Retry(NoBackoff(), 1, (redis.ConnectionError,)),
            protocol=2,
        )
        self._redis = redis.asyncio.Redis(connection_pool=self._pool)

    async def get(self, model_id: str, owner: str) -> Scorer:
        header = await asyncio.shield(self._header_lookup(model_id))
        check_record("model", model_id, owner, header)
        scorer = self._ready.pop(model_id, None)
        if scorer is None:
            scorer = Scorer(await to_thread.run_sync(self._store.models.get, model_id, owner))
        self._ready[model_id] = scorer
        if len(self._ready) > _KEPT:
            self._ready.popitem(last=False)
        return scorer

    def _header_lookup(self, model_id: str) -> "asyncio.Task[Any]":
        """Requests share a lookup only until it is sent, so none can miss an earlier deletion."""

        async def look_up() -> Any:
            # Under load, a moment's wait lets more requests share it.
            await asyncio.sleep(_GATHER_SECONDS if self._unanswered else 0)
            del self._unsent[model_id]
            if self._failovers != (failovers := self._store.connection.failovers):
                self._failovers = failovers
                await self._pool.disconnect(inuse_connections=False)
            self._unanswered += 1
            try:
                return await self._redis.execute_command(  # type: ignore[no-untyped-call]
                    "HMGET", record_key(model_id), "kind", "owner", "format"
                )
            finally:
                self._unanswered -= 1

        if model_id not in self._unsent:
            self._unsent[model_id] = asyncio.create_task(look_up())
        return self._unsent[model_id]

    async def close(self) -> None:
        await self._pool.disconnect()
