"""Finds the remarks and the summaries, such as means and totals, that stand below the data."""

import re
from collections import Counter
from enum import IntEnum
from itertools import takewhile

import numpy as np
import polars as pl

from service.reading.layout.fitting import (
    LEAST_CELLS,
    Row,
    filled,
    fits,
    is_number,
    is_word,
    numeric_places,
)
from solver.arrays import Flags, Floats

_TOTAL = re.compile(
    r"((grand )?totals?|sum|mean|average|median|min|max|n|count|sd|std|summe|gesamt) ?(:|\(.*\))?",
    re.IGNORECASE,
)
# A number, which may have its spread after it: 57.2 (12.1), or 57,2 ± 12,1.
_FIGURE = r"^(-?[0-9]+(?:[.,][0-9]+)?) ?%?(?: ?[±(\[][^A-Za-z]*)?$"
_FIGURES = re.compile(rf"{_FIGURE}|[-0-9.,]+ ?[-\u2013] ?[-0-9.,]+$")  # or a range
_GROUPED = re.compile(r"(?m)^[0-9]{1,3}([.,])[0-9]{3}(?:\1[0-9]{3})*(?!\1)[.,][0-9]+$")
_MOST_SUMMARIES, _SAMPLE_ROWS, _SAMPLE_COLUMNS = 12, 60, 40
# In a column of fewer values than this, any patient may equal a summary.
_VARIED = 6


class _Verdict(IntEnum):
    PATIENT = 0
    COULD_BE_SUMMARY = 1
    SUMMARY = 2


def count_remarks(rows: list[Row], after_gap: list[bool]) -> int:
    """How many of these last rows are totals or remarks and no data."""
    firsts = Counter(filled(row)[0] for row in rows if filled(row))
    has_spaces = sum(" " in cell for cell in firsts.elements()) > len(rows) / 2
    remarks = 0
    for place in range(len(rows) - 1, 0, -1):
        cells = filled(rows[place])
        if not cells or firsts[cells[0]] > 1 or not is_word(cells[0]):
            break
        is_apart = any(after_gap[max(place - 2, 1) : place + 1])
        is_remark = (
            len(cells) == 1
            and len(rows[place]) > 2
            and (is_apart or (" " in cells[0] and not has_spaces))
        )
        # The label of a summary stands where data has numbers, or else is an unmistakable one.
        is_label = len(cells[0]) > 3 or is_number(rows[0][rows[place].index(cells[0])])
        is_total = is_label and _TOTAL.fullmatch(cells[0]) and not any(map(is_word, cells[1:]))
        if not (is_remark or is_total):
            break
        remarks += 1
    return remarks


def count_summaries(cells: pl.DataFrame) -> int:
    """How many of the last rows sum up the columns above them, in whatever language."""
    cells = _ungrouped(cells)
    bottom = [list(row) for row in cells[-_SAMPLE_ROWS:].rows()]
    most = min(_MOST_SUMMARIES, cells.height - LEAST_CELLS)
    if most < 1 or not _may_be_summary(bottom[-1], bottom[:-most]):
        return 0
    places = numeric_places(bottom[:-most])[:_SAMPLE_COLUMNS]
    if not places:
        return 0
    figures = cells[:, places].select(_figures(pl.all().cast(pl.String))).to_numpy()
    for count in range(most, 0, -1):
        sample, block = bottom[:-count], bottom[-count:]
        if all(_may_be_summary(row, sample) for row in block):
            body = _Body(figures[:-count], sample, places)
            verdicts = [body.judge(*pair) for pair in zip(block, figures[-count:], strict=True)]
            # Below two summaries, a labelled row is one more, of a statistic that is not tried.
            known = list(takewhile(lambda verdict: verdict > _Verdict.PATIENT, verdicts))
            if known.count(_Verdict.SUMMARY) > (len(known) < count):
                return count
    return 0


def subtotal_rows(cells: pl.DataFrame) -> Flags:
    """Rows such as `Mean` amid the data, where the first column otherwise holds numbers."""
    firsts = cells.to_series().cast(pl.String)
    is_subtotal = firsts.cast(pl.Float64, strict=False).is_null() & (firsts != "")
    places = np.flatnonzero(is_subtotal)
    rows = map(list, cells[places].rows()) if 4 * len(places) < len(firsts) else [[""]]
    is_every = all(_TOTAL.fullmatch(row[0]) and _words(row) == [0] for row in rows)
    return np.asarray(is_subtotal & is_every)


