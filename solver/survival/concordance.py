"""Harrell's and Uno's C: how often, of two rows, the one with the earlier event scores higher.

A row with a competing event never has the event, so it is paired with later events too (Wolbers).
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Ints
from solver.survival.timeline import Cells, Timeline


class _Pairs(NamedTuple):
    """For each of some cells, per unit of its weight. A tie in the scores counts half."""

    below: Floats  # the weight of its partners that score lower
    total: Floats


class Concordance:
    def __init__(self, timeline: Timeline, cells: Cells, *, uno: bool = False) -> None:
        """Uno's weighs each pair by one over its chance of being seen despite censoring."""
        self._cells = cells
        self._events = np.flatnonzero(timeline.is_event[cells.moments])
        self._competing = np.flatnonzero(timeline.is_competing[cells.moments])
        self._inverse = 1 / timeline.uncensored[cells.moments] if uno else np.ones(len(cells.ranks))

        events, inverse = self._events, self._inverse
        later = np.bincount(cells.moments).cumsum()[cells.moments[events]]
        after = _pairs(cells.ranks, cells.weights, later, len(inverse), cells.ranks[events])
        self._of_events = np.array(after) * inverse[events] ** 2
        if len(gone := self._competing):
            weights, earlier = (cells.weights * inverse)[gone], gone.searchsorted(events)
            before = _pairs(cells.ranks[gone], weights, 0, earlier, cells.ranks[events])
            self._of_events += np.array(before) * inverse[events]
        concordant, self._total = self._of_events @ cells.weights[events]
        self.value = min(float(concordant / self._total), 1.0) if self._total > 0 else None

    def influences(self) -> Floats:
        """What a unit of each cell's weight adds to C. Their squares sum to its variance."""
        cells, events, inverse = self._cells, self._events, self._inverse
        ranks, weights = cells.ranks[events], (cells.weights * inverse)[events]
        earlier = cells.moments[events].searchsorted(cells.moments, "left")
        sums = np.array(_pairs(ranks, weights * inverse[events], 0, earlier, cells.ranks))
        if len(gone := self._competing):
            later = _pairs(ranks, weights, earlier[gone], len(events), cells.ranks[gone])
            sums[:, gone] += np.array(later) * inverse[gone]
        # As the later of a pair, a cell is concordant with the events that score higher.
        sums[0] = sums[1] - sums[0]
        sums[:, events] += self._of_events
        return np.asarray((sums[0] - (self.value or 0) * sums[1]) / self._total)


def _pairs(
    ranks: Ints, weights: Floats, start: Ints | int, stop: Ints | int, wanted: Ints
) -> _Pairs:
    """Among the cells from each `start` to its `stop`, beside each of the `wanted` ranks.

    A wavelet matrix: the cells are parted by each bit of their rank in turn, and every range
    follows the part that holds its own rank. So the cost is the cells times those bits.
    """
    bits = int(max(ranks.max(), wanted.max(initial=0))).bit_length()
    ranks, wanted = (one.astype(np.min_scalar_type(2**bits)) for one in (ranks, wanted))
    ends, sums = (
        np.array(np.broadcast_arrays(start, stop, wanted)[:2], np.int64),
        np.zeros(len(ranks) + 1),
    )
    lows = np.zeros(len(ranks) + 1, np.int64)

    def within(places: Ints) -> Floats:
        low, high = sums.take(places)
        return np.asarray(high - low)

    weights.cumsum(out=sums[1:])
    total, below = within(ends), np.zeros(len(wanted))
    for bit in reversed(range(bits)):
        is_high, goes_high = ranks & (1 << bit) != 0, wanted & (1 << bit) != 0
        (~is_high).cumsum(out=lows[1:])
        order = is_high.argsort(kind="stable")
        ranks, weights, low_ends = ranks.take(order), weights.take(order), lows.take(ends)
        weights.cumsum(out=sums[1:])
        below += goes_high * within(low_ends)
        ends = low_ends + goes_high * (lows[-1] + ends - 2 * low_ends)
    return _Pairs(below + within(ends) / 2, total)
