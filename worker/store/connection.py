"""The connection to Redis, and what all kinds of record share."""

import contextlib
import hashlib
import json
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.resources import files
from typing import Any, TypeVar

import redis
from pydantic import BaseModel
from redis.backoff import NoBackoff
from redis.exceptions import ResponseError
from redis.retry import Retry

from schemas.events import Change
from schemas.problems import (
    BusyError,
    ConflictError,
    NotFoundError,
    ProblemError,
    TooLargeError,
    UnavailableError,
    listed,
    quoted,
)
from worker.store.faults import is_read_only
from worker.store.kinds import RECORD_KINDS

Record = TypeVar("Record", bound=BaseModel)

FORMAT = 3
PREFIX = "riskcard:"
STATISTICS, RESTORING = f"{PREFIX}statistics", f"{PREFIX}restoring"
# A store that is silent for this long counts as down.
TIMEOUT_SECONDS = 3
ALL = 2**62  # as the limit of a page

_IDEMPOTENCY_SECONDS = 24 * 3600


class NewerStoreError(UnavailableError):
    def __init__(self, found: object) -> None:
        detail = f"The store has format {found} and this riskcard reads format {FORMAT}."
        super().__init__("store_too_new", f"{detail} Upgrade riskcard; the store is untouched.")


class ChangedMeanwhileError(UnavailableError):
    def __init__(self) -> None:
        super().__init__("changed_meanwhile", "Others keep changing this deployment. Retry.")


@dataclass(frozen=True)
class Caller:
    """Who creates something, and how to recognise the same request when it comes again."""

    owner: str
    idempotency_key: str | None = None
    fingerprint: str = ""
    quota: int | None = None  # of bytes, for all of the owner's records
    name: str | None = None  # of the principal

    def marker(self) -> str | None:
        if self.idempotency_key is None:
            return None
        digest = hashlib.sha256(self.idempotency_key.encode()).hexdigest()
        return f"{PREFIX}idempotency:{self.owner}:{digest}"


def new_id(kind: str) -> str:
    return f"{RECORD_KINDS[kind].id_prefix}_{secrets.token_hex(16)}"


def record_key(record_id: str) -> str:
    return f"{PREFIX}record:{record_id}"


def event_argument(change: Change, **further: object) -> dict[str, object]:
    """For the Lua operations."""
    given = {"json": change.model_dump_json(), "deployment": change.deployment} | further
    return {name: value for name, value in given.items() if value is not None}


def client_url(url: str) -> str:
    """redis-py's spelling of a URL that may be in Celery's."""
    return url.replace("redis+socket://", "unix://", 1).replace("virtual_host=", "db=")


def not_found(kind: str, record_id: str) -> NotFoundError:
    detail = f"There is no {kind} {quoted(record_id)}. GET /v1/{kind}s lists yours."
    return NotFoundError(f"{kind}_not_found", detail)


def check_record(kind: str, record_id: str, owner: str, header: list[bytes | None]) -> None:
    """`header` is the record's kind, owner and format."""
    if header[:2] != [kind.encode(), owner.encode()]:
        raise not_found(kind, record_id)
    if int(header[2] or 0) > FORMAT:
        raise NewerStoreError(int(header[2] or 0))


