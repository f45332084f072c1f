"""How the values of a stored column are spread."""

import numpy as np

from schemas.base import plain
from schemas.datasets import Bin, Distribution, LevelCount
from solver.arrays import Floats, Ints
from worker.tables.column import Table
from worker.tables.noise import without_noise
from worker.tables.reader import learn_reading
from worker.tables.words import number_text

_BINS, _MOST_LEVELS, _MOST_STEPS = 20, 100, 10**6
# The first and last bin take in this share of the rows, so that one typing error hides no shape.
_TAIL = 0.005


def distribution_of(table: Table, name: str) -> Distribution:
    profile, distribution = table.profile(name), Distribution(column=name)
    if profile.type in ("text", "date"):
        return distribution
    reading, values = learn_reading(profile, table.column(name))
    distinct, rows = np.unique(values[np.isfinite(values)], return_counts=True)
    if reading.levels is None and len(distinct) > _BINS:
        distribution.bins = _bins(distinct, rows)
    if reading.levels is not None or len(distinct) <= _MOST_LEVELS:
        for place in np.sort(np.argsort(-rows, kind="stable")[:_MOST_LEVELS]):
            value = distinct[place]
            level = reading.levels[int(value)] if reading.levels else number_text(value)
            distribution.levels.append(LevelCount(level=level, rows=int(rows[place])))
    return distribution


def _bins(distinct: Floats, rows: Ints) -> list[Bin]:
    shares = rows.cumsum() / rows.sum()
    low, high = distinct[shares.searchsorted([_TAIL, 1 - _TAIL])]
    if low == high:
        low, high = distinct[0], distinct[-1]
    # A bin is a whole number of the values' steps wide, or the bins would look like a comb.
    step = float(f"{max(np.median(np.diff(distinct)), (high - low) / _MOST_STEPS):.3g}")
    width = step * np.ceil((high + step - low) / step / _BINS)
    edges = without_noise(low + width * np.arange((high - low) // width + 2))
    edges[0], edges[-1] = distinct[0], distinct[-1]
    counts = np.bincount(edges[1:-1].searchsorted(distinct, "right"), rows, len(edges) - 1)
    return [
        Bin(low=plain(start), high=plain(end), rows=int(count))
        for start, end, count in zip(edges, edges[1:], counts, strict=False)
    ]
