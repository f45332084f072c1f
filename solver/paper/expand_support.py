"""Algorithm 4, ExpandSuppBy1: the best continuous models with one more term."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Codes, Floats, Ints
from solver.cells.constraints import coefficient_box, open_candidates
from solver.cells.design import Design, sample_rows
from solver.cells.newton import fit_in_box
from solver.cells.partition import Cells, find_cells, split_cells
from solver.cells.screening import estimate_gains, is_hopeless, shortlist
from solver.cells.solutions import Solution, Solutions, holds, insert
from solver.kernels.jit import allocating_subroutine, kernel
from solver.problem import Constraints

_KEPT_BYTES = 2**25


class Breadth(NamedTuple):
    """How many candidates to try on a model, and whether they must be of different columns."""

    attempts: int
    one_a_column: bool = False


class Parent(NamedTuple):
    """A model that is about to get one more term."""

    support: Ints
    coefficients: Floats
    loss: float
    box: Floats
    cells: Cells
    cell_of_row: Codes


def models_kept(parent: Parent, gains: Floats) -> int:
    """How many screened models of this size are worth their memory."""
    return _KEPT_BYTES // (parent.cell_of_row.nbytes + parent.cells.x.nbytes + 2 * gains.nbytes)


class Expander:
    def __init__(self, design: Design, constraints: Constraints) -> None:
        self.design, self.constraints = design, constraints
        # Refinement grows a second beam, which meets many of the first one's models again.
        self._screened: dict[frozenset[int], tuple[Parent, Floats]] = {}

    def expand(self, model: Solution, breadth: Breadth, best: Solutions, barred: int = -1) -> None:
        """Fits the model plus each of its most promising candidates, and offers them to `best`."""
        design, key = self.design, frozenset(model[0].tolist())
        parent, gains = self._screened.get(key) or self._screen(model)
        if len(self._screened) < models_kept(parent, gains):
            self._screened[key] = parent, gains
        is_open = open_candidates(design, self.constraints, parent.support)
        if barred >= 0:
            is_open[barred] = False
        counts = (breadth.attempts, 0) if breadth.one_a_column else (0, breadth.attempts)
        candidates = shortlist(gains, is_open, design.column, *counts)
        _fit_children(design, parent, candidates, parent.loss - gains, best)

    def _screen(self, model: Solution) -> tuple[Parent, Floats]:
        """A model whose loss is infinite is no beam's: it is fitted first."""
        support, coefficients, loss = model
        cells, cell_of_row = find_cells(self.design, support)
        box = coefficient_box(self.design, support)
        # A beam screens many models, so in a large table it shortlists from the sample alone.
        rows = sample_rows(self.design)
        if loss == np.inf:
            rows = len(cell_of_row)
            loss = fit_in_box(cells, coefficients, box, np.inf)
        gains, _ = estimate_gains(
            self.design, cells, cell_of_row, coefficients @ cells.x, 1.0, rows
        )
        return Parent(support, coefficients, float(loss), box, cells, cell_of_row), gains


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
