"""Which candidates may join a support, and which points its terms may take."""

from collections.abc import Iterable, Sequence

import numpy as np

from solver.arrays import Flags, Floats, Ints
from solver.cells.design import Design
from solver.kernels.jit import kernel
from solver.problem import Constraints


class Openings:
    """The candidates that the constraints let join a support. Its own terms may be among them."""

    def __init__(self, design: Design, constraints: Constraints) -> None:
        self._column, self._constraints = design.column, constraints
        self._allowed = np.ones((1, len(design.column)), np.bool_)
        if constraints.barred:
            self._allowed &= ~self._of_columns(constraints.barred)

    def for_each(self, supports: Iterable[Sequence[int] | Ints]) -> Flags:
        """A row for each support, or one for all where the supports make no difference."""
        constraints = self._constraints
        if not (constraints.required or constraints.max_columns or constraints.at_most_one_of):
            return self._allowed
        return np.array([self._allowed[0] & self._beside(support) for support in supports])

    def _beside(self, support: Sequence[int] | Ints) -> Flags:
        """Required columns come first, so there is always room for them."""
        constraints, used = self._constraints, set(self._column[list(support)].tolist())
        if lacking := constraints.required - used:
            return self._of_columns(lacking)
        if len(used) == constraints.max_columns:
            return self._of_columns(used)
        rivals = [names - used for names in constraints.at_most_one_of if names & used]
        return ~self._of_columns(frozenset[int]().union(*rivals))

    def _of_columns(self, columns: Iterable[int]) -> Flags:
        wanted = np.zeros(self._column.max(initial=0) + 1, np.bool_)
        wanted[[column for column in columns if column < len(wanted)]] = True
        return wanted[self._column]


def coefficient_box(design: Design, support: Ints) -> Floats:
    """The least, and below it the most, for the intercept and each term."""
    box = np.empty((2, len(support) + 1))
    write_coefficient_box(design.low, design.high, support, box)
    return box


def points_box(design: Design, support: Ints, coefficients: Floats) -> Floats:
    """The coefficients' box, with the strongest term of each required column kept away from 0."""
    box = np.empty((2, len(support) + 1))
    write_points_box(
        design.low, design.high, design.column, design.required, support, coefficients, box
    )
    return box


@kernel
def write_coefficient_box(low: Floats, high: Floats, support: Ints, box: Floats) -> None:
    box[0, 0], box[1, 0] = -np.inf, np.inf
    for term in range(len(support)):
        box[0, term + 1], box[1, term + 1] = low[support[term]], high[support[term]]


@kernel
def write_points_box(
    low: Floats,
    high: Floats,
    column: Ints,
    required: Flags,
    support: Ints,
    coefficients: Floats,
    box: Floats,
) -> None:
    write_coefficient_box(low, high, support, box)
    for term in range(1, len(coefficients)):
        is_kept, strength = required[support[term - 1]], abs(coefficients[term])
        for other in range(1, len(coefficients) if is_kept else 0):
            if column[support[other - 1]] == column[support[term - 1]]:
                rival = abs(coefficients[other])
                is_kept &= rival < strength or (rival == strength and other >= term)
        if is_kept and (box[0, term] == 0 or (coefficients[term] >= 0 and box[1, term] > 0)):
            box[0, term] = 1
        elif is_kept:
            box[1, term] = -1
