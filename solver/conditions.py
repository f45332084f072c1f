"""The one place that decides what a row scores. Imports no numba.

Values are floats: a number, or a level's index, with NaN for missing.
"""

import numpy as np

from solver.arrays import Codes, Floats


def term_values(op: str, operand: float, values: Floats) -> Floats:
    """What a term's points are multiplied by: 0 or 1, or for `value` the number of units."""
    if op == "value":
        return values / operand
    if op == "missing":
        met = np.isnan(values)
    elif op == "<=":
        met = values <= operand
    elif op == ">":
        met = values > operand
    elif op == "==":
        met = values == operand
    else:
        met = (values < operand) | (values > operand)
    return np.asarray(met, np.float64)


def band_codes(cuts: Floats, values: Floats) -> Codes:
    """Codes such that `<= cuts[i]` is `code <= i`. Missing is one past the top band."""
    codes = np.searchsorted(cuts, values, side="left").astype(np.uint32)
    codes[np.isnan(values)] = len(cuts) + 1
    return codes


def logits_of(scores: Floats, intercept: float, multiplier: float) -> Floats:
    return (scores + intercept) / multiplier


def risks_of(logits: Floats) -> Floats:
    return np.asarray(np.exp(-np.logaddexp(0, -logits)))
