"""Finds the numbers in cells such as `72 kg` and `120/80`, which would else be levels."""

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from service.reading.cells.texts import Texts
from worker.tables.units import PAIR, WITH_UNIT, pair_names, unit_key
from worker.tables.words import USUAL_MISSING

# Ordinals, clock times, months, open bands, lab flags, and letters that end stages or beds.
_NO_UNIT = re.compile(
    r"(?i:st|nd|rd|th|[ap]\.?m\.?|(jan|feb|mar|apr|jun|jul|aug|sep|oct|nov|dec)[a-z]*|may"
    r"|(or|and|to|of) .*|/[0-9].*|e[-+]?[0-9].*)|HH?|LL"
    r"|[a-ceABDEi-kI-Kn-rN-Rtv-xzTV-XZ]|[^/^]*[0-9]{2}[^/]*"
)
# Nearly all cells have the unit or are a pair. With few values, such as doses, they stay levels.
_NEARLY_ALL, _FEW_VALUES = 0.8, 5
# A pair whose first number is smaller may be a day and month, a grade or a genotype.
_PAIR_RANGE = (32, 1899)


class Units(NamedTuple):
    """Of a column's cells."""

    rows: Counter[str]  # by unit, in its commonest spelling
    stripped: pl.Series  # the distinct texts, without the commonest unit
    is_on_nearly_all: bool  # some unit is
    is_varied: bool  # the numbers are many

    @property
    def is_usual(self) -> bool:
        return self.is_on_nearly_all and self.is_varied

    @property
    def shared(self) -> str | None:
        return next(iter(self.rows)) if len(self.rows) == 1 else None


def units_of(texts: Texts) -> Units | None:
    cells, is_word = texts.spellings.texts, ~texts.spellings.is_number()
    if not is_word.any() or not cells.filter(is_word).str.contains(WITH_UNIT).any():
        return None
    found = cells.str.extract(WITH_UNIT, 2).to_list()
    spellings = Counter[str]()
    for place in np.flatnonzero(is_word).tolist():
        if found[place]:
            spellings[found[place]] += int(texts.counts[place])
    names, rows = dict[str, str](), Counter[str]()
    for spelling, count in spellings.most_common():
        if not _NO_UNIT.fullmatch(spelling):
            rows[names.setdefault(unit_key(spelling), spelling)] += count
    if not rows:
        return None
    own = [one for one in spellings if unit_key(one) == unit_key(next(iter(rows)))]
    has_unit = pl.Series(found, dtype=pl.String).is_in(own).fill_null(False)
    stripped = cells.str.extract(WITH_UNIT, 1).zip_with(has_unit, cells)
    known = _known_rows(texts)
    is_varied = len(cells) > _FEW_VALUES or known < 2 * len(cells)
    return Units(rows, stripped, rows.total() >= _NEARLY_ALL * known, is_varied)


def holds_pairs(texts: Texts) -> bool:
    cells = texts.spellings.texts
    if texts.spellings.is_number().all() or not cells.str.contains("/", literal=True).any():
        return False
    firsts = cells.str.extract(r"^([1-9][0-9]*)(?:[.,][0-9]+)? ?/ ?0?[1-9][^/]*$").cast(pl.Float64)
    is_pair = firsts.is_between(*_PAIR_RANGE).fill_null(False).to_numpy()
    known = _known_rows(texts)
    is_varied = is_pair.sum() > _FEW_VALUES or known < 2 * is_pair.sum()
    return bool(is_varied and texts.counts[is_pair].sum() >= _NEARLY_ALL * known)


def halves(texts: Texts) -> list[Texts]:
    """A cell that is no pair must not pass for either number."""
    cells = texts.spellings.texts
    others = cells.zip_with(_is_missing(cells), cells + " (no pair)")
    return [
        replace(texts.respelled(cells.str.extract(PAIR, group).fill_null(others)), name=name)
        for group, name in enumerate(pair_names(texts.name), 1)
    ]


def _is_missing(cells: pl.Series) -> pl.Series:
    return cells.str.to_lowercase().is_in(list(USUAL_MISSING))


def _known_rows(texts: Texts) -> int:
    return int(texts.counts[~_is_missing(texts.spellings.texts).to_numpy()].sum())
