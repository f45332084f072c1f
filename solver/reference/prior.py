"""Learns how large each column's effect is likely to be.

A column's prior variance is log-normal around a level that all columns share, and that level has a
heavy-tailed prior of its own. Both are averaged over a grid, not maximised: in a small cohort the
best value of either is mostly noise.
"""

import numpy as np
from scipy.special import log_softmax, logsumexp, softmax

from solver.arrays import Floats, Ints
from solver.outcomes.observed import Observed

# Natural logarithms of the variance that the logit would have if all columns were alike.
_LEVELS, _SCALES = np.arange(-12, 8.1, 0.5), np.arange(-18, 14.1, 0.5)
_COLUMN_SD = 1.6
# Student's t with 4 degrees of freedom, around a logit whose standard deviation is about 1.3.
_LOG_PRIOR = log_softmax(-2.5 * np.log1p(((_LEVELS - 0.5) / 0.8) ** 2 / 4))
# Levels x scales. The shift makes the level the mean of the columns' variances.
_SCALE_GIVEN_LEVEL = softmax(
    -0.5 * ((_SCALES - _LEVELS[:, None] + _COLUMN_SD**2 / 2) / _COLUMN_SD) ** 2, axis=1
)


def prior_variances(estimates: Floats, errors: Floats, starts: Ints, total: float) -> Floats:
    """For each coefficient, the normal prior that shrinks it as much as the mixture would.

    `estimates`, with the variances `errors`, are what the data say of each coefficient without its
    own prior. A column's coefficients begin at one of `starts`. `total` is the features' variance.
    """
    variances = np.exp(_SCALES) / total
    spreads = errors[:, None] + variances
    log_likelihoods = np.add.reduceat(
        -(np.log(spreads) + estimates[:, None] ** 2 / spreads) / 2, starts
    )
    likelihoods = softmax(log_likelihoods, axis=1)
    evidence = likelihoods @ _SCALE_GIVEN_LEVEL.T
    levels = softmax(np.log(evidence).sum(axis=0) + _LOG_PRIOR)
    scales = likelihoods * ((levels / evidence) @ _SCALE_GIVEN_LEVEL)
    weights = np.repeat(scales, np.diff(starts, append=len(errors)), axis=0) / spreads
    return np.asarray(weights @ variances / weights.sum(axis=1))


def log_bayes_factor(x: Floats, starts: Ints, observed: Observed) -> float:
    """For some effect against none, from the gradient and Hessian at the base rate.

    The effect may be spread over all columns, or lie in one. Nothing is fitted, so on pure noise
    the factor exceeds B with a chance of 1 / B at most.
    """
    roots = np.sqrt(observed.weights * observed.variances)
    scaled = (x - np.average(x, axis=0, weights=roots**2)) * roots[:, None]
    residuals = observed.weights * observed.residuals / roots
    information, gradient = np.einsum("ij,ij->j", scaled, scaled), residuals @ scaled
    if len(x) >= x.shape[1]:
        sizes, directions = np.linalg.eigh(scaled.T @ scaled)
        squares = (gradient @ directions) ** 2
    else:
        sizes, directions = np.linalg.eigh(scaled @ scaled.T)
        squares = (residuals @ directions) ** 2 * sizes

    def log_ratios(sizes: Floats, squares: Floats, total: Floats) -> Floats:
        variances = np.exp(_LEVELS) * (roots @ roots) / total.reshape(-1, 1)
        growth = 1 + np.maximum(sizes, 0)[:, None] * variances
        return np.asarray((squares[:, None] * variances / growth - np.log(growth)) / 2)

    spread = log_ratios(sizes, squares, information.sum()).sum(axis=0)
    by_column = np.repeat(
        np.add.reduceat(information, starts), np.diff(starts, append=len(gradient))
    )
    alone = np.add.reduceat(log_ratios(information, gradient**2, by_column), starts)
    either = np.vstack([spread, alone - np.log(len(starts))]) - np.log(2)
    return float(logsumexp(either + _LOG_PRIOR))
