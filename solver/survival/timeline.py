"""Follow-up as its distinct moments, each a time and the way that follow-up ended then."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Ints

# The endings, in the order that they take within one time: who is censored on the day of an
# event was still at risk of it.
EVENT, COMPETING, CENSORED, FOLLOWED = range(4)
# Only weights that are some 1e16 apart round a chance to 0.
_LEAST_CHANCE = 1e-30


class Cells(NamedTuple):
    """Rows, or rows merged because they are alike, in the order of their moments."""

    moments: Ints
    ranks: Ints  # of their scores, among the distinct ones
    weights: Floats


class Timeline:
    def __init__(self, times: Floats, endings: Ints, weights: Floats) -> None:
        """Weights are positive. Rows that reach the last horizon are FOLLOWED, at that time."""
        self.order = np.lexsort((endings, times))
        times, endings = times[self.order], endings[self.order]
        is_new = np.append(True, (np.diff(times) != 0) | (np.diff(endings) != 0))
        self._moments_in_order, self._weights_in_order = np.cumsum(is_new) - 1, weights[self.order]
        self.moment_of_row = np.empty(len(times), np.int64)
        self.moment_of_row[self.order] = self._moments_in_order

        self.times, self.endings = times[is_new], endings[is_new]
        self.weights = np.bincount(self.moment_of_row, weights).astype(np.float64)
        self.is_event, self.is_competing = self.endings == EVENT, self.endings == COMPETING
        self.event_times, self.events = self.times[self.is_event], self.weights[self.is_event]
        self.events_passed = np.cumsum(self.is_event)  # event times up to each moment

        at_risk = np.cumsum(self.weights[::-1])[::-1]
        # Weights of one over this give exactly the Kaplan-Meier or Aalen-Johansen risk.
        self.uncensored = self._uncensored(at_risk)
        # As Gray's cmprsk has it: who has an event on a day could have been censored on it.
        self.uncensored_by_gray = self._uncensored(at_risk[self.times.searchsorted(self.times)])

    def _uncensored(self, at_risk: Floats) -> Floats:
        """Kaplan and Meier's chance of not being censored before each moment."""
        kept = 1 - (self.endings == CENSORED) * self.weights / at_risk
        return np.append(1.0, np.maximum(np.cumprod(kept[:-1]), _LEAST_CHANCE))

    def rows(self, ranks: Ints) -> Cells:
        return Cells(self._moments_in_order, ranks[self.order], self._weights_in_order)

    def cells(self, ranks: Ints, scores: int) -> Cells:
        """Whole days and few scores leave far fewer cells than a large table has rows.

        In any case the last moment is merged, as most rows often reach the horizon.
        """
        rows = self.rows(ranks)
        first = 0 if len(self.times) * scores <= len(ranks) else len(self.times) - 1
        start = rows.moments.searchsorted(first)
        keys = (rows.moments[start:] - first) * scores + rows.ranks[start:]
        weights = np.bincount(keys, rows.weights[start:])
        (keys,) = weights.nonzero()
        merged = first + keys // scores, keys % scores, weights[keys]
        return Cells(
            *(np.concatenate((own[:start], rest)) for own, rest in zip(rows, merged, strict=True))
        )
