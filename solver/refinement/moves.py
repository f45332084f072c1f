"""The moves of the integer search: add a term to a score, or drop one, and retune its points.

A swap, and so a slid threshold, is a drop and then an addition.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Flags, Floats, Ints
from solver.cells.constraints import points_box
from solver.cells.design import Design
from solver.cells.newton import calibrate
from solver.cells.partition import Cells, find_cells, split_cells
from solver.cells.scores import arrays_of, score_of, sparse_score
from solver.cells.screening import estimate_gains, is_hopeless, shortlist
from solver.cells.solutions import Solutions, insert, no_solutions
from solver.kernels.jit import kernel
from solver.paper.expand_support import Parent, extended
from solver.problem import MIN_MULTIPLIER, SparseScore
from solver.refinement.tuning import tune_points

# The best candidate of this many columns is queued, then this many more: mostly its neighbours.
_LEADERS, _RUNNERS_UP = 100, 20
# An estimate leaves out what retuning wins, which is often this share of the loss.
_LEAST_ERROR = 2e-4


class Queue(NamedTuple):
    """Candidates to check, in order; and for all candidates, the estimated loss and points."""

    candidates: Ints
    losses: Floats
    points: Floats
    least_error: float


def without_term(score: SparseScore, term: int) -> SparseScore:
    """Its loss is not known until it is calibrated."""
    support = score.support[:term] + score.support[term + 1 :]
    points = score.points[:term] + score.points[term + 1 :]
    return SparseScore(np.inf, support, points, score.intercept, score.multiplier)


def retuned(
    design: Design, score: SparseScore, cells: Cells, cutoff: float = np.inf
) -> SparseScore:
    support, points, line = arrays_of(score)
    loss = tune_points(cells, points, line, points_box(design, support, points), cutoff)
    return score_of(loss, support, points, line)


def removals(design: Design, score: SparseScore, places: int) -> list[SparseScore]:
    """The best `places` scores with one term less, each tuned. Required columns stay."""
    support = np.array(score.support, np.int64)
    cells, _ = find_cells(design, support)
    columns = design.column[support].tolist()
    best: list[SparseScore] = []
    for term in sorted(range(len(support)), key=lambda term: abs(score.points[term])):
        if design.required[support[term]] and columns.count(columns[term]) == 1:
            continue
        rest = np.concatenate((cells.x[: term + 1], cells.x[term + 2 :]))
        cutoff = best[-1].loss if len(best) == places else np.inf
        smaller = retuned(design, without_term(score, term), cells._replace(x=rest), cutoff)
        best = sorted([*best, smaller])[:places]
    return best


class Screened(NamedTuple):
    """A score that is ready for one more term, with each candidate's estimated effect."""

    parent: Parent
    line: Floats
    gains: Floats
    points: Floats


def screened(design: Design, base: SparseScore, rows: int) -> Screened:
    support, points, line = arrays_of(base)
    cells, cell_of_row = find_cells(design, support)
    loss = calibrate(cells, points, line, np.inf)
    logits = line[0] + line[1] * (points @ cells.x)
    gains, steps = estimate_gains(design, cells, cell_of_row, logits, 1 / MIN_MULTIPLIER, rows)
    parent = Parent(support, points, loss, points_box(design, support, points), cells, cell_of_row)
    return Screened(parent, line, gains, steps * base.multiplier)


def additions(
    design: Design, base: Screened, is_open: Flags, cutoff: float, places: int = 1
) -> list[SparseScore]:
    """The best `places` scores below `cutoff` among the base plus an open candidate, each tuned.

    For more than one place, each column offers only its most promising candidate.
    """
    leaders, runners_up = max(places, _LEADERS), _RUNNERS_UP if places == 1 else 0
    candidates = shortlist(base.gains, is_open, design.column, leaders, runners_up)
    queue = Queue(
        candidates, base.parent.loss - base.gains, base.points, _LEAST_ERROR * base.parent.loss
    )
    terms = len(base.parent.support) + 1
    best = no_solutions(places, terms, terms + 2, cutoff)
    _tune_children(design, base.parent, base.line, queue, best)
    count = best.losses.searchsorted(cutoff)
    return [
        sparse_score(loss, support, row[:-1], row[0] / row[-1], 1 / row[-1])
        for loss, support, row in zip(
            best.losses[:count].tolist(), best.supports, best.coefficients, strict=False
        )
    ]


@kernel
def _tune_children(
    design: Design, parent: Parent, start: Floats, queue: Queue, best: Solutions
) -> None:
    """A row of `best.coefficients` is the line's offset, the points, and the line's slope."""
    line, row = np.zeros(len(start)), np.zeros(len(parent.coefficients) + 2)
    checked, error = 0.0, queue.least_error
    for candidate in queue.candidates:
        estimate, wanted = queue.losses[candidate], queue.points[candidate]
        if design.halt[0]:
            return
        if is_hopeless(estimate, best.losses[-1], checked, error):
            continue
        low, high = design.low[candidate], design.high[candidate]
        guess = min(max(np.rint(wanted), low), high)
        if guess == 0:
            guess = 1.0 if low == 0 or (wanted > 0 and high > 0) else -1.0
        must_count = design.required[candidate]
        for other in parent.support:
            must_count &= design.column[other] != design.column[candidate]
        if must_count:
            low, high = (1.0, high) if guess > 0 else (low, -1.0)
        support, points, box = extended(parent, candidate, low, high)
        points[-1], line[0], line[1] = guess, start[0], start[1]
        cells = split_cells(design, parent.cells, parent.cell_of_row, candidate)
        loss = tune_points(cells, points, line, box, best.losses[-1])
        checked, error = checked + 1, max(error, estimate - loss)
        if loss < best.losses[-1]:
            for term in range(len(points)):
                row[term] = points[term]
            row[0], row[-1] = line[0], line[1]
            insert(best, support, row, loss)
