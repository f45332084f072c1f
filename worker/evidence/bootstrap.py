"""Harrell's bootstrap: the whole procedure on each resample, tried on the original rows."""

from collections.abc import Sequence
from statistics import fmean

import numpy as np
from pydantic import TypeAdapter
from pydantic_core import to_json

from schemas.base import Schema, plain
from schemas.problems import InvalidError
from schemas.validations import Bootstrap, Corrected, RiskSpread, ValidationRequest
from solver.arrays import Flags, Floats, Ints
from solver.measures.calibration import fit_line, overlaps
from solver.measures.conditions import risks_of
from solver.measures.metrics import auc, brier_score, tally
from solver.problem import Progress
from worker.evidence.held_out import packed, unpacked
from worker.evidence.procedure import Procedure
from worker.evidence.splits import group_of_rows, resample_counts
from worker.learning.study import Study

_FIGURES = ("auc", "brier", "calibration_slope")
_WATCHED_ROWS, _MOST_RISKS = 1000, 20

Measured = dict[str, float]  # those of _FIGURES that are defined


class Resample(Schema):
    """Of one size."""

    on_resample: Measured
    on_original: Measured
    out_of_bag: Measured
    logits: str  # of the watched rows, packed


RESAMPLES = TypeAdapter(list[list[Resample]])


def run_resamples(
    study: Study, request: ValidationRequest, batch: range, progress: Progress, halt: Flags
) -> bytes:
    """For each resample that could be fitted, a `Resample` of each size, as JSON."""
    events, weights = study.outcome.events, study.outcome.weights
    groups, watched = group_of_rows(study, request), _watched_rows(study, request)
    # They only fill the pool behind the best score, and would take twice its time.
    study = study.with_request(request.model_copy(update={"alternatives": False}))
    results = []
    for resample in batch:
        counts = resample_counts(groups, events, request.seed, resample)
        try:
            procedure = Procedure(study.with_weights(weights * counts), counts > 0, progress, halt)
        except InvalidError as error:
            # The draw may lack every row that makes a rare, required column vary.
            if error.code not in ("contradictory_constraints", "no_usable_column"):
                raise
            continue
        results.append(
            [
                Resample(
                    on_resample=_measured(logits, events, weights * counts),
                    on_original=_measured(logits, events, weights),
                    out_of_bag=_measured(logits, events, weights * (counts == 0)),
                    logits=packed(logits[watched]),
                )
                for _, logits in procedure.best_of_each_size()
            ]
        )
    return to_json(results)


def corrected_for_optimism(
    study: Study, request: ValidationRequest, logits: Floats, resamples: Sequence[Resample]
) -> Bootstrap:
    """`logits` are those of the score that all rows give."""
    apparent = _measured(logits, study.outcome.events, study.outcome.weights)
    figures = {name: _corrected(name, apparent, resamples) for name in _FIGURES}
    own = risks_of(logits[_watched_rows(study, request)])
    others = risks_of(np.array([unpacked(one.logits) for one in resamples]))
    return Bootstrap(
        resamples=len(resamples),
        **figures,
        risk_instability=float(np.abs(others - own).mean()),
        instability_curve=_spreads(own, others),
    )


def _watched_rows(study: Study, request: ValidationRequest) -> Ints:
    rows = len(study.outcome.events)
    return np.random.default_rng(request.seed).choice(rows, min(rows, _WATCHED_ROWS), replace=False)


def _measured(logits: Floats, events: Floats, weights: Floats) -> Measured:
    counts = tally(logits, events, weights)
    if not (counts.events.any() and counts.non_events.any()):
        return {}
    slope = {"calibration_slope": fit_line(counts)[1].value} if overlaps(counts) else {}
    return {"auc": auc(counts), "brier": brier_score(counts, counts.scores)} | slope


def _corrected(name: str, apparent: Measured, resamples: Sequence[Resample]) -> Corrected | None:
    gaps = [
        one.on_resample[name] - one.on_original[name]
        for one in resamples
        if name in one.on_resample and name in one.on_original
    ]
    if name not in apparent or 2 * len(gaps) < len(resamples):
        return None
    outside = [one.out_of_bag[name] for one in resamples if name in one.out_of_bag]
    return Corrected(
        apparent=apparent[name],
        optimism=fmean(gaps),
        corrected=apparent[name] - fmean(gaps),
        out_of_bag=fmean(outside) if outside else None,
    )


def _spreads(own: Floats, others: Floats) -> list[RiskSpread]:
    distinct, places = np.unique(own, return_inverse=True)
    if len(distinct) > _MOST_RISKS:
        places = np.quantile(own, np.arange(1, _MOST_RISKS) / _MOST_RISKS).searchsorted(own)
    spreads = []
    for rows in (places == place for place in np.unique(places)):
        low, median, high = np.quantile(others[:, rows], [0.025, 0.5, 0.975]).tolist()
        spreads.append(
            RiskSpread(
                risk=own[rows].mean(), rows=plain(rows.sum()), median=median, interval=[low, high]
            )
        )
    return spreads
