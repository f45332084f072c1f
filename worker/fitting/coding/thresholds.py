"""Where to cut a numeric column, and how to write the cut."""

import bisect
import math
from collections.abc import Iterator
from decimal import ROUND_CEILING, Context, Decimal
from functools import lru_cache
from itertools import pairwise

import numpy as np

from schemas.base import plain
from solver.arrays import Flags, Floats, Ints

# Enough digits to divide the largest number by the smallest step.
_EXACT = Context(prec=1000)
# Round cuts are sought beside these quantiles.
_TAILS = np.array([0.001, 0.002, 0.005, 0.01])
_QUANTILES = np.concatenate([_TAILS, np.arange(1, 50) / 50, 1 - _TAILS])
# Every multiple of a step is a cut, down to steps of this share of the interquartile range.
# Finer steps only split a band that holds this share of the rows.
_FINEST_STEP, CROWDED_BAND = 0.2, 0.25
# A card with several bands an item needs more to choose from.
CROWDED_ON_A_CARD = 0.12
# A band holds this share of the rows, and a tail this share or this many.
_LEAST_BAND, _LEAST_TAIL, _LEAST_TAIL_ROWS = 0.03, 0.02, 30
_LEAST_EXPONENT = -100


def distinct_values(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Ascending, without NaN, and the weight of each."""
    if weights.min() == weights.max():
        distinct, counts = np.unique(values, return_counts=True)
        mass = counts * weights[0]
    else:
        distinct, places = np.unique(values, return_inverse=True)
        mass = np.bincount(places, weights)
    known = distinct.searchsorted(np.nan)
    return distinct[:known], np.asarray(mass[:known], np.float64)


def quantile_places(weights: Floats, most: int | None) -> Ints:
    """The distinct values to cut above: all but the last, or `most` quantiles of them."""
    gaps = max(len(weights) - 1, 0)
    if most is None or gaps <= most:
        return np.arange(gaps)
    below = np.cumsum(weights)
    places = np.searchsorted(below * (most + 1), below[-1] * np.arange(1, most + 1))
    return np.unique(np.minimum(places, gaps - 1))


def spaced(rows_up_to: Floats, min_rows: int) -> Flags:
    """Which cuts to keep, so that every band has rows, and at least `min_rows` of them.

    `rows_up_to` counts the rows up to each cut, and then all rows.
    """
    below, total = rows_up_to[:-1], rows_up_to[-1]
    kept: Flags = below > np.concatenate(([0], below))[:-1]
    kept &= (below < total) & (total - below >= min_rows)
    last = 0.0
    for place, rows in enumerate(below.tolist() if min_rows else ()):
        if kept[place] and rows - last >= min_rows:
            last = rows
        else:
            kept[place] = False
    return kept


def round_cuts(
    distinct: Floats,
    weights: Floats,
    most: int,
    min_rows: int,
    limits: list[float],
    most_share: float = CROWDED_BAND,
) -> dict[float, bool]:
    """Up to `most` cuts that a clinician would write, the roundest first: 100, 50, 10, 5, 1...

    Each says whether it is *fine*, as 48 is beside 45 and 50: there only to split a crowded band.
    `limits` stand for results below a detection limit, and are as natural a cut as any.
    """
    shares = np.append(0, np.cumsum(weights)) / (total := weights.sum())
    least, least_tail = min_rows / total, min(_LEAST_TAIL, _LEAST_TAIL_ROWS / total)
    edges, cuts = [0.0, 1.0], list[float]()

    def offer(numbers: Floats, within: list[float], crowded: float) -> None:
        """Takes those that split a band of `within` that holds more than `crowded`."""
        offered = shares[distinct.searchsorted(numbers, "right")].tolist()
        for share, number in sorted(
            zip(offered, numbers.tolist(), strict=True), key=lambda pair: abs(pair[0] - 0.5)
        ):
            tail = min(share, 1 - share)
            if tail < least_tail or len(cuts) == most:
                return
            place, band = bisect.bisect(edges, share), bisect.bisect(within, share)
            room = min(share - edges[place - 1], edges[place] - share)
            is_wanted = within[band] - within[band - 1] > crowded
            if not is_wanted or room < max(least, min(_LEAST_BAND, 0.8 * tail)):
                continue
            if (written := float(f"{number:.15g}")) == number:
                edges.insert(place, share)
                cuts.append(plain(number))
            else:  # as written, it may lie on the other side of a value
                offer(np.array([written]), within, crowded)

    offer(np.array(limits), edges.copy(), 0)
    quantiles = distinct[np.searchsorted(shares[1:-1], _QUANTILES)]
    lower, upper = distinct[np.searchsorted(shares[1:-1], (0.25, 0.75))].tolist()
    landmarks, plain_count = np.unique(quantiles), len(cuts)
    for digit, exponent in _steps(landmarks if len(landmarks) > 1 else distinct):
        is_fine = digit * 10.0**exponent < _FINEST_STEP * (upper - lower)
        is_coarse = digit != 2 and not is_fine
        if is_coarse or any(high - low > most_share for low, high in pairwise(edges)):
            below = set(np.floor(landmarks / (digit * 10.0**exponent)).tolist())
            multiples = digit * np.array(sorted(below | {step + 1 for step in below}))
            # Dividing by a power of ten gives the float nearest to the decimal.
            numbers = multiples * 10.0**exponent if exponent > 0 else multiples / 10.0**-exponent
            offer(numbers, edges.copy(), 0 if is_coarse else most_share)
            plain_count = plain_count if is_fine else len(cuts)
        elif digit != 2:
            break  # no finer step is coarse, and no band is crowded
    return {
        cut: place >= plain_count and Decimal(repr(cut)).as_tuple().digits[-1] not in (0, 5)
        for place, cut in enumerate(cuts)
    }


def _steps(values: Floats) -> Iterator[tuple[int, int]]:
    """Falling steps as digit and exponent, until one fits between any two of these values."""
    highest = math.ceil(math.log10(values[-1] - values[0]))
    lowest = math.floor(math.log10(np.diff(values).min()) + 1e-9)
    for exponent in range(highest, max(lowest, _LEAST_EXPONENT) - 1, -1):
        yield from ((digit, exponent) for digit in (5, 2, 1))


@lru_cache(1024)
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
