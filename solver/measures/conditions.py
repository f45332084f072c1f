"""The one place that decides what a row scores. Imports no numba.

Values are floats: a number, or a level's index, with NaN for missing.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from solver.arrays import Codes, Flags, Floats

# Up to this many cuts, comparing cache-sized chunks with each is faster than a binary search.
_FEW_CUTS, _CHUNK = 100, 8192
_TESTS: dict[str, Callable[[Floats, Any], Any]] = {
    "<=": operator.le,
    "<": operator.lt,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": lambda values, level: (values < level) | (values > level),
    "in": np.isin,
    "missing": lambda values, _: np.isnan(values),
}


def meets(op: str, operand: float | Floats, values: Floats) -> Flags:
    """For any op but `value`."""
    return np.asarray(_TESTS[op](values, operand))


def term_values(op: str, operand: float | Floats, values: Floats) -> Floats:
    """What a term's points are multiplied by: 0 or 1, or for `value` the number of units."""
    if op == "value":
        return values / operand
    return meets(op, operand, values).astype(np.float64)


def band_codes(cuts: Floats, values: Floats) -> Codes:
    """Codes such that `<= cuts[i]` is `code <= i`. Missing is one past the top band."""
    if len(cuts) > _FEW_CUTS:
        codes = np.searchsorted(cuts, values, side="left").astype(np.uint32)
    else:
        codes = np.empty(len(values), np.uint32)
        for start in range(0, len(values), _CHUNK):
            above = values[start : start + _CHUNK] > cuts[:, None]
            codes[start : start + _CHUNK] = above.view(np.uint8).sum(axis=0, dtype=np.uint8)
    codes[np.isnan(values)] = len(cuts) + 1
    return codes


def risks_of(logits: Floats) -> Floats:
    return np.asarray(np.exp(-np.logaddexp(0, -logits)))
