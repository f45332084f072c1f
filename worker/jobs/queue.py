"""The Celery side of the queue. A message holds one id and may be lost or repeated."""

import json
import logging
import ssl
from collections.abc import Iterable
from typing import Any
from urllib.parse import urlsplit

from celery import Celery
from kombu.exceptions import OperationalError
from redis.connection import parse_url
from redis.exceptions import RedisError

from worker.logs import log_event
from worker.store import Store
from worker.store.connection import PREFIX, TIMEOUT_SECONDS, client_url

TASK = "riskcard.run"
_QUEUE = "jobs"
_BROKER_PREFIX = f"{PREFIX}celery:"


class Queue:
    def __init__(self, url: str) -> None:
        self.celery = Celery("riskcard", set_as_current=False)
        self.celery.conf.update(
            **_broker(url),
            broker_transport_options={
                "global_keyprefix": _BROKER_PREFIX,
                "socket_timeout": TIMEOUT_SECONDS,
                "socket_connect_timeout": TIMEOUT_SECONDS,
                "max_retries": 0,
                # The sweep redelivers. Acks kept in Redis would only add a way to fail: one that
                # fails while the store is away blocks its prefetch slot for good.
                "ack_emulation": False,
            },
            broker_connection_retry_on_startup=True,
            broker_connection_max_retries=None,
            broker_channel_error_retry=True,
            task_default_queue=_QUEUE,
            task_ignore_result=True,
            task_publish_retry=False,
            # Together these keep a busy worker from holding a job that an idle one could run.
            task_acks_late=True,
            worker_prefetch_multiplier=1,
            worker_cancel_long_running_tasks_on_connection_loss=False,
            worker_enable_remote_control=False,
            worker_hijack_root_logger=False,
        )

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
        messages = store.connection.redis.lrange(_BROKER_PREFIX + _QUEUE, 0, -1) if queued else []
        sent = {json.loads(message)["headers"]["id"] for message in messages}
        return [work_id for work_id in queued if work_id not in sent]


def _broker(url: str) -> dict[str, Any]:
    """Celery's settings for the server that redis-py would reach by this URL."""
    url = client_url(url)
    options: dict[str, Any] = parse_url(url)  # type: ignore[no-untyped-call]
    settings: dict[str, Any] = {
        "broker_user": options.get("username"),
        "broker_password": options.get("password"),
    }
    parts, database = urlsplit(url), options.get("db", 0)
    if parts.scheme == "unix":
        address = f"redis+socket://{parts.path}?virtual_host={database}"
    else:
        address = f"redis://{parts.netloc.rpartition('@')[2]}/{database}"
    if parts.scheme == "rediss":
        # Left to itself, Celery would accept any certificate.
        tls = {name: value for name, value in options.items() if name.startswith("ssl_")}
        settings["broker_use_ssl"] = {"ssl_cert_reqs": ssl.CERT_REQUIRED} | tls
    return settings | {"broker_read_url": address, "broker_write_url": address}
