"""Logistic regression on cells within a box, by Newton's method.

It stands in for the paper's coordinate gradient and reaches the same optimum.
"""

import numpy as np

from solver.arrays import Flags, Floats
from solver.cells.loss import write_gradient, write_gram, write_logits, write_loss
from solver.cells.partition import Cells
from solver.kernels.jit import allocating_subroutine, kernel, subroutine
from solver.problem import MAX_MULTIPLIER, MIN_MULTIPLIER

_MAX_STEPS = 200
_MAX_HALVINGS = 40
# Converged when the Newton decrement is less than this share of the loss, or of the total weight
# (which ends the descent when the classes separate).
_LOSS_TOLERANCE = 1e-7
_WEIGHT_TOLERANCE = 1e-11
# A term with less than this share of its curvature left is a combination of earlier ones.
_COLLINEAR = 1e-11


@subroutine
def solve_free(
    hessian: Floats, gradient: Floats, free: Flags, factor: Floats, step: Floats
) -> None:
    """Solves hessian @ step = gradient in the free terms, by LDL'. Collinear terms stay at 0."""
    size = len(step)
    for term in range(size):
        pivot, value = hessian[term, term], gradient[term]
        for other in range(term):
            total = 0.0
            if free[term] and factor[other, other] > 0:
                total = hessian[term, other]
                for earlier in range(other):
                    total -= factor[earlier, term] * factor[other, earlier]
            factor[other, term] = total
            factor[term, other] = total / factor[other, other] if total else 0.0
            pivot -= total * factor[term, other]
            value -= factor[term, other] * step[other]
        usable = free[term] and pivot > _COLLINEAR * hessian[term, term]
        factor[term, term] = pivot if usable else 0.0
        step[term] = value if usable else 0.0
    for term in range(size - 1, -1, -1):
        if factor[term, term] > 0:
            step[term] /= factor[term, term]
            for later in range(term + 1, size):
                step[term] -= factor[later, term] * step[later]


@allocating_subroutine
def _write_target(
    hessian: Floats, gradient: Floats, start: Floats, box: Floats, target: Floats
) -> None:
    """Descends the quadratic model from `start`, pinning each term that meets its bound."""
    size = len(start)
    free = np.zeros(size, np.bool_)
    factor, step, slope = np.empty((size, size)), np.zeros(size), np.zeros(size)
    for term in range(size):
        target[term], slope[term] = start[term], gradient[term]
        free[term] = start[term] < box[1, term] if slope[term] > 0 else start[term] > box[0, term]
    for _ in range(size):
        solve_free(hessian, slope, free, factor, step)
        share, blocked, wall = 1.0, -1, 0.0
        for term in range(size):
            bound = box[1, term] if step[term] > 0 else box[0, term]
            if step[term] != 0 and (bound - target[term]) / step[term] < share:
                share, blocked, wall = (bound - target[term]) / step[term], term, bound
        for term in range(size):
            target[term] += share * step[term]
            slope[term] *= 1 - share
        if blocked < 0:
            return
        target[blocked], free[blocked] = wall, False


@kernel
def fit_in_box(cells: Cells, coefficients: Floats, box: Floats, cutoff: float) -> float:
    """Moves `coefficients`, intercept first, to the optimum between `box`'s two rows.

    Returns the loss, or infinity as soon as it is plain that the loss stays above `cutoff`.
    """
    size, count = cells.x.shape
    logits, residuals, curvatures = np.empty(count), np.empty(count), np.empty(count)
    hessian, gradient = np.empty((size, size)), np.zeros(size)
    target, trial = np.zeros(size), np.zeros(size)
    floor = 0.0
    for cell in range(count):
        floor += _WEIGHT_TOLERANCE * (cells.events[cell] + cells.non_events[cell])
    for term in range(size):
        target[term] = min(max(coefficients[term], box[0, term]), box[1, term])

    loss, share, decrement = np.inf, 1.0, 0.0
    for _ in range(_MAX_STEPS):
        for _ in range(_MAX_HALVINGS):
            for term in range(size):
                trial[term] = target[term] + (1 - share) * (coefficients[term] - target[term])
            write_logits(cells.x, trial, logits)
            trial_loss = write_loss(cells, logits, residuals, curvatures)
            if trial_loss < loss - 0.1 * share * decrement:
                break
            share /= 2
        else:
            break
        loss = trial_loss
        for term in range(size):
            coefficients[term] = trial[term]
        write_gradient(cells.x, residuals, gradient)
        write_gram(cells.x, curvatures, hessian)
        _write_target(hessian, gradient, coefficients, box, target)
        decrement = 0.0
        for term in range(size):
            decrement += gradient[term] * (target[term] - coefficients[term])
        if decrement <= _LOSS_TOLERANCE * loss + floor:
            return _take_last_step(hessian, coefficients, target, loss, decrement)
        # The quadratic model expects half the decrement; twice the decrement is a wide margin.
        if loss - 2 * decrement > cutoff:
            return np.inf
        # Where risks saturate, the curvature vanishes and the model expects more than there is.
        share = min(1.0, 2 * loss / decrement)
    return loss


@subroutine
def _take_last_step(
    hessian: Floats, coefficients: Floats, target: Floats, loss: float, decrement: float
) -> float:
    """This close to the optimum the quadratic model is exact enough to spare a pass."""
    curvature = 0.0
    for term in range(len(target)):
        for other in range(len(target)):
            step = (target[term] - coefficients[term]) * (target[other] - coefficients[other])
            curvature += hessian[term, other] * step
    for term in range(len(target)):
        coefficients[term] = target[term]
    return max(loss - decrement + curvature / 2, 0.0)


@kernel
def calibrate(cells: Cells, points: Floats, line: Floats, cutoff: float) -> float:
    """Fits logit = line[0] + line[1] * score in place, and returns the loss.

    `points` is laid out like coefficients, with 0 in the intercept's place.
    """
    x = np.empty((2, len(cells.events)))
    for cell in range(x.shape[1]):
        x[0, cell] = 1.0
    write_logits(cells.x, points, x[1])
    box = np.empty((2, 2))
    box[0, 0], box[1, 0] = -np.inf, np.inf
    box[0, 1], box[1, 1] = 1 / MAX_MULTIPLIER, 1 / MIN_MULTIPLIER
    return fit_in_box(Cells(x, cells.events, cells.non_events), line, box, cutoff)
