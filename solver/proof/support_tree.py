"""Rules out supports by the subtree, for the proof. Compiled only when a proof is asked for.

A node is a few disjoint ranges of candidates, each with the number of terms to take from it. No
score in its subtree can beat one free risk for every cell that *all* of those candidates make,
so the entropy of these cells is a lower bound. A child's candidates are among its parent's, so
it merges the parent's cells and never sees the rows.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.arrays import Bits, Codes, Flags, Floats, Ints
from solver.cells.design import first_slot, table_mask
from solver.cells.newton import fit_in_box
from solver.cells.partition import Cells
from solver.kernels.jit import allocating_subroutine, kernel, subroutine

START, STOP, TAKE = 0, 1, 2
# A list of cells is kept for the subtree only if it is this much shorter than its parent's.
SHRINKAGE = 0.8
_LARGEST_KEY = 2.0**62


class Space(NamedTuple):
    """The candidates in search order; `column` numbers the columns in that order."""

    codes: Codes  # blocks x rows
    sizes: Ints  # codes in each block
    block: Ints
    first: Ints
    last: Ints
    column: Ints
    cone: Floats  # 2 x candidates: 0 or infinity on each side, as the multiplier is free
    column_start: Ints
    required: Flags
    rivals: Flags  # lists x columns
    max_columns: int


class Tree(NamedTuple):
    """The nodes still to visit, as a stack, and the lists of cells that they work on."""

    ranges: Ints  # nodes x k x (START, STOP, TAKE); unused ranges take 0
    spans: Ints  # nodes x (start, stop) of the node's cells
    bounds: Floats
    height: Ints  # one number: the nodes on the stack
    rows: Codes  # a row of each cell
    weights: Floats  # cells x (events, non-events)
    ruled_out: Floats  # one number: supports


class Scratch(NamedTuple):
    keys: Bits
    table: Codes
    classes: Ints  # for each code of a block: conditions that open, that close, and its class


@kernel
def next_survivor(space: Space, tree: Tree, scratch: Scratch, cutoff: float, work: int) -> float:
    """Visits nodes until a support's logistic fit is below `cutoff`, and gives that fit's loss.

    That support is then the node just above the stack. Gives infinity when the stack is empty,
    or when about `work` cells have been handled.
    """
    while tree.height[0] and work > 0:
        tree.height[0] -= 1
        node = tree.height[0]
        ranges, start, stop = tree.ranges[node], tree.spans[node, 0], tree.spans[node, 1]
        work -= 100 + stop - start
        bound, widest = tree.bounds[node], _widest_open_range(space, ranges)
        end = stop
        if not _may_meet_constraints(space, ranges):
            bound = np.inf
        elif bound < cutoff:
            end = _merge_cells(space, tree, scratch, ranges, start, stop)
            bound = max(bound, _entropy(tree.weights[stop:end], cutoff))
        if bound < cutoff and widest < 0:
            merged = (stop, end) if end > stop else (start, stop)
            bound = _fit_support(space, tree, ranges, merged[0], merged[1])
            if bound < cutoff:
                return bound
        if bound >= cutoff:
            tree.ruled_out[0] += _count_supports(ranges)
            continue
        tree.bounds[node] = bound
        if stop < end <= stop + SHRINKAGE * (stop - start):
            tree.spans[node, 0], tree.spans[node, 1] = stop, end
        _branch(space, tree, widest)
    return np.inf


@subroutine
def _widest_open_range(space: Space, ranges: Ints) -> int:
    """-1 when every range gives all of its candidates, so that the node is one support."""
    widest, most = -1, 0
    for place in range(len(ranges)):
        start, stop, take = ranges[place, START], ranges[place, STOP], ranges[place, TAKE]
        if 0 < take < stop - start:
            columns = space.column[stop - 1] - space.column[start]
            width = columns * len(space.column) + stop - start
            if width > most:
                widest, most = place, width
    return widest


@subroutine
def _may_meet_constraints(space: Space, ranges: Ints) -> bool:
    """Ranges lie in order, so a column's ranges follow each other."""
    required = columns = 0
    for column in range(len(space.required)):
        required += space.required[column]
    for rival_list in range(-1, len(space.rivals)):
        last_reached = last_used = -1
        used = 0
        for place in range(len(ranges)):
            start, stop, take = ranges[place, START], ranges[place, STOP], ranges[place, TAKE]
            if take == 0:
                break
            low, high = space.column[start], space.column[stop - 1]
            is_certain = low == high or take == stop - start
            for column in range(low, high + 1):
                if rival_list < 0 and column > last_reached:
                    required, last_reached = required - space.required[column], column
                if is_certain and column > last_used:
                    used += rival_list < 0 or space.rivals[rival_list, column]
                    last_used = column
        if rival_list < 0:
            columns = used
        elif used > 1:
            return False
    return required == 0 and columns <= space.max_columns


