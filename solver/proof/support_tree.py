"""Rules out supports by the subtree, for the proof. Compiled only when a proof is asked for.

No score in a node's subtree can beat one free risk for every cell that *all* of the node's
candidates make, so the entropy of these cells is a lower bound.
"""

import numpy as np

from solver.arrays import Codes, Flags, Floats, Ints
from solver.cells.newton import fit_in_box
from solver.cells.partition import Cells
from solver.kernels.jit import allocating_subroutine, kernel
from solver.proof.entropy import entropy
from solver.proof.merging import Workspace, can_keep, fits_in_bits, merge_cells
from solver.proof.nodes import (
    START,
    TAKE,
    Stack,
    branch,
    count_supports,
    may_meet_constraints,
    range_to_split,
)
from solver.proof.space import Space

# In the time that it takes to merge one cell by its bits.
_NODE_COST, _KEYING_COST = 100, 4


@kernel
def next_survivor(
    space: Space, stack: Stack, workspace: Workspace, cutoff: float, work: int, pause: Flags
) -> tuple[float, float]:
    """Visits nodes until a support's logistic fit is below `cutoff`, and gives that fit's loss.

    That support is then the node just above the stack. Gives infinity when the stack is empty or
    full, when about `work` cells have been handled, or when another thread has raised `pause`.
    Also gives the number of supports that it ruled out.
    """
    flat_weights, ruled_out = workspace.weights.reshape(-1), 0.0
    highest = len(stack.ranges) - stack.ranges.shape[1]
    while 0 < stack.height[0] <= highest and work > 0 and not pause[0]:
        stack.height[0] -= 1
        node = stack.height[0]
        ranges, start, stop = stack.ranges[node], stack.spans[node, 0], stack.spans[node, 1]
        bound = stack.bounds[node] if may_meet_constraints(space, ranges) else np.inf
        work -= _NODE_COST
        if bound < cutoff and not stack.is_bounded[node]:
            work -= (stop - start) * (1 if stack.has_bits[node] else _KEYING_COST)
            end = merge_cells(space, workspace, ranges, start, stop, stack.has_bits[node])
            if end > stop:
                start, stop = stop, end
                bound = max(bound, entropy(flat_weights[2 * start : 2 * stop]))
                if can_keep(workspace, start, stop):
                    stack.spans[node, 0], stack.spans[node, 1] = start, stop
                    stack.has_bits[node] = fits_in_bits(ranges)
        split = range_to_split(space, ranges)
        if bound < cutoff and split < 0:
            work -= len(ranges) ** 2 * (stop - start)
            rows, weights = workspace.rows[start:stop], workspace.weights[start:stop]
            bound = _fit_support(space, ranges, rows, weights)
            if bound < cutoff:
                return bound, ruled_out
        if bound < cutoff:
            stack.bounds[node] = bound
            branch(space, stack, split)
        else:
            ruled_out += count_supports(ranges)
    return np.inf, ruled_out


@allocating_subroutine
def _fit_support(space: Space, ranges: Ints, rows: Codes, weights: Floats) -> float:
    size, count = 1, len(rows)
    for place in range(len(ranges)):
        size += ranges[place, TAKE]
    cells = Cells(np.empty((size, count)), np.empty(count), np.empty(count))
    box = np.empty((2, size))
    box[0, 0], box[1, 0] = -np.inf, np.inf
    for cell in range(count):
        cells.x[0, cell] = 1.0
        cells.events[cell], cells.non_events[cell] = weights[cell, 0], weights[cell, 1]
    term = 0
    for place in range(len(ranges)):
        for candidate in range(ranges[place, START], ranges[place, START] + ranges[place, TAKE]):
            term += 1
            box[0, term], box[1, term] = space.cone[0, candidate], space.cone[1, candidate]
            for cell in range(count):
                code = space.codes[space.block[candidate], rows[cell]]
                cells.x[term, cell] = space.first[candidate] <= code <= space.last[candidate]
    return fit_in_box(cells, np.zeros(size), box, np.inf)
