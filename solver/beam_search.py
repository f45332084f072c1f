"""Algorithm 2, SparseBeamLR: sparse logistic regression within a box, by beam search."""

import math

import numpy as np

from solver.constraints import open_candidates
from solver.design import Design
from solver.expand_support import Breadth, expand_support
from solver.solutions import Solutions, at_most, no_solutions
from solver.problem import Constraints, Progress


def beam_search(
    design: Design,
    constraints: Constraints,
    k: int,
    breadth: Breadth,
    wanted: int,
    progress: Progress,
) -> Solutions:
    """The `wanted` best models of k terms, or of as many as there are candidates or time for."""
    beam = _intercept_only(design)
    for terms in range(1, k + 1):
        children = no_solutions(breadth.attempts if terms < k else wanted, terms, terms + 1)
        stopping = False
        for place, model in enumerate(zip(*beam, strict=True)):
            is_open = open_candidates(design, constraints, model[0])
            expand_support(design, model, is_open, breadth, children)
            done = (terms - 1 + (place + 1) / len(beam.losses)) / k
            if stopping := bool(progress("beam search", done)):
                break
        if children.losses[0] == np.inf:
            break
        beam = at_most(children, np.inf)
        if stopping and terms >= len(constraints.required):
            break
    return beam


def _intercept_only(design: Design) -> Solutions:
    events, others = design.weights[:, 0].sum(), design.weights[:, 1].sum()
    beam = no_solutions(1, 0, 1)
    beam.coefficients[0, 0] = math.log(events / others)
    beam.losses[0] = events * math.log1p(others / events) + others * math.log1p(events / others)
    return beam