def _ungrouped(cells: pl.DataFrame) -> pl.DataFrame:
    """Without the thousands separators that a mean such as 1,234.5 shows."""
    changes = []
    for name, last in zip(
        cells.columns, zip(*cells[-_MOST_SUMMARIES:].rows(), strict=True), strict=False
    ):
        if found := _GROUPED.search("\n".join(last)):
            changes.append(pl.col(name).cast(pl.String).str.replace_all(found[1], "", literal=True))
    return cells.with_columns(changes) if changes else cells


def _figures(text: pl.Expr) -> pl.Expr:
    return text.str.extract(_FIGURE).str.replace(",", ".", literal=True).cast(pl.Float64)


def _words(row: Row) -> list[int]:
    return [at for at, cell in enumerate(row) if is_word(cell) and not _FIGURES.match(cell)]


def _may_be_summary(row: Row, sample: list[Row]) -> bool:
    """It starts with a label that no patient has, or else lacks a cell that all patients have."""
    words = _words(row)
    if not words:
        return any(not cell and all(other[at] for other in sample) for at, cell in enumerate(row))
    label = words[0]
    verdict = fits(row[label], [other[label] for other in sample])
    is_lone = len(words) == 1 or (verdict is False and bool(_TOTAL.fullmatch(row[label])))
    return is_lone and (verdict is False if any(row[:label]) else not verdict)


class _Body:
    """The numeric columns of the rows that would be left."""

    def __init__(self, figures: Floats, sample: list[Row], places: list[int]) -> None:
        self._sample, self._places = sample, places
        self._columns = [column[~np.isnan(column)] for column in figures.T]

    def judge(self, row: Row, figures: Floats) -> _Verdict:
        matches, telling, exact, fractions, is_odd = [], [], [], 0, False
        for place, figure, known in zip(self._places, figures, self._columns, strict=True):
            if np.isnan(figure) or len(known) < LEAST_CELLS:
                continue
            decimals = re.match(r"-?\d+[.,](\d+)", row[place])
            step = 10.0 ** -len(decimals[1]) if decimals else 1.0
            is_fraction = bool(figure % 1 and not (known % 1).any())
            is_outside = is_fraction or not known.min() <= figure <= known.max()
            fractions, is_odd = fractions + is_fraction, is_odd or is_outside
            matches.append(np.abs(_statistics(known) - figure) <= step / 2 + 1e-9 * abs(figure))
            telling.append(is_outside or len(np.unique(known)) >= _VARIED)
            exact.append(bool(decimals) and abs(figure) >= 100 * step)
        if not matches:
            return _Verdict.PATIENT
        by_column = np.array(matches)
        # A row holds one statistic, though perhaps not in every column.
        best = by_column[:, by_column[telling].sum(axis=0).argmax()]
        hits = int((best & telling).sum()) if 4 * best.sum() >= 3 * len(best) else 0
        label = next(iter(_words(row)), None)
        if label is None:
            return _Verdict.SUMMARY if hits > 1 and is_odd else _Verdict.PATIENT
        is_named = bool(_TOTAL.fullmatch(row[label]))
        is_apart = fits(row[label], [other[label] for other in self._sample]) is False
        exact_hits = int((best & exact).sum()) if hits else 0
        if any(row[:label]) and not (is_named or exact_hits > 1):
            return _Verdict.PATIENT  # one with a rare level
        signs = is_odd + is_apart + is_named
        by_figures = exact_hits > 1 or (hits > 1 and signs) or (exact_hits and signs > 1)
        # Figures that were not worked out again still do not fit columns of whole numbers.
        by_misfit = fractions and fractions + is_apart + is_named > 2
        if by_figures or by_misfit or (hits and is_named and signs > 1):
            return _Verdict.SUMMARY
        return _Verdict.COULD_BE_SUMMARY if hits or is_named else _Verdict.PATIENT


def _statistics(known: Floats) -> Floats:
    count, spread = len(known), known.std(ddof=1)
    moments = [known.mean(), known.sum(), spread, known.std(), spread**2, spread / count**0.5]
    return np.array([*moments, count, *np.quantile(known, [0, 0.25, 0.5, 0.75, 1])])
