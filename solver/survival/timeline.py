"""Follow-up as its distinct moments, each a time and the way that follow-up ended then."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Floats, Ints

# The endings, in the order that they take within one time: who is censored on the day of an
# event was still at risk of it.
EVENT, COMPETING, CENSORED, FOLLOWED = range(4)
# Only weights that are some 1e16 apart round a chance to 0.
_LEAST_CHANCE = 1e-30


class Layout(NamedTuple):
    """What follows from the moments of some cells, whatever their scores."""

    moments: Ints
    endings: NDArray[np.int8]
    passed: Ints  # event times up to each
    events: Ints  # the places of those that end so, as are `competing`
    competing: Ints

    def head(self, count: int) -> "Layout":
        events, competing = (own[: own.searchsorted(count)] for own in self[3:])
        return Layout(
            self.moments[:count], self.endings[:count], self.passed[:count], events, competing
        )


class Cells(NamedTuple):
    """Rows, or rows merged because they are alike, in the order of their moments."""

    layout: Layout
    ranks: Ints  # of their scores, among the distinct ones
    weights: Floats


class Timeline:
    def __init__(self, times: Floats, endings: Ints, weights: Floats) -> None:
        """Weights are positive. Rows that reach the last horizon are FOLLOWED, at that time."""
        self.order = np.lexsort((endings, times))
        times, endings = times[self.order], endings[self.order]
        is_new = np.append(True, (times[1:] != times[:-1]) | (endings[1:] != endings[:-1]))
        self._moments_in_order, self._weights_in_order = np.cumsum(is_new) - 1, weights[self.order]
        self.moment_of_row = np.empty(len(times), np.int64)
        self.moment_of_row[self.order] = self._moments_in_order

        self.times, self.endings = times[is_new], endings[is_new]
        self.weights = np.bincount(self.moment_of_row, weights).astype(np.float64)
        self.is_event, self.is_competing = self.endings == EVENT, self.endings == COMPETING
        self.event_times, self.events = self.times[self.is_event], self.weights[self.is_event]
        self.events_passed = np.cumsum(self.is_event)  # event times up to each moment
        self.events_so_far = np.cumsum(self.events)  # their weight, up to each event time

        at_risk = np.cumsum(self.weights[::-1])[::-1]
        # Weights of one over this give exactly the Kaplan-Meier or Aalen-Johansen risk.
        self.uncensored = self._uncensored(at_risk)
        # As Gray's cmprsk has it: who has an event on a day could have been censored on it.
        is_first = np.append(True, self.times[1:] != self.times[:-1])
        self.uncensored_by_gray = self._uncensored(at_risk[is_first][is_first.cumsum() - 1])
        self.uncensored_at_events = self.uncensored_by_gray[self.is_event]

    def _uncensored(self, at_risk: Floats) -> Floats:
        """Kaplan and Meier's chance of not being censored before each moment."""
        kept = 1 - (self.endings == CENSORED) * self.weights / at_risk
        return np.append(1.0, np.maximum(np.cumprod(kept[:-1]), _LEAST_CHANCE))

    def _layout(self, moments: Ints) -> Layout:
        endings = self.endings[moments].astype(np.int8)
        events, competing = (np.flatnonzero(endings == own) for own in (EVENT, COMPETING))
        return Layout(moments, endings, self.events_passed[moments], events, competing)

    @cached_property
    def _row_layout(self) -> Layout:
        return self._layout(self._moments_in_order)

    def rows(self, ranks: Ints) -> Cells:
        # Narrow ranks stay in the processor's cache while they are shuffled.
        in_order = ranks.astype(np.min_scalar_type(ranks.max())).take(self.order)
        return Cells(self._row_layout, in_order.astype(np.int64), self._weights_in_order)

    def cells(self, ranks: Ints, scores: int) -> Cells:
        """Whole days and few scores leave far fewer cells than a large table has rows.

        In any case the last moment is merged, as most rows often reach the horizon.
        """
        layout, ranks, weights = self.rows(ranks)
        first = 0 if len(self.times) * scores <= len(ranks) else len(self.times) - 1
        start = int(layout.moments.searchsorted(first))
        keys = (layout.moments[start:] - first) * scores + ranks[start:]
        sums = np.bincount(keys, weights[start:])
        (keys,) = sums.nonzero()
        count = start + len(keys)
        ranks[start:count] = keys % scores
        return Cells(
            layout.head(count) if first else self._layout(keys // scores),
            ranks[:count],
            np.concatenate((weights[:start], sums[keys])),
        )
