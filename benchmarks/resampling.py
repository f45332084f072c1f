"""What the bootstrap costs, and what it makes of pure noise."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.cases import data_folder
from benchmarks.client import Client, Json
from benchmarks.processes import Cluster, cluster, wait_for
from benchmarks.report import hardware, publish, table
from benchmarks.uploads import UPLOADS

_NOISE_TABLES = 5


def timed(api: Client, request: Json, victim: Cluster | None = None) -> tuple[float, Json]:
    started, job = time.perf_counter(), api.submit("validation", **request)
    if victim:
        wait_for(lambda: api.read(f"/v1/validations/{job['id']}")["progress"]["fraction"] >= 0.5)
        for child in victim.workers[0].family()[1:]:
            child.kill()
    result = api.ended(job)["result"]
    return time.perf_counter() - started, result


def costs(api: Client, parts: Cluster) -> str:
    upload = next(one for one in UPLOADS if one.file == "framingham.csv")
    request = upload.outcome() | {"preset": "clinical", "scheme": "bootstrap"}
    request["dataset_id"] = api.upload((data_folder() / upload.folder / upload.file).read_bytes())[
        "id"
    ]
    (calm, expected), (disturbed, result) = timed(api, request), timed(api, request, parts)
    same = "the same" if result == expected else "another"
    rows = [
        ["Undisturbed", f"{calm:.1f} s"],
        ["A worker killed", f"{disturbed:.1f} s, {same} result"],
    ]
    return f"{table(['Run', 'Result'], rows)}\n\n{hardware()}"


def on_noise(api: Client, rows: int, preset: str | None) -> list[str]:
    areas = []
    for random in map(np.random.default_rng, range(_NOISE_TABLES)):
        frame = pl.DataFrame(random.normal(size=(rows, 20)).round(2))
        dataset = api.upload(frame.with_columns(y=random.random(rows) < 0.3).write_csv())
        request = {"dataset_id": dataset["id"], "target": "y", "preset": preset, "repeats": 50}
        (size,) = api.run("validation", **request, scheme="bootstrap")["result"]["sizes"]
        own = (size["bootstrap"]["auc"][part] for part in ("apparent", "corrected", "out_of_bag"))
        areas.append([*own, size["test"]["auc"]])
    return [
        f"{rows:,} rows, {preset or 'no'} preset",
        *map("{:.3f}".format, np.mean(areas, axis=0)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the tables in the docs")
    flags = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        cluster(Path(folder), workers=2) as parts,
        Client(parts.url) as api,
    ):
        rows = [
            on_noise(api, size, preset) for size in (200, 1000) for preset in (None, "clinical")
        ]
        header = ["AUC", "Apparent", "Corrected", "Out of bag", "Folds"]
        publish("experiments.md", "noise", table(header, rows), flags.write)
        publish("benchmarks.md", "resampling", costs(api, parts), flags.write)


if __name__ == "__main__":
    main()
