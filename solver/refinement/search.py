"""`method="refined"`: searches the integers directly, with intercept and multiplier refitted."""

import numpy as np

from solver.cells.partition import find_cells
from solver.paper.expand_support import Expander
from solver.problem import Options, Progress, SparseScore
from solver.refinement.diversity import Diversity
from solver.refinement.local_search import LocalSearch, below
from solver.refinement.moves import removals, retuned
from solver.refinement.starts import pruned_starts

_STARTS = 2
# A pool is gathered around this many of its members at most, the best first.
_CENTRES = 3
# Many neighbours prove to be repeats, so more are kept than there are places.
_SURPLUS = 1.5


class Refinement:
    def __init__(self, expander: Expander, options: Options, progress: Progress) -> None:
        self._expander, self._design, self._options = expander, expander.design, options
        self._progress = progress
        # How long a descent takes is not known, so its progress stands still.
        self._search = LocalSearch(
            self._design, expander.constraints, options.k, lambda: bool(progress("refinement", 0.6))
        )

    def optima(self) -> list[SparseScore]:
        """The starts, and the scores that the local search reaches from them."""
        found = pruned_starts(self._expander, self._options, _STARTS, self._in_beam)
        found += [self._search.descend(start) for start in found]
        return [*found, self._finished(min(found))]

    def pool(self, optima: list[SparseScore], paper_best: SparseScore) -> list[SparseScore]:
        """The ranked pool. Its best is never worse than `paper_best`."""
        cells, _ = find_cells(self._design, np.array(paper_best.support, np.int64))
        optimum = self._search.descend(retuned(self._design, paper_best, cells))
        if optima and optimum.loss < below(min(optima).loss):
            optimum = self._finished(optimum)
        # Measured from the paper's best, so that a far better score does not empty the pool.
        most = (1 + self._options.pool_tolerance) * paper_best.loss
        return self._gather([*optima, optimum], max(most, optimum.loss))

    def _in_beam(self, _stage: str, fraction: float) -> bool:
        return bool(self._progress("refinement", 0.6 * fraction))

    def _finished(self, score: SparseScore) -> SparseScore:
        return self._search.polish(self._search.swap_pairs(score))

    def _gather(self, found: list[SparseScore], most: float) -> list[SparseScore]:
        """Adds the neighbours of the pool's best members, until the pool is full."""
        diversity, size = Diversity(self._design), self._options.pool_size
        centres: list[tuple[int, ...]] = []
        while True:
            pool = diversity.choose([score for score in found if score.loss <= most], size)
            fresh = [score for score in pool if score.support not in centres]
            is_full = len(pool) == size and bool(centres) and pool[0] not in fresh
            is_spent = len(centres) == _CENTRES or not fresh or not self._options.pool_attempts
            if is_full or is_spent or self._search.should_stop():
                return pool
            centres.append(fresh[0].support)
            found += self._neighbours(fresh[0], most, with_smaller=len(centres) == 1)
            if min(found).loss < below(pool[0].loss):
                found.append(self._search.polish(self._search.descend(min(found))))

    def _neighbours(
        self, centre: SparseScore, most: float, with_smaller: bool
    ) -> list[SparseScore]:
        search, kept = self._search, int(_SURPLUS * self._options.pool_size)
        found = (
            removals(self._design, centre, 2) if with_smaller and len(centre.support) > 1 else []
        )
        # Weak terms first: their swaps cost least, and so raise the bar for the others soonest.
        for base, dropped in sorted(
            search.bases(centre), key=lambda pair: -sum(map(abs, pair[0].points))
        ):
            if search.should_stop():
                break
            cutoff = min(found[-1].loss, most) if len(found) == kept else most
            more = search.additions(
                base, search.open(base, dropped), cutoff, self._options.pool_attempts
            )
            found = sorted(found + more)[:kept]
        return found
