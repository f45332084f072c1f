"""All that outlives a request, in Redis. docs/reference/architecture.md gives the format."""

from worker.store.access_keys import SECRET, Keys, digest_of
from worker.store.backup import Entry, count_records, read_store, write_store
from worker.store.connection import (
    PREFIX,
    STATISTICS,
    Caller,
    Connection,
    check_record,
    new_id,
    not_found,
)
from worker.store.counts import Served, VersionCounts
from worker.store.datasets import Datasets
from worker.store.disk import FOLDER_VARIABLE, Disk
from worker.store.endings import Endings
from worker.store.events import Events, events_key, serving_key
from worker.store.faults import is_forbidden, is_full, is_read_only, own_words, unsafe_settings
from worker.store.headers import Headers
from worker.store.jobs import Jobs
from worker.store.models import Models
from worker.store.usage import bytes_by_owner, recount

__all__ = [
    "FOLDER_VARIABLE",
    "PREFIX",
    "SECRET",
    "STATISTICS",
    "Caller",
    "Connection",
    "Disk",
    "Endings",
    "Entry",
    "Headers",
    "Keys",
    "Served",
    "Store",
    "bytes_by_owner",
    "check_record",
    "count_records",
    "digest_of",
    "events_key",
    "is_forbidden",
    "is_full",
    "is_read_only",
    "new_id",
    "not_found",
    "own_words",
    "read_store",
    "recount",
    "serving_key",
    "unsafe_settings",
    "write_store",
]  # fmt: skip


class Store:
    def __init__(self, url: str) -> None:
        self.connection = Connection(url)
        self.datasets = Datasets(self.connection)
        self.jobs = Jobs(self.connection)
        self.models = Models(self.connection)
        self.keys = Keys(self.connection)
        self.counts = VersionCounts(self.connection)
        self.events = Events(self.connection)
