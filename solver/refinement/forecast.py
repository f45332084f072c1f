"""What a base would gain from a condition if all its points could follow.

Screening lets only the intercept and the scale follow, so it must pass many candidates on. This
adds the condition to the base's quadratic model, which costs far less than tuning it exactly.
"""

import math

import numpy as np

from solver.arrays import Floats
from solver.cells.loss import write_gradient
from solver.cells.newton import factorise, solve
from solver.cells.partition import Cells
from solver.kernels.jit import ZERO, subroutine
from solver.refinement.lattice import MOST_CLIMBS, climb
from solver.refinement.quadratic import (
    COEFFICIENTS,
    CURVATURES,
    FACTOR,
    FREE,
    LOGITS,
    PRODUCT,
    SLOPES,
    Quadratic,
    Scratch,
    dot,
    write_model,
)

# With more terms than this, real points are too far below whole ones to rule anything out, and a
# climb from the base's own points is as a rule the best that tuning finds.
_MANY_TERMS = 24
_LEAST_CURVATURE = 1e-3
# How much to allow of what the base alone might gain beyond its model. The bound on that takes
# every cell at its worst, and a child that replaces the dropped term gains none of it.
_DOUBT = 0.3
# A forecast may be short by a share of itself. That grows with the square of the step, and with
# the share of the loss that is gained, as near separation. The last is a share of the loss.
_ERROR, _STEP_ERROR, _SEPARATION_ERROR, _LEAST_ERROR = 0.07, 0.03, 1.5, 5e-5


@subroutine
def prepare(
    cells: Cells, points: Floats, line: Floats, model: Quadratic, scratch: Scratch
) -> float:
    """Models a calibrated base in a model with room for one more term. Gives how much more than
    that model expects the base alone might gain."""
    size, by_term = len(points), scratch.by_term
    most = write_model(cells, points, line, model, scratch)
    by_term[COEFFICIENTS, 0] = by_term[FREE, 0] = 0.0
    by_term[FREE, size] = 1.0
    factorise(model.hessian, by_term[FREE, :size], by_term[FACTOR:], ZERO)
    expected = dot(model.gradient[:size], model.optimum) - dot(
        by_term[COEFFICIENTS, :size], model.gradient
    )
    return _DOUBT * max(most - expected / 2, 0.0) if size <= _MANY_TERMS else 0.0


@subroutine
def forecast_gain(
    cells: Cells,
    inside: Floats,
    gain: float,
    step: float,
    points: Floats,
    box: Floats,
    model: Quadratic,
    scratch: Scratch,
) -> float:
    """From screening's `gain` and `step`, and the child's `points`. Infinite when in doubt."""
    by_term, by_cell, last = scratch.by_term, scratch.by_cell, len(points) - 1
    coefficients, cross, curvatures = by_term[COEFFICIENTS, :last], by_term[SLOPES], by_cell[LOGITS]
    for cell in range(len(curvatures)):
        share = (inside[cell, 0] + inside[cell, 1]) / (cells.events[cell] + cells.non_events[cell])
        curvatures[cell] = share * by_cell[CURVATURES, cell]
    write_gradient(cells.x, curvatures, cross)
    own = cross[0] * (1 - cross[0] / model.hessian[0, 0])
    for term in range(1, last):
        cross[term] -= model.centre[term] * cross[0]
    merit, along = dot(coefficients, model.gradient), dot(coefficients, cross)
    left = own - along * along / merit if merit > 0 else own
    if not (gain > 0 and left > _LEAST_CURVATURE * cross[0]):
        return np.inf
    # Screening allows for curvature that changes along the step. This scale carries that over.
    scale = math.sqrt(2 * gain / left) / abs(step)
    for term in range(1, last):
        model.hessian[term, last] = model.hessian[last, term] = scale * cross[term]
    model.hessian[last, last] = scale * scale * own
    model.gradient[last] = 2 * gain / step + scale * along
    if last > _MANY_TERMS:
        trial = model.optimum
        for term in range(len(points)):
            trial[term] = points[term]
        return (climb(model, trial, box, by_term[PRODUCT], ZERO + MOST_CLIMBS) - merit) / 2
    factorise(model.hessian, by_term[FREE], by_term[FACTOR:], last)
    solve(by_term[FACTOR:], model.gradient, model.optimum)
    return (dot(model.gradient, model.optimum) - merit) / 2


@subroutine
def with_margin(gain: float, step: float, loss: float) -> float:
    share = _ERROR + _STEP_ERROR * step * step + _SEPARATION_ERROR * gain / loss
    return gain * (1 + share) + _LEAST_ERROR * loss
