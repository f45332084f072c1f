"""A support splits the rows into cells; its loss depends only on their events and non-events."""

from typing import Any, NamedTuple

import numpy as np

from solver.arrays import Codes, Floats, Ints
from solver.cells.design import Design, value_in_bin
from solver.kernels.intrinsics import add_to_row
from solver.kernels.jit import allocating_subroutine, kernel, subroutine
from solver.problem import PER_UNIT

# What is left of a weight after subtraction counts as nothing below this share of it.
_RESIDUE = 1e-12


class Cells(NamedTuple):
    x: Floats  # (1 + terms) x cells; the first row is all ones, for the intercept
    events: Floats
    non_events: Floats


class _Tree(NamedTuple):
    """Nodes that split the rows. A node's children hold its rows that leave a default bin."""

    parent: Codes
    child: Codes  # the node's latest child
    value: Floats  # of the term that made the node
    sums: Floats  # nodes x (events, non-events)


@allocating_subroutine
def _empty_tree(nodes: int) -> _Tree:
    return _Tree(
        np.zeros(nodes, np.uint32),
        np.zeros(nodes, np.uint32),
        np.zeros(nodes),
        np.zeros((nodes, 2)),
    )


@subroutine
def _default_value(design: Design, candidate: int) -> float:
    default = design.block_default[design.block[candidate]]
    return value_in_bin(design.first[candidate], design.last[candidate], design.bin_value, default)


@subroutine
def _branch(
    design: Design, candidate: int, tree: _Tree, nodes: int, node_of_row: Codes, moves_rows: bool
) -> int:
    """Adds a child to each node for each of the candidate's other values, and counts all nodes.

    It visits only the rows outside the default bin. Each moves to its child, or else stays where
    it is and is only added to the child's sums.
    """
    block, first, last = design.block[candidate], design.first[candidate], design.last[candidate]
    default, fresh = _default_value(design, candidate), nodes
    parent, child, values, sums = tree
    # Tile by tile keeps the rows in the CPU's cache; a value's new nodes need its bin whole.
    tiles = len(design.bin_start) - 1
    stride = tiles if first == PER_UNIT else 1
    for tile in range(0, tiles, stride):
        starts, stops = design.bin_start[tile], design.bin_start[tile + stride]
        for bin_index in range(design.block_start[block], design.block_start[block + 1]):
            value = value_in_bin(first, last, design.bin_value, bin_index)
            if value == default:
                continue
            if first == PER_UNIT:
                fresh = nodes
            for entry in range(starts[bin_index], stops[bin_index]):
                row = design.bin_rows[np.uint64(entry)]
                node = node_of_row[row]
                if child[node] < fresh:
                    child[node], parent[nodes], values[nodes] = nodes, node, value
                    nodes += 1
                if moves_rows:
                    node_of_row[row] = child[node]
                else:
                    add_to_row(sums, child[node], (design.weights[row, 0], design.weights[row, 1]))
    return nodes


@subroutine
def _most_new_cells(design: Design, candidate: int, cells: int) -> int:
    block = design.block[candidate]
    start, stop = design.block_start[block], design.block_start[block + 1]
    pieces = stop - start if design.first[candidate] == PER_UNIT else 1
    return int(min(cells * pieces, design.bin_start[-1, stop - 1] - design.bin_start[0, start]))


@kernel
def find_cells(design: Design, support: Ints) -> tuple[Cells, Codes]:
    """The support's cells, and the cell of each row.

    All rows start in one node of a tree. Each term moves the rows that differ from its default
    bin into child nodes, so it touches no others.
    """
    nodes: Any = np.int64(1)  # a literal 1 would compile the next call twice
    for candidate in support:
        nodes += _most_new_cells(design, candidate, nodes)
    tree, node_term = _empty_tree(nodes), np.zeros(nodes, np.uint32)
    parent, child, node_value, sums = tree
    cell_of_row = np.zeros(len(design.weights), np.uint32)
    nodes = 1
    for term in range(len(support)):
        before, nodes = nodes, _branch(design, support[term], tree, nodes, cell_of_row, True)
        for node in range(before, nodes):
            node_term[node] = term

    for row in range(len(cell_of_row)):
        add_to_row(sums, cell_of_row[row], (design.weights[row, 0], design.weights[row, 1]))
    count = 0
    for node in range(nodes):
        child[node] = count
        count += sums[node, 0] + sums[node, 1] > 0
    for row in range(len(cell_of_row)):
        cell_of_row[row] = child[cell_of_row[row]]

    cells = Cells(np.zeros((len(support) + 1, count)), np.zeros(count), np.zeros(count))
    for term in range(len(support) + 1):
        fill = _default_value(design, support[term - 1]) if term else 1.0
        for cell in range(count):
            cells.x[term, cell] = fill
    for node in range(nodes):
        if sums[node, 0] + sums[node, 1] > 0:
            cell = child[node]
            cells.events[cell], cells.non_events[cell] = sums[node, 0], sums[node, 1]
            ancestor = np.uint32(node)
            while ancestor:
                cells.x[node_term[ancestor] + 1, cell] = node_value[ancestor]
                ancestor = parent[ancestor]
    return cells, cell_of_row


@allocating_subroutine
def split_cells(design: Design, cells: Cells, cell_of_row: Codes, candidate: int) -> Cells:
    """The cells of a support with one more candidate, as its last term."""
    count = len(cells.events)
    tree = _empty_tree(count + _most_new_cells(design, candidate, count))
    parent, _, values, sums = tree
    default = _default_value(design, candidate)
    for cell in range(count):
        parent[cell], values[cell] = cell, default
        sums[cell, 0], sums[cell, 1] = cells.events[cell], cells.non_events[cell]

    size = _branch(design, candidate, tree, count, cell_of_row, False)
    for cell in range(count, size):
        add_to_row(sums, parent[cell], (-sums[cell, 0], -sums[cell, 1]))

    kept = 0
    for cell in range(size):
        source = parent[cell]
        events = sums[cell, 0] if sums[cell, 0] > _RESIDUE * cells.events[source] else 0.0
        non_events = sums[cell, 1] if sums[cell, 1] > _RESIDUE * cells.non_events[source] else 0.0
        parent[kept], values[kept] = source, values[cell]
        sums[kept, 0], sums[kept, 1] = events, non_events
        kept += events + non_events > 0

    terms = len(cells.x)
    split = Cells(np.empty((terms + 1, kept)), np.zeros(kept), np.zeros(kept))
    for term in range(terms):
        for cell in range(kept):
            split.x[term, cell] = cells.x[term, parent[cell]]
    for cell in range(kept):
        split.x[terms, cell] = values[cell]
        split.events[cell], split.non_events[cell] = sums[cell, 0], sums[cell, 1]
    return split
