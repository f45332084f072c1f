"""Every figure of an evaluation, from the events and non-events at each score."""

from typing import Any

import numpy as np

from schemas.base import plain
from schemas.evaluations import Cutoff, Decision, RiskGroup, ScoreGroup
from schemas.models import Model
from solver.arrays import Floats, Ints
from solver.measures.calibration import Estimate, fit_line, fit_shift, overlaps
from solver.measures.conditions import logits_of, risks_of
from solver.measures.metrics import Tally, auc, brier_score, logistic_loss, tally
from solver.measures.statistics import (
    delong_interval,
    net_benefit,
    normal_interval,
    stability_index,
    wilson_interval,
)
from worker.scoring.risk_table import nearest_places, score_grid

_CURVE_GROUPS = 10
# With more distinct scores than this, tables go by a grid of scores.
_MOST_LISTED = 200
_THRESHOLDS = np.arange(1, 100) / 100
_ONE_CLASS = "the rows hold only events or only non-events"


def performance(model: Model, scores: Floats, events: Floats, weights: Floats) -> dict[str, Any]:
    """The fields of a `Performance`."""
    counts = tally(scores, events, weights)
    logits = logits_of(counts.scores, model.intercept, model.multiplier)
    fields = calibration(counts._replace(scores=logits))
    undefined = fields["undefined"]
    fewest = min(counts.events.sum(), counts.non_events.sum())
    if fewest <= 1:
        undefined["auc_interval"] = "it needs two events and two non-events"
    if fewest == 0:
        undefined["auc"] = _ONE_CLASS
    if model.train is None:
        undefined["psi"] = "the model has no training scores"

    listed = counts.scores
    if len(listed) > _MOST_LISTED:
        listed = score_grid(listed[0], listed[-1], whole=False)
    groups = _risk_groups(counts, risks_of(logits), nearest_places(listed, counts.scores))
    return fields | {
        "rows": len(events),
        "events": int(events.sum()),
        "auc": auc(counts) if fewest > 0 else None,
        "auc_interval": list(delong_interval(counts)) if fewest > 1 else None,
        "brier": brier_score(counts, logits),
        "loss": logistic_loss(counts, logits),
        "psi": None if model.train is None else _shift_from_training(model, counts),
        "by_score": [
            ScoreGroup(score=plain(listed[place]), **dict(group)) for place, group in groups.items()
        ],
        "cutoffs": _cutoffs(model, counts, listed, undefined),
        "decision_curve": _decision_curve(counts, risks_of(logits)),
    }


def calibration(counts: Tally) -> dict[str, Any]:
    """The fields of a `Calibration`. The tally's scores are logits."""
    undefined: dict[str, str] = {}
    shift = slope = None
    if not (counts.events.any() and counts.non_events.any()):
        undefined = dict.fromkeys(("calibration_intercept", "calibration_slope"), _ONE_CLASS)
    else:
        shift = fit_shift(counts)
        if overlaps(counts):
            _, slope = fit_line(counts)
        elif len(counts.scores) == 1:
            undefined["calibration_slope"] = "all rows have the same risk"
        else:
            undefined["calibration_slope"] = "the risks separate the classes, so it is infinite"
    undefined |= {f"{name}_interval": reason for name, reason in undefined.items()}

    weights = counts.events + counts.non_events
    middles = (np.cumsum(weights) - weights / 2) / weights.sum()
    tenths = np.minimum(middles * _CURVE_GROUPS, _CURVE_GROUPS - 1).astype(np.int64)
    places = tenths if len(weights) > _CURVE_GROUPS else np.arange(len(weights))
    return {
        **_with_interval("calibration_intercept", shift),
        **_with_interval("calibration_slope", slope),
        "calibration_curve": list(_risk_groups(counts, risks_of(counts.scores), places).values()),
        "undefined": undefined,
    }


def _with_interval(name: str, estimate: Estimate | None) -> dict[str, Any]:
    if estimate is None:
        return {name: None, f"{name}_interval": None}
    return {name: estimate.value, f"{name}_interval": list(normal_interval(*estimate))}


def _risk_groups(counts: Tally, risks: Floats, places: Ints) -> dict[int, RiskGroup]:
    weights = counts.events + counts.non_events
    sums = (
        np.bincount(places, values).tolist() for values in (weights, counts.events, weights * risks)
    )
    return {
        place: RiskGroup(
            rows=plain(rows),
            events=plain(events),
            predicted=expected / rows,
            observed=events / rows,
            observed_interval=list(wilson_interval(events, rows)),
        )
        for place, (rows, events, expected) in enumerate(zip(*sums, strict=True))
        if rows
    }


def _from_each_place(weights: Floats) -> Floats:
    """The weight from each place on, and 0 for the place past the last."""
    return np.append(np.cumsum(weights[::-1])[::-1], 0)


def _cutoffs(
    model: Model, counts: Tally, listed: Floats, undefined: dict[str, str]
) -> list[Cutoff]:
    hits, alarms = _from_each_place(counts.events), _from_each_place(counts.non_events)
    events, non_events = hits[0], alarms[0]
    risks = risks_of(logits_of(listed, model.intercept, model.multiplier))

    def share(name: str, part: float, whole: float, lacking: str) -> float | None:
        if whole <= 0:
            undefined[f"cutoffs.{name}"] = f"null where there are no {lacking}"
        return float(part / whole) if whole > 0 else None

    if risks[-1] == 1:
        undefined["cutoffs.net_benefit"] = "null where the risk is 1"
    cutoffs = []
    for score, risk, place in zip(listed, risks, counts.scores.searchsorted(listed), strict=True):
        hit, alarm = hits[place], alarms[place]
        missed, cleared = events - hit, non_events - alarm
        cutoff = Cutoff(
            score=plain(score),
            risk=risk,
            sensitivity=share("sensitivity", hit, events, "events"),
            specificity=share("specificity", cleared, non_events, "non-events"),
            ppv=share("ppv", hit, hit + alarm, "rows from the cut-off on"),
            npv=share("npv", cleared, cleared + missed, "rows below the cut-off"),
            net_benefit=net_benefit(hit, alarm, events + non_events, risk) if risk < 1 else None,
        )
        cutoffs.append(cutoff)
    return cutoffs


def _decision_curve(counts: Tally, risks: Floats) -> list[Decision]:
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


def _shift_from_training(model: Model, counts: Tally) -> float:
    listed = np.array([row.score for row in model.risk_table], np.float64)
    before = np.array([row.rows for row in model.risk_table], np.float64)
    after = np.bincount(
        nearest_places(listed, counts.scores), counts.events + counts.non_events, len(listed)
    )
    return stability_index(before, after.astype(np.float64))
