"""A smooth calibration curve: a restricted cubic spline of the logit, fitted to the outcomes."""

import numpy as np

from solver.arrays import Floats
from solver.measures.calibration import fit_logistic
from solver.measures.conditions import risks_of
from solver.measures.metrics import Tally

# Harrell's quantiles, by the number of knots. Four need this many rows of the rarer outcome.
_QUANTILES = {3: (0.1, 0.5, 0.9), 4: (0.05, 0.35, 0.65, 0.95)}
_ROWS_FOR_FOUR = 100


def knots_of(counts: Tally) -> Floats:
    """Fewer than three, where ties leave no more, make a straight line."""
    weights = counts.events + counts.non_events
    shares = np.cumsum(weights) / weights.sum()
    is_large = min(counts.events.sum(), counts.non_events.sum()) >= _ROWS_FOR_FOUR
    places = shares.searchsorted(_QUANTILES[4 if is_large else 3])
    return np.unique(counts.scores[places])


def smooth_logits(counts: Tally, at: Floats) -> tuple[Floats, Floats]:
    """The observed logit at each of some linear predictors, like the scores, and its error."""
    knots, centre = knots_of(counts), counts.scores.mean()
    scale = np.ptp(counts.scores)
    x, wanted = (
        _basis((one - centre) / scale, (knots - centre) / scale) for one in (counts.scores, at)
    )
    coefficients, covariance = fit_logistic(counts, x, np.zeros(len(counts.scores)))
    if counts.inflation != (1, 1):
        risks = risks_of(coefficients @ x)
        inflation = counts.inflation[0] * (1 - risks) + counts.inflation[1] * risks
        spread = (counts.events + counts.non_events) * risks * (1 - risks) * inflation
        covariance = covariance @ (x * spread) @ x.T @ covariance
    variances = np.einsum("ir,ij,jr->r", wanted, covariance, wanted)
    return coefficients @ wanted, np.sqrt(np.abs(variances))


def _basis(values: Floats, knots: Floats) -> Floats:
    def cubed(knot: float) -> Floats:
        return np.asarray((np.maximum(values - knot, 0) ** 3 - last) / (knots[-1] - knot))

    last = np.maximum(values - knots[-1], 0) ** 3
    bends = [cubed(knot) - cubed(knots[-2]) for knot in knots[:-2]]
    return np.array([np.ones(len(values)), values, *bends])
