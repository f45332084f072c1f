import contextlib
import os
from types import SimpleNamespace

from kombu.asynchronous import Hub

from worker.jobs.celery_app import TaskPool


def test_reconnecting_passes_over_a_child_that_has_died_and_is_not_yet_replaced():
    pool = object.__new__(TaskPool.Pool)
    reader, writer = os.pipe()
    child = SimpleNamespace(_popen=SimpleNamespace(sentinel=reader))
    with contextlib.closing(Hub()) as hub, open(reader), open(writer, "w"):
        pool._track_child_process(child, hub)
        assert len(hub.readers) == 1
        pool._untrack_child_process(child, hub)
        pool._track_child_process(child, hub)
        assert not hub.readers
