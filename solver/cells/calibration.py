"""The line from a score to its logit, by Newton's method in two unknowns.

The search fits thousands of these, so this spares them the matrices of `newton.fit_in_box`.
"""

import numpy as np

from solver.arrays import Floats
from solver.cells.loss import cell_loss, write_logits
from solver.cells.newton import COLLINEAR, MAX_HALVINGS, MAX_STEPS, has_converged, is_enough_descent
from solver.cells.partition import Cells
from solver.kernels.jit import kernel, subroutine
from solver.problem import MAX_MULTIPLIER, MIN_MULTIPLIER

_LEAST_SLOPE, _MOST_SLOPE = 1 / MAX_MULTIPLIER, 1 / MIN_MULTIPLIER


@kernel
def calibrate(cells: Cells, points: Floats, line: Floats, cutoff: float) -> float:
    """Fits logit = line[0] + line[1] * score in place, and returns the loss.

    `points` is laid out like coefficients, with 0 in the intercept's place. The loss is infinite
    as soon as it is plain that it stays above `cutoff`.
    """
    count = len(cells.events)
    space = np.empty((3, count))
    totals, events, non_events = space[0], cells.events, cells.non_events
    write_logits(cells.x, points, totals)
    merged = _merge_by_total(cells, totals, space[1], space[2])
    if merged:
        totals, events, non_events = space[0, :merged], space[1, :merged], space[2, :merged]
    return _fit_line(totals, events, non_events, line, cutoff)


@subroutine
def _merge_by_total(cells: Cells, totals: Floats, events: Floats, non_events: Floats) -> int:
    """Many cells share few whole totals. Gives their number, or 0 if it leaves the cells apart."""
    low, high, fractions = 2**30, -(2**30), 0
    for cell in range(len(totals)):
        whole = int(np.int32(min(max(totals[cell], -1e9), 1e9)))
        low, high, fractions = (
            min(low, whole),
            max(high, whole),
            fractions + (whole != totals[cell]),
        )
    count = high - low + 1
    if fractions or 3 * count > 2 * len(totals):
        return 0
    for place in range(count):
        events[place] = non_events[place] = 0.0
    for cell in range(len(totals)):
        place = int(totals[cell]) - low
        events[np.uint64(place)] += cells.events[cell]
        non_events[np.uint64(place)] += cells.non_events[cell]
    for place in range(count):
        totals[place] = low + place
    return count


@subroutine
def _fit_line(
    totals: Floats, events: Floats, non_events: Floats, line: Floats, cutoff: float
) -> float:
    weight = 0.0
    for cell in range(len(totals)):
        weight += events[cell] + non_events[cell]
    line[1] = min(max(line[1], _LEAST_SLOPE), _MOST_SLOPE)
    loss, share, decrement, shift, tilt = np.inf, 1.0, 0.0, 0.0, 0.0
    for _ in range(MAX_STEPS):
        for _ in range(MAX_HALVINGS):
            offset, slope = line[0] + share * shift, max(line[1] + share * tilt, _LEAST_SLOPE)
            # The gradient and the Hessian, in the offset (0) and the slope (1).
            trial_loss = g0 = g1 = h00 = h01 = h11 = 0.0
            for cell in range(len(totals)):
                x = totals[cell]
                own, residual, curvature = cell_loss(
                    offset + slope * x, events[cell], non_events[cell]
                )
                trial_loss, g0, g1 = trial_loss + own, g0 + residual, g1 + residual * x
                h00, h01, h11 = h00 + curvature, h01 + curvature * x, h11 + curvature * x * x
            if is_enough_descent(trial_loss, loss, share * decrement):
                break
            share /= 2
        else:
            break
        loss, line[0], line[1] = trial_loss, offset, slope
        spread = h11 - h01 * h01 / h00
        tilt = (g1 - g0 * h01 / h00) / spread if spread > COLLINEAR * h11 else 0.0
        tilt = min(max(tilt, _LEAST_SLOPE - slope), _MOST_SLOPE - slope)
        shift = (g0 - h01 * tilt) / h00
        decrement = g0 * shift + g1 * tilt
        if has_converged(decrement, loss, weight):
            line[0], line[1] = offset + shift, max(slope + tilt, _LEAST_SLOPE)
            curvature = h00 * shift * shift + (2 * h01 * shift + h11 * tilt) * tilt
            return max(loss - decrement + curvature / 2, 0.0)
        if loss - 2 * decrement > cutoff:
            return np.inf
        share = min(1.0, 2 * loss / decrement)
    return loss
