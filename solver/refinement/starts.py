"""Starts for the integer search: grow a beam past k terms, round it, and prune it back.

A term that pays only beside another is missed by adding one at a time, but survives pruning.
"""

import numpy as np

from solver.cells.constraints import points_box
from solver.cells.design import Design
from solver.cells.partition import find_cells
from solver.cells.scores import score_of
from solver.cells.solutions import Solutions
from solver.paper.beam_search import beam_search
from solver.paper.expand_support import Breadth, Expander
from solver.problem import Options, Progress, SparseScore
from solver.refinement.moves import removals
from solver.refinement.tuning import tune_points

_EXTRA_TERMS = 2
# The beam narrows as it gets deeper than this, which keeps its cost about the same for every k.
# It is also narrow among few candidates, where the local search checks them all anyway.
_FULL_WIDTH_DEPTH, _LEAST_WIDTH = 5, 3


def pruned_starts(
    expander: Expander, options: Options, count: int, progress: Progress
) -> list[SparseScore]:
    """Scores of at most k terms, best first: `count` pruned ones, and the beam's own best at k."""
    design, depth = expander.design, options.k + _EXTRA_TERMS
    width = min(options.beam_size * _FULL_WIDTH_DEPTH // depth, len(design.block) // 3)
    breadth = Breadth(min(max(width, _LEAST_WIDTH), options.beam_size), one_a_column=True)
    beams = beam_search(expander, depth, breadth, progress)
    plain = _rounded(design, beams[: options.k + 1][-1], 1)
    is_worth_pruning = len(beams) > options.k + 1 and not design.halt[0]
    scores = _rounded(design, beams[-1], count) if is_worth_pruning else []
    while any(len(score.support) > options.k for score in scores):
        pruned = [kept for score in scores for kept in _pruned(design, score, options.k, count)]
        scores = _best_distinct(pruned, count)
    return _best_distinct(plain + scores, count + 1)


def _pruned(design: Design, score: SparseScore, k: int, count: int) -> list[SparseScore]:
    return removals(design, score, count) if len(score.support) > k else [score]


def _best_distinct(scores: list[SparseScore], count: int) -> list[SparseScore]:
    by_support = {score.support: score for score in sorted(scores, reverse=True)}
    return sorted(by_support.values())[:count]


def _rounded(design: Design, beam: Solutions, count: int) -> list[SparseScore]:
    scores: list[SparseScore] = []
    for support, coefficients, loss in zip(*beam, strict=True):
        cutoff = scores[-1].loss if len(scores) == count else np.inf
        if scores and (loss > cutoff or design.halt[0]):
            break
        box = points_box(design, support, coefficients)
        # The longest ray within the box; tuning tries the others.
        reach = np.maximum(-box[0], box[1])
        scale = 1 / max(float((np.abs(coefficients) / reach).max()), 1e-6)
        points = np.clip(np.rint(scale * coefficients), box[0], box[1])
        points[0], line = 0, np.array([coefficients[0], 1 / scale])
        loss = tune_points(find_cells(design, support)[0], points, line, box, cutoff)
        scores = sorted([*scores, score_of(loss, support, points, line)])[:count]
    return scores
