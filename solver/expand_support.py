"""Algorithm 4, ExpandSuppBy1: the best continuous models with one more term."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Codes, Flags, Floats, Ints
from solver.cells import Cells, find_cells, split_cells
from solver.constraints import coefficient_box
from solver.design import Design
from solver.jit import allocating_subroutine, kernel
from solver.newton import fit_in_box
from solver.screen import estimate_gains, is_hopeless, shortlist
from solver.solutions import Solution, Solutions, holds, insert


class Breadth(NamedTuple):
    """How many candidates to try on a model, and whether they must be of different columns."""

    attempts: int
    one_a_column: bool = False


class Parent(NamedTuple):
    """A model that is about to get one more term."""

    support: Ints
    coefficients: Floats
    box: Floats
    cells: Cells
    cell_of_row: Codes


def expand_support(
    design: Design, model: Solution, is_open: Flags, breadth: Breadth, best: Solutions
) -> None:
    """Fits the model plus each of its most promising candidates, and offers them to `best`.

    A model whose loss is infinite is fitted first.
    """
    support, coefficients, loss = model
    cells, cell_of_row = find_cells(design, support)
    box = coefficient_box(design, support)
    if loss == np.inf:
        loss = fit_in_box(cells, coefficients, box, np.inf)
    gains, _ = estimate_gains(design, cell_of_row, coefficients @ cells.x, 1.0)
    counts = (breadth.attempts, 0) if breadth.one_a_column else (0, breadth.attempts)
    candidates = shortlist(gains, is_open, design.column, *counts)
    parent = Parent(support, coefficients, box, cells, cell_of_row)
    _fit_children(design, parent, candidates, loss - gains, best)


@allocating_subroutine
def extended(
    parent: Parent, candidate: int, low: float, high: float
) -> tuple[Ints, Floats, Floats]:
    """The support, coefficients and box of a child, whose new coefficient is 0."""
    size = len(parent.coefficients)
    support = np.zeros(size, np.int64)
    coefficients, box = np.zeros(size + 1), np.zeros((2, size + 1))
    for term in range(size):
        support[term] = parent.support[term] if term < size - 1 else candidate
        coefficients[term] = parent.coefficients[term]
        box[0, term], box[1, term] = parent.box[0, term], parent.box[1, term]
    box[0, size], box[1, size] = low, high
    return support, coefficients, box


@kernel
def _fit_children(
    design: Design, parent: Parent, candidates: Ints, estimates: Floats, best: Solutions
) -> None:
    checked = error = 0.0
    for candidate in candidates:
        if design.halt[0] and best.losses[0] < np.inf:
            return
        if is_hopeless(estimates[candidate], best.losses[-1], checked, error):
            return
        low, high = design.low[candidate], design.high[candidate]
        support, coefficients, box = extended(parent, candidate, low, high)
        if not holds(best, support):
            cells = split_cells(design, parent.cells, parent.cell_of_row, candidate)
            loss = fit_in_box(cells, coefficients, box, best.losses[-1])
            checked, error = checked + 1, max(error, estimates[candidate] - loss)
            if loss < best.losses[-1]:
                insert(best, support, coefficients, loss)
