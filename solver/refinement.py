"""`method="refined"`: searches the integers directly, with intercept and multiplier refitted."""

import numpy as np

from solver.cells import find_cells
from solver.expand_support import Expander
from solver.local_search import LocalSearch, below
from solver.moves import removals, retuned
from solver.overshoot import overshoot
from solver.problem import Options, Progress, SparseScore
from solver.variety import Variety, reduced

_STARTS = 2
# A pool is gathered around this many of its members at most, the best first.
_CENTRES = 3
# Many neighbours prove to be repeats, so more are kept than there are places.
_SURPLUS = 1.5


def refine(
    expander: Expander,
    options: Options,
    paper_best: SparseScore | None,
    progress: Progress,
) -> list[SparseScore]:
    """The ranked pool. Its best is never worse than `paper_best`."""
    design, constraints, done = expander.design, expander.constraints, 0.0

    def in_beam(_stage: str, fraction: float) -> bool:
        return bool(progress("refinement", 0.4 * fraction))

    search = LocalSearch(design, constraints, options.k, lambda: bool(progress("refinement", done)))
    found: list[SparseScore] = []
    if not (paper_best and search.should_stop()):
        found = overshoot(expander, options, _STARTS, in_beam)
        done = 0.4
        found += [search.descend(start) for start in found]
        found.append(search.polish(search.swap_pairs(min(found))))
    if paper_best is None:
        return [reduced(min(found))]

    done = 0.7
    cells, _ = find_cells(design, np.array(paper_best.support, np.int64))
    optimum = search.descend(retuned(design, paper_best, cells))
    if found and optimum.loss < below(min(found).loss):
        optimum = search.polish(search.swap_pairs(optimum))
    # Measured from the paper's best, so that a far better score does not empty the pool.
    most = (1 + options.pool_tolerance) * max(paper_best.loss, optimum.loss)
    return [reduced(score) for score in _gather(search, options, [*found, optimum], most)]


def _gather(
    search: LocalSearch, options: Options, found: list[SparseScore], most: float
) -> list[SparseScore]:
    """Adds the neighbours of the pool's best members, until the pool is full."""
    variety, size = Variety(search.design), options.pool_size
    centres: list[tuple[int, ...]] = []
    while True:
        pool = variety.choose([score for score in found if score.loss <= most], size)
        fresh = [score for score in pool if score.support not in centres]
        is_full = len(pool) == size and bool(centres) and pool[0] not in fresh
        if is_full or len(centres) == _CENTRES or not fresh or not options.pool_attempts:
            return pool
        if search.should_stop():
            return pool
        centres.append(fresh[0].support)
        found += _neighbours(search, fresh[0], options, most)
        if min(found).loss < below(pool[0].loss):
            found.append(search.polish(search.descend(min(found))))


def _neighbours(
    search: LocalSearch, centre: SparseScore, options: Options, most: float
) -> list[SparseScore]:
    design, kept = search.design, int(_SURPLUS * options.pool_size)
    found = removals(design, centre, 2) if len(centre.support) > 1 else []
    # Weak terms first: their swaps cost least, and so raise the bar for the others soonest.
    for base, dropped in sorted(
        search.bases(centre), key=lambda pair: -sum(map(abs, pair[0].points))
    ):
        if search.should_stop():
            break
        cutoff = min(found[-1].loss, most) if len(found) == kept else most
        more = search.additions(base, search.open(base, dropped), cutoff, options.pool_attempts)
        found = sorted(found + more)[:kept]
    return found
