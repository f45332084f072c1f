"""Makes a dataset with one row for each patient from one with many."""

from collections.abc import Iterator
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import cast

import numpy as np
import polars as pl

from schemas.base import Notice
from schemas.cohorts import CohortOrigin, CohortRequest, ColumnSummary, Summary
from schemas.datasets import IDENTIFIER, ColumnProfile, Dataset
from schemas.problems import InvalidError, counted, listed, quoted
from service.reading.cells.profiles import profile_of
from service.reading.cells.typed import Typed
from service.reading.raw import Declared, check_shape
from solver.arrays import Flags, Floats, Ints
from worker.fitting import evident_order
from worker.outcomes import time_unit_of_column
from worker.settings import Settings
from worker.store import new_id
from worker.tables.column import NO_WORD, Column, Table
from worker.tables.dates import read_dates
from worker.tables.noise import without_noise
from worker.tables.reader import learn_reading
from worker.tables.units import TIME_UNITS, unit_key
from worker.tables.words import NO_AND_YES, loose_key


def make_cohort(
    path: Path, ends: list[int], dataset: Dataset, request: CohortRequest, settings: Settings
) -> tuple[Dataset, list[bytes]]:
    """The file holds the dataset's stored columns, which end at these places."""

    def fetch(place: int) -> Column:
        with path.open("rb") as file:
            file.seek(start := ends[place - 1] if place else 0)
            return Column.from_bytes(file.read(ends[place] - start))

    cohort = _Cohort(Table(dataset, fetch), request)
    made = [one for profile in dataset.columns for one in cohort.summaries(profile)]
    profiles = [profile for profile, _ in made]
    check_shape(0, len(profiles), settings)
    names = pl.Series([profile.name for profile in profiles])
    if twice := names.filter(names.is_duplicated()).to_list():
        raise _invalid("columns", f"two columns would be named {quoted(twice[0])}. Take less")
    origin = CohortOrigin(
        **request.model_dump(),
        dataset_id=dataset.id,
        rows=dataset.rows,
        patients_without_records=cohort.count - len(np.unique(cohort.patients[cohort.is_inside])),
        late_columns=cohort.late,
    )
    name = request.name or f"{(dataset.name or 'Table')[:170]}, one row a patient"
    return Dataset(
        id=new_id("dataset"),
        name=name,
        created_at=datetime.now(UTC),
        rows=cohort.count,
        columns=profiles,
        notes=[*_notes(origin, cohort), *dataset.notes],
        origin=origin,
        warnings=list(_warnings(origin)),
    ), [stored for _, stored in made]


