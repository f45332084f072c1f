"""The logistic loss of cells and its derivatives, in loops that vectorise."""

import math

import numpy as np

from solver.arrays import Floats
from solver.cells.partition import Cells
from solver.kernels.intrinsics import bits_of_float, float_from_bits
from solver.kernels.jit import inlined, subroutine

# Series stand in for the C library's exp and log, whose calls keep a loop from vectorising.
# Both are right to about 1e-14.
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(11, -1, -1))
_ATANH_SERIES = tuple(2 / power for power in range(27, 0, -2))
_LN2 = math.log(2)
# Odds below exp(-200) change no sum, and smaller ones would reach the slow subnormal numbers.
_FAR = 200.0
# A cell that is far on the wrong side has a residual but no curvature; this keeps it in the step.
_LEAST_CURVATURE = 1e-6

Four = tuple[float, float, float, float]
_ZEROS = (0.0, 0.0, 0.0, 0.0)


@inlined
def lesser_odds(logit: float) -> float:
    """exp(-|logit|)."""
    distance = min(abs(logit), _FAR)
    halvings = np.int32(distance * (1 / _LN2) + 0.5)
    rest = halvings * _LN2 - distance
    total = 0.0
    for coefficient in _EXP_SERIES:
        total = total * rest + coefficient
    return total * float_from_bits((1023 - np.int64(halvings)) << 52)


@inlined
def _log1p(odds: float) -> float:
    """log(1 + odds), for odds from 0 to 1."""
    ratio = odds / (2 + odds)
    square = ratio * ratio
    total = 0.0
    for coefficient in _ATANH_SERIES:
        total = total * square + coefficient
    return total * ratio


@inlined
def logarithm(value: float) -> float:
    """Finite at 0, so that a weight of 0 times it is 0."""
    bits = bits_of_float(value)
    fraction = float_from_bits(bits & (2**52 - 1) | 1023 << 52)
    return float(np.int32((bits >> 52) - 1023)) * _LN2 + _log1p(fraction - 1)


@inlined
def cell_loss(logit: float, events: float, non_events: float) -> tuple[float, float, float]:
    """The loss, the observed less the expected events, and their variance."""
    odds = lesser_odds(logit)
    likely = 1 / (1 + odds)
    unlikely = odds * likely
    agreeing, opposing = (events, non_events) if logit > 0 else (non_events, events)
    residual = agreeing * unlikely - opposing * likely
    return (
        (events + non_events) * _log1p(odds) + opposing * abs(logit),
        residual if logit > 0 else -residual,
        max((events + non_events) * likely * unlikely, _LEAST_CURVATURE * abs(residual)),
    )


@inlined
def _four_from(term: int, x: Floats) -> tuple[int, int, int, int]:
    """Loading x is what takes the time, so a pass serves four terms. The last one may repeat."""
    last = len(x) - 1
    return term, min(term + 1, last), min(term + 2, last), min(term + 3, last)


@inlined
def _values(x: Floats, terms: tuple[int, int, int, int], cell: int) -> Four:
    return x[terms[0], cell], x[terms[1], cell], x[terms[2], cell], x[terms[3], cell]


@inlined
def _plus(sums: Four, factor: float, values: Four) -> Four:
    return (
        sums[0] + factor * values[0],
        sums[1] + factor * values[1],
        sums[2] + factor * values[2],
        sums[3] + factor * values[3],
    )


@subroutine
def write_logits(x: Floats, coefficients: Floats, logits: Floats) -> None:
    for cell in range(len(logits)):
        logits[cell] = coefficients[0]
    for first in range(1, len(x), 4):
        a, b, c, d = terms = _four_from(first, x)
        own = (
            coefficients[a],
            coefficients[b] * (b > a),
            coefficients[c] * (c > b),
            coefficients[d] * (d > c),
        )
        for cell in range(len(logits)):
            values = _values(x, terms, cell)
            logits[cell] += (
                own[0] * values[0] + own[1] * values[1] + own[2] * values[2] + own[3] * values[3]
            )


@subroutine
def write_loss(cells: Cells, logits: Floats, residuals: Floats, curvatures: Floats) -> float:
    """The summed loss. Writes each cell's residual and curvature."""
    loss = 0.0
    for cell in range(len(logits)):
        own, residual, curvature = cell_loss(
            logits[cell], cells.events[cell], cells.non_events[cell]
        )
        loss, residuals[cell], curvatures[cell] = loss + own, residual, curvature
    return loss


@subroutine
def write_gram(x: Floats, weights: Floats, gram: Floats) -> None:
    """gram = x diag(weights) x'."""
    for first_row in range(0, len(x), 4):
        for first_column in range(0, first_row + 1, 4):
            rows, columns = _four_from(first_row, x), _four_from(first_column, x)
            a = b = c = d = _ZEROS
            for cell in range(len(weights)):
                left = _plus(_ZEROS, weights[cell], _values(x, rows, cell))
                right = _values(x, columns, cell)
                a, b = _plus(a, left[0], right), _plus(b, left[1], right)
                c, d = _plus(c, left[2], right), _plus(d, left[3], right)
            block = a, b, c, d
            for down in range(4):
                for across in range(4):
                    row, column = rows[down], columns[across]
                    gram[row, column] = gram[column, row] = block[down][across]


@subroutine
def write_gradient(x: Floats, residuals: Floats, gradient: Floats) -> None:
    """Of the log-likelihood, so the loss falls along it."""
    for first in range(0, len(x), 4):
        terms, sums = _four_from(first, x), _ZEROS
        for cell in range(len(residuals)):
            sums = _plus(sums, residuals[cell], _values(x, terms, cell))
        gradient[terms[0]], gradient[terms[1]], gradient[terms[2]], gradient[terms[3]] = sums
