"""Estimates what every candidate would add to a model, from one histogram pass over the rows."""

import numpy as np

from solver.arrays import Codes, Flags, Floats, Ints
from solver.cells.design import Design, tile_size
from solver.cells.loss import lesser_odds, logarithm
from solver.cells.partition import Cells
from solver.kernels.intrinsics import add_to_row, blend_rows, sum_rows
from solver.kernels.jit import (
    ZERO,
    allocating_subroutine,
    inlined,
    kernel,
    pasted,
    subroutine,
)
from solver.problem import PER_UNIT

# A histogram's statistics: the loss's first three derivatives in the logit, and the cross term
# between a candidate and the model's scale, which is curvature x logit.
RESIDUAL, CURVATURE, THIRD, CROSS, _VARIANCE, _SHARE = 0, 1, 2, 3, 4, 5
# A candidate that repeats the model keeps this share of its curvature, so its step is finite.
_LEAST_CURVATURE = 1e-4
_TINY = 1e-100
_SMALL = 0.1  # below this, two terms of a series stand in for log and exp
# After a few exact checks, a candidate is passed over if it would lose even were its estimate
# this many times as wrong as the worst so far. So the search widens where estimates are poor.
_LEAST_CHECKS, _ERROR_MARGIN = 3, 4.0

# For x, a candidate less its value in the default bin: the sums of each statistic times x, and then
# of curvature x^2, third derivative x^2 and third derivative x^3.
Moments = tuple[float, float, float, float, float, float, float]
Totals = tuple[float, float, float, float, float, float]
GAIN, STEP, SHIFT = 0, 1, 2


@subroutine
def is_hopeless(estimate: float, cutoff: float, checks: float, worst_error: float) -> bool:
    return checks >= _LEAST_CHECKS and estimate - _ERROR_MARGIN * worst_error > cutoff


