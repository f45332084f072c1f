"""The kernel of the moves. All bases of a score work on its cells, so its rows are divided once."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Codes, Flags, Floats, Ints
from solver.cells.calibration import calibrate
from solver.cells.constraints import write_points_box
from solver.cells.design import Design
from solver.cells.loss import write_logits
from solver.cells.partition import Cells, find_cells
from solver.cells.screening import GAIN, STEP, estimate_gains, is_hopeless, open_beside, shortlist
from solver.cells.solutions import Solutions, insert
from solver.cells.splitting import Splitter, new_splitter, slot_of, split_cells
from solver.kernels.jit import allocating_subroutine, kernel, pasted
from solver.problem import MIN_MULTIPLIER, PER_UNIT
from solver.refinement.forecast import forecast_gain, prepare, with_margin
from solver.refinement.quadratic import empty_model
from solver.refinement.tuning import tune_points

# In place of a term to drop: the base is the whole score.
NO_TERM = -1
# The best candidate of this many columns is queued, then this many more: mostly its neighbours.
_LEADERS, _RUNNERS_UP = 100, 20
# An estimate leaves out what retuning wins, which is often this share of the loss.
_LEAST_ERROR = 2e-4


class _Base(NamedTuple):
    support: Ints
    points: Floats
    line: Floats
    cells: Cells


@kernel
def try_bases(
    design: Design,
    cells: Cells,
    cell_of_row: Codes,
    support: Ints,
    points: Floats,
    line: Floats,
    drops: Ints,
    is_open: Flags,
    attempts: int,
    best: Solutions,
) -> int:
    """It finds the cells itself if it is given none, which spares a small table a call."""
    if not len(cell_of_row):
        cells, cell_of_row = find_cells(design, support)
    splitter, cutoff = new_splitter(cells, cell_of_row), best.losses[0]
    for place in range(len(drops)):
        base = _without(_Base(support, points, line, cells), drops[place])
        if not attempts:
            box = np.empty((2, len(base.points)))
            write_points_box(
                design.low,
                design.high,
                design.column,
                design.required,
                base.support,
                base.points,
                box,
            )
            _offer_tuned(base, box, best)
            continue
        own = Solutions(
            np.zeros((attempts, best.supports.shape[1]), np.int64),
            np.empty((attempts, best.coefficients.shape[1])),
            np.empty(attempts),
        )
        for rank in range(attempts):
            own.losses[rank] = best.losses[-1]
        _offer_additions(design, base, splitter, open_beside(is_open, place, support), own)
        for rank in range(attempts):
            if own.losses[rank] < best.losses[-1]:
                insert(best, own.supports[rank], own.coefficients[rank], own.losses[rank])
        if design.halt[0] or (len(best.losses) == 1 and best.losses[0] < cutoff):
            return place + 1
    return len(drops)


@allocating_subroutine
def _without(score: _Base, dropped: int) -> _Base:
    size, count = len(score.points) - (dropped != NO_TERM), len(score.cells.events)
    support, points, x = np.zeros(size - 1, np.int64), np.zeros(size), np.empty((size, count))
    for term in range(size):
        source = term + (NO_TERM < dropped < term)
        points[term] = score.points[source]
        for cell in range(count):
            x[term, cell] = score.cells.x[source, cell]
        if term:
            support[term - 1] = score.support[source - 1]
    line = np.zeros(2)
    line[0], line[1] = score.line[0], score.line[1]
    return _Base(support, points, line, Cells(x, score.cells.events, score.cells.non_events))


@pasted
def _offer_additions(
    design: Design, base: _Base, splitter: Splitter, is_open: Flags, best: Solutions
) -> None:
    size, cells, cell_of_row = len(base.points), base.cells, splitter.cell_of_row
    support, points, line = np.zeros(size, np.int64), np.zeros(size + 1), np.zeros(2)
    multiplier = 1 / base.line[1]
    loss, logits = calibrate(cells, base.points, base.line, np.inf), np.empty(len(cells.events))
    for term in range(size):
        points[term] = base.line[1] * base.points[term] if term else base.line[0]
    write_logits(cells.x, points, logits)
    reach = 1 / MIN_MULTIPLIER
    estimates = estimate_gains(design, cells, cell_of_row, logits, reach, len(cell_of_row))
    leaders, others = max(len(best.losses), _LEADERS), _RUNNERS_UP * (len(best.losses) == 1)
    model, scratch = empty_model(size + 1, len(cells.events))
    doubt, box = prepare(cells, base.points, base.line, model, scratch), np.empty((2, size + 1))
    checked, error = 0.0, _LEAST_ERROR * loss
    for candidate in shortlist(estimates[GAIN], is_open, design.column, leaders, others):
        estimate, step = loss - estimates[GAIN, candidate], estimates[STEP, candidate]
        if design.halt[0] or is_hopeless(estimate, best.losses[-1], checked, error):
            continue
        low, high = design.low[candidate], design.high[candidate]
        guess = min(max(np.rint(multiplier * step), low), high)
        if guess == 0:
            guess = 1.0 if low == 0 or (step > 0 and high > 0) else -1.0
        for term in range(size):
            support[term] = base.support[term] if term < size - 1 else candidate
            points[term] = base.points[term]
        points[size], line[0], line[1] = guess, base.line[0], base.line[1]
        write_points_box(
            design.low, design.high, design.column, design.required, support, points, box
        )
        checked += 1
        if design.first[candidate] != PER_UNIT and best.losses[-1] < loss:
            inside = splitter.inside[slot_of(design, cells, splitter, candidate)]
            gain = forecast_gain(cells, inside, loss - estimate, step, points, box, model, scratch)
            if loss - with_margin(gain, step, loss) - doubt > best.losses[-1]:
                continue
        child = _Base(support, points, line, split_cells(design, cells, splitter, candidate))
        error = max(error, estimate - _offer_tuned(child, box, best))


@allocating_subroutine
def _offer_tuned(score: _Base, box: Floats, best: Solutions) -> float:
    """A row of `best` has the terms with points in order and then NO_TERM, and ends in the line."""
    loss = tune_points(score.cells, score.points, score.line, box, best.losses[-1])
    if loss < best.losses[-1]:
        support = np.zeros(best.supports.shape[1], np.int64)
        row, terms = np.zeros(best.coefficients.shape[1]), 0
        for term in range(len(score.support)):
            if score.points[term + 1]:
                rank = 0
                for other in range(len(score.support)):
                    is_before = score.support[other] < score.support[term]
                    rank += is_before and score.points[other + 1] != 0
                support[rank], row[rank] = score.support[term], score.points[term + 1]
                terms += 1
        support[terms], row[-2], row[-1] = NO_TERM, score.line[0], score.line[1]
        insert(best, support, row, loss)
    return loss
