"""Chooses a pool of different ideas from many good scores, and gives each its final form."""

import hashlib
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from solver.cells import find_cells
from solver.design import Design
from solver.moves import arrays_of, score_of
from solver.newton import calibrate
from solver.problem import SparseScore

_MOST_ON_SAME_COLUMNS = 2


@dataclass
class Variety:
    design: Design
    _finished: dict[SparseScore, tuple[SparseScore, bytes]] = field(default_factory=dict)

    def choose(self, scores: Iterable[SparseScore], size: int) -> list[SparseScore]:
        """The best, such that no two order the training rows alike and few share their columns."""
        pool: dict[bytes, SparseScore] = {}
        on_columns: Counter[frozenset[int]] = Counter()
        seen = set()
        # Of scores whose losses differ by rounding only, the shortest comes first.
        for score in sorted(scores, key=lambda one: (round(one.loss, 6), len(one.support), one)):
            columns = frozenset(self.design.column[list(score.support)].tolist())
            if on_columns[columns] == _MOST_ON_SAME_COLUMNS or (score.support, score.points) in seen:
                continue
            seen.add((score.support, score.points))
            if score not in self._finished:
                self._finished[score] = self._finish(score)
            finished, order = self._finished[score]
            if order not in pool:
                pool[order] = finished
                on_columns[columns] += 1
            if len(pool) == size or self.design.halt[0]:
                break
        return sorted(pool.values())

    def _finish(self, score: SparseScore) -> tuple[SparseScore, bytes]:
        """The score reduced and calibrated in full, and a digest of the order of its rows."""
        support, points, line = arrays_of(score)
        cells, cell_of_row = find_cells(self.design, support)
        factor = math.gcd(*score.points) or 1
        points /= factor
        line[1] = line[1] * factor if score.points else 1.0
        loss = calibrate(cells, points, line, np.inf)
        totals = points @ cells.x
        ranks = np.unique(totals).searchsorted(totals)
        order = ranks.astype(np.min_scalar_type(ranks.max()))[cell_of_row]
        return score_of(loss, support, points, line), hashlib.sha1(order.data, usedforsecurity=False).digest()