@subroutine
def _merge_cells(
    space: Space, tree: Tree, scratch: Scratch, ranges: Ints, start: int, stop: int
) -> int:
    """Writes the node's cells after its parent's, and gives their end.

    Writes none if there are too many kinds of cell to number; their bound would be useless.
    """
    keys, classes, rows = scratch.keys[: stop - start], scratch.classes, tree.rows[start:stop]
    for cell in range(len(keys)):
        keys[cell] = 0
    radix = 1.0
    for place in range(len(ranges)):
        if ranges[place, TAKE] == 0:
            break
        for candidate in range(ranges[place, START], ranges[place, STOP]):
            classes[space.first[candidate], 0] += 1
            classes[space.last[candidate] + 1, 1] += 1
            block, following = space.block[candidate], _following(ranges, place, candidate)
            if following >= 0 and space.block[following] == block:
                continue
            kinds = _number_classes(classes, space.sizes[block])
            radix *= kinds
            for cell in range(len(keys)):
                kind = classes[space.codes[block, rows[cell]], 2]
                keys[cell] = keys[cell] * np.uint64(kinds) + np.uint64(kind)
            if radix > _LARGEST_KEY:
                return stop
    return _group(tree, scratch, start, stop)


@subroutine
def _following(ranges: Ints, place: int, candidate: int) -> int:
    """The node's next candidate, or -1."""
    if candidate + 1 < ranges[place, STOP]:
        return candidate + 1
    has_more = place + 1 < len(ranges) and ranges[place + 1, TAKE] > 0
    return int(ranges[place + 1, START]) if has_more else -1


@subroutine
def _number_classes(classes: Ints, codes: int) -> int:
    """From the conditions that open and close at each code, to classes that none tells apart."""
    kinds, holding = 1, 0
    for code in range(codes + 1):
        opened, closed = classes[code, 0], classes[code, 1]
        holding += opened - closed
        kinds += holding > 0 and opened + closed > 0
        classes[code, 0], classes[code, 1], classes[code, 2] = 0, 0, kinds - 1 if holding else 0
    return kinds


@subroutine
def _group(tree: Tree, scratch: Scratch, start: int, stop: int) -> int:
    keys, table, weights = scratch.keys, scratch.table, tree.weights
    mask = table_mask(stop - start)
    for slot in range(mask + 1):
        table[slot] = 0
    groups = 0
    for cell in range(stop - start):
        key = keys[cell]
        slot = first_slot(key, mask)
        while table[slot] and keys[table[slot] - 1] != key:
            slot = (slot + 1) & mask
        if not table[slot]:
            keys[groups], tree.rows[stop + groups] = key, tree.rows[start + cell]
            weights[stop + groups, 0] = weights[stop + groups, 1] = 0.0
            groups += 1
            table[slot] = groups
        group = stop + table[slot] - 1
        weights[group, 0] += weights[start + cell, 0]
        weights[group, 1] += weights[start + cell, 1]
    return stop + groups


@subroutine
def _entropy(weights: Floats, enough: float) -> float:
    total = 0.0
    for cell in range(len(weights)):
        events, non_events = weights[cell, 0], weights[cell, 1]
        if events > 0 and non_events > 0:
            share = 1 / (events + non_events)
            total -= events * math.log(events * share) + non_events * math.log(non_events * share)
            if total >= enough:
                break
    return total


@allocating_subroutine
def _fit_support(space: Space, tree: Tree, ranges: Ints, start: int, stop: int) -> float:
    size, count = 1, stop - start
    for place in range(len(ranges)):
        size += ranges[place, TAKE]
    cells = Cells(np.empty((size, count)), np.empty(count), np.empty(count))
    box = np.empty((2, size))
    box[0, 0], box[1, 0] = -np.inf, np.inf
    for cell in range(count):
        cells.x[0, cell] = 1.0
        cells.events[cell], cells.non_events[cell] = (
            tree.weights[start + cell, 0],
            tree.weights[start + cell, 1],
        )
    term = 0
    for place in range(len(ranges)):
        for candidate in range(ranges[place, START], ranges[place, START] + ranges[place, TAKE]):
            term += 1
            box[0, term], box[1, term] = space.cone[0, candidate], space.cone[1, candidate]
            for cell in range(count):
                code = space.codes[space.block[candidate], tree.rows[start + cell]]
                cells.x[term, cell] = space.first[candidate] <= code <= space.last[candidate]
    return fit_in_box(cells, np.zeros(size), box, np.inf)


@subroutine
def _count_supports(ranges: Ints) -> float:
    count = 1.0
    for place in range(len(ranges)):
        for taken in range(ranges[place, TAKE]):
            count *= (ranges[place, STOP] - ranges[place, START] - taken) / (taken + 1)
    return count


@subroutine
def _branch(space: Space, tree: Tree, split: int) -> None:
    """Halves one range of the node above the stack, with a child for each way to share its terms.

    The first child takes the node's own place, so it is written last.
    """
    node = tree.height[0]
    parent = tree.ranges[node]
    start, stop, take = parent[split, START], parent[split, STOP], parent[split, TAKE]
    low, high = space.column[start], space.column[stop - 1]
    middle = space.column_start[(low + high + 1) // 2] if low < high else (start + stop) // 2
    fewest, most = max(take - (stop - middle), 0), min(take, middle - start)
    for left in range(most, fewest - 1, -1):
        child = node + left - fewest
        ranges, shift = tree.ranges[child], 0 < left < take
        for place in range(len(parent) - 1, -1, -1):
            source = place - shift if place > split else place
            for field in range(3):
                ranges[place, field] = parent[source, field]
        if left > 0:
            ranges[split, STOP], ranges[split, TAKE] = middle, left
        if left < take:
            ranges[split + shift, START], ranges[split + shift, TAKE] = middle, take - left
        tree.spans[child, 0], tree.spans[child, 1] = tree.spans[node, 0], tree.spans[node, 1]
        tree.bounds[child] = tree.bounds[node]
    tree.height[0] += most - fewest + 1
