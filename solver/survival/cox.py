"""Cox's partial likelihood of one score, with Breslow's ties and baseline hazard.

With competing events it is Fine and Gray's: such a row stays at risk, weighted by its chance of
not having been censored since.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats
from solver.survival.timeline import Cells, Timeline

# Linear predictors may lie this far apart before the least hazard would vanish.
WIDEST_SPAN = 300.0
_MOST_STEPS, _FADED = 100, 1e-11


class Baseline(NamedTuple):
    loss: float  # the negative log partial likelihood
    # The cumulative hazard, from 0 and then at each event time, of a linear predictor of `top`.
    hazards: Floats
    top: float


class Fitted(NamedTuple):
    slope: float
    information: float


class _Moments(NamedTuple):
    """Of the scores at risk at each event time, weighted by their hazards."""

    means: Floats
    variances: Floats


class RiskSets:
    """Arguments called `scores` or `linear` have one value for each rank of the cells."""

    def __init__(self, timeline: Timeline, cells: Cells) -> None:
        self._timeline, self._cells = timeline, cells
        moments, _, self._passed, events, self._competing = cells.layout
        self._event_cells = self._passed[events] - 1, cells.ranks[events], cells.weights[events]
        self._stays = 1 / timeline.uncensored_by_gray[moments[self._competing]]
        self._uncensored = timeline.uncensored_at_events
        # The first and the latest: several fits start from one slope.
        self._known: dict[tuple[bytes, float], _Moments] = {}

    def _sums(self, values: Floats) -> Floats:
        """Over the cells at risk at each event time."""
        places = len(self._uncensored) + 1
        sums = np.bincount(self._passed, values, places)[:0:-1].cumsum()[::-1]
        if len(self._competing):
            gone = values[self._competing] * self._stays
            left = np.bincount(self._passed[self._competing], gone, places)[:-1]
            sums = sums + self._uncensored * left.cumsum()
        return np.asarray(sums, np.float64)

    def _hazards(self, linear: Floats) -> Floats:
        relative = np.exp(np.maximum(linear - linear.max(), -2 * WIDEST_SPAN))
        hazards: Floats = relative.take(self._cells.ranks)
        hazards *= self._cells.weights
        return hazards

    def scores_of_events(self, scores: Floats) -> Floats:
        """Their weighted sum at each event time."""
        times, ranks, weights = self._event_cells
        sums = np.bincount(times, weights * scores.take(ranks), len(self._uncensored))
        return np.asarray(sums, np.float64)

    def baseline(self, linear: Floats) -> Baseline:
        events, at_risk, top = (
            self._timeline.events,
            self._sums(self._hazards(linear)),
            linear.max(),
        )
        loss = events @ np.log(at_risk) - self.scores_of_events(linear - top).sum()
        return Baseline(float(loss), np.concatenate(([0], (events / at_risk).cumsum())), float(top))

    def exposures(self, baseline: Baseline) -> Floats:
        """The baseline hazard that a row of each moment was exposed to."""
        timeline = self._timeline
        exposures = baseline.hazards[timeline.events_passed]
        if len(self._competing):
            later = np.append(
                np.cumsum((np.diff(baseline.hazards) * self._uncensored)[::-1])[::-1], 0
            )
            exposures += (
                timeline.is_competing * later[timeline.events_passed] / timeline.uncensored_by_gray
            )
        return np.asarray(exposures)

    def _moments(self, scores: Floats, slope: float) -> _Moments:
        if (key := (scores.tobytes(), slope)) not in self._known:
            hazards, own = self._hazards(slope * scores), scores.take(self._cells.ranks)
            at_risk = self._sums(hazards)
            hazards *= own
            means = self._sums(hazards) / at_risk
            hazards *= own
            variances = np.maximum(self._sums(hazards) / at_risk - means**2, 0)
            self._known = dict([*self._known.items()][:1]) | {key: _Moments(means, variances)}
        return self._known[key]

    def fit_slope(
        self,
        scores: Floats,
        start: float = 0.0,
        *,
        excess: float = 0.0,
        during: slice = slice(None),
        last_step: float = 1e-4,
    ) -> Fitted:
        """The log hazard ratio of a point, by Newton's method within a bracket.

        `excess` is added to the events' summed scores, for a fit to other targets than the events.
        `during` picks the event times that count. The fit ends with a step of under `last_step`
        per standard deviation of the scores, which leaves about the square of that as its error.
        """
        scores, events = _centred(scores), self._timeline.events[during]
        if not (span := float(scores.max() - scores.min())):
            return Fitted(0.0, 0.0)
        observed = self.scores_of_events(scores)[during].sum() + excess
        low, high = -WIDEST_SPAN / span, WIDEST_SPAN / span
        slope, information, all_events = min(max(start, low), high), 0.0, events.sum()
        for _ in range(_MOST_STEPS):
            means, variances = self._moments(scores, slope)
            gradient, information = observed - events @ means[during], events @ variances[during]
            # Where the events always have the highest score at risk, both of these fade away.
            if information <= _FADED * all_events * span**2 and abs(gradient) <= 1e-6 * span:
                break
            step = gradient / information if information else math.copysign(math.inf, gradient)
            if gradient * step <= last_step**2 * all_events and low < slope + step < high:
                return Fitted(float(slope + step), float(information))
            low, high = (slope, high) if gradient > 0 else (low, slope)
            slope = slope + step if low < slope + step < high else (low + high) / 2
        return Fitted(float(slope), float(information))

    def trend_p_value(self, scores: Floats, slope: float) -> float | None:
        """Grambsch and Therneau's score test for a hazard ratio that changes with time's rank."""
        scores, events = _centred(scores), self._timeline.events
        means, variances = self._moments(scores, slope)
        information, ranks = events * variances, self._timeline.events_so_far - events / 2
        if (total := information.sum()) <= 0:
            return None
        ranks = (ranks - information @ ranks / total) / events.sum()
        spread = information @ ranks**2
        if spread <= 1e-12 * total:
            return None
        trend = ranks @ (self.scores_of_events(scores) - events * means)
        return math.erfc(abs(trend) / math.sqrt(2 * spread))


def _centred(scores: Floats) -> Floats:
    return np.asarray(scores - scores.sum() / len(scores))
