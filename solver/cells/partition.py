"""A support splits the rows into cells; its loss depends only on their events and non-events."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Codes, Floats, Ints
from solver.cells.design import Design, run_length, value_in_bin
from solver.kernels.intrinsics import add_to_row
from solver.kernels.jit import YES, ZERO, allocating_subroutine, kernel, subroutine
from solver.problem import PER_UNIT


class Cells(NamedTuple):
    x: Floats  # (1 + terms) x cells; the first row is all ones, for the intercept
    events: Floats
    non_events: Floats


class Tree(NamedTuple):
    """Nodes that split the rows. A node's children hold its rows that leave a default bin."""

    parent: Codes
    child: Codes  # the node's latest child
    value: Floats  # of the term that made the node
    sums: Floats  # nodes x (events, non-events)


@allocating_subroutine
def empty_tree(nodes: int) -> Tree:
    return Tree(
        np.zeros(nodes, np.uint32),
        np.zeros(nodes, np.uint32),
        np.zeros(nodes),
        np.zeros((nodes, 2)),
    )


@subroutine
def default_value(design: Design, candidate: int) -> float:
    default = design.block_default[design.block[candidate]]
    return value_in_bin(design.first[candidate], design.last[candidate], design.bin_value, default)


@subroutine
def branch(
    design: Design, candidate: int, tree: Tree, nodes: int, node_of_row: Codes, moves_rows: bool
) -> int:
    """Adds a child to each node for each of the candidate's other values, and counts all nodes.

    It visits only the rows outside the default bin. Each moves to its child, or else stays where
    it is and is only added to the child's sums.
    """
    block, first, last = design.block[candidate], design.first[candidate], design.last[candidate]
    default, fresh = default_value(design, candidate), nodes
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
def _branch_all(design: Design, condition: int, tree: Tree, nodes: int, node_of_row: Codes) -> int:
    """As `branch`, but every node gets a child, so that a row need not ask whether its own has."""
    block, first, stop = (
        design.block[condition],
        design.first[condition],
        design.last[condition] + 1,
    )
    default, starts = default_value(design, condition), design.bin_start
    for node in range(nodes):
        tree.parent[nodes + node], tree.value[nodes + node] = node, 1 - default
    outside = (design.block_start[block], first), (stop, design.block_start[block + 1])
    for low, high in outside if default else ((first, stop), (stop, stop)):
        run = run_length(design, low, high)
        for tile in range(len(starts) - 1):
            for index in range(low, high, run):
                for entry in range(starts[tile, index], starts[tile + 1, index + run - 1]):
                    node_of_row[design.bin_rows[np.uint64(entry)]] += nodes
    return 2 * nodes


@subroutine
def most_new_cells(design: Design, candidate: int, cells: int) -> int:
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
    nodes = ZERO + 1
    for candidate in support:
        nodes += most_new_cells(design, candidate, nodes)
    tree, node_term = empty_tree(nodes), np.zeros(nodes, np.uint32)
    parent, child, node_value, sums = tree
    cell_of_row = np.zeros(len(design.weights), np.uint32)
    nodes = ZERO + 1
    for term in range(len(support)):
        before, candidate = nodes, support[term]
        if (
            design.first[candidate] != PER_UNIT
            and most_new_cells(design, candidate, nodes) == nodes
        ):
            nodes = _branch_all(design, candidate, tree, nodes, cell_of_row)
        else:
            nodes = branch(design, candidate, tree, nodes, cell_of_row, YES)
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
        fill = default_value(design, support[term - 1]) if term else 1.0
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
