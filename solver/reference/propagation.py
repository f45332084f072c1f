"""Bayesian logistic or Cox regression by expectation propagation.

Each row's likelihood is replaced by a normal *site*, chosen so that the posterior of its linear
predictor keeps its mean and variance. Unlike Laplace's method this stays right near separation.
Taking a row's site out again gives its risk as if it had been left out, at no cost.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.blas import dsyrk, dtrmm, ssyrk, strmm
from scipy.linalg.lapack import dtrtri, strtri

from solver.arrays import Floats, Ints
from solver.problem import Progress
from solver.reference.likelihood import Likelihood
from solver.reference.prior import prior_variances

_MOST_ROUNDS, _DAMPING, _SETTLED = 60, 0.7, 0.01
_INTERCEPT_VARIANCE = 100.0
_TINY = 1e-12
# From this size the algebra is most of a fit, and single precision halves it. That is taken only
# where the columns' information is too little, beside the prior, to cost it more than four digits.
_LARGE, _MOST_INFORMATION = 1000, 1e4


class Posterior(NamedTuple):
    """Both are moderated: an uncertain predictor gives a less extreme risk."""

    coefficients: Floats  # the intercept first
    left_out: Floats  # each row's linear predictor, from the other rows


class _Normal(NamedTuple):
    """The posterior, given the sites and the prior."""

    coefficients: Floats
    determined: Floats  # the share of each coefficient's prior variance that the data remove
    row_variances: Floats


def fit_posterior(x: Floats, starts: Ints, likelihood: Likelihood, progress: Progress) -> Posterior:
    """`x` is rows x features, with ones first. Each column's features begin at one of `starts`."""
    observed, weights = likelihood.observed, likelihood.observed.weights
    total = float(np.einsum("i,ij,ij", weights, x[:, 1:], x[:, 1:]) / weights.sum())
    prior = np.append(_INTERCEPT_VARIANCE, np.full(x.shape[1] - 1, 1 / max(total, _TINY)))
    # A site is a precision and a precision times a mean, for one unit of its row's weight.
    precisions = np.maximum(observed.variances, _TINY)
    shifts = precisions * likelihood.without_effects() + observed.residuals
    own, damping = np.minimum(weights, 1), _DAMPING
    linear, step = np.zeros(len(x)), np.zeros(len(x))
    for turn in range(_MOST_ROUNDS):
        normal = _normal(x, prior, weights * precisions, weights * shifts)
        last_step, step = step, x @ normal.coefficients - linear
        linear = linear + step
        rest = np.maximum(1 - normal.row_variances * own * precisions, _TINY)
        means = (linear - normal.row_variances * own * shifts) / rest
        variances = normal.row_variances / rest
        change = np.sqrt(np.average(step**2, weights=weights))
        has_settled = turn > 0 and change <= _SETTLED * linear.std()
        if has_settled or progress("reference", 1 - 0.85**turn):
            break
        # Correlated columns that all move at once can swing back and forth.
        damping *= _DAMPING if turn > 1 and (weights * step) @ last_step < 0 else 1
        derivatives = likelihood.derivatives(means, variances, linear + normal.row_variances / 2)
        new_precisions, new_shifts = _sites(means, variances, *derivatives)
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


def _sites(
    means: Floats, variances: Floats, gradient: Floats, curvature: Floats
) -> tuple[Floats, Floats]:
    """From a row's predictor without its site, and two derivatives of its outcome's log chance."""
    precisions = np.maximum(curvature / np.maximum(1 - variances * curvature, _TINY), _TINY)
    return precisions, gradient * (1 + variances * precisions) + means * precisions


def _normal(x: Floats, prior: Floats, precisions: Floats, shifts: Floats) -> _Normal:
    """Works among the rows or among the features, whichever are fewer."""
    scales, roots = np.sqrt(prior), np.sqrt(precisions)
    is_tall = len(x) >= len(prior)
    is_single = (
        is_tall
        and len(prior) >= _LARGE
        and precisions @ np.einsum("ij,ij,j->i", x[:, 1:], x[:, 1:], prior[1:]) < _MOST_INFORMATION
    )
    scaled = np.multiply(x, scales, dtype=np.float32 if is_single else np.float64)
    scaled *= roots[:, None].astype(scaled.dtype)
    syrk, trtri, trmm = (ssyrk, strtri, strmm) if is_single else (dsyrk, dtrtri, dtrmm)
    gram = syrk(1.0, scaled.T, trans=not is_tall, lower=True)
    gram[np.diag_indices(len(gram))] += 1
    factor = cholesky(gram, lower=True, overwrite_a=True, check_finite=False)
    inverse, _ = trtri(factor, lower=True, overwrite_c=True)
    solved = trmm(1.0, inverse, scaled.T if is_tall else scaled, lower=True, overwrite_b=True)
    fewer = 1 - np.einsum("ij,ij->j", inverse, inverse, dtype=np.float64)
    more = np.einsum("ij,ij->j", solved, solved)
    targets = (shifts / roots).astype(scaled.dtype)
    if is_tall:
        return _Normal(scales * (inverse.T @ (solved @ targets)), fewer, more / precisions)
    return _Normal(
        scales * (solved.T @ (inverse @ targets)), more, np.maximum(fewer, 0) / precisions
    )
