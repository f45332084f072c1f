"""Proposes whole-number points by a quadratic model of the loss, at no cost in cells.

With intercept and multiplier refitted, points v lose a constant less half their *merit*,
(gradient . v)^2 / (v' hessian v).
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats
from solver.kernels.jit import allocating_subroutine, subroutine

_RAYS = 16
# The longest ray takes the largest coefficient to this many times its bound, where it is
# clipped. That leaves room for weak terms beside one that all but decides the outcome.
_OVERSHOOT = 3.0
_MOST_CLIMBS = 200


class Quadratic(NamedTuple):
    """Arrays are laid out like coefficients; the intercept's entries are unused."""

    gradient: Floats  # of the modelled log-likelihood, where all points are 0
    hessian: Floats
    optimum: Floats  # over the real numbers


@subroutine
def merit_of(linear: float, quadratic: float) -> float:
    return linear * linear / quadratic if linear > 0 and quadratic > 0 else 0.0


@subroutine
def measure(model: Quadratic, points: Floats, product: Floats) -> tuple[float, float]:
    """The merit's linear and quadratic forms. Leaves hessian @ points in `product`."""
    linear = quadratic = 0.0
    for term in range(1, len(points)):
        total = 0.0
        for other in range(1, len(points)):
            total += model.hessian[term, other] * points[other]
        product[term] = total
        linear += model.gradient[term] * points[term]
        quadratic += total * points[term]
    return linear, quadratic


@subroutine
def _climb(model: Quadratic, points: Floats, box: Floats, product: Floats, climbs: int) -> float:
    """Changes one value by 1 at a time while the merit rises, and gives that merit."""
    linear, quadratic = measure(model, points, product)
    merit = merit_of(linear, quadratic)
    for _ in range(climbs):
        chosen, chosen_step = 0, 0.0
        for term in range(1, len(points)):
            for step in (-1.0, 1.0):
                if box[0, term] <= points[term] + step <= box[1, term]:
                    moved_quadratic = (
                        quadratic + 2 * step * product[term] + model.hessian[term, term]
                    )
                    moved = merit_of(linear + step * model.gradient[term], moved_quadratic)
                    if moved > merit * (1 + 1e-12):
                        merit, chosen, chosen_step = moved, term, step
        if not chosen:
            break
        points[chosen] += chosen_step
        linear, quadratic = measure(model, points, product)
    return merit


@allocating_subroutine
def propose(model: Quadratic, points: Floats, box: Floats) -> tuple[Floats, Floats]:
    """Points, a row each, and their merits: one step from `points`, a full climb from there, and
    climbs from rounded rays through the optimum."""
    size = len(points)
    proposals, merits, product = np.zeros((_RAYS + 2, size)), np.zeros(_RAYS + 2), np.zeros(size)
    # The scales at which the first coefficient reaches 1, and its bound.
    shortest = bounded = 1e100
    for term in range(1, size):
        coefficient = model.optimum[term]
        bound = box[1, term] if coefficient > 0 else box[0, term]
        if coefficient * bound > 0:
            shortest = min(shortest, 1 / abs(coefficient))
            bounded = min(bounded, bound / coefficient)
    shortest = max(shortest, bounded / _OVERSHOOT)
    for row in range(_RAYS + 2):
        share = (row - 2) / (_RAYS - 1)
        scale = shortest * np.exp(share * np.log(_OVERSHOOT * bounded / shortest))
        for term in range(1, size):
            value = points[term] if row < 2 else np.rint(scale * model.optimum[term])
            proposals[row, term] = min(max(value, box[0, term]), box[1, term])
        merits[row] = _climb(model, proposals[row], box, product, _MOST_CLIMBS if row else 1)
    return proposals, merits
