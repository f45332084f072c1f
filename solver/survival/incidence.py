"""Aalen and Johansen's cumulative incidence, in all groups of cells at once.

Without competing events it is one less the Kaplan-Meier estimate, with Greenwood's variance.
"""

from itertools import pairwise

import numpy as np

from solver.arrays import Floats, Ints
from solver.survival.timeline import CENSORED, COMPETING, EVENT, Cells, Timeline

# Stands in for 0 where a group's last cell has an event.
_LEAST_SHARE = 1e-12


class Incidence:
    def __init__(self, timeline: Timeline, cells: Cells, groups: Ints) -> None:
        """`groups` has that of each rank, numbered from 0 without a gap."""
        count = int(groups.max()) + 1
        of_cells = groups.astype(np.min_scalar_type(count)).take(cells.ranks)
        # From here on, cells go by group, and within a group by moment.
        self._order = order = of_cells.argsort(kind="stable")
        self._timeline, self._moments = timeline, cells.layout.moments
        self._edges = of_cells.searchsorted(
            np.arange(count + 1, dtype=of_cells.dtype), sorter=order
        )
        starts, lasts = self._edges[:-1], self._edges[1:] - 1
        shares, endings = cells.weights.take(order), cells.layout.endings.take(order)
        self.rows: Floats = np.add.reduceat(shares, starts)
        # Shares of their group, so that a heavy group costs a light one no digits.
        shares /= self.rows.repeat(self._edges[1:] - starts)
        self._passed = shares.cumsum()
        self._all_passed, self._is_lost = self._passed[lasts], endings[lasts] == CENSORED
        self._known = np.add.reduceat(shares * (endings != CENSORED), starts)

        # The estimate steps only at an event of either kind.
        self._steps = steps = (endings <= COMPETING).nonzero()[0]
        self._step_edges = steps.searchsorted(self._edges)
        self._step_counts = self._step_edges[1:] - self._step_edges[:-1]
        self._is_event, shares = endings.take(steps) == EVENT, shares.take(steps)
        left = self._all_passed.repeat(self._step_counts) - self._passed.take(steps)
        self._at_risk = left + shares
        self._hazards = shares / self._at_risk
        logs = np.log(np.maximum(left / self._at_risk, _LEAST_SHARE))
        self._free_before = np.exp(self._running(logs)[1:] - logs)
        self._risks = self._running(self._free_before * self._hazards * self._is_event)
        self._risks.clip(0, 1, out=self._risks)
        self._final = self._risks_before(self._edges[1:, None])[:, 0]

    def _running(self, values: Floats) -> Floats:
        """A 0, and then sums over the steps that start again in each group."""
        sums = np.zeros(len(values) + 1)
        values.cumsum(out=sums[1:])
        sums[1:] -= sums[self._step_edges[:-1]].repeat(self._step_counts)
        return sums

    def _risks_before(self, places: Ints) -> Floats:
        """`places` are of cells, with a row for each group."""
        steps = self._steps.searchsorted(places)
        return np.asarray(self._risks[steps] * (steps > self._step_edges[:-1, None]))

    def final_risks(self) -> Floats:
        """By the last horizon; NaN for a group whose longest follow-up was censored before it."""
        return np.where(self._is_lost, np.nan, self._final)

    def effective_rows(self) -> Floats:
        """How many rows without censoring would give the final risk the variance that it has."""
        groups, risks = np.arange(len(self.rows)).repeat(self._step_counts), self._final
        spared = 1 - self._hazards
        later = (risks[groups] - self._risks[1:]) / np.maximum(spared, _LEAST_SHARE)
        effects = self._free_before * self._is_event - later
        terms = effects**2 * self._hazards * spared / self._at_risk
        variances = np.bincount(groups, terms, len(risks))
        is_inside = (np.minimum(risks, 1 - risks) > 1e-9) & (variances > 0)
        ratios = risks * (1 - risks) / np.where(is_inside, variances, 1)
        # A risk of 0 or 1 has no variance, and rests on the rows whose outcome is known. For 1 the
        # late events stand for many censored rows, so it takes Kish's effective number of them.
        squares = self._free_before**2 * self._hazards / self._at_risk
        spreads = np.where(risks > 0.5, np.bincount(groups, squares, len(risks)), 1)
        at_edge = np.where(risks > 0.5, 1 / spreads, self._known)
        return np.asarray(self.rows * np.where(is_inside, np.minimum(ratios, 1), at_edge))

    def curves(self, times: Floats) -> Floats:
        """Groups x times; NaN past the end of a group's follow-up."""
        risks = self._risks_before(self._places(self._timeline.times.searchsorted(times, "right")))
        lasts = self._timeline.times[self._moments[self._order[self._edges[1:] - 1]]]
        return np.where(self._is_lost[:, None] & (times > lasts[:, None]), np.nan, risks)

    def at_risk(self, times: Floats) -> Floats:
        """Groups x times: the weight that is followed, without any event, up to each time."""
        places = self._places(self._timeline.times.searchsorted(times, "left"))
        left = self._all_passed[:, None] - self._passed[places - 1]
        shares = np.where(places > self._edges[:-1, None], left, 1)
        return np.asarray(self.rows[:, None] * shares)

    def _places(self, moments: Ints) -> Ints:
        """Groups x moments: where the group's cells from that moment on begin."""
        spans, cells = pairwise(self._edges.tolist()), self._moments.searchsorted(moments)
        return np.array(
            [start + self._order[start:stop].searchsorted(cells) for start, stop in spans]
        )
