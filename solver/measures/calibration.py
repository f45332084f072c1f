"""Logistic regression on one score, without numba, for the API and for statistics."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats
from solver.measures.conditions import risks_of
from solver.measures.metrics import Tally, logistic_loss

_MOST_STEPS, _MOST_HALVINGS = 200, 60
_WEIGHT_TOLERANCE = 1e-12


class Estimate(NamedTuple):
    value: float
    standard_error: float


def fit_line(counts: Tally) -> tuple[float, Estimate]:
    """The intercept and slope of logit = intercept + slope * score. The scores must vary."""
    weights = counts.events + counts.non_events
    mean = float(np.average(counts.scores, weights=weights))
    scale = float(np.abs(counts.scores - mean).max())
    x = np.array([np.ones(len(weights)), (counts.scores - mean) / scale])
    (intercept, slope), errors = _fit(counts, x, np.zeros(len(weights)))
    return intercept - slope * mean / scale, Estimate(slope / scale, errors[1] / scale)


def fit_shift(counts: Tally) -> Estimate:
    """The shift in logit = shift + score: calibration in the large, where scores are logits."""
    mean = float(np.average(counts.scores, weights=counts.events + counts.non_events))
    (shift,), (error,) = _fit(counts, np.ones((1, len(counts.scores))), counts.scores - mean)
    return Estimate(shift - mean, error)


def platt_slope(counts: Tally) -> float:
    """The slope after Platt's smoothing of the outcomes, so finite even if the classes separate."""
    events, non_events = counts.events.sum(), counts.non_events.sum()
    moved = counts.events / (events + 2) - counts.non_events / (non_events + 2)
    if np.count_nonzero(counts.events + counts.non_events) < 2:
        return 0.0
    return fit_line(Tally(counts.scores, counts.events - moved, counts.non_events + moved))[1].value


def overlaps(counts: Tally) -> bool:
    """Whether some non-event outscores some event and the reverse, so that a slope is finite."""
    events, others = counts.scores[counts.events > 0], counts.scores[counts.non_events > 0]
    return bool(others.max() > events.min() and events.max() > others.min())


def _fit(counts: Tally, x: Floats, offset: Floats) -> tuple[list[float], list[float]]:
    coefficients, covariance = fit_logistic(counts, x, offset)
    return coefficients.tolist(), np.sqrt(np.abs(np.diag(covariance))).tolist()


def fit_logistic(counts: Tally, x: Floats, offset: Floats) -> tuple[Floats, Floats]:
    """The coefficients of the rows of `x` and their covariance, finite even if classes separate."""
    weights = counts.events + counts.non_events
    coefficients = np.zeros(len(x))
    for _ in range(_MOST_STEPS):
        logits = coefficients @ x + offset
        risks, complements = risks_of(logits), risks_of(-logits)
        gradient = x @ (counts.events * complements - counts.non_events * risks)
        covariance = np.linalg.pinv((x * (weights * risks * complements)) @ x.T)
        step, loss = covariance @ gradient, logistic_loss(counts, logits)
        decrement = float(gradient @ step)
        if decrement <= _WEIGHT_TOLERANCE * weights.sum():
            coefficients += step
            break
        step *= min(1.0, 2 * loss / decrement)
        for _ in range(_MOST_HALVINGS):
            if logistic_loss(counts, logits + step @ x) < loss:
                break
            step /= 2
        coefficients += step
    return coefficients, np.asarray(covariance, np.float64)
