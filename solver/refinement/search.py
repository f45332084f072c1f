"""`method="refined"`: searches the integers directly, with intercept and multiplier refitted."""

from solver.cells.design import Design, is_large
from solver.problem import Constraints, Options, Progress, SparseScore
from solver.refinement.diversity import Diversity
from solver.refinement.local_search import LocalSearch, below
from solver.refinement.moves import Wanted, removals, retuned
from solver.refinement.polish import polished
from solver.refinement.starts import plain_start, pruned_starts

_STARTS = 2
# Where the first descents end apart, the search goes on from further starts, unless the table is
# too large to leave much to chance. It stops at this many moves a term, so that the longest
# searches grow no longer.
_MOVES_A_TERM = 6
# A pool is gathered around this many of its members at most, the best first.
_CENTRES = 3
# Many neighbours prove to be repeats, so more are kept than there are places.
_SURPLUS = 1.5


class Refinement:
    def __init__(
        self, design: Design, constraints: Constraints, options: Options, progress: Progress
    ) -> None:
        self._design, self._constraints, self._options = design, constraints, options
        self._progress = progress
        # How long a descent takes is not known, so its progress stands still.
        self._search = LocalSearch(
            design, constraints, options.k, lambda: bool(progress("refinement", 0.6))
        )

    def optima(self) -> list[SparseScore]:
        """The starts, and the scores that the local search reaches from them."""
        search, given = self._search, (self._design, self._constraints, self._options)
        starts = pruned_starts(*given, _STARTS, self._in_beam)
        ends = [search.descend(start) for start in starts]
        best = search.swap_pairs(min(ends))
        rivals = [end for end in ends if below(end.loss) > min(ends).loss]
        others = [search.swap_pairs(rival) for rival in rivals if self._may_go_on()]
        if rivals and self._may_go_on():
            others += map(search.descend, plain_start(*given, lambda *_: search.should_stop()))
        if others and min(others).loss < below(best.loss):
            best = search.swap_pairs(min(others))
        return [*starts, *ends, *others, polished(self._design, best)]

    def pool(self, optima: list[SparseScore], paper_best: SparseScore) -> list[SparseScore]:
        """The ranked pool. Its best is never worse than `paper_best`."""
        optimum = self._search.descend(*retuned(self._design, paper_best))
        if optima and optimum.loss < below(min(optima).loss):
            optimum = self._finished(optimum)
        # Measured from the paper's best, so that a far better score does not empty the pool.
        most = (1 + self._options.pool_tolerance) * paper_best.loss
        return self._gather([*optima, optimum], max(most, optimum.loss))

    def _in_beam(self, _stage: str, fraction: float) -> bool:
        return bool(self._progress("refinement", 0.6 * fraction))

    def _may_go_on(self) -> bool:
        is_spent = self._search.moves_tried() > _MOVES_A_TERM * self._options.k
        return not (is_spent or is_large(self._design) or self._search.should_stop())

    def _finished(self, score: SparseScore) -> SparseScore:
        return polished(self._design, self._search.swap_pairs(score))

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
                found.append(polished(self._design, self._search.descend(min(found))))

    def _neighbours(
        self, centre: SparseScore, most: float, with_smaller: bool
    ) -> list[SparseScore]:
        kept, attempts = int(_SURPLUS * self._options.pool_size), self._options.pool_attempts
        found = (
            removals(self._design, centre, 2) if with_smaller and len(centre.support) > 1 else []
        )
        return sorted(found + self._search.neighbours(centre, Wanted(most, kept, attempts)))[:kept]
