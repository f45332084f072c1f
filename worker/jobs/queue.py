"""The Celery side of the queue. A message holds one id and may be lost or repeated."""

import json
import logging
from collections.abc import Iterable

from kombu.exceptions import OperationalError
from redis.exceptions import RedisError

from worker.jobs.celery_app import QUEUE_KEY, celery_app
from worker.logs import log_event
from worker.store import Store

TASK = "riskcard.run"


class Queue:
    def __init__(self, url: str) -> None:
        self.celery = celery_app(url)

    def send(self, work_ids: Iterable[str]) -> None:
        """Never fails: the sweep sends what is queued and has no message."""
        try:
            for work_id in work_ids:
                self.celery.send_task(TASK, (work_id,), task_id=work_id)
        except (OperationalError, RedisError, OSError):
            log_event("message not sent", logging.WARNING)

    def unsent(self, store: Store) -> list[str]:
        """The queued work that no message in the queue points to."""
        queued = store.jobs.queued()
        messages = store.connection.redis.lrange(QUEUE_KEY, 0, -1) if queued else []
        sent = {json.loads(message)["headers"]["id"] for message in messages}
        return [work_id for work_id in queued if work_id not in sent]
