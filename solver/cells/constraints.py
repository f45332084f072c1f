"""Which candidates may join a support, and which points its terms may take."""

from collections.abc import Iterable

import numpy as np

from solver.arrays import Flags, Floats, Ints
from solver.cells.design import Design
from solver.problem import Constraints


def open_candidates(design: Design, constraints: Constraints, support: Ints) -> Flags:
    """The candidates that can be added. Required columns come first, so there is always room."""
    is_open = np.ones(len(design.column), np.bool_)
    is_open[support] = False
    if constraints.barred:
        is_open &= ~_of_columns(design, constraints.barred)
    if not (constraints.required or constraints.max_columns or constraints.at_most_one_of):
        return is_open
    used = set(design.column[support].tolist())
    if lacking := constraints.required - used:
        return is_open & _of_columns(design, lacking)
    if len(used) == constraints.max_columns:
        return is_open & _of_columns(design, used)
    for rivals in constraints.at_most_one_of:
        if rivals & used:
            is_open &= ~_of_columns(design, rivals - used)
    return is_open


def _of_columns(design: Design, columns: Iterable[int]) -> Flags:
    wanted = np.zeros(design.column.max(initial=0) + 1, np.bool_)
    wanted[[column for column in columns if column < len(wanted)]] = True
    return wanted[design.column]


def coefficient_box(design: Design, support: Ints) -> Floats:
    """The least, and below it the most, for the intercept and each term."""
    box = np.empty((2, len(support) + 1))
    box[0, 0], box[1, 0] = -np.inf, np.inf
    box[0, 1:], box[1, 1:] = design.low[support], design.high[support]
    return box


def points_box(design: Design, support: Ints, coefficients: Floats) -> Floats:
    """The coefficients' box, with the strongest term of each required column kept away from 0."""
    box = coefficient_box(design, support)
    kept: set[int] = set()
    required = design.required[support].nonzero()[0].tolist()
    for term in sorted(required, key=lambda term: -abs(coefficients[term + 1])):
        if (column := design.column[support[term]]) not in kept:
            kept.add(column)
            low, high = box[:, term + 1]
            is_positive = low == 0 or (coefficients[term + 1] >= 0 and high > 0)
            box[:, term + 1] = (1, high) if is_positive else (low, -1)
    return box
