"""Counts what kind of patients some rows are, and keeps none of their values."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from schemas.base import plain
from schemas.models import ItemShares
from schemas.terms import Term
from solver.arrays import Flags, Floats, Ints
from worker.scoring.risk_table import nearest_places
from worker.scoring.scorer import Scored, Scorer
from worker.scoring.terms import is_met
from worker.tables.reader import UNKNOWN, Reader
from worker.tables.words import number_text, shortened

# Rows by what holds of them: `rows`, `total:3`, or an item's place and a label, as in `0:missing`.
Counts = Counter[str]
MISSING, OUT_OF_RANGE = "missing", "out of range"
_ROWS_FOR_A_MEDIAN = 5000


def above(median: float) -> str:
    return f"above {number_text(median)}"


class Trained:
    """One column's shares in training. A pool's models share most of their conditions."""

    def __init__(self, reader: Reader, values: Floats, weights: Floats) -> None:
        known = np.isfinite(values) & (weights > 0)
        self._reader, self._values, self._weights = reader, values, weights * known
        self._known = float(self._weights.sum())
        self._shares = {MISSING: round(float(np.average(np.isnan(values), weights=weights)), 5)}
        self._median, self._by_label = None, dict[str, float]()
        if reader.reading.type == "categorical" and known.any():
            # Good and Turing: new levels will be about as common as those that were seen once.
            is_once = np.bincount(values[known].astype(np.int64)) == 1
            self._shares[OUT_OF_RANGE] = round(float(is_once.sum() / known.sum()), 5)
        if reader.reading.type == "numeric" and not reader.reading.binary and known.any():
            some = values[known][:: len(values) // _ROWS_FOR_A_MEDIAN + 1]
            median = shortened(float(np.partition(some, len(some) // 2)[len(some) // 2]))
            if np.isfinite(median):
                self._median = median
                self._shares[above(median)] = self._share(values > median)

    def shares(self, terms: Sequence[Term]) -> ItemShares:
        shares = {}
        for term in _conditions(terms):
            if term.label not in self._by_label:
                self._by_label[term.label] = self._share(is_met(term, self._reader, self._values))
            shares[term.label] = self._by_label[term.label]
        name = self._reader.reading.name
        return ItemShares(column=name, median=self._median, shares=shares | self._shares)

    def _share(self, rows: Flags) -> float:
        return round(float(self._weights @ rows) / (self._known or 1), 5)


class Patients(NamedTuple):
    """Rows that were scored."""

    values: Floats  # of the scorer's columns, by rows
    scores: Floats

    @classmethod
    def of(cls, scored: Scored, rows: Flags | Ints | slice) -> "Patients":
        return cls(scored.values[:, rows], scored.scores[rows])


def counted(scorer: Scorer, patients: Patients, starts: Sequence[int] = (0,)) -> list[Counts]:
    """For each run of rows, from its start to the next."""
    keys, flags = zip(*_facts(scorer, patients), strict=True)
    sums = [np.add.reduceat(rows, starts, dtype=np.int64).tolist() for rows in flags]
    runs = [+Counter(dict(zip(keys, run, strict=True))) for run in zip(*sums, strict=True)]
    listed = [row.score for row in scorer.model.risk_table]
    places = nearest_places(np.array(listed, np.float64), patients.scores)
    for run, own in zip(runs, np.split(places, starts[1:]), strict=True):
        rows = np.bincount(own).tolist()
        run.update({f"total:{plain(listed[at])}": count for at, count in enumerate(rows) if count})
    return runs


def _facts(scorer: Scorer, patients: Patients) -> Iterator[tuple[str, Flags]]:
    yield "rows", np.ones(len(patients.scores), np.bool_)
    medians = {item.column: item.median for item in scorer.model.shares}
    for place, name in enumerate(dict.fromkeys(term.column for term in scorer.model.terms)):
        item, values = scorer.items[at := scorer.names.index(name)], patients.values[at]
        (low, high), missing = scorer.ranges[at], np.isnan(values)
        is_strange = (values == UNKNOWN) & (item.reading.levels is not None)
        yield f"{place}:{MISSING}", missing
        yield f"{place}:{OUT_OF_RANGE}", (values < low) | (values > high) | is_strange
        for term in _conditions(item.terms):
            yield f"{place}:{term.label}", is_met(term, item.reader, values) & ~missing
        if (median := medians.get(name)) is not None:
            yield f"{place}:{above(median)}", values > median


def labels_of(terms: Sequence[Term], median: float | None) -> list[str]:
    bounds = [] if median is None else [above(median)]
    return [*(term.label for term in _conditions(terms)), *bounds, MISSING, OUT_OF_RANGE]


def _conditions(terms: Sequence[Term]) -> list[Term]:
    return [term for term in terms if not (term.is_per_unit or term.is_for_missing)]
