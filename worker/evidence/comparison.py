"""A model beside another model, or a score that is a column, on the rows that both score."""

from typing import NamedTuple

import numpy as np

from schemas.evaluations import Comparison, Curves, Rival
from schemas.models import Model
from schemas.predictions import UnseenLevels
from schemas.problems import InvalidError, quoted
from solver.arrays import Flags, Floats, Ints
from solver.measures.calibration import fit_line
from solver.measures.conditions import logits_of, risks_of
from solver.measures.metrics import Tally, auc, brier_score, tally
from solver.measures.statistics import normal_interval, paired_delong
from worker.evidence.calibration import calibration_groups
from worker.evidence.performance import auc_interval, decision_curve
from worker.evidence.scoring import score_table
from worker.learning.doubts import codes_in
from worker.learning.outcome import Outcome
from worker.tables.column import Table
from worker.tables.reader import Learned, learn_reading

_MOST_ROC_POINTS = 200
_LEAST_RISK = 1e-12


class Ranking(NamedTuple):
    """Over all of a table's rows; NaN where a row has no score."""

    name: str
    scores: Floats
    logits: Floats | None  # None where the scores come with no risks
    codes: list[str]  # scores that may stand for missing


def model_ranking(model: Model, scores: Floats, refused: Flags) -> Ranking:
    scores = np.where(refused, np.nan, scores)
    # A pool's models share their title.
    name = model.title or model.name or model.id
    name += f", model {model.rank} of its pool" * bool(model.title and model.rank)
    return Ranking(name, scores, logits_of(scores, model.intercept, model.multiplier), [])


def rival_ranking(
    rival: Rival, model: Model | None, table: Table, unseen: UnseenLevels, field: str
) -> Ranking:
    if model:
        scored, _ = score_table(model, table, unseen, f"{field}: the dataset")
        return model_ranking(model, scored.scores, scored.refused)
    profile = table.profile(rival.column or "", field)
    if profile.type != "numeric":
        detail = f"{field}: {quoted(profile.name)} is {profile.type}, and a score must be numeric."
        raise InvalidError("invalid_comparison", f"{detail} Upload the file with it in numeric.")
    reading, values = learn_reading(profile, table.column(profile.name), None, rival.missing_values)
    is_risk = not reading.binary and 0 <= (reading.minimum or 0) <= (reading.maximum or 0) <= 1
    risks = np.clip(values, _LEAST_RISK, 1 - _LEAST_RISK)
    logits = np.log(risks) - np.log1p(-risks) if is_risk else None
    return Ranking(profile.name, values, logits, codes_in(Learned(reading, values), profile.labels))


def shared_rows(own: Ranking, other: Ranking, outcome: Outcome, field: str) -> Flags:
    """Of the used rows."""
    shared: Flags = ~np.isnan(own.scores + other.scores)[outcome.used]
    events = int(outcome.events[shared].sum())
    if min(events, shared.sum() - events) < 2:
        raise InvalidError(
            "invalid_comparison",
            f"{field}: the model and {quoted(other.name)} both score {shared.sum():,} rows, with "
            f"{events:,} events. A comparison needs two events and two non-events.",
        )
    return shared


def compare(own: Ranking, other: Ranking, rival: Rival, outcome: Outcome) -> Comparison:
    shared = shared_rows(own, other, outcome, "compare_with")
    events, weights = outcome.events[shared], outcome.weights[shared]
    rows = np.flatnonzero(outcome.used)[shared]
    ours, theirs = (_curves(one, rows, events, weights) for one in (own, other))
    error, p_value = paired_delong(own.scores[rows], other.scores[rows], events, weights)
    difference = ours.auc - theirs.auc
    return Comparison(
        name=other.name,
        model_id=rival.model_id,
        column=rival.column,
        rows=len(rows),
        events=int(events.sum()),
        auc=theirs.auc,
        auc_difference=difference,
        auc_difference_interval=None if error is None else list(normal_interval(difference, error)),
        p_value=p_value,
        calibrated_here=other.logits is None,
        own=ours,
        other=theirs,
    )


def _curves(ranking: Ranking, rows: Ints, events: Floats, weights: Floats) -> Curves:
    counts = tally(ranking.scores[rows], events, weights)
    if ranking.logits is None:
        logits = _fitted_logits(counts, ranking.scores[rows])
    else:
        logits = ranking.logits[rows]
    by_logit = tally(logits, events, weights)
    return Curves(
        auc=auc(counts),
        auc_interval=auc_interval(counts),
        brier=brier_score(by_logit, by_logit.scores),
        roc_curve=_roc_curve(counts),
        calibration_curve=calibration_groups(by_logit),
        decision_curve=decision_curve(by_logit, risks_of(by_logit.scores)),
    )


def _fitted_logits(counts: Tally, scores: Floats) -> Floats:
    if len(counts.scores) == 1:
        return np.full(len(scores), np.log(counts.events[0] / counts.non_events[0]))
    intercept, (slope, _) = fit_line(counts)
    return intercept + slope * scores


def _roc_curve(counts: Tally) -> list[list[float]]:
    rates = [
        np.append(0, np.cumsum(own[::-1])) / own.sum() for own in (counts.non_events, counts.events)
    ]
    kept = np.unique(np.linspace(0, len(counts.scores), _MOST_ROC_POINTS).round().astype(int))
    return list(np.column_stack(rates)[kept].tolist())
