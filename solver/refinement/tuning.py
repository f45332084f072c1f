"""Finds good whole-number points for a support, under the recalibrated loss."""

import numpy as np

from solver.arrays import Floats
from solver.cells.calibration import calibrate
from solver.cells.partition import Cells
from solver.kernels.jit import pasted
from solver.refinement.lattice import propose
from solver.refinement.quadratic import PRODUCT, dot, empty_model, measure, merit_of, write_model

# A loss must fall by this share, and by this much, to count as lower.
RELATIVE_STEP, ABSOLUTE_STEP = 1e-8, 1e-6
_EXACT_CHECKS = 3


@pasted
def tune_points(cells: Cells, points: Floats, line: Floats, box: Floats, cutoff: float) -> float:
    """Improves `points` and their `line` in place, and gives the loss.

    Newton's method on the integers: model the loss, search the model, check the best exactly.
    Proposals that plainly stay above `cutoff` are not checked.
    """
    loss, before = calibrate(cells, points, line, np.inf), np.inf
    model, scratch = empty_model(len(points), len(cells.events))
    centre, product, trial = model.centre, scratch.by_term[PRODUCT], np.zeros(2)
    while loss < before and loss - write_model(cells, points, line, model, scratch) <= cutoff:
        linear, quadratic = measure(model, points, product)
        merit, logit = merit_of(linear, quadratic), line[0] + line[1] * dot(centre, points)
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
            trial[0] = logit - trial[1] * dot(centre, proposals[best])
            trial_loss = calibrate(cells, proposals[best], trial, loss)
            if trial_loss < loss * (1 - RELATIVE_STEP) - ABSOLUTE_STEP:
                loss, line[0], line[1] = trial_loss, trial[0], trial[1]
                for term in range(len(points)):
                    points[term] = proposals[best, term]
                break
            tried = merits[best]
            for row in range(len(merits)):
                merits[row] = 0.0 if merits[row] > tried * (1 - 1e-12) else merits[row]
    return loss
