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
        of_cells = groups.astype(np.min_scalar_type(groups.max()))[cells.ranks]
        order = of_cells.argsort(kind="stable")
        self._timeline, self._moments, weights = (
            timeline,
            cells.moments[order],
            cells.weights[order],
        )
        self._edges = of_cells[order].searchsorted(np.arange(groups.max() + 2))
        starts, sizes = self._edges[:-1], np.diff(self._edges)
        self.rows: Floats = np.add.reduceat(weights, starts)
        # Shares of their group, so that a heavy group costs a light one no digits.
        shares = weights / self.rows.repeat(sizes)
        passed = shares.cumsum()
        self._left = passed[self._edges[1:] - 1].repeat(sizes) - passed
        endings = timeline.endings[self._moments]
        self._is_lost = endings[self._edges[1:] - 1] == CENSORED
        self._known = np.add.reduceat(shares * (endings != CENSORED), starts)

        # The estimate steps only at an event of either kind.
        self._steps = np.flatnonzero(endings <= COMPETING)
        self._step_edges = self._steps.searchsorted(self._edges)
        self._is_event, left = endings[self._steps] == EVENT, self._left[self._steps]
        self._at_risk = left + shares[self._steps]
        self._hazards = shares[self._steps] / self._at_risk
        logs = np.log(np.maximum(left / self._at_risk, _LEAST_SHARE))
        self._free_before = np.exp(self._running(logs) - logs)
        risks = self._running(self._free_before * self._hazards * self._is_event)
        self._risks = np.append(0, np.clip(risks, 0, 1))
        self._final = self._risks_before(self._edges[1:, None])[:, 0]

    def _running(self, values: Floats) -> Floats:
        """Sums over the steps that start again in each group."""
        sums = np.append(0, values).cumsum()
        return np.asarray(sums[1:] - sums[self._step_edges[:-1]].repeat(np.diff(self._step_edges)))

    def _risks_before(self, places: Ints) -> Floats:
        """`places` are of cells, with a row for each group."""
        steps = self._steps.searchsorted(places)
        return np.asarray(self._risks[steps] * (steps > self._step_edges[:-1, None]))

    def final_risks(self) -> Floats:
        """By the last horizon; NaN for a group whose longest follow-up was censored before it."""
        return np.where(self._is_lost, np.nan, self._final)

    def effective_rows(self) -> Floats:
        """How many rows without censoring would give the final risk the variance that it has."""
        groups, risks = np.arange(len(self.rows)).repeat(np.diff(self._step_edges)), self._final
        spared = 1 - self._hazards
        later = (risks[groups] - self._risks[1:]) / np.maximum(spared, _LEAST_SHARE)
        effects = self._free_before * self._is_event - later
        terms = effects**2 * self._hazards * spared / self._at_risk
        variances = np.bincount(groups, terms, len(risks))
        is_inside = (np.minimum(risks, 1 - risks) > 1e-9) & (variances > 0)
        ratios = risks * (1 - risks) / np.where(is_inside, variances, 1)
        # A risk of 0 or 1 has no variance, and rests on the rows whose outcome is known.
        return np.asarray(self.rows * np.where(is_inside, np.minimum(ratios, 1), self._known))

    def curves(self, times: Floats) -> Floats:
        """Groups x times; NaN past the end of a group's follow-up."""
        risks = self._risks_before(self._places(self._timeline.times.searchsorted(times, "right")))
        lasts = self._timeline.times[self._moments[self._edges[1:] - 1]]
        return np.where(self._is_lost[:, None] & (times > lasts[:, None]), np.nan, risks)

    def at_risk(self, times: Floats) -> Floats:
        """Groups x times: the weight that is followed, without any event, up to each time."""
        places = self._places(self._timeline.times.searchsorted(times, "left"))
        shares = np.where(places > self._edges[:-1, None], self._left[places - 1], 1)
        return np.asarray(self.rows[:, None] * shares)

    def _places(self, moments: Ints) -> Ints:
        """Groups x moments: where the group's cells from that moment on begin."""
        spans = pairwise(self._edges.tolist())
        return np.array(
            [start + self._moments[start:stop].searchsorted(moments) for start, stop in spans]
        )
