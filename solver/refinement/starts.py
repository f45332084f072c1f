"""Starts for the integer search: grow a beam past k terms, round it, and prune it back.

A term that pays only beside another is missed by adding one at a time, but survives pruning.
"""

import math

from solver.cells.constraints import points_box
from solver.cells.design import Design
from solver.cells.solutions import Solutions
from solver.paper.beam_search import beam_search
from solver.paper.expand_support import Breadth
from solver.problem import Constraints, Options, Progress, SparseScore
from solver.refinement.moves import removals, retuned

_EXTRA_TERMS = 2
# The beam narrows as it gets deeper than this, which keeps its cost about the same for every k.
# It is also narrow among few candidates, where the local search checks them all anyway.
_FULL_WIDTH_DEPTH, _LEAST_WIDTH = 5, 3
_PLAIN_WIDTH = 4


def pruned_starts(
    design: Design, constraints: Constraints, options: Options, count: int, progress: Progress
) -> list[SparseScore]:
    """Scores of at most k terms, best first: `count` pruned ones, and the beam's own best at k."""
    depth = options.k + _EXTRA_TERMS
    width = min(options.beam_size * _FULL_WIDTH_DEPTH // depth, len(design.block) // 3)
    breadth = Breadth(min(max(width, _LEAST_WIDTH), options.beam_size), one_a_column=True)
    beams = beam_search(design, constraints, depth, breadth, progress)
    plain = _rounded(design, beams[: options.k + 1][-1], 1)
    is_worth_pruning = len(beams) > options.k + 1 and not design.halt[0]
    scores = _rounded(design, beams[-1], count) if is_worth_pruning else []
    while any(len(score.support) > options.k for score in scores):
        pruned = [kept for score in scores for kept in _pruned(design, score, options.k, count)]
        scores = _best_distinct(pruned, count)
    return _best_distinct(plain + scores, count + 1)


def plain_start(
    design: Design, constraints: Constraints, options: Options, progress: Progress
) -> list[SparseScore]:
    """The best of a narrow beam like the paper's, which may try several thresholds of a column."""
    breadth = Breadth(min(_PLAIN_WIDTH, options.beam_size))
    return _rounded(
        design, beam_search(design, constraints, options.k, breadth, progress, wanted=1)[-1], 1
    )


def _pruned(design: Design, score: SparseScore, k: int, count: int) -> list[SparseScore]:
    return removals(design, score, count) if len(score.support) > k else [score]


def _best_distinct(scores: list[SparseScore], count: int) -> list[SparseScore]:
    by_support = {score.support: score for score in sorted(scores, reverse=True)}
    return sorted(by_support.values())[:count]


def _rounded(design: Design, beam: Solutions, count: int) -> list[SparseScore]:
    scores: list[SparseScore] = []
    for support, coefficients, loss in zip(*beam, strict=True):
        cutoff = scores[-1].loss if len(scores) == count else math.inf
        if scores and (loss > cutoff or design.halt[0]):
            break
        low, high = points_box(design, support, coefficients).tolist()
        intercept, *values = coefficients.tolist()
        terms = list(zip(values, low[1:], high[1:], strict=True))
        # The longest ray within the box; tuning tries the others.
        scale = 1 / max([1e-6, *(abs(value) / max(-least, most) for value, least, most in terms)])
        points = tuple(
            int(min(max(round(scale * value), least), most)) for value, least, most in terms
        )
        rough = SparseScore(math.inf, tuple(support.tolist()), points, intercept * scale, scale)
        scores = sorted([*scores, *retuned(design, rough, cutoff)])[:count]
    return scores
