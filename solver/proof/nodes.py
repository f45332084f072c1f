"""The nodes of the proof's tree, and their order, which depends on the candidates alone.

A node is a few disjoint ranges of candidates, each with the number of terms to take from it.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.arrays import Flags, Floats, Ints
from solver.kernels.jit import subroutine
from solver.proof.space import Space

START, STOP, TAKE = 0, 1, 2


class Stack(NamedTuple):
    """The nodes still to visit, the next on top."""

    ranges: Ints  # nodes x k x (START, STOP, TAKE); unused ranges take 0
    spans: Ints  # nodes x (start, stop) of the cells that the node merges
    has_bits: Flags  # the keys of those cells have a bit for each candidate
    bounds: Floats
    is_bounded: Flags  # the node has all of its parent's candidates, and so no better bound
    height: Ints  # one number: the nodes on the stack


def stack_of(space: Space, ranges: Ints, bounds: Floats) -> Stack:
    """Nodes that start from the rows, so that any workspace will do."""
    nodes = len(ranges)
    return Stack(
        ranges=ranges.copy(),
        spans=np.tile([0, space.codes.shape[1]], (nodes, 1)),
        has_bits=np.zeros(nodes, np.bool_),
        bounds=bounds.copy(),
        is_bounded=np.zeros(nodes, np.bool_),
        height=np.array([nodes]),
    )


def root_stack(space: Space, k: int) -> Stack:
    """A node for each number of terms, the smallest on top."""
    ranges = np.zeros((k, k, 3), np.int64)
    for node in range(k):
        ranges[node, 0] = 0, len(space.column), k - node
    return stack_of(space, ranges, np.zeros(k))


def with_room(stack: Stack) -> Stack:
    """The same nodes, with room for the children of the next."""
    while stack.height[0] + stack.ranges.shape[1] > len(stack.ranges):
        stack = Stack._make([*(np.concatenate([part, part]) for part in stack[:-1]), stack.height])
    return stack


def take_last_node(space: Space, stack: Stack) -> Stack:
    """Moves the node that would be visited last to a stack of its own."""
    taken = stack_of(space, stack.ranges[:1], stack.bounds[:1])
    for part in stack[:-1]:
        part[:-1] = part[1:]
    stack.height[0] -= 1
    return taken


def supports_in(ranges: Ints) -> int:
    return math.prod(math.comb(stop - start, take) for start, stop, take in ranges.tolist() if take)


@subroutine
def range_to_split(space: Space, ranges: Ints) -> int:
    """The broadest for each of its terms, or -1 when the node is one support.

    Ranges of several columns come first, as the constraints can be judged only after them.
    """
    chosen, most = -1, 0.0
    for place in range(len(ranges)):
        start, stop, take = ranges[place, START], ranges[place, STOP], ranges[place, TAKE]
        if 0 < take < stop - start:
            urgency = (space.breadth[stop] - space.breadth[start]) / take
            urgency += space.breadth[-1] * (space.column[start] != space.column[stop - 1])
            if urgency > most:
                chosen, most = place, urgency
    return chosen


@subroutine
def _middle(space: Space, start: int, stop: int) -> int:
    """Halves a range's breadth, between blocks if it can, and else between columns."""
    group = space.block if space.block[start] != space.block[stop - 1] else space.column
    middle, least = (start + stop) // 2, np.inf
    for place in range(start + 1, stop):
        gap = abs(2 * space.breadth[place] - space.breadth[start] - space.breadth[stop])
        if group[place] != group[place - 1] and gap < least:
            middle, least = place, gap
    return middle


@subroutine
def may_meet_constraints(space: Space, ranges: Ints) -> bool:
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
def count_supports(ranges: Ints) -> float:
    count = 1.0
    for place in range(len(ranges)):
        for taken in range(ranges[place, TAKE]):
            count *= (ranges[place, STOP] - ranges[place, START] - taken) / (taken + 1)
    return count


@subroutine
def branch(space: Space, stack: Stack, split: int) -> None:
    """Halves one range of the node above the stack, with a child for each way to share its terms.

    The first child takes the node's own place, so it is written last.
    """
    node = stack.height[0]
    parent = stack.ranges[node]
    start, stop, take = parent[split, START], parent[split, STOP], parent[split, TAKE]
    middle = _middle(space, start, stop)
    fewest, most = max(take - (stop - middle), 0), min(take, middle - start)
    for left in range(most, fewest - 1, -1):
        child = node + left - fewest
        ranges, shift = stack.ranges[child], 0 < left < take
        for place in range(len(parent) - 1, -1, -1):
            source = place - shift if place > split else place
            for field in range(3):
                ranges[place, field] = parent[source, field]
        if left > 0:
            ranges[split, STOP], ranges[split, TAKE] = middle, left
        if left < take:
            ranges[split + shift, START], ranges[split + shift, TAKE] = middle, take - left
        stack.spans[child, 0], stack.spans[child, 1] = stack.spans[node, 0], stack.spans[node, 1]
        stack.has_bits[child], stack.is_bounded[child] = stack.has_bits[node], shift
        stack.bounds[child] = stack.bounds[node]
    stack.height[0] += most - fewest + 1
