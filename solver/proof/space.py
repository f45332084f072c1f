"""The candidates that the proof chooses from, in the order in which it searches them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver.arrays import Codes, Flags, Floats, Ints
from solver.cells.design import Design
from solver.cells.partition import find_cells
from solver.cells.screening import GAIN, estimate_gains
from solver.problem import Constraints
from solver.proof.exact_points import cone_of

# Codes written between two reports of progress: some hundredths of a second.
_CODES_PER_REPORT = 2**22
_LEAST_BREADTH = 1e-3


class Space(NamedTuple):
    """The candidates in search order; `column` numbers the columns in that order."""

    codes: Codes  # blocks x rows
    sizes: Ints  # codes in each block
    candidate: Ints  # its number in the design
    block: Ints
    first: Ints
    last: Ints
    column: Ints
    cone: Floats  # 2 x candidates: 0 or infinity on each side, as the multiplier is free
    breadth: Floats  # running sum, from 0, of how much each candidate multiplies the cells
    required: Flags
    rivals: Flags  # lists x columns
    max_columns: int


def build_space(
    design: Design, constraints: Constraints, should_stop: Callable[[], bool]
) -> Space | None:
    """None if it was told to stop."""
    codes = _dense_codes(design, should_stop)
    if codes is None:
        return None
    order = _search_order(design)
    order = order[~np.isin(design.column[order], list(constraints.barred))]
    block, original = design.block[order], design.column[order]
    is_first = np.diff(original, prepend=-1) != 0
    columns = original[is_first]
    rivals = [np.isin(columns, list(names)) for names in constraints.at_most_one_of]
    return Space(
        codes=codes,
        sizes=np.diff(design.block_start),
        candidate=order,
        block=block,
        first=design.first[order] - design.block_start[block],
        last=design.last[order] - design.block_start[block],
        column=np.cumsum(is_first) - 1,
        cone=cone_of(np.array([design.low[order], design.high[order]])),
        breadth=_running_breadth(design, order, is_first),
        required=design.required[order][is_first],
        rivals=np.array(rivals, np.bool_).reshape(len(rivals), len(columns)),
        max_columns=constraints.max_columns or len(columns),
    )


def _search_order(design: Design) -> Ints:
    """Blocks by falling worth, and columns within them, so that the useless share a subtree."""
    cells, cell_of_row = find_cells(design, np.zeros(0, np.int64))
    events, non_events = design.weights.sum(axis=0)
    gains = estimate_gains(
        design, cells, cell_of_row, np.log([events / non_events]), 1.0, len(cell_of_row)
    )[GAIN]
    keys = []
    for group in (design.column, design.block):
        worth = np.zeros(group.max(initial=0) + 1)
        np.maximum.at(worth, group, gains)
        keys += [group, -worth[group]]
    return np.lexsort(keys)


def _running_breadth(design: Design, order: Ints, is_first: Flags) -> Floats:
    """A condition makes many cells if it differs from the one before it in about half the rows."""
    rows, counts = len(design.weights), design.bin_start[-1] - design.bin_start[0]
    stored = np.diff(np.cumsum(np.append(0, counts))[design.block_start])
    counts[design.block_default] = rows - stored
    below = np.cumsum(np.append(0, counts))
    meeting = below[design.last[order] + 1] - below[design.first[order]]
    share = np.where(is_first, meeting, np.abs(np.diff(meeting, prepend=0))) / rows
    return np.cumsum(np.append(0.0, np.sqrt(share * (1 - share)) + _LEAST_BREADTH))


def _dense_codes(design: Design, should_stop: Callable[[], bool]) -> Codes | None:
    codes = np.empty((len(design.block_default), len(design.weights)), np.uint32)
    blocks_per_report = max(_CODES_PER_REPORT // len(design.weights), 1)
    for block, default in enumerate(design.block_default):
        if (block + 1) % blocks_per_report == 0 and should_stop():
            return None
        start, stop = design.block_start[block : block + 2]
        starts, stops = design.bin_start[0, start:stop], design.bin_start[-1, start:stop]
        codes[block] = default - start
        rows = design.bin_rows[starts[0] : stops[-1]]
        codes[block, rows] = np.repeat(np.arange(stop - start), stops - starts)
    return codes
