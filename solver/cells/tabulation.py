"""A long table, counted by a support's cells and by bin.

Screening and splitting only ever sum a bin's rows by cell. So one such count serves every base of a
score and every candidate, and it can stand in for the design: it has a row for each bin and cell.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Codes, Floats, Ints
from solver.cells.design import Design, is_large
from solver.cells.partition import Cells, find_cells
from solver.kernels.intrinsics import add_to_row
from solver.kernels.jit import kernel
from solver.threads import spread

# Counting pays from this many listed rows, where it leaves this many times fewer.
_LEAST_ENTRIES, _LEAST_SHRINKAGE = 40_000, 6
# The counts that one pass adds to should fit the CPU's cache, and threads need several passes.
_COUNTS_AT_ONCE, _LEAST_PASSES = 2**15, 8


class Division(NamedTuple):
    """A design's rows in a support's cells."""

    design: Design
    cells: Cells
    cell_of_row: Codes


def is_long(design: Design) -> bool:
    return len(design.bin_rows) >= _LEAST_ENTRIES


def divided(design: Design, support: Ints) -> Division:
    """By counts, unless there are too many cells and bins for that."""
    cells, cell_of_row = find_cells(design, support)
    count, bins = len(cells.events), len(design.bin_value)
    if _LEAST_SHRINKAGE * count * bins > len(design.bin_rows):
        return Division(design, cells, cell_of_row)
    counts = np.zeros((bins, count, 2))
    step = max(
        min(_COUNTS_AT_ONCE // count, bins // _LEAST_PASSES if is_large(design) else bins), 1
    )

    def count_from(first: int) -> None:
        _count(
            design.bin_rows,
            design.bin_start,
            design.weights,
            cell_of_row,
            first,
            counts[first : first + step],
        )

    spread(count_from, range(0, bins, step), is_large(design))
    starts = count * (np.arange(bins) + np.arange(2)[:, None])
    rows = np.arange(bins * count, dtype=np.uint32)
    counted = design._replace(weights=counts.reshape(-1, 2), bin_rows=rows, bin_start=starts)
    return Division(counted, cells, np.tile(rows[:count], bins))


@kernel
def _count(
    bin_rows: Codes,
    bin_start: Ints,
    weights: Floats,
    cell_of_row: Codes,
    first: int,
    counts: Floats,
) -> None:
    for tile in range(len(bin_start) - 1):
        for index in range(len(counts)):
            own = counts[index]
            for row in bin_rows[
                bin_start[tile, first + index] : bin_start[tile + 1, first + index]
            ]:
                add_to_row(own, cell_of_row[row], (weights[row, 0], weights[row, 1]))
