"""The steps that formulas are compiled to, and their meaning in numpy.

Every value is a number: a truth is 0 or 1, a date is 20200421, a level is its code, and a missing
value is NaN. The calculator and the exports each have their own table of these steps.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from schemas.base import LARGEST_NUMBER
from solver.arrays import Floats

Operation = Literal[
    "source", "constant", "+", "-", "*", "/", "abs", "ln", "power", "floor", "least", "greatest",
    "<", "<=", "=", "not", "and", "or", "is_missing", "number", "if", "coalesce",
]  # fmt: skip
# A result is rounded to so many digits and decimals, which takes off what arithmetic left on it.
DIGITS = 12
# A power that is further from 1 than e to this is missing, or else 0. Databases would abort.
MOST_LOG = 230
_CHUNK_ROWS = 2**14


class Step(NamedTuple):
    operation: Operation
    inputs: tuple[int, ...] = ()  # the places of earlier steps
    given: str | float | None = None  # a source's name, or a constant


def _if_known(test: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda a, b: np.where(np.isnan(a + b), np.nan, test(a, b))


def _power(base: Any, exponent: Any) -> Any:
    size = exponent * np.log(np.abs(base))
    is_missing = (size > MOST_LOG) | np.isnan(base + exponent) | (base < 0) & (exponent % 1 != 0)
    return np.where(is_missing, np.nan, np.where(size < -MOST_LOG, 0, np.power(base, exponent)))


_MEANINGS: dict[Operation, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": lambda a, b: a / np.where(b == 0, np.nan, b),
    "abs": np.abs,
    "ln": lambda a: np.log(np.where(a > 0, a, np.nan)),
    "power": _power,
    "floor": np.floor,
    "least": np.minimum,
    "greatest": np.maximum,
    "<": _if_known(np.less),
    "<=": _if_known(np.less_equal),
    "=": _if_known(np.equal),
    "not": lambda a: 1 - a,
    "and": lambda a, b: np.where((a == 0) | (b == 0), 0, a * b),
    "or": lambda a, b: np.where((a == 1) | (b == 1), 1, a + b),
    "is_missing": lambda a: np.isnan(a) * 1.0,
    "number": lambda a: a,
    "if": lambda test, a, b: np.where(test == 1, a, b),
    "coalesce": lambda a, b: np.where(np.isnan(a), b, a),
}


def needed_steps(steps: Sequence[Step], results: Sequence[int]) -> list[int]:
    needed = set(results)
    for place in reversed(range(len(steps))):
        needed.update(steps[place].inputs if place in needed else ())
    return sorted(needed)


def computed(
    steps: Sequence[Step], result: int, sources: Mapping[str, Floats], rows: int
) -> Floats:
    """A few rows at a time, so that no step needs memory for all."""
    results, places = np.empty(rows), needed_steps(steps, [result])
    with np.errstate(all="ignore"):
        for start in range(0, rows, _CHUNK_ROWS):
            chunk, values = slice(start, start + _CHUNK_ROWS), dict[int, Any]()
            for place in places:
                operation, inputs, given = steps[place]
                if isinstance(given, str):
                    values[place] = sources[given][chunk]
                elif operation == "constant":
                    values[place] = np.float64(np.nan if given is None else given)
                else:
                    values[place] = _MEANINGS[operation](*map(values.__getitem__, inputs))
            own = values[result]
            results[chunk] = np.where(np.abs(own) <= LARGEST_NUMBER, rounded(own), np.nan)
    return results


_SCALES = 10.0 ** np.arange(DIGITS + 1)


def rounded(values: Floats) -> Floats:
    whole_digits = np.less_equal.outer(_SCALES[:-1], np.abs(values)).sum(0, np.uint8)
    scales = _SCALES[::-1].take(whole_digits)
    return np.asarray(np.rint(values * scales) / scales + 0.0)


def highest_rounded_to(edges: Floats) -> Floats:
    """For each edge, the highest result that is no higher than it once rounded."""
    margins = np.maximum(np.abs(edges), 1) * 10.0 ** (2 - DIGITS)
    low, high = edges - margins, edges + margins
    for _ in range(64):
        is_low = rounded(middle := (low + high) / 2) <= edges
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return low
