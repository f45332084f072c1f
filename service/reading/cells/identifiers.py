"""Columns that tell rows or patients apart, and so say nothing of the next patient."""

import re
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from schemas.datasets import IDENTIFIER, ColumnProfile
from solver.arrays import Floats, Ints
from worker.tables.column import NO_WORD, Column
from worker.tables.names import names_identifier, names_patients

_UNNAMED = re.compile(r"column_1|Unnamed: 0|X|V1|\.\.\.1")
_INDEX = re.compile(r"Unnamed: 0(\.\d)?|__index_level_\d__|level_0|rownames")
# Below this many rows, all-different values say little.
ENOUGH_ROWS, _ROWS_WITHOUT_A_TIE = 20, 50
_LEAST_PATIENTS, _LEAST_ROWS_EACH = 10, 1.2
_FIRST_COLUMNS, _MOST_KEYS, _SAMPLE_ROWS = 3, 8, 300
_NEARLY_ALWAYS, _MEASURED, _PAST_NUMBERS = 0.98, 8, 2.0**50


def is_named_identifier(name: str, rows: int, distinct: int) -> bool:
    if names_patients(name, distinct) or (_INDEX.fullmatch(name) and distinct > rows / 2):
        return True
    return names_identifier(name) and distinct > max(rows / 10, min(rows - 1, 30))


def is_numeric_identifier(name: str, present: Floats, distinct: Floats, table_width: int) -> bool:
    if (distinct != np.rint(distinct)).any() or np.isinf(distinct).any():
        return False
    if is_named_identifier(name, len(present), len(distinct)):
        return True
    # In a table with hardly another column, a rising number is what its owner wants studied.
    is_aside = table_width > 3 or bool(_UNNAMED.fullmatch(name))
    # A measurement that a table is sorted by soon has a tie.
    enough = ENOUGH_ROWS if present[0] in (0, 1) else _ROWS_WITHOUT_A_TIE
    return is_aside and len(present) >= enough and np.array_equal(present, distinct)


@dataclass
class _Key:
    profile: ColumnProfile
    pairs: tuple[Ints, Ints]  # of rows that share its value
    values: Floats  # of each pair
    steady_columns: int = 0
    steady_measurements: int = 0


@dataclass
class PatientFinder:
    """Finds a patient's number under any name: rows that share it also share an age, a sex...

    Columns are given in the table's order, and a key stands before those that show it.
    """

    keys: list[_Key] = field(default_factory=list)
    seen: int = 0

    def add(self, profile: ColumnProfile, column: Column) -> None:
        for key in self.keys:
            _compare(key, profile, column)
        self.seen += 1
        is_placed = self.seen <= _FIRST_COLUMNS or names_identifier(profile.name)
        if is_placed and len(self.keys) < _MOST_KEYS and (own := _as_key(profile, column)):
            self.keys.append(own)

    def mark_identifier(self) -> None:
        for key in sorted(self.keys, key=lambda key: key.profile.left_out != IDENTIFIER):
            signs = min(key.steady_columns, 2) + bool(key.steady_measurements)
            if signs + names_identifier(key.profile.name) > 2:
                key.profile.left_out = IDENTIFIER
                return


def _as_key(profile: ColumnProfile, column: Column) -> _Key | None:
    each = (len(column.numbers) - profile.missing) / max(profile.distinct, 1)
    # A few large groups are hospitals or diagnoses.
    is_many = profile.distinct >= _LEAST_PATIENTS * (2 if each > 10 else 1)
    if not is_many or each < _LEAST_ROWS_EACH or profile.type == "date":
        return None
    sample = _values(column, slice(_SAMPLE_ROWS))
    if (sample % 1 > 0).any():
        return None
    values = _values(column, slice(None))
    # Polars looks each value up, where numpy would sort them all.
    is_sampled = pl.Series(values).is_in(pl.Series(sample[~np.isnan(sample)]).implode())
    rows = np.flatnonzero(is_sampled.to_numpy())[: 20 * _SAMPLE_ROWS]
    _, firsts, places = np.unique(values[rows], return_index=True, return_inverse=True)
    is_repeat = firsts[places] != np.arange(len(rows))
    pairs = rows[firsts[places]][is_repeat], rows[is_repeat]
    return _Key(profile, pairs, values[pairs[0]])


def _values(column: Column, rows: Ints | slice) -> Floats:
    codes = column.word_codes[rows]
    return np.where(codes == NO_WORD, column.numbers[rows], codes + _PAST_NUMBERS)


def _compare(key: _Key, profile: ColumnProfile, column: Column) -> None:
    first, again = (_values(column, rows) for rows in key.pairs)
    known = ~np.isnan(first + again)
    if known.sum() < _LEAST_PATIENTS or (first == again)[known].mean() < _NEARLY_ALWAYS:
        return
    by_key = first[known][np.unique(key.values[known], return_index=True)[1]]
    steps, (_, patients) = np.diff(by_key), np.unique(by_key, return_counts=True)
    # An age gives its own bands and year of birth, each in one run.
    if np.count_nonzero(steps) >= len(patients) and patients.max() < 0.9 * len(by_key):
        key.steady_columns += 1
        key.steady_measurements += profile.type == "numeric" and len(patients) >= _MEASURED
