"""Descends from a score by integer moves, until none lowers the recalibrated loss."""

import itertools
from collections.abc import Callable

import numpy as np

from solver.arrays import Flags
from solver.cells.constraints import Openings
from solver.cells.design import Design
from solver.problem import Constraints, SparseScore
from solver.refinement.bases import NO_TERM
from solver.refinement.moves import Wanted, additions
from solver.refinement.tuning import ABSOLUTE_STEP, RELATIVE_STEP

# A score within this share of the best loss may descend to a better one.
_PROMISING = 0.002


def below(loss: float) -> float:
    """What a loss must be under to count as lower than this one."""
    return loss * (1 - RELATIVE_STEP) - ABSOLUTE_STEP


class LocalSearch:
    def __init__(
        self, design: Design, constraints: Constraints, k: int, should_stop: Callable[[], bool]
    ) -> None:
        self.design, self.should_stop = design, should_stop
        self._openings, self._k = Openings(design, constraints), k
        # For each support, the lowest loss at which each move was tried, so that descents which
        # meet go on as one. A move is the term, or the pair of terms, that it drops.
        self._tried: dict[tuple[int, ...], dict[int | tuple[int, int], float]] = {}

    def descend(self, score: SparseScore) -> SparseScore:
        """Adds and swaps single terms, going round them."""
        after = -1
        while below(score.loss) > 0:
            tried, most = (
                self._tried.setdefault(score.support, {}),
                score.loss * (1 + RELATIVE_STEP),
            )
            drops = [term for term in self._drops(score, after) if tried.get(term, np.inf) > most]
            if not drops or self.should_stop():
                break
            better, count = self._additions(score, drops, Wanted(below(score.loss)))
            tried.update(dict.fromkeys(drops[:count], score.loss))
            if better:
                last = drops[count - 1]
                score, after = better[0], -1 if last == NO_TERM else score.support[last]
        return score

    def neighbours(self, score: SparseScore, wanted: Wanted) -> list[SparseScore]:
        # Weak terms first: their swaps cost least, and so raise the bar for the others soonest.
        drops = sorted(
            self._drops(score), key=lambda term: term != NO_TERM and abs(score.points[term])
        )
        return self._additions(score, drops, wanted)[0]

    def swap_pairs(self, score: SparseScore) -> SparseScore:
        """Replaces two neighbouring thresholds of a column at once.

        Two thresholds that are each best given the other may still both be misplaced.
        """
        while below(score.loss) > 0:
            tried, others = self._tried.setdefault(score.support, {}), []
            columns = self.design.column[list(score.support)].tolist()
            for pair in itertools.pairwise(range(len(columns))):
                is_new = tried.get(pair, np.inf) > score.loss * (1 + RELATIVE_STEP)
                if columns[pair[0]] == columns[pair[1]] and is_new and not self.should_stop():
                    tried[pair] = score.loss
                    others += [
                        one for one in self._refill(score, *pair) if one.support != score.support
                    ]
            if not others or min(others).loss > score.loss * (1 + _PROMISING):
                break
            optimum = self.descend(min(others))
            if optimum.loss >= below(score.loss):
                break
            score = optimum
        return score

    def _additions(
        self, score: SparseScore, drops: list[int], wanted: Wanted
    ) -> tuple[list[SparseScore], int]:
        return additions(self.design, score, drops, self._open(score, drops), wanted)

    def moves_tried(self) -> int:
        return sum(map(len, self._tried.values()))

    def _drops(self, score: SparseScore, after: int = -1) -> list[int]:
        """No term while the score has room, and then each, from the candidate after this one."""
        terms = sorted(range(len(score.support)), key=lambda term: score.support[term] <= after)
        return [NO_TERM] * (len(terms) < self._k) + terms

    def _open(self, score: SparseScore, drops: list[int]) -> Flags:
        return self._openings.for_each(_without(score, term).support for term in drops)

    def _refill(self, score: SparseScore, first: int, second: int) -> list[SparseScore]:
        """Adds a term, then another, and then moves each in turn for as long as that helps."""
        design, base = self.design, _without(_without(score, second), first)
        is_open = self._open(base, [NO_TERM]) & (
            design.column == design.column[score.support[first]]
        )
        is_open[:, [score.support[first], score.support[second]]] = False
        halves, _ = additions(design, base, [NO_TERM], is_open, Wanted())
        if not halves:
            return []
        whole: list[SparseScore] = []
        current, drop = halves[0], NO_TERM
        while not self.should_stop():
            cutoff = below(whole[0].loss) if whole else np.inf
            better, _ = self._additions(current, [drop], Wanted(cutoff))
            if not better:
                break
            stayed = set(_without(current, drop).support).intersection(better[0].support)
            whole, current, older = better, better[0], stayed.difference(base.support)
            if not older:
                break
            drop = current.support.index(min(older))
        return whole


def _without(score: SparseScore, term: int) -> SparseScore:
    """Its loss is not known until it is calibrated."""
    if term == NO_TERM:
        return score
    support = score.support[:term] + score.support[term + 1 :]
    points = score.points[:term] + score.points[term + 1 :]
    return SparseScore(np.inf, support, points, score.intercept, score.multiplier)
