"""Where to cut a numeric column, and how to write the cut."""

from decimal import ROUND_CEILING, Context, Decimal

import numpy as np

from schemas.base import plain
from solver.arrays import Floats, Ints

# Enough digits to divide the largest number by the smallest step.
_EXACT = Context(prec=1000)


def distinct_values(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Ascending, without NaN, and the weight of each."""
    present = ~np.isnan(values)
    if weights.min() == weights.max():
        distinct, counts = np.unique(values[present], return_counts=True)
        return distinct, counts.astype(np.float64)
    distinct, places = np.unique(values[present], return_inverse=True)
    return distinct, np.bincount(places, weights[present]).astype(np.float64)


def quantile_places(weights: Floats, most: int | None) -> Ints:
    """The distinct values to cut above: all but the last, or `most` quantiles of them."""
    gaps = max(len(weights) - 1, 0)
    if most is None or gaps <= most:
        return np.arange(gaps)
    below = np.cumsum(weights)
    places = np.searchsorted(below * (most + 1), below[-1] * np.arange(1, most + 1))
    return np.unique(np.minimum(places, gaps - 1))


def round_threshold(below: float, above: float) -> int | float:
    """The shortest round t with below <= t < above; of equally round ones, the most central."""
    low, high = Decimal(repr(float(below))), Decimal(repr(float(above)))
    if low <= 0 < high:
        return 0
    exponent = max(abs(low), abs(high)).adjusted()
    while True:
        for step in (Decimal(1).scaleb(exponent), Decimal(5).scaleb(exponent - 1)):
            first = _EXACT.divide(low, step).to_integral_value(ROUND_CEILING)
            multiples = [_EXACT.multiply(_EXACT.add(first, more), step) for more in range(10)]
            if fitting := [cut for cut in multiples if below <= float(cut) < above]:
                return plain(float(min(fitting, key=lambda cut: abs(2 * cut - low - high))))
        exponent -= 1
