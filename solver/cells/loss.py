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


@subroutine
def write_logits(x: Floats, coefficients: Floats, logits: Floats) -> None:
    for cell in range(len(logits)):
        logits[cell] = coefficients[0]
    for term in range(1, len(x)):
        coefficient = coefficients[term]
        for cell in range(len(logits)):
            logits[cell] += coefficient * x[term, cell]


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
    """gram = x diag(weights) x', two by two entries a pass, as loading x is what takes the time."""
    for a in range(0, len(x), 2):
        b = min(a + 1, len(x) - 1)
        for c in range(0, a + 1, 2):
            d = min(c + 1, len(x) - 1)
            ac = ad = bc = bd = 0.0
            for cell in range(len(weights)):
                weighted_a, weighted_b = weights[cell] * x[a, cell], weights[cell] * x[b, cell]
                ac, ad = ac + weighted_a * x[c, cell], ad + weighted_a * x[d, cell]
                bc, bd = bc + weighted_b * x[c, cell], bd + weighted_b * x[d, cell]
            gram[a, c] = gram[c, a] = ac
            gram[a, d] = gram[d, a] = ad
            gram[b, c] = gram[c, b] = bc
            gram[b, d] = gram[d, b] = bd


@subroutine
def write_gradient(x: Floats, residuals: Floats, gradient: Floats) -> None:
    """Of the log-likelihood, so the loss falls along it."""
    for term in range(len(x)):
        total = 0.0
        for cell in range(len(residuals)):
            total += residuals[cell] * x[term, cell]
        gradient[term] = total
