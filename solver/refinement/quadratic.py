"""A quadratic model of the loss in the points, at no further cost in cells.

With intercept and multiplier refitted, points v lose a constant less half their *merit*,
(gradient . v)^2 / (v' hessian v).
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats
from solver.cells.loss import write_gradient, write_gram, write_logits, write_loss
from solver.cells.newton import factorise, solve
from solver.cells.partition import Cells
from solver.kernels.jit import ZERO, allocating_subroutine, subroutine


class Quadratic(NamedTuple):
    """Arrays are laid out like coefficients; the intercept's entries meet points of 0."""

    gradient: Floats  # of the modelled log-likelihood, where all points are 0
    hessian: Floats
    optimum: Floats  # over the real numbers
    centre: Floats  # each term's mean, weighted by curvature


class Scratch(NamedTuple):
    by_term: Floats  # the rows below, and then the Hessian's factor
    by_cell: Floats


COEFFICIENTS, SLOPES, FREE, PRODUCT, FACTOR = range(5)
LOGITS, RESIDUALS, CURVATURES = range(3)


@allocating_subroutine
def empty_model(size: int, cells: int) -> tuple[Quadratic, Scratch]:
    rows = np.zeros((2 * size + 3 + FACTOR, size))
    model = Quadratic(rows[0], rows[3 : 3 + size], rows[1], rows[2])
    return model, Scratch(rows[3 + size :], np.empty((3, cells)))


@subroutine
def write_model(
    cells: Cells, points: Floats, line: Floats, model: Quadratic, scratch: Scratch
) -> float:
    """Models the loss at a calibrated score, and gives the most that any real points could gain.

    That is a bound by duality while Newton's step moves no logit by more than 1, and has a wide
    margin beyond. The model may have room for more terms.
    """
    by_term, by_cell, size = scratch.by_term, scratch.by_cell, len(points)
    logits, residuals, curvatures = by_cell[LOGITS], by_cell[RESIDUALS], by_cell[CURVATURES]
    coefficients, slopes, free = by_term[COEFFICIENTS], by_term[SLOPES], by_term[FREE]
    for term in range(size):
        coefficients[term], free[term] = line[1] * points[term] if term else line[0], 1.0
    write_logits(cells.x, coefficients, logits)
    write_loss(cells, logits, residuals, curvatures)
    write_gradient(cells.x, residuals, slopes)
    write_gram(cells.x, curvatures, model.hessian)
    factorise(model.hessian, free[:size], by_term[FACTOR:], ZERO)
    solve(by_term[FACTOR:], slopes, model.optimum[:size])
    write_logits(cells.x, model.optimum, logits)
    most = 0.0
    for cell in range(len(logits)):
        change = abs(logits[cell])
        most += curvatures[cell] * change * change * min(0.5 + change / 2, 2.0)
    for term in range(1, size):
        model.centre[term] = model.hessian[0, term] / model.hessian[0, 0]
        model.optimum[term] += coefficients[term]
        model.gradient[term] = slopes[term]
        for other in range(1, size):
            model.hessian[term, other] -= model.centre[term] * model.hessian[0, other]
            model.gradient[term] += model.hessian[term, other] * coefficients[other]
    return most


@subroutine
def merit_of(linear: float, quadratic: float) -> float:
    return linear * linear / quadratic if linear > 0 and quadratic > 0 else 0.0


@subroutine
def measure(model: Quadratic, points: Floats, product: Floats) -> tuple[float, float]:
    """The merit's linear and quadratic forms. Leaves hessian @ points in `product`."""
    for term in range(len(points)):
        product[term] = dot(points, model.hessian[term])
    return dot(points, model.gradient), dot(points, product)


@subroutine
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total
