"""The loss around one linear predictor, as a quadratic in the candidates' coefficients.

Coefficients c gain `pull @ c - c @ G @ c / 2`, with the intercept refitted. A row of G costs a pass
over the table, so it is made when its candidate first gets points. No move then reads the table.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Codes, Floats, Ints
from solver.kernels.jit import kernel, subroutine
from solver.problem import PER_UNIT, Problem

_KEPT_ENTRIES, _LEAST_SLOTS = 2**24, 64
# G's diagonal is raised by this share, which halves at this many rows. A few rows cannot say which
# of two alike conditions is the better, and points that are shared between them hold better.
_RIDGE, _RIDGE_ROWS = 0.5, 400


class Table(NamedTuple):
    codes: Codes
    values: Floats  # of each block's codes, end to end
    start: Ints  # of each block in `values`
    block: Ints
    first: Ints
    last: Ints


class Quadratic(NamedTuple):
    table: Table
    curvatures: Floats  # of each row's loss
    means: Floats  # of each candidate, weighted by those
    pull: Floats
    diagonal: Floats
    gram: Floats  # slots x candidates
    slot_of: Ints  # -1 for a candidate whose row is not at hand
    holder: Ints  # the candidate in each slot, and then the slot to fill next
    rows: Ints  # this and the next two are room to work in
    amounts: Floats
    bins: Floats


def quadratic_at(
    problem: Problem, linear: Floats, residuals: Floats, curvatures: Floats
) -> Quadratic:
    start = np.cumsum([0, *map(len, problem.values)])
    table = Table(problem.codes, np.concatenate(problem.values), start, *problem.candidates[:3])
    count, rows, bins = len(table.block), np.arange(len(linear)), np.zeros(start[-1])

    def summed(amounts: Floats, own: Table = table) -> Floats:
        write_sums(own, rows, amounts, bins, sums := np.empty(count))
        return sums

    weights, working = summed(curvatures), residuals + curvatures * linear
    means = weights / curvatures.sum()
    squares = weights
    if (table.first == PER_UNIT).any():
        squares = summed(curvatures, table._replace(values=table.values**2))
    ridge = _RIDGE * _RIDGE_ROWS / (_RIDGE_ROWS + problem.weights.sum())
    slots = min(max(_KEPT_ENTRIES // max(count, 1), _LEAST_SLOTS), count + 1)
    return Quadratic(
        table,
        curvatures,
        means,
        summed(working) - means * working.sum(),
        (squares - means * weights) * (1 + ridge),
        np.empty((slots, count)),
        np.full(count, -1),
        np.append(np.full(slots, -1), 0),
        rows,
        np.empty(len(rows)),
        bins,
    )


@kernel
def write_sums(table: Table, rows: Ints, amounts: Floats, bins: Floats, sums: Floats) -> None:
    """For each candidate, its value in each of these rows times that row's amount, added up."""
    for block in range(len(table.codes)):
        codes, own = table.codes[block], bins[table.start[block] : table.start[block + 1]]
        for code in range(len(own)):
            own[code] = 0.0
        for place in range(len(rows)):
            own[codes[np.uint64(rows[place])]] += amounts[place]
        for code in range(1, len(own)):
            own[code] += own[code - 1]
    for candidate in range(len(sums)):
        block, first = table.block[candidate], table.first[candidate]
        start = table.start[block]
        if first == PER_UNIT:
            sums[candidate] = bins[start] * table.values[start]
            for at in range(start + 1, table.start[block + 1]):
                sums[candidate] += (bins[at] - bins[at - 1]) * table.values[at]
        else:
            below = bins[start + first - 1] if first else 0.0
            sums[candidate] = bins[start + table.last[candidate]] - below


@subroutine
def gram_slot(model: Quadratic, candidate: int, points: Floats) -> int:
    """Where its row is. Those of the candidates that have `points` stay at hand."""
    if model.slot_of[candidate] >= 0:
        return int(model.slot_of[candidate])
    table, holder, slot = model.table, model.holder, model.holder[-1]
    while holder[slot] >= 0 and points[holder[slot]]:
        slot = (slot + 1) % len(model.gram)
    if holder[slot] >= 0:
        model.slot_of[holder[slot]] = -1
    holder[slot], holder[-1] = candidate, (slot + 1) % len(model.gram)
    model.slot_of[candidate] = slot

    block, first, last = table.block[candidate], table.first[candidate], table.last[candidate]
    # A covariance is the same after any shift, and this one leaves most rows at 0.
    shift = model.means[candidate] if first == PER_UNIT else 1.0 * (model.means[candidate] > 0.5)
    count, total, row = 0, 0.0, model.gram[slot]
    for place, code in enumerate(table.codes[block]):
        value = table.values[table.start[block] + code] if first == PER_UNIT else 0.0
        value += 1.0 * (first != PER_UNIT and first <= code <= last) - shift
        model.rows[count], model.amounts[count] = place, value * model.curvatures[place]
        count, total = count + (value != 0), total + model.amounts[count]
    write_sums(table, model.rows[:count], model.amounts, model.bins, row)
    for other in range(len(row)):
        row[other] -= total * model.means[other]
    row[candidate] = model.diagonal[candidate]
    return int(slot)
