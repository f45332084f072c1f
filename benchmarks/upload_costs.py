"""The time and memory of an upload, for several kinds of table."""

import argparse
import gzip
import re
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from statistics import median_high

import numpy as np
import polars as pl

from benchmarks.cases import data_folder
from benchmarks.client import Client
from benchmarks.processes import served
from benchmarks.report import hardware, publish, table
from benchmarks.watching import Watched, watched

Task = Callable[[Client], object]

_ROWS, _WIDE = 1_000_000, (2_000, 3_000)
_SMALL_UPLOADS = 20
_HEADER = ["Task", "Seconds", "Added GB", "Slowest `/healthz`"]


def uploading(content: bytes | str, times: int = 1) -> Task:
    body = content.encode() if isinstance(content, str) else content
    return lambda api: [api.upload(body) for _ in range(times)]


def public_tasks() -> Iterator[tuple[str, Task]]:
    small = (data_folder() / "benchmark" / "mammo_data.csv").read_bytes()
    packed = (data_folder() / "uploads" / "diabetic_data.csv.gz").read_bytes()

    def whole_job(api: Client) -> None:
        dataset = api.upload(packed)
        api.pool(api.run("fit", dataset_id=dataset["id"], target="readmitted", positive="<30"))

    header, body = gzip.decompress(packed).split(b"\n", 1)
    yield f"mammo (961 rows), {_SMALL_UPLOADS} uploads", uploading(small, _SMALL_UPLOADS)
    yield "diabetic (101,766 rows), upload to ranked pool", whole_job
    yield "Uploading it", uploading(header + b"\n" + body)
    yield "Uploading ten times its rows", uploading(header + b"\n" + body * 10)


def synthetic_tasks() -> Iterator[tuple[str, Task]]:
    random = np.random.default_rng(0)
    measured = pl.DataFrame(
        {
            f"measure_{place}": random.normal(100, 20, _ROWS).round(decimals)
            for place, decimals in enumerate((1, 2, 3, 4, 6, 15) * 2)
        }
    )
    yield "A million rows of 12 measurements", uploading(measured.write_csv())
    text = measured.write_csv(separator=";", decimal_comma=True)
    yield "The same with semicolons and decimal commas", uploading(text)

    mixed = pl.DataFrame(
        {"site": random.choice(["Zürich", "Köln", "São Paulo"], _ROWS)}
        | {f"answer_{place}": random.choice(["yes", "no", "NA"], _ROWS) for place in range(8)}
        | {f"lab_{place}": random.normal(50, 10, _ROWS).round(1) for place in range(8)}
    )
    text = mixed.write_csv(line_terminator="\r\n")
    yield "A million rows of 17 mixed columns, CRLF", uploading(text)
    yield "The same in gzip", uploading(gzip.compress(text.encode(), 1))
    yield "The same in cp1252", uploading(text.encode("cp1252"))
    quoted = mixed.with_columns(pl.col("site") + ', "old" wing')
    yield "The same with quoted commas", uploading(quoted.write_csv(quote_style="non_numeric"))
    ids = pl.Series("id", [f"P-{number:016x}" for number in random.integers(2**62, size=_ROWS)])
    yield "The same with a text id", uploading(mixed.with_columns(ids).write_csv())
    wide = pl.DataFrame(random.normal(size=_WIDE).round(2))
    yield f"{wide.height:,} rows of {wide.width:,} columns", uploading(wide.write_csv())


def measure(task: Task, runs: int) -> Watched[object]:
    """The run of median time, on a new service that has read one file and made one fit."""
    with (
        tempfile.TemporaryDirectory() as folder,
        served(Path(folder), workers=1) as (url, service),
        Client(url) as api,
    ):
        api.run("fit", dataset_id="example", target="died")
        costs = [watched(url, service, partial(task, api)) for _ in range(runs)]
    middle = median_high(one.seconds for one in costs)
    return next(one for one in costs if one.seconds == middle)


def row_of(name: str, task: Task, runs: int) -> list[str]:
    cost = measure(task, runs)
    slowest = f"{cost.slowest_seconds[0] * 1000:.0f} ms"
    return [name, f"{cost.seconds:.1f}", f"{cost.added_bytes / 1e9:.2f}", slowest]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the table in the docs")
    parser.add_argument("--runs", type=int, default=1, help="of each task; the median is shown")
    parser.add_argument("--only", default="", help="a pattern that a task's name must hold")
    flags = parser.parse_args()
    if flags.write and flags.only:
        parser.error("--write needs every task.")
    rows = [
        row_of(name, task, flags.runs)
        for name, task in chain(public_tasks(), synthetic_tasks())
        if re.search(flags.only, name)
    ]
    text = f"{table(_HEADER, rows)}\n\n{hardware()}"
    publish("benchmarks.md", "upload-costs", text, flags.write)


if __name__ == "__main__":
    main()
