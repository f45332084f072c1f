"""Chooses a pool of different ideas from many good scores."""

import hashlib
import math
from collections.abc import Iterable
from functools import cache

import numpy as np

from solver.cells.design import Design
from solver.cells.partition import find_cells
from solver.cells.scores import arrays_of
from solver.problem import MIN_MULTIPLIER, SparseScore

_MOST_ON_SAME_COLUMNS = 2
# Scores that treat the rows alike have the same loss, to within this much, and this share.
_SAME_LOSS, _SAME_SHARE = 1e-3, 1e-7


class Diversity:
    def __init__(self, design: Design) -> None:
        self._design, self._column = design, design.column.tolist()
        self._row_order = cache(self._find_row_order)

    def choose(self, scores: Iterable[SparseScore], size: int) -> list[SparseScore]:
        """The best, such that no two score the training rows alike and few share their columns."""
        pool: list[SparseScore] = []
        on_columns: dict[frozenset[int], int] = {}
        # Of scores whose losses differ by rounding only, the shortest comes first.
        for score in sorted(
            scores, key=lambda one: ((one.loss * 1e6 + 0.5) // 1, len(one.support), one)
        ):
            columns = frozenset(map(self._column.__getitem__, score.support))
            count = on_columns.get(columns, 0)
            if count < _MOST_ON_SAME_COLUMNS and not self._repeats(score, pool):
                pool.append(score)
                on_columns[columns] = count + 1
                if len(pool) == size:
                    break
        return sorted(pool)

    def _repeats(self, score: SparseScore, pool: list[SparseScore]) -> bool:
        for other in reversed(pool):
            if other.loss < score.loss * (1 - _SAME_SHARE) - _SAME_LOSS:
                break
            mine, theirs = ((one.support, reduced(one).points) for one in (score, other))
            # Out of time, a tie is taken for a repeat rather than checked.
            if (
                mine == theirs
                or self._design.halt[0]
                or self._row_order(*mine) == self._row_order(*theirs)
            ):
                return True
        return False

    def _find_row_order(self, support: tuple[int, ...], points: tuple[int, ...]) -> bytes:
        candidates, values, _ = arrays_of(SparseScore(0, support, points, 0, 1))
        cells, cell_of_row = find_cells(self._design, candidates)
        totals = values @ cells.x
        ranks = np.unique(totals).searchsorted(totals)
        return hashlib.blake2b(
            ranks.astype(np.min_scalar_type(ranks.max()))[cell_of_row].data
        ).digest()


def reduced(score: SparseScore) -> SparseScore:
    """The paper's "Model Reduction": the same risks from points without a common factor."""
    if not score.points:
        return score._replace(intercept=score.intercept / score.multiplier, multiplier=1.0)
    factor = math.gcd(*score.points)
    if factor == 1 or score.multiplier / factor < MIN_MULTIPLIER:
        return score
    points = tuple(value // factor for value in score.points)
    return score._replace(
        points=points, intercept=score.intercept / factor, multiplier=score.multiplier / factor
    )