class Connection:
    def __init__(self, url: str) -> None:
        # No retries: a caller is better served by a quick 503.
        self.redis: Any = redis.Redis.from_url(
            client_url(url),
            socket_timeout=TIMEOUT_SECONDS,
            socket_connect_timeout=TIMEOUT_SECONDS,
            retry=Retry(NoBackoff(), 0),
            protocol=2,
        )
        self.failovers = 0
        parts = [files(__package__).joinpath(f"{name}.lua").read_text() for name in _SCRIPTS]
        self._script = self.redis.register_script("\n".join([_PROLOGUE, *parts, _EPILOGUE]))

    def recover_from(self, error: BaseException) -> None:
        """After a failover, pooled connections still lead to the demoted primary."""
        if is_read_only(error):
            self.failovers += 1
            self.redis.connection_pool.disconnect(inuse_connections=False)

    def check_format(self) -> None:
        found = int(self.redis.get(f"{PREFIX}format") or FORMAT)
        if found > FORMAT:
            raise NewerStoreError(found)
        if self.redis.exists(RESTORING):
            raise _refusal("store_restoring", None)

    def check_writable(self) -> None:
        """Raises if the store is full or read-only, and writes nothing: the key never exists."""
        self.redis.set(f"{PREFIX}never", "", xx=True)

    def run(self, operation: str, *blobs: str | bytes, **arguments: object) -> Any:
        """Runs one of the Lua operations, all of it or none."""
        given = {name: value for name, value in arguments.items() if value is not None}
        verdict, answer = self._script(args=[operation, json.dumps(given), *blobs])
        if verdict != b"ok":
            raise _refusal(verdict.decode(), answer)
        return answer

    def run_in(self, pipeline: Any, operation: str, **arguments: object) -> None:
        """For an operation that refuses nothing."""
        self._script(args=[operation, json.dumps(arguments)], client=pipeline)

    def create(
        self,
        kind: str,
        record_id: str,
        caller: Caller,
        record: str,
        fields: Mapping[str, str | bytes] | None = None,
        **further: object,
    ) -> str:
        """The id of the new record, or of the one that the same request made before."""
        fields = fields or {}
        created: bytes = self.run(
            "create",
            record,
            *fields.values(),
            fields=list(fields),
            kind=kind,
            id=record_id,
            owner=caller.owner,
            marker=caller.marker(),
            marker_seconds=_IDEMPOTENCY_SECONDS,
            fingerprint=caller.fingerprint,
            quota=caller.quota,
            **further,
        )
        return created.decode()

    def created_before(self, caller: Caller) -> str | None:
        if caller.idempotency_key is None:
            return None
        found = self.run("created_before", marker=caller.marker(), fingerprint=caller.fingerprint)
        return found.decode() or None

    def read(self, kind: str, record_id: str, owner: str, *fields: str) -> list[Any]:
        values = self.redis.hmget(record_key(record_id), "kind", "owner", "format", *fields)
        check_record(kind, record_id, owner, values[:3])
        return list(values[3:])

    def records(self, schema: type[Record], ids: list[str]) -> list[Record]:
        return [schema.model_validate_json(one) for (one,) in self.read_all(ids, "record").values()]

    def read_all(self, ids: list[str], *fields: str) -> dict[str, list[Any]]:
        """By id. Leaves out records that were deleted meanwhile."""
        with self.redis.pipeline(transaction=False) as pipeline:
            for record_id in ids:
                pipeline.hmget(record_key(record_id), "kind", *fields)
            found = zip(ids, pipeline.execute(), strict=True)
            return {record_id: values[1:] for record_id, values in found if values[0]}

    def page(self, kind: str, owner: str, limit: int, offset: int) -> tuple[list[str], int]:
        """Ids, newest first, and how many there are."""
        index = f"{PREFIX}index:{kind}:{owner}"
        with self.redis.pipeline(transaction=False) as pipeline:
            pipeline.zrevrange(index, offset, offset + limit - 1).zcard(index)
            ids, total = pipeline.execute()
        return [record_id.decode() for record_id in ids], total

    def delete(self, kind: str, record_id: str, owner: str, actor: str | None = None) -> None:
        self.read(kind, record_id, owner)
        deleted = Change(type="record.deleted", actor=actor, subject=record_id)
        self.run("delete", id=record_id, event=event_argument(deleted))

    def purge_has_failed(self) -> bool:
        """Whether deleted data is still on disk, because a rewrite of the store's file failed."""
        with contextlib.suppress(ResponseError):
            if self.redis.info("persistence").get("aof_last_bgrewrite_status") == "err":
                return True
        return bool(int(self.redis.hget(STATISTICS, "purge_failed") or 0))

    def expire(self, dataset_days: float | None, job_days: float | None) -> list[str]:
        """Deletes what is past its retention, and gives the ids."""
        return [gone.decode() for gone in self.run("expire", dataset=dataset_days, job=job_days)]


_SCRIPTS = (
    "keys",
    "usage",
    "adding",
    "events",
    "records",
    "turns",
    "jobs",
    "backup",
    "counts",
    "deletion",
)
_GROUPS = ", ".join(f"{name} = '{kind.group}'" for name, kind in RECORD_KINDS.items() if kind.group)
_PROLOGUE = f"local FORMAT, PREFIX, GROUPS, operations = {FORMAT}, '{PREFIX}', {{{_GROUPS}}}, {{}}"
_EPILOGUE = """
local format = tonumber(redis.call('GET', PREFIX .. 'format') or FORMAT)
if format > FORMAT then return {'store_too_new', format} end
if ARGV[1] ~= 'restore' and redis.call('EXISTS', PREFIX .. 'restoring') == 1 then
  return {'store_restoring', ''}
end
return operations[ARGV[1]](cjson.decode(ARGV[2]))
"""


_UNAVAILABLE = {
    "upload_lost": "The store lost part of the upload. Send it again.",
    "store_restoring": "A restore of the store has not ended. If it was interrupted, run it again.",
    "backup_running": "Another backup is running, or was killed less than a minute ago.",
    "backup_lapsed": "The backup stood still for a minute, so it was given up. Run it again.",
}


def _refusal(code: str, answer: Any) -> ProblemError:
    if code == "store_too_new":
        return NewerStoreError(answer)
    if code == "changed_meanwhile":
        return ChangedMeanwhileError()
    if code == "dataset_not_found":
        return not_found("dataset", answer.decode())
    if code == "dataset_in_use":
        jobs = listed(sorted(job.decode() for job in answer))
        return ConflictError(code, f"Jobs still use this dataset: {jobs}. Cancel or await them.")
    if code == "too_many_jobs":
        detail = (
            f"You have {answer} unfinished jobs, which is the limit (RISKCARD_MAX_QUEUED_JOBS)."
        )
        return BusyError(code, f"{detail} Wait for some to end, or cancel them.")
    if code == "quota_exceeded":
        used, more, quota = answer
        return TooLargeError(
            code,
            f"You have {used:,} bytes stored{f', this takes {more:,} more,' * bool(more)} and your "
            f"quota is {quota:,} (RISKCARD_MAX_OWNER_BYTES). Delete datasets, jobs or models.",
        )
    if code in _UNAVAILABLE:
        return UnavailableError(code, _UNAVAILABLE[code])
    happened = {
        "idempotency_key_reused": "was used for a different request",
        "idempotent_result_deleted": "made something that has since been deleted",
    }
    return ConflictError(code, f"This Idempotency-Key {happened[code]}. Use a new key.")
