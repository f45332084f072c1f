"""How well risks agree with what happened. Every tally here has logits as its scores."""

from typing import Any

import numpy as np

from schemas.base import plain
from schemas.evaluations import RiskGroup, SmoothPoint
from solver.arrays import Floats, Ints
from solver.measures.calibration import Estimate, fit_line, fit_shift, overlaps
from solver.measures.conditions import risks_of
from solver.measures.metrics import Tally
from solver.measures.smoothing import smooth_logits
from solver.measures.statistics import normal_interval, ratio_interval, wilson_interval

ONE_CLASS = "the rows hold only events or only non-events"
_CURVE_GROUPS, _SMOOTH_POINTS, _LEAST_RISKS = 10, 50, 3


def calibration(counts: Tally) -> dict[str, Any]:
    """The fields of a `Calibration`."""
    undefined: dict[str, str] = {}
    shift = slope = None
    if not (counts.events.any() and counts.non_events.any()):
        undefined = dict.fromkeys(("calibration_intercept", "calibration_slope"), ONE_CLASS)
    else:
        shift = fit_shift(counts)
        if overlaps(counts):
            _, slope = fit_line(counts)
        elif len(counts.scores) == 1:
            undefined["calibration_slope"] = "all rows have the same risk"
        else:
            undefined["calibration_slope"] = "the risks separate the classes, so it is infinite"
    undefined |= {f"{name}_interval": reason for name, reason in undefined.items()}
    is_smooth = slope is not None and len(counts.scores) >= _LEAST_RISKS
    return {
        **_with_interval("calibration_intercept", shift),
        **_with_interval("calibration_slope", slope),
        **_observed_to_expected(counts, undefined),
        "calibration_curve": calibration_groups(counts),
        "smooth_curve": _smooth_curve(counts) if is_smooth else [],
        "undefined": undefined,
    }


def calibration_groups(counts: Tally) -> list[RiskGroup]:
    weights = counts.events + counts.non_events
    middles = (np.cumsum(weights) - weights / 2) / weights.sum()
    tenths = np.minimum(middles * _CURVE_GROUPS, _CURVE_GROUPS - 1).astype(np.int64)
    places = tenths if len(weights) > _CURVE_GROUPS else np.arange(len(weights))
    return list(risk_groups(counts, risks_of(counts.scores), places).values())


def risk_groups(counts: Tally, risks: Floats, places: Ints) -> dict[int, RiskGroup]:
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


def _with_interval(name: str, estimate: Estimate | None) -> dict[str, Any]:
    if estimate is None:
        return {name: None, f"{name}_interval": None}
    return {name: estimate.value, f"{name}_interval": list(normal_interval(*estimate))}


def _observed_to_expected(counts: Tally, undefined: dict[str, str]) -> dict[str, Any]:
    weights, observed = counts.events + counts.non_events, float(counts.events.sum())
    expected = float(weights @ risks_of(counts.scores))
    if expected < 1e-100:
        undefined["observed_to_expected"] = "no event is expected"
        return {}
    if not observed:
        undefined["observed_to_expected_interval"] = "there is no event"
        return {"observed_to_expected": 0}
    return {
        "observed_to_expected": observed / expected,
        "observed_to_expected_interval": list(ratio_interval(observed, expected, weights.sum())),
    }


def _smooth_curve(counts: Tally) -> list[SmoothPoint]:
    """At each distinct risk, or at the mean of each bin of equal width where there are many."""
    weights, risks = counts.events + counts.non_events, risks_of(counts.scores)
    places = np.arange(len(risks))
    if len(risks) > _SMOOTH_POINTS:
        edges = np.linspace(risks[0], risks[-1], _SMOOTH_POINTS + 1)
        places = np.unique(edges[1:-1].searchsorted(risks), return_inverse=True)[1]
    rows = np.bincount(places, weights)
    at = np.bincount(places, weights * counts.scores) / rows
    return [
        SmoothPoint(
            predicted=float(risks_of(predicted)),
            observed=float(risks_of(logit)),
            observed_interval=risks_of(np.array(normal_interval(logit, error))).tolist(),
            rows=plain(count),
        )
        for predicted, count, logit, error in zip(at, rows, *smooth_logits(counts, at), strict=True)
    ]
