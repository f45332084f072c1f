"""A coded column: its codes, its candidates, and the terms that they stand for."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from schemas.base import Notice, Value
from schemas.fits import ColumnOptions, PointRange
from schemas.models import Reading
from schemas.problems import quoted
from schemas.terms import Operator, Term
from solver.arrays import Codes, Flags, Floats
from worker.fitting.coding.thresholds import round_threshold
from worker.scoring.terms import labelled


class Gap(NamedTuple):
    """Neighbouring values of a column; the threshold between them is written only if needed."""

    below: float
    above: float


class Wording(NamedTuple):
    op: Operator
    value: Value | Gap | range | None = None  # a range of levels for `in`


class Candidate(NamedTuple):
    first: int
    last: int
    low: int
    high: int
    wording: Wording
    # Where no value is missing, the opposite condition with opposite points is the same score.
    opposite: Wording | None


@dataclass
class CodedColumn:
    reading: Reading
    options: ColumnOptions
    points: PointRange
    min_rows: int
    # From values, with the missing ones filled, to codes. The last code is for missing.
    encode: Callable[[Floats], Codes] = lambda values: np.zeros(len(values), np.uint32)
    ordered_codes: int = 0  # how many of the first codes have an order
    codes: Codes = field(default_factory=lambda: np.empty(0, np.uint32))
    values: Floats = field(default_factory=lambda: np.empty(0))
    candidates: list[Candidate] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    leak: Notice | None = None  # if it follows the length of follow-up
    per_unit: bool = False
    filled: Flags | None = None  # the rows that were given the typical value
    fine_cuts: set[float] = field(default_factory=set)  # less round than its others
    was_offered: bool = False  # a candidate, whether or not the options allowed it points

    @property
    def keeps_missing_apart(self) -> bool:
        return self.reading.has_missing and self.reading.typical is None

    def is_enough(self, rows: float) -> bool:
        """For one side of a term."""
        return bool(rows > 0 and rows >= self.min_rows)

    def add(
        self,
        first: int,
        last: int,
        wording: Wording,
        opposite: Wording | None = None,
        rises: int = 0,
    ) -> None:
        """`rises` is 1 if the candidate grows with the column's value, and -1 if it falls."""
        low, high, self.was_offered = self.points.min, self.points.max, True
        if opposite is not None:
            low, high = min(low, -high), max(high, -low)
        sign = rises * {"increasing": 1, "decreasing": -1, None: 0}[self.options.direction]
        low, high = (0 if sign > 0 else low), (0 if sign < 0 else high)
        if low < high:
            self.candidates.append(Candidate(first, last, low, high, wording, opposite))

    def term(self, index: int, points: int) -> tuple[Term, int]:
        """The term, worded for positive points if allowed, and what that adds to the intercept."""
        candidate = self.candidates[index]
        (op, value), shift = candidate.wording, 0
        wanted = abs(points) if abs(points) <= self.points.max else -abs(points)
        if candidate.opposite is not None and wanted != points:
            (op, value), shift, points = candidate.opposite, points, wanted
        if isinstance(value, range):
            return level_term(self.reading, value, points), shift
        if isinstance(value, Gap):
            is_start = op in ("<", ">=")
            value = (
                -round_threshold(-value.above, -value.below)
                if is_start
                else round_threshold(*value)
            )
        unit = self.options.unit if op == "value" else None
        term = Term(column=self.reading.name, op=op, value=value, points=points, unit=unit)
        return labelled(term), shift

    def add_cuts(
        self, cuts: list[tuple[Wording, Wording]], band_rows: Floats, rows_apart: float | None
    ) -> None:
        """Each cut as its lower and upper side. `rows_apart` meet neither; None if no row can."""
        median = int(np.searchsorted(np.cumsum(band_rows), band_rows.sum() / 2))
        for place, (lower, upper) in enumerate(cuts):
            if rows_apart is None:
                self.add(place + 1, len(cuts), upper, lower, rises=1)
                continue
            # Both sides together would leave a few rows a band of their own, so these stay at 0
            # with the median's band.
            has_both = not 0 < rows_apart < self.min_rows
            if has_both or place < median:
                self.add(0, place, lower, rises=-1)
            if has_both or place >= median:
                self.add(place + 1, len(cuts), upper, rises=1)

    def note(self, code: str, message: str) -> None:
        name = self.reading.name
        self.notices.append(Notice(code=code, message=f"{quoted(name)} {message}", column=name))


def level_term(reading: Reading, places: Iterable[int], points: int) -> Term:
    """The levels of a 0/1 column are their own places."""
    levels: list[Value] = [reading.levels[place] if reading.levels else place for place in places]
    if len(levels) == 1:
        return draft_term(reading, "==", points, value=levels[0])
    return draft_term(reading, "in", points, values=levels)


def draft_term(reading: Reading, op: Operator, points: int, **operand: Any) -> Term:
    """Unchecked, as a wording that is tried may have its points out of range."""
    return labelled(Term.model_construct(column=reading.name, op=op, points=points, **operand))
