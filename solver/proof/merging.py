"""The cells that all of a node's candidates make.

A child's candidates are among its parent's, so it merges the parent's cells and never sees the
rows. Cells with the same key merge. With at most 64 candidates a key has a bit for each, and the
whole subtree only masks it. With more, it numbers the *classes* of each block: the sets of codes
that none of the candidates tells apart.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Bits, Codes, Floats, Ints
from solver.cells.design import first_slot, table_mask
from solver.kernels.intrinsics import add_to_row
from solver.kernels.jit import subroutine
from solver.proof.nodes import START, STOP, TAKE
from solver.proof.space import Space

_KEY_BITS = 64
# A slot depends only on the lower bits of a key, so its upper half is folded into them.
_HALF_KEY = np.uint64(32)
_LARGEST_KEY = 2.0**62
# A list is kept for a subtree only if this many of its length fit after it. So there is always
# room to merge, and to keep a list that is a third shorter than its parent's.
_RESERVE = 2
# A small table has room to keep every list: this many times its rows, up to this many cells.
_AMPLE_LISTS, _AMPLE_CELLS = 32, 2**20
# A hash table is kept nearly empty, as collisions cannot be predicted, while it fits the cache.
_SPARSE_ENTRIES = 2**15


class Workspace(NamedTuple):
    """One thread's lists of cells: the rows, and then those on the way to the present node."""

    rows: Codes  # a row of each cell
    keys: Bits
    weights: Floats  # cells x (events, non-events)
    table: Codes
    bit: Bits  # each candidate's, in the keys of the present subtree
    edges: Ints  # for each code of a block: conditions that open, and that close
    digits: Bits  # what each code of a block adds to a key


def new_workspace(space: Space, weights: Floats) -> Workspace:
    rows, codes = len(weights), int(space.sizes.max(initial=0))
    capacity = max((_RESERVE + 2) * rows, min(_AMPLE_LISTS * rows, _AMPLE_CELLS))
    workspace = Workspace(
        rows=np.empty(capacity, np.uint32),
        keys=np.empty(capacity, np.uint64),
        weights=np.empty((capacity, 2)),
        table=np.empty(4 * max(rows, _SPARSE_ENTRIES), np.uint32),
        bit=np.zeros(len(space.column), np.uint64),
        edges=np.zeros((codes + 1, 2), np.int64),
        digits=np.zeros(codes, np.uint64),
    )
    workspace.rows[:rows], workspace.weights[:rows] = np.arange(rows), weights
    return workspace


@subroutine
def can_keep(workspace: Workspace, start: int, stop: int) -> bool:
    return stop + _RESERVE * (stop - start) <= len(workspace.rows)


@subroutine
def fits_in_bits(ranges: Ints) -> bool:
    candidates = 0
    for place in range(len(ranges)):
        if ranges[place, TAKE]:
            candidates += ranges[place, STOP] - ranges[place, START]
    return candidates <= _KEY_BITS


@subroutine
def merge_cells(
    space: Space, workspace: Workspace, ranges: Ints, start: int, stop: int, has_bits: bool
) -> int:
    """Writes the node's cells after its parent's, and gives their end.

    Writes none if there are too many kinds of cell to number; their bound would be useless.
    """
    mask = ~np.uint64(0)
    if has_bits:
        mask = _bits_of(workspace, ranges)
    elif not _write_keys(space, workspace, ranges, start, stop):
        return stop
    return stop + _group(workspace, mask, start, stop)


@subroutine
def _bits_of(workspace: Workspace, ranges: Ints) -> np.uint64:
    bits = np.uint64(0)
    for place in range(len(ranges)):
        if ranges[place, TAKE]:
            for candidate in range(ranges[place, START], ranges[place, STOP]):
                bits |= workspace.bit[candidate]
    return bits


@subroutine
def _write_keys(space: Space, workspace: Workspace, ranges: Ints, start: int, stop: int) -> bool:
    keys, rows = workspace.keys[start:stop], workspace.rows[start:stop]
    edges, digits = workspace.edges, workspace.digits
    for cell in range(len(keys)):
        keys[cell] = 0
    in_bits, unit, kinds = fits_in_bits(ranges), np.uint64(1), 1.0
    for place in range(len(ranges)):
        if ranges[place, TAKE] == 0:
            break
        for candidate in range(ranges[place, START], ranges[place, STOP]):
            first, last = space.first[candidate], space.last[candidate]
            if in_bits:
                for code in range(first, last + 1):
                    digits[code] |= unit
                workspace.bit[candidate], unit = unit, unit << np.uint64(1)
            else:
                edges[first, 0] += 1
                edges[last + 1, 1] += 1
            block, following = space.block[candidate], _following(ranges, place, candidate)
            if following >= 0 and space.block[following] == block:
                continue
            if not in_bits:
                classes = _number_classes(edges, digits[: space.sizes[block]], unit)
                unit, kinds = unit * np.uint64(classes), kinds * classes
            codes = space.codes[block]
            for cell in range(len(keys)):
                keys[cell] += digits[codes[rows[cell]]]
            for code in range(space.sizes[block]):
                digits[code] = 0
            if kinds > _LARGEST_KEY:
                return False
    return True


@subroutine
def _following(ranges: Ints, place: int, candidate: int) -> int:
    """The node's next candidate, or -1."""
    if candidate + 1 < ranges[place, STOP]:
        return candidate + 1
    has_more = place + 1 < len(ranges) and ranges[place + 1, TAKE] > 0
    return int(ranges[place + 1, START]) if has_more else -1


@subroutine
def _number_classes(edges: Ints, digits: Bits, unit: np.uint64) -> int:
    """Class 0 meets none of the conditions. Clears `edges` for the next block."""
    classes, holding = 1, 0
    for code in range(len(digits)):
        opened, closed = edges[code, 0], edges[code, 1]
        holding += opened - closed
        classes += holding > 0 and opened + closed > 0
        digits[code] = unit * np.uint64(classes - 1 if holding else 0)
        edges[code, 0] = edges[code, 1] = 0
    edges[len(digits), 1] = 0
    return classes


@subroutine
def _group(workspace: Workspace, mask: np.uint64, start: int, stop: int) -> int:
    """Has no branch on whether a key is new, as that could not be predicted.

    Groups count from 1, so that 0 is an empty slot.
    """
    rows, keys, weights, table = workspace[:4]
    count = stop - start
    slots = table_mask(max(count, min(4 * count, _SPARSE_ENTRIES)))
    for entry in range(slots + 1):
        table[entry] = 0
    group_rows, group_keys, sums = rows[stop - 1 :], keys[stop - 1 :], weights[stop - 1 :]
    cleared = weights[stop:]
    for cell in range(count):
        cleared[cell, 0] = cleared[cell, 1] = 0.0
    rows, keys, weights = rows[start:], keys[start:], weights[start:]
    groups = np.uint32(0)
    for cell in range(count):
        key = keys[cell] & mask
        slot = np.uint64(first_slot(key ^ (key >> _HALF_KEY), slots))
        # One test for a slot that is taken, and by another key.
        while min(np.uint64(table[slot]), group_keys[table[slot]] ^ key):
            slot = (slot + np.uint64(1)) & np.uint64(slots)
        is_new = np.uint32(table[slot] == 0)
        groups = np.uint32(groups + is_new)
        group = np.uint32(table[slot] + is_new * groups)
        table[slot], group_keys[group], group_rows[group] = group, key, rows[cell]
        add_to_row(sums, np.int64(group), (weights[cell, 0], weights[cell, 1]))
    return int(groups)
