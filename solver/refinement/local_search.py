"""Descends from a score by integer moves, until none lowers the recalibrated loss."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from solver.arrays import Flags, Floats
from solver.cells.constraints import open_candidates, points_box
from solver.cells.design import Design, sample_rows
from solver.cells.newton import calibrate
from solver.cells.partition import find_cells
from solver.cells.scores import arrays_of, score_of
from solver.paper.expand_support import models_kept
from solver.problem import Constraints, SparseScore
from solver.refinement.moves import Screened, additions, screened, without_term
from solver.refinement.tuning import ABSOLUTE_STEP, RELATIVE_STEP

# A score within this share of the best loss may descend to a better one.
_PROMISING = 0.002

# A score less a term, and the candidate that was dropped.
Base = tuple[SparseScore, tuple[int, ...]]


def below(loss: float) -> float:
    """What a loss must be under to count as lower than this one."""
    return loss * (1 - RELATIVE_STEP) - ABSOLUTE_STEP


class LocalSearch:
    def __init__(
        self, design: Design, constraints: Constraints, k: int, should_stop: Callable[[], bool]
    ) -> None:
        self.design, self.should_stop = design, should_stop
        self._constraints, self._k = constraints, k
        # The lowest loss at which each move was tried, so that descents which meet go on as one.
        self._tried: dict[tuple[tuple[int, ...], tuple[int, ...]], float] = {}
        # The pool is gathered from the bases with which the last descents ended.
        self._screened: dict[tuple[tuple[int, ...], tuple[int, ...]], Screened] = {}

    def additions(
        self, base: SparseScore, is_open: Flags, cutoff: float, places: int = 1
    ) -> list[SparseScore]:
        design, key = self.design, (base.support, base.points)
        ready = self._screened.get(key)
        if ready is None and places > 1:
            ready = screened(design, base, sample_rows(design))
        elif ready is None:
            ready = self._screened[key] = screened(design, base, len(design.weights))
            if len(self._screened) > models_kept(ready.parent, ready.gains):
                del self._screened[next(iter(self._screened))]
        return additions(design, ready, is_open, cutoff, places)

    def descend(self, score: SparseScore) -> SparseScore:
        """Adds and swaps single terms."""
        dropped: tuple[int, ...] = ()
        while True:
            for base, dropped in self._untried(self.bases(score, dropped), score):  # noqa: B020
                if better := self.additions(base, self.open(base, dropped), below(score.loss)):
                    score = better[0]
                    break
            else:
                return score

    def swap_pairs(self, score: SparseScore) -> SparseScore:
        """Replaces two neighbouring thresholds of a column at once.

        Two thresholds that are each best given the other may still both be misplaced.
        """
        while True:
            pairs = self._untried(self._pair_bases(score), score)
            refills = [self._refill(base, dropped) for base, dropped in pairs]
            others = [found for found in refills if found and found.support != score.support]
            if not others or min(others).loss > score.loss * (1 + _PROMISING):
                return score
            optimum = self.descend(min(others))
            if optimum.loss >= below(score.loss):
                return score
            score = optimum

    def polish(self, score: SparseScore) -> SparseScore:
        """Checks each small change of points exactly: near separation, no quadratic model holds."""
        support, points, line = arrays_of(score)
        cells, _ = find_cells(self.design, support)
        box, loss, before = points_box(self.design, support, points), score.loss, np.inf
        while below(loss) > 0 and loss < before and not self.should_stop():
            before = loss
            for changed in _small_changes(points, box):
                trial = line.copy()
                if (trial_loss := calibrate(cells, changed, trial, loss)) < below(loss):
                    loss, points, line = trial_loss, changed, trial
        return score_of(loss, support, points, line)

    def bases(self, score: SparseScore, after: tuple[int, ...] = ()) -> Iterator[Base]:
        """The score itself while it has room, and the score less each term, in rotation."""
        if len(score.support) < self._k:
            yield score, ()
        for term in sorted(
            range(len(score.support)), key=lambda term: score.support[term:][:1] <= after
        ):
            yield without_term(score, term), (score.support[term],)

    def open(self, base: SparseScore, dropped: tuple[int, ...]) -> Flags:
        is_open = open_candidates(self.design, self._constraints, np.array(base.support, np.int64))
        for candidate in dropped:
            is_open[candidate] = False
        return is_open

    def _untried(self, bases: Iterator[Base], score: SparseScore) -> Iterator[Base]:
        for base, dropped in bases if below(score.loss) > 0 else ():
            if self._tried.get((base.support, dropped), np.inf) > score.loss * (1 + RELATIVE_STEP):
                if self.should_stop():
                    return
                self._tried[base.support, dropped] = score.loss
                yield base, dropped

    def _pair_bases(self, score: SparseScore) -> Iterator[Base]:
        columns = self.design.column[list(score.support)]
        for first, second in itertools.pairwise(range(len(columns))):
            if columns[first] == columns[second]:
                base = without_term(without_term(score, second), first)
                yield base, (score.support[first], score.support[second])

    def _refill(self, base: SparseScore, dropped: tuple[int, ...]) -> SparseScore | None:
        """Adds a term, then another, and then moves each in turn for as long as that helps."""
        is_open = self.open(base, dropped) & (self.design.column == self.design.column[dropped[0]])
        halves = self.additions(base, is_open, np.inf)
        whole: SparseScore | None = None
        moved: tuple[int, ...] = ()
        while halves and not self.should_stop():
            half, cutoff = halves[0], below(whole.loss) if whole else np.inf
            wholes = self.additions(half, self.open(half, moved), cutoff)
            if not wholes:
                break
            whole = wholes[0]
            moved = tuple(set(half.support).intersection(whole.support).difference(base.support))
            halves = [without_term(whole, whole.support.index(candidate)) for candidate in moved]
        return whole


def _small_changes(points: Floats, box: Floats) -> Floats:
    """One value up or down by 1; or all values from some size on, outward or inward by 1."""
    sizes = np.abs(points)
    outward = np.sign(points) * (sizes >= np.unique(sizes[1:])[:, None])
    steps = np.concatenate((np.eye(len(points))[1:], outward))
    changed = np.concatenate((points + steps, points - steps))
    return np.asarray(changed[((box[0] <= changed) & (changed <= box[1])).all(axis=1)])
