"""Finds good whole-number points for a support, under the recalibrated loss."""

import numpy as np

from solver.arrays import Floats
from solver.cells.loss import write_gradient, write_gram, write_logits, write_loss
from solver.cells.newton import calibrate, solve_free
from solver.cells.partition import Cells
from solver.kernels.jit import allocating_subroutine, kernel, subroutine
from solver.refinement.lattice import Quadratic, measure, merit_of, propose

# A loss must fall by this share, and by this much, to count as lower.
RELATIVE_STEP, ABSOLUTE_STEP = 1e-8, 1e-6
_EXACT_CHECKS = 3


@kernel
def tune_points(cells: Cells, points: Floats, line: Floats, box: Floats, cutoff: float) -> float:
    """Improves `points` and their `line` in place, and gives the loss.

    Newton's method on the integers: model the loss, search the model, check the best exactly.
    Proposals that plainly stay above `cutoff` are not checked.
    """
    loss = calibrate(cells, points, line, np.inf)
    trial, product = np.zeros(2), np.zeros(len(points))
    while True:
        model, centre, decrement = _model_loss(cells, points, line)
        if loss - 2 * decrement > cutoff:
            return loss
        linear, quadratic = measure(model, points, product)
        merit, logit = merit_of(linear, quadratic), line[0] + line[1] * _dot(centre, points)
        proposals, merits = propose(model, points, box)
        before = loss
        for _ in range(_EXACT_CHECKS):
            best = 0
            for row in range(len(merits)):
                best = row if merits[row] > merits[best] else best
            # The model expects half the rise in merit; all of it is a wide margin.
            rise = merits[best] - merit
            if rise <= RELATIVE_STEP * loss or before - rise > min(cutoff, loss):
                break
            linear, quadratic = measure(model, proposals[best], product)
            trial[1] = linear / quadratic
            trial[0] = logit - trial[1] * _dot(centre, proposals[best])
            trial_loss = calibrate(cells, proposals[best], trial, loss)
            if trial_loss < loss * (1 - RELATIVE_STEP) - ABSOLUTE_STEP:
                loss, line[0], line[1] = trial_loss, trial[0], trial[1]
                for term in range(len(points)):
                    points[term] = proposals[best, term]
                break
            tried = merits[best]
            for row in range(len(merits)):
                merits[row] = 0.0 if merits[row] > tried * (1 - 1e-12) else merits[row]
        if loss == before:
            return loss


@allocating_subroutine
def _model_loss(cells: Cells, points: Floats, line: Floats) -> tuple[Quadratic, Floats, float]:
    """The quadratic model here, each term's weighted mean, and the Newton decrement."""
    size, count = cells.x.shape
    logits, residuals, curvatures = np.empty(count), np.empty(count), np.empty(count)
    coefficients, gradient, centre = np.zeros(size), np.zeros(size), np.zeros(size)
    model = Quadratic(np.zeros(size), np.zeros((size, size)), np.zeros(size))
    free = np.zeros(size, np.bool_)
    for term in range(size):
        coefficients[term], free[term] = line[1] * points[term] if term else line[0], True
    write_logits(cells.x, coefficients, logits)
    write_loss(cells, logits, residuals, curvatures)
    write_gradient(cells.x, residuals, gradient)
    write_gram(cells.x, curvatures, model.hessian)
    solve_free(model.hessian, gradient, free, np.zeros((size, size)), model.optimum)
    decrement = _dot(gradient, model.optimum)
    for term in range(1, size):
        centre[term] = model.hessian[0, term] / model.hessian[0, 0]
        model.optimum[term] += coefficients[term]
        model.gradient[term] = gradient[term]
        for other in range(1, size):
            model.hessian[term, other] -= centre[term] * model.hessian[0, other]
            model.gradient[term] += model.hessian[term, other] * coefficients[other]
    return model, centre, decrement


@subroutine
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total
