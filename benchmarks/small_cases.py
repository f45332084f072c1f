"""Tables of the size that clinicians bring, as matrices of about 30 thresholds a column."""

from functools import cache

import numpy as np
import polars as pl

from benchmarks.cases import Matrix
from benchmarks.frames import typed_frame
from benchmarks.uploads import upload_named
from solver.arrays import Flags, Ints

# The smaller files whole, and random draws of this many rows from the larger.
SMALL_TABLES: dict[str, int | None] = {
    "adsl": None,
    "kidney": None,
    "Thoraric": None,
    "abm": None,
    "ilpd": None,
    "pima": None,
    "mammographic": None,
    "titanic": None,
    "TBI": None,
    "framingham": 300,
    "support2": 500,
    "bank-full": 800,
    "Physionet": 1000,
    "default": 2000,
    "heart": 3000,
    "diabetic": 5000,
}
_THRESHOLDS = _LEVELS = 30


@cache
def load_small(name: str, seed: int) -> tuple[Matrix, Ints]:
    frame, y = typed_frame(upload_named(name))
    drawn = np.random.default_rng(seed).permutation(len(y))[: SMALL_TABLES[name]]
    columns = [one for series in frame[drawn] for one in _conditions(series)]
    varying = [one for one in columns if 0 < one.sum() < len(drawn)]
    return np.ascontiguousarray(np.array(varying).T, np.float64), y[drawn]


def _conditions(series: pl.Series) -> list[Flags]:
    known = series.drop_nulls()
    if series.dtype.is_numeric() and len(known):
        shares = np.arange(1, _THRESHOLDS + 1) / (_THRESHOLDS + 1)
        cuts = known.unique().sort().to_numpy()
        if len(cuts) > _THRESHOLDS:
            cuts = np.unique(np.quantile(known.to_numpy(), shares, method="lower"))
        tests = [series <= cut for cut in cuts if cut < known.max()]
    else:
        levels = (
            known.rename("level").value_counts().sort("count", "level", descending=True)["level"]
        )
        tests = [series == level for level in levels[int(len(levels) == 2) : _LEVELS]]
    return [test.fill_null(False).to_numpy() for test in (*tests, series.is_null())]
