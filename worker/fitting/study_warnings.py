"""Warnings about a study's data: leaks of the outcome, and dropped rows."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from schemas.base import Notice
from schemas.fits import ColumnOptions, FitRequest
from schemas.problems import listed, quoted
from solver.arrays import Codes, Flags, Ints
from solver.outcomes.observed import Observed
from worker.checks.catalogue import inherited_by
from worker.checks.data_warnings import repeated_row_warnings
from worker.checks.follow_up_copies import follow_up_leak
from worker.fitting.coding.candidates import code_column
from worker.fitting.coding.column import CodedColumn
from worker.fitting.problem import CodedStudy
from worker.fitting.study import Study
from worker.formulas.uses import reached
from worker.outcomes.kinds import kind_of
from worker.outcomes.outcome import Outcome
from worker.tables.parallel import parallel_map
from worker.tables.reader import ParsedColumn

# A column leaks if it removes this share of the loss, judged by leaving each row out in turn...
_LEAK_EXPLAINS = 0.7
# ...or if one of its values holds this share of a class and next to none of the other. A strong
# sign of disease can do that among few controls, so there it must hold nearly the whole class.
_LEAK_COVERS, _LEAK_STRAYS, _LEAK_LEAST_ROWS = 0.4, 0.002, 30
_MANY_CONTROLS, _NEARLY_ALL = 300, 0.8
_BANDS = 20
_OF_THE_POOL, _OF_USERS = inherited_by("pool"), inherited_by("users")

NOTHING_FOUND = Notice(
    code="nothing_found",
    message="Nothing was found: chance alone could explain how these columns relate to the "
    "outcome. The risks stay near the base rate, and the items may be noise. "
    "Do not use this score.",
)


def study_warnings(study: Study, coded: CodedStudy) -> list[Notice]:
    warnings = [notice for column in coded.columns for notice in column.notices]
    pairs = zip(coded.columns, _may_leak(coded.columns, coded.observed), strict=True)
    leaks = (one.leak or (is_leak and _leak_notice(one.reading.name)) for one, is_leak in pairs)
    return [*warnings, *filter(None, leaks), *row_warnings(study)]


def row_warnings(study: Study) -> list[Notice]:
    observed, warnings = study.outcome.observed, []
    if study.incomplete_rows:
        names = [name for name, rows in study.incomplete.most_common() if rows]
        warnings.append(dropped_notice(study.incomplete_rows, len(observed.events), names))
    kind = kind_of(study.request)
    warnings += kind.warnings(study.outcome, "the column's missing_values")
    warnings += kind.table_warnings(study.table, study.outcome)
    origin = study.table.dataset.origin
    if origin and set(origin.late_columns).intersection(reached(study.names, study.request.derive)):
        warnings += study.table.dataset.warnings
    if not getattr(study.request, "group", None):
        warnings += repeated_row_warnings(study.table, study.outcome.used, study.request.patient)
    return warnings


def warnings_for_model(
    names: Collection[str], warnings: list[Notice], regularized: bool
) -> Iterator[Notice]:
    """Those of a study's warnings that a model of these columns carries along."""
    leaks = [notice for notice in warnings if notice.code == "possible_leak"]
    yield from (
        notice for notice in warnings if notice.code in _OF_USERS and notice.column in names
    )
    yield from (notice for notice in warnings if notice.code in _OF_THE_POOL)
    if regularized and leaks and not any(notice.column in names for notice in leaks):
        message = (
            f"{listed(notice.column for notice in leaks)} may leak the outcome. This score uses no "
            "such column, but the reference model did, so these risks may be too extreme."
        )
        yield Notice(code="leak_in_reference", message=message)


def dropped_notice(dropped: int, kept: int, names: list[str]) -> Notice:
    message = (
        f"{dropped:,} of {dropped + kept:,} rows were left out for a missing {listed(names)}. "
        "Complete rows may differ from the others."
    )
    return Notice(code="rows_dropped", message=message)


def _leak_notice(name: str) -> Notice:
    message = (
        f"{quoted(name)} may leak the outcome: alone, it separates many events from non-events. "
        "If it is recorded with or after the outcome, exclude it and fit again."
    )
    return Notice(code="possible_leak", message=message, column=name)


def column_leak(column: ParsedColumn, outcome: Outcome, is_known: bool = False) -> Notice | None:
    """As a fit with the default options would judge it, unless an earlier one has."""
    if notice := follow_up_leak(column, outcome):
        return notice
    request = FitRequest(dataset_id="", target="")
    reading = column.reading.model_copy(update={"order": None})
    coded = code_column(reading, column.values, outcome.weights, ColumnOptions(), request)
    return (
        _leak_notice(reading.name) if is_known or _may_leak([coded], outcome.observed)[0] else None
    )


def _may_leak(columns: Sequence[CodedColumn], observed: Observed) -> Flags:
    """Judged on the rows that were not censored, with the bands of all columns end to end."""
    endings = np.add(observed.is_known, observed.is_event, dtype=np.uint32)
    counts = list(parallel_map(lambda coded: _band_counts(coded, endings), columns, len(endings)))
    starts = np.cumsum([0, *map(len, counts[:-1])])
    _, non_events, events = np.concatenate(counts).T
    _, all_non_events, all_events = counts[0].sum(axis=0)
    rate = all_events / (all_events + all_non_events)
    is_telling, explained = np.zeros(len(events), np.bool_), np.zeros(len(events))
    for held, rest, all_held, all_rest, share in (
        (events, non_events, all_events, all_non_events, rate),
        (non_events, events, all_non_events, all_events, 1 - rate),
    ):
        if all_rest >= _LEAK_LEAST_ROWS:
            cover = _LEAK_COVERS if all_rest >= _MANY_CONTROLS else _NEARLY_ALL
            is_pure = rest <= _LEAK_STRAYS * all_rest
            is_telling |= is_pure & (held >= max(cover * all_held, _LEAK_LEAST_ROWS))
        seen = held > 0
        explained[seen] += held[seen] * np.log(
            (held - 1 + share)[seen] / (held + rest)[seen] / share
        )
    loss = -all_events * np.log(rate) - all_non_events * np.log1p(-rate)
    explains_most = np.add.reduceat(explained, starts) >= _LEAK_EXPLAINS * loss
    return np.asarray(np.logical_or.reduceat(is_telling, starts) | explains_most)


def _band_counts(column: CodedColumn, endings: Codes) -> Ints:
    """Bands x endings, which are 0 for a censored row, 1 for a non-event and 2 for an event."""
    bands, count = column.codes, len(column.values)
    if column.reading.type == "numeric" and count > 2 * _BANDS:
        # The last code, missing, keeps a band of its own.
        bands, count = bands * _BANDS // (count - 1), _BANDS + 1
    if column.filled is not None:
        # Being recorded at all is the commonest leak, and a typical value would hide it.
        bands, count = np.where(column.filled, count, bands), count + 1
    return np.bincount(3 * bands + endings, minlength=3 * count).reshape(count, 3)
