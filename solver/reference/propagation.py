"""Bayesian logistic regression by expectation propagation.

Each row's likelihood is replaced by a normal *site*, chosen so that the posterior of its logit
keeps its mean and variance. Unlike Laplace's method this stays right near separation. Taking a
row's site out again gives its risk as if it had been left out, at no cost.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.blas import dsyrk, dtrmm
from scipy.linalg.lapack import dtrtri
from scipy.special import log_ndtr, logsumexp

from solver.arrays import Floats, Ints
from solver.problem import Progress
from solver.reference.prior import prior_variances

_MOST_ROUNDS, _DAMPING, _SETTLED = 60, 0.7, 0.01
_INTERCEPT_VARIANCE = 100.0
_TINY = 1e-12
# The logistic function as a mixture of three normal distribution functions, which can be
# integrated exactly (Monahan and Stefanski, 1992). It is within 5e-5.
_SHARES = np.array([[0.252201578], [0.585225059], [0.162573363]])
_SLOPES = np.array([[0.907930837], [0.577787276], [0.364037729]])


class Posterior(NamedTuple):
    """Both are moderated: an uncertain logit gives a less extreme risk."""

    coefficients: Floats  # the intercept first
    left_out_logits: Floats  # of each row's risk, from the other rows


class _Normal(NamedTuple):
    """The posterior, given the sites and the prior."""

    coefficients: Floats
    determined: Floats  # the share of each coefficient's prior variance that the data remove
    row_variances: Floats


def fit_posterior(
    x: Floats, starts: Ints, outcome: Floats, weights: Floats, progress: Progress
) -> Posterior:
    """`x` is rows x features, with ones first. Each column's features begin at one of `starts`."""
    rate, signs = float(np.average(outcome, weights=weights)), 2 * outcome - 1
    total = float(np.einsum("i,ij,ij", weights, x[:, 1:], x[:, 1:]) / weights.sum())
    prior = np.append(_INTERCEPT_VARIANCE, np.full(x.shape[1] - 1, 1 / max(total, _TINY)))
    # A site is a precision and a precision times a mean, for one unit of its row's weight.
    precisions = np.full(len(x), max(rate * (1 - rate), _TINY))
    shifts = precisions * np.log(rate / (1 - rate)) + outcome - rate
    own, damping = np.minimum(weights, 1), _DAMPING
    logits, step = np.zeros(len(x)), np.zeros(len(x))
    for turn in range(_MOST_ROUNDS):
        normal = _normal(x, prior, weights * precisions, weights * shifts)
        last_step, step = step, x @ normal.coefficients - logits
        logits = logits + step
        rest = np.maximum(1 - normal.row_variances * own * precisions, _TINY)
        means = (logits - normal.row_variances * own * shifts) / rest
        variances = normal.row_variances / rest
        change = np.sqrt(np.average(step**2, weights=weights))
        has_settled = turn > 0 and change <= _SETTLED * logits.std()
        if has_settled or progress("reference", 1 - 0.85**turn):
            break
        # Correlated columns that all move at once can swing back and forth.
        damping *= _DAMPING if turn > 1 and (weights * step) @ last_step < 0 else 1
        new_precisions, new_shifts = _sites(means, variances, signs)
        precisions += damping * (new_precisions - precisions)
        shifts += damping * (new_shifts - shifts)
        determined = np.clip(normal.determined[1:], _TINY, 1 - _TINY)
        errors = prior[1:] * (1 - determined) / determined
        learned = prior_variances(normal.coefficients[1:] / determined, errors, starts - 1, total)
        prior[1:] *= (learned / prior[1:]) ** damping
    # Half the variance for the risks that a score is fitted to, as few terms shrink them again.
    spread = float(np.average(variances, weights=weights))
    return Posterior(_moderated(normal.coefficients, spread), _moderated(means, variances / 2))


def _moderated(means: Floats, variances: Floats | float) -> Floats:
    """The logit of the mean risk, where the logit is uncertain."""
    return np.asarray(means / np.sqrt(1 + np.pi * variances / 8))


def _sites(means: Floats, variances: Floats, signs: Floats) -> tuple[Floats, Floats]:
    """From each row's logit without its site, by two derivatives of its outcome's log chance."""
    slopes = _SLOPES / np.sqrt(1 + _SLOPES**2 * variances)
    margins = signs * means * slopes
    log_chance = logsumexp(log_ndtr(margins), axis=0, b=_SHARES)
    parts = _SHARES * slopes * np.exp(-(margins**2) / 2 - log_chance) / np.sqrt(2 * np.pi)
    gradient = signs * parts.sum(axis=0)
    curvature = gradient**2 + (parts * slopes * margins).sum(axis=0)
    precisions = np.maximum(curvature / (1 - variances * curvature), _TINY)
    return precisions, gradient * (1 + variances * precisions) + means * precisions


def _normal(x: Floats, prior: Floats, precisions: Floats, shifts: Floats) -> _Normal:
    """Works among the rows or among the features, whichever are fewer."""
    scales, roots = np.sqrt(prior), np.sqrt(precisions)
    scaled = x * scales
    scaled *= roots[:, None]
    is_tall = len(x) >= len(prior)
    narrow = scaled.T if is_tall else scaled
    gram = dsyrk(1.0, scaled.T, trans=not is_tall, lower=True)
    gram[np.diag_indices(len(gram))] += 1
    inverse, _ = dtrtri(cholesky(gram, lower=True, check_finite=False), lower=True)
    solved = dtrmm(1.0, inverse, narrow, lower=True)
    fewer = 1 - np.einsum("ij,ij->j", inverse, inverse)
    more = np.einsum("ij,ij->j", solved, solved)
    targets = shifts / roots
    if is_tall:
        return _Normal(scales * (inverse.T @ (solved @ targets)), fewer, more / precisions)
    return _Normal(
        scales * (solved.T @ (inverse @ targets)), more, np.maximum(fewer, 0) / precisions
    )
