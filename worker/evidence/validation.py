"""Sums up the folds of a validation."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import fmean, stdev

import numpy as np
from pydantic import TypeAdapter

from schemas.base import Notice, Schema
from schemas.validations import (
    ColumnChoice,
    FoldFigures,
    SizeResult,
    ValidationRequest,
    ValidationResult,
)
from solver.arrays import Flags
from solver.measures.metrics import tally
from solver.problem import Progress
from worker.evidence.performance import calibration
from worker.learning.fit import fit_pool
from worker.learning.study import Study


class Figures(Schema):
    auc: float
    loss_per_row: float
    brier: float


class FoldResult(Schema):
    train: Figures
    test: Figures
    columns: list[str]
    held_out: list[list[float]]
    """The distinct logits, and the events and the non-events at each."""
    # Null in a fold that format 1 stored.
    base_rate: Figures | None = None
    reference: Figures | None = None


_FOLD = TypeAdapter(list[FoldResult])


def summarise(
    study: Study, request: ValidationRequest, folds: list[bytes], progress: Progress, halt: Flags
) -> tuple[ValidationResult, list[Notice]]:
    by_size = zip(*map(_FOLD.validate_json, folds), strict=True)
    weight = float(study.outcome.weights.sum())
    sizes = [_size(k, results, weight) for k, results in zip(request.ks(), by_size, strict=True)]
    result = ValidationResult(
        rows=len(study.outcome.events),
        events=int(study.outcome.events.sum()),
        sizes=sizes,
        suggested_k=_smallest_near_best({one.k: one.test.loss_per_row_by_fold for one in sizes}),
        suggested_k_by_auc=_smallest_near_best(
            {one.k: [-area for area in one.test.auc_by_fold] for one in sizes}
        ),
    )
    # What is wrong with the fit that this suggests, such as a leak, flatters held-out figures too.
    suggested = Study(study.table, request.model_copy(update={"k": result.suggested_k}))
    _, warnings, _ = fit_pool(suggested, "", progress, halt)
    passed_on = [notice for notice in warnings if notice.code != "time_limit"]
    return result, [*_base_rate_warnings(result), *passed_on]


def _base_rate_warnings(result: ValidationResult) -> Iterator[Notice]:
    failing = [
        size.k
        for size in result.sizes
        if size.base_rate and size.test.loss_per_row >= size.base_rate.loss_per_row
    ]
    if result.suggested_k in failing:
        which = (
            "No size is"
            if len(failing) == len(result.sizes)
            else f"The suggested size, k = {result.suggested_k}, is no"
        )
        message = (
            f"{which} better on held-out rows than giving every patient the base rate. "
            "Do not use such a score."
        )
        yield Notice(code="no_better_than_base_rate", message=message)


def _size(k: int, results: Sequence[FoldResult], weight: float) -> SizeResult:
    logits, events, non_events = np.concatenate([result.held_out for result in results], axis=1)
    counts = tally(
        np.tile(logits, 2), np.repeat([1.0, 0.0], len(logits)), np.append(events, non_events)
    )
    chosen = Counter(column for result in results for column in result.columns)
    return SizeResult(
        k=k,
        train=_over_folds([result.train for result in results], weight),
        test=_over_folds([result.test for result in results], weight),
        base_rate=_if_all([result.base_rate for result in results], weight),
        reference=_if_all([result.reference for result in results], weight),
        columns=[
            ColumnChoice(column=column, fraction=count / len(results))
            for column, count in chosen.most_common()
        ],
        **calibration(counts),
    )


def _if_all(folds: list[Figures | None], weight: float) -> FoldFigures | None:
    known = [fold for fold in folds if fold]
    return _over_folds(known, weight) if len(known) == len(folds) else None


def _over_folds(folds: list[Figures], weight: float) -> FoldFigures:
    areas, losses = [fold.auc for fold in folds], [fold.loss_per_row for fold in folds]
    return FoldFigures(
        auc=fmean(areas),
        auc_sd=stdev(areas),
        auc_by_fold=areas,
        loss=fmean(losses) * weight,
        loss_sd=stdev(losses) * weight,
        loss_per_row=fmean(losses),
        loss_per_row_by_fold=losses,
        brier=fmean(fold.brier for fold in folds),
    )


def _smallest_near_best(costs: dict[int, list[float]]) -> int:
    best = min(costs.values(), key=fmean)
    allowed = fmean(best) + stdev(best) / math.sqrt(len(best))
    return min(k for k, values in costs.items() if fmean(values) <= allowed)
