"""Describes a typed column, and says if fits should pass over it."""

import re

import numpy as np

from schemas.base import plain
from schemas.datasets import ColumnProfile, LevelCount
from schemas.models import Reading
from service.reading.cells.columns import Typed
from service.reading.names import names_identifier
from solver.arrays import Floats, Ints
from worker.tables.reader import Reader

_SHOWN_LEVELS = 20
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_TIME = r"\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m|z|utc|[+-]\d\d:?\d\d)?"
_DAY = (
    rf"\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d\d){{1,2}}|(?:19|20)\d\d-[01]\d"
    rf"|\d\d?[- ]?{_MONTH}[- ,]*\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}}"
)
_DATE = re.compile(rf"(?:{_DAY})(?:[t :]{_TIME})?|{_TIME}", re.IGNORECASE)
_UNNAMED = re.compile(r"column_1|Unnamed: 0|X|V1|\.\.\.1")
# Below this many rows, all-different values say little.
_ENOUGH_ROWS, _ROWS_WITHOUT_A_TIE = 20, 50
_LOW_SENTINELS, _HIGH_SENTINELS = {-1, -7, -8, -9, -88, -99, -999, -9999}, {999, 9999, 99999}


def profile_of(typed: Typed, table_width: int) -> tuple[ColumnProfile, bool]:
    """The profile, and whether the column seems to hold sentinels that nobody declared."""
    profile = ColumnProfile(
        name=typed.name,
        type="numeric" if typed.is_numeric else "categorical",
        missing=0,
        distinct=0,
        missing_values=typed.missing_values,
        word_values=typed.word_values,
        labels=typed.labels,
        label=typed.declared.label,
        unit=typed.unit,
        missing_range=typed.declared.missing_range,
    )
    has_sentinels = False
    if typed.is_numeric:
        has_sentinels = _describe_numbers(profile, typed, table_width)
    else:
        _describe_levels(profile, typed)
    if typed.left_out:
        profile.type, profile.left_out, profile.levels = "text", typed.left_out, None
    if typed.declared.is_index:
        profile.left_out = "it is the table's row index"
    if profile.distinct == 0:
        profile.left_out = "every cell is missing"
    elif profile.distinct == 1 and not profile.missing:
        profile.left_out = "it is constant"
    return profile, has_sentinels


def may_be_codes(profile: ColumnProfile) -> bool:
    """Whether a column that stays in fits as numbers is named like a code."""
    is_scale = profile.type == "numeric" and profile.distinct > 2 and not profile.left_out
    return is_scale and names_identifier(profile.name)


def _describe_numbers(profile: ColumnProfile, typed: Typed, table_width: int) -> bool:
    reading = Reading(
        name=typed.name,
        type="numeric",
        missing_values=typed.missing_values,
        missing_range=typed.declared.missing_range,
        word_values=typed.word_values,
    )
    values = Reader(reading).values(typed.column)
    present = values[~np.isnan(values)]
    distinct = np.unique(present)
    profile.missing, profile.distinct = len(values) - len(present), len(distinct)
    if not len(present):
        return False
    profile.minimum, profile.maximum = plain(distinct[0]), plain(distinct[-1])
    profile.median, profile.mean = plain(float(np.median(present))), float(present.mean())
    if _is_numeric_identifier(typed.name, present, len(distinct), table_width):
        profile.left_out = "it looks like an identifier"
    negative = set(distinct[: np.searchsorted(distinct, 0)][:10].tolist())
    is_far_out = distinct[-1] in _HIGH_SENTINELS and distinct[-1] > 3 * distinct[-2:][0]
    return len(distinct) > 10 and (is_far_out or (bool(negative) and negative <= _LOW_SENTINELS))


def _is_numeric_identifier(name: str, present: Floats, distinct: int, table_width: int) -> bool:
    if (present % 1).any():
        return False
    if names_identifier(name) and distinct > max(len(present) / 10, min(len(present) - 1, 30)):
        return True
    # In a table with hardly another column, a rising number is what its owner wants studied.
    is_aside = table_width > 3 or bool(_UNNAMED.fullmatch(name))
    # A measurement that a table is sorted by soon has a tie.
    enough = _ENOUGH_ROWS if present[0] in (0, 1) else _ROWS_WITHOUT_A_TIE
    return is_aside and len(present) >= enough and bool((np.diff(present) > 0).all())


def _describe_levels(profile: ColumnProfile, typed: Typed) -> None:
    words, codes = typed.column.words, typed.column.word_codes
    counts: Ints = np.bincount(codes + 1, minlength=len(words) + 1)[1:]
    missing = set(typed.missing_values)
    counts[[place for place, word in enumerate(words) if word in missing]] = 0
    present, profile.distinct = int(counts.sum()), int(np.count_nonzero(counts))
    profile.missing = len(codes) - present
    order = np.argsort(-counts, kind="stable")[: min(profile.distinct, 200)].tolist()
    sample = [words[place] for place in order]
    variety = profile.distinct / max(present, 1)
    is_wordy = 2 * sum(" " in word for word in sample) > len(sample)
    if sample and sum(bool(_DATE.fullmatch(word)) for word in sample) >= 0.8 * len(sample):
        profile.type, profile.left_out = "date", "it holds dates or times"
    elif names_identifier(typed.name) and variety > 0.1 and profile.distinct > min(present - 1, 30):
        profile.type, profile.left_out = "text", "it looks like an identifier"
    elif (variety > 0.5 and present >= _ENOUGH_ROWS) or (variety == 1 and present >= 10):
        what = "it is free text" if is_wordy else "nearly every value differs, as in an identifier"
        profile.type, profile.left_out = "text", what
    elif is_wordy and variety > 0.2 and profile.distinct > 100:
        profile.type, profile.left_out = "text", "it is free text"
    else:
        shown = order[:_SHOWN_LEVELS]
        profile.levels = [
            LevelCount(level=words[place], rows=int(counts[place])) for place in shown
        ]
