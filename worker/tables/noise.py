"""The last digits that arithmetic or a 4-byte float leaves on a short number.

0.1 + 0.2 is 0.30000000000000004, and Stata's 1.2 is 1.2000000476837158. Both would meet a
threshold that the number which they stand for does not.
"""

import numpy as np

from solver.arrays import Floats

# A measurement has no more digits than this. By chance, one long number in 100,000 is as near one.
_DIGITS, _SLACK = 7, 1e-12
_FLOAT32_DIGITS, _WRITTEN_SLACK = 6, 1e-14
_JSON_DECIMALS = 10  # as pandas writes them
# Dividing by these gives the float nearest to a decimal.
_POWERS = np.array([float(10**power) for power in range(23)])


def without_noise(numbers: Floats) -> Floats:
    """The same array if it has none."""
    with np.errstate(over="ignore"):
        places = np.flatnonzero((np.rint(numbers * 1e5) / 1e5 != numbers) & np.isfinite(numbers))
    if not len(places):
        return numbers
    long = numbers[places]
    short = _rounded(long, _DIGITS)
    cleaned = np.where(np.abs(long - short) <= _SLACK * np.abs(short), short, long)
    with np.errstate(over="ignore"):
        narrow = long.astype(np.float32)
        is_widened = np.abs(long - narrow) <= _WRITTEN_SLACK * np.abs(long)
        is_widened |= np.round(narrow.astype(np.float64), _JSON_DECIMALS) == long
        if is_widened.any():
            short = _rounded(long, _FLOAT32_DIGITS)
            cleaned = np.where(is_widened & (short.astype(np.float32) == narrow), short, cleaned)
    numbers = numbers.copy()
    numbers[places] = cleaned
    return numbers


def slack_at(threshold: float) -> float:
    """How far from a threshold a number is still taken to be on it, for an export to allow."""
    nudged = np.array([threshold * (1 + _SLACK / 2)])
    return abs(threshold) * _SLACK if threshold and without_noise(nudged)[0] == threshold else 0


def _rounded(numbers: Floats, digits: int) -> Floats:
    """Numbers too large or too small to round exactly stay as they are."""
    powers = digits - 1 - np.floor(np.log10(np.abs(numbers))).astype(np.int64)
    scales = _POWERS[np.clip(powers, 0, len(_POWERS) - 1)]
    is_exact = (powers >= 0) & (powers < len(_POWERS))
    return np.where(is_exact, np.rint(numbers * scales) / scales, numbers)


def has_noise(*numbers: float | None) -> bool:
    known = np.array([number for number in numbers if number is not None], np.float64)
    return bool((without_noise(known) != known).any())
