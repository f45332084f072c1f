"""The cells of a support with one more candidate, from the support's own cells."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Codes, Floats, Ints
from solver.cells.design import Design, run_length
from solver.cells.partition import Cells, Tree, branch, default_value, empty_tree, most_new_cells
from solver.kernels.intrinsics import add_to_row
from solver.kernels.jit import NO, allocating_subroutine, pasted, subroutine
from solver.problem import PER_UNIT

# What is left of a weight after subtraction counts as nothing below this share of it.
_RESIDUE = 1e-12
_MOST_SLOTS, _MOST_KEPT_CELLS = 64, 2**16


class Splitter(NamedTuple):
    """Keeps a block's latest split, as the next threshold differs from it in few rows."""

    cell_of_row: Codes
    candidates: Ints  # of each slot, or -1
    inside: Floats  # slots x cells x (events, non-events) of the rows that meet the condition
    # Room for a condition's cells, as fresh memory for each would cost more than filling it.
    tree: Tree
    space: Floats


@allocating_subroutine
def new_splitter(cells: Cells, cell_of_row: Codes) -> Splitter:
    slots = min(_MOST_SLOTS, 1 + _MOST_KEPT_CELLS // len(cells.events))
    candidates = np.empty(slots, np.int64)
    for slot in range(slots):
        candidates[slot] = -1
    inside = np.empty((slots, len(cells.events), 2))
    most = 2 * len(cells.events)
    space = np.empty((len(cells.x) + 3) * most)
    return Splitter(cell_of_row, candidates, inside, empty_tree(most), space)


@pasted
def split_cells(design: Design, cells: Cells, splitter: Splitter, candidate: int) -> Cells:
    """The candidate is the last term. `cells` may lack terms that the splitter's cells had.

    They last until the splitter's next split.
    """
    tree, terms = splitter.tree, len(cells.x)
    if design.first[candidate] == PER_UNIT:
        tree = empty_tree(len(cells.events) + most_new_cells(design, candidate, len(cells.events)))
    kept = _keep_occupied(cells, tree, _grow(design, cells, splitter, tree, candidate))
    size = (terms + 3) * kept
    space = splitter.space[:size] if size <= len(splitter.space) else np.empty(size)
    split = space.reshape((terms + 3, kept))
    _gather(cells.x, tree, split)
    return Cells(split[: terms + 1], split[terms + 1], split[terms + 2])


@subroutine
def _grow(design: Design, cells: Cells, splitter: Splitter, tree: Tree, candidate: int) -> int:
    """Puts the cells in the tree, and after them their children. Counts all."""
    count, is_condition = len(cells.events), design.first[candidate] != PER_UNIT
    parent, _, values, sums = tree
    default = 0.0 if is_condition else default_value(design, candidate)
    for cell in range(count):
        parent[cell], values[cell] = cell, default
        sums[cell, 0], sums[cell, 1] = cells.events[cell], cells.non_events[cell]
    if not is_condition:
        return branch(design, candidate, tree, count, splitter.cell_of_row, NO)
    inside = splitter.inside[slot_of(design, cells, splitter, candidate)]
    for cell in range(count):
        parent[count + cell], values[count + cell] = cell, 1.0
        sums[count + cell, 0], sums[count + cell, 1] = inside[cell, 0], inside[cell, 1]
    return 2 * count


@subroutine
def _gather(x: Floats, tree: Tree, split: Floats) -> None:
    terms = len(x)
    for term in range(terms):
        for cell in range(split.shape[1]):
            split[term, cell] = x[term, tree.parent[cell]]
    for cell in range(split.shape[1]):
        split[terms, cell] = tree.value[cell]
        split[terms + 1, cell], split[terms + 2, cell] = tree.sums[cell, 0], tree.sums[cell, 1]


@subroutine
def _keep_occupied(cells: Cells, tree: Tree, size: int) -> int:
    """Takes each new cell out of its parent, and moves the cells that have rows to the front."""
    parent, _, values, sums = tree
    for cell in range(len(cells.events), size):
        add_to_row(sums, parent[cell], (-sums[cell, 0], -sums[cell, 1]))
    kept = 0
    for cell in range(size):
        source = parent[cell]
        events = sums[cell, 0] if sums[cell, 0] > _RESIDUE * cells.events[source] else 0.0
        non_events = sums[cell, 1] if sums[cell, 1] > _RESIDUE * cells.non_events[source] else 0.0
        parent[kept], values[kept] = source, values[cell]
        sums[kept, 0], sums[kept, 1] = events, non_events
        kept += events + non_events > 0
    return kept


@subroutine
def slot_of(design: Design, cells: Cells, splitter: Splitter, candidate: int) -> int:
    """The slot that now holds the condition's split.

    It moves the ends of a range of bins: the slot's own, or else an empty or a whole one.
    The default bin lists no rows, so it has to be on the same side before and after.
    """
    block, first, stop = (
        design.block[candidate],
        design.first[candidate],
        design.last[candidate] + 1,
    )
    slot, holds_default = block % len(splitter.candidates), default_value(design, candidate)
    inside, known = splitter.inside[slot], splitter.candidates[slot]
    old_first = design.block_start[block] if holds_default else first
    old_stop = design.block_start[block + 1] if holds_default else first
    if (
        known >= 0
        and design.block[known] == block
        and default_value(design, known) == holds_default
        and _rows_between(design, design.first[known], first)
        + _rows_between(design, design.last[known] + 1, stop)
        < _rows_between(design, old_first, first) + _rows_between(design, old_stop, stop)
    ):
        old_first, old_stop = design.first[known], design.last[known] + 1
    else:
        for cell in range(len(inside)):
            inside[cell, 0] = holds_default * cells.events[cell]
            inside[cell, 1] = holds_default * cells.non_events[cell]
    splitter.candidates[slot] = candidate
    for start, end in ((first, old_first), (old_stop, stop)):
        low, high, sign = min(start, end), max(start, end), 1.0 if start < end else -1.0
        starts, run = design.bin_start, run_length(design, low, high)
        for tile in range(len(starts) - 1):
            for index in range(low, high, run):
                for entry in range(starts[tile, index], starts[tile + 1, index + run - 1]):
                    row = design.bin_rows[np.uint64(entry)]
                    weights = sign * design.weights[row, 0], sign * design.weights[row, 1]
                    add_to_row(inside, splitter.cell_of_row[row], weights)
    return int(slot)


@subroutine
def _rows_between(design: Design, one: int, other: int) -> int:
    low, high = min(one, other), max(one, other)
    return int(design.bin_start[-1, high - 1] - design.bin_start[0, low]) if low < high else 0
