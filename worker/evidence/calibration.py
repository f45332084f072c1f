"""How well risks agree with what happened. Every tally here has linear predictors as its scores."""

from typing import Any

import numpy as np

from schemas.base import plain
from schemas.evaluations import RiskGroup, SmoothPoint
from solver.arrays import Floats, Ints
from solver.measures.calibration import Estimate, overlaps
from solver.measures.conditions import risks_of
from solver.measures.metrics import equal_groups
from solver.measures.smoothing import smooth_logits
from solver.measures.statistics import normal_interval, ratio_interval, wilson_interval
from solver.outcomes.observed import Tallied

ONE_CLASS = "the rows hold only events or only non-events"
_CURVE_GROUPS, _SMOOTH_POINTS, _LEAST_RISKS = 10, 50, 3


def calibration(fitted: Tallied) -> dict[str, Any]:
    """The fields of a `Calibration`."""
    undefined: dict[str, str] = {}
    counts, shift, slope = fitted.counts, None, None
    if not (counts.events.any() and counts.non_events.any()):
        undefined = dict.fromkeys(("calibration_intercept", "calibration_slope"), ONE_CLASS)
    else:
        shift = fitted.shift()
        if fitted.has_finite_slope():
            _, slope = fitted.line()
        elif len(counts.scores) == 1:
            undefined["calibration_slope"] = "all rows have the same risk"
        else:
            undefined["calibration_slope"] = "the risks separate the classes, so it is infinite"
    undefined |= {f"{name}_interval": reason for name, reason in undefined.items()}
    known = np.count_nonzero(counts.events + counts.non_events)
    is_smooth = slope is not None and known >= _LEAST_RISKS and overlaps(counts)
    return {
        **_with_interval("calibration_intercept", shift),
        **_with_interval("calibration_slope", slope),
        **_observed_to_expected(fitted, undefined),
        "calibration_curve": calibration_groups(fitted),
        "smooth_curve": _smooth_curve(fitted) if is_smooth else [],
        "undefined": undefined,
    }


def calibration_groups(fitted: Tallied) -> list[RiskGroup]:
    places = equal_groups(fitted.rows, _CURVE_GROUPS)
    return list(risk_groups(fitted, places, fitted.link.risks(fitted.scores)).values())


def risk_groups(fitted: Tallied, places: Ints, risks: Floats) -> dict[int, RiskGroup]:
    """By place, without any group whose observed risk is unknown."""
    expected = np.bincount(places, fitted.rows * risks)
    groups = np.array([*fitted.groups(places, len(expected)), expected]).T.tolist()
    return {
        place: RiskGroup(
            rows=plain(rows),
            events=plain(events),
            predicted=expected / rows,
            observed=risk,
            observed_interval=list(wilson_interval(risk * effective, effective)),
        )
        for place, (rows, events, risk, effective, expected) in enumerate(groups)
        if not np.isnan(risk)
    }


def _with_interval(name: str, estimate: Estimate | None) -> dict[str, Any]:
    if estimate is None:
        return {name: None, f"{name}_interval": None}
    return {name: estimate.value, f"{name}_interval": list(normal_interval(*estimate))}


def _observed_to_expected(fitted: Tallied, undefined: dict[str, str]) -> dict[str, Any]:
    whole = fitted.overall()
    expected = float(np.average(fitted.link.risks(fitted.scores), weights=fitted.rows))
    if expected < 1e-100:
        undefined["observed_to_expected"] = "no event is expected"
        return {}
    if not whole.risk:
        undefined["observed_to_expected_interval"] = "there is no event"
        return {"observed_to_expected": 0}
    if whole.risk >= 1:
        undefined["observed_to_expected_interval"] = "every row has the event"
        return {"observed_to_expected": 1 / expected}
    rows = whole.effective_rows
    return {
        "observed_to_expected": whole.risk / expected,
        "observed_to_expected_interval": list(
            ratio_interval(whole.risk * rows, expected * rows, rows)
        ),
    }


def _smooth_curve(fitted: Tallied) -> list[SmoothPoint]:
    """At each distinct risk, or at the mean of each bin of equal width where there are many."""
    weights, risks = fitted.rows, fitted.link.risks(fitted.scores)
    places = np.arange(len(risks))
    if len(risks) > _SMOOTH_POINTS:
        edges = np.linspace(risks[0], risks[-1], _SMOOTH_POINTS + 1)
        places = np.unique(edges[1:-1].searchsorted(risks), return_inverse=True)[1]
    rows = np.bincount(places, weights)
    at = np.bincount(places, weights * fitted.scores) / rows
    smooth = zip(fitted.link.risks(at), rows, *smooth_logits(fitted.counts, at), strict=True)
    return [
        SmoothPoint(
            predicted=predicted,
            observed=float(risks_of(logit)),
            observed_interval=risks_of(np.array(normal_interval(logit, error))).tolist(),
            rows=plain(count),
        )
        for predicted, count, logit, error in smooth
    ]
