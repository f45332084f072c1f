"""Copies a store into entries and back, a few megabytes at a time, on any kind of store."""

import contextlib
import secrets
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from schemas.problems import ConflictError
from worker.store.connection import (
    FORMAT,
    PREFIX,
    RESTORING,
    STATISTICS,
    Connection,
    NewerStoreError,
    record_key,
)
from worker.store.kinds import RECORD_KINDS

# A backup that is silent for this long is given up, and what it held back is deleted.
_LEASE_SECONDS = 60
_BATCH, _BATCH_BYTES = 200, 2**22
# What a job has before it starts.
_SUBMITTED = set(b"format kind owner record created dataset parts actor quota".split())


class Entry(NamedTuple):
    """`kind` says what the others hold. docs/reference/architecture.md lists the kinds."""

    kind: bytes
    name: bytes
    field: bytes
    value: bytes


def read_store(connection: Connection) -> Generator[Entry, None, None]:
    """The store as it is now. A record may come twice."""
    lease = {"token": secrets.token_hex(16), "seconds": _LEASE_SECONDS}
    redis, (stored_format, counts) = connection.redis, connection.run("begin_backup", **lease)
    try:
        yield Entry(b"format", b"", b"", stored_format)
        yield from (
            Entry(b"count", b"", *pair) for pair in zip(counts[::2], counts[1::2], strict=True)
        )
        keys = redis.scan_iter(record_key("*"), _BATCH)
        yield from _records(connection, (key.rpartition(b":")[2] for key in keys), lease)
        # The scan may have missed what was deleted while it ran.
        deleted = redis.hscan_iter(f"{PREFIX}backup:deleted", count=_BATCH)
        yield from _records(connection, (record_id for record_id, _ in deleted), lease)
        yield from _markers(redis)
        connection.run("list_for_backup", ids=[], **lease)  # raises if the lease lapsed meanwhile
    finally:
        with contextlib.suppress(Exception):
            connection.run("clear_backup", **lease)


def _records(
    connection: Connection, ids: Iterator[bytes], lease: dict[str, Any]
) -> Iterator[Entry]:
    while batch := [one.decode() for one in islice(ids, _BATCH)]:
        for name, order, has_ended, fields in connection.run("list_for_backup", ids=batch, **lease):
            left = [field.decode() for field in fields if has_ended or field in _SUBMITTED]
            while left:
                wanted = {"id": name.decode(), "fields": left[:_BATCH], "bytes": _BATCH_BYTES}
                for value in connection.run("read_for_backup", **wanted, **lease):
                    yield Entry(b"field", name, left.pop(0).encode(), value)
            yield Entry(b"record", name, b"", order)


def _markers(redis: Any) -> Iterator[Entry]:
    """So that a retry which spans a restore is still known."""
    for key in redis.scan_iter(f"{PREFIX}idempotency:*", _BATCH):
        with redis.pipeline() as together:
            (fingerprint, made), ends = (
                together.hmget(key, "fingerprint", "id").pexpiretime(key).execute()
            )
        if made and redis.hget(f"{PREFIX}backup:changes", made) != b"made":
            yield Entry(
                b"marker", key.removeprefix(PREFIX.encode()), made, b"%d %s" % (ends, fingerprint)
            )


def write_store(connection: Connection, entries: Iterable[Entry]) -> None:
    """Into a store that holds no record. The service refuses the store until all is written."""
    redis, entries = connection.redis, iter(entries)
    stored_format = int(next(entries).value or FORMAT)
    if stored_format > FORMAT:
        raise NewerStoreError(stored_format)
    _begin_restore(connection)
    waiting = 0
    with redis.pipeline(transaction=False) as pipeline:
        for kind, name, field, value in entries:
            if kind == b"field":
                pipeline.hset(record_key(name.decode()), field, value)
            elif kind == b"record":
                connection.run_in(pipeline, "restore", id=name.decode(), order=value.decode())
            elif kind == b"count":
                pipeline.hset(STATISTICS, field, value)
            else:
                ends, fingerprint = value.split(b" ", 1)
                pipeline.hset(
                    PREFIX + name.decode(), mapping={"fingerprint": fingerprint, "id": field}
                )
                pipeline.pexpireat(PREFIX + name.decode(), int(ends))
            if (waiting := waiting + len(value) + 1000) > _BATCH_BYTES:
                pipeline.execute()
                waiting = 0
        pipeline.execute()
    with redis.pipeline() as together:
        together.set(f"{PREFIX}format", stored_format).delete(RESTORING).execute()


def _begin_restore(connection: Connection) -> None:
    redis = connection.redis
    if redis.exists(RESTORING):
        # One that was interrupted. The store held nothing before it.
        for key in redis.scan_iter(f"{PREFIX}*", _BATCH):
            if key.decode() != RESTORING:
                redis.delete(key)
        return
    connection.check_format()
    if next(redis.scan_iter(record_key("*"), _BATCH), None):
        detail = "The store already holds data, and a restore overwrites nothing. Use an empty one."
        raise ConflictError("store_not_empty", detail)
    redis.set(RESTORING, 1)


def count_records(connection: Connection) -> dict[str, int]:
    """By kind."""
    counts = Counter(dict.fromkeys(RECORD_KINDS, 0))
    for key in set(connection.redis.scan_iter(f"{PREFIX}index:*", _BATCH)):
        counts[key.decode().split(":")[2]] += connection.redis.zcard(key)
    return counts
