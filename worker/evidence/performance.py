"""Every figure of an evaluation, from the events and non-events at each score."""

from typing import Any

import numpy as np

from schemas.base import plain
from schemas.evaluations import Cutoff, Decision, ScoreGroup
from schemas.models import Model
from solver.arrays import Floats
from solver.measures.conditions import logits_of, risks_of
from solver.measures.metrics import Tally, auc, brier_score, logistic_loss, tally
from solver.measures.statistics import (
    brier_interval,
    delong_interval,
    net_benefit,
    stability_index,
    stability_noise,
    wilson_interval,
)
from worker.evidence.calibration import ONE_CLASS, calibration, risk_groups
from worker.scoring.risk_table import nearest_places, score_grid

# With more distinct scores than this, tables go by a grid of scores.
_MOST_LISTED = 200
_THRESHOLDS = np.arange(1, 100) / 100


def performance(model: Model, scores: Floats, events: Floats, weights: Floats) -> dict[str, Any]:
    """The fields of a `Performance`."""
    counts = tally(scores, events, weights)
    logits = logits_of(counts.scores, model.intercept, model.multiplier)
    fields = calibration(counts._replace(scores=logits))
    undefined = fields["undefined"]
    fewest = min(counts.events.sum(), counts.non_events.sum())
    if (rows := weights.sum()) <= 1:
        undefined["brier_interval"] = "it needs two rows"
    if (interval := auc_interval(counts)) is None:
        undefined["auc_interval"] = "it needs two events and two non-events"
    if fewest == 0:
        undefined["auc"] = ONE_CLASS
    if model.train is None:
        undefined["psi"] = "the model has no training scores"

    listed = counts.scores
    if len(listed) > _MOST_LISTED:
        listed = score_grid(listed[0], listed[-1], whole=False)
    groups = risk_groups(counts, risks_of(logits), nearest_places(listed, counts.scores))
    return fields | {
        "rows": len(events),
        "events": int(events.sum()),
        "auc": auc(counts) if fewest > 0 else None,
        "auc_interval": interval,
        "brier": brier_score(counts, logits),
        "loss": logistic_loss(counts, logits),
        "brier_interval": list(brier_interval(counts, risks_of(logits))) if rows > 1 else None,
        **_shift_from_training(model, counts),
        "by_score": [
            ScoreGroup(score=plain(listed[place]), **dict(group)) for place, group in groups.items()
        ],
        "cutoffs": _cutoffs(model, counts, listed, undefined),
        "decision_curve": decision_curve(counts, risks_of(logits)),
    }


def auc_interval(counts: Tally) -> list[float] | None:
    """DeLong's, which needs two events and two non-events."""
    fewest = min(counts.events.sum(), counts.non_events.sum())
    return list(delong_interval(counts)) if fewest > 1 else None


def _from_each_place(weights: Floats) -> Floats:
    """The weight from each place on, and 0 for the place past the last."""
    return np.append(np.cumsum(weights[::-1])[::-1], 0)


def _cutoffs(
    model: Model, counts: Tally, listed: Floats, undefined: dict[str, str]
) -> list[Cutoff]:
    hits, alarms = _from_each_place(counts.events), _from_each_place(counts.non_events)
    events, non_events = hits[0], alarms[0]
    risks = risks_of(logits_of(listed, model.intercept, model.multiplier))

    def share(name: str, part: float, whole: float, lacking: str) -> dict[str, Any]:
        if whole <= 0:
            undefined[f"cutoffs.{name}"] = f"null where there are no {lacking}"
            return {name: None}
        return {name: float(part / whole), f"{name}_interval": list(wilson_interval(part, whole))}

    if risks[-1] == 1:
        undefined["cutoffs.net_benefit"] = "null where the risk is 1"
    cutoffs = []
    for score, risk, place in zip(listed, risks, counts.scores.searchsorted(listed), strict=True):
        hit, alarm = hits[place], alarms[place]
        missed, cleared = events - hit, non_events - alarm
        cutoff = Cutoff(
            score=plain(score),
            risk=risk,
            **share("sensitivity", hit, events, "events"),
            **share("specificity", cleared, non_events, "non-events"),
            **share("ppv", hit, hit + alarm, "rows from the cut-off on"),
            **share("npv", cleared, cleared + missed, "rows below the cut-off"),
            net_benefit=net_benefit(hit, alarm, events + non_events, risk) if risk < 1 else None,
        )
        cutoffs.append(cutoff)
    return cutoffs


def decision_curve(counts: Tally, risks: Floats) -> list[Decision]:
    hits, alarms = _from_each_place(counts.events), _from_each_place(counts.non_events)
    rows = hits[0] + alarms[0]
    return [
        Decision(
            threshold=threshold,
            net_benefit=net_benefit(hits[place], alarms[place], rows, threshold),
            treat_all=net_benefit(hits[0], alarms[0], rows, threshold),
        )
        for threshold, place in zip(_THRESHOLDS, risks.searchsorted(_THRESHOLDS), strict=True)
    ]


def _shift_from_training(model: Model, counts: Tally) -> dict[str, Any]:
    if model.train is None:
        return {"psi": None}
    listed = np.array([row.score for row in model.risk_table], np.float64)
    before = np.array([row.rows for row in model.risk_table], np.float64)
    after = np.bincount(
        nearest_places(listed, counts.scores), counts.events + counts.non_events, len(listed)
    ).astype(np.float64)
    index, noise = stability_index(before, after), stability_noise(before, after)
    return {"psi": index, "psi_noise": noise, "psi_within_noise": index <= noise}
