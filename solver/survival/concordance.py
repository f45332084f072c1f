"""Harrell's and Uno's C: how often, of two rows, the one with the earlier event scores higher.

A row with a competing event never has the event, so it is paired with later events too (Wolbers).
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Flags, Floats, Ints
from solver.survival.timeline import Cells, Timeline


class _Pairs(NamedTuple):
    """For each of some cells, per unit of its weight. A tie in the scores counts half."""

    below: Floats  # the weight of its partners that score lower
    total: Floats


class Concordance:
    def __init__(self, timeline: Timeline, cells: Cells, *, uno: bool = False) -> None:
        """Uno's weighs each pair by one over its chance of being seen despite censoring."""
        self._cells = cells
        moments, _, _, self._events, self._competing = cells.layout
        self._inverse = 1 / timeline.uncensored[moments] if uno else np.ones(len(moments))

        events, inverse = self._events, self._inverse
        later = np.bincount(moments).cumsum()[moments[events]]
        after = _pairs(cells.ranks, cells.weights, later, cells.ranks[events], onward=True)
        self._of_events = np.array(after) * inverse[events] ** 2
        if len(gone := self._competing):
            weights, earlier = cells.weights[gone] * inverse[gone], gone.searchsorted(events)
            before = _pairs(cells.ranks[gone], weights, earlier, cells.ranks[events])
            self._of_events += np.array(before) * inverse[events]
        concordant, self._total = self._of_events @ cells.weights[events]
        self.value = min(float(concordant / self._total), 1.0) if self._total > 0 else None

    def influences(self) -> Floats:
        """What a unit of each cell's weight adds to C. Their squares sum to its variance."""
        cells, events, inverse = self._cells, self._events, self._inverse
        ranks, weights = cells.ranks[events], (cells.weights * inverse)[events]
        earlier = cells.layout.moments[events].searchsorted(cells.layout.moments, "left")
        sums = np.array(_pairs(ranks, weights * inverse[events], earlier, cells.ranks))
        if len(gone := self._competing):
            later = _pairs(ranks, weights, earlier[gone], cells.ranks[gone], onward=True)
            sums[:, gone] += np.array(later) * inverse[gone]
        # As the later of a pair, a cell is concordant with the events that score higher.
        sums[0] = sums[1] - sums[0]
        sums[:, events] += self._of_events
        return np.asarray((sums[0] - (self.value or 0) * sums[1]) / self._total)


def _pairs(
    ranks: Ints, weights: Floats, edges: Ints, wanted: Ints, *, onward: bool = False
) -> _Pairs:
    """Among the cells before each edge, or from it `onward`, beside each of the `wanted` ranks.

    A wavelet matrix: the cells are parted by each bit of their rank in turn, and every range
    follows the part that holds its own rank. So the cost is the cells times those bits.
    """
    bits = int(max(ranks.max(), wanted.max(initial=0))).bit_length()
    narrow = np.min_scalar_type(2**bits)
    own_ranks, every_rank = ranks.astype(narrow), np.arange(2**bits, dtype=narrow)
    narrow_wanted = wanted.astype(narrow)
    # The other end of a range is the same for all that want one rank.
    ends = np.full(2**bits, len(ranks) * onward)
    sums, lows = np.zeros(len(ranks) + 1), np.zeros(len(ranks) + 1, np.int64)

    def within(edges: Ints, ends: Ints) -> Floats:
        at_edges, at_ends = sums.take(edges), sums.take(ends).take(wanted)
        return np.asarray(at_ends - at_edges if onward else at_edges - at_ends)

    weights.cumsum(out=sums[1:])
    total, below = within(edges, ends), np.zeros(len(wanted))
    for bit in reversed(range(bits)):
        is_high, goes_high = own_ranks & (1 << bit) != 0, narrow_wanted & (1 << bit) != 0
        is_low = ~is_high
        is_low.cumsum(out=lows[1:])
        order = np.concatenate((is_low.nonzero()[0], is_high.nonzero()[0]))
        own_ranks, weights = own_ranks.take(order), weights.take(order)
        # Only the ties, at the end, need the sums of the high part.
        summed = lows[-1] if bit else len(ranks)
        weights[:summed].cumsum(out=sums[1 : summed + 1])
        low_edges, low_ends = lows.take(edges), lows.take(ends)
        below += goes_high * within(low_edges, low_ends)
        edges = _followed(edges, low_edges, goes_high, lows[-1])
        ends = _followed(ends, low_ends, every_rank & (1 << bit) != 0, lows[-1])
    return _Pairs(below + within(edges, ends) / 2, total)


def _followed(places: Ints, lows_before: Ints, goes_high: Flags, lows: int) -> Ints:
    """The same places in the low part, or in the high part behind it."""
    return np.asarray(lows_before + goes_high * (lows + places - 2 * lows_before))
