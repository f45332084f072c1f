"""The figures that only a timed outcome has. For a yes/no outcome each function gives nothing."""

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from schemas.base import plain
from schemas.follow_up import FollowUp, IncidenceCurves, ProportionalHazards, ScoreBand
from solver.arrays import Floats
from solver.measures.metrics import equal_groups, ranked
from solver.measures.statistics import normal_interval, wald_test
from solver.outcomes.observed import Observed, Tallied
from solver.outcomes.timed import Timed, TimedTallied
from solver.survival.concordance import Concordance
from solver.survival.timeline import CENSORED, COMPETING, FOLLOWED

_BANDS, _CURVE_POINTS = 4, 60
_LEAST_EVENTS_TO_CHECK = 10
# The check's hazard ratios are shown to three digits.
_ROUGH = 0.1


def timed_figures(observed: Observed) -> Callable[[Tallied, float], dict[str, Any]]:
    """From a model's scores of these rows, and its multiplier, to the fields of `TimedFigures`."""
    if not isinstance(observed, Timed):
        return lambda _tallied, _multiplier: {}
    follow_up, times, ticks = (
        follow_up_of(observed),
        _times(observed),
        _ticks(observed.horizons[-1]),
    )

    def figures(tallied: Tallied, multiplier: float) -> dict[str, Any]:
        timed = cast(TimedTallied, tallied)
        return {
            "c_index": c_index(timed),
            "follow_up": follow_up,
            "curves": _curves(timed, times, ticks),
            "proportional_hazards": _proportional_hazards(timed, 1 / multiplier),
        }

    return figures


def c_index(tallied: Tallied) -> float | None:
    if not isinstance(tallied, TimedTallied):
        return None
    return Concordance(tallied.timeline, tallied.cells).value


def with_intervals(tallied: Tallied, *names: str) -> dict[str, Any]:
    """`c_index`, `uno_c_index` or both, each with its interval, where they are defined."""
    if not isinstance(tallied, TimedTallied):
        return {}
    fields: dict[str, Any] = {}
    for name in names:
        found = Concordance(tallied.timeline, tallied.cells, uno=name.startswith("uno"))
        if found.value is not None:
            error = math.sqrt(tallied.cells.weights @ found.influences() ** 2)
            low, high = normal_interval(found.value, error)
            fields |= {name: found.value, f"{name}_interval": [max(low, 0), min(high, 1)]}
    return fields


def compared_c_indexes(observed: Observed, own: Floats, other: Floats) -> dict[str, Any]:
    """The fields of a `Comparison`, for two scores of the same rows."""
    if not isinstance(observed, Timed):
        return {}
    timeline = observed.timeline
    cells = [timeline.rows(ranked(scores)[1]) for scores in (own, other)]
    ours, theirs = (Concordance(timeline, scored) for scored in cells)
    if ours.value is None or theirs.value is None:
        return {}
    difference, influences = ours.value - theirs.value, ours.influences() - theirs.influences()
    error, p_value = wald_test(difference, float(cells[0].weights @ influences**2))
    return {
        "c_index": theirs.value,
        "c_index_difference": difference,
        "c_index_difference_interval": list(normal_interval(difference, error)),
        "c_index_p_value": p_value,
    }


def follow_up_of(observed: Observed) -> FollowUp | None:
    if not isinstance(observed, Timed):
        return None
    timeline = observed.timeline
    ended = np.bincount(observed.endings, minlength=FOLLOWED + 1).tolist()
    steps = timeline.events / timeline.uncensored[timeline.is_event] / timeline.weights.sum()
    risks = np.append(0, steps.cumsum())[
        timeline.event_times.searchsorted(observed.horizons, "right")
    ]
    return FollowUp(
        censored=ended[CENSORED],
        competing=ended[COMPETING],
        event_free=ended[FOLLOWED],
        observed=np.minimum(risks, 1).tolist(),
    )


def follow_up_columns(observed: Observed) -> dict[str, Floats]:
    """What a table of rows needs beside their events."""
    if not isinstance(observed, Timed):
        return {}
    return {"competing": 1.0 * (observed.endings == COMPETING), "time": observed.times}


def _curves(tallied: TimedTallied, times: Floats, ticks: Floats) -> IncidenceCurves:
    """For bands of scores that hold about equal shares of the rows."""
    places = equal_groups(tallied.rows, _BANDS)
    present, incidence = tallied.incidence(places)
    found = zip(present, incidence.curves(times).round(6), incidence.at_risk(ticks), strict=True)
    bands = []
    for place, risks, at_risk in found:
        scores = tallied.scores[places == place]
        band = ScoreBand(
            lowest=plain(float(scores[0])),
            highest=plain(float(scores[-1])),
            risks=risks[~np.isnan(risks)].tolist(),
            at_risk=[plain(float(f"{rows:.9g}")) for rows in at_risk.tolist()],
        )
        bands.append(band)
    at_risk_times = list(map(plain, ticks.tolist()))
    return IncidenceCurves(times=times.tolist(), at_risk_times=at_risk_times, bands=bands)


def _times(observed: Timed) -> Floats:
    """Where the curves have their points."""
    horizons, times = observed.horizons, observed.timeline.event_times
    if len(times) > _CURVE_POINTS:
        grid = np.linspace(0, horizons[-1], _CURVE_POINTS // 2)
        times = np.append(grid, times[:: 2 * len(times) // _CURVE_POINTS])
    return np.unique(np.append(times, (0, *horizons)))


def _ticks(last: float) -> Floats:
    """Equal steps to the last horizon, in whole numbers if it allows that."""
    steps = next((count for count in (5, 4, 6, 3) if last % count == 0), 5)
    digits = 0 if last >= 100 else 3 - math.floor(math.log10(last))
    return np.append(np.linspace(0, last, steps + 1)[:-1].round(digits), last)


def _proportional_hazards(tallied: TimedTallied, own_slope: float) -> ProportionalHazards | None:
    timeline, risk_sets, scores = tallied.timeline, tallied.risk_sets, tallied.scores
    passed = timeline.events_so_far
    if len(scores) < 2 or len(passed) < 2 or passed[-1] < _LEAST_EVENTS_TO_CHECK:
        return None
    half = min(int(passed.searchsorted(passed[-1] / 2)), len(passed) - 2) + 1
    slope = risk_sets.fit_slope(scores, own_slope, last_step=_ROUGH).slope
    # Where the model's own is as good as that, the sums at it serve again.
    slope = own_slope if math.isclose(slope, own_slope, rel_tol=1e-4) else slope
    if (p_value := risk_sets.trend_p_value(scores, slope)) is None:
        return None
    halves = (slice(half), slice(half, None))
    return ProportionalHazards(
        p_value=p_value,
        halfway=plain(timeline.event_times[half - 1]),
        log_hazard_ratios=[
            risk_sets.fit_slope(scores, slope, during=half, last_step=_ROUGH).slope
            for half in halves
        ],
    )
