"""Columns that tell rows or patients apart, and so say nothing of the next patient."""

import re
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from schemas.datasets import IDENTIFIER, ColumnProfile
from solver.arrays import Floats
from worker.tables.column import Column
from worker.tables.names import may_name_counter, names_identifier, names_patients

_UNNAMED = re.compile(r"column_1|Unnamed: 0|X|V1|\.\.\.1")
_INDEX = re.compile(r"Unnamed: 0(\.\d)?|__index_level_\d__|level_0|rownames")
# Below this many rows, all-different values say little.
ENOUGH_ROWS, _ROWS_WITHOUT_A_TIE = 20, 50
_LEAST_PATIENTS, _LEAST_ROWS_EACH = 10, 1.2


def is_named_identifier(name: str, rows: int, distinct: int) -> bool:
    if names_patients(name, distinct) or (_INDEX.fullmatch(name) and distinct > rows / 2):
        return True
    return names_identifier(name) and distinct > max(rows / 10, min(rows - 1, 30))


def is_numeric_identifier(name: str, present: Floats, distinct: int, table_width: int) -> bool:
    if (present % 1).any():
        return False
    if is_named_identifier(name, len(present), distinct):
        return True
    # In a table with hardly another column, a rising number is what its owner wants studied.
    is_aside = table_width > 3 or bool(_UNNAMED.fullmatch(name))
    # A measurement that a table is sorted by soon has a tie.
    enough = ENOUGH_ROWS if present[0] in (0, 1) else _ROWS_WITHOUT_A_TIE
    return is_aside and len(present) >= enough and bool((np.diff(present) > 0).all())


@dataclass
class Runs:
    """Finds a patient's number under any name, where each patient's rows stand together.

    It is the column within whose runs several others, such as age and sex, never change.
    """

    keys: list[tuple[ColumnProfile, NDArray[np.uint8]]] = field(default_factory=list)
    others: list[NDArray[np.uint8]] = field(default_factory=list)  # a bit for each change

    def add(self, profile: ColumnProfile, column: Column) -> None:
        steps = np.diff(column.numbers)
        changes = (np.abs(steps) > 0) | (np.diff(column.word_codes) != 0)
        runs = np.count_nonzero(changes) + 1
        if runs * _LEAST_ROWS_EACH > len(column.numbers):
            return
        if runs > profile.distinct + 2:
            self.others += [np.packbits(changes)] * (profile.distinct > 1 and not profile.missing)
        elif runs == profile.distinct >= _LEAST_PATIENTS and _may_be_key(profile, steps):
            self.keys.append((profile, np.packbits(changes)))

    def mark_identifier(self) -> None:
        for profile, changes in self.keys:
            if profile.left_out == IDENTIFIER:
                return
            steady = sum(not (other & ~changes).any() for other in self.others)
            if steady + may_name_counter(profile.name) > 2:
                profile.left_out = IDENTIFIER
                return


def _may_be_key(profile: ColumnProfile, steps: Floats) -> bool:
    if profile.type == "numeric":
        is_rising = bool((steps >= 0).all())
        return not (steps % 1).any() and (is_rising or may_name_counter(profile.name))
    return profile.type != "date" and not profile.missing
