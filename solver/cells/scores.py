"""A score as the solver reports it, and as the arrays that kernels work on."""

import numpy as np

from solver.arrays import Floats, Ints
from solver.problem import SparseScore


def sparse_score(
    loss: float, support: Ints, points: Floats, intercept: float, multiplier: float
) -> SparseScore:
    """`points` is laid out like coefficients, after a place for the intercept."""
    terms = [
        pair
        for pair in zip(support.tolist(), map(int, points.tolist()[1:]), strict=True)
        if pair[1]
    ]
    terms.sort()
    candidates, values = zip(*terms, strict=True) if terms else ((), ())
    return SparseScore(loss, candidates, values, float(intercept), float(multiplier))


def arrays_of(score: SparseScore) -> tuple[Ints, Floats, Floats]:
    """The support, the points laid out like coefficients, and the line from score to logit."""
    line = np.array([score.intercept / score.multiplier, 1 / score.multiplier])
    return np.array(score.support, np.int64), np.array([0, *score.points], np.float64), line


def score_of(loss: float, support: Ints, points: Floats, line: Floats) -> SparseScore:
    return sparse_score(loss, support, points, line[0] / line[1], 1 / line[1])
