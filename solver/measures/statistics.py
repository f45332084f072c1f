"""Intervals and shifts for evaluation. A weight counts as that many rows."""

import math
from statistics import NormalDist, fmean, stdev

import numpy as np

from solver.arrays import Floats
from solver.measures.metrics import Tally, auc, placements, tally

_Z = NormalDist().inv_cdf(0.975)
# An empty bin counts as this many rows, which keeps the index finite.
_EMPTY_BIN_ROWS = 0.5
_DRAWS, _MOST_DRAWN = 1000, 10**15


def normal_interval(value: float, standard_error: float) -> tuple[float, float]:
    return value - _Z * standard_error, value + _Z * standard_error


def delong_interval(counts: Tally) -> tuple[float, float]:
    """95%, for the AUC. Needs more than one event and more than one non-event."""
    area, variance = auc(counts), 0.0
    outscores, is_outscored = placements(counts.non_events), 1 - placements(counts.events)
    classes = (counts.events, counts.non_events), (outscores, is_outscored), counts.inflation
    for weights, shares, inflation in zip(*classes, strict=True):
        variance += inflation * weights @ (shares - area) ** 2 / (weights.sum() - 1) / weights.sum()
    low, high = normal_interval(area, math.sqrt(variance))
    return max(low, 0.0), min(high, 1.0)


def paired_delong(
    first: Floats, second: Floats, outcome: Floats, weights: Floats, stands_for: Floats
) -> tuple[float | None, float | None]:
    """For two scores of the same rows: the standard error of their AUCs' difference, and p."""
    weights = weights * stands_for
    gaps = _row_placements(first, outcome, weights) - _row_placements(second, outcome, weights)
    difference, variance = np.average(gaps, weights=weights * outcome), 0.0
    for own in (weights * outcome, weights * (1 - outcome)):
        if own.sum() <= 1:
            return None, None
        variance += own * stands_for @ (gaps - difference) ** 2 / (own.sum() - 1) / own.sum()
    return wald_test(float(difference), variance)


def wald_test(difference: float, variance: float) -> tuple[float, float | None]:
    """The standard error, and the two-sided p."""
    if variance < 1e-24:
        return 0.0, 1.0 if abs(difference) < 1e-12 else None
    return math.sqrt(variance), math.erfc(abs(difference) / math.sqrt(2 * variance))


def _row_placements(scores: Floats, outcome: Floats, weights: Floats) -> Floats:
    """For each row, the share of the other class that it is ranked rightly against."""
    counts = tally(scores, outcome, weights)
    places = np.minimum(counts.scores.searchsorted(scores), len(counts.scores) - 1)
    outscores, is_outscored = placements(counts.non_events), 1 - placements(counts.events)
    return np.where(outcome > 0, outscores[places], is_outscored[places])


def fold_interval(areas: list[float], folds: int) -> tuple[float, float]:
    """95%, for the mean AUC of folds, with Nadeau and Bengio's allowance for their shared rows."""
    from scipy.special import stdtrit  # slow to load, and the API never needs it

    error = stdev(areas) * math.sqrt(1 / len(areas) + 1 / (folds - 1))
    reach = float(stdtrit(len(areas) - 1, 0.975)) * error
    return max(fmean(areas) - reach, 0.0), min(fmean(areas) + reach, 1.0)


def brier_interval(counts: Tally, risks: Floats) -> tuple[float, float]:
    """95%, as for any mean. Needs more than one row."""
    squares = np.append((1 - risks) ** 2, risks**2)
    weights = np.append(counts.events, counts.non_events)
    mean, rows = float(np.average(squares, weights=weights)), weights.sum()
    spread = weights * np.repeat(counts.inflation, len(risks)) @ (squares - mean) ** 2
    low, high = normal_interval(mean, math.sqrt(spread / (rows - 1) / rows))
    return max(low, 0.0), min(high, 1.0)


def ratio_interval(observed: float, expected: float, rows: float) -> tuple[float, float]:
    """95%, for observed over expected events, on the log scale."""
    reach = _Z * math.sqrt(max(1 / observed - 1 / rows, 0))
    factor = math.exp(min(reach, 100))
    return observed / expected / factor, observed / expected * factor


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
    return float(_stability_indexes(before, after))


def stability_noise(before: Floats, after: Floats) -> float:
    """The index that chance passes once in twenty times, if both counts are of one population."""
    random, pooled = np.random.default_rng(0), (before + after) / (before + after).sum()
    draws = (
        random.multinomial(np.clip(round(rows.sum()), 1, _MOST_DRAWN), pooled[pooled > 0], _DRAWS)
        for rows in (before, after)
    )
    return float(np.quantile(_stability_indexes(*(one.astype(float) for one in draws)), 0.95))


def _stability_indexes(before: Floats, after: Floats) -> Floats:
    """Bins are the last axis."""

    def shares(rows: Floats) -> Floats:
        least = np.where(rows > 0, rows, np.inf).min(axis=-1, keepdims=True) / 2
        filled = np.where(rows > 0, rows, np.minimum(_EMPTY_BIN_ROWS, least))
        return np.asarray(filled / rows.sum(axis=-1, keepdims=True))

    old, new = shares(before), shares(after)
    return np.asarray(((new - old) * np.log(new / old) * (before + after > 0)).sum(axis=-1))
