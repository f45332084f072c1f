"""The paper's algorithms, plainly and slowly, on a dense matrix. `w` starts with the intercept."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit


def with_ones(x):
    return np.hstack([np.ones((len(x), 1)), x])


def loss(x, y, w):
    return np.logaddexp(0, (1 - 2 * y) * (with_ones(x) @ w)).sum()


def fit_support(x, y, support, bounds=None):
    """The loss and the coefficients of the box-constrained optimum."""
    columns, ones = x[:, list(support)], with_ones(x[:, list(support)])
    found = minimize(
        lambda w: (loss(columns, y, w), ones.T @ (expit(ones @ w) - y)),
        np.zeros(len(support) + 1),
        jac=True,
        method="L-BFGS-B",
        bounds=[(None, None), *(bounds or [(-5, 5)] * len(support))],
        options={"ftol": 1e-15, "gtol": 1e-9, "maxiter": 5000},
    )
    return found.fun, found.x


def expand(x, y, support, w, width):
    """Algorithm 4's shortlist: ten projected gradient steps on each new coordinate."""
    logits, steps = with_ones(x[:, list(support)]) @ w, np.zeros(x.shape[1])
    for _ in range(10):
        gradient = (x * (expit(logits[:, None] + x * steps) - y[:, None])).sum(axis=0)
        steps = np.clip(steps - gradient / ((x**2).sum(axis=0) / 4), -5, 5)
    losses = np.logaddexp(0, (1 - 2 * y)[:, None] * (logits[:, None] + x * steps)).sum(axis=0)
    return [j for j in np.argsort(losses).tolist() if j not in support][:width]


def beam_search(x, y, k, width):
    """Algorithm 2: the last beam, as (loss, support) pairs."""
    beam = [((), np.log([y.sum() / (1 - y).sum()]))]
    for _ in range(k):
        supports = {
            tuple(sorted((*old, j))) for old, w in beam for j in expand(x, y, old, w, width)
        }
        fits = sorted((*fit_support(x, y, support)[:1], support) for support in supports)[:width]
        beam = [(support, fit_support(x, y, support)[1]) for _, support in fits]
    return fits


def diverse_pool(x, y, support, tolerance):
    """Algorithm 5, with as many attempts as there are columns."""
    others = [j for j in range(x.shape[1]) if j not in support]
    swaps = [tuple(sorted({*support, new} - {old})) for old in support for new in others]
    most = (1 + tolerance) * fit_support(x, y, support)[0]
    fits = [(fit_support(x, y, one)[0], one) for one in (support, *swaps)]
    return sorted(pair for pair in fits if pair[0] <= most)


def lipschitz(ones, y, w):
    signs = 2 * y - 1
    gamma = np.where(signs[:, None] * ones > 0, np.floor(w), np.ceil(w))
    return expit(-signs * (ones * gamma).sum(axis=1))


def round_sequentially(ones, y, w):
    """Algorithm 6."""
    constants, rounded = lipschitz(ones, y, w), w.copy()
    while fractional := [j for j in range(len(w)) if rounded[j] % 1]:
        trials = [
            np.where(np.arange(len(w)) == j, way(rounded), rounded)
            for way in (np.ceil, np.floor)
            for j in fractional
        ]
        rounded = min(trials, key=lambda trial: ((constants * (ones @ (trial - w))) ** 2).sum())
    return rounded


def star_ray(x, y, w, multipliers):
    """Algorithm 3: the loss, the whole numbers and the multiplier."""
    largest = 5 / np.abs(w[1:]).max()
    results = []
    for m in np.linspace(1 if largest > 1 else 0.5, largest, multipliers):
        scaled = np.append(m * w[0], np.clip((m * w[1:]).round(12), -5, 5))
        rounded = round_sequentially(with_ones(x) / m, y, scaled)
        results.append((loss(x, y, rounded / m), rounded.tolist(), m))
    return min(results)
