"""Intervals and shifts for evaluation. A weight counts as that many rows."""

import math
from statistics import NormalDist

import numpy as np

from solver.arrays import Floats
from solver.measures.metrics import Tally, auc, placements

_Z = NormalDist().inv_cdf(0.975)
# An empty bin counts as this many rows, which keeps the index finite.
_EMPTY_BIN_ROWS = 0.5


def normal_interval(value: float, standard_error: float) -> tuple[float, float]:
    return value - _Z * standard_error, value + _Z * standard_error


def delong_interval(counts: Tally) -> tuple[float, float]:
    """95%, for the AUC. Needs more than one event and more than one non-event."""
    area, variance = auc(counts), 0.0
    outscores, is_outscored = placements(counts.non_events), 1 - placements(counts.events)
    for weights, shares in ((counts.events, outscores), (counts.non_events, is_outscored)):
        variance += weights @ (shares - area) ** 2 / (weights.sum() - 1) / weights.sum()
    low, high = normal_interval(area, math.sqrt(variance))
    return max(low, 0.0), min(high, 1.0)


def wilson_interval(events: float, rows: float) -> tuple[float, float]:
    """95%, for a proportion."""
    centre = (events + _Z**2 / 2) / (rows + _Z**2)
    reach = _Z * math.sqrt(max(events * (rows - events), 0) / rows + _Z**2 / 4) / (rows + _Z**2)
    return max(centre - reach, 0.0), min(centre + reach, 1.0)


def net_benefit(true_positives: float, false_positives: float, rows: float, risk: float) -> float:
    """Of treating these rows, for someone who would treat from this risk on."""
    return (true_positives - false_positives * risk / (1 - risk)) / rows


def stability_index(before: Floats, after: Floats) -> float:
    """The population stability index between two counts of rows by bin."""
    used = (before > 0) | (after > 0)
    old, new = (
        np.where(rows > 0, rows, min(_EMPTY_BIN_ROWS, rows[rows > 0].min() / 2))[used] / rows.sum()
        for rows in (before, after)
    )
    return float((new - old) @ np.log(new / old))
