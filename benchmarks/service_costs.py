"""Latency and throughput of the running service, over loopback."""

import argparse
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import polars as pl

import solver
from benchmarks.cases import data_folder, load
from benchmarks.client import Client, Json
from benchmarks.issuer import Issuer
from benchmarks.processes import served
from benchmarks.report import hardware, publish, table
from benchmarks.wrk import CONNECTIONS, post_in_turn

Rows = list[list[str]]

_EXAMPLE = Path(__file__).parent.parent / "examples" / "pneumonia.csv"
_SMALL_FITS: dict[str, Json] = {
    "defaults": {},
    "`paper`": {"method": "paper"},
    "pool of 1": {"pool_size": 1},
}
_FIT_TURNS, _LOAD_TURNS, _LOAD_SECONDS, _QUEUED_FITS = 30, 5, 3, 24
# A small fit should take no more than twice the solver's own time, plus this.
_ALLOWED_MS = 20
_KEY = "benchmark"


def seconds_of(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def small_fits(api: Client) -> Rows:
    content = (data_folder() / "benchmark" / "mammo_data.csv").read_bytes()
    fit = partial(api.run, "fit", dataset_id=api.upload(content)["id"], target="Malignant")
    ways: list[Callable[..., object]] = [fit, partial(solver.fit, *load("mammo"))]
    rows = []
    for name, fields in _SMALL_FITS.items():
        turns = [
            [seconds_of(partial(way, **fields)) for way in ways] for _ in range(_FIT_TURNS + 1)
        ]
        whole, alone = np.median(turns[1:], axis=0) * 1000
        figure = (
            f"median {whole:.0f} ms; solver alone {alone:.0f} ms, so the target is "
            f"{2 * alone + _ALLOWED_MS:.0f} ms"
        )
        rows.append([f"mammo, POST to result, {name}", figure])
    return rows


def predictions(services: dict[str, tuple[Client, str]]) -> Rows:
    """The first service's model of seven terms, on each of the example's 2,000 rows in turn."""
    first, _ = next(iter(services.values()))
    model = first.pool(first.run("fit", dataset_id="example", target="died", k=7))[0]
    copies = [api.expect(201, "POST", "/v1/models", json=model) for api, _ in services.values()]
    urls = [
        str(api.base_url.join(f"/v1/models/{copy['id']}/predict{query}"))
        for (api, query), copy in zip(services.values(), copies, strict=True)
    ]
    return rates({name: (url, "") for name, url in zip(services, urls, strict=True)})


def by_name(api: Client, token: str) -> Rows:
    """The same model in a service that has keys and an issuer."""
    model = api.pool(api.run("fit", dataset_id="example", target="died", k=7))[0]
    path = "/v1/deployments/pneumonia"
    api.expect(201, "POST", "/v1/deployments", json={"name": "pneumonia"})
    api.expect(201, "POST", f"{path}/versions", json={"model_id": model["id"]})
    api.expect(200, "POST", f"{path}/activate", json={"version": 1})
    stored = api.expect(201, "POST", "/v1/keys", json={"name": "ward", "role": "predict"})
    by_id, named = (
        str(api.base_url.join(f"{one}/predict")) for one in (f"/v1/models/{model['id']}", path)
    )
    return rates(
        {
            "by id, with a key of the settings": (by_id, _KEY),
            "by name, with that key, and so counted": (named, _KEY),
            "by name, with a stored key": (named, stored["secret"]),
            "by name, with a token": (named, token),
        }
    )


def rates(ways: dict[str, tuple[str, str]]) -> Rows:
    """Each way is an address and a key, and is set beside the first."""
    bodies = [{"rows": [row]} for row in pl.read_csv(_EXAMPLE).drop("died").to_dicts()]
    _, *turns = (
        [post_in_turn(url, bodies, seconds, key) for url, key in ways.values()]
        for seconds in (1, *[_LOAD_SECONDS] * _LOAD_TURNS)
    )
    rows = []
    for place, name in enumerate(ways):
        rate = median(turn[place].rate for turn in turns)
        ratio = median(turn[place].rate / turn[0].rate for turn in turns)
        p99 = median(turn[place].p99_ms for turn in turns)
        figure = f"{rate:,.0f} a second ({ratio:.2f}x), p99 {p99:.1f} ms"
        rows.append([f"One-row prediction, {CONNECTIONS} connections, {name}", figure])
    return rows


def queue_seconds(api: Client) -> Callable[[], float]:
    dataset = api.upload((data_folder() / "uploads" / "support2.csv").read_bytes())

    def drain() -> None:
        jobs = [
            api.submit("fit", dataset_id=dataset["id"], target="hospdead")
            for _ in range(_QUEUED_FITS)
        ]
        assert all(api.ended(job)["status"] == "succeeded" for job in jobs[::-1])

    return lambda: seconds_of(drain)


def queues(single: Client, api: Client) -> Rows:
    drains = queue_seconds(single), queue_seconds(api)
    one, two = np.min([[drain() for drain in drains] for _ in range(2)], axis=0)
    task = f"{_QUEUED_FITS} fits of support2, one worker process and two"
    return [[task, f"{one:.1f} s and {two:.1f} s ({one / two:.2f}x)"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the table in the docs")
    flags = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:

        def serve(name: str, **settings: object) -> Client:
            url, _ = stack.enter_context(served(Path(folder, name), **settings))
            return stack.enter_context(Client(url, _KEY))

        api = serve("usual", workers=2)
        other = serve("other", workers=1, api_processes=2, max_job_threads=1)
        rows = small_fits(api)
        services = {
            "one process": (api, ""),
            "with `?format=json`": (api, "?format=json"),
            "two processes": (other, ""),
        }
        rows += predictions(services)
        issuer = Issuer(Path(folder, "issuer"))
        stack.callback(issuer.stop)
        issuer.start()
        guarded = serve("guarded", api_keys=f"local:{_KEY}", **issuer.settings)
        rows += by_name(guarded, issuer.token())
        rows += queues(other, api)
    publish(
        "benchmarks.md",
        "service-costs",
        f"{table(['Task', 'Result'], rows)}\n\n{hardware()}",
        flags.write,
    )


if __name__ == "__main__":
    main()
