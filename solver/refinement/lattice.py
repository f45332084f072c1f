"""Proposes whole-number points by their merit in a quadratic model."""

import numpy as np

from solver.arrays import Floats
from solver.kernels.jit import allocating_subroutine, subroutine
from solver.refinement.quadratic import Quadratic, measure, merit_of

# Of the rays, those that round best are climbed from.
_RAYS, _CLIMBED_RAYS = 16, 8
# The longest ray takes the largest coefficient to this many times its bound, where it is
# clipped. That leaves room for weak terms beside one that all but decides the outcome.
_OVERSHOOT = 3.0
MOST_CLIMBS = 200


@subroutine
def climb(model: Quadratic, points: Floats, box: Floats, product: Floats, climbs: int) -> float:
    """Changes one value by 1 at a time while the merit rises, and gives that merit."""
    linear, quadratic = measure(model, points, product)
    merit = merit_of(linear, quadratic)
    for _ in range(climbs):
        chosen, chosen_step, bar = 0, 0.0, merit * (1 + 1e-12)
        for term in range(1, len(points)):
            for step in (-1.0, 1.0):
                moved_linear = linear + step * model.gradient[term]
                moved_quadratic = quadratic + 2 * step * product[term] + model.hessian[term, term]
                if (
                    moved_linear * moved_linear > bar * moved_quadratic
                    and box[0, term] <= points[term] + step <= box[1, term]
                    and min(moved_linear, moved_quadratic) > 0
                ):
                    merit, chosen, chosen_step = merit_of(moved_linear, moved_quadratic), term, step
                    bar = merit * (1 + 1e-12)
        if not chosen:
            break
        points[chosen] += chosen_step
        linear += chosen_step * model.gradient[chosen]
        quadratic = 0.0
        for term in range(len(points)):
            product[term] += chosen_step * model.hessian[chosen, term]
            quadratic += product[term] * points[term]
    return merit


@allocating_subroutine
def propose(model: Quadratic, points: Floats, box: Floats) -> tuple[Floats, Floats]:
    """Points, a row each, and their merits: one step from `points`, a full climb from there, and
    climbs from rounded rays through the optimum."""
    size = len(points)
    proposals, merits = np.zeros((_RAYS + 4, size)), np.zeros(_RAYS + 2)
    rounded = np.zeros(_RAYS + 2)
    product, last = proposals[-1], proposals[-2]
    # The scales at which the first coefficient reaches 1, and its bound.
    shortest = bounded = 1e100
    for term in range(1, size):
        coefficient = model.optimum[term]
        bound = box[1, term] if coefficient > 0 else box[0, term]
        if coefficient * bound > 0:
            shortest = min(shortest, 1 / abs(coefficient))
            bounded = min(bounded, bound / coefficient)
    shortest = max(shortest, bounded / _OVERSHOOT)
    scale, ratio = shortest, np.exp(np.log(_OVERSHOOT * bounded / shortest) / (_RAYS - 1))
    for row in range(_RAYS + 2):
        is_new = row < 2
        for term in range(1, size):
            value = points[term] if row < 2 else np.rint(scale * model.optimum[term])
            proposals[row, term] = value = min(max(value, box[0, term]), box[1, term])
            is_new, last[term] = is_new | (value != last[term]), value
        if is_new and row >= 2:
            linear, quadratic = measure(model, proposals[row], product)
            rounded[row] = merit_of(linear, quadratic)
        scale *= ratio if row >= 2 else 1.0
    for row in range(_RAYS + 2):
        better = 0
        for other in range(_RAYS + 2):
            better += rounded[other] > rounded[row]
        if row < 2 or (rounded[row] > 0 and better < _CLIMBED_RAYS):
            merits[row] = climb(model, proposals[row], box, product, MOST_CLIMBS if row else 1)
    return proposals, merits
