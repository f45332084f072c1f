"""The worker process: a Celery prefork pool with one task, and the sweep."""

import contextlib
import gc
import mmap
import os
import secrets
import socket
from typing import Any

from celery import bootsteps, signals
from redis.exceptions import RedisError

from worker.jobs.celery_app import celery_worker
from worker.jobs.queue import TASK, Queue
from worker.jobs.runner import Runner
from worker.jobs.sweep import SWEEP_SECONDS, Sweep
from worker.jobs.warm_up import warm_up
from worker.logs import log_event
from worker.settings import Settings
from worker.store import Store


def run_worker(settings: Settings, url: str) -> int:
    """Serves until SIGTERM, and gives the exit status."""
    # Before the fork: a child has 4 s to start, and all share the loaded kernels.
    warm_up()
    store, queue = Store(url), Queue(url)
    name = f"riskcard-{secrets.token_hex(4)}@{socket.gethostname()}"
    # One byte that the children share with this process.
    stopping = mmap.mmap(-1, 1)
    runner = Runner(settings, store, queue, lambda: bool(stopping[0]))

    def run(work_id: str) -> None:
        runner.run(work_id)
        # A job's caches hold its arrays in cycles.
        gc.collect()

    def hand_work_back(**_: Any) -> None:
        stopping[0] = 1

    queue.celery.task(name=TASK, shared=False)(run)
    queue.celery.steps["consumer"].add(_sweep_step(Sweep(settings, store, queue, name)))
    signals.worker_shutting_down.connect(hand_work_back)
    processes = settings.workers or min(os.cpu_count() or 1, 4)
    worker = celery_worker(queue.celery, name, processes)
    log_event("worker starting", worker=name, processes=processes)
    gc.freeze()
    worker.start()
    with contextlib.suppress(RedisError):
        store.jobs.announce_worker(name, 0)
    return int(worker.exitcode or 0)


def _sweep_step(sweep: Sweep) -> type:
    """Sweeps only while the worker takes messages, so that /readyz tells the truth."""

    class SweepStep(bootsteps.StartStopStep):  # type: ignore[misc]
        requires = ("celery.worker.consumer.tasks:Tasks",)
        timer: Any = None

        def start(self, consumer: Any) -> None:
            self.stop(consumer)
            sweep.run()
            self.timer = consumer.timer.call_repeatedly(SWEEP_SECONDS, sweep.run)

        def stop(self, _consumer: Any) -> None:
            if self.timer is not None:
                self.timer.cancel()

        shutdown = stop

    return SweepStep
