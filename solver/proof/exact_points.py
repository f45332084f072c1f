"""The best whole-number points for one support, by branch and bound."""

from collections.abc import Callable

import numpy as np

from solver.arrays import Floats, Ints
from solver.cells.calibration import calibrate
from solver.cells.constraints import coefficient_box
from solver.cells.design import Design
from solver.cells.newton import fit_in_box
from solver.cells.partition import Cells, find_cells
from solver.cells.scores import score_of
from solver.problem import SparseScore


def best_points(
    design: Design, support: Ints, cutoff: float, should_stop: Callable[[], bool]
) -> tuple[SparseScore | None, bool]:
    """The best score below `cutoff` whose points are all non-zero, and whether the search ended.

    With some points fixed, a logistic fit of their total beside the other terms, left free, is a
    lower bound. The weightiest terms are fixed first, as a wrong ratio there costs most.
    """
    cells, _ = find_cells(design, support)
    optimum = np.zeros(len(cells.x))
    fit_in_box(cells, optimum, cone_of(coefficient_box(design, support)), np.inf)
    share = cells.x @ (cells.events + cells.non_events) / (cells.events + cells.non_events).sum()
    order = np.argsort(-(optimum**2 * share * (1 - share))[1:], kind="stable")
    support, rows = support[order], [0, *(order + 1)]
    cells, optimum = cells._replace(x=cells.x[rows]), optimum[rows]
    box = coefficient_box(design, support)
    cone = cone_of(box)

    best = None
    waiting: list[tuple[float, list[int]]] = [(0.0, [0])]
    while waiting:
        if should_stop():
            return best, False
        bound, fixed = waiting.pop()
        if bound >= cutoff:
            continue
        low, high = box[:, len(fixed)].astype(int).tolist()
        children = [[*fixed, value] for value in range(low, high + 1) if value]
        if len(children[0]) < len(optimum):
            bounds = [_partial_loss(cells, cone, child) for child in children]
            waiting += sorted(zip(bounds, children, strict=True), reverse=True)
            continue
        for child in children:
            points, line = np.array(child, np.float64), np.zeros(2)
            if (loss := calibrate(cells, points, line, np.inf)) < cutoff:
                best, cutoff = score_of(loss, support, points, line), loss
    return best, True


def cone_of(box: Floats) -> Floats:
    """What a box leaves of itself when the multiplier is free: only the signs."""
    return np.where(box == 0, 0.0, np.copysign(np.inf, box))


def _partial_loss(cells: Cells, cone: Floats, fixed: list[int]) -> float:
    last = len(fixed) - 1
    x, box = cells.x[last - 1 :].copy(), cone[:, last - 1 :].copy()
    x[0], x[1] = 1, np.array(fixed, np.float64) @ cells.x[: last + 1]
    box[:, :2] = ((-np.inf, 0), (np.inf, np.inf))
    return fit_in_box(Cells(x, cells.events, cells.non_events), np.zeros(len(x)), box, np.inf)
