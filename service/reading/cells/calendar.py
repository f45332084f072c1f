"""Dates among a column's words or numbers. A score cut at a date holds for no later patient."""

import re
from collections.abc import Sequence

import numpy as np

from schemas.datasets import ColumnProfile
from solver.arrays import Flags, Floats, Ints
from worker.tables.names import names_date

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_TIME = r"\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m|z|utc|[+-]\d\d(?::?\d\d)?)?"
_DAY = (
    r"\d{4}[-/.年년] ?\d\d?[-/.月월] ?\d\d?[.日일]?|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d\d){1,2}"
    r"|(?:19|20)\d\d[-/][01]\d|[01]\d[-/](?:19|20)\d\d"
    r"|\d\d?\.? (?:de )?[^\W\d]{3,12}\.? (?:de )?\d{4}"
    rf"|(?:[a-z]+,? )?(?:\d\d?[- ]?{_MONTH}[- ,]*\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})"
    rf"|{_MONTH}[- ](?:\d\d){{1,2}}"
)
_DATE = re.compile(rf"(?:{_DAY})(?:[t :]{_TIME})?|{_TIME}|\d{{8}}[t ][\d:]{{4,8}}z?", re.IGNORECASE)
# The other values may be slips, or stand for unknown, as 0 and 99999999 do.
_MOSTLY, _LEAST_DATES, _SAMPLE = 0.8, 3, 200
# Six digits are a date by chance in one case of 30, so it takes more of them, or the name.
_LEAST_SHORT_DATES = 8
# Days since 1900, 1960 or 1970; and seconds or milliseconds since those, or since 1582.
_DAY_NUMBERS, _SECONDS = (3_000, 60_000), (3e8, 3e12)
_RECENT_DAYS = (36_526, 51_000)  # a spreadsheet's, from 2000 to 2039


def are_dates(name: str, words: Sequence[str]) -> bool:
    if words and all(word.isascii() and word.isdigit() for word in words):
        return are_digit_dates(name, np.array(words, np.float64))
    return bool(words) and sum(map(bool, map(_DATE.fullmatch, words))) >= _MOSTLY * len(words)


def are_digit_dates(name: str, distinct: Floats) -> bool:
    """Such as 20200421, with or without a time, or 21042020."""
    sample = distinct[:: -(-len(distinct) // _SAMPLE)]
    if not 10**4 <= np.median(sample) < 10**14 or (sample % 1).any():
        return False
    digits = np.clip(sample, 0, 10**15).astype(np.int64)
    high, middle, low = digits // 10**4, digits // 100 % 100, digits % 100
    long = [
        *(_is_year_first(digits // shift) for shift in (1, 10**4, 10**6)),
        _is_year(digits % 10**4)
        & (_is_day(high // 100, high % 100) | _is_day(high % 100, high // 100)),
    ]
    if any(found.sum() >= max(_MOSTLY * len(digits), _LEAST_DATES) for found in long):
        return True
    months = _is_year(digits // 100) & _is_day(low, 1)
    if not names_date(name):
        return bool(months.all() and len(digits) >= _LEAST_SHORT_DATES and np.ptp(digits) >= 100)
    short = [months, _is_day(middle, low), _is_day(middle, high), _is_day(high, middle)]
    return len(digits) >= _LEAST_DATES and any((found & (high < 100)).all() for found in short)


def may_count_days(profile: ColumnProfile) -> bool:
    """A date that lost its format is a number, which its name or its range gives away."""
    if profile.median is None or profile.left_out:
        return False
    if not names_date(profile.name):
        low, high = _RECENT_DAYS
        return (
            low <= (profile.minimum or 0) <= (profile.maximum or 0) <= high and profile.distinct > 9
        )
    return any(low <= abs(profile.median) <= high for low, high in (_DAY_NUMBERS, _SECONDS))


def _is_year_first(digits: Ints) -> Flags:
    return _is_year(digits // 10**4) & _is_day(digits // 100 % 100, digits % 100)


def _is_year(year: Ints) -> Flags:
    return (year >= 1890) & (year <= 2100)


def _is_day(month: Ints, day: Ints | int) -> Flags:
    return (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