@pasted
def _histogram(
    design: Design, cells: Cells, cell_of_row: Codes, logits: Floats, rows: int
) -> tuple[Floats, Totals]:
    """The statistics by stored bin; and in all, with the logits' variance and the rows' share."""
    # The statistics of one event, and of one non-event, in each cell.
    each = np.empty((2 * len(logits), 4))
    residuals = curvatures = thirds = crosses = spread = 0.0
    for cell in range(len(logits)):
        logit, odds = logits[cell], lesser_odds(logits[cell])
        likely, unlikely = 1 / (1 + odds), odds / (1 + odds)
        risk, complement = (likely, unlikely) if logit > 0 else (unlikely, likely)
        variance = risk * complement
        for row in range(2 * cell, 2 * cell + 2):
            each[row, CURVATURE], each[row, CROSS] = variance, variance * logit
            each[row, THIRD] = variance * (complement - risk)
        each[2 * cell, RESIDUAL], each[2 * cell + 1, RESIDUAL] = complement, -risk
        curvature = variance * (cells.events[cell] + cells.non_events[cell])
        residuals += cells.events[cell] * complement - cells.non_events[cell] * risk
        curvatures, thirds = curvatures + curvature, thirds + curvature * (complement - risk)
        crosses, spread = crosses + curvature * logit, spread + curvature * logit * logit

    size, starts = tile_size(len(cell_of_row), design.bin_start), design.bin_start
    statistics, sums = np.empty((size, 4)), np.zeros((len(design.bin_value), 4))
    tiles = -(-rows // size)
    is_sample = tiles < len(starts) - 1
    if is_sample:
        residuals = curvatures = thirds = crosses = spread = 0.0
    for tile in range(tiles):
        own, weights = cell_of_row[tile * size :], design.weights[tile * size :]
        for row in range(min(size, len(own))):
            blend_rows(statistics, row, each, 2 * own[row], weights[row, 0], weights[row, 1])
        for row in range(size if is_sample else 0):
            residuals, curvatures = (
                residuals + statistics[row, RESIDUAL],
                curvatures + statistics[row, CURVATURE],
            )
            thirds, crosses = thirds + statistics[row, THIRD], crosses + statistics[row, CROSS]
            spread += statistics[row, CROSS] * logits[own[row]]
        for index in range(len(sums)):
            start, stop = starts[tile, index], starts[tile + 1, index]
            add_to_row(sums, index, sum_rows(statistics, design.bin_rows, start, stop, tile * size))
    curvatures += _TINY
    centred = spread - crosses * crosses / curvatures
    # A model with one logit for all rows has no scale that could follow.
    variance = centred if centred > 1e-9 * spread else np.inf
    share = tiles * size / len(cell_of_row) if is_sample else 1.0
    return sums, (residuals, curvatures, thirds, crosses, variance, share)


@subroutine
def _value_moments(sums: Floats, values: Floats, origin: float) -> Moments:
    residual = curvature = third = cross = curvature_2 = third_2 = third_3 = 0.0
    for index in range(len(values)):
        x = values[index] - origin
        residual, cross = residual + sums[index, RESIDUAL] * x, cross + sums[index, CROSS] * x
        curvature_x, third_x = sums[index, CURVATURE] * x, sums[index, THIRD] * x
        curvature, curvature_2 = curvature + curvature_x, curvature_2 + curvature_x * x
        third, third_2, third_3 = third + third_x, third_2 + third_x * x, third_3 + third_x * x * x
    return residual, curvature, third, cross, curvature_2, third_2, third_3


@inlined
def _condition_moments(
    running: Floats, first: int, last: int, default: int, start: int, stop: int
) -> Moments:
    """From a block's running sums. If its default bin meets the condition, x is -1 elsewhere."""
    flipped, has_below = 1.0 * ((first <= default) & (default <= last)), 1.0 * (first > start)
    top, below, end = np.uint64(last), np.uint64(max(first - 1, start)), np.uint64(stop - 1)

    def statistic(index: int) -> float:
        inside = running[top, index] - has_below * running[below, index]
        return float(inside - flipped * running[end, index])

    curvature, third, sign = statistic(CURVATURE), statistic(THIRD), 1 - 2 * flipped
    return (
        statistic(RESIDUAL),
        curvature,
        third,
        statistic(CROSS),
        sign * curvature,
        sign * third,
        third,
    )


@inlined
def _best_step(
    moments: Moments, totals: Totals, low: float, high: float
) -> tuple[float, float, float]:
    """The gain, step and shift, if curvature grows along the step as exp(growth x step).

    That is exact for rare events, and near enough where a plain Newton step is far off.
    """
    slope, curvature_x, third, cross, curvature_2, third_2, third_3 = moments
    # Centring x lets the intercept follow, so a condition and its opposite rank alike.
    mean = curvature_x * (1 / totals[CURVATURE])
    slope, cross = slope - mean * totals[RESIDUAL], cross - mean * totals[CROSS]
    own = max(curvature_2 - mean * curvature_x, _TINY)
    growth = (third_3 - mean * (3 * third_2 - mean * (3 * third - mean * totals[THIRD]))) / own
    curvature = max(own - cross * cross * (1 / totals[_VARIANCE]), _LEAST_CURVATURE * own)
    step = slope / curvature
    rate = growth * step
    step *= 1 - rate / 2 if abs(rate) < _SMALL else logarithm(max(1 + rate, 0.01)) / rate
    step = min(max(step, low), high)
    rate = min(growth * step, 30.0)
    grown = 1 / lesser_odds(rate) if rate > 0 else lesser_odds(rate)
    remainder = 0.5 + rate * (1 / 6) if abs(rate) < _SMALL else (grown - 1 - rate) / (rate * rate)
    return (slope - curvature * remainder * step) * step * (1 / totals[_SHARE]), step, -mean * step


@kernel
def estimate_gains(
    design: Design, cells: Cells, cell_of_row: Codes, logits: Floats, reach: float, rows: int
) -> Floats:
    """Each candidate's estimated GAIN, the STEP of its coefficient and the intercept's SHIFT.

    The model's intercept and overall scale are free to follow. The coefficient stays within
    `reach` times the candidate's bounds. About the first `rows` rows are looked at.
    """
    sums, totals = _histogram(design, cells, cell_of_row, logits, rows)
    table = np.empty((7, len(design.block)))
    _write_moments(design, sums, table)
    estimates, low, high = np.empty((3, len(design.block))), design.low, design.high
    for candidate in range(len(low)):
        own = table[:, candidate]
        moments = own[0], own[1], own[2], own[3], own[4], own[5], own[6]
        gain, step, shift = _best_step(
            moments, totals, reach * low[candidate], reach * high[candidate]
        )
        estimates[GAIN, candidate], estimates[STEP, candidate] = gain, step
        estimates[SHIFT, candidate] = shift
    return estimates


@subroutine
def _write_moments(design: Design, sums: Floats, table: Floats) -> None:
    for candidate in range(len(design.block)):
        block, first = np.uint64(design.block[candidate]), design.first[candidate]
        start, stop = design.block_start[block], design.block_start[block + np.uint64(1)]
        default = design.block_default[block]
        if first == PER_UNIT:
            values = design.bin_value[start:stop]
            moments = _value_moments(sums[start:stop], values, design.bin_value[default])
        else:
            if candidate == 0 or design.block[candidate - 1] != block:
                for row in range(start, stop - 1):
                    add_to_row(
                        sums, row + 1, (sums[row, 0], sums[row, 1], sums[row, 2], sums[row, 3])
                    )
            moments = _condition_moments(sums, first, design.last[candidate], default, start, stop)
        for index in range(len(moments)):
            table[index, candidate] = moments[index]


@allocating_subroutine
def open_beside(is_open: Flags, place: int, support: Ints) -> Flags:
    """One row of `Openings.for_each`, without the support's own terms."""
    shared, own = is_open[place % len(is_open)], np.zeros(is_open.shape[1], np.bool_)
    for candidate in range(len(own)):
        own[candidate] = shared[candidate]
    for candidate in support:
        own[candidate] = False
    return own


@allocating_subroutine
def shortlist(gains: Floats, is_open: Flags, column: Ints, leaders: int, others: int) -> Ints:
    """Open candidates by falling gain: the best of each of `leaders` columns, then `others` more.

    A column's candidates lie side by side. The leaders are closed in `is_open`.
    """
    ranked = np.zeros(min(leaders + others, len(gains)) + 1, np.int64)
    found, leader, lead = ZERO, -1, -np.inf
    for candidate in range(len(gains) if leaders else 0):
        if is_open[candidate] and (leader < 0 or gains[candidate] > lead):
            leader, lead = candidate, gains[candidate]
        if leader >= 0 and (
            candidate + 1 == len(gains) or column[candidate + 1] != column[candidate]
        ):
            found, leader = min(_rank(ranked, found, gains, leader), leaders), -1
    for candidate in ranked[:found]:
        is_open[candidate] = False
    rest, more, bar = ranked[found:], ZERO, -np.inf
    for candidate in range(len(gains) if others else 0):
        if not gains[candidate] <= bar and is_open[candidate]:
            more = min(_rank(rest, more, gains, candidate), others)
            bar = gains[rest[more - 1]] if more == others else -np.inf
    return ranked[: found + more]


@inlined
def _rank(ranked: Ints, count: int, gains: Floats, candidate: int) -> int:
    place, gain = count, gains[candidate]
    while place > 0 and gains[np.uint64(ranked[np.uint64(place - 1)])] < gain:
        ranked[np.uint64(place)] = ranked[np.uint64(place - 1)]
        place -= 1
    ranked[place] = candidate
    return count + 1
