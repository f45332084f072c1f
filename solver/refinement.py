"""`method="refined"`: searches the integers directly, with intercept and multiplier refitted."""

import numpy as np

from solver.cells import find_cells
from solver.design import Design
from solver.local_search import LocalSearch, below
from solver.moves import additions, removals, retuned
from solver.overshoot import overshoot
from solver.problem import Constraints, Options, Progress, SparseScore
from solver.variety import Variety

_STARTS = 2
# A pool is gathered around this many of its members at most, the best first.
_CENTRES = 4


def refine(
    design: Design,
    constraints: Constraints,
    options: Options,
    paper_pool: list[SparseScore],
    progress: Progress,
) -> list[SparseScore]:
    """The ranked pool. Its best is never worse than the best of `paper_pool`."""
    done = 0.0

    def in_beam(_stage: str, fraction: float) -> bool:
        return bool(progress("refinement", 0.4 * fraction))

    search = LocalSearch(design, constraints, options.k, lambda: bool(progress("refinement", done)))
    starts = [_retuned(design, score) for score in paper_pool[:_STARTS]]
    if not (starts and search.should_stop()):
        starts = overshoot(design, constraints, options, _STARTS, in_beam) + starts
    done = 0.4
    optima = [search.descend(start) for start in starts[:_STARTS]]
    best = search.polish(search.swap_pairs(min(optima), any_pair=False))
    if options.pool_size == 1:
        return Variety(design).choose([best], 1)

    done = 0.6
    optima += [search.descend(start) for start in starts[_STARTS:]]
    best = search.polish(search.swap_pairs(min([best, *optima]), any_pair=False))
    done = 0.7
    # Measured from the paper's best too, so that a far better score does not empty the pool.
    most = (1 + options.pool_tolerance) * max(score.loss for score in [best, *paper_pool[:1]])
    return _gather(search, options, [best, *optima, *starts], paper_pool[_STARTS:], most)


def _retuned(design: Design, score: SparseScore) -> SparseScore:
    return retuned(design, score, find_cells(design, np.array(score.support, np.int64))[0])


def _gather(
    search: LocalSearch,
    options: Options,
    found: list[SparseScore],
    spares: list[SparseScore],
    most: float,
) -> list[SparseScore]:
    """Adds the neighbours of the pool's best members, until the pool is full."""
    design, variety, size = search.design, Variety(search.design), options.pool_size
    centres: list[tuple[int, ...]] = []
    while True:
        best = min(found)
        pool = variety.choose([score for score in found if score.loss <= most], size)
        fresh = [score for score in pool if score.support not in centres]
        is_done = len(centres) == _CENTRES or (len(pool) == size and centres and pool[0] not in fresh)
        if not fresh or is_done or not options.pool_attempts or search.should_stop():
            return pool
        centres.append(fresh[0].support)
        found += _neighbours(search, fresh[0], options, pool[-1].loss if len(pool) == size else most)
        if len(centres) == 1:
            # The paper's pool fills what places remain; it is too like the best to come earlier.
            found += [_retuned(design, score) for score in spares[: max(2 * size - len(found), 0)]]
        if min(found).loss < below(best.loss):
            found.append(search.polish(search.descend(min(found))))


def _neighbours(
    search: LocalSearch, centre: SparseScore, options: Options, most: float
) -> list[SparseScore]:
    design = search.design
    found = removals(design, centre, len(centre.support)) if len(centre.support) > 1 else []
    # Many neighbours prove to be repeats, so more are kept than there are places.
    kept = 2 * options.pool_size
    for base, dropped in search.bases(centre):
        if search.should_stop():
            break
        cutoff = min(found[-1].loss, most) if len(found) == kept else most
        more = additions(design, base, search.open(base, dropped), cutoff, options.pool_attempts)
        found = sorted(found + more)[:kept]
    return found
