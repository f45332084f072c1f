"""Submits jobs while processes are killed at random, and checks that none is lost or doubled."""

import argparse
import contextlib
import random
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import httpx
import psutil

from benchmarks.client import Client, Json, essence
from benchmarks.processes import Cluster, cluster, wait_for
from benchmarks.report import publish
from schemas.jobs import ENDED

_POOL_SIZE, _MOST_SECONDS = 3, 900
_SIZES = range(2, 7)


def kill_at_random(parts: Cluster, done: threading.Event, seed: int) -> Counter[str]:
    draw, kills = random.Random(seed), Counter[str]()
    while not done.wait(draw.uniform(1, 4)):
        victim, worker = (
            draw.choice(["child", "child", "worker", "api", "store"]),
            draw.choice(parts.workers),
        )
        if victim == "child":
            for child in worker.family()[1:]:
                with contextlib.suppress(psutil.NoSuchProcess):
                    child.kill()
                    kills[victim] += 1
        else:
            process = {"worker": worker, "api": parts.api, "store": parts.store}[victim]
            process.kill()
            process.start()
            kills[victim] += 1
    return kills


def submit(api: Client, request: Json, key: str) -> str:
    """As a careful client would: the same key until the job is acknowledged."""

    def attempt() -> str | None:
        reply = api.post("/v1/fits", json=request, headers={"Idempotency-Key": key})
        return (
            None
            if reply.status_code == httpx.codes.SERVICE_UNAVAILABLE
            else reply.raise_for_status().json()["id"]
        )

    return wait_for(attempt, 120)


def has_ended(api: Client, job_id: str) -> bool:
    return api.get(f"/v1/fits/{job_id}?wait=5").json()["status"] in ENDED


def soak(count: int, seed: int) -> str:
    with (
        tempfile.TemporaryDirectory() as folder,
        cluster(Path(folder), 2, lease_seconds=3, max_queued_jobs=count) as parts,
        Client(parts.url) as api,
        ThreadPoolExecutor(1) as aside,
    ):
        requests = [
            {"dataset_id": "example", "target": "died", "k": k, "pool_size": _POOL_SIZE}
            for k in _SIZES
        ]
        expected = {
            request["k"]: essence(api.pool(api.run("fit", **request))) for request in requests
        }
        done, started = threading.Event(), time.monotonic()
        killer = aside.submit(kill_at_random, parts, done, seed)
        try:
            ids = [
                submit(api, requests[place % len(requests)], f"job-{place}")
                for place in range(count)
            ]
            for job_id in ids:
                left = _MOST_SECONDS - (time.monotonic() - started)
                wait_for(partial(has_ended, api, job_id), left)
        finally:
            done.set()
        kills = killer.result()
        parts.await_ready()
        jobs = [api.read(f"/v1/fits/{job_id}") for job_id in ids]
        right = sum(
            job["status"] == "succeeded" and essence(api.pool(job)) == expected[job["request"]["k"]]
            for job in jobs
        )
        surplus = [
            api.read(f"/v1/{things}")["total"] - each * (count + len(requests))
            for things, each in (("fits", 1), ("models", _POOL_SIZE))
        ]
    victims = ", ".join(f"{name} {number}" for name, number in sorted(kills.items()))
    reruns = sum(job["attempts"] > 1 for job in jobs)
    verdict = (
        f"{count} jobs under {kills.total()} kills ({victims}): {right} succeeded with the "
        f"undisturbed result, {reruns} of them after a rerun. Surplus jobs: {surplus[0]}. "
        f"Surplus models: {surplus[1]}."
    )
    if right != count or any(surplus):
        raise SystemExit(verdict)
    return verdict


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--write", action="store_true", help="put the result in the docs")
    flags = parser.parse_args()
    publish("benchmarks.md", "soak", soak(flags.jobs, flags.seed), flags.write)


if __name__ == "__main__":
    main()
