"""Proves that no score within the constraints has a lower training loss, or finds the one that has.

Holds for 0/1 conditions, with intercept and multiplier free as in `method="refined"`.

A finished proof gives what one pass over all supports in the tree's order would, in which a score
becomes the best if it beats the best before it by the tolerance. Neither threads nor the clock can
change that: bounds pass over only supports that could not, and a better score waits for its turn.
"""

import math
from dataclasses import dataclass

from solver.cells.design import Design
from solver.problem import Constraints, Progress, SparseScore
from solver.proof.exact_points import best_points
from solver.proof.lanes import Lanes
from solver.proof.space import Space, build_space

# Newton's method settles a loss to about a tenth of this share, or of this much.
_RELATIVE_TOLERANCE, _ABSOLUTE_TOLERANCE = 1e-6, 1e-8


@dataclass(frozen=True)
class Proof:
    best: SparseScore
    is_optimal: bool
    lower_bound: float  # valid even when the search was stopped
    tolerance: float
    fraction_searched: float


def prove(
    design: Design, constraints: Constraints, k: int, best: SparseScore, progress: Progress
) -> Proof:
    floor = _ABSOLUTE_TOLERANCE * float(design.weights.sum())
    space = build_space(design, constraints, lambda: bool(progress("proof", 0.0)))
    if space is None:
        return Proof(best, False, 0.0, best.loss - _cutoff(best, floor), 0.0)
    return _Search(design, space, min(k, len(space.column)), best, floor, progress).run()


def _cutoff(best: SparseScore, floor: float) -> float:
    """The loss that a score must be below to replace `best`."""
    return best.loss * (1 - _RELATIVE_TOLERANCE) - floor


class _Search:
    def __init__(
        self,
        design: Design,
        space: Space,
        k: int,
        best: SparseScore,
        floor: float,
        progress: Progress,
    ) -> None:
        self._design, self._best, self._floor, self._progress = design, best, floor, progress
        self._lanes = Lanes(space, design.weights, k)
        self._supports = sum(math.comb(len(space.column), size) for size in range(1, k + 1))
        self._is_stopped = False

    def run(self) -> Proof:
        while self._lanes.unfinished() and not self._should_stop():
            self._lanes.advance(self._sufficient_bound())
            self._settle_survivors()
        lowest = self._lanes.lowest_bound()
        is_optimal = bool(lowest >= self._sufficient_bound())
        survivors = [lane.survivor for lane in self._lanes.unfinished() if lane.survivor]
        best = min([self._best, *(one.better for one in survivors if one.better)])
        tolerance = best.loss - _cutoff(best, self._floor)
        return Proof(
            best=best,
            is_optimal=is_optimal,
            lower_bound=max((best.loss if is_optimal else min(lowest, best.loss)) - tolerance, 0.0),
            tolerance=tolerance,
            fraction_searched=1.0 if is_optimal else self._fraction(),
        )

    def _sufficient_bound(self) -> float:
        """Above the cutoff by more than a bound's rounding, which varies with the threads.

        No loss is below 0, so a cutoff that is needs no margin.
        """
        cutoff = _cutoff(self._best, self._floor)
        return (cutoff + self._best.loss) / 2 if cutoff > 0 else 0.0

    def _fraction(self) -> float:
        return min(self._lanes.ruled_out / self._supports, 1.0)

    def _should_stop(self) -> bool:
        self._is_stopped = self._is_stopped or bool(self._progress("proof", self._fraction()))
        return self._is_stopped

    def _settle_survivors(self) -> None:
        """Drops each survivor that has no better score. One that has counts once it is first."""
        is_first, has_improved = True, False
        for lane in self._lanes.unfinished():
            if survivor := lane.survivor:
                if has_improved or not survivor.better:
                    cutoff = _cutoff(self._best, self._floor)
                    survivor.better, has_ended = best_points(
                        self._design, survivor.support, cutoff, self._should_stop
                    )
                    if not has_ended:
                        return
                if is_first and survivor.better:
                    self._best, has_improved = survivor.better, True
                if is_first or not survivor.better:
                    lane.survivor = None
                    self._lanes.ruled_out += 1
            is_first = is_first and not lane.stack.height[0]
