"""Reads each row's follow-up time, and refuses horizons that it cannot speak for."""

from collections.abc import Mapping, Sequence

import numpy as np

from schemas.base import Value
from schemas.follow_up import DateSpan, Timing, time_columns
from schemas.problems import InvalidError, quoted
from solver.arrays import Flags, Floats
from solver.outcomes.observed import Observed
from solver.outcomes.timed import Timed
from worker.tables.column import Table
from worker.tables.dates import day_numbers
from worker.tables.names import time_unit_in
from worker.tables.reader import learn_reading
from worker.tables.units import TIME_UNITS, unit_key
from worker.tables.words import number_text


def read_times(
    table: Table, time: str | DateSpan, used: Flags, sentinels: Mapping[str, Sequence[Value]]
) -> Floats:
    """Of the used rows."""
    read = _days if isinstance(time, DateSpan) else _numbers
    columns = []
    for field, name in time_columns(time).items():
        columns.append(read(table, field, name, used, sentinels.get(name, ())))
        _refuse_rows(
            np.isnan(columns[-1]),
            used,
            f"{field}: {quoted(name)} is missing",
            "Fill it in, or leave those rows out with where, op known.",
        )
    times = columns[0] if isinstance(time, str) else columns[1] - columns[0]
    fault = (
        f"{quoted(time)} is negative"
        if isinstance(time, str)
        else f"{quoted(time.end)} is before {quoted(time.start)}"
    )
    _refuse_rows(
        times < 0, used, f"time: {fault}", "Correct those rows, or leave them out with where."
    )
    return times


def _refuse_rows(faulty: Flags, used: Flags, fault: str, remedy: str) -> None:
    if count := int(faulty.sum()):
        row = int(np.flatnonzero(used)[faulty.argmax()]) + 1
        others = f" and {count - 1:,} more" * (count > 1)
        raise InvalidError("invalid_time", f"{fault} in data row {row}{others}. {remedy}")


def _numbers(table: Table, field: str, name: str, used: Flags, codes: Sequence[Value]) -> Floats:
    profile = table.profile(name, field)
    if profile.type != "numeric":
        remedy = "Name a numeric column, or upload the file with this one in numeric."
        if profile.type == "date":
            remedy = 'Give time as {"from": ..., "to": ...}, with two date columns.'
        detail = f"{field}: {quoted(name)} is {profile.type}, and holds no lengths of time."
        raise InvalidError("invalid_time", f"{detail} {remedy}")
    return learn_reading(profile, table.column(name), "numeric", codes, used).values


def _days(table: Table, field: str, name: str, used: Flags, codes: Sequence[Value]) -> Floats:
    profile = table.profile(name, field)
    if profile.type == "numeric":
        detail = f"{field}: {quoted(name)} holds numbers, and not dates."
        raise InvalidError(
            "invalid_time", f"{detail} Upload them as 2020-04-21, or name one column of times."
        )
    # All rows, as any of them may settle whether the day or the month comes first.
    reading, places = learn_reading(profile, table.column(name), "categorical", codes)
    days = day_numbers(name, reading.levels or [], field, "invalid_time")
    return np.asarray(np.append(days, np.nan)[np.nan_to_num(places[used], nan=-1).astype(np.int64)])


def time_unit_of(table: Table, timing: Timing) -> str | None:
    """The request's word; or else what the dates, the cells or the column's name say."""
    time, given = timing.time, timing.time_unit
    if isinstance(time, DateSpan):
        found = named = "days"
    else:
        key = unit_key(table.profile(time or "").unit or "")
        found, named = f"{key}s" * (key in TIME_UNITS), time_unit_in(time or "")
    if given and found and unit_key(given) in TIME_UNITS and unit_key(given) != unit_key(found):
        raise InvalidError(
            "unit_mismatch",
            f"time: the follow-up is in {found} here, but the horizons are in {given}. "
            "Use one unit for both.",
        )
    return given or found or named or None


def check_horizons(observed: Observed, within: str, *, each_needs_events: bool = True) -> None:
    """`within` names the rows, where they are not all."""
    if not isinstance(observed, Timed):
        return
    last = observed.horizons[-1]
    if not observed.event_free.any():
        longest = number_text(observed.times.max())
        raise InvalidError(
            "horizon_past_follow_up",
            f"horizons: no row{within} is followed to {number_text(last)} without an event; the "
            f"longest follow-up is {longest}. Choose an earlier horizon, in the unit of the time.",
        )
    first = observed.times[observed.events > 0].min(initial=np.inf)
    horizon = observed.horizons[0] if each_needs_events else last
    if first > horizon:
        found = f"the first is at {number_text(first)}" if first <= last else "check positive"
        raise InvalidError(
            "no_events_by_horizon",
            f"horizons: no event{within} occurs by {number_text(horizon)}, so it has no risk to "
            f"estimate; {found}. Choose a later horizon, in the unit of the time.",
        )
