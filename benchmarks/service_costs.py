"""Latency, throughput and growth of the running service, over loopback."""

import argparse
import asyncio
import gzip
import json
import re
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import uvloop

from benchmarks.cases import data_folder
from benchmarks.client import Client, Json
from benchmarks.processes import Process, served
from benchmarks.report import hardware, publish, table
from service.routes.example import EXAMPLE_ROW

Rows = list[list[str]]

_SMALL_FITS: dict[str, Json] = {
    "defaults": {},
    "`paper`": {"method": "paper"},
    "pool of 1": {"pool_size": 1},
}
_CONNECTIONS, _REQUESTS, _QUEUED_FITS = 16, 800, 24


def seconds_of(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def small_fit(api: Client) -> Rows:
    dataset = api.upload((data_folder() / "benchmark" / "mammo_data.csv").read_bytes())
    request = {"dataset_id": dataset["id"], "target": "Malignant"}
    rows = []
    for name, fields in _SMALL_FITS.items():
        times = [seconds_of(partial(api.run, "fit", **request | fields)) for _ in range(31)][1:]
        figure = f"median {median(times) * 1000:.0f} ms, best {min(times) * 1000:.0f} ms"
        rows.append([f"mammo, POST to result, {name}", figure])
    return rows


def predictions(api: Client) -> Rows:
    model = api.pool(api.run("fit", dataset_id="example", target="died"))[0]
    body = json.dumps({"rows": [EXAMPLE_ROW]})
    request = (
        f"POST /v1/models/{model['id']}/predict HTTP/1.1\r\n"
        f"Host: 127.0.0.1\r\nContent-Length: {len(body)}\r\n\r\n{body}"
    )
    times: list[float] = []

    # A bare socket, as an HTTP library would cost more than the service under test.
    async def connection() -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", api.base_url.port)
        for _ in range(_REQUESTS):
            started = time.perf_counter()
            writer.write(request.encode())
            head = re.match(
                rb"HTTP/1.1 200.*content-length: (\d+)", await reader.readuntil(b"\r\n\r\n"), re.S
            )
            assert head
            await reader.readexactly(int(head[1]))
            times.append(time.perf_counter() - started)
        writer.close()

    async def load() -> None:
        await asyncio.gather(*(connection() for _ in range(_CONNECTIONS)))

    seconds = seconds_of(lambda: uvloop.run(load()))
    figure = f"{len(times) / seconds:,.0f} a second, p99 {np.quantile(times, 0.99) * 1000:.1f} ms"
    return [[f"Single-row prediction, {_CONNECTIONS} connections", figure]]


def watched(
    api: Client, service: Process, work: Callable[[], object]
) -> tuple[float, float, float]:
    """The work's seconds, the most memory that the service adds, and the slowest /healthz."""
    idle, peak, slowest = service.memory(), 0, 0.0
    with ThreadPoolExecutor(1) as aside:
        running = aside.submit(seconds_of, work)
        while not running.done():
            peak, slowest = (
                max(peak, service.memory()),
                max(slowest, seconds_of(lambda: api.read("/healthz"))),
            )
            time.sleep(0.1)
    return running.result(), (peak - idle) / 1e9, slowest


def uploads(api: Client, service: Process) -> Rows:
    packed = (data_folder() / "uploads" / "diabetic_data.csv.gz").read_bytes()

    def whole_job() -> list[Json]:
        return api.pool(
            api.run("fit", dataset_id=api.upload(packed)["id"], target="readmitted", positive="<30")
        )

    seconds, _, slowest = watched(api, service, whole_job)
    header, body = gzip.decompress(packed).split(b"\n", 1)
    usual, large = (
        watched(api, service, partial(api.upload, header + b"\n" + body * copies))
        for copies in (1, 10)
    )
    slower, larger = large[0] / usual[0], large[1] / usual[1]
    return [
        [
            "diabetic (101,766 rows), upload to ranked pool",
            f"{seconds:.1f} s; slowest `/healthz` {slowest * 1000:.0f} ms",
        ],
        ["Uploading it", f"{usual[0]:.1f} s, {usual[1]:.2f} GB"],
        [
            "Uploading ten times its rows",
            f"{large[0]:.1f} s ({slower:.1f}x), {large[1]:.2f} GB ({larger:.1f}x)",
        ],
    ]


def queue_seconds(api: Client) -> Callable[[], float]:
    dataset = api.upload((data_folder() / "uploads" / "support2.csv").read_bytes())

    def drain() -> None:
        jobs = [
            api.submit("fit", dataset_id=dataset["id"], target="hospdead")
            for _ in range(_QUEUED_FITS)
        ]
        assert all(api.ended(job)["status"] == "succeeded" for job in jobs[::-1])

    return lambda: seconds_of(drain)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the table in the docs")
    flags = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        served(Path(folder, "two"), workers=2) as (url, service),
        served(Path(folder, "one"), workers=1) as (single_url, _),
        Client(url) as api,
        Client(single_url) as single,
    ):
        rows = small_fit(api) + predictions(api)
        queues = queue_seconds(single), queue_seconds(api)
        one, two = np.min([[drain() for drain in queues] for _ in range(2)], axis=0)
        rows.append(
            [
                f"{_QUEUED_FITS} fits of support2, one worker process and two",
                f"{one:.1f} s and {two:.1f} s ({one / two:.2f}x)",
            ]
        )
        rows += uploads(api, service)
    publish(
        "benchmarks.md",
        "service-costs",
        f"{table(['Task', 'Result'], rows)}\n\n{hardware()}",
        flags.write,
    )


if __name__ == "__main__":
    main()
