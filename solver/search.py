"""Algorithm 1, FasterRisk: the stages in order, and then refinement."""

from dataclasses import replace

from solver.beam_search import beam_search
from solver.design import Design
from solver.diverse_pool import diverse_pool
from solver.expand_support import Breadth, Expander
from solver.problem import Constraints, Options, Progress, SparseScore
from solver.refinement import refine
from solver.star_ray import round_pool


def find_scores(
    design: Design, constraints: Constraints, options: Options, progress: Progress
) -> list[SparseScore]:
    """The ranked pool."""
    expander = Expander(design, constraints)
    if options.method == "refined" and options.pool_size == 1:
        return refine(expander, options, None, progress)
    beam = beam_search(expander, options.k, Breadth(options.beam_size), progress)[-1]
    pool = diverse_pool(expander, beam, options, progress)
    if options.method == "paper":
        return round_pool(design, pool, options, progress)
    paper_best = round_pool(design, pool, replace(options, pool_size=1), progress)[0]
    return refine(expander, options, paper_best, progress)