class _Cohort:
    def __init__(self, table: Table, request: CohortRequest) -> None:
        self.table, self.request = table, request
        for name in request.columns:
            table.profile(name, "columns")
        known = _values(table, table.profile(request.patient, "patient"))
        if 2 * np.isnan(known).sum() > len(known):
            fault = f"{quoted(request.patient)} is blank in most rows. Fill it in for each"
            raise _invalid("patient", fault)
        # In the order of their first rows, and -1 for a row of nobody's.
        frame = pl.DataFrame({"patient": pl.Series(known, nan_to_null=True)}).with_row_index()
        places = pl.col("index").min().over("patient")
        places = pl.when(pl.col("patient").is_not_null()).then(places).rank("dense").cast(pl.Int64)
        self.patients: Ints = frame.select(places.fill_null(0) - 1).to_series().to_numpy()
        self.count = int(self.patients.max()) + 1
        self.late: list[str] = []
        self.unsuited: list[str] = []
        self.is_inside = (self.patients >= 0) & self._within_window()

    def _moments(self, name: str, field: str) -> Floats:
        """In days, if they are dates."""
        profile = self.table.profile(name, field)
        if profile.type == "numeric":
            return _values(self.table, profile)
        cells = self.table.column(name)
        return np.add(*read_dates(name, cells, profile.missing_values, field, "invalid_cohort"))

    @cached_property
    def _times(self) -> Floats:
        time = self.request.time
        return self._moments(time, "time") if time else np.arange(len(self.patients), dtype=float)

    def _within_window(self) -> Flags | bool:
        if (window := self.request.window) is None:
            return True
        times, profile, unit = self._times, self.table.profile(self.request.time or ""), "day"
        starts = self._moments(window.start, "window.from") if window.start else times
        kinds = {self.table.profile(one or profile.name).type for one in (window.start, None)}
        if "numeric" in kinds and len(kinds) > 1:
            raise _invalid("window.from", "it and time must both hold dates, or both numbers")
        if "numeric" in kinds:
            if (unit := unit_key(time_unit_of_column(profile) or profile.name)) not in TIME_UNITS:
                fault = f"{quoted(profile.name)} holds numbers of no known unit"
                raise _invalid("time", f"{fault}. End its name in _hours or _days")
        elif not np.nan_to_num(times % 1).any():
            # A record without a time of day may lie anywhere in its day.
            starts = np.floor(starts)
        earliest = (
            pl.Series(starts, nan_to_null=True)
            .to_frame("start")
            .select(pl.col("start").min().over(pl.Series(self.patients)))
        )
        hours = np.round((times - earliest["start"].to_numpy()) * TIME_UNITS[unit] * 24, 6)
        if not (is_inside := (hours >= 0) & (hours < window.hours)).any():
            raise _invalid("window", "no record lies within it. Check time, from and hours")
        return np.asarray(is_inside)

    @cached_property
    def _forwards(self) -> Ints:
        """The rows of each patient by time. One without a time is the last resort."""
        frame = pl.DataFrame({"patient": self.patients, "time": self._times}, nan_to_null=True)
        frame = frame.with_row_index().filter(pl.col("patient") >= 0)
        return (
            frame.sort("patient", "time", "index", nulls_last=True)["index"]
            .to_numpy()
            .astype(np.intp)
        )

    @cached_property
    def _backwards(self) -> Ints:
        rows = self._forwards[::-1]
        return rows[np.argsort(np.isnan(self._times[rows]) - 2 * self.patients[rows], stable=True)]

    def _leading(self, order: Ints, is_wanted: Flags) -> Ints:
        """Each patient's first wanted row, or -1."""
        rows, chosen = order[is_wanted[order]], np.full(self.count + 1, -1)
        is_first = np.diff(self.patients[rows], prepend=-1) != 0
        chosen[self.patients[rows[is_first]]] = rows[is_first]
        return chosen[:-1]

    def _aggregate(self, values: Floats, is_wanted: Flags, how: pl.Expr) -> Floats:
        frame = pl.DataFrame({"patient": self.patients[is_wanted], "value": values[is_wanted]})
        patients, found = frame.group_by("patient").agg(how)
        results = np.full(self.count, np.nan)
        results[patients.to_numpy()] = found.to_numpy()
        return results

    def summaries(self, profile: ColumnProfile) -> Iterator[tuple[ColumnProfile, bytes]]:
        request, column = self.request, self.table.column(profile.name)
        values = _values(self.table, profile, column)
        is_known = ~np.isnan(values) & (self.patients >= 0)
        firsts = self._leading(self._forwards, is_known)
        is_steady = bool((values == values[firsts][self.patients])[is_known].all())
        inside = is_known & self.is_inside
        # A test that each patient had once does not vary either, but may well have come late.
        is_once = is_known.sum() == (firsts >= 0).sum()
        is_late = is_steady and is_once and (inside != is_known).any()
        default = "first" if profile.name in (request.patient, request.time) else request.take
        takes = list(dict.fromkeys(request.columns.get(profile.name, [default])))
        hours = request.window.hours if request.window else None
        for take in takes:
            name = f"{profile.name}_{take}" if len(takes) > 1 else profile.name
            is_named = profile.name in request.columns
            summary: ColumnSummary | None = ColumnSummary(take=take, hours=hours)
            if is_steady and not (take == "count" and is_named):
                made: Floats | Ints = firsts
                summary = profile.summary
                self.late += [name] * bool(is_late)
            elif (found := self._summary(take, profile, values, inside)) is not None:
                made = found
                self.late += [name] * (take != "first" and request.window is None)
            elif is_named:
                lack = "no numbers" if take == "mean" else "no order"
                raise _invalid(f"columns.{profile.name}", f"it has {lack}, and so no {take}")
            else:
                made = self._leading(self._forwards, inside)
                summary = ColumnSummary(take="first", hours=hours)
                self.unsuited.append(name)
            described, stored = self._described(profile, name, take, column, made)
            yield described.model_copy(update={"summary": summary}), stored

    def _summary(
        self, take: Summary, profile: ColumnProfile, values: Floats, inside: Flags
    ) -> Floats | Ints | None:
        """Numbers, or else each patient's row. None where the column has no such thing."""
        value = pl.col("value")
        if take in ("first", "last"):
            return self._leading(self._forwards if take == "first" else self._backwards, inside)
        if take == "count":
            return np.nan_to_num(self._aggregate(values, inside, value.count()))
        if take == "mean":
            is_amount = profile.type == "numeric"
            return (
                without_noise(self._aggregate(values, inside, value.mean())) if is_amount else None
            )
        if (ranks := self._ranks(profile, values)) is None:
            return None
        best = self._aggregate(
            ranks, inside & ~np.isnan(ranks), value.min() if take == "lowest" else value.max()
        )
        return self._leading(self._forwards, inside & (ranks == best[self.patients]))

    def _ranks(self, profile: ColumnProfile, values: Floats) -> Floats | None:
        if profile.type == "date":
            return self._moments(profile.name, "columns")
        if profile.type != "categorical":
            return values if profile.type == "numeric" else None
        column = self.table.column(profile.name).as_words()
        levels = [
            word for word in dict.fromkeys(column.words) if word not in profile.missing_values
        ]
        keys = {loose_key(level): level for level in levels}
        pairs = (
            [keys[key] for key in pair if key in keys]
            for pair in NO_AND_YES
            if keys.keys() <= set(pair)
        )
        order = profile.order if profile.ordinal else next(pairs, None) or evident_order(levels)
        if not order:
            return None
        ranks = [order.index(word) if word in order else np.nan for word in column.words]
        return np.array([*ranks, np.nan])[column.word_codes]

    def _described(
        self, old: ColumnProfile, name: str, take: Summary, column: Column, made: Floats | Ints
    ) -> tuple[ColumnProfile, bytes]:
        label = f"{old.label}, {take}" if old.label and name != old.name else old.label
        if made.dtype.kind == "f":
            typed = Typed(
                name, Column.of_numbers(cast(Floats, made)), True, declared=Declared(label)
            )
            typed.unit = old.unit if take == "mean" else None
        else:
            is_numeric = old.type == "numeric" or old.minimum is not None
            cells = _rows_of(column, cast(Ints, made))
            missing = [*old.missing_values]
            typed = Typed(
                name, cells, is_numeric, missing, [], old.word_values, old.labels, old.unit
            )
            typed.declared = Declared(label, missing_range=old.missing_range)
        new, _ = profile_of(typed, len(self.table.places))
        if made.dtype.kind != "f":
            # Fewer rows must not turn a column into another type.
            new.type, new.order, new.ordinal = old.type, old.order, old.ordinal
        if new.distinct > 1 and take != "count":
            new.left_out = IDENTIFIER if old.name == self.request.patient else old.left_out
        return new, typed.column.to_bytes()


