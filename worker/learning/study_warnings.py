"""Warnings about a study's data: leaks of the outcome, and too few events."""

import numpy as np

from schemas.base import Notice
from schemas.problems import quoted
from solver.arrays import Floats
from worker.learning.problem import CodedStudy

# A column leaks if it removes this share of the loss, judged by leaving each row out in turn...
_LEAK_EXPLAINS = 0.7
# ...or if one of its values holds this share of a class and next to none of the other.
_LEAK_COVERS, _LEAK_STRAYS, _LEAK_LEAST_ROWS = 0.4, 0.002, 30
_BANDS = 20
_EVENTS_A_COLUMN = 10


def study_warnings(coded: CodedStudy) -> list[Notice]:
    events = coded.problem.outcome
    warnings = [notice for column in coded.columns for notice in column.notices]
    for column in coded.columns:
        bands = column.codes.astype(np.int64)
        if column.reading.type == "numeric" and len(column.values) > 2 * _BANDS:
            # The last code, missing, keeps a band of its own.
            last = len(column.values) - 1
            bands = bands * _BANDS // last
        hits = np.bincount(bands, events).astype(np.float64)
        if _leaks(hits, np.bincount(bands) - hits):
            name = column.reading.name
            message = (
                f"{quoted(name)} all but determines the outcome: alone, it separates many events "
                "from non-events. If it is recorded with or after the outcome, "
                "it leaks: exclude it and fit again."
            )
            warnings.append(Notice(code="possible_leak", message=message, column=name))
    rarer = int(min(events.sum(), len(events) - events.sum()))
    if rarer < _EVENTS_A_COLUMN * len(coded.columns):
        message = (
            f"Too few events: the rarer outcome has {rarer} rows for {len(coded.columns)} columns "
            f"and {len(coded.problem.candidates.column)} candidates, under {_EVENTS_A_COLUMN} a "
            "column. Training figures will flatter: consider fewer columns, and run a validation."
        )
        warnings.append(Notice(code="few_events", message=message))
    return warnings


def _leaks(events: Floats, non_events: Floats) -> bool:
    rate = events.sum() / (events.sum() + non_events.sum())
    explained = 0.0
    for own, rest, share in ((events, non_events, rate), (non_events, events, 1 - rate)):
        is_pure = rest <= _LEAK_STRAYS * rest.sum()
        covers = own >= max(_LEAK_COVERS * own.sum(), _LEAK_LEAST_ROWS)
        if rest.sum() >= _LEAK_LEAST_ROWS and (is_pure & covers).any():
            return True
        seen = own > 0
        explained += own[seen] @ np.log((own - 1 + share)[seen] / (own + rest)[seen] / share)
    loss = -events.sum() * np.log(rate) - non_events.sum() * np.log1p(-rate)
    return bool(explained >= _LEAK_EXPLAINS * loss)
