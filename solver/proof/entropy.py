"""The least loss of a list of cells, which a free risk for every cell attains."""

import math

import numpy as np

from solver.arrays import Floats
from solver.kernels.intrinsics import float_from_bits
from solver.kernels.jit import subroutine

# A series stands in for the C library's log, whose call keeps a loop from vectorising. It is right
# to about 1e-12.
_ATANH_SERIES = tuple(2 / power for power in range(13, 0, -2))
_ROOT_OF_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LN2 = math.log(2)


@subroutine
def _log(value: float) -> float:
    """Finite at 0, so that an outcome that a cell lacks adds nothing."""
    bits = np.float64(value).view(np.int64)
    doublings = (bits - _ROOT_OF_HALF) >> 52
    rest = float_from_bits(bits - (doublings << 52))
    ratio = (rest - 1) / (rest + 1)
    total = 0.0
    for coefficient in _ATANH_SERIES:
        total = total * (ratio * ratio) + coefficient
    return float(total * ratio + np.int32(doublings) * _LN2)


@subroutine
def entropy(weights: Floats) -> float:
    """`weights` holds each cell's events and non-events in turn: a known stride loads faster."""
    total = 0.0
    for cell in range(len(weights) // 2):
        events, non_events = weights[2 * cell], weights[2 * cell + 1]
        share = 1 / (events + non_events)
        total -= events * _log(events * share) + non_events * _log(non_events * share)
    return total
