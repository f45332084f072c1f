"""The rows that the reference learns from: the distinct ones, or in a large table a sample.

Rows are told apart, and sampled, by a hash of their codes and outcome. So their order does not
matter, a weight is the same as repeated rows, and there is no seed.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Bits, Floats, Ints
from solver.reference.likelihood import Likelihood
from solver.reference.predictors import Predictor

_MIXER, _HALF = np.uint64(0x9E3779B97F4A7C15), np.uint64(32)
# Beyond this much weight the outcomes speak for themselves, and the algebra would lose its digits.
_MOST_WEIGHT = 1e6


class Sample(NamedTuple):
    rows: Ints
    weights: Floats
    place_of_row: Ints  # in `rows`, or -1


def draw_sample(predictors: list[Predictor], likelihood: Likelihood, most: int) -> Sample:
    """The rarer outcome gets up to half of the places."""
    outcome, weights = likelihood.observed.events, likelihood.observed.weights
    hashes, rows, twin = np.unique(_hashes(predictors, likelihood.kinds()), True, True)
    merged, is_event = np.bincount(twin, weights).astype(np.float64), outcome[rows] > 0
    counts = np.bincount(is_event[merged > 0], minlength=2)
    for own, others in ((is_event, counts[0]), (~is_event, counts[1])):
        merged[own] = _thinned(merged[own], hashes[own], max(most // 2, most - others))
    kept = merged > 0
    places = np.where(kept, np.cumsum(kept) - 1, -1)
    return Sample(rows[kept], merged[kept] * min(1, _MOST_WEIGHT / merged.sum()), places[twin])


def _hashes(predictors: list[Predictor], kinds: Ints) -> Bits:
    hashes = kinds.astype(np.uint64) + _MIXER
    for predictor in predictors:
        hashes *= _MIXER
        hashes += predictor.codes
    for _ in range(2):
        hashes ^= hashes >> _HALF
        hashes *= _MIXER
    return hashes


def _thinned(weights: Floats, hashes: Bits, most: int) -> Floats:
    """Priority sampling: a heavy row is always kept, and all shrink alike in expectation."""
    if np.count_nonzero(weights) <= most:
        return weights
    priorities = weights / ((hashes + 1.0) / 2.0**64)
    bar = np.partition(priorities, -most - 1)[-most - 1]
    # A sampled row weighs what an ordinary row does, as it carries no more evidence than that.
    ordinary = np.median(weights[weights > 0])
    return np.where(priorities > bar, np.maximum(weights / bar, 1) * min(ordinary, bar), 0)
