"""Wakes the requests that await a job. The word is only a hint, as it may be lost or forbidden."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from redis.exceptions import RedisError

from worker.store.connection import PREFIX
from worker.store.on_loop import ask, loop_connection

_RETRY_SECONDS = 1


class Endings:
    def __init__(self, url: str) -> None:
        self._link = loop_connection(url)
        self._watchers: dict[bytes, set[asyncio.Event]] = {}

    @contextmanager
    def watch(self, job_id: str) -> Iterator[asyncio.Event]:
        watchers = self._watchers.setdefault(name := job_id.encode(), set())
        watchers.add(has_ended := asyncio.Event())
        try:
            yield has_ended
        finally:
            watchers.remove(has_ended)
            if not watchers:
                del self._watchers[name]

    async def listen(self) -> None:
        """Until it is cancelled."""
        while True:
            with suppress(RedisError):
                await ask(self._link, [("SUBSCRIBE", f"{PREFIX}ended")])
                while True:
                    *_, name = await self._link.read_response()
                    for has_ended in self._watchers.get(name, ()):
                        has_ended.set()
            await asyncio.sleep(_RETRY_SECONDS)
