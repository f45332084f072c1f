"""Turns one column into a small code a row and the candidates that may get points."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from schemas.base import Notice, Value
from schemas.fits import ColumnOptions, FitRequest, PointRange
from schemas.models import Operator, Reading, Term
from schemas.problems import InvalidError, listed, quoted
from solver.arrays import Codes, Floats
from solver.measures.conditions import band_codes
from solver.problem import PER_UNIT
from worker.learning.thresholds import distinct_values, quantile_places, round_threshold
from worker.scoring.terms import labelled
from worker.tables.words import NO_AND_YES, loose_key, number_text


class Gap(NamedTuple):
    """Neighbouring values of a column; the threshold between them is written only if needed."""

    below: float
    above: float


class Wording(NamedTuple):
    op: Operator
    value: Value | Gap | None = None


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
    codes: Codes = field(default_factory=lambda: np.empty(0, np.uint32))
    values: Floats = field(default_factory=lambda: np.empty(0))
    candidates: list[Candidate] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    per_unit: bool = False

    def add(
        self,
        first: int,
        last: int,
        wording: Wording,
        opposite: Wording | None = None,
        rises: int = 0,
    ) -> None:
        """`rises` is 1 if the candidate grows with the column's value, and -1 if it falls."""
        low, high = self.points.min, self.points.max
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
        if isinstance(value, Gap):
            value = round_threshold(*value)
        unit = self.options.unit if op == "value" else None
        term = Term(column=self.reading.name, op=op, value=value, points=points, unit=unit)
        return labelled(term), shift

    def note(self, code: str, message: str) -> None:
        name = self.reading.name
        self.notices.append(Notice(code=code, message=f"{quoted(name)} {message}", column=name))


def code_column(
    reading: Reading, values: Floats, weights: Floats, options: ColumnOptions, request: FitRequest
) -> CodedColumn:
    coded = CodedColumn(reading, options, options.points or request.points)
    as_is = (options.encoding or request.encoding) == "as_is" and options.thresholds is None
    _check_options(reading, options, as_is)
    if reading.type == "categorical":
        _code_levels(coded, values, reading.levels or [], _yes_place(reading))
    elif reading.binary and options.thresholds is None:
        _code_levels(coded, values, [0, 1], 1)
    elif as_is and not reading.has_missing:
        _code_per_unit(coded, values)
    else:
        if as_is:
            coded.note("thresholds_instead", "has missing values, so it is cut at thresholds.")
        _code_thresholds(coded, values, weights, request.max_thresholds)
    if 0 < np.isnan(values).sum() < len(values):
        coded.add(len(coded.values) - 1, len(coded.values) - 1, Wording("missing"))
    return coded


def _check_options(reading: Reading, options: ColumnOptions, as_is: bool) -> None:
    fault = None
    wants_units = options.unit is not None or options.encoding == "as_is"
    if reading.type == "categorical":
        if options.thresholds or wants_units:
            fault = "holds levels, so it has no thresholds or units. Set its type to numeric"
        elif options.direction and _yes_place(reading) is None:
            fault = "holds levels without an order, so it has no direction"
    elif options.thresholds and wants_units:
        fault = "cannot have both thresholds and points per unit. Drop one"
    elif options.unit is not None and (reading.binary or not as_is):
        fault = "has a unit, which needs encoding as_is and values other than 0 and 1"
    elif wants_units and reading.has_missing and not reading.binary:
        fault = "has missing values, which points per unit cannot score. Use thresholds"
    if fault:
        raise InvalidError("invalid_column_options", f"columns: {quoted(reading.name)} {fault}.")


def _yes_place(reading: Reading) -> int | None:
    keys = [loose_key(level) for level in reading.levels or ()]
    return next((keys.index(pair[1]) for pair in NO_AND_YES if sorted(pair) == sorted(keys)), None)


def _code_levels(
    coded: CodedColumn, values: Floats, levels: list[str] | list[int], yes_place: int | None
) -> None:
    coded.codes = np.nan_to_num(values, nan=len(levels)).astype(np.uint32)
    coded.values = np.zeros(len(levels) + 1)
    counts = np.bincount(coded.codes, minlength=len(levels))[: len(levels)]
    places = np.flatnonzero((counts > 0) & (counts < len(values))).tolist()
    exhaustive = not coded.reading.has_missing
    for place in places[1:] if exhaustive and len(places) == 2 else places:
        opposite = Wording("!=", levels[place])
        if len(levels) == 2:
            opposite = Wording("==", levels[1 - place])
        rises = 0 if yes_place is None else 1 if place == yes_place else -1
        coded.add(
            place, place, Wording("==", levels[place]), opposite if exhaustive else None, rises
        )


def _code_per_unit(coded: CodedColumn, values: Floats) -> None:
    distinct, places = np.unique(values, return_inverse=True)
    coded.codes, coded.values = places.astype(np.uint32), distinct / (coded.options.unit or 1)
    coded.per_unit = True
    if len(distinct) > 1:
        coded.add(PER_UNIT, PER_UNIT, Wording("value"), rises=1)


def _code_thresholds(coded: CodedColumn, values: Floats, weights: Floats, most: int | None) -> None:
    distinct, mass = distinct_values(values, weights)
    written: list[Value | Gap]
    if coded.options.thresholds is None:
        places = quantile_places(mass, most)
        cuts = distinct[places]
        written = list(map(Gap, cuts.tolist(), distinct[places + 1].tolist()))
    else:
        own = _splitting_thresholds(coded, sorted(set(coded.options.thresholds)), distinct)
        cuts, written = np.array(own, np.float64), list(own)
    coded.codes, coded.values = band_codes(cuts, values), np.zeros(len(cuts) + 2)
    for place, value in enumerate(written):
        above, up_to = Wording(">", value), Wording("<=", value)
        if coded.reading.has_missing:
            coded.add(0, place, up_to, rises=-1)
            coded.add(place + 1, len(cuts), above, rises=1)
        else:
            coded.add(place + 1, len(cuts), above, up_to, rises=1)


def _splitting_thresholds(coded: CodedColumn, given: list[float], distinct: Floats) -> list[float]:
    """The caller's thresholds, less those that split no rows that another does not."""
    seen = {0, len(distinct)}
    kept: list[float] = []
    idle: list[float] = []
    for threshold, below in zip(given, np.searchsorted(distinct, given, "right"), strict=True):
        (idle if below in seen else kept).append(threshold)
        seen.add(int(below))
    if idle:
        texts = listed(map(number_text, idle))
        coded.note("idle_threshold", f"is not cut at {texts}: that would split no further rows.")
    return kept
