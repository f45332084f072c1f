"""Describes a typed column, and says if fits should pass over it."""

import numpy as np

from schemas.base import plain
from schemas.datasets import IDENTIFIER, ColumnProfile, LevelCount
from schemas.models import Reading
from service.reading.cells.calendar import are_dates, are_digit_dates
from service.reading.cells.identifiers import (
    ENOUGH_ROWS,
    is_named_identifier,
    is_numeric_identifier,
)
from service.reading.cells.typed import Typed
from solver.arrays import Ints
from worker.tables.names import names_identifier
from worker.tables.non_answers import described_codes, is_non_answer, possible_codes
from worker.tables.reader import Reader

_SHOWN_LEVELS = 20
_DATES = "it holds dates or times"


def profile_of(typed: Typed, table_width: int) -> tuple[ColumnProfile, list[str]]:
    """The profile, and the values that may stand for no answer though nobody declared them."""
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
    if typed.is_numeric:
        codes = _describe_numbers(profile, typed, table_width)
    else:
        _describe_levels(profile, typed)
        levels = [one.level for one in profile.levels or ()]
        codes = list(filter(is_non_answer, levels)) if typed.labels else []
    if typed.left_out:
        profile.type, profile.left_out, profile.levels = "text", typed.left_out, None
    if typed.declared.is_index:
        profile.left_out = "it is the table's row index"
    if profile.distinct == 0:
        profile.left_out = "every cell is missing"
    elif profile.distinct == 1 and not profile.missing:
        profile.left_out = "it is constant"
    return profile, [] if profile.left_out else codes


def may_be_codes(profile: ColumnProfile) -> bool:
    """Whether a column that stays in fits as numbers is named like a code."""
    is_scale = profile.type == "numeric" and profile.distinct > 2 and not profile.left_out
    return is_scale and names_identifier(profile.name)


def _describe_numbers(profile: ColumnProfile, typed: Typed, table_width: int) -> list[str]:
    reading = Reading(
        name=typed.name,
        type="numeric",
        missing_values=typed.missing_values,
        missing_range=typed.declared.missing_range,
        word_values=typed.word_values,
    )
    values = Reader(reading).values(typed.column)
    present = values[~np.isnan(values)]
    distinct, rows = np.unique(present, return_counts=True)
    profile.missing, profile.distinct = len(values) - len(present), len(distinct)
    if not len(present):
        return []
    profile.minimum, profile.maximum = plain(distinct[0]), plain(distinct[-1])
    middle = distinct[rows.cumsum().searchsorted([(len(present) + 1) // 2, len(present) // 2 + 1])]
    profile.median, profile.mean = plain(float(middle.mean())), float(present.mean())
    if not typed.is_imposed and are_digit_dates(typed.name, distinct):
        profile.type, profile.left_out = "date", _DATES
    elif is_numeric_identifier(typed.name, present, distinct, table_width):
        profile.left_out = IDENTIFIER
    return described_codes(possible_codes(distinct, rows, typed.labels), typed.labels)


def _describe_levels(profile: ColumnProfile, typed: Typed) -> None:
    words, codes = typed.column.words, typed.column.word_codes
    counts: Ints = np.bincount(codes + 1, minlength=len(words) + 1)[1:]
    if missing := set(typed.missing_values):
        counts[[place for place, word in enumerate(words) if word in missing]] = 0
    present, profile.distinct = int(counts.sum()), int(np.count_nonzero(counts))
    profile.missing = len(codes) - present
    order = np.argsort(-counts, kind="stable")[: min(profile.distinct, 200)].tolist()
    sample = [words[place] for place in order]
    variety = profile.distinct / max(present, 1)
    is_wordy = 2 * sum(" " in word for word in sample) > len(sample)
    if are_dates(typed.name, sample):
        profile.type, profile.left_out = "date", _DATES
    elif is_named_identifier(typed.name, present, profile.distinct):
        profile.type, profile.left_out = "text", IDENTIFIER
    elif (variety > 0.5 and present >= ENOUGH_ROWS) or (variety == 1 and present >= 10):
        what = "it is free text" if is_wordy else "nearly every value differs, as in an identifier"
        profile.type, profile.left_out = "text", what
    elif is_wordy and variety > 0.2 and profile.distinct > 100:
        profile.type, profile.left_out = "text", "it is free text"
    else:
        shown = order[:_SHOWN_LEVELS]
        profile.levels = [
            LevelCount(level=words[place], rows=int(counts[place])) for place in shown
        ]
