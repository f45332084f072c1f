"""A column's thresholds as bands of values, each with the points that it earns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from schemas.models import THRESHOLD_OPERATORS, Term
from solver.arrays import Floats
from worker.scoring.terms import summed_points
from worker.tables.reader import Reader


class Cut(NamedTuple):
    value: float
    is_inclusive: bool  # the value itself lies in the band below


def cut_of(term: Term) -> Cut:
    return Cut(float(term.value or 0), term.op in ("<=", ">"))


def number_bands(terms: Sequence[Term], reader: Reader) -> tuple[list[Cut], Floats]:
    """The ascending cuts, and the points below each and above the last, from thresholds alone."""
    thresholds = [term for term in terms if term.op in THRESHOLD_OPERATORS]
    cuts = sorted(set(map(cut_of, thresholds)))
    inside = [
        value if is_inclusive else np.nextafter(value, -np.inf) for value, is_inclusive in cuts
    ]
    return cuts, summed_points(thresholds, reader, np.array([*inside, np.inf]))


def level_points(terms: Sequence[Term], reader: Reader) -> dict[str, float]:
    """For a column of levels, or of 0 and 1."""
    levels = ["0", "1"] if reader.reading.type == "numeric" else reader.levels
    points = summed_points(terms, reader, np.arange(len(levels), dtype=np.float64))
    return dict(zip(levels, points.tolist(), strict=True))


def missing_points(terms: Sequence[Term], reader: Reader) -> float:
    return float(summed_points(terms, reader, np.array([np.nan]))[0])
