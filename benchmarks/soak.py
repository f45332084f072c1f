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
from itertools import cycle, islice
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import numpy as np
import polars as pl
import psutil

from benchmarks.client import Client, Json, essence
from benchmarks.processes import Cluster, cluster, wait_for
from benchmarks.report import publish
from schemas.jobs import ENDED

_POOL_SIZE, _MOST_SECONDS = 3, 3000
_KINDS = ("fit", "validation", "evaluation")


class Order(NamedTuple):
    kind: str
    request: Json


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


def orders(api: Client) -> list[Order]:
    """Every kind of job, for both kinds of outcome."""
    draw = np.random.default_rng(0)
    x = draw.normal(size=(500, 4)).round(1)
    event, end = draw.exponential(np.exp(-x[:, 0] - x[:, 1])), draw.uniform(0, 3, len(x))
    cohort = pl.DataFrame(x).with_columns(died=event <= end, years=np.minimum(event, end))
    timed = {"dataset_id": api.upload(cohort.write_csv())["id"], "time": "years", "horizons": [1]}
    found = []
    for data in ({"dataset_id": "example"}, timed):
        fit: Json = data | {"target": "died", "k": 3, "pool_size": _POOL_SIZE}
        model, rival = api.pool(api.run("fit", **fit))[:2]
        evaluation = {"dataset_id": data["dataset_id"], "model_id": model["id"]}
        found += [
            Order("fit", fit),
            Order("fit", fit | {"preset": "clinical"}),
            Order("validation", fit | {"folds": 2}),
            Order("validation", fit | {"folds": 2, "scheme": "bootstrap", "repeats": 10}),
            Order("evaluation", evaluation | {"compare_with": [{"model_id": rival["id"]}]}),
        ]
    proof = {"dataset_id": "example", "target": "died", "k": 2, "prove": True}
    return [*found, Order("fit", proof | {"pool_size": _POOL_SIZE})]


def submit(api: Client, order: Order, key: str) -> str:
    """As a careful client would: the same key until the job is acknowledged. Gives its path."""
    path = f"/v1/{order.kind}s"

    def attempt() -> str | None:
        reply = api.post(path, json=order.request, headers={"Idempotency-Key": key})
        if reply.status_code == httpx.codes.SERVICE_UNAVAILABLE:
            return None
        return f"{path}/{reply.raise_for_status().json()['id']}"

    return wait_for(attempt, 120)


def has_ended(api: Client, path: str) -> bool:
    return api.get(f"{path}?wait=5").json()["status"] in ENDED


def outcome(api: Client, job: Json) -> Any:
    """What two runs of one job must agree on."""
    is_pool = job["kind"] == "fit" and job["status"] == "succeeded"
    return essence(api.pool(job)) if is_pool else job["result"]


def totals(api: Client) -> Counter[str]:
    return Counter(
        {kind: api.read(f"/v1/{kind}s", limit=1)["total"] for kind in (*_KINDS, "model")}
    )


def soak(count: int, seed: int) -> str:
    with (
        tempfile.TemporaryDirectory() as folder,
        cluster(Path(folder), 2, lease_seconds=3, max_queued_jobs=count) as parts,
        Client(parts.url) as api,
        ThreadPoolExecutor(1) as aside,
    ):
        calm = [(one, outcome(api, api.run(one.kind, **one.request))) for one in orders(api)]
        plan, expected = list(islice(cycle(calm), count)), totals(api)
        for order, result in plan:
            expected.update([order.kind, *["model"] * (len(result) if order.kind == "fit" else 0)])
        done, started = threading.Event(), time.monotonic()
        killer = aside.submit(kill_at_random, parts, done, seed)
        try:
            paths = [submit(api, order, f"job-{place}") for place, (order, _) in enumerate(plan)]
            for path in paths:
                left = _MOST_SECONDS - (time.monotonic() - started)
                wait_for(partial(has_ended, api, path), left)
        finally:
            done.set()
        kills = killer.result()
        parts.await_ready()
        jobs = [api.read(path) for path in paths]
        wrong = [
            job for job, (_, result) in zip(jobs, plan, strict=True) if outcome(api, job) != result
        ]
        found = totals(api)
    verdict = (
        f"{count:,} jobs ({_listed(Counter(job['kind'] for job in jobs))}) ran under "
        f"{kills.total()} kills ({_listed(kills)}). {count - len(wrong):,} succeeded with the "
        f"undisturbed result. Records lost: {(expected - found).total()}. "
        f"Records doubled: {(found - expected).total()}."
    )
    if wrong or found != expected:
        raise SystemExit(f"{verdict}\n{[(job['kind'], job['error']) for job in wrong]}")
    return verdict


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{name} {number}" for name, number in sorted(counts.items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--write", action="store_true", help="put the result in the docs")
    flags = parser.parse_args()
    publish("benchmarks.md", "soak", soak(flags.jobs, flags.seed), flags.write)


if __name__ == "__main__":
    main()
