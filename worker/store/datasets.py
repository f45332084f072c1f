"""Datasets: a record, and each column compressed and cut into chunks."""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from redis.exceptions import RedisError

from schemas.base import Page
from schemas.datasets import Dataset
from schemas.problems import NotFoundError
from worker.store.connection import ALL, Caller, Connection, not_found, record_key
from worker.tables.column import Column, Table

_CHUNK_BYTES = 2**20
# A table this small is fetched whole, as a round trip for each column would cost more.
_CELLS_AT_ONCE = 100_000
# Chunks whose record never follows go away by themselves.
_STAGING_SECONDS = 900


@dataclass(frozen=True)
class Datasets:
    connection: Connection

    def create(
        self, caller: Caller, dataset: Dataset, columns: Sequence[bytes], is_example: bool = False
    ) -> str:
        """The dataset becomes visible only once all of its chunks are stored."""
        key, created = record_key(dataset.id), None
        # Before the chunks too, as they would take the store's memory meanwhile.
        size = sum(map(len, columns))
        self.connection.run("check_quota", owner=caller.owner, quota=caller.quota, bytes=size)
        try:
            chunks = self._stage(key, columns)
            record = dataset.model_dump_json()
            created = self.connection.create(
                "dataset", dataset.id, caller, record, chunks=chunks, is_example=is_example
            )
            return created
        finally:
            with contextlib.suppress(RedisError):
                # Only staged chunks expire; a record whose answer was lost must stay whole.
                if created != dataset.id and self.connection.redis.ttl(key) > 0:
                    self.connection.redis.delete(key)

    def example(self, owner: str, found: str | None = None) -> str | None:
        """The owner's copy of the example. If none is known, `found` becomes it."""
        return self.connection.run("example", owner=owner, id=found).decode() or None

    def named(self, owner: str, name: str | None) -> Iterator[Table]:
        """Newest first."""
        for dataset_id in self.connection.page("dataset", owner, ALL, 0)[0]:
            with contextlib.suppress(NotFoundError):
                if (table := self.table(dataset_id, owner)).dataset.name == name:
                    yield table

    def _stage(self, key: str, columns: Iterable[bytes]) -> int:
        chunks = waiting_bytes = 0
        with self.connection.redis.pipeline() as transaction:
            for place, stored in enumerate(columns):
                # The last chunk is short, even empty, which tells a reader where to stop.
                for number, start in enumerate(range(0, len(stored) + 1, _CHUNK_BYTES)):
                    chunk = stored[start : start + _CHUNK_BYTES]
                    transaction.hset(key, f"column:{place}:{number}", chunk)
                    chunks, waiting_bytes = chunks + 1, waiting_bytes + len(chunk)
                    if waiting_bytes >= _CHUNK_BYTES:
                        transaction.expire(key, _STAGING_SECONDS).execute()
                        waiting_bytes = 0
            transaction.expire(key, _STAGING_SECONDS).execute()
        return chunks

    def get(self, dataset_id: str, owner: str) -> Dataset:
        (record,) = self.connection.read("dataset", dataset_id, owner, "record")
        return Dataset.model_validate_json(record)

    def table(self, dataset_id: str, owner: str) -> Table:
        stored = self.stored_columns(dataset := self.get(dataset_id, owner))
        return Table(dataset, lambda place: Column.from_bytes(stored(place)))

    def stored_columns(self, dataset: Dataset) -> Callable[[int], bytes]:
        key = record_key(dataset.id)
        is_small = dataset.rows * len(dataset.columns) <= _CELLS_AT_ONCE

        @cache
        def first_chunks() -> list[bytes | None]:
            fields = [f"column:{place}:0" for place in range(len(dataset.columns))]
            return list(self.connection.redis.hmget(key, fields))

        def column(place: int) -> bytes:
            chunks = []
            for number in itertools.count():
                if is_small and not number:
                    chunk = first_chunks()[place]
                else:
                    chunk = self.connection.redis.hget(key, f"column:{place}:{number}")
                if chunk is None:
                    raise not_found("dataset", dataset.id)
                chunks.append(chunk)
                if len(chunk) < _CHUNK_BYTES:
                    break
            return b"".join(chunks)

        return column

    def page(self, owner: str, limit: int, offset: int) -> Page[Dataset]:
        ids, total = self.connection.page("dataset", owner, limit, offset)
        return Page[Dataset](items=self.connection.records(Dataset, ids), total=total)
