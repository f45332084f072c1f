"""Checks each small change of points exactly: near separation, no quadratic model holds."""

import numpy as np

from solver.arrays import Flags, Floats
from solver.cells.calibration import calibrate
from solver.cells.constraints import points_box
from solver.cells.design import Design
from solver.cells.partition import Cells, find_cells
from solver.cells.scores import arrays_of, score_of
from solver.kernels.jit import kernel
from solver.problem import SparseScore
from solver.refinement.tuning import ABSOLUTE_STEP, RELATIVE_STEP


def polished(design: Design, score: SparseScore) -> SparseScore:
    support, points, line = arrays_of(score)
    cells, box = find_cells(design, support)[0], points_box(design, support, points)
    loss = _polish(cells, points, line, box, score.loss, design.halt)
    return score_of(loss, support, points, line) if loss < score.loss else score


@kernel
def _polish(
    cells: Cells, points: Floats, line: Floats, box: Floats, loss: float, halt: Flags
) -> float:
    """Moves one value up or down by 1, or all values from some size on outward or inward."""
    size, before = len(points), np.inf
    start, changed, trial = np.zeros(size), np.zeros(size), np.zeros(2)
    while ABSOLUTE_STEP < loss < before and not halt[0]:
        before = loss
        for term in range(size):
            start[term] = points[term]
        for change in range(4 * (size - 1)):
            kind, chosen = change // (size - 1), 1 + change % (size - 1)
            step, is_alone, is_new = 1.0 if kind < 2 else -1.0, kind % 2 == 0, True
            for term in range(1, size):
                outward = np.sign(start[term]) * (abs(start[term]) >= abs(start[chosen]))
                changed[term] = start[term] + step * (
                    1.0 * (term == chosen) if is_alone else outward
                )
                is_new &= box[0, term] <= changed[term] <= box[1, term]
                is_new &= is_alone or term >= chosen or abs(start[term]) != abs(start[chosen])
            trial[0], trial[1] = line[0], line[1]
            trial_loss = calibrate(cells, changed, trial, loss) if is_new else np.inf
            if trial_loss < loss * (1 - RELATIVE_STEP) - ABSOLUTE_STEP:
                loss, line[0], line[1] = trial_loss, trial[0], trial[1]
                for term in range(size):
                    points[term] = changed[term]
    return loss
