"""The columns as the reference model sees them, and a few features for each."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from solver.arrays import Codes, Floats, Ints
from solver.outcomes.observed import Observed
from solver.problem import PER_UNIT, Problem

# The prior size of each kind of effect, beside a straight line in the normal score.
_U_SHAPE, _STEP, _YES_OR_NO, _LEVEL = 0.8, 1.1, 1.5, 1.2
# The prior chance that a column acts through one threshold, and that step's size beside a line.
_THRESHOLD_CHANCE, _THRESHOLD = 0.2, 2.2
# Following weak signs of a step would add noise, so the curves stay unless their chance is less.
_SMOOTH_UNLESS = 0.1
# Variances of a column's effect, over which the evidence for each shape is averaged.
_EFFECT_VARIANCES = np.exp(np.arange(-5.0, 2))
_MOST_BANDS, _MOST_LEVELS, _ORDERED_FEATURES = 32, 40, 3


class Predictor(NamedTuple):
    codes: Codes  # one a row
    size: int  # codes are below this
    ordered: int  # how many of the first codes have an order; the others are levels


class Basis(NamedTuple):
    """A predictor's features. They are centred and uncorrelated, the most important first."""

    band_of_code: Ints
    features: Floats  # bands x features


def predictors_of(problem: Problem) -> list[Predictor]:
    """For a coded matrix, in which a column is a value or a chain of nested conditions."""
    candidates, predictors = problem.candidates, []
    for column in np.unique(candidates.column):
        own = np.flatnonzero(candidates.column == column)
        block, first = candidates.block[own[0]], candidates.first[own[0]]
        codes, size = problem.codes[block], len(problem.values[block])
        if first != PER_UNIT:
            unmet = np.searchsorted(candidates.last[own], np.arange(size))
            unmet[:first] = len(own)
            codes, size = unmet.astype(np.uint32)[codes], len(own) + 1
        predictors.append(Predictor(codes, size, size))
    return predictors


def feature_count(predictor: Predictor) -> int:
    """About how many features it will have."""
    levels = min(predictor.size - predictor.ordered, _MOST_LEVELS)
    return max(min(predictor.ordered, _ORDERED_FEATURES + 1) + levels - 2, 1)


def basis_of(predictor: Predictor, observed: Observed, most: int) -> Basis:
    """The main directions of the prior on a predictor's effect."""
    rows, events, exposures = (
        np.bincount(predictor.codes, observed.weights * own, predictor.size).astype(np.float64)
        for own in (1, observed.events, observed.exposures)
    )
    shares = rows / rows.sum()
    band_of_code, ordered = _bands(shares, predictor.ordered)
    shares, events, exposures = (
        np.bincount(band_of_code, own).astype(np.float64) for own in (shares, events, exposures)
    )
    levels = np.eye(len(shares))[:, ordered:]
    if np.count_nonzero(shares) == 2:
        shapes = _YES_OR_NO * np.eye(len(shares))[:, [shares.argmax()]]
    elif shares[:ordered].any():
        curves = _curves(shares[:ordered])
        curves = _with_thresholds(curves, exposures[:ordered], events[:ordered], observed.variance)
        curves = np.vstack([curves, np.zeros((len(shares) - ordered, curves.shape[1]))])
        shapes = np.hstack([curves, _LEVEL * levels])
        most = min(most, _ORDERED_FEATURES + int(np.count_nonzero(shares[ordered:])))
    else:
        shapes = _LEVEL * levels
    shapes = shapes - shares @ shapes
    _, sizes, directions = np.linalg.svd(shapes * np.sqrt(shares)[:, None], full_matrices=False)
    return Basis(band_of_code, shapes @ directions[sizes > 1e-6][:most].T)


def _bands(shares: Floats, ordered: int) -> tuple[Ints, int]:
    """Joins neighbouring values, and rare levels, where there are many. Counts ordered bands."""
    bands = np.arange(ordered)
    if ordered > _MOST_BANDS:
        middles = np.cumsum(shares[:ordered]) - shares[:ordered] / 2
        bands = np.unique(np.floor(middles * _MOST_BANDS), return_inverse=True)[1]
    count = int(bands.max(initial=-1)) + 1
    ranks = np.argsort(np.argsort(-shares[ordered:], kind="stable"))
    return np.append(bands, count + np.minimum(ranks, _MOST_LEVELS)), count


def _curves(shares: Floats) -> Floats:
    """A line and a U in the normal score, and a step between any two bands."""
    shares = shares / shares.sum()
    edges = ndtri(np.clip(np.append(0, np.cumsum(shares)), 0, 1))
    density = np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)
    # A band's mean normal score; one without rows lies at its edge.
    scores = np.where(
        shares > 1e-9, -np.diff(density) / np.maximum(shares, 1e-9), np.clip(edges[1:], -3, 3)
    )
    steps = np.tri(len(shares), len(shares) - 1, -1) * np.sqrt(shares[:-1] + shares[1:])
    return np.column_stack([scores, _U_SHAPE * np.abs(scores), _STEP * steps])


def _with_thresholds(
    curves: Floats, exposures: Floats, events: Floats, variance: Callable[[float], float]
) -> Floats:
    """Shifts the prior from the smooth curves to a single step, as far as the column shows one."""
    rate = events.sum() / exposures.sum()
    information, residuals = exposures * variance(rate), events - exposures * rate
    steps = _THRESHOLD * np.tri(len(exposures), len(exposures) - 1, -1)
    smooth, sharp = (shapes - exposures @ shapes / exposures.sum() for shapes in (curves, steps))
    sizes, directions = np.linalg.eigh((smooth.T * information) @ smooth)

    def log_ratios(sizes: Floats, gradient: Floats) -> Floats:
        growth = 1 + np.maximum(sizes, 0)[:, None] * _EFFECT_VARIANCES
        return np.asarray(
            (gradient[:, None] ** 2 * _EFFECT_VARIANCES / growth - np.log(growth)) / 2
        )

    ratios = np.vstack(
        [
            log_ratios(sizes, residuals @ smooth @ directions).sum(axis=0),
            log_ratios(information @ sharp**2, residuals @ sharp),
        ]
    )
    prior = np.append(
        1 - _THRESHOLD_CHANCE,
        np.full(len(exposures) - 1, _THRESHOLD_CHANCE / max(len(exposures) - 1, 1)),
    )
    chances = prior * np.exp(ratios - ratios.max()).sum(axis=1)
    chances /= chances.sum()
    if chances[0] > _SMOOTH_UNLESS:
        return curves
    return np.hstack([curves * np.sqrt(chances[0]), steps * np.sqrt(chances[1:])])
