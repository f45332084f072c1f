"""Algorithm 1, FasterRisk: the stages in order, and then refinement."""

from dataclasses import replace

from solver.alternatives import Alternatives, Finish
from solver.cells.design import Design
from solver.cells.tabulation import is_long
from solver.paper.beam_search import beam_search
from solver.paper.diverse_pool import diverse_pool
from solver.paper.expand_support import Breadth, sharing_screenings
from solver.paper.star_ray import round_pool
from solver.problem import Constraints, Options, Progress, SparseScore
from solver.refinement.diversity import Diversity, reduced
from solver.refinement.search import Refinement


def find_scores(
    design: Design, constraints: Constraints, options: Options, progress: Progress
) -> list[SparseScore]:
    """The ranked pool."""
    # A pool takes several beams. In a short table a screening costs less than keeping it.
    with sharing_screenings(options.pool_size > 1 and is_long(design)):
        scores = _search(design, constraints, options, progress)
        if options.alternatives:
            scores = pool_from(scores, design, constraints, options, progress)
    return scores


def pool_from(
    scores: list[SparseScore],
    design: Design,
    constraints: Constraints,
    options: Options,
    progress: Progress,
    finish: Finish = lambda score: score,
) -> list[SparseScore]:
    """Chooses the pool again, as after a proof has found a better score."""
    if not options.alternatives:
        return Diversity(design).choose(scores, options.pool_size)
    alternatives = Alternatives(design, constraints, options, _search, finish)
    return alternatives.pool(scores, progress)


def _search(
    design: Design, constraints: Constraints, options: Options, progress: Progress
) -> list[SparseScore]:
    refinement = Refinement(design, constraints, options, progress)
    if options.method == "refined" and options.pool_size == 1:
        return [reduced(min(refinement.optima()))]

    beam = beam_search(
        design, constraints, options.k, Breadth(options.beam_size), progress, wanted=1
    )[-1]
    if options.method == "paper":
        pool = diverse_pool(design, constraints, beam, options, progress)
        return round_pool(design, pool, options, progress)

    # The paper's pool comes late, as only a member that can beat these optima is worth finding.
    optima = [] if progress("refinement", 0) else refinement.optima()
    cutoff = min((score.loss for score in optima), default=float("inf"))
    pool = diverse_pool(design, constraints, beam, options, progress, cutoff)
    (paper_best,) = round_pool(design, pool, replace(options, pool_size=1), progress, cutoff)
    return [reduced(score) for score in refinement.pool(optima, paper_best)]
