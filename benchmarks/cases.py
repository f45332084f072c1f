"""The paper's data sets as matrices, and the peers' recorded results on them."""

import os
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

Matrix = NDArray[np.float64]

NAMES = ("mammo", "breastcancer", "adult", "bank", "mushroom", "spambase", "compas", "fico")


def data_folder() -> Path:
    if "RISKCARD_TEST_DATA" not in os.environ:
        raise SystemExit("Set RISKCARD_TEST_DATA to the public data; see docs/benchmarks.md.")
    return Path(os.environ["RISKCARD_TEST_DATA"])


def recorded_cases() -> list[dict[str, Any]]:
    return _read("peers.csv").to_dicts()


@cache
def load(name: str) -> tuple[Matrix, NDArray[np.int64]]:
    """The matrix and its 0/1 outcome."""
    if name == "bank":
        table = _read("bank-additional-full.csv", ";")
        events, columns = table["y"] == "yes", _conditions(table.drop("y", "duration"), True)
    elif name == "compas":
        table = _read("compas-scores-two-years.csv").drop_nulls("days_b_screening_arrest")
        events = table["two_year_recid"] == 1
        columns = _conditions(table.drop("two_year_recid", "days_b_screening_arrest"), False)
    elif name == "fico":
        table = _read("heloc_dataset_v1.csv")
        events = table["RiskPerformance"] == "Bad"
        columns = _conditions(table.drop("RiskPerformance"), False)
    else:
        outcome, *rest = _read(f"{name}_data.csv").get_columns()
        events, columns = outcome > 0, [column.to_numpy() for column in rest]
    matrix = np.ascontiguousarray(np.array(columns).T, np.float64)
    return matrix, events.to_numpy().astype(np.int64)


def _read(file: str, separator: str = ",") -> pl.DataFrame:
    path = data_folder() / "benchmark" / file
    return pl.read_csv(path, separator=separator, infer_schema_length=None)


def _conditions(table: pl.DataFrame, deciles: bool) -> list[NDArray[Any]]:
    columns = []
    for series in table:
        values = series.to_numpy()
        distinct = np.unique(values)
        if not series.dtype.is_numeric():
            levels = distinct[1:] if len(distinct) == 2 else distinct
            columns += [values == level for level in levels]
            continue
        cuts = distinct
        if deciles and len(distinct) > 10:
            cuts = np.unique(np.quantile(values, np.arange(1, 10) / 10, method="lower"))
        columns += [values <= cut for cut in cuts if cut < distinct[-1]]
    return columns
