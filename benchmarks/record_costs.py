"""What formulas add to a fit of a million rows, and what a cohort costs beside its upload."""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.client import Client
from benchmarks.processes import served
from benchmarks.report import hardware, publish, table
from benchmarks.watching import watched

_ROWS, _RUNS = 1_000_000, 9
_DERIVE = {
    "bmi": "x0 / power(x1 / 100, 2)",
    "ratio": "x2 / x3",
    "gap": "abs(x4 - x5)",
    "logged": "ln(x6)",
    "worst": "greatest(x7, x8, x9)",
    "either": "x10 > 110 or x11 > 110",
    "band": "case when x12 < 90 then 1 when x12 < 110 then 2 else 3 end",
    "filled": "coalesce(x13, x14)",
    "age": "years_between(born, admitted)",
    "wait": "days_between(referred, admitted)",
}


def patients() -> pl.DataFrame:
    random = np.random.default_rng(0)
    x = random.normal(100, 15, (_ROWS, 30)).round(1)
    logits = (x[:, :12] - 100) @ random.normal(0, 0.02, 12) - 2
    admitted = np.datetime64("2020-01-01") + random.integers(1500, size=_ROWS)
    return pl.DataFrame(
        {f"x{place}": column for place, column in enumerate(x.T)}
        | {"born": admitted - random.integers(7000, 33000, _ROWS), "admitted": admitted}
        | {"referred": admitted - random.integers(90, size=_ROWS)}
        | {"y": (random.random(_ROWS) < 1 / (1 + np.exp(-logits))).astype(int)}
    )


def records() -> pl.DataFrame:
    random = np.random.default_rng(0)
    patient = random.integers(_ROWS // 16, size=_ROWS)
    admitted = np.datetime64("2020-01-01T00:00", "ms") + (patient * 37).astype("timedelta64[m]")
    taken = admitted + random.integers(5000, size=_ROWS).astype("timedelta64[m]")
    labs = np.where(random.random((12, _ROWS)) < 0.3, np.nan, random.normal(50, 10, (12, _ROWS)))
    times = {"patient_id": patient, "admitted_at": admitted, "taken_at": taken}
    steady = {"sex": np.where(patient % 2, "f", "m"), "died": (patient % 7 == 0).astype(int)}
    columns = times | steady | {f"lab_{place}": lab.round(1) for place, lab in enumerate(labs)}
    return pl.DataFrame(columns, nan_to_null=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the table in the docs")
    flags, rows = parser.parse_args(), []
    with (
        tempfile.TemporaryDirectory() as folder,
        served(Path(folder), workers=1) as (url, service),
        Client(url) as api,
    ):

        def compare(names: tuple[str, str], *tasks: Callable[[], object]) -> None:
            runs = [[watched(url, service, task) for task in tasks] for _ in range(_RUNS)]
            seconds = np.median([[one.seconds for one in run] for run in runs], axis=0)
            sizes = np.max([[one.added_bytes / 1e9 for one in run] for run in runs], axis=0)
            for name, time, size in zip(names, seconds, sizes, strict=True):
                shares = f"{time / seconds[0]:.2f}", f"{size / sizes[0]:.2f}"
                rows.append([name, f"{time:.1f}", shares[0], f"{size:.2f}", shares[1]])

        api.run("fit", dataset_id="example", target="died", preset="bedside")
        # Both fits fill a pool of this size, and each model takes a pass over the rows.
        fit = {
            "dataset_id": api.upload(patients().write_csv())["id"],
            "target": "y",
            "pool_size": 20,
        }
        # Each formula takes the place of a column, so that both searches are equally wide.
        derived = {"derive": _DERIVE, "exclude": [f"x{place}" for place in range(20, 30)]}
        compare(
            ("A bedside fit of 30 columns", "With ten of them derived"),
            lambda: api.run("fit", preset="bedside", **fit),
            lambda: api.run("fit", preset="bedside", **fit | derived),
        )
        text = records().write_csv(datetime_format="%F %R").encode()
        path = f"/v1/datasets/{api.upload(text)['id']}/cohort"
        cohort = {
            "patient": "patient_id",
            "time": "taken_at",
            "window": {"from": "admitted_at", "hours": 24},
            "columns": {"lab_0": ["first", "highest"], "lab_1": ["mean"], "lab_2": ["last"]},
        }
        compare(
            ("An upload of records in 17 columns", "Their cohort"),
            lambda: api.upload(text),
            lambda: api.expect(201, "POST", path, json=cohort),
        )
    header = ["A million rows", "Seconds", "Ratio", "Added GB", "Ratio"]
    publish("benchmarks.md", "record-costs", f"{table(header, rows)}\n\n{hardware()}", flags.write)


if __name__ == "__main__":
    main()
