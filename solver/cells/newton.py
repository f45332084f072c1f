"""Logistic regression on cells within a box, by Newton's method.

It stands in for the paper's coordinate gradient and reaches the same optimum.
"""

import numpy as np

from solver.arrays import Floats
from solver.cells.loss import write_gradient, write_gram, write_logits, write_loss
from solver.cells.partition import Cells
from solver.kernels.jit import ZERO, kernel, subroutine

MAX_STEPS = 200
MAX_HALVINGS = 40
# Converged when the Newton decrement is less than this share of the loss, or of the total weight
# (which ends the descent when the classes separate).
_LOSS_TOLERANCE = 1e-7
_WEIGHT_TOLERANCE = 1e-11
# A term with less than this share of its curvature left is a combination of earlier ones.
COLLINEAR = 1e-11


@subroutine
def is_enough_descent(trial_loss: float, loss: float, promised: float) -> bool:
    return trial_loss < loss - 0.1 * promised


@subroutine
def has_converged(decrement: float, loss: float, weight: float) -> bool:
    return decrement <= _LOSS_TOLERANCE * loss + _WEIGHT_TOLERANCE * weight


@subroutine
def factorise(hessian: Floats, free: Floats, factor: Floats, first: int) -> None:
    """LDL' in the terms where `free` is 1, going on from the term `first`.

    The diagonal holds the pivots' reciprocals, and 0 for a term that is fixed or collinear.
    """
    for term in range(first, len(free)):
        row, pivot = np.uint64(term), hessian[term, term]
        for other in range(row):
            total = hessian[row, other]
            for earlier in range(other):
                total -= factor[earlier, row] * factor[other, earlier]
            factor[other, row], factor[row, other] = total, total * factor[other, other]
            pivot -= total * factor[row, other]
        is_usable = free[row] > 0 and pivot > COLLINEAR * hessian[row, row]
        factor[row, row] = 1 / pivot if is_usable else 0.0


@subroutine
def solve(factor: Floats, gradient: Floats, step: Floats) -> None:
    """hessian @ step = gradient. Fixed and collinear terms stay at 0."""
    for term in range(len(step)):
        value = gradient[term]
        for other in range(term):
            value -= factor[term, other] * step[other]
        step[term] = value
    for term in range(len(step)):
        step[term] *= factor[term, term]
    for term in range(len(step) - 1, 0, -1):
        value = step[term]
        for other in range(term):
            step[other] -= factor[term, other] * value


@subroutine
def _write_target(
    hessian: Floats, gradient: Floats, start: Floats, box: Floats, target: Floats, space: Floats
) -> None:
    """Descends the quadratic model from `start`, pinning each term that meets its bound."""
    size = len(start)
    free, step, slope, factor = space[0], space[1], space[2], space[3:]
    for term in range(size):
        target[term], slope[term] = start[term], gradient[term]
        free[term] = start[term] < box[1, term] if slope[term] > 0 else start[term] > box[0, term]
    for _ in range(size):
        factorise(hessian, free, factor, ZERO)
        solve(factor, slope, step)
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
        target[blocked], free[blocked] = wall, 0.0


@kernel
def fit_in_box(cells: Cells, coefficients: Floats, box: Floats, cutoff: float) -> float:
    """Moves `coefficients`, intercept first, to the optimum between `box`'s two rows.

    Returns the loss, or infinity as soon as it is plain that the loss stays above `cutoff`.
    """
    size, count = cells.x.shape
    by_cell, by_term = np.empty((3, count)), np.empty((2 * size + 6, size))
    logits, residuals, curvatures = by_cell[0], by_cell[1], by_cell[2]
    gradient, target, trial = by_term[0], by_term[1], by_term[2]
    hessian, space = by_term[3 : 3 + size], by_term[3 + size :]
    weight = 0.0
    for cell in range(count):
        weight += cells.events[cell] + cells.non_events[cell]
    for term in range(size):
        target[term] = min(max(coefficients[term], box[0, term]), box[1, term])

    loss, share, decrement = np.inf, 1.0, 0.0
    for _ in range(MAX_STEPS):
        for _ in range(MAX_HALVINGS):
            for term in range(size):
                trial[term] = target[term] + (1 - share) * (coefficients[term] - target[term])
            write_logits(cells.x, trial, logits)
            trial_loss = write_loss(cells, logits, residuals, curvatures)
            if is_enough_descent(trial_loss, loss, share * decrement):
                break
            share /= 2
        else:
            break
        loss = trial_loss
        for term in range(size):
            coefficients[term] = trial[term]
        write_gradient(cells.x, residuals, gradient)
        write_gram(cells.x, curvatures, hessian)
        _write_target(hessian, gradient, coefficients, box, target, space)
        decrement = 0.0
        for term in range(size):
            decrement += gradient[term] * (target[term] - coefficients[term])
        if has_converged(decrement, loss, weight):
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