def _values(table: Table, profile: ColumnProfile, column: Column | None = None) -> Floats:
    """Alike for like cells, and NaN for a missing one."""
    column = column or table.column(profile.name)
    if profile.minimum is not None or not column.words:
        return learn_reading(profile, column, "numeric").values
    column, missing = column.as_words(), set(profile.missing_values)
    codes = [np.nan if word in missing else code for code, word in enumerate(column.words)]
    return np.array([*codes, np.nan])[column.word_codes]


def _rows_of(column: Column, rows: Ints) -> Column:
    """Without the words of other rows. The row -1 is a blank."""
    codes = np.where(rows < 0, NO_WORD, column.word_codes[rows])
    held, places = np.unique(np.append(codes, NO_WORD), return_inverse=True)
    words = [column.words[code] for code in held[1:].tolist()]
    numbers = np.where(rows < 0, np.nan, column.numbers[rows])
    return Column(numbers, words, places[:-1].astype(np.int32) - 1)


def _notes(origin: CohortOrigin, cohort: _Cohort) -> Iterator[str]:
    order = f"by {quoted(origin.time)}" if origin.time else "in the table's order"
    others = "".join(
        f" For {quoted(name)} it is the {' and the '.join(takes)}."
        for name, takes in origin.columns.items()
    )
    yield (
        f"Made from {counted(origin.rows, 'row')}, with one for each {quoted(origin.patient)}. "
        f"A value is the {origin.take} of those that are known, {order}.{others}"
    )
    if window := origin.window:
        start = quoted(window.start) if window.start else "each patient's first record"
        yield (
            f"Only the {window.hours:g} hours from {start} count, except in a column that never "
            f"varies within a patient. {counted(origin.patients_without_records, 'patient')} had "
            "nothing in that window."
        )
    if cohort.unsuited:
        yield f"{listed(cohort.unsuited)}: took the first value, as there is no {origin.take}."
    if nameless := int((cohort.patients < 0).sum()):
        yield f"Left out {counted(nameless, 'row')} without a {quoted(origin.patient)}."


def _warnings(origin: CohortOrigin) -> Iterator[Notice]:
    if origin.late_columns:
        why, remedy = "there is no window", "Make the cohort with a window, or take the first"
        if origin.window:
            why, remedy = "no patient has two, so the window was ignored", "Exclude such columns"
        message = (
            f"The values of {listed(origin.late_columns)} may be from after the moment of "
            f"prediction, as {why}. Those give the outcome away. {remedy}, "
            "unless they are outcomes."
        )
        yield Notice(code="late_values", message=message)


def _invalid(field: str, fault: str) -> InvalidError:
    return InvalidError("invalid_cohort", f"{field}: {fault}.")
