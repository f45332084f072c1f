"""Shares the readers of files among owners, as the store shares the workers."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import NamedTuple

# Past the limit, for a caller who has nothing of that size being read.
_SPARE_READERS = 2


class Reader(NamedTuple):
    owner: str
    is_small: bool  # so that an owner's own large uploads do not hold up its one-row file


class Turns:
    def __init__(self, most: int) -> None:
        self._most, self._reading = most, Counter[Reader]()
        self._waiting: dict[asyncio.Event, Reader] = {}

    @asynccontextmanager
    async def turn(self, reader: Reader) -> AsyncIterator[None]:
        self._waiting[is_called := asyncio.Event()] = reader
        try:
            self._call_next()
            await is_called.wait()
            yield
        finally:
            if self._waiting.pop(is_called, None) is None:
                self._reading -= Counter([reader])
            self._call_next()

    def _call_next(self) -> None:
        while waiting := [item for item in self._waiting.items() if self._has_room(item[1])]:
            is_called, reader = min(waiting, key=lambda item: self._reading[item[1]])
            del self._waiting[is_called]
            self._reading[reader] += 1
            is_called.set()

    def _has_room(self, reader: Reader) -> bool:
        if self._reading.total() < self._most:
            return True
        # Small files have spare readers of their own, as they soon give them back.
        alike = sum(
            count for one, count in self._reading.items() if one.is_small == reader.is_small
        )
        most = _SPARE_READERS + self._most * (not reader.is_small)
        return not self._reading[reader] and alike < most
