"""Estimates what every candidate would add to a model, from one histogram pass over the rows."""

import math

import numpy as np

from solver.arrays import Codes, Flags, Floats, Ints
from solver.design import Design
from solver.jit import allocating_subroutine, add_to_row, kernel, subroutine
from solver.loss import lesser_odds
from solver.problem import PER_UNIT

# A histogram's lanes: the loss's first three derivatives in the logit, and curvature x logit.
RESIDUAL, CURVATURE, SKEW, TILT = 0, 1, 2, 3
# A candidate that repeats the model keeps this share of its curvature, so its step is finite.
_LEAST_CURVATURE = 1e-4
_TINY = 1e-100


@allocating_subroutine
def _histogram(design: Design, cell_of_row: Codes, logits: Floats) -> tuple[Floats, Floats]:
    """Each lane summed by bin; and over all rows, followed by curvature x logit squared."""
    risks = np.empty((len(logits), 2))
    for cell in range(len(logits)):
        odds = lesser_odds(logits[cell])
        likely, unlikely = 1 / (1 + odds), odds / (1 + odds)
        risks[cell, 0] = likely if logits[cell] > 0 else unlikely
        risks[cell, 1] = unlikely if logits[cell] > 0 else likely
    sums = np.zeros((len(design.bin_value), 4))
    row_start, row_bins, weights = design.row_start, design.row_bins, design.weights
    residuals = curvatures = skews = tilts = spread = 0.0
    for row in range(len(cell_of_row)):
        cell = cell_of_row[row]
        risk, safety, logit = risks[cell, 0], risks[cell, 1], logits[cell]
        residual = weights[row, 0] * safety - weights[row, 1] * risk
        curvature = (weights[row, 0] + weights[row, 1]) * risk * safety
        lanes = (residual, curvature, curvature * (safety - risk), curvature * logit)
        for entry in range(np.uint64(row_start[row]), np.uint64(row_start[row + 1])):
            add_to_row(sums, row_bins[entry], lanes)
        residuals += residual
        curvatures += curvature
        skews += lanes[SKEW]
        tilts += lanes[TILT]
        spread += lanes[TILT] * logit
    totals = np.zeros(5)
    totals[RESIDUAL], totals[CURVATURE], totals[SKEW] = residuals, curvatures + _TINY, skews
    totals[TILT], totals[4] = tilts, spread
    for block in range(len(design.block_default)):
        rest = (residuals, curvatures, skews, tilts)
        for index in range(design.block_start[block], design.block_start[block + 1]):
            rest = (
                rest[0] - sums[index, 0],
                rest[1] - sums[index, 1],
                rest[2] - sums[index, 2],
                rest[3] - sums[index, 3],
            )
        add_to_row(sums, design.block_default[block], rest)
    return sums, totals


@allocating_subroutine
def _derivatives(design: Design, sums: Floats, totals: Floats) -> Floats:
    """For each candidate, the lanes along its values less their curvature-weighted mean.

    Centring lets the intercept follow, so a condition and its opposite rank alike.
    """
    lanes = np.zeros((len(design.block), 4))
    below = np.zeros((len(sums) + 1, 4))
    for index in range(len(sums)):
        for lane in range(4):
            below[index + 1, lane] = below[index, lane] + sums[index, lane]
    for candidate in range(len(design.block)):
        first, after = design.first[candidate], design.last[candidate] + 1
        if first == PER_UNIT:
            block = design.block[candidate]
            bins = range(design.block_start[block], design.block_start[block + 1])
            mean = 0.0
            for index in bins:
                mean += sums[index, CURVATURE] * design.bin_value[index]
            mean /= totals[CURVATURE]
            for index in bins:
                x = design.bin_value[index] - mean
                moments = (
                    sums[index, RESIDUAL] * x,
                    sums[index, CURVATURE] * x * x,
                    sums[index, SKEW] * x * x * x,
                    sums[index, TILT] * x,
                )
                add_to_row(lanes, candidate, moments)
        else:
            mean = (below[after, CURVATURE] - below[first, CURVATURE]) / totals[CURVATURE]
            met, unmet = 1 - mean, -mean
            for lane in range(4):
                inside = below[after, lane] - below[first, lane]
                if lane == TILT:
                    met, unmet = 1 - mean, -mean
                lanes[candidate, lane] = met * inside + unmet * (totals[lane] - inside)
                met, unmet = met * (1 - mean), unmet * -mean
    return lanes


@subroutine
def _gain(slope: float, curvature: float, growth: float, step: float) -> float:
    """How far the loss falls in a step along which its curvature grows as exp(growth x step)."""
    exponent = min(growth * step, 30.0)
    bend = 0.5 if abs(exponent) < 1e-4 else (math.expm1(exponent) - exponent) / (exponent * exponent)
    return slope * step - curvature * bend * step * step


@kernel
def estimate_gains(
    design: Design, cell_of_row: Codes, logits: Floats, reach: float
) -> tuple[Floats, Floats]:
    """Each candidate's estimated fall in the loss, and the coefficient that gives it.

    The model's intercept and overall scale are free to follow. The coefficient stays within
    `reach` times the candidate's bounds.
    """
    sums, totals = _histogram(design, cell_of_row, logits)
    lanes = _derivatives(design, sums, totals)
    spread = totals[4] - totals[TILT] * totals[TILT] / totals[CURVATURE]
    gains, steps = np.empty(len(lanes)), np.empty(len(lanes))
    for candidate in range(len(lanes)):
        slope, own = lanes[candidate, RESIDUAL], max(lanes[candidate, CURVATURE], _TINY)
        curvature, tilt = own, lanes[candidate, TILT]
        if spread > 1e-9 * totals[4]:
            curvature = max(own - tilt * tilt / spread, _LEAST_CURVATURE * own)
        growth = lanes[candidate, SKEW] / own
        step = slope / curvature
        if abs(growth * step) > 1e-4:
            step = math.log(max(1 + growth * step, 0.01)) / growth
        step = min(max(step, reach * design.low[candidate]), reach * design.high[candidate])
        gains[candidate], steps[candidate] = _gain(slope, curvature, growth, step), step
    return gains, steps


@kernel
def shortlist(gains: Floats, is_open: Flags, column: Ints, leaders: int, others: int) -> Ints:
    """Open candidates by falling gain: the best of each of `leaders` columns, then `others` more.

    A column's candidates lie side by side.
    """
    ranked = np.zeros(min(leaders + others, len(gains)) + 1, np.int64)
    is_left = is_open.copy()
    found, leader = 0, -1
    for candidate in range(len(gains) if leaders else 0):
        if is_open[candidate] and (leader < 0 or gains[candidate] > gains[leader]):
            leader = candidate
        if leader >= 0 and (candidate + 1 == len(gains) or column[candidate + 1] != column[leader]):
            found, leader = min(_rank(ranked, found, gains, leader), leaders), -1
    for candidate in ranked[:found]:
        is_left[candidate] = False
    rest, more = ranked[found:], 0
    for candidate in range(len(gains) if others else 0):
        if is_left[candidate]:
            more = min(_rank(rest, more, gains, candidate), others)
    return ranked[: found + more]


@subroutine
def _rank(ranked: Ints, count: int, gains: Floats, candidate: int) -> int:
    place = count
    while place > 0 and gains[ranked[place - 1]] < gains[candidate]:
        ranked[place] = ranked[place - 1]
        place -= 1
    ranked[place] = candidate
    return count + 1
