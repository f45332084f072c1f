"""The cores that a run may use, with real runners on a real store."""

import queue
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from benchmarks.processes import wait_for
from schemas.fits import FitRequest
from schemas.problems import InvalidError
from service.commands.embedded_store import embedded_store
from solver.threads import thread_count
from worker.cores import usable_cores
from worker.jobs import runner
from worker.jobs.machine import Machine
from worker.jobs.queue import Queue
from worker.settings import Settings
from worker.store import Store
from worker.store.connection import Caller

EIGHT_CORES = Machine("here", 8, 8)


class Run:
    """A job whose work is to say, when asked, how many threads it may use."""

    def __init__(self):
        self.questions, self.answers = queue.Queue(), queue.Queue()

    def perform(self):
        while self.questions.get(timeout=60):
            self.answers.put(thread_count())
        raise InvalidError("done", "It was asked to end.")

    def threads(self):
        self.questions.put(True)
        return self.answers.get(timeout=60)

    def end(self):
        self.questions.put(False)


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Starts a job on a worker of its own, and gives it with the threads that it first had."""
    runs = []
    monkeypatch.setattr(runner, "perform", lambda *_: runs[-1].perform())
    with embedded_store(tmp_path) as embedded, embedded.running(), ThreadPoolExecutor(4) as pool:
        store, caller = Store(embedded.url), Caller("me")
        request = FitRequest(dataset_id="ds", target="y")
        store.connection.create("dataset", "ds", caller, "{}")

        def start_on(machine):
            runs.append(run := Run())
            store.jobs.create("fit", caller, request, 0, 9)
            parts = Settings(), store, Queue(embedded.url), f"worker {len(runs)}", 1, machine
            pool.submit(runner.Runner(*parts, lambda: False).run)
            return run, run.threads()

        with store.connection.redis:
            yield start_on
            for run in runs:
                run.end()
            pool.shutdown()


def test_a_run_has_the_cores_that_others_on_its_machine_leave(start):
    first, alone = start(EIGHT_CORES)
    _, elsewhere = start(replace(EIGHT_CORES, name="there"))
    second, beside_one = start(EIGHT_CORES)
    assert (alone, elsewhere, beside_one) == (8, 8, 7)
    wait_for(lambda: first.threads() == 7)
    first.end()
    wait_for(lambda: second.threads() == 8)


def test_a_run_has_at_least_one_core_and_no_more_than_the_cap():
    assert [replace(EIGHT_CORES, most_job_threads=3).free_cores(runs) for runs in (1, 7, 20)] == [
        3,
        2,
        1,
    ]
    assert Machine.here(Settings()).free_cores(1) == usable_cores()
    assert Machine.here(Settings(max_job_threads=1)).free_cores(1) == 1
