"""The housekeeping that every worker does, so that it needs no service of its own."""

import contextlib
import logging
from collections.abc import Callable
from dataclasses import dataclass

from redis.exceptions import RedisError

from schemas.problems import ProblemError
from worker.jobs.queue import Queue
from worker.logs import log_event
from worker.settings import Settings
from worker.store import Store
from worker.store.faults import own_words

SWEEP_SECONDS = 1.0
# Celery waits for a message a second at a time. Probes at that pace can all fall between two waits,
# and then other workers take every one.
PROBE_SECONDS = 0.7
# A worker counts as gone after missing this many sweeps.
_MISSED_SWEEPS = 5
_MOST_RESENT = 200


@dataclass
class Sweep:
    settings: Settings
    store: Store
    queue: Queue
    worker_name: str
    has_run: Callable[[], bool]  # whether a process of its pool has ever taken a message
    _lacked: int = 0

    def run(self) -> None:
        try:
            if self.has_run():
                self.announce()
            for work_id in self.store.jobs.reclaim():
                log_event("lease lapsed", logging.WARNING, job_id=work_id)
                self.queue.send()
            self._resend()
            self._expire()
            self.store.connection.run("clear_backup")
        except (RedisError, ProblemError) as error:
            self.store.connection.recover_from(error)
            log_event("store unavailable", logging.WARNING, cause=own_words(error))

    def probe(self) -> None:
        """Gets a new worker its first message. The sweep reports a store that is away."""
        if not self.has_run():
            with contextlib.suppress(RedisError, ProblemError):
                # Each worker that is idle takes one, so the last reaches this one.
                self.queue.send(self.store.jobs.census().workers + 1)

    def announce(self) -> None:
        self.store.jobs.announce_worker(self.worker_name, _MISSED_SWEEPS * SWEEP_SECONDS)

    def _resend(self) -> None:
        """A message that is missing once may only be on its way to a worker."""
        lacking = self.queue.lacking(self.store)
        self.queue.send(messages := min(lacking, self._lacked, _MOST_RESENT))
        self._lacked = lacking - messages

    def _expire(self) -> None:
        days = self.settings.dataset_retention_days, self.settings.job_retention_days
        for record_id in self.store.connection.expire(*days) if any(days) else ():
            log_event("audit", owner=None, action="expire", id=record_id)
