"""Describes the rows of a study, column by column, as a paper's first table does."""

from typing import NamedTuple

import numpy as np

from schemas.fits import ColumnOptions
from solver.arrays import Flags
from worker.tables.column import Table
from worker.tables.reader import learn_reading


class Description(NamedTuple):
    rows: int
    missing: int
    quartiles: list[float]  # of a column of amounts
    levels: dict[str, int]  # of any other, with the rows of each


def describe(table: Table, rows: Flags, name: str, options: ColumnOptions) -> Description:
    reading, values = learn_reading(
        table.profile(name), table.column(name), options.type, options.missing_values, rows
    )
    known = values[~np.isnan(values)]
    missing, levels = len(values) - len(known), reading.levels
    # The whole column says whether it is a flag, as a subset may hold only one of its values.
    profile = table.profile(name)
    if levels is None and (profile.minimum, profile.maximum, profile.distinct) == (0, 1, 2):
        levels = ["0", "1"]
    if levels is None:
        quartiles = np.quantile(known, [0.25, 0.5, 0.75]).tolist() if len(known) else []
        return Description(len(values), missing, quartiles, {})
    counts = np.bincount(known.astype(np.int64), minlength=len(levels)).tolist()
    return Description(len(values), missing, [], dict(zip(levels, counts, strict=True)))
