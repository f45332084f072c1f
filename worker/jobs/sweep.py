"""The housekeeping that every worker does, so that it needs no service of its own."""

import logging
from dataclasses import dataclass, field

from redis.exceptions import RedisError

from schemas.problems import ProblemError
from worker.jobs.queue import Queue
from worker.logs import log_event
from worker.settings import Settings
from worker.store import Store

SWEEP_SECONDS = 1.0
# A worker counts as gone after missing this many sweeps.
_MISSED_SWEEPS = 5


@dataclass
class Sweep:
    settings: Settings
    store: Store
    queue: Queue
    worker_name: str
    _unsent_before: set[str] = field(default_factory=set)

    def run(self) -> None:
        try:
            self.store.jobs.announce_worker(self.worker_name, _MISSED_SWEEPS * SWEEP_SECONDS)
            for work_id in self.store.jobs.reclaim():
                log_event("lease lapsed", logging.WARNING, job_id=work_id)
            self._resend()
            self._expire()
        except (RedisError, ProblemError):
            log_event("store unavailable", logging.WARNING)

    def _resend(self) -> None:
        """A message that is missing once may only be on its way to a worker."""
        unsent = self.queue.unsent(self.store)
        self.queue.send(work_id for work_id in unsent if work_id in self._unsent_before)
        self._unsent_before = set(unsent) - self._unsent_before

    def _expire(self) -> None:
        days = self.settings.dataset_retention_days, self.settings.job_retention_days
        for record_id in self.store.connection.expire(*days) if any(days) else ():
            log_event("audit", owner=None, action="expire", id=record_id)
