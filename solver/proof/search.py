"""Proves that no score within the constraints has a lower training loss, or finds the one that has.

Holds for 0/1 conditions, with intercept and multiplier free as in `method="refined"`.
"""

import math
from dataclasses import dataclass

import numpy as np

from solver.arrays import Codes, Ints
from solver.cells.design import Design
from solver.cells.partition import find_cells
from solver.cells.screening import GAIN, estimate_gains
from solver.problem import Constraints, Progress, SparseScore
from solver.proof.exact_points import best_points, cone_of
from solver.proof.support_tree import SHRINKAGE, START, TAKE, Scratch, Space, Tree, next_survivor

# Newton's method settles a loss to about a tenth of this share, or of this much.
_RELATIVE_TOLERANCE, _ABSOLUTE_TOLERANCE = 1e-6, 1e-8
# Cells handled between two reports of progress: some hundredths of a second.
_WORK = 2_000_000


@dataclass(frozen=True)
class Proof:
    best: SparseScore
    is_optimal: bool
    lower_bound: float  # valid even when the search was stopped
    tolerance: float
    fraction_searched: float


def prove(
    design: Design, constraints: Constraints, k: int, best: SparseScore, progress: Progress
) -> Proof:
    order = _search_order(design)
    space, k = _space(design, constraints, order), min(k, len(order))
    tree, scratch = _root(design, space, k), _scratch(design)
    supports = float(sum(math.comb(len(order), size) for size in range(1, k + 1)))
    floor = _ABSOLUTE_TOLERANCE * float(design.weights.sum())

    def cutoff() -> float:
        return best.loss * (1 - _RELATIVE_TOLERANCE) - floor

    def should_stop() -> bool:
        return bool(progress("proof", tree.ruled_out[0] / supports))

    unfinished = np.inf
    while tree.height[0] and unfinished == np.inf and not should_stop():
        bound = next_survivor(space, tree, scratch, cutoff(), _WORK)
        if bound < np.inf:
            ranges = tree.ranges[tree.height[0]]
            places = [
                start + step for start, take in ranges[:, [START, TAKE]] for step in range(take)
            ]
            better, has_ended = best_points(design, order[places], cutoff(), should_stop)
            best = better or best
            tree.ruled_out[0] += has_ended
            unfinished = np.inf if has_ended else bound
    lowest = min(unfinished, tree.bounds[: tree.height[0]].min(initial=np.inf))
    is_optimal = bool(lowest >= cutoff())
    tolerance = best.loss - cutoff()
    return Proof(
        best=best,
        is_optimal=is_optimal,
        lower_bound=max(min(float(lowest), best.loss) - tolerance, 0.0),
        tolerance=tolerance,
        fraction_searched=1.0 if is_optimal else min(float(tree.ruled_out[0]) / supports, 1.0),
    )


def _search_order(design: Design) -> Ints:
    """Blocks by falling worth, and columns within them, so that the useless share a subtree."""
    cells, cell_of_row = find_cells(design, np.zeros(0, np.int64))
    events, non_events = design.weights.sum(axis=0)
    logits = np.log([events / non_events])
    gains = estimate_gains(design, cells, cell_of_row, logits, 1.0, len(cell_of_row))[GAIN]
    keys = []
    for group in (design.column, design.block):
        worth = np.zeros(group.max(initial=0) + 1)
        np.maximum.at(worth, group, gains)
        keys += [group, -worth[group]]
    return np.lexsort(keys)


def _space(design: Design, constraints: Constraints, order: Ints) -> Space:
    block, original = design.block[order], design.column[order]
    is_first = np.diff(original, prepend=-1) != 0
    columns = original[is_first]
    rivals = [np.isin(columns, list(names)) for names in constraints.at_most_one_of]
    return Space(
        codes=_dense_codes(design),
        sizes=np.diff(design.block_start),
        block=block,
        first=design.first[order] - design.block_start[block],
        last=design.last[order] - design.block_start[block],
        column=np.cumsum(is_first) - 1,
        cone=cone_of(np.array([design.low[order], design.high[order]])),
        column_start=np.flatnonzero(is_first).copy(),
        required=design.required[order][is_first],
        rivals=np.array(rivals, np.bool_).reshape(len(rivals), len(columns)),
        max_columns=constraints.max_columns or len(columns),
    )


def _dense_codes(design: Design) -> Codes:
    codes = np.empty((len(design.block_default), len(design.weights)), np.uint32)
    for block, default in enumerate(design.block_default):
        start, stop = design.block_start[block : block + 2]
        starts, stops = design.bin_start[0, start:stop], design.bin_start[-1, start:stop]
        codes[block] = default - start
        rows = design.bin_rows[starts[0] : stops[-1]]
        codes[block, rows] = np.repeat(np.arange(stop - start), stops - starts)
    return codes


def _root(design: Design, space: Space, k: int) -> Tree:
    """A node for each number of terms, the smallest on top."""
    rows, candidates = len(design.weights), len(space.column)
    # A term's range is halved by columns and then by candidates; each step leaves siblings.
    places = (k + 1) * (k * 2 * (candidates.bit_length() + 1) + 1)
    cells = math.ceil(rows / (1 - SHRINKAGE)) + rows
    tree = Tree(
        ranges=np.zeros((places, k, 3), np.int64),
        spans=np.tile([0, rows], (places, 1)),
        bounds=np.zeros(places),
        height=np.array([k]),
        rows=np.empty(cells, np.uint32),
        weights=np.empty((cells, 2)),
        ruled_out=np.zeros(1),
    )
    for node in range(k):
        tree.ranges[node, 0] = 0, candidates, k - node
    tree.rows[:rows], tree.weights[:rows] = np.arange(rows), design.weights
    return tree


def _scratch(design: Design) -> Scratch:
    rows, codes = len(design.weights), int(np.diff(design.block_start).max(initial=0))
    return Scratch(
        keys=np.empty(rows, np.uint64),
        table=np.empty(4 * rows + 4, np.uint32),
        classes=np.zeros((codes + 1, 3), np.int64),
    )
