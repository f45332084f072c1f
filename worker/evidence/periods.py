"""An evaluation over time: each period's figures and patients, and the CUSUM."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import groupby
from typing import Any

import numpy as np

from schemas.base import Notice, Value
from schemas.evaluations import ByPeriod, Cusum, Period
from schemas.models import Model
from schemas.problems import InvalidError, counted, quoted
from solver.arrays import Flags, Floats, Ints
from solver.measures.cusum import cusum, cusum_limit
from solver.problem import Progress
from worker.evidence.performance import performance
from worker.evidence.shift import mix_in
from worker.outcomes.outcome import Outcome
from worker.scoring.scorer import Scored
from worker.tables.column import Table
from worker.tables.dates import read_dates
from worker.tables.reader import learn_reading

_MOST_PERIODS, _MOST_POINTS = 120, 200

# Each one's label, and its rows of the table in their order.
Periods = list[tuple[str, Ints]]


def periods_in(
    table: Table, by: ByPeriod | None, sentinels: Sequence[Value], used: Flags
) -> Periods:
    """Rows of the same moment keep the file's order. Those without one are left out."""
    if by is None:
        return []
    days, clock = _moments(table, by, sentinels)
    rows = np.flatnonzero(used & ~np.isnan(days))
    rows = rows[np.lexsort((clock[rows], days[rows]))]
    if not len(rows):
        raise _invalid(f"no row that is evaluated has a value in {quoted(by.column)}")
    if isinstance(by.every, int):
        starts = list(range(0, len(rows), by.every))
        labels = [
            f"{start + 1:,} to {min(start + by.every, len(rows)):,}"
            for start in starts[: _MOST_PERIODS + 1]
        ]
    else:
        distinct, firsts = np.unique(days[rows], return_index=True)
        named = zip(
            (_label(date.fromordinal(int(day)), by.every) for day in distinct), firsts, strict=True
        )
        labels, starts = map(
            list, zip(*(next(run) for _, run in groupby(named, lambda pair: pair[0])), strict=True)
        )
    if len(starts) > _MOST_PERIODS:
        detail = (
            f"by_period.every: it gives {len(starts):,} periods, and the limit is {_MOST_PERIODS}."
        )
        raise InvalidError(
            "too_many_periods", f"{detail} Make them longer, or choose rows with where."
        )
    return list(zip(labels, np.split(rows, starts[1:]), strict=True))


def _moments(table: Table, by: ByPeriod, sentinels: Sequence[Value]) -> tuple[Floats, Floats]:
    nothing = np.zeros(table.dataset.rows)
    if by.column is None:
        return nothing, nothing
    profile, cells = table.profile(by.column, "by_period.column"), table.column(by.column)
    if profile.type == "numeric":
        if isinstance(by.every, int):
            return learn_reading(profile, cells, None, sentinels).values, nothing
        if (profile.minimum or 0) < 10**6:
            fault = f"{quoted(by.column)} holds numbers, and a {by.every} needs dates"
            raise _invalid(f"{fault}. Make every a number of rows")
    missing = [*profile.missing_values, *sentinels]
    return read_dates(by.column, cells, missing, "by_period.column", "invalid_period")


def _label(day: date, every: str) -> str:
    return f"{day.year}" + {
        "month": f"-{day.month:02}",
        "quarter": f"-Q{(day.month + 2) // 3}",
    }.get(every, "")


def _invalid(fault: str) -> InvalidError:
    return InvalidError("invalid_period", f"by_period.column: {fault}.")


def period_figures(
    model: Model,
    periods: Periods,
    scored: Scored,
    outcome: Outcome | None,
    has_mix: bool,
    progress: Progress,
) -> Iterator[Period]:
    places = np.cumsum(outcome.used) - 1 if outcome else np.zeros(0, np.int64)
    for done, (label, own) in enumerate(periods):
        progress("periods", done / len(periods))
        rows, figures = own[~scored.refused[own]], dict[str, Any]()
        if outcome:
            part = outcome.observed.only(places[rows])
            figures = {"events": int(part.events.sum())}
            if len(rows) and part.is_followed_out():
                figures = performance(model, scored.scores[rows], part)
        known = {name: figures[name] for name in figures.keys() & Period.model_fields}
        counts = {"rows": len(rows), "rows_refused": len(own) - len(rows)}
        mix = mix_in(scored, rows) if has_mix and len(rows) else None
        yield Period(label=label, mix=mix, **known | counts)


def cusum_of(periods: Periods, scored: Scored, outcome: Outcome) -> Cusum | None:
    rows = np.concatenate([own for _, own in periods])
    if not len(rows := rows[~scored.refused[rows]]):
        return None
    risks, events = scored.risks[rows], outcome.observed.is_event[np.cumsum(outcome.used)[rows] - 1]
    charts, limit = cusum(risks, events), cusum_limit(risks)
    # Each step of the line shows its highest point, so that it meets the limit if the chart does.
    starts = np.arange(0, len(rows), -(-len(rows) // _MOST_POINTS))
    rising, falling = np.maximum.reduceat(charts, starts, axis=1).round(3).tolist()
    found = Cusum(
        limit=limit,
        rows=[*starts[1:].tolist(), len(rows)],
        more_events=rising,
        fewer_events=falling,
    )
    if (is_past := (charts > limit).any(axis=0)).any():
        alarm = int(is_past.argmax())
        found.alarm_row = alarm + 1
        found.alarm_period = next(label for label, own in periods if rows[alarm] in own)
        found.direction = "more_events" if charts[0, alarm] > limit else "fewer_events"
    return found


def period_warnings(periods: Periods, used: Flags, found: Cusum | None) -> Iterator[Notice]:
    if periods and (undated := int(used.sum()) - sum(len(own) for _, own in periods)):
        message = (
            f"The periods leave out {counted(undated, 'row')} without a value in their column."
        )
        yield Notice(code="undated_rows", message=message)
    if found and found.direction:
        message = (
            f"By patient {found.alarm_row:,}, in the period {found.alarm_period}, there had been "
            f"{found.direction.replace('_', ' ')} than the score's risks can explain. The change "
            "may have begun well before. Check how the outcome is recorded, and then "
            "update the score."
        )
        yield Notice(code="calibration_drift", message=message)
