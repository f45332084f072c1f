"""A column of dates as day numbers, where the order of day and month is beyond doubt."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, datetime
from typing import NamedTuple

import numpy as np

from schemas.base import Value
from schemas.problems import InvalidError, quoted
from solver.arrays import Floats
from worker.tables.column import Column
from worker.tables.words import loose_key, value_text

_FORMS = (
    "%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%Y%m%d", "%d%m%Y", "%m%d%Y",
    *(f"{start} {year}" for start in ("%d %b", "%b %d", "%d %B", "%B %d") for year in ("%Y", "%y")),
    "%d%b%Y", "%d%b%y",
)  # fmt: skip
_TIME = re.compile(r"[Tt :]\d{1,2}:\d\d|(?<=^\d{8})[Tt ]?\d{4,6}[Zz]?$")
_CLOCK = re.compile(
    r"(?i)[t :](\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?(?:([ap])\.?m\.?)?"
    r" ?(?:([+-])(\d\d):?(\d\d)?)?"
)
_GAPS = re.compile(r"[-/., 年月日년월일]+")
# What every way of scoring takes for a date. A time of day may follow.
ISO_DATE = (
    "(?!0000)(?:[0-9]{4}-(?!02-(?:29|3)|0[469]-31|11-31)(?:0[1-9]|1[0-2])"
    "-(?:0[1-9]|[12][0-9]|3[01])|(?:[0-9]{2}(?:0[48]|[2468][048]|[13579][26])|2000)-02-29)"
    "(?:[Tt ]..:...*)?"
)
_SOON = date.today().toordinal() + 366
_ISO_DATE, _YEAR_FIRST, _YEAR_LAST = re.compile(ISO_DATE), "yyyy n n", "n n yyyy"


class Dates(NamedTuple):
    """By row."""

    days: Floats  # as `date.toordinal` has them; NaN where missing
    clock: Floats  # the time of day as a share of the day, less any offset from UTC; or 0


def read_dates(
    name: str, column: Column, sentinels: Sequence[Value], field: str, code: str
) -> Dates:
    """Of all rows, as any may settle the order. `field` and `code` are those of the error."""
    missing = {loose_key(value_text(one)) for one in sentinels}
    column = column.as_words()
    days: dict[str, int] = {}
    clocks: dict[str, int] = {}
    places = np.full((len(column.words) + 1, 2), -1)
    held = np.flatnonzero(np.bincount(column.word_codes + 1)[1:]).tolist()
    held = [place for place in held if not missing or column.words[place].casefold() not in missing]
    parts: list[int] = []
    for word in map(column.words.__getitem__, held):
        cut = found.start() if (found := _TIME.search(word)) else len(word)
        parts += days.setdefault(word[:cut], len(days)), clocks.setdefault(word[cut:], len(clocks))
    places[held] = np.reshape(parts, (-1, 2))
    day_of_word, clock_of_word = places.T

    def cited(place: int) -> str:
        row = int((day_of_word[column.word_codes] == place).argmax())
        return f"{quoted(column.text(row))} in data row {row + 1}"

    numbers, fault = _day_numbers(list(days), cited)
    if fault:
        detail = f"{field}: the dates of {quoted(name)} {fault}."
        raise InvalidError(code, f"{detail} Upload them as 2020-04-21.")
    numbers, shares = np.append(numbers, np.nan), np.append(_day_shares(list(clocks)), 0)
    return Dates(numbers[day_of_word][column.word_codes], shares[clock_of_word][column.word_codes])


def _day_numbers(texts: list[str], cited: Callable[[int], str]) -> tuple[Floats, str | None]:
    """Or what is wrong. The cells of one shape, such as `n n yyyy`, must share one form."""
    with suppress(ValueError):
        if all(len(text) == 10 and text[4] == text[7] == "-" for text in texts):  # as most are
            return np.array([date.fromisoformat(text).toordinal() for text in texts], float), None
    days = [_GAPS.sub(" ", text).strip() for text in texts]
    days = [day.zfill(8) if day.isdigit() and len(day) == 7 else day for day in days]
    numbers, groups = np.zeros(len(days)), defaultdict(list)
    for place, day in enumerate(days):
        groups[" ".join(map(_shape, day.split()))].append(place)
    for places in groups.values():
        own = [days[place] for place in places]
        attempts = [_leading_days(own, form) for form in _FORMS]
        readings = {attempt for attempt in attempts if len(attempt) == len(own)}
        if len(readings) > 1:
            first, second, *_ = readings
            odd = places[int((np.array(first) != second).argmax())]
            return numbers, f"could be read day first or month first: see {cited(odd)}"
        if not readings:
            return numbers, _misfit(own, max(map(len, attempts)), lambda at: cited(places[at]))  # noqa: B023
        numbers[places] = readings.pop()
        # A birth in '50 would be read as 2050.
        if not re.search(r"\d{4}", own[0]) and numbers[places].max() > _SOON:
            odd = places[int(numbers[places].argmax())]
            return numbers, f"leave their century in doubt: see {cited(odd)}"
    converted, left = groups.get(_YEAR_FIRST), groups.get(_YEAR_LAST)
    if (
        converted
        and left
        and _fit_months(converted, numbers)
        and not any(_fit_months([place], numbers) for place in left)
    ):
        odd = max(converted, key=lambda place: len(set(days[place].split())))
        return numbers, (
            f"are in two forms, as {cited(odd)} and {cited(left[0])}. The first holds "
            "only the days 1 to 12, so a spreadsheet may have taken them for months"
        )
    return numbers, None


def _shape(part: str) -> str:
    return ("n" if len(part) < 3 else "y" * len(part)) if part.isdigit() else "word"


def _fit_months(places: list[int], numbers: Floats) -> bool:
    return all(date.fromordinal(int(numbers[place])).day <= 12 for place in places)


def _misfit(days: list[str], odd: int, cited: Callable[[int], str]) -> str:
    """`odd` is the first day that fails the form which reads furthest."""
    for form in _FORMS:
        if _leading_days([days[odd]], form):
            other = cited(len(_leading_days(days, form)))
            return f"are in two forms, as {other} and {cited(odd)}"
    return (
        f"are not all whole dates in one form: see {cited(odd)} (if that means missing, list it in "
        "missing_values)"
    )


def _leading_days(days: list[str], form: str) -> tuple[int, ...]:
    """The day numbers, up to the first text that is not in this form."""
    numbers = []
    with suppress(ValueError):
        for day in days:
            numbers.append(datetime.strptime(day, form).toordinal())
    return tuple(numbers)


def _day_shares(clocks: list[str]) -> Floats:
    local, offsets = np.zeros((2, len(clocks)))
    for place, text in enumerate(clocks):
        if clock := _CLOCK.search(text):
            hours, minutes, seconds = (float(part or 0) for part in clock.group(1, 2, 3))
            hours = hours % 12 + 12 * (clock[4].lower() == "p") if clock[4] else hours
            local[place] = 3600 * hours + 60 * minutes + seconds
            if clock[5]:
                offsets[place] = int(f"{clock[5]}60") * (60 * int(clock[6]) + int(clock[7] or 0))
    # Midnights alone are dates, which summer time must not move by an hour.
    return (local - offsets) / 86400 if local.any() else local


def iso_day_number(text: str) -> int | None:
    try:
        return date.fromisoformat(text).toordinal()
    except ValueError:
        return None


def date_number(text: str) -> float | None:
    """2020-04-21 as 20200421, which is how formulas hold a date."""
    return float(text[:10].replace("-", "")) if _ISO_DATE.fullmatch(text) else None


def date_numbers(days: Floats) -> Floats:
    """`date_number`, for day numbers. NaN stays."""
    first, last = (int(end(days, initial=_SOON)) for end in (np.nanmin, np.nanmax))
    dates = np.datetime64("0000-12-31") + np.arange(first, last + 1)
    months = dates.astype("datetime64[M]")
    years, month = np.divmod(months.astype(np.int64), 12)
    numbers = (years + 1970) * 10_000 + (month + 1) * 100 + (dates - months).astype(np.int64) + 1
    return np.asarray(
        np.append(numbers, np.nan)[np.nan_to_num(days - first, nan=-1).astype(np.int64)]
    )


def date_text(number: float) -> str:
    return f"{int(number) // 10_000:04}-{int(number) // 100 % 100:02}-{int(number) % 100:02}"


def date_column(days: Floats) -> Column:
    """Day numbers as the words that `date_number` reads."""
    return Column.of_words(days, lambda day: date.fromordinal(int(day)).isoformat())
